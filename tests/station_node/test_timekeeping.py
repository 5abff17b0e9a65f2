import pytest

from station_node.core.memory import Memory
from tests.station_node.rig import MINUTE_S, START_S, Rig, make_order, plan_for
from tests.support import HOUR_S


def rig_with_clock_error(error_s):
    rig = Rig()
    rig.clock_error_s, rig.memory = error_s, Memory()
    rig.restart()
    return rig


@pytest.mark.parametrize(("error_s", "words"), [(600, "600 s ahead"), (-90, "90 s behind")])
def test_a_wrong_clock_holds_launches_until_it_is_set_right(error_s, words):
    rig = rig_with_clock_error(error_s)
    rig.plan(make_order("a", START_S, slack_s=5 * MINUTE_S))
    rig.run(MINUTE_S)
    assert words in rig.troubles("clock")[0]
    assert (rig.status("a").reason, rig.flights) == ("the dock's clock is wrong", [])
    rig.clock_error_s = 0
    rig.run(0)
    assert (rig.troubles("clock"), rig.flown) == ([], ["a"])


def test_slow_messages_and_a_small_error_are_no_trouble():
    rig = rig_with_clock_error(50)
    rig.run(0)
    state = rig.state
    rig.run(20 * MINUTE_S)
    plan = plan_for(state, [make_order("a", START_S)], 1, START_S + 10 * MINUTE_S)
    rig.send(plan)
    assert (rig.troubles("clock"), rig.flown) == ([], ["a"])


@pytest.mark.parametrize("restart", [None, "process", "machine"])
@pytest.mark.parametrize("step_s", [HOUR_S, -HOUR_S])
def test_a_cut_off_dock_notices_a_step_and_remembers_it(step_s, restart):
    rig = Rig()
    rig.plan(make_order("a", START_S + HOUR_S))
    rig.run(MINUTE_S)
    rig.clock_error_s = step_s
    if restart != "process":  # that one steps while the node is down
        rig.run(0)
    if restart:
        rig.restart(reboot=restart == "machine")
    rig.run(1.5 * HOUR_S)
    assert rig.troubles("clock")
    assert (rig.status("a").stage, rig.flights) == ("waiting", [])


def test_a_clock_that_comes_up_in_the_past_is_noticed():
    rig = Rig()
    rig.plan(make_order("a", START_S - HOUR_S, slack_s=3 * HOUR_S), hold=True)
    rig.run(MINUTE_S)
    rig.clock_error_s = -START_S
    rig.restart(reboot=True)
    rig.run(0)
    assert "behind" in rig.troubles("clock")[0]


def test_a_step_that_the_coordinator_took_too_is_vouched_for():
    rig = Rig()
    rig.plan()
    rig.clock_error_s = HOUR_S
    rig.run(MINUTE_S)
    assert rig.troubles("clock")
    rig.plan(sent_s=rig.now.site_s, heard_at_s=rig.now.site_s)
    assert not rig.troubles("clock")


def test_after_a_reboot_the_coordinator_gets_a_moment_to_catch_a_clock_that_ran_ahead():
    rig = Rig()
    rig.plan(order := make_order("a", START_S + HOUR_S))
    rig.run(MINUTE_S)
    rig.clock_error_s = HOUR_S
    rig.restart(reboot=True)
    rig.run(5 * MINUTE_S)
    rig.plan(order)
    rig.run(30 * MINUTE_S)
    assert (len(rig.troubles("clock")), rig.flights) == (1, [])


def test_a_bench_clock_that_has_yet_to_start_is_no_trouble():
    rig = Rig(speed=5000)
    rig.standing = True
    rig.restart()
    rig.plan(make_order("a", START_S, slack_s=20 * HOUR_S))
    saves = rig.saves
    rig.run(10 * HOUR_S)
    assert (rig.saves, rig.flights) == (saves, [])
    rig.standing = False
    rig.run(0)
    assert rig.flown == ["a"]
    assert not any(state.troubles for state in rig.states)
