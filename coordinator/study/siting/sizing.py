"""How many docks and vehicles: the best fleet for a budget, or the cheapest that scans a given share of threats."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np

from coordinator.study.siting import effort as budgets
from coordinator.study.siting import jobs
from coordinator.study.siting.effort import Effort
from coordinator.study.siting.jobs import Ground, Proposal
from coordinator.study.siting.layout import Fleet, Layout, fleet_of
from coordinator.study.siting.race import Course
from coordinator.study.siting.rules import Rules
from coordinator.study.siting.search import choosing_course, first_guess
from coordinator.study.siting.workers import Workers
from protocol.errors import InputError

MAX_STATIONS = 64
_RUNG = 1.35  # each rung of the ladder of costs is this many times the last
_STEPS_PER_DOCK = 40
_RIVALS = 3
_ROUNDING = 1 + 1e-9  # three docks at 0.1 fit a budget of 0.3


@dataclass(frozen=True)
class Prices:
    dock: float
    vehicle: float

    def cost(self, fleet: Fleet, rules: Rules) -> float:
        """What is still to buy: built docks and their vehicles are paid for."""
        owned = fleet_of(rules.built)
        return (
            max(fleet.stations - owned.stations, 0) * self.dock + max(fleet.vehicles - owned.vehicles, 0) * self.vehicle
        )


@dataclass(frozen=True)
class Wish:
    """Either both numbers, or prices with a budget or a target, and then perhaps one of the numbers."""

    stations: int | None = None
    vehicles: int | None = None
    prices: Prices | None = None
    budget: float | None = None
    target: float | None = None  # the share of threats to scan

    @property
    def sizes_fleet(self) -> bool:
        return self.budget is not None or self.target is not None


def sketch_fleets(
    ground: Ground, workers: Workers[Ground], effort: Effort, fleets: Iterable[Fleet], part: float
) -> dict[Fleet, Proposal]:
    """Return a quickly found layout for each fleet, unless a stop came first."""
    fleets = list(fleets)
    polishing = []
    for fleet in fleets:
        steps = min(
            round(_STEPS_PER_DOCK * fleet.stations * effort.scale) + 1, effort.steps(fleet, budgets.SIZING / 20)
        )
        polishing.append(partial(jobs.polished, first_guess(ground, fleet), steps, f"size {fleet}"))
    return {fleet: found for fleet, found in zip(fleets, workers.run(polishing, part), strict=True) if found}


def possible_fleets(ground: Ground, wish: Wish, prices: Prices) -> dict[Fleet, float]:
    """Return the fleets worth a thought, with their costs. Raises InputError if there is none."""
    rules = ground.rules
    if wish.stations is not None:
        rules.check_stations(wish.stations)
    least = Fleet(wish.stations or rules.station_counts()[0], 0)
    enough = rules.vehicle_counts(least.stations)[0] + 2 * _most_at_once(ground)
    fleets = [
        Fleet(stations, vehicles)
        for stations in ([wish.stations] if wish.stations else rules.station_counts()[:MAX_STATIONS])
        for vehicles in rules.vehicle_counts(stations)
        if vehicles == wish.vehicles or (wish.vehicles is None and vehicles <= enough)
    ]
    if not fleets:
        assert wish.vehicles is not None
        most = rules.station_counts()[:MAX_STATIONS][-1]
        rules.check(
            Fleet(
                wish.stations or (most if wish.vehicles > most * rules.max_per_dock else least.stations), wish.vehicles
            )
        )
    costs = {fleet: prices.cost(fleet, rules) for fleet in fleets}
    affordable = {
        fleet: cost for fleet, cost in costs.items() if wish.budget is None or cost <= wish.budget * _ROUNDING
    }
    if not affordable:
        raise InputError(f"--budget {wish.budget:,.10g}: too small; the least fleet costs {min(costs.values()):,.10g}")
    return affordable


def _most_at_once(ground: Ground) -> int:
    """Return the most threats that are ever known and not yet at the platform."""
    threats = [threat for block in ground.record.choosing for threat in ground.record.blocks[block].threats]
    known_s, deadlines_s = np.sort([t.known_s for t in threats]), np.sort([t.deadline_s for t in threats])
    return int((np.arange(1, len(threats) + 1) - np.searchsorted(deadlines_s, known_s)).max())


class Sizer:
    """Climbs a ladder of costs by the sketch, and lets simulation settle the last steps."""

    def __init__(self, ground: Ground, workers: Workers[Ground], effort: Effort, wish: Wish, prices: Prices) -> None:
        self.sketched: dict[Fleet, Proposal] = {}
        self._ground, self._workers, self._effort, self._wish = ground, workers, effort, wish
        self._fleet_costs = possible_fleets(ground, wish, prices)
        self._costs = sorted(set(self._fleet_costs.values()))
        self._stations = min(self._fleet_costs).stations  # of the last best fleet: where to look first
        self._ladder = [self._costs[0]]
        for cost in self._costs[1:]:
            if cost >= self._ladder[-1] * _RUNG or cost == self._costs[-1]:
                self._ladder.append(cost)

    def choose(self) -> Layout:
        """Raises InputError if no fleet meets the target."""
        return self._best_in_budget() if self._wish.target is None else self._cheapest_for(self._wish.target)

    def _best_in_budget(self) -> Layout:
        for cost in self._ladder:
            best = self._best_for(cost)
            # Where the ice is known exactly and nothing is lost, more would buy nothing.
            if best in self.sketched and not self.sketched[best].rough.loss and self._ground.site.forecast.exact:
                break
        if self._workers.stopped:
            return self._layout(best)
        exact = self._ground.site.forecast.exact
        ranked = sorted(
            self.sketched,
            key=lambda f: (self.sketched[f].rough.loss, self._fleet_costs[f]) if exact else self.sketched[f].rough,
        )
        return self._course(ranked[0]).race([self._layout(fleet) for fleet in ranked[:_RIVALS]], proof=1.0)

    def _cheapest_for(self, target: float) -> Layout:
        allowed = (1 - target) * _ROUNDING
        for rung, cost in enumerate(self._ladder):  # noqa: B007
            fleet = self._best_for(cost)
            if fleet not in self.sketched or self.sketched[fleet].rough.loss <= allowed:
                break
        course, losses = self._course(fleet), dict[Layout, float]()

        def meets(cost: float) -> bool:
            layout = self._layout(self._best_for(cost))
            [tally] = course.run([layout], len(course.scenarios), 0.15)
            if tally is not None:
                losses[layout] = tally.share
            return losses.get(layout, math.inf) <= allowed

        while rung < len(self._ladder) and not meets(self._ladder[rung]):
            rung += 1
        if rung < len(self._ladder):
            while rung and meets(self._ladder[rung - 1]):
                rung -= 1
            low, high = (self._costs.index(self._ladder[each]) for each in (max(rung - 1, 0), rung))
            while high - low > 1:
                middle = (low + high) // 2
                low, high = (low, middle) if meets(self._costs[middle]) else (middle, high)
        if good := [layout for layout, loss in losses.items() if loss <= allowed]:
            return min(good, key=lambda layout: (self._fleet_costs[fleet_of(layout)], losses[layout]))
        best = min(losses, key=losses.__getitem__, default=self._layout(fleet))
        if self._workers.stopped:
            return best
        stations, vehicles = fleet_of(best)
        raise InputError(
            f"--target {target:.4g}: out of reach{'' if self._wish.budget is None else ' within --budget'}; "
            f"the best fleet found (docks: {stations}, vehicles: {vehicles}) scans {1 - losses[best]:.1%} of threats"
        )

    def _best_for(self, cost: float) -> Fleet:
        """Spend it all: walk from the last best number of docks until one more and one fewer are both worse."""
        fullest = {fleet.stations: fleet for fleet, price in self._fleet_costs.items() if price <= cost}
        counts = list(fullest)
        here = min(range(len(counts)), key=lambda index: abs(counts[index] - self._stations))
        while True:
            near = [fullest[count] for count in counts[max(here - 1, 0) : here + 2]]
            fresh = (fleet for fleet in near if fleet not in self.sketched)
            self.sketched |= sketch_fleets(self._ground, self._workers, self._effort, fresh, 0.08)
            rated = [fleet for fleet in near if fleet in self.sketched]
            if not rated:
                return fullest[counts[here]]  # stopped
            best = min(rated, key=lambda fleet: self.sketched[fleet].rough.score)
            self._stations = best.stations
            if best.stations == counts[here]:
                return best
            here = counts.index(best.stations)

    def _layout(self, fleet: Fleet) -> Layout:
        return self.sketched[fleet].layout if fleet in self.sketched else first_guess(self._ground, fleet)

    def _course(self, fleet: Fleet) -> Course:
        return choosing_course(self._ground, self._workers, self._effort, fleet, budgets.SIZING / 6)
