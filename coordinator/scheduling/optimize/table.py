"""Every sortie that the search may choose."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from coordinator.compiled import Records
from coordinator.ice.forecast import Forecast
from coordinator.scheduling.optimize.fleet import Fleet
from coordinator.scheduling.optimize.search import NONE
from coordinator.scheduling.optimize.sorties import OPTION, REACH, Floats, Terms, tabulate
from coordinator.scheduling.optimize.tuning import HOUR_S, Tuning
from coordinator.scheduling.optimize.worth import Prospect
from coordinator.scheduling.problem import Problem

SURE_HORIZON_S = 96 * HOUR_S
DOUBT_HORIZON_S = 30 * HOUR_S
# Launch times: (step, until). They are whole multiples of the step, so that one plan's times are in the next one's.
_SURE_STEPS_S = ((600, 24 * HOUR_S), (1200, 48 * HOUR_S), (2400, SURE_HORIZON_S))
_DOUBT_STEPS_S = ((900, 3 * HOUR_S), (1800, 10 * HOUR_S), (3600, DOUBT_HORIZON_S))
_LEAST_STEPS = 12  # before a deadline that is near
_MAX_GROUPS = 8  # the nearest, for one floe
_FIX_DELAY_S = 60.0  # from a fix's time until it has reached the plan
_FIX_TRUST = 0.95  # that the next fix comes when it is due; each one that has not come halves it
_KEEP_FADES_S = 6 * HOUR_S  # an order this far ahead is half as firm as one that is due
_PRIORITY_DELAY_PER_S = 0.02 / HOUR_S

FLOE = np.dtype(
    [
        ("prospect", "i8"),
        ("first_reach", "i8"),  # its reaches are in order of their best gain
        ("end_reach", "i8"),
        ("kept_vehicle", "i8"),  # its booking in the last plan, or NONE
        ("kept_option", "i8"),
        ("keep_gain", "f8"),
    ]
)


class Table(NamedTuple):
    floes: Records  # those that have an option
    reaches: Records
    options: Records


def build_table(problem: Problem, fleet: Fleet, prospects: Sequence[Prospect], tuning: Tuning) -> Table:
    now_s = problem.now_s
    grids_s = {True: _grid_s(now_s, _SURE_STEPS_S), False: _grid_s(now_s, _DOUBT_STEPS_S)}
    numbers = {name: number for number, name in enumerate(fleet.names)}
    waiting = {b.floe: (numbers.get((b.station, b.vehicle), NONE), max(b.launch_s, now_s)) for b in problem.waiting}
    width = min(len(fleet.groups), _MAX_GROUPS)
    reaches = np.zeros((len(prospects), width), REACH)
    reaches["group"] = np.arange(width)
    options = np.empty(len(prospects) * width * (len(grids_s[True]) + _LEAST_STEPS + 2), OPTION)
    floes = np.zeros(len(prospects), FLOE)
    end = 0
    for number, prospect in enumerate(prospects):
        forecast = prospect.task.forecast
        sure = forecast.spread is None
        vehicle, kept_s = waiting.get(forecast.floe, (NONE, math.inf))
        terms = _terms(now_s, prospect, kept_s, tuning)
        if width < len(fleet.groups):
            reaches["group"][number] = _nearest_groups(fleet, forecast, now_s, terms.not_after_s, vehicle)
        track_s, track_km = np.asarray(forecast.track.times_s, float), np.asarray(forecast.track.places_km, complex)
        curves = prospect.worth, prospect.error
        launches_s = _launches_s(grids_s[sure], terms)
        end = tabulate(track_s, track_km, *curves, terms, launches_s, fleet.groups, options, end, reaches[number])
        keep = tuning.sure_keep if sure else tuning.doubt_keep * prospect.worth[1, 0]
        floes[number] = (number, number * width, 0, vehicle, NONE, keep / (1 + (kept_s - now_s) / _KEEP_FADES_S))

    kept_group = np.where(floes["kept_vehicle"] == NONE, NONE, fleet.vehicles["group"][floes["kept_vehicle"]])
    floes["kept_option"] = np.where(reaches["group"] == kept_group[:, None], reaches["kept_option"], NONE).max(axis=1)
    floes["end_reach"] = floes["first_reach"] + (reaches["best_gain"] > 0).sum(axis=1)
    reaches = np.take_along_axis(reaches, np.argsort(-reaches["best_gain"], axis=1, kind="stable"), axis=1)
    return Table(floes[floes["end_reach"] > floes["first_reach"]], reaches.ravel(), options[:end])


def next_fix(forecast: Forecast, now_s: float) -> tuple[float, float]:
    """Return when a newer fix should be in hand, and the chance that it will."""
    interval_s = forecast.fix_interval_s
    if forecast.spread is None or not 0 < interval_s < math.inf:
        return math.inf, 0.0
    first_s = forecast.latest.time_s + _FIX_DELAY_S
    overdue = max(now_s - first_s, 0.0) // interval_s
    return first_s + (overdue + 1) * interval_s, _FIX_TRUST * 0.5**overdue


def _terms(now_s: float, prospect: Prospect, kept_s: float, tuning: Tuning) -> Terms:
    task, forecast = prospect.task, prospect.task.forecast
    sure = forecast.spread is None
    delay_per_s = (tuning.sure_delay_per_h if sure else tuning.doubt_delay_per_h) / HOUR_S
    if not sure:
        delay_per_s += tuning.doubt_wait * (0.3 - min(prospect.worth[1, 0], 0.6)) / HOUR_S
    due_s, fix_trust = next_fix(forecast, now_s)
    return Terms(
        radius_km=forecast.diameter_m / 2000,
        not_before_s=float(task.not_before_s),
        not_after_s=float(min(task.not_after_s, prospect.until_s)),
        now_s=float(now_s),
        kept_s=float(kept_s),
        cost_per_s=(tuning.sure_cost_per_h if sure else tuning.doubt_cost_per_h) / HOUR_S,
        delay_per_s=_PRIORITY_DELAY_PER_S if task.priority else delay_per_s,
        fix_s=float(forecast.latest.time_s),
        next_fix_s=due_s + _FIX_DELAY_S,
        fix_interval_s=float(forecast.fix_interval_s),
        fix_trust=fix_trust,
        retry_share=tuning.retry,
    )


def _grid_s(now_s: float, steps_s: Sequence[tuple[int, float]]) -> Floats:
    parts, from_s = [np.array([now_s], float)], now_s
    for step_s, lead_s in steps_s:
        parts.append(np.arange(from_s // step_s + 1, (now_s + lead_s) // step_s + 1) * step_s)
        from_s = now_s + lead_s
    return np.concatenate(parts)


def _launches_s(grid_s: Floats, terms: Terms) -> Floats:
    extra_s = [time_s for time_s in (terms.kept_s, terms.next_fix_s) if time_s <= grid_s[-1]]
    if terms.not_after_s < grid_s[_LEAST_STEPS]:
        extra_s += [terms.now_s + (terms.not_after_s - terms.now_s) * n / _LEAST_STEPS for n in range(1, _LEAST_STEPS)]
    launches_s = np.concatenate((grid_s, extra_s))
    launches_s.sort()
    return launches_s


def _nearest_groups(fleet: Fleet, forecast: Forecast, now_s: float, until_s: float, kept_vehicle: int) -> Floats:
    start_km = forecast.track.at(now_s)
    course_km = forecast.track.at(min(until_s, now_s + SURE_HORIZON_S)) - start_km + 1e-9
    offset_km = fleet.groups["place_km"] - start_km
    distance_km = abs(offset_km - course_km * (offset_km / course_km).real.clip(0, 1))
    if kept_vehicle != NONE:
        distance_km[fleet.vehicles["group"][kept_vehicle]] = -1
    return np.argsort(distance_km, kind="stable")[:_MAX_GROUPS]
