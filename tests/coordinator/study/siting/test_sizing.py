"""The search over fleets, in a world where each fleet's loss is a known formula and the sketch is wrong about it."""

import math

import numpy as np
import pytest

from coordinator.study.siting import jobs
from coordinator.study.siting.effort import Effort
from coordinator.study.siting.interval import Tally
from coordinator.study.siting.layout import Fleet, fleet_of
from coordinator.study.siting.record import cut_record
from coordinator.study.siting.rules import make_rules
from coordinator.study.siting.sizing import Prices, Sizer, Wish
from coordinator.study.siting.sketch import Rough
from coordinator.study.straight_ice import generate
from protocol.errors import InputError

ICE = generate("steady", floes=100)
RECORD = cut_record(ICE.site, ICE.fixes, np.random.default_rng(0))
PRICES = Prices(dock=4, vehicle=1.5)
FLEETS = [Fleet(stations, vehicles) for stations in range(1, 15) for vehicles in range(stations, 33)]


def loss(fleet):
    return math.exp(-0.5 * fleet.vehicles * fleet.stations / (fleet.stations + 1.7))


def cost(fleet):
    return 4 * fleet.stations + 1.5 * fleet.vehicles


class FormulaWorkers:
    def __init__(self, sketch_error, stopped):
        self.sketch_error, self.stopped = sketch_error, stopped

    def run(self, work, part):
        return [None if self.stopped else self._result(job.func, job.args[0]) for job in work]

    def _result(self, function, layout):
        share = loss(fleet_of(layout))
        if function is jobs.simulated:
            return Tally(np.full(4, 25 * share), np.full(4, 25.0))
        return jobs.Proposal(layout, Rough(share * self.sketch_error, share * self.sketch_error))


def chosen(sketch_error=1.0, stopped=None, built=(), **wish):
    ground = jobs.Ground(ICE.site, RECORD, make_rules(ICE.site, built), "edd", 0, 0)
    workers = FormulaWorkers(sketch_error, stopped)
    return fleet_of(Sizer(ground, workers, Effort(RECORD, "edd", 1), Wish(prices=PRICES, **wish), PRICES).choose())


@pytest.mark.parametrize("sketch_error", [0.1, 1, 8])
@pytest.mark.parametrize("target", [0.1, 0.8, 0.95, 0.99])
def test_a_target_gets_the_cheapest_fleet_that_meets_it(target, sketch_error):
    fleet = chosen(sketch_error, target=target)
    assert loss(fleet) <= 1 - target
    assert cost(fleet) == min(cost(other) for other in FLEETS if loss(other) <= 1 - target)


@pytest.mark.parametrize("fixed", [{}, {"stations": 2}, {"vehicles": 5}])
@pytest.mark.parametrize("budget", [12, 23, 41.5])
def test_a_budget_gets_the_best_fleet_that_it_buys(budget, fixed):
    allowed = [f for f in FLEETS if cost(f) <= budget and fixed.items() <= f._asdict().items()]
    assert chosen(budget=budget, **fixed) == min(allowed, key=loss)


def test_built_docks_and_their_vehicles_cost_nothing_more():
    assert chosen(built=["dock01", "dock02"], budget=0) == (2, 4)
    assert chosen(built=["dock01", "dock02"], budget=3) == (2, 6)


def test_a_target_out_of_reach_names_the_best_that_there_is():
    with pytest.raises(InputError, match=r"out of reach within --budget.*docks: 1, vehicles: 2\) scans 31.0%"):
        chosen(target=0.99, budget=7)


@pytest.mark.parametrize("target", [None, 0.9])
def test_a_stop_before_any_result_still_gives_a_fleet_within_the_budget(target):
    assert cost(chosen(stopped="interrupted", budget=30, target=target)) <= 30
