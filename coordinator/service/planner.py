"""Runs the policy on a thread of its own, and falls back on `edd` when it fails."""

import dataclasses
import logging
import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import NamedTuple

from coordinator.scheduling.policies import load_policy
from coordinator.scheduling.problem import Policy, Problem, Schedule

log = logging.getLogger(__name__)

FALLBACK = "edd"
GIVE_UP_AFTER_S = 60.0


class Solved(NamedTuple):
    schedule: Schedule
    failure: str | None  # what went wrong with the chosen policy
    took_s: float


class Planner:
    def __init__(
        self, name: str, policy: Policy, wake: Callable[[], None], patience_s: float = GIVE_UP_AFTER_S
    ) -> None:
        self._name = name
        self._policy = policy
        self._fallback = load_policy(FALLBACK)
        self._wake = wake
        self._patience_s = patience_s
        self._job: tuple[Problem, Future[Solved], float] | None = None
        # A thread cannot be stopped, so while one hangs in the policy no other is sent after it.
        self._hung: Future[Solved] | None = None

    def start(self, problem: Problem) -> None:
        future: Future[Solved] = Future()
        self._job = problem, future, time.monotonic()
        stuck = f"took more than {self._patience_s:g} s" if self._hung is not None and not self._hung.done() else None
        threading.Thread(target=self._work, args=(problem, future, stuck), name="planner", daemon=True).start()

    def collect(self, wait_s: float = 0.0) -> Solved | None:
        """Return the answer to the problem that was started, once."""
        if self._job is None:
            return None
        problem, future, started_s = self._job
        if wait([future], wait_s).done:
            self._job = None
            return future.result()
        if time.monotonic() - started_s > self._patience_s and (self._hung is None or self._hung.done()):
            self._hung = future
            self.start(problem)
        return None

    def _work(self, problem: Problem, future: Future[Solved], failure: str | None) -> None:
        started_s = time.monotonic()
        schedule = None
        if failure is None:
            try:
                schedule = _checked(problem, self._policy(problem))
            except Exception as error:
                log.exception("the %s policy failed", self._name)
                failure = f"failed ({type(error).__name__}: {error})"
        if schedule is None:
            schedule, failure = self._fall_back(problem, f"The {self._name} policy {failure}")
        future.set_result(Solved(schedule, failure, time.monotonic() - started_s))
        self._wake()

    def _fall_back(self, problem: Problem, failure: str) -> tuple[Schedule, str]:
        # The failed policy may have been putting floes off, and `edd` looks only at those on offer.
        booked = {booking.floe for booking in problem.waiting}
        tasks = tuple(dataclasses.replace(task, offered=task.floe not in booked) for task in problem.tasks)
        try:
            return self._fallback(dataclasses.replace(problem, tasks=tasks)), f"{failure}; planning with {FALLBACK}"
        except Exception:
            log.exception("the %s policy failed", FALLBACK)
            return Schedule(problem.waiting), f"{failure}, and so did {FALLBACK}; no new sortie is being planned"


def policy_or_failure(name: str) -> Policy:
    """Load a policy. One that cannot be loaded fails at each call instead, so that dispatch still starts."""
    try:
        return load_policy(name)
    except Exception as error:
        cause = f"it could not be loaded: {error}"

    def fail(problem: Problem) -> Schedule:
        raise RuntimeError(cause)

    return fail


def _checked(problem: Problem, schedule: Schedule) -> Schedule:
    vehicles = {(dock.name, slot.name) for dock in problem.docks for slot in dock.slots}
    unbooked = {task.floe for task in problem.tasks}
    for booking in schedule.bookings:
        known = (booking.station, booking.vehicle) in vehicles and booking.floe in unbooked
        if not known or not math.isfinite(booking.launch_s):
            raise ValueError(f"an impossible booking: {booking}")
        unbooked.remove(booking.floe)
    return schedule
