"""Restarts, crossed and stale messages, and failing storage."""

import random

import pytest
from msgspec.structs import replace

from protocol.codec import encode
from protocol.messages import MAX_RESULTS
from station_node.core import ledger
from station_node.core.memory import Memory
from station_node.core.uplink import MAX_PLANS_PER_S, SupersededError
from tests.station_node.rig import MINUTE_S, START_S, CrashError, Rig, make_order, plan_for
from tests.support import HOUR_S


def test_a_restart_while_the_vehicle_is_out_neither_forgets_the_job_nor_starts_it_again():
    rig = Rig()
    rig.plan(order := make_order("a", START_S, slack_s=5 * HOUR_S))
    rig.run(10 * MINUTE_S)
    rig.restart()
    rig.plan(order)
    assert (rig.status("a").stage, rig.vehicle.phase) == ("launched", "away")
    rig.run(4 * HOUR_S)
    assert (rig.flown, [result.outcome for result in rig.state.results]) == (["a"], ["scanned"])


@pytest.mark.parametrize("crash", ["crash before", "crash after"])
@pytest.mark.parametrize("saves", range(3))
def test_a_crash_at_any_save_gives_one_flight_and_one_result(crash, saves):
    rig = Rig()
    rig.plan(make_order("a", START_S + MINUTE_S))
    last, save = rig.saves + saves, rig._save

    def save_until_the_crash(memory):
        rig.disk = crash if rig.saves == last else "sound"
        save(memory)

    rig._save = save_until_the_crash
    with pytest.raises(CrashError):
        rig.run(3 * HOUR_S)
    rig._save = save
    rig.restart()
    rig.run(3 * HOUR_S)
    assert (rig.flown, [result.outcome for result in rig.state.results]) == (["a"], ["scanned"])
    assert rig.vehicles["north-1"].memory.report is None


def test_an_order_never_launches_twice_even_from_a_coordinator_restored_from_backup():
    rig = Rig()
    rig.fly("a")
    rig.fly("b")
    rig.restart()
    rig.plan(make_order("a", rig.time_s, slack_s=5 * HOUR_S), epoch=2, revision=1)
    rig.run(5 * HOUR_S)
    assert (rig.flown, rig.status("a").stage) == (["a", "b"], "refused")


def test_a_restarted_counter_is_not_taken_for_an_old_one():
    rig = Rig()
    rig.plan(revision=900)
    before = rig.state
    rig.restart(wall_ms=0)
    rig.plan(epoch=2, revision=1)
    assert (rig.state.plan_epoch, rig.state.plan_revision) == (2, 1)
    assert (rig.state.epoch, rig.state.revision) > (before.epoch, before.revision)


@pytest.mark.parametrize("restart", [False, True])
def test_an_old_plan_that_is_delivered_late_does_not_run(restart):
    rig = Rig()
    old = plan_for(rig.state, [make_order("a", START_S)], 1, START_S)
    if restart:
        rig.restart()
    else:
        rig.plan(revision=2)
    rig.send(old)
    rig.run(MINUTE_S)
    assert (rig.state.orders, rig.flights) == ((), [])


def test_a_plan_for_an_earlier_boot_does_not_run_however_new_it_is():
    rig = Rig()
    before = rig.state
    rig.restart()
    rig.plan()
    rig.send(plan_for(before, [make_order("a", START_S)], 9, START_S))
    assert (rig.state.plan_revision, rig.flights) == (1, [])


def test_an_earlier_coordinator_s_late_plan_does_not_stop_the_node():
    rig = Rig()
    plan = rig.plan(epoch=2)
    rig.send(replace(plan, epoch=1, heard_epoch=plan.heard_epoch + 1, sent_s=START_S + HOUR_S))
    assert (rig.state.plan_epoch, rig.state.troubles) == (2, ())


@pytest.mark.parametrize("wall_ms", [1, 5])
def test_a_node_that_lost_its_database_and_clock_moves_above_its_old_epoch(wall_ms):
    rig = Rig()
    old = plan_for(rig.state, [make_order("a", START_S)], 1, START_S)
    rig.run(MINUTE_S)
    rig.memory = Memory()
    rig.restart(wall_ms=wall_ms)
    rig.run(0)
    rig.send(old)
    assert (rig.state.epoch, rig.state.plan_epoch, rig.flights) == (old.heard_epoch + 1, 0, [])
    assert rig.memory.epoch == rig.state.epoch


def test_a_node_whose_name_is_taken_stops():
    rig = Rig()
    plan = rig.plan()
    with pytest.raises(SupersededError, match="station north"):
        rig.send(replace(plan, heard_epoch=plan.heard_epoch + 1))


def test_a_result_is_taken_from_a_vehicle_that_a_lost_database_had_launched():
    rig = Rig()
    rig.plan(order := make_order("a", START_S, slack_s=9 * HOUR_S))
    rig.memory = Memory()
    rig.restart(wall_ms=99)
    rig.plan(order)
    rig.run(3 * HOUR_S)
    (result,) = rig.state.results
    assert (result.outcome, result.launch_s) == ("scanned", pytest.approx(START_S, abs=5 * MINUTE_S))
    rig.plan(order, confirmed=("a",))
    assert (rig.flown, rig.status("a").stage) == (["a"], "refused")


def test_the_vehicle_s_last_order_is_not_launched_again_after_the_database_is_lost():
    rig = Rig()
    rig.fly("a")
    rig.run(HOUR_S)
    rig.memory = Memory()
    rig.restart(wall_ms=99)
    rig.plan(make_order("a", rig.time_s))
    assert rig.status("a").stage == "refused"


def test_a_cancellation_that_comes_first_drops_the_order():
    rig = Rig()
    rig.plan(make_order("a", START_S + MINUTE_S))
    rig.plan()
    rig.run(HOUR_S)
    assert (rig.state.plan_revision, rig.state.orders, rig.flights) == (2, (), [])


@pytest.mark.parametrize("arrives", [True, False])
def test_a_cancellation_that_crosses_the_mission_leaves_it_launched_until_its_fate_is_sure(arrives):
    rig = Rig()
    rig.passes_down = lambda data: False
    rig.plan(make_order("a", START_S))
    rig.plan()
    assert (rig.state.plan_revision, rig.status("a").stage) == (2, "launched")
    if arrives:
        rig.passes_down = lambda data: True
        assert rig.run_until(lambda: rig.state.results)[0].outcome == "scanned"
    else:
        rig.run_until(lambda: not rig.state.orders)
        assert rig.monotonic_s > 10  # the mission's life
        assert not rig.flights


def test_a_vehicle_whose_answer_was_lost_counts_as_launched():
    rig = Rig()
    rig.passes_up = lambda data: b"answer" not in data
    rig.plan(make_order("a", START_S))
    rig.run(HOUR_S)
    assert (rig.status("a").stage, rig.vehicle.phase) == ("launched", "away")
    assert rig.run_until(lambda: rig.state.results)[0].outcome == "scanned"


def test_a_full_disk_holds_launches_and_confirms_nothing_until_it_is_mended():
    rig = Rig(vehicles=2)
    rig.plan(make_order("a", START_S), second := make_order("b", START_S + HOUR_S, "north-2", slack_s=9 * HOUR_S))
    rig.disk = "full"
    rig.run(2 * HOUR_S)
    assert [result.order for result in rig.state.results] == ["a"]
    rig.plan(second, confirmed=("a",))
    rig.run(HOUR_S)
    assert rig.troubles("storage") == ["north.db: database or disk is full"]
    assert (rig.flown, rig.state.plan_revision, rig.status("b").stage) == (["a"], 1, "waiting")
    assert rig.vehicles["north-1"].memory.report
    rig.disk = "sound"
    rig.run(10 * MINUTE_S)
    assert (rig.flown, rig.state.plan_revision, rig.state.troubles, rig.state.results) == (["a", "b"], 2, (), ())
    assert rig.vehicles["north-1"].memory.report is None


def test_bad_plans_are_counted_and_logged_sparingly():
    rig = Rig()
    good = plan_for(rig.state, [], 1, START_S)
    for change in ({"station": "east"}, {"heard_epoch": 2**62}, {"sent_s": float("nan")}, {"version": 2}):
        rig.send(replace(good, **change))
    rig.run(HOUR_S)
    assert (rig.state.dropped, rig.state.plan_revision, len(rig.complaints)) == (4, 0, 2)
    assert "version 2" in rig.complaints[-1]
    for _ in range(3 * MAX_PLANS_PER_S):
        rig.dock.on_plan(encode(good), rig.now)
    rig.run(HOUR_S)
    assert rig.state.dropped == pytest.approx(2 * MAX_PLANS_PER_S, abs=10)
    assert rig.state.plan_revision == 1


def test_memory_stays_bounded_and_a_backlog_of_results_drains(monkeypatch):
    monkeypatch.setattr(ledger, "MAX_SPENT_IDS", 20)
    rig = Rig(speed=5000)
    rig.plan(*(make_order(f"o{n}", START_S + n * HOUR_S, range_km=1) for n in range(MAX_RESULTS + 8)))
    rig.run(45 * HOUR_S)
    for expected in (MAX_RESULTS, 8):
        assert len(rig.state.results) == expected
        rig.plan(confirmed=tuple(result.order for result in rig.state.results))
    assert len(encode(rig.memory)) < 500


@pytest.mark.parametrize("seed", range(5))
def test_nothing_is_lost_or_flown_twice_under_random_faults(seed):
    rig, chance = Rig(vehicles=2), random.Random(seed)
    orders = [make_order(f"o{n}", START_S + (n + 1) * HOUR_S, f"north-{1 + n % 2}") for n in range(8)]
    rig.plan(*orders)
    rig.passes_down = rig.passes_up = lambda data: chance.random() > 0.3
    while rig.time_s < START_S + 10 * HOUR_S:
        rig.disk = chance.choice(["sound"] * 5 + ["full", "crash before", "crash after"])
        try:
            rig.run(chance.uniform(0, 20 * MINUTE_S))
            if chance.random() < 0.1:
                rig.fault("reboot", vehicle=chance.choice(list(rig.vehicles)))
        except CrashError:
            rig.restart()
    rig.disk, rig.passes_down, rig.passes_up = "sound", bool, bool
    rig.run(3 * HOUR_S)
    assert rig.flown
    assert sorted(rig.flown) == sorted({result.order for result in rig.state.results if result.outcome == "scanned"})
    for order in orders:
        launches_s = [flight.launch_s for flight in rig.flights if flight.report.order == order.id]
        assert rig.status(order.id).stage == ("launched" if launches_s else "refused")
        assert all(order.launch_from_s <= time_s <= order.launch_until_s + 0.01 for time_s in launches_s)
