"""One siting study, from the planner's ice and wishes to a layout with its scores."""

import logging
import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from coordinator.study.siting import effort as budgets
from coordinator.study.siting.effort import Effort
from coordinator.study.siting.interval import Estimate, Tally, estimate_difference, estimate_loss
from coordinator.study.siting.jobs import Ground
from coordinator.study.siting.layout import Fleet, Layout, fleet_of, present_layout
from coordinator.study.siting.model import Solution
from coordinator.study.siting.race import Course
from coordinator.study.siting.record import Record
from coordinator.study.siting.rules import Rules
from coordinator.study.siting.search import choose_layout
from coordinator.study.siting.sizing import Sizer, Wish, sketch_fleets
from coordinator.study.siting.workers import INTERRUPTED, Workers
from protocol.site import Site

log = logging.getLogger(__name__)

_SEARCH_SHARE = 0.75  # of a time limit
_LEAST_SCORING_S = 10.0
_MAX_SCORING_SCENARIOS = 8
_CURVE_SIZES = (0.5, 0.75, 1.25, 1.5)


@dataclass(frozen=True)
class Settings:
    policy: str
    seed: int = 0
    effort: float = 1.0
    workers: int = 1
    time_limit_s: float = math.inf
    curve: bool = False  # also score smaller and larger fleets


class Scored(NamedTuple):
    layout: Layout
    loss: Estimate | None  # None if the scoring was stopped first
    extra_loss: Estimate | None  # over the new layout's, on the same ice


class Bound(NamedTuple):
    loss: Estimate
    solution: Solution


@dataclass(frozen=True)
class Study:
    site: Site  # as it is now
    record: Record
    rules: Rules
    wish: Wish
    settings: Settings
    bound: Bound | None
    new: Scored
    present: Scored
    ring: Scored
    outages: tuple[Scored, ...]  # for each dock of the new layout, the others
    curve: tuple[Scored, ...]
    scoring_scenarios: int
    simulations: int
    stopped: str | None  # what cut the search short


def run_study(
    site: Site,
    record: Record,
    rules: Rules,
    wish: Wish,
    settings: Settings,
    show: Callable[[str, float], None] = lambda what, share: None,
) -> Study:
    """Call from the main thread, where Ctrl-C ends the search and keeps the best so far. Raises InputError."""
    end_s = time.monotonic() + settings.time_limit_s
    effort = Effort(record, settings.policy, settings.effort)
    ground = Ground(site, record, rules, settings.policy, settings.seed, effort.arrivals)
    with Workers(ground, settings.workers, show) as workers:
        workers.allow(settings.time_limit_s * _SEARCH_SHARE)
        sized: list[Layout] = []
        if wish.prices is not None and wish.sizes_fleet:
            workers.stage("Sizing the fleet", 0.3)
            sized.append(Sizer(ground, workers, effort, wish, wish.prices).choose())
            fleet = fleet_of(sized[0])
        else:
            assert wish.stations is not None and wish.vehicles is not None
            fleet = Fleet(wish.stations, wish.vehicles)
            rules.check(fleet)
        layout, ring, solution, choosing = choose_layout(ground, workers, effort, fleet, sized)

        stopped = workers.stopped
        if stopped == INTERRUPTED:
            log.warning("interrupted: scoring the best layout so far; Ctrl-C again skips that")
        workers.allow(max(end_s - time.monotonic(), _LEAST_SCORING_S))
        workers.stage("Scoring on the ice kept apart", 1.0)
        others = [layout[:number] + layout[number + 1 :] for number in range(len(layout))]
        pool, budget = record.kept_apart or record.choosing, budgets.SCORING / (3 + len(others))
        scoring = Course(workers, effort.scenarios(pool, fleet, budget, _MAX_SCORING_SCENARIOS, ground.rng("scoring")))
        with_curve = settings.curve and not stopped
        new, present, ringed, *outages = _score(
            scoring, record, [layout, present_layout(site), ring, *others], 0.5 if with_curve else 1.0
        )
        curve: list[Scored] = []
        if with_curve:
            sketched = sketch_fleets(ground, workers, effort, _fleets_near(fleet, rules, wish), 0.3)
            curve = _score(scoring, record, [layout, *(proposal.layout for proposal in sketched.values())], 1.0)[1:]
    return Study(
        site,
        record,
        rules,
        wish,
        settings,
        None if solution is None else Bound(_bound_loss(solution, record), solution),
        new,
        present,
        ringed,
        tuple(outages),
        tuple(curve),
        len(scoring.scenarios),
        choosing.simulations + scoring.simulations,
        stopped,
    )


def _score(course: Course, record: Record, layouts: Sequence[Layout], part: float) -> list[Scored]:
    """The first layout is the new one."""
    real = [layout for layout in layouts if layout]
    tallies = dict(zip(real, course.run(real, len(course.scenarios), part), strict=True))
    new = tallies[layouts[0]]
    scores = []
    for layout in layouts:
        tally = tallies[layout] if layout else new and Tally(new.threats, new.threats)
        loss = tally and estimate_loss(tally, record.block_threats)
        extra = tally and new and estimate_difference(tally.minus(new), record.block_threats)
        scores.append(Scored(layout, loss if layout else Estimate(1.0, (1.0, 1.0)), extra))
    return scores


def _bound_loss(solution: Solution, record: Record) -> Estimate:
    """Spread the bound over the blocks as the model's own losses are, to see how much it would vary with the ice."""
    unscanned, threats = solution.tally
    weights = unscanned if unscanned.any() else threats
    return estimate_loss(Tally(weights * solution.bound / weights.sum(), threats), record.block_threats)


def _fleets_near(fleet: Fleet, rules: Rules, wish: Wish) -> list[Fleet]:
    """Without prices only the vehicles vary, as there is no one scale for them and the docks."""
    near = [Fleet(fleet.stations, fleet.vehicles + step) for step in (-1, 1)]
    for size in _CURVE_SIZES:
        stations = max(round(fleet.stations * size), rules.station_counts()[0]) if wish.prices else fleet.stations
        near.append(Fleet(stations, round(fleet.vehicles * size)))
    return [
        other
        for other in sorted(set(near) - {fleet})
        if other.stations in rules.station_counts() and other.vehicles in rules.vehicle_counts(other.stations)
    ]
