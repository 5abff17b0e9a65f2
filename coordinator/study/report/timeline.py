"""Lays out each vehicle's sorties and battery against time, for the report to draw. x is in pixels."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from coordinator.scheduling.sortie import charging_s
from coordinator.study.score import Score, Sortie
from protocol.clock import format_minute
from protocol.site import Site, VehicleSpec

_MIN_WIDTH_PX, _MAX_WIDTH_PX, _MIN_PX_PER_HOUR = 1010, 16_000, 6
_TICK_HOURS = (1, 2, 3, 6, 12, 24, 48, 168)
_MIN_TICK_PX = 82
_CHARACTER_PX = 5.8
_MARGIN_S = 1800


class Bar(NamedTuple):
    x: float
    width: float
    kind: str  # covered, late, missed or harmless
    label: str  # empty where it would not fit
    story: str


class Row(NamedTuple):
    vehicle: str
    bars: list[Bar]
    battery: list[tuple[float, float]]  # x, and the share of a full battery
    reserve: float


class Timeline(NamedTuple):
    width: float
    ticks: list[tuple[float, str]]
    losses: list[tuple[float, str]]  # the deadlines of unscanned threats
    rows: list[Row]


def draw_timeline(site: Site, score: Score, from_s: float, until_s: float) -> Timeline:
    from_s, until_s = from_s - _MARGIN_S, until_s + _MARGIN_S
    hours = (until_s - from_s) / 3600
    width = round(min(max(hours * _MIN_PX_PER_HOUR, _MIN_WIDTH_PX), _MAX_WIDTH_PX))

    def x(time_s: float) -> float:
        return round((time_s - from_s) / (until_s - from_s) * width, 1)

    least_h = _MIN_TICK_PX * hours / width
    tick_s = 3600 * next(
        (h for h in _TICK_HOURS if h >= least_h), _TICK_HOURS[-1] * math.ceil(least_h / _TICK_HOURS[-1])
    )
    ticks_s = range(math.ceil(from_s / tick_s) * tick_s, math.floor(until_s), tick_s)
    by_vehicle = defaultdict(list)
    for sortie in score.sorties:
        by_vehicle[sortie.vehicle].append(sortie)
    rows = [
        Row(
            vehicle.name,
            [_bar(score, sortie, x(sortie.launch_s), x(sortie.back_s)) for sortie in by_vehicle[vehicle.name]],
            [
                (x(time_s), level_kwh / vehicle.spec.battery_kwh)
                for time_s, level_kwh in battery_curve(vehicle.spec, by_vehicle[vehicle.name], from_s, until_s)
            ],
            vehicle.spec.reserve_percent / 100,
        )
        for station in site.stations
        for vehicle in station.vehicles
    ]
    deadlines_s = score.deadlines_s
    return Timeline(
        width,
        [(x(time_s), format_minute(time_s).removesuffix(" UTC")) for time_s in ticks_s],
        [(x(deadlines_s[name]), f"{name}: deadline {format_minute(deadlines_s[name])}") for name in score.abandoned],
        rows,
    )


def battery_curve(
    spec: VehicleSpec, sorties: Sequence[Sortie], from_s: float, until_s: float
) -> list[tuple[float, float]]:
    """Return the corners, as time and kWh, of one vehicle's charge. A sortie drains it at its mean rate."""
    corners = [(from_s, spec.battery_kwh)]
    for number, sortie in enumerate(sorties, 1):
        next_s = sorties[number].launch_s if number < len(sorties) else until_s
        level_kwh = sortie.launch_kwh - sortie.energy_kwh
        ready_s = min(sortie.back_s + spec.turnaround_min * 60, next_s)
        charged_s = min(ready_s + charging_s(spec, spec.battery_kwh - level_kwh), next_s)
        corners += [(sortie.launch_s, sortie.launch_kwh), (sortie.back_s, level_kwh), (ready_s, level_kwh)]
        corners.append((charged_s, level_kwh + (charged_s - ready_s) / charging_s(spec, 1.0)))
    return [*corners, (until_s, corners[-1][1])]


def _bar(score: Score, sortie: Sortie, left: float, right: float) -> Bar:
    deadline_s = score.deadlines_s.get(sortie.floe)
    if not sortie.scanned:
        kind, outcome = "missed", "did not find the floe"
    elif deadline_s is None:
        kind, outcome = "harmless", "scanned a floe that never came"
    elif sortie.floe in score.abandoned:
        kind, outcome = "late", f"home {(sortie.back_s - deadline_s) / 3600:.1f} h after the deadline"
    elif sortie.back_s > score.delivered_s[sortie.floe]:
        kind, outcome = "harmless", "scanned a floe that was already covered"
    else:
        kind, outcome = "covered", f"home {max(deadline_s - sortie.back_s, 0) / 3600:.1f} h before the deadline"
    story = (
        f"{sortie.floe}: {outcome}\n{format_minute(sortie.launch_s)} to {format_minute(sortie.back_s)}\n"
        f"left with {sortie.launch_kwh:.2f} kWh and used {sortie.energy_kwh:.2f}"
    )
    width = round(max(right - left, 1.0), 1)
    return Bar(left, width, kind, sortie.floe if len(sortie.floe) * _CHARACTER_PX <= width else "", story)
