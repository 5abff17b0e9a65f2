"""A quick slice of the seeded simulation, and proof that it notices when a promise is broken."""

import os
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest
from msgspec.structs import replace

from coordinator.dispatch import orders
from coordinator.dispatch.core import Dispatcher
from coordinator.dispatch.fleet import Link
from coordinator.dispatch.leases import Room
from coordinator.dispatch.ledger import Ledger
from coordinator.dispatch.planning import Planning
from station_node.core.berth import Berth
from station_node.core.dock import Dock
from station_node.core.guard import Guard
from station_node.core.timekeeping import ClockWatch
from station_node.core.uplink import Uplink
from tests.soak.runner import shortfalls, try_seed
from tests.soak.timeline import BrokenPromiseError
from tests.soak.world import run_seed

SLICE_SEEDS = 60
MOST_SEEDS_TO_CATCH = 200


def test_a_slice_of_the_seeds_keeps_every_promise():
    verdicts = [try_seed(seed) for seed in range(SLICE_SEEDS)]
    assert not [verdict.failure for verdict in verdicts if verdict.failure]
    assert not shortfalls(sum((verdict.counts for verdict in verdicts), Counter()), SLICE_SEEDS)


def test_a_seed_replays_alike_in_another_process():
    trace = []
    run_seed(3, trace.append)
    replay = subprocess.run(
        [sys.executable, "-m", "tests.soak", "--seed", "3"],
        cwd=Path(__file__).parents[2],
        env=os.environ | {"PYTHONHASHSEED": "7"},
        capture_output=True,
        text=True,
        check=True,
    )
    assert any("[launches]" in line for line in trace)
    assert replay.stdout.splitlines() == [*trace, "seed 3 keeps every promise"]


def confirm_results_before_they_are_journalled(patch):
    due_plans = Dispatcher.due_plans

    def hasty(core, *times_s):
        with patch.context() as meanwhile:
            meanwhile.setattr(Ledger, "has_changes", False)
            return due_plans(core, *times_s)

    patch.setattr(Dispatcher, "due_plans", hasty)


def confirm_reports_before_they_are_stored(patch):
    speak = Berth.speak

    def hasty(berth, stored, *rest):
        return speak(berth, replace(stored, last_reports=berth._ledger.memory.last_reports), *rest)

    patch.setattr(Berth, "speak", hasty)


def ignore_the_leases_of_silent_docks(patch):
    patch.setattr(orders, "free_room", lambda *_: Room())


def launch_on_a_wrong_clock(patch):
    patch.setattr(ClockWatch, "_error_s", lambda *_: 0.0)


def forget_the_reserve(patch):
    patch.setattr(Guard, "needs_kwh", lambda guard, trip: trip.energy_kwh)


def hold_launches_while_the_coordinator_is_unheard(patch):
    admit, hold = Uplink.admit, Dock._hold

    def noting(uplink, payload, held, now):
        uplink.heard_s = now.site_s
        return admit(uplink, payload, held, now)

    def timid(dock, now):
        return "unheard" if now.site_s > getattr(dock._uplink, "heard_s", 0) + 1500 else hold(dock, now)

    patch.setattr(Uplink, "admit", noting)
    patch.setattr(Dock, "_hold", timid)


def never_notice_a_deaf_dock(patch):
    patch.setattr(Link, "judge_hearing", lambda *_: None)


def give_no_reason_for_a_floe_without_a_sortie(patch):
    adopt = Planning.adopt

    def tacit(planning, problem, schedule, now_s):
        adopt(planning, problem, schedule, now_s)
        for floe in schedule.abandoned.keys() & planning._ledger.floes.keys():
            planning._ledger.floes.amend(floe, abandoned="")

    patch.setattr(Planning, "adopt", tacit)


# The search begins at a seed that is known to catch it, and goes on from there if the code has changed since.
SABOTAGE = [
    (1, confirm_results_before_they_are_journalled, 0),
    (1, confirm_reports_before_they_are_stored, 0),
    (2, ignore_the_leases_of_silent_docks, 0),
    (3, launch_on_a_wrong_clock, 0),
    (3, forget_the_reserve, 0),
    (4, hold_launches_while_the_coordinator_is_unheard, 0),
    (5, never_notice_a_deaf_dock, 0),
    (5, give_no_reason_for_a_floe_without_a_sortie, 0),
]


@pytest.mark.parametrize(("promise", "sabotage", "first_seed"), SABOTAGE)
def test_broken_code_is_caught(promise, sabotage, first_seed, monkeypatch):
    sabotage(monkeypatch)
    for seed in range(first_seed, first_seed + MOST_SEEDS_TO_CATCH):
        try:
            run_seed(seed)
        except BrokenPromiseError as error:
            if error.promise == promise:
                break
    else:
        pytest.fail(f"no seed saw promise {promise} broken")
    assert f"--seed {seed}" in try_seed(seed).failure
    monkeypatch.undo()
    assert try_seed(seed).failure is None
