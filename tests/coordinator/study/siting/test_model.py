"""The model on tiny cases, against every layout and against what the policies really do."""

import itertools
import math
import random

import highspy
import numpy as np
import pytest

from coordinator.ice.fix import Fix
from coordinator.scheduling.sortie import service_s
from coordinator.study.siting import jobs, model
from coordinator.study.siting.layout import Dock, Fleet, arrange, fleet_of
from coordinator.study.siting.record import cut_record
from coordinator.study.siting.rules import make_rules
from coordinator.study.straight_ice import Recipe, build
from protocol.trip import plan_trip
from tests.support import HOUR_S, make_site

FLEET = Fleet(2, 3)


def tiny(seed, policy="edd", site=None, fixes=None, built=()):
    draw = random.Random(seed)
    site = site or make_site()
    fixes = fixes or build("tiny", Recipe(draw.choice((4.0, 6.0)), floes=48, concentration=1.0), seed).fixes
    places = [Dock(complex(draw.randint(-25, 25), draw.randint(-25, 25)), 0) for _ in range(4)]
    record = cut_record(site, fixes, jobs.seeded(seed, "split"), 3 * HOUR_S)
    ground = jobs.Ground(site, record, make_rules(site, built, places), policy, seed, 0)
    return ground, record.scenarios(record.choosing, 2, 99, ground.rng("test"))


def every_layout(rules):
    for docks in itertools.combinations((*rules.built, *rules.candidates), FLEET.stations):
        for counts in itertools.product(range(1, FLEET.vehicles), repeat=FLEET.stations):
            layout = arrange(dock._replace(vehicles=count) for dock, count in zip(docks, counts, strict=True))
            if fleet_of(layout) == FLEET and rules.allows(layout):
                yield layout


def second_stage(ground, scenario, layout):
    """The loss of one layout in one scenario, from a linear program that is written apart from the model's."""
    spec, places = model.ablest_vehicle(ground.site), [d.place_km for d in ground.rules.built + ground.rules.candidates]
    case = model.make_case(ground.site, ground.record, ground.rules, scenario, 1000)
    work_s = case.work_s[:, [places.index(dock.place_km) for dock in layout]]
    solver = highspy.Highs()
    solver.silent()
    solver.setOptionValue("threads", 1)
    shares = [[solver.addVariable(0, float(math.isfinite(each_s))) for each_s in row] for row in work_s]
    for row in shares:
        solver.addConstr(sum(row) <= 1)
    for inside, capacity_s in model.spans(case, spec):
        for n, dock in enumerate(layout):
            solver.addConstr(sum(min(work_s[j, n], 1e9) * shares[j][n] for j in inside) <= dock.vehicles * capacity_s)
    solver.maximize(sum(map(sum, shares)))
    return len(shares) - solver.getObjectiveValue()


def wandering_ice(seed):
    draw, fixes = random.Random(seed), []
    for n in range(24):
        place_km = complex(draw.uniform(-8, 8), 20)
        for hour in range(0, 16, 2):
            fixes.append(Fix(f"W{n}", (n / 3 + hour) * HOUR_S, place_km.real, place_km.imag, 2500))
            place_km += -3 * place_km / abs(place_km) + complex(draw.gauss(0, 0.3), draw.gauss(0, 0.3))
    return sorted(fixes, key=lambda fix: fix.time_s)


@pytest.mark.parametrize(("seed", "built"), [(0, ()), (1, ()), (2, ()), (3, ("north",)), (4, ("east",))])
def test_the_model_finds_the_best_of_every_layout(seed, built):
    ground, scenarios = tiny(seed, built=built)
    solution = jobs.solved(FLEET, scenarios, 1000, math.inf, ground)
    losses = {each: sum(second_stage(ground, s, each) for s in scenarios) for each in every_layout(ground.rules)}
    least = min(losses.values())
    assert solution.solved
    assert max(losses.values()) > least + 1, "the case must tell layouts apart"
    # The tie-break may cost a fifth of a threat.
    assert losses[solution.layout] <= least + 0.21
    assert math.ceil(least - 0.21) <= solution.bound <= math.ceil(least)


@pytest.mark.parametrize(
    ("seed", "policy", "kind"),
    [
        *((0, "edd", "straight"), (1, "fcfs", "straight"), (2, "optimize", "straight")),
        *((3, "edd", "tracked"), (4, "edd", "mixed fleet")),
    ],
)
def test_the_bound_is_never_above_a_simulation_of_a_candidate_layout(seed, policy, kind):
    better = "[vehicles.north-1]\nspeed_m_s = 4.0\ncharge_w = 5000\nmax_scan_min = 10"
    options = {
        "straight": {},
        "tracked": {"site": make_site(exact=False), "fixes": wandering_ice(seed)},
        "mixed fleet": {"site": make_site(extra=better), "built": ["north"]},
    }
    ground, scenarios = tiny(seed, policy, **options[kind])
    solution = jobs.solved(FLEET, scenarios, 1000, math.inf, ground)
    assert solution.bound > 0 or kind == "mixed fleet", "a bound of zero would prove nothing"
    # `optimize` is dear, so it flies only the layout that comes nearest to the bound.
    for layout in [solution.layout] if policy == "optimize" else every_layout(ground.rules):
        tallies = [jobs.simulated(layout, scenario, ground) for scenario in scenarios]
        assert sum(tally.threats.sum() for tally in tallies) == solution.tally.threats.sum()
        assert sum(tally.unscanned.sum() for tally in tallies) >= solution.bound
        for scenario, tally in zip(scenarios, tallies, strict=True):
            assert tally.unscanned.sum() >= second_stage(ground, scenario, layout) - 1e-6


@pytest.mark.parametrize("tracked", [False, True])
def test_the_least_work_is_just_below_that_of_the_cheapest_sortie(tracked):
    ground, _ = tiny(5, fixes=wandering_ice(5) if tracked else None)
    spec, dock_km = ground.site.vehicle, 3 + 9j
    gaps_s = []
    for threat in (threat for block in ground.record.blocks for threat in block.threats):
        launches_s = np.linspace(threat.known_s, threat.deadline_s, 300)
        trips = (plan_trip(spec, dock_km, threat.floe.track, threat.floe.diameter_m, t) for t in launches_s)
        if services_s := [service_s(spec, trip) for trip in trips if trip and trip.back_s <= threat.deadline_s]:
            gaps_s.append(min(services_s) - model.least_work_s(spec, threat, np.array([dock_km]), False)[0])
    assert len(gaps_s) > 15
    assert 0 <= min(gaps_s) <= max(gaps_s) < 900


def test_a_solver_that_stops_early_still_gives_a_valid_bound():
    ground, scenarios = tiny(0)
    hurried = jobs.solved(FLEET, scenarios, 1000, 0.0, ground)
    assert not hurried.solved
    assert 0 <= hurried.bound <= jobs.solved(FLEET, scenarios, 1000, math.inf, ground).bound
