"""Finds a layout for given numbers of docks and vehicles: the model and the sketch propose, simulation decides."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from coordinator.study.siting import effort as budgets
from coordinator.study.siting import jobs, moves
from coordinator.study.siting.effort import Effort
from coordinator.study.siting.jobs import Ground, Proposal
from coordinator.study.siting.layout import Fleet, Layout, fleet_of, present_layout
from coordinator.study.siting.model import Solution
from coordinator.study.siting.race import Course
from coordinator.study.siting.workers import Workers

# Radii, as shares of how far out a dock may go.
USUAL_RADIUS = 0.35
_START_RADII = (USUAL_RADIUS, 0.2, 0.6)
_RING_RADII = (0.15, 0.25, USUAL_RADIUS, 0.45, 0.6, 0.8, 0.99)

_MAX_SCENARIOS = 12
_FINALISTS = 4
_MAX_ENTRANTS = 8
_MODEL_NODES = 20
_STEPS_PER_DOCK = 150
_ROUNDS = 3
_TRIES = 30
# In standard errors. The sketch has seen far more ice than a race can, so its favourite gets the benefit of the doubt;
# and of many small moves, some will look good by chance.
_FINAL_PROOF, _MOVE_PROOF = 1.0, 2.0


class Choice(NamedTuple):
    layout: Layout
    ring: Layout  # the best even ring, to compare it with
    solution: Solution | None  # None if the model was stopped
    course: Course


def first_guess(ground: Ground, fleet: Fleet, radius: float = USUAL_RADIUS) -> Layout:
    return moves.facing_the_ice(ground.record, ground.rules, fleet, radius * ground.rules.reach_km)


def choosing_course(ground: Ground, workers: Workers[Ground], effort: Effort, fleet: Fleet, budget: float) -> Course:
    pool, rng = ground.record.choosing, ground.rng("choosing")
    return Course(workers, effort.scenarios(pool, fleet, budget, _MAX_SCENARIOS, rng))


def choose_layout(
    ground: Ground, workers: Workers[Ground], effort: Effort, fleet: Fleet, known: Sequence[Layout] = ()
) -> Choice:
    """`known` are layouts with these numbers that are worth starting from. After a stop, return the best so far."""
    rules = ground.rules
    course = choosing_course(ground, workers, effort, fleet, budgets.RACING / 6)
    present = present_layout(ground.site)
    plain = [present] if fleet_of(present) == fleet and rules.allows(present) else []

    workers.stage("Solving the model", 0.4)
    rings = [moves.ring(fleet, radius * rules.reach_km) for radius in _RING_RADII]
    rated_rings = _ranked(workers.run([partial(jobs.rated, ring) for ring in rings], 0.2))
    ring = rated_rings[0].layout if rated_rings else rings[_RING_RADII.index(USUAL_RADIUS)]
    if allowed_ring := moves.allowed_ring(rules, fleet, abs(ring[0].place_km)):
        plain.append(allowed_ring)
    nodes = max(round(_MODEL_NODES * effort.scale), 1)
    [solution] = workers.run([partial(jobs.solved, fleet, course.scenarios, nodes, workers.left_s / 4)])
    if solution is not None and solution.layout is not None:
        plain.append(solution.layout)

    workers.stage("Sketching layouts", 0.55)
    starts = list(dict.fromkeys((*known, *(first_guess(ground, fleet, radius) for radius in _START_RADII), *plain)))
    unpolished = _ranked(workers.run([partial(jobs.rated, layout) for layout in starts], 0.05))
    proposals = unpolished
    for round_, part in enumerate((0.5, 1.0)):
        steps = min(effort.steps(fleet, budgets.SKETCHING / 2 / len(starts)), _most_steps(effort, fleet))
        polishing = [partial(jobs.polished, start, steps, f"polish {round_} {n}") for n, start in enumerate(starts)]
        proposals = _ranked([*workers.run(polishing, part), *proposals])
        starts = [proposal.layout for proposal in proposals[:_FINALISTS]] or starts

    workers.stage("Racing layouts", 0.7)
    # The present layout is the one that must not be better, so it runs however few can.
    entrants = list(
        dict.fromkeys((starts[0], *plain[:1], *starts[1:2], *plain[1:], *starts[2:], *(p.layout for p in unpolished)))
    )
    room = course.entrants(effort.simulations(course.scenarios, fleet, budgets.RACING))
    layout = course.race(entrants[: min(max(room, 3), _MAX_ENTRANTS)], _FINAL_PROOF)

    workers.stage("Refining by simulation", 0.8)
    room = min(course.entrants(effort.simulations(course.scenarios, fleet, budgets.REFINING)), _MAX_ENTRANTS * _ROUNDS)
    rounds = min(_ROUNDS, (room + 2) // 3)
    for round_ in range(rounds):
        [rivals] = workers.run([partial(jobs.neighbours, layout, _TRIES, f"refine {round_}")], 0.0)
        layout = course.race([layout, *(rivals or ())[: room // rounds]], _MOVE_PROOF, 1 / (rounds - round_))
    return Choice(layout, ring, solution, course)


def _most_steps(effort: Effort, fleet: Fleet) -> int:
    return round(_STEPS_PER_DOCK * fleet.stations * effort.scale) + 1


def _ranked(proposals: Sequence[Proposal | None]) -> list[Proposal]:
    return sorted(dict.fromkeys(filter(None, proposals)), key=lambda proposal: proposal.rough.score)
