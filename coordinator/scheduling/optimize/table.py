"""Every sortie that the search may choose."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from coordinator.compiled import Records
from coordinator.ice.motion import HOUR_S, Floats, Rows
from coordinator.scheduling.optimize.fleet import Fleet, distances_km
from coordinator.scheduling.optimize.search import NONE
from coordinator.scheduling.optimize.sorties import OPTION, REACH, Terms, tabulate
from coordinator.scheduling.optimize.tuning import DOUBTFUL, SURE, Tuning, tuning_for
from coordinator.scheduling.optimize.worth import Prospect
from coordinator.scheduling.problem import Problem

_LEAST_STEPS = 12  # launch times before a deadline that is near
_MAX_GROUPS = 8  # the nearest, for one floe
_KEEP_FADES_S = 6 * HOUR_S  # an order this far ahead is half as firm as one that is due
_AFTER_FIX_S = 60.0  # from when a fix is due until a launch counts on it: time to withdraw the order if none comes
# A doubtful floe is booked no further ahead than this, or than a while past its next fix.
_DOUBTFUL_AHEAD_S = 20 * HOUR_S
_PAST_FIX_S = 8 * HOUR_S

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


def build_table(problem: Problem, fleet: Fleet, prospects: Sequence[Prospect]) -> Table:
    now_s = problem.now_s
    sure_grid_s, doubtful_grid_s = _grid_s(now_s, SURE), _grid_s(now_s, DOUBTFUL)
    numbers = {name: number for number, name in enumerate(fleet.names)}
    waiting = {b.floe: (numbers.get((b.station, b.vehicle), NONE), max(b.launch_s, now_s)) for b in problem.waiting}
    width = min(len(fleet.groups), _MAX_GROUPS)
    reaches = np.zeros((len(prospects), width), REACH)
    reaches["group"] = np.arange(width)
    most_launches = max(len(sure_grid_s), len(doubtful_grid_s)) + _LEAST_STEPS + 2
    options = np.empty(reaches.size * most_launches, OPTION)
    floes = np.zeros(len(prospects), FLOE)
    end = 0
    for number, prospect in enumerate(prospects):
        forecast = prospect.task.forecast
        tuning = tuning_for(forecast)
        vehicle, kept_s = waiting.get(forecast.floe, (NONE, math.inf))
        kept_group = NONE if vehicle == NONE else int(fleet.vehicles["group"][vehicle])
        terms = _terms(now_s, prospect, tuning, kept_group, kept_s)
        if width < len(fleet.groups):
            reaches["group"][number] = _nearest_groups(fleet, prospect, terms)
        track = np.asarray(forecast.track.times_s, float), np.asarray(forecast.track.places_km, complex)
        launches_s = _launches_s(sure_grid_s if tuning is SURE else doubtful_grid_s, terms)
        end = tabulate(
            *track, prospect.worth, prospect.error, terms, launches_s, fleet.groups, options, end, reaches[number]
        )
        keep_gain = tuning.keep_share * prospect.best_worth / (1 + (kept_s - now_s) / _KEEP_FADES_S)
        floes[number] = (number, number * width, 0, vehicle, NONE, keep_gain)

    floes["kept_option"] = reaches["kept_option"].max(axis=1)
    floes["end_reach"] = floes["first_reach"] + (reaches["best_gain"] > 0).sum(axis=1)
    reaches = np.take_along_axis(reaches, np.argsort(-reaches["best_gain"], axis=1, kind="stable"), axis=1)
    return Table(floes[floes["end_reach"] > floes["first_reach"]], reaches.ravel(), options[:end])


def _terms(now_s: float, prospect: Prospect, tuning: Tuning, kept_group: int, kept_s: float) -> Terms:
    task, forecast = prospect.task, prospect.task.forecast
    not_after_s = min(task.not_after_s, prospect.until_s)
    ahead_s = max(now_s + _DOUBTFUL_AHEAD_S, prospect.fix_due_s + _PAST_FIX_S)
    # Every field must have its stated type, or the kernel would be compiled once more.
    return Terms(
        radius_km=forecast.diameter_m / 2000,
        now_s=float(now_s),
        not_before_s=float(task.not_before_s),
        last_launch_s=float(min(not_after_s, ahead_s)),
        not_after_s=float(not_after_s),
        cost_per_s=tuning.cost_per_s,
        delay_per_s=float(prospect.delay_per_s),
        hope=prospect.hope,
        hope_until_s=float(forecast.deadline_s or 0),
        fix_s=float(forecast.latest.time_s),
        next_fix_s=float(prospect.fix_due_s + _AFTER_FIX_S),
        fix_interval_s=float(forecast.fix_interval_s),
        fix_trust=float(prospect.fix_trust),
        kept_group=kept_group,
        kept_s=float(kept_s),
        stay_gain=tuning.stay_share * prospect.best_worth,
    )


def _grid_s(now_s: float, tuning: Tuning) -> Floats:
    parts, from_s = [np.array([now_s], float)], now_s
    for step_s, lead_s in tuning.steps_s:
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


def _nearest_groups(fleet: Fleet, prospect: Prospect, terms: Terms) -> Rows:
    track = prospect.task.forecast.track
    until_s = min(terms.last_launch_s, terms.now_s + SURE.horizon_s)
    away_km = distances_km(fleet.groups, track.at(terms.now_s), track.at(until_s))
    if terms.kept_group != NONE:
        away_km[terms.kept_group] = -1
    return np.argsort(away_km, kind="stable")[:_MAX_GROUPS]
