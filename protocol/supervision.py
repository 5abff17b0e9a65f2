"""What a service owes systemd: word that it is ready, alive and stopping, and a clean stop on a signal."""

import contextlib
import math
import os
import signal
import socket
import time
from collections.abc import Callable
from types import FrameType
from typing import Self

FEEDS_PER_WATCHDOG_PERIOD = 4


class Supervisor:
    """Wraps a main loop, on the main thread. Without systemd it only handles the signals.

    `wake` must end the loop's wait. It runs inside a signal handler, where `queue.SimpleQueue.put` is safe and
    anything that takes a lock, such as `queue.Queue.put`, is not.
    """

    def __init__(self, wake: Callable[[], None] = lambda: None) -> None:
        self.stop_requested = False
        self._wake = wake
        self._address = os.environ.get("NOTIFY_SOCKET", "")
        period_us = os.environ.get("WATCHDOG_USEC", "")
        watched = period_us.isdecimal() and os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
        # The loop must come round, and call `feed`, at least this often.
        self.feed_every_s = (watched and int(period_us) / 1e6 / FEEDS_PER_WATCHDOG_PERIOD) or math.inf
        self._fed_s = -math.inf

    def __enter__(self) -> Self:
        self._handlers = {number: signal.signal(number, self._stop) for number in (signal.SIGTERM, signal.SIGINT)}
        return self

    def __exit__(self, *_error: object) -> None:
        self._notify("STOPPING=1")
        for number, handler in self._handlers.items():
            signal.signal(number, handler)

    def ready(self) -> None:
        self._notify("READY=1")

    def feed(self) -> None:
        """Call this from the main loop and nowhere else, so that a hung loop gets the process restarted."""
        if self.feed_every_s < math.inf and time.monotonic() - self._fed_s >= self.feed_every_s / 2:
            self._fed_s = time.monotonic()
            self._notify("WATCHDOG=1")

    def _stop(self, _number: int, _frame: FrameType | None) -> None:
        self.stop_requested = True
        self._wake()

    def _notify(self, text: str) -> None:
        if not self._address:
            return
        address = "\0" + self._address[1:] if self._address.startswith("@") else self._address
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender, contextlib.suppress(OSError):
            sender.sendto(text.encode(), socket.MSG_DONTWAIT, address)
