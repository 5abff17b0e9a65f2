"""The virtual clock, its queue of events, the trace and the counts."""

import heapq
import itertools
import math
import random
from collections import Counter

from tests.soak.scenario import START_S
from tests.support import HOUR_S

MAX_STEPS = 400_000


class BrokenPromiseError(AssertionError):
    def __init__(self, promise, text):
        super().__init__(f"promise {promise}: {text}")
        self.promise = promise


class CrashError(Exception):
    """Ends a simulated process in the middle of a step."""


class Timeline:
    def __init__(self, seed, speed, trace):
        self.chance = random.Random(f"world {seed}")
        self.speed = speed
        self.real_s = 0.0
        self.site_s = START_S
        self.counts = Counter()
        self._trace = trace
        self._queue = []
        self._numbers = itertools.count()

    def after(self, real_s, action, *arguments):
        heapq.heappush(self._queue, (self.real_s + max(real_s, 0.0), next(self._numbers), action, arguments))

    def at(self, site_s, action, *arguments):
        self.after(self.real_until(site_s), action, *arguments)

    def real_until(self, site_s):
        return (site_s - self.site_s) / self.speed

    def run(self, until_s, check):
        for steps in range(MAX_STEPS):
            self.real_s, _, action, arguments = heapq.heappop(self._queue)
            self.site_s = START_S + self.real_s * self.speed
            if self.site_s > until_s:
                self.counts["steps"] = steps
                return
            action(*arguments)
            check()
        raise BrokenPromiseError(5, f"the parts are still busy after {MAX_STEPS} steps")

    def note(self, who, text):
        if self._trace:
            self._trace(f"{hours(self.site_s)} {who:12} {text}")

    def count(self, what, who="", detail=""):
        self.counts[what] += 1
        self.note(who, f"[{what}] {detail}")


class Timer:
    """Wakes a part at the time that it last asked for."""

    def __init__(self, timeline, action):
        self._timeline, self._action = timeline, action
        self._due_s = self._queued_s = math.inf

    def set(self, after_real_s):
        self._due_s = self._timeline.real_s + max(after_real_s, 0.0) + 1e-6  # so that rounding cannot stop time
        self._queue()

    def _queue(self):
        if self._due_s < self._queued_s:
            self._queued_s = self._due_s
            self._timeline.after(self._due_s - self._timeline.real_s, self._ring, self._due_s)

    def _ring(self, queued_s):
        if queued_s == self._queued_s:
            self._queued_s = math.inf
            if self._due_s <= queued_s + 1e-7:
                self._due_s = math.inf
                self._action()
            self._queue()


def hours(site_s):
    return f"{(site_s - START_S) / HOUR_S:.4f}h"
