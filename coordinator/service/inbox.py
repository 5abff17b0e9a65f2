"""The bounded queues that feed the loop, and the bell that wakes it."""

import queue
import threading
from collections import deque
from contextlib import suppress
from typing import Generic, TypeVar

T = TypeVar("T")

MAX_ITEMS = 10_000
MAX_BYTES = 64 << 20


class Bell:
    """Unlike a `threading.Event`, it may be rung in a signal handler."""

    def __init__(self) -> None:
        self._rings: queue.SimpleQueue[None] = queue.SimpleQueue()

    def ring(self) -> None:
        if self._rings.empty():
            self._rings.put(None)

    def wait(self, wait_s: float | None) -> None:
        with suppress(queue.Empty):
            self._rings.get(timeout=wait_s)


class Inbox(Generic[T]):
    """Any thread puts; one takes."""

    def __init__(self, bell: Bell) -> None:
        self._bell = bell
        self._items: deque[tuple[T, int]] = deque()
        self._room = threading.Condition()
        self._bytes = 0

    def __len__(self) -> int:
        return len(self._items)

    def put(self, item: T, size_bytes: int = 0, wait_s: float = 0.0) -> bool:
        """Return False if there was no room."""
        with self._room:
            if not self._room.wait_for(lambda: len(self._items) < MAX_ITEMS and self._bytes < MAX_BYTES, wait_s):
                return False
            self._items.append((item, size_bytes))
            self._bytes += size_bytes
        self._bell.ring()
        return True

    def take(self) -> T | None:
        with self._room:
            if not self._items:
                return None
            item, size_bytes = self._items.popleft()
            self._bytes -= size_bytes
            self._room.notify_all()
        return item
