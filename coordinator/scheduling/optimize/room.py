"""Leave room for the ice not yet seen: put a price on each vehicle's time, from the threats that have come lately."""

import numpy as np

from coordinator.compiled import Records
from coordinator.scheduling.optimize.search import Ramp
from coordinator.scheduling.optimize.sorties import Floats
from coordinator.scheduling.optimize.tuning import HOUR_S, Tuning
from coordinator.scheduling.problem import Problem

_MAX_ARRIVALS = 100
_LEAST_ARRIVALS = 4
_BALANCING_STEPS = 20
_SHARING = 8.0  # how keenly a floe goes to its cheapest station


def price_time(problem: Problem, groups: Records, tuning: Tuning) -> tuple[Floats, Ramp]:
    """Return each group's price per second, and the span over which it sets in as unseen ice comes within reach."""
    now_s = problem.now_s
    recent = [
        (
            f.known_s,
            f.deadline_s,
            f.track.at(f.known_s),
            f.track.at(f.deadline_s),
            f.diameter_m / 2000,
            f.spread is None,
        )
        for f in list(problem.arrivals)[-_MAX_ARRIVALS:]
        if f.deadline_s is not None
    ]
    if len(recent) < _LEAST_ARRIVALS:
        return np.zeros(len(groups)), Ramp(now_s, now_s + HOUR_S)
    known_s, deadline_s, start_km, end_km, radius_km, sure = map(np.array, zip(*recent, strict=True))
    notice_s = max(float(np.median(deadline_s - known_s)), 1.0)
    # Ice that was all there at the start is no sign of a flood.
    rate_per_s = len(recent) / max(now_s - known_s.min(), notice_s / 4)

    # By floe and group: the sortie at the floe's nearest approach.
    course_km = (end_km - start_km)[:, None] + 1e-9
    offset_km = groups["place_km"] - start_km[:, None]
    transit_s = 2 * abs(offset_km - course_km * (offset_km / course_km).real.clip(0, 1)) / groups["speed_km_s"]
    scan_s = np.minimum(
        np.pi * radius_km[:, None] ** 2 / (groups["swath_km"] * groups["speed_km_s"]), groups["max_scan_s"]
    )
    used_kwh = transit_s * groups["cruise_kwh_s"] + scan_s * groups["scan_kwh_s"]
    service_s = (transit_s + scan_s + groups["turnaround_s"] + used_kwh / groups["charge_kwh_s"]) * groups["weight"]

    load = _balance(
        service_s, rate_per_s / ((groups["end_vehicle"] - groups["first_vehicle"]) * groups["weight"]), tuning
    )
    pressure = (load / max(load.max(), 1.0)) ** tuning.room_power
    price = tuning.room_price if sure.all() else tuning.doubt_room
    prices = price * pressure * groups["weight"] / service_s.min(axis=1).mean()
    return prices, Ramp(now_s + tuning.room_from * notice_s, now_s + tuning.room_until * notice_s)


def _balance(service_s: Floats, rate_per_vehicle_s: Floats, tuning: Tuning) -> Floats:
    """Return each group's load when floes shun the busy stations as far as a longer trip is worth it."""
    log_price = np.zeros(service_s.shape[1])
    for _ in range(_BALANCING_STEPS):
        cost = service_s * np.exp(log_price)
        share = (cost.min(axis=1, keepdims=True) / cost) ** _SHARING
        share /= share.sum(axis=1, keepdims=True)
        load: Floats = (share * service_s).mean(axis=0) * rate_per_vehicle_s + 1e-3
        log_price += 0.05 * (tuning.room_power * np.log(load) - log_price)
    return load
