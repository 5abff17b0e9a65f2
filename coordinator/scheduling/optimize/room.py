"""Leave room for the ice not yet seen: put a price on each vehicle's time, from the threats that have come lately."""

import numpy as np

from coordinator.compiled import Records
from coordinator.ice.motion import HOUR_S, Floats
from coordinator.scheduling.optimize.fleet import distances_km
from coordinator.scheduling.optimize.search import Ramp
from coordinator.scheduling.problem import Problem

_MAX_ARRIVALS = 100
_LEAST_ARRIVALS = 4
_RAMP_SHARE = 0.9  # of the usual time from a threat's first fix to its deadline
_LOAD_POWER = 2.5  # how fast a station's price rises with its load
_SHARING = 8.0  # how keenly a floe goes to its cheapest station
_BALANCING_STEPS = 20


def price_time(problem: Problem, groups: Records) -> tuple[Floats, Ramp]:
    """Return each group's price per second, and the span over which it sets in as unseen ice comes within reach.

    At a station that is fully loaded, the time of a usual sortie costs 1.
    """
    now_s = problem.now_s
    recent = [
        (f.known_s, f.deadline_s, f.track.at(f.known_s), f.track.at(f.deadline_s), f.diameter_m / 2000)
        for f in list(problem.arrivals)[-_MAX_ARRIVALS:]
        if f.deadline_s is not None
    ]
    if len(recent) < _LEAST_ARRIVALS:
        return np.zeros(len(groups)), Ramp(float(now_s), now_s + HOUR_S)
    known_s, deadline_s, start_km, end_km, radius_km = (np.array(part)[:, None] for part in zip(*recent, strict=True))
    notice_s = max(float(np.median(deadline_s - known_s)), 1.0)
    # Ice that was all there at the start is no sign of a flood.
    rate_per_s = len(recent) / max(now_s - known_s.min(), notice_s / 4)

    # By floe and group: the sortie at the floe's nearest approach.
    speed_km_s, weight = groups["speed_km_s"], groups["weight"]
    transit_s = 2 * distances_km(groups, start_km, end_km) / speed_km_s
    scan_s = np.minimum(np.pi * radius_km**2 / (groups["swath_km"] * speed_km_s), groups["max_scan_s"])
    used_kwh = transit_s * groups["cruise_kwh_s"] + scan_s * groups["scan_kwh_s"]
    service_s = (transit_s + scan_s + groups["turnaround_s"] + used_kwh / groups["charge_kwh_s"]) * weight + 1

    load = _balance(service_s, rate_per_s / ((groups["end_vehicle"] - groups["first_vehicle"]) * weight))
    # A group with a dead charger is overloaded by any ice at all, which says nothing of the others.
    busiest = max(load[weight > weight.max() / 2].max(), 1.0)
    prices = np.minimum(load / busiest, 1) ** _LOAD_POWER * weight / service_s.min(axis=1).mean()
    return prices, Ramp(float(now_s), now_s + _RAMP_SHARE * notice_s)


def _balance(service_s: Floats, rate_per_vehicle_s: Floats) -> Floats:
    """Return each group's load when floes shun the busy stations as far as a longer trip is worth it."""
    log_price = np.zeros(service_s.shape[1])
    for _ in range(_BALANCING_STEPS):
        cost = service_s * np.exp(log_price)
        share = (cost.min(axis=1, keepdims=True) / cost) ** _SHARING
        share /= share.sum(axis=1, keepdims=True)
        load: Floats = (share * service_s).mean(axis=0) * rate_per_vehicle_s + 1e-3
        log_price += 0.05 * (_LOAD_POWER * np.log(load) - log_price)
    return load
