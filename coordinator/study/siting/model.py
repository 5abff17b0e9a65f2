"""The two-stage model: open docks and allot vehicles; then, in each scenario, serve threats with hindsight.

The second stage relaxes what any policy can do, so the optimum is a lower bound. docs/siting.md has the argument.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import highspy
import numpy as np
from numpy.typing import ArrayLike, NDArray

from coordinator.scheduling.sortie import charging_s
from coordinator.study.bound.network import SLACK_KWH, Floats
from coordinator.study.score import ROUNDING_S
from coordinator.study.siting.interval import Tally
from coordinator.study.siting.layout import Fleet, Layout, arrange
from coordinator.study.siting.record import HOUR_S, Record, Scenario, Threat
from coordinator.study.siting.rules import Rules
from coordinator.study.truth import keeps_reserve
from protocol.site import Site, VehicleSpec
from protocol.trip import JOULES_PER_KWH, scan_duration_s

_MEETINGS = 64
_SPAN_LEVELS = 3  # the whole scenario, its halves and its quarters
# Of layouts that lose alike, the model prefers the least work. In all, that weighs less than this share of a threat.
_TIE_BREAK = 0.2
_GAP = 0.005
_TOLERANCE = 1e-4


class Case(NamedTuple):
    """One scenario as the model sees it, with a row for each threat."""

    blocks: NDArray[np.int64]
    known_s: Floats
    deadline_s: Floats
    work_s: Floats  # the least service from each place, built docks first; infinite if out of reach


class Solution(NamedTuple):
    bound: int  # no layout of the candidates leaves fewer unscanned, over all the cases
    layout: Layout | None  # the best that the solver found
    tally: Tally  # that layout's loss in the model
    solved: bool  # the solver closed its gap; otherwise the bound is its dual bound


def ablest_vehicle(site: Site) -> VehicleSpec:
    """Return a vehicle that is in no way worse than any that a layout may hold."""
    specs = [site.vehicle, *(vehicle.spec for station in site.stations for vehicle in station.vehicles)]
    more_is_better = ("speed_m_s", "battery_kwh", "charge_w", "swath_m", "search_range_m")
    return VehicleSpec(
        **{
            key: (max if key in more_is_better else min)(getattr(spec, key) for spec in specs)
            for key in VehicleSpec.__struct_fields__
        }
    )


def least_work_s(spec: VehicleSpec, threat: Threat, places_km: NDArray[np.complex128], reserved: bool) -> Floats:
    """Return for each place a service time that no sortie which covers the threat can beat."""
    scan_s = scan_duration_s(spec, threat.floe.diameter_m)
    known_s, deadline_s = threat.known_s - ROUNDING_S, threat.deadline_s + ROUNDING_S
    if deadline_s - scan_s <= known_s:
        return np.full(places_km.size, math.inf)
    # Between two of these meeting times, both ends of the scan move straight.
    bends_s = np.asarray(threat.floe.track.times_s)
    cuts_s = (np.linspace(known_s, deadline_s - scan_s, _MEETINGS), bends_s, bends_s - scan_s)
    meet_s = np.unique(np.clip(np.concatenate(cuts_s), known_s, deadline_s - scan_s))

    def least_transit_s(times_s: Floats) -> Floats:
        ends_km = threat.places_km(times_s)
        ranges_km = abs(ends_km - places_km[:, None])
        return np.asarray((ranges_km[:, :-1] + ranges_km[:, 1:] - abs(np.diff(ends_km))) * 500 / spec.speed_m_s)

    out_s, back_s = least_transit_s(meet_s), least_transit_s(meet_s + scan_s)
    used_kwh = ((out_s + back_s) * spec.cruise_w + scan_s * spec.scan_w) / JOULES_PER_KWH
    possible = (meet_s[1:] - out_s >= known_s) & (meet_s[:-1] + scan_s + back_s <= deadline_s)
    if reserved:
        possible &= used_kwh <= spec.battery_kwh - spec.reserve_kwh + SLACK_KWH
    work_s = (
        out_s
        + scan_s
        + back_s
        + spec.turnaround_min * 60
        + np.minimum(used_kwh, spec.battery_kwh) * charging_s(spec, 1.0)
    )
    return np.asarray(np.where(possible, work_s, math.inf).min(axis=1))


def make_case(site: Site, record: Record, rules: Rules, scenario: Scenario, max_threats: int) -> Case:
    """Threats past the limit are left out, latest first. That can only lower the count of those that are lost."""
    spec, places_km = ablest_vehicle(site), np.array([dock.place_km for dock in (*rules.built, *rules.candidates)])
    placed = [(block, shift_s, threat) for block, shift_s in scenario for threat in record.blocks[block].threats]
    placed = placed[:max_threats]
    return Case(
        np.array([block for block, _, _ in placed]),
        np.array([threat.known_s + shift_s for _, shift_s, threat in placed]),
        np.array([threat.deadline_s + shift_s for _, shift_s, threat in placed]),
        np.array([least_work_s(spec, t, places_km, keeps_reserve(site, t.floe)) for _, _, t in placed]),
    )


def spans(case: Case, spec: VehicleSpec) -> Iterator[tuple[NDArray[np.int64], float]]:
    """Yield the threats that come and go within a span of time, and the most service that one vehicle can give them.

    A vehicle's last turnaround, and the charge that it is then short of, may fall after the span.
    """
    first_s, last_s = case.known_s.min(), case.deadline_s.max()
    for level in range(_SPAN_LEVELS):
        edges_s = np.linspace(first_s, last_s, 2 ** (level + 1) + 1)
        for from_s, until_s in zip(edges_s, edges_s[2:], strict=False):
            inside = np.flatnonzero((case.known_s >= from_s) & (case.deadline_s <= until_s))
            if inside.size:
                span_s = case.deadline_s[inside].max() - case.known_s[inside].min() + 2 * ROUNDING_S
                yield inside, span_s + spec.turnaround_min * 60 + charging_s(spec, spec.battery_kwh)


@dataclass
class _Rows:
    columns: list[NDArray[np.int64]] = field(default_factory=list)
    values: list[Floats] = field(default_factory=list)
    limits: list[tuple[float, float]] = field(default_factory=list)

    def add(self, columns: ArrayLike, values: ArrayLike, low: float, high: float) -> None:
        self.columns.append(np.asarray(columns, np.int64))
        self.values.append(np.broadcast_to(np.asarray(values, float), self.columns[-1].shape))
        self.limits.append((low, high))

    def pass_to(self, solver: highspy.Highs) -> None:
        starts = np.cumsum([0, *(row.size for row in self.columns)])
        lows, highs = np.transpose(self.limits).copy()
        columns, values = np.concatenate(self.columns), np.concatenate(self.values)
        solver.addRows(lows.size, lows, highs, columns.size, starts[:-1], columns, values)


def solve(
    cases: Sequence[Case],
    spec: VehicleSpec,
    rules: Rules,
    fleet: Fleet,
    blocks: int,
    max_nodes: int,
    limit_s: float = math.inf,
) -> Solution:
    """The columns: each place open; its vehicles; each threat lost; each threat's share served from each place."""
    docks = (*rules.built, *rules.candidates)
    work_h = np.concatenate([case.work_s for case in cases]) / HOUR_S
    reachable = np.isfinite(work_h)
    opened, allotted = np.arange(len(docks)), len(docks) + np.arange(len(docks))
    lost = 2 * len(docks) + np.arange(len(work_h))
    served = lost[-1] + np.cumsum(reachable).reshape(reachable.shape)
    most = min(rules.max_per_dock, fleet.vehicles - fleet.stations + 1)

    rows = _Rows()
    rows.add(opened, 1, fleet.stations, fleet.stations)
    rows.add(allotted, 1, fleet.vehicles, fleet.vehicles)
    for place, dock in enumerate(docks):
        rows.add((allotted[place], opened[place]), (1, -max(dock.vehicles, 1)), 0, math.inf)
        rows.add((allotted[place], opened[place]), (1, -most), -math.inf, 0)
    for threat, places in enumerate(reachable):
        rows.add((lost[threat], *served[threat, places]), 1, 1, 1)
        for place in np.flatnonzero(places).tolist():
            rows.add((served[threat, place], opened[place]), (1, -1), -math.inf, 0)
    first = 0
    for case in cases:
        for inside, capacity_s in spans(case, spec):
            for place in range(len(docks)):
                threats = (first + inside)[reachable[first + inside, place]]
                hours = (*work_h[threats, place], -capacity_s / HOUR_S)
                rows.add((*served[threats, place], allotted[place]), hours, -math.inf, 0)
        first += len(case.blocks)

    worst_h = max(float(np.where(reachable, work_h, 0).max(axis=1).sum()), 1.0)
    costs = np.concatenate((np.zeros(lost[0]), np.ones(lost.size), work_h[reachable] * _TIE_BREAK / worst_h))
    lows, highs = np.zeros(costs.size), np.ones(costs.size)
    lows[: len(rules.built)], highs[allotted] = 1, most

    solver = highspy.Highs()  # type: ignore[no-untyped-call]
    options = {
        "output_flag": False,
        "threads": 1,
        "mip_max_nodes": max_nodes,
        "mip_abs_gap": _GAP,
        "time_limit": limit_s,
    }
    for name, value in options.items():
        solver.setOptionValue(name, value)
    solver.addVars(costs.size, lows, highs)
    solver.changeColsCost(costs.size, np.arange(costs.size), costs)
    solver.changeColsIntegrality(lost[0], np.arange(lost[0]), np.full(lost[0], highspy.HighsVarType.kInteger))
    rows.pass_to(solver)
    solver.run()

    info = solver.getInfo()
    losses, layout = ~reachable.any(axis=1) * 1.0, None
    dual = info.mip_dual_bound - _TIE_BREAK - _TOLERANCE
    bound = max(math.ceil(dual) if math.isfinite(dual) else 0, int(losses.sum()))
    if info.primal_solution_status == highspy.kSolutionStatusFeasible:
        values = np.array(solver.getSolution().col_value)
        losses = np.clip(values[lost], 0, 1)
        counts = np.rint(values[allotted]).astype(int).tolist()
        layout = arrange(dock._replace(vehicles=count) for dock, count in zip(docks, counts, strict=True) if count)
    origins = np.concatenate([case.blocks for case in cases])
    tally = Tally(
        np.bincount(origins, losses, blocks).astype(float), np.bincount(origins, minlength=blocks).astype(float)
    )
    return Solution(bound, layout, tally, solver.getModelStatus() == highspy.HighsModelStatus.kOptimal)
