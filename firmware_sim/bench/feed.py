"""Plays fixes to the coordinator at their times, and repeats each chunk until the coordinator has journalled it."""

import csv
import hashlib
import io
import threading
from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

from protocol.clock import SiteClock, parse_time
from protocol.mqtt import Bus, feed_identity
from protocol.site import Site
from protocol.topics import Topics

MAX_CHUNK_BYTES = 256 * 1024
FIRST_RESEND_S = 0.25
LONGEST_RESEND_S = 1.0


class Row(NamedTuple):
    time_s: float
    line: bytes


class Fixes(NamedTuple):
    """A table in the clean form, ready to be cut into chunks."""

    header: bytes
    rows: list[Row]  # in order of time

    @classmethod
    def parse(cls, lines: Iterable[str]) -> "Fixes":
        table = (cells for cells in csv.reader(lines) if cells)
        headings = next(table)
        column = headings.index("time")
        rows = [Row(parse_time(cells[column]), _line(cells)) for cells in table]
        return cls(_line(headings), sorted(rows, key=lambda row: row.time_s))


def _line(cells: list[str]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerow(cells)
    return text.getvalue().encode()


def take_chunk(rows: deque[Row], now_s: float) -> list[Row]:
    """Take the rows that are due. One instant's fixes stay together, unless they alone overfill a chunk."""
    chunk: list[Row] = []
    size = 0
    while rows and rows[0].time_s <= now_s and size < MAX_CHUNK_BYTES:
        chunk.append(rows.popleft())
        size += len(chunk[-1].line)
    while chunk and rows and chunk[0].time_s < chunk[-1].time_s == rows[0].time_s:
        rows.appendleft(chunk.pop())
    return chunk


class Feed:
    """One chunk is in flight at a time, so fixes arrive in order, and those held up by an outage arrive together."""

    def __init__(self, site: Site, name: str) -> None:
        self.delays_s: deque[float] = deque(maxlen=10_000)  # site time from each chunk's first fix to its receipt
        self._clock = SiteClock(site.clock)
        self._topic = Topics(site.broker.prefix).fixes(name)
        receipts = Topics(site.broker.prefix).receipts(name)
        self.bus = Bus(site.broker, feed_identity(name), [receipts], self._note_receipt, base_dir=site.path.parent)
        self._changed = threading.Condition()
        self._header = b""
        self._rows: deque[Row] = deque()
        self._awaited: bytes | None = None
        self._stopping = False
        self._thread = threading.Thread(target=self._run, name="feed", daemon=True)

    @property
    def delivered(self) -> bool:
        """Whether the coordinator has journalled every fix."""
        with self._changed:
            return not self._rows and self._awaited is None

    def start(self) -> None:
        self.bus.start()
        self._thread.start()

    def play(self, fixes: Fixes) -> None:
        with self._changed:
            if self._rows and fixes.header != self._header:
                raise ValueError("fixes with other columns are still waiting")
            self._header = fixes.header
            self._rows = deque(sorted((*self._rows, *fixes.rows), key=lambda row: row.time_s))
            self._changed.notify()

    def stop(self) -> None:
        with self._changed:
            self._stopping = True
            self._changed.notify()
        self.bus.stop()

    def _note_receipt(self, _topic: str, payload: bytes) -> None:
        with self._changed:
            if payload == self._awaited:
                self._awaited = None
                self._changed.notify()

    def _run(self) -> None:
        with self._changed:
            while not self._stopping:
                if chunk := take_chunk(self._rows, self._clock.now_s()):
                    self._deliver(self._header + b"".join(row.line for row in chunk))
                    self.delays_s.append(self._clock.now_s() - chunk[0].time_s)
                else:
                    self._changed.wait(min(self._clock.wall_wait_s(self._rows[0].time_s), 60) if self._rows else None)

    def _deliver(self, payload: bytes) -> None:
        self._awaited = hashlib.sha256(payload).hexdigest().encode()
        resend_s = FIRST_RESEND_S
        while self._awaited and not self._stopping:
            self.bus.publish(self._topic, payload)
            self._changed.wait_for(lambda: self._awaited is None or self._stopping, resend_s)
            resend_s = min(2 * resend_s, LONGEST_RESEND_S)
