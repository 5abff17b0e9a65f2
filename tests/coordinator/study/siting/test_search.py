"""The sketch and the race, which between them decide what is worth simulating and what has won."""

import numpy as np
import pytest

from coordinator.study.siting import jobs, moves
from coordinator.study.siting.interval import Tally
from coordinator.study.siting.layout import Fleet
from coordinator.study.siting.race import Course
from coordinator.study.siting.record import cut_record
from coordinator.study.siting.rules import make_rules
from coordinator.study.straight_ice import generate


@pytest.mark.parametrize("policy", ["fcfs", "edd", "optimize"])
def test_the_sketch_ranks_layouts_as_simulation_does(policy):
    ice = generate("onesided", 3, floes=120)
    record = cut_record(ice.site, ice.fixes, np.random.default_rng(0))
    ground = jobs.Ground(ice.site, record, make_rules(ice.site), policy, 0, 2000)
    [scenario] = record.scenarios(record.choosing, 1, 99, ground.rng("test"))
    layouts = [moves.facing_the_ice(record, ground.rules, Fleet(3, 5), radius_km) for radius_km in (29, 11)]
    layouts += [moves.ring(Fleet(3, 5), 25), moves.ring(Fleet(1, 2), 11)]
    sketched = [ground.sketch().rate(layout).loss for layout in layouts]
    simulated = [jobs.simulated(layout, scenario, ground).share for layout in layouts]
    assert np.argmin(sketched) == np.argmin(simulated) == 1
    assert np.corrcoef(sketched, simulated)[0, 1] > 0.85


class ScriptedWorkers:
    """A layout here is its own result: what it loses in each block. Jobs after the first `limit` are stopped."""

    def __init__(self, limit=1000):
        self.limit, self.ran = limit, []

    def run(self, work, part):
        done = [job.args[0] for job in work][: self.limit - len(self.ran)]
        self.ran += done
        return [Tally(np.array(layout, float), np.full(6, 20.0)) for layout in done] + [None] * (len(work) - len(done))


FAVOURITE, LUCKY, BETTER, HOPELESS = (9, 2, 2, 2, 2, 2), (0, 3, 3, 2, 3, 2), (8, 1, 1, 1, 1, 2), (9,) * 6


def test_a_gain_in_one_block_does_not_unseat_the_favourite_but_a_steady_one_does():
    assert sum(LUCKY) < sum(BETTER)
    assert Course(ScriptedWorkers(), range(8)).race([FAVOURITE, LUCKY], proof=1) == FAVOURITE
    assert (
        Course(ScriptedWorkers(), range(8)).race([FAVOURITE, LUCKY, BETTER, HOPELESS, (8,) * 6, (7,) * 6], 1) == BETTER
    )


def test_a_race_spends_its_simulations_on_the_contenders_and_repeats_none():
    course = Course(workers := ScriptedWorkers(), range(8))
    for _ in range(2):
        assert course.race([FAVOURITE, HOPELESS, BETTER], proof=1) == BETTER
    assert [workers.ran.count(layout) for layout in (FAVOURITE, BETTER, HOPELESS)] == [8, 8, 2]


@pytest.mark.parametrize(("limit", "winner"), [(0, FAVOURITE), (2, FAVOURITE), (4, BETTER), (7, BETTER)])
def test_a_stopped_race_gives_the_best_so_far(limit, winner):
    assert Course(ScriptedWorkers(limit), range(8)).race([FAVOURITE, HOPELESS, BETTER], proof=1) == winner
