"""The one queue that feeds the loop. Every thread puts into it; only the loop takes."""

import queue
import threading
from collections.abc import Callable

Job = Callable[[], None]

MAX_JOBS = 10_000
MAX_BYTES = 64 << 20


class Inbox:
    def __init__(self) -> None:
        self._queue: queue.SimpleQueue[tuple[Job, int] | None] = queue.SimpleQueue()
        self._room = threading.Condition()
        self._jobs = self._bytes = 0

    def wake(self) -> None:
        """Safe in a signal handler."""
        self._queue.put(None)

    def put(self, job: Job, size_bytes: int = 0, wait_s: float = 0.0) -> bool:
        """Return False if there was no room."""
        with self._room:
            if not self._room.wait_for(lambda: self._jobs < MAX_JOBS and self._bytes < MAX_BYTES, wait_s):
                return False
            self._jobs, self._bytes = self._jobs + 1, self._bytes + size_bytes
        self._queue.put((job, size_bytes))
        return True

    def take(self, wait_s: float) -> Job | None:
        """Return the next job, or None when the time is up or `wake` was called."""
        try:
            entry = self._queue.get(timeout=wait_s)
        except queue.Empty:
            return None
        if entry is None:
            return None
        with self._room:
            self._jobs, self._bytes = self._jobs - 1, self._bytes - entry[1]
            self._room.notify()
        return entry[0]
