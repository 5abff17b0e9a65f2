"""Runs jobs in other processes, so that all cores work and a time limit or Ctrl-C can cut any of them short.

A job is a pure function of what the workers share, and results come in the order of the jobs: the number of workers
changes nothing but the time taken.
"""

import logging
import math
import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from typing import Any, Generic, Self, TypeVar

from protocol.errors import FatalError

Shared = TypeVar("Shared")
Result = TypeVar("Result")

INTERRUPTED, TIME_LIMIT = "interrupted", "time limit"
_POLL_S = 0.1
_shared: Any = None  # in a worker


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Workers(Generic[Shared]):
    def __init__(self, shared: Shared, count: int, show: Callable[[str, float], None]) -> None:
        self.stopped: str | None = None  # why no job is being run any more
        self._shared, self._count, self._show = shared, count, show
        self._until_s = math.inf
        self._pool: ProcessPoolExecutor | None = None
        self._what, self._from, self._to = "", 0.0, 0.0

    def __enter__(self) -> Self:
        self._strangers = set(multiprocessing.active_children())
        self._old_handler = signal.getsignal(signal.SIGINT)
        signal.signal(signal.SIGINT, lambda *_: setattr(self, "stopped", INTERRUPTED))
        return self

    def __exit__(self, *_: object) -> None:
        self._end_pool()
        signal.signal(signal.SIGINT, self._old_handler)

    @property
    def left_s(self) -> float:
        return max(self._until_s - time.monotonic(), 0.0)

    def allow(self, seconds: float) -> None:
        """Take jobs for this long from now, even after a stop."""
        self.stopped, self._until_s = None, time.monotonic() + seconds

    def stage(self, what: str, share: float) -> None:
        """Name the next work, and how far the progress bar will be at its end."""
        self._what, self._from, self._to = what, self._to, share
        self._show(what, self._from)

    def run(self, jobs: Sequence[Callable[[Shared], Result]], part: float = 1.0) -> list[Result | None]:
        """Return each job's result, or None where a stop came first. They take `part` of what the stage has left."""
        if self.stopped or not jobs:
            return [None] * len(jobs)
        begin, self._from = self._from, self._from + (self._to - self._from) * part
        try:
            pool = self._started_pool()
            with _ctrl_c_held():
                futures = [pool.submit(_work, job) for job in jobs]
            pending = set(futures)
            while pending and not self.stopped:
                pending = wait(pending, _POLL_S, FIRST_COMPLETED).not_done
                self._show(self._what, self._from - (self._from - begin) * len(pending) / len(jobs))
                if pending and not self.left_s:
                    self.stopped = self.stopped or TIME_LIMIT
            results = [None if future in pending else future.result() for future in futures]
        except BrokenProcessPool as error:
            raise FatalError("a worker process died; if memory ran out, try fewer --workers") from error
        if pending:
            self._end_pool()
        return results

    def _started_pool(self) -> ProcessPoolExecutor:
        if self._pool is None:
            # Not forked: the progress bar has a thread.
            context = multiprocessing.get_context("spawn")
            self._pool = ProcessPoolExecutor(self._count, context, _begin, (self._shared,))
        return self._pool

    def _end_pool(self) -> None:
        if self._pool is not None:
            for worker in set(multiprocessing.active_children()) - self._strangers:
                worker.kill()
            self._pool.shutdown()
            self._pool = None


@contextmanager
def _ctrl_c_held() -> Iterator[None]:
    """A terminal sends Ctrl-C to the workers too. One that starts in here inherits the mask, and never gets it."""
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _begin(shared: object) -> None:
    global _shared
    _shared = shared
    logging.disable(logging.WARNING)  # the alarms of a simulated site are no news to the planner
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _work(job: Callable[[Any], Result]) -> Result:
    return job(_shared)
