"""The one queue that feeds the main loop, with a bound for each source so that none can crowd out another."""

import queue
import threading
from collections import Counter
from contextlib import suppress
from typing import Literal, NamedTuple

MAX_WAITING_BYTES = 256 * 1024  # of each source; one more event may take it past this
EVENT_BYTES = 256  # what an event costs beside its data


class Event(NamedTuple):
    kind: Literal["plan", "bytes", "port", "connected"]
    vehicle: str = ""
    data: bytes = b""
    failure: str = ""


class Inbox:
    def __init__(self) -> None:
        self.overflowed = 0
        self._events: list[Event] = []
        self._waiting_bytes: Counter[str] = Counter()
        self._lock = threading.Lock()
        self._bell: queue.SimpleQueue[None] = queue.SimpleQueue()

    def put(self, event: Event) -> None:
        """Data may be dropped, as its sender repeats it. A change of port or broker is not; those come slowly."""
        with self._lock:
            if event.kind in ("plan", "bytes") and self._waiting_bytes[event.vehicle] >= MAX_WAITING_BYTES:
                self.overflowed += 1
                return
            self._waiting_bytes[event.vehicle] += len(event.data) + EVENT_BYTES
            self._events.append(event)
            if len(self._events) == 1:
                self.wake()

    def wake(self) -> None:
        """Safe in a signal handler."""
        self._bell.put(None)

    def take(self, wait_s: float) -> list[Event]:
        """Return all that is waiting, so that one save serves it all."""
        with suppress(queue.Empty):
            self._bell.get(timeout=max(wait_s, 0.0))
        with self._lock:
            events, self._events = self._events, []
            self._waiting_bytes.clear()
        return events
