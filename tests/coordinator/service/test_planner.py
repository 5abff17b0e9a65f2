import threading

import pytest

from coordinator.scheduling.problem import Booking, Schedule
from coordinator.service import inbox
from coordinator.service.planner import Planner, policy_or_failure
from tests.coordinator.dispatch.desk import START_S, Desk, from_north
from tests.support import wait_until


@pytest.fixture
def problem():
    desk = Desk()
    desk.core.add_fixes([from_north()], START_S)
    desk.core.tick(START_S, 0.0)
    return desk.core.pose(START_S)


def solve(planner, problem):
    planner.start(problem)
    return wait_until(planner.collect, "a schedule")


@pytest.mark.parametrize(
    ("policy", "cause"),
    [
        (lambda problem: 1 / 0, "ZeroDivisionError"),
        (lambda problem: Schedule((Booking("ice", "north", "no-such-vehicle", START_S),)), "impossible booking"),
        (policy_or_failure("missing"), "could not be loaded"),
    ],
)
def test_a_policy_that_fails_gives_way_to_edd_and_says_so(problem, policy, cause):
    solved = solve(Planner("optimize", policy, lambda: None), problem)
    assert solved.schedule.bookings == (Booking("ice", "north", "north-1", START_S),)
    assert cause in solved.failure
    assert solved.failure.endswith("planning with edd")


def test_a_policy_that_hangs_is_passed_over_until_it_returns(problem):
    release, calls = threading.Event(), []

    def slow(problem):
        calls.append(threading.current_thread())
        release.wait()
        return Schedule()

    planner = Planner("optimize", slow, lambda: None, patience_s=0.5)
    for _ in range(2):
        solved = solve(planner, problem)
        assert "took more than" in solved.failure
        assert len(solved.schedule.bookings) == 1
    (hung,) = calls
    release.set()
    hung.join()
    planner.start(problem)
    assert planner.collect(wait_s=60).failure is None


def test_a_full_inbox_refuses_more_until_the_loop_takes_some():
    box = inbox.Inbox(inbox.Bell())
    assert box.put(print, inbox.MAX_BYTES)
    assert not box.put(print)
    assert box.take() is print
    assert box.put(print)
