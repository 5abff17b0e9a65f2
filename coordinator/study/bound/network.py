"""Every sortie that a vehicle could fly, on a grid of time, with every rounding in the vehicle's favour.

A vehicle's state is the step in which it is next ready, and its debt: how long after the start of that step its battery
is full. An arc stands for all the sorties to one floe that launch within one step. docs/studies.md has the argument.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from coordinator.scheduling.sortie import charging_s
from protocol.site import VehicleSpec
from protocol.trip import JOULES_PER_KWH, Track, scan_duration_s

Floats = NDArray[np.float64]
Places = NDArray[np.complex128]

# A result file rounds its times and places, so a sortie read from one may break a limit by this much.
SLACK_S = 5.0
SLACK_KWH = 0.002

_MAX_TICKS = 32

FLOE, END_STEP, ADDED_DEBT, MAX_DEBT = range(4)  # the columns of `Network.arcs`


@dataclass(frozen=True)
class Threat:
    track: Track
    diameter_m: float
    seen_s: float
    deadline_s: float
    keeps_reserve: bool


class Fleet(NamedTuple):
    """Vehicles that are alike and share a dock."""

    dock_km: complex
    spec: VehicleSpec
    vehicles: int


class Resolution(NamedTuple):
    steps_per_cycle: int  # a cycle is the time to run the battery down and charge it again
    debt_levels: int


class Grid(NamedTuple):
    start_s: float
    step_s: float
    steps: int
    ticks: int  # debt is counted in ticks, this many to a step


class Network(NamedTuple):
    vehicles: int
    ticks: int
    first_arc: NDArray[np.int64]  # by step, and one past the last
    arcs: NDArray[np.int32]  # by step, and within one the shortest service first

    @property
    def levels(self) -> int:
        return int(np.max(self.arcs[:, ADDED_DEBT] + self.arcs[:, MAX_DEBT], initial=0)) + 1


def max_debt_s(spec: VehicleSpec) -> float:
    return charging_s(spec, spec.battery_kwh)


def choose_grid(
    spec: VehicleSpec, threats: Sequence[Threat], resolution: Resolution, max_arcs: int, max_steps: int
) -> Grid:
    """Return the grid of that resolution, or a coarser one where memory demands it. Any grid gives a valid bound."""
    start_s = min(threat.seen_s for threat in threats) - SLACK_S
    span_s = max(threat.deadline_s for threat in threats) + SLACK_S - start_s
    cycle_s = spec.battery_kwh * JOULES_PER_KWH / spec.cruise_w + max_debt_s(spec)
    step_s = max(
        cycle_s / resolution.steps_per_cycle,
        max_debt_s(spec) / resolution.debt_levels,
        span_s / (max_steps - 1),
        sum(threat.deadline_s - threat.seen_s for threat in threats) / max_arcs,
    )
    ticks = min(round(resolution.debt_levels * step_s / max_debt_s(spec)), _MAX_TICKS)
    return Grid(start_s, step_s, int(span_s // step_s) + 1, ticks)


def build_network(fleet: Fleet, threats: Sequence[Threat], grid: Grid) -> Network:
    rows = np.concatenate([_arcs(fleet, number, threat, grid) for number, threat in enumerate(threats)])
    steps, arcs = rows[:, 0], rows[:, 1:]
    order = np.lexsort((arcs[:, END_STEP].astype(np.int64) * grid.ticks + arcs[:, ADDED_DEBT], steps))
    first_arc = np.searchsorted(steps[order], np.arange(grid.steps + 1))
    return Network(fleet.vehicles, grid.ticks, first_arc, arcs[order])


def _arcs(fleet: Fleet, number: int, threat: Threat, grid: Grid) -> NDArray[np.int32]:
    """Return a row for each arc to one floe: its step, then the columns of `Network.arcs`."""
    spec = fleet.spec
    speed_km_s, scan_s = spec.speed_m_s / 1000, scan_duration_s(spec, threat.diameter_m)
    seen_s, deadline_s = threat.seen_s - SLACK_S - grid.start_s, threat.deadline_s + SLACK_S - grid.start_s
    if deadline_s - scan_s <= seen_s:
        return np.empty((0, 5), np.int32)
    path = _Path(threat.track, fleet.dock_km, grid.start_s, seen_s, deadline_s)
    meet_s = path.cuts_s(seen_s, deadline_s - scan_s, scan_s, speed_km_s, grid.step_s)

    # Between two cuts both ends of the scan move straight, so these limits hold for every meeting there.
    meet_km, leave_km = path.at(meet_s), path.at(meet_s + scan_s)
    out_s, back_s = _nearest_km(meet_km) / speed_km_s, _nearest_km(leave_km) / speed_km_s
    pace_km = np.diff(meet_s) * speed_km_s
    # While the ice is the slower, a later meeting means a later launch and a later return.
    last_launch_s = meet_s[1:] - np.where(abs(np.diff(meet_km)) <= pace_km, abs(meet_km[1:]) / speed_km_s, out_s)
    home_s = meet_s[:-1] + scan_s + np.where(abs(np.diff(leave_km)) <= pace_km, abs(leave_km[:-1]) / speed_km_s, back_s)
    used_kwh = ((out_s + back_s) * spec.cruise_w + scan_s * spec.scan_w) / JOULES_PER_KWH
    spare_kwh = spec.battery_kwh - (spec.reserve_kwh if threat.keeps_reserve else 0.0) + SLACK_KWH - used_kwh
    possible = (last_launch_s >= seen_s) & (home_s <= deadline_s) & (spare_kwh >= 0)
    if not possible.any():
        return np.empty((0, 5), np.int32)

    step = last_launch_s // grid.step_s
    step_start_s = step * grid.step_s
    turnaround_s, s_per_kwh = spec.turnaround_min * 60 - SLACK_S, charging_s(spec, 1.0)
    # Counted from the start of the step, like the debt.
    service_s = np.minimum(out_s + scan_s + back_s, home_s - step_start_s) + turnaround_s + used_kwh * s_per_kwh
    ready_s = np.minimum(home_s + turnaround_s - step_start_s, service_s)
    debt_limit_s = last_launch_s - step_start_s + spare_kwh * s_per_kwh

    step = step[possible]
    firsts = np.flatnonzero(np.diff(step, prepend=-1))
    tick_s = grid.step_s / grid.ticks
    away = np.maximum(np.minimum.reduceat(ready_s[possible], firsts) // grid.step_s, 0)
    added = np.maximum(np.minimum.reduceat(service_s[possible], firsts) // tick_s - away * grid.ticks, 0)
    limit = np.maximum.reduceat(debt_limit_s[possible], firsts) // tick_s
    step = step[firsts]
    columns = (step, np.full(step.size, number), np.minimum(step + away, grid.steps), added, limit)
    return np.stack(columns, axis=1).astype(np.int32)


class _Path:
    """A span of a floe's track, as seen from a dock and timed from the start of the grid."""

    def __init__(self, track: Track, dock_km: complex, start_s: float, from_s: float, until_s: float) -> None:
        times_s = np.asarray(track.times_s) - start_s
        inside = (times_s > from_s) & (times_s < until_s)
        first_km, last_km = track.at(start_s + from_s), track.at(start_s + until_s)
        self._times_s = np.concatenate(([from_s], times_s[inside], [until_s]))
        self._places_km = np.concatenate(([first_km], np.asarray(track.places_km)[inside], [last_km])) - dock_km

    def at(self, times_s: Floats) -> Places:
        return np.asarray(np.interp(times_s, self._times_s, self._places_km), np.complex128)

    def cuts_s(self, from_s: float, until_s: float, scan_s: float, speed_km_s: float, step_s: float) -> Floats:
        """Return meeting times that include every bend. The others only make the bound tighter, wherever they fall."""
        even_s = np.linspace(from_s, until_s, math.ceil((until_s - from_s) / step_s) + 1)
        launches_s = even_s - abs(self.at(even_s)) / speed_km_s
        # Cut just short of the first launch that is allowed, and of each step's end, as the interpolation is not exact.
        marks_s = (np.append(from_s / step_s, np.arange(from_s // step_s, until_s // step_s + 1) + 1) - 0.01) * step_s
        cuts_s = [
            self._times_s,
            self._times_s - scan_s,
            np.interp(marks_s, np.maximum.accumulate(launches_s), even_s),
        ]
        if (np.diff(launches_s) <= 0).any():
            cuts_s.append(even_s)
        return np.unique(np.clip(np.concatenate(cuts_s), from_s, until_s))


def _nearest_km(places_km: Places) -> Floats:
    """Return how near to the dock each leg between two places comes."""
    starts_km, legs_km = places_km[:-1], np.diff(places_km)
    shares = -(starts_km * legs_km.conjugate()).real / np.maximum(abs(legs_km) ** 2, 1e-300)
    return np.asarray(abs(starts_km + legs_km * np.clip(shares, 0, 1)), np.float64)
