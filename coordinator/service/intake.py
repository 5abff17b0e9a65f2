"""Brings ice into dispatch a batch at a time, so that neither a big file nor a flood keeps docks or people waiting."""

import hashlib
import logging
import threading
import time
from bisect import bisect_right
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

from coordinator.dispatch.core import Dispatcher
from coordinator.dispatch.feed_watch import FeedWatch
from coordinator.ice.readers import Reading, read_bytes, site_for_feed
from coordinator.ice.trail import fix_time_s
from coordinator.service.inbox import Bell, Inbox
from protocol.clock import format_minute
from protocol.errors import InputError
from protocol.site import Site

log = logging.getLogger(__name__)

BATCH_FIXES = 2000  # about 0.1 s of work
MAX_BATCH_FIXES = 10_000  # where one moment has so many
FIX_BYTES = 200
FEED_WAIT_S = 30.0
# A fix dated ahead waits for its time, so a feed on local time would show every floe hours late.
AHEAD_LIMIT_S = 600.0
FULL_LASTS_S = 3600.0


@dataclass
class Delivery:
    """A reading on its way in, and what has come of it so far."""

    reading: Reading = field(default_factory=Reading)
    feed: str | None = None
    author: str | None = None  # instead of a feed
    receipt: bytes | None = None  # for a payload from the bus
    answer: Callable[["Delivery"], None] | None = None  # called after the journal's next write
    failure: str | None = None
    taken: int = 0
    new: int = 0
    jumps: int = 0
    overflowed: int = 0


class Intake:
    """Any thread may offer; only the loop may call `work` and `check`."""

    def __init__(self, site: Site, core: Dispatcher, bell: Bell, counts: Counter[str], now_s: float) -> None:
        self._site = site
        self._core = core
        self._counts = counts
        self.feed_watch = FeedWatch(site, core.alarms, now_s)
        self._problems = {feed.name: "" for feed in site.feeds}
        self._payload_bell = Bell()
        self._payloads: Inbox[tuple[str, bytes]] = Inbox(self._payload_bell)
        self._deliveries: Inbox[Delivery] = Inbox(bell)
        self._current: Delivery | None = None
        self._overflowed, self._overflowed_s = 0, now_s - FULL_LASTS_S
        self._stopping = False
        for alarm in list(core.ledger.alarms.values()):
            if alarm.kind == "feed" and alarm.subject not in self._problems:  # it has left the site file
                core.alarms.set("feed", alarm.subject, None, now_s)

    def start(self) -> None:
        threading.Thread(target=self._read_payloads, name="payloads", daemon=True).start()

    def stop(self) -> None:
        self._stopping = True
        self._payload_bell.ring()

    def offer_payload(self, feed: str, payload: bytes) -> bool:
        return self._payloads.put((feed, payload), len(payload))

    def offer(self, delivery: Delivery, wait_s: float = 0.0) -> bool:
        return self._deliveries.put(delivery, FIX_BYTES * len(delivery.reading.fixes), wait_s)

    def offer_reading(self, feed: str, reading: Reading) -> None:
        if not self.offer(Delivery(reading, feed), FEED_WAIT_S):
            self._counts["overflowed"] += 1
            log.error("feed %s: dispatch is not keeping up; dropped %d fixes", feed, len(reading.fixes))

    @property
    def midway(self) -> bool:
        """Whether the tracks hold only the older part of a reading, which is nothing to plan or raise alarms on."""
        return self._current is not None

    @property
    def waiting(self) -> bool:
        return self.midway or bool(self._deliveries)

    def work(self, now_s: float, until_mono_s: float) -> list[Delivery]:
        """Take batches for a while, and return the deliveries that are now whole."""
        finished = []
        while delivery := self._current or self._deliveries.take():
            resumed, self._current = self.midway, delivery
            try:
                self._take_batch(delivery, now_s)
            except Exception as error:  # its sender would send it again to each new coordinator
                log.exception("the tracker failed")
                delivery.failure = f"the tracker failed on them ({type(error).__name__}: {error})"
            if delivery.failure is None and delivery.taken < len(delivery.reading.fixes):
                break
            self._current = None
            self._finish(delivery, now_s)
            finished.append(delivery)
            # After a long reading, dispatch gets a turn before the next begins.
            if resumed or time.monotonic() > until_mono_s:
                break
        return finished

    def check(self, problems: dict[str, str], now_s: float) -> None:
        """`problems` are those of the feeds that the coordinator reads itself."""
        self.feed_watch.check(self._problems | problems, now_s)
        if (overflowed := self._core.floes.tracker.overflowed) > self._overflowed:
            self._overflowed, self._overflowed_s = overflowed, now_s
        text = f"New floes are being ignored: forecast.max_tracks allows {self._site.forecast.max_tracks}"
        self._core.alarms.set("flood", "tracks", text if now_s < self._overflowed_s + FULL_LASTS_S else None, now_s)

    def _take_batch(self, delivery: Delivery, now_s: float) -> None:
        fixes, start = delivery.reading.fixes, delivery.taken
        end = min(start + BATCH_FIXES, len(fixes))
        if end < len(fixes):  # the pack learns best from all the fixes of a moment at once
            end = min(bisect_right(fixes, fixes[end - 1].time_s, end, key=fix_time_s), start + MAX_BATCH_FIXES)
        tracker, whole = self._core.floes.tracker, end - start == len(fixes)
        jumps, overflowed = tracker.rejected, tracker.overflowed
        delivery.new += self._core.add_fixes(fixes[start:end], now_s, delivery.author if whole else None)
        delivery.taken = end
        delivery.jumps += tracker.rejected - jumps
        delivery.overflowed += tracker.overflowed - overflowed
        if delivery.author is not None and not whole and end == len(fixes):
            text = f"Enter {delivery.new} new of {len(fixes)} sightings"
            self._core.ledger.log(now_s, "action", "", text, delivery.author)

    def _finish(self, delivery: Delivery, now_s: float) -> None:
        reading, feed = delivery.reading, delivery.feed
        self._counts.update(fixes=delivery.new, skipped_rows=reading.skipped, jumps=delivery.jumps)
        if feed is None:
            return
        unreadable = "none of its rows can be read" if reading.skipped and not reading.fixes else ""
        problem = delivery.failure or unreadable
        if feed in self._problems:
            self._problems[feed] = problem
        if not problem:
            self.feed_watch.hear(feed, now_s)
        if reading.fixes:
            newest_s = reading.fixes[-1].time_s
            ahead = newest_s > now_s + AHEAD_LIMIT_S + self._site.clock.speed
            text = f"Feed {feed} dates its fixes ahead, to {format_minute(newest_s)}, so its ice shows late or never"
            self._core.alarms.set("clock", f"feed {feed}", text if ahead else None, now_s)

    def _read_payloads(self) -> None:
        while not self._stopping:
            if (entry := self._payloads.take()) is None:
                self._payload_bell.wait(None)
                continue
            feed, payload = entry
            delivery = Delivery(feed=feed, receipt=hashlib.sha256(payload).hexdigest().encode())
            try:
                delivery.reading = read_bytes(site_for_feed(self._site, feed), payload, f"feed {feed}")
            except InputError as error:
                delivery.failure = str(error)
            except Exception as error:  # or no later payload would be read
                log.exception("the reader failed")
                delivery.failure = f"the reader failed on them ({type(error).__name__}: {error})"
            if not self.offer(delivery, FEED_WAIT_S):
                self._counts["overflowed"] += 1
