"""What the workers do. Each result depends on the job's arguments and the seed alone."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from coordinator.study.simulate import simulate
from coordinator.study.siting import model, moves
from coordinator.study.siting.interval import Tally
from coordinator.study.siting.layout import Fleet, Layout, arrange, site_with
from coordinator.study.siting.record import Record, Scenario
from coordinator.study.siting.rules import Rules
from coordinator.study.siting.sketch import Rough, Sketch
from protocol.site import Site

# Steps of the search, as shares of how far out a dock may go.
_FIRST_STEP, _LAST_STEP = 0.15, 0.02
_JUDGE_FACTOR = 4  # layouts are compared on this many times as much ice as they are polished on, dealt afresh
_MAX_PAIRS = 40_000  # of a threat and a place, in the model
_MAX_CASES = 3


class Proposal(NamedTuple):
    layout: Layout
    rough: Rough


@dataclass(frozen=True)
class Ground:
    """What all jobs of one study share."""

    site: Site
    record: Record
    rules: Rules
    policy: str
    seed: int
    arrivals: int  # in a sketch
    _sketches: dict[int, Sketch] = field(default_factory=dict)

    def rng(self, purpose: str) -> np.random.Generator:
        return seeded(self.seed, purpose)

    def sketch(self, factor: int = 1) -> Sketch:
        if factor not in self._sketches:
            rng = self.rng(f"sketch {factor}")
            self._sketches[factor] = Sketch(self.site, self.record, self.policy, self.arrivals * factor, rng)
        return self._sketches[factor]


def seeded(seed: int, purpose: str) -> np.random.Generator:
    """Give each use of chance a stream of its own, so that none depends on what ran before it."""
    return np.random.default_rng([seed, zlib.crc32(purpose.encode())])


def simulated(layout: Layout, scenario: Scenario, ground: Ground) -> Tally:
    fixes, origins = ground.record.fixes(scenario)
    score = simulate(site_with(ground.site, layout), fixes, ground.policy, ground.seed)
    unscanned, threats = (
        np.bincount([origins[floe] for floe in floes], minlength=len(ground.record.blocks)).astype(float)
        for floes in (score.abandoned, score.deadlines_s)
    )
    return Tally(unscanned, threats)


def rated(layout: Layout, ground: Ground) -> Proposal:
    return Proposal(layout, ground.sketch(_JUDGE_FACTOR).rate(layout))


def polished(layout: Layout, steps: int, purpose: str, ground: Ground) -> Proposal:
    """Climb by the sketch, in ever smaller steps."""
    sketch, rules, rng = ground.sketch(), ground.rules, ground.rng(purpose)
    best = sketch.rate(layout)
    for step_km in np.geomspace(_FIRST_STEP, _LAST_STEP, steps) * rules.reach_km:
        other = moves.neighbour(layout, rules, step_km, rng)
        if other != layout and (rough := sketch.rate(other)).score < best.score:
            layout, best = other, rough
    return rated(arrange(layout), ground)


def neighbours(layout: Layout, tries: int, purpose: str, ground: Ground) -> list[Layout]:
    """Return layouts a fair step away, the most promising first."""
    rng, step_km = ground.rng(purpose), ground.rules.reach_km * _FIRST_STEP / 2
    others = dict.fromkeys(moves.neighbour(layout, ground.rules, step_km, rng) for _ in range(tries))
    return [arrange(other) for other in sorted(others, key=ground.sketch().rate) if other != layout]


def solved(
    fleet: Fleet, scenarios: Sequence[Scenario], max_nodes: int, limit_s: float, ground: Ground
) -> model.Solution:
    """Solve the model on as many of the scenarios as keep it small; of the first, at least a part."""
    site, record, rules = ground.site, ground.record, ground.rules
    room = _MAX_PAIRS // (len(rules.built) + len(rules.candidates))
    cases: list[model.Case] = []
    for scenario in scenarios[:_MAX_CASES]:
        if not cases or record.threats_in(block for block, _ in scenario) <= room:
            cases.append(model.make_case(site, record, rules, scenario, room))
            room -= len(cases[-1].blocks)
    return model.solve(cases, model.ablest_vehicle(site), rules, fleet, len(record.blocks), max_nodes, limit_s)
