"""Runs each feed in a thread of its own, and opens it again whenever it fails."""

import logging
import re
import termios
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from pathlib import Path

from coordinator.feeds.folder import FolderWatch
from coordinator.feeds.radar import LiveRadar
from coordinator.feeds.streams import open_stream
from coordinator.ice.fix import Fix
from coordinator.ice.readers import Reading, site_for_feed
from protocol.clock import SiteClock
from protocol.site import Site
from protocol.site.feeds import MQTT_SOURCE, FeedSettings

log = logging.getLogger(__name__)

FIRST_RETRY_S = 0.25
LAST_RETRY_S = 10.0
FOLDER_POLL_S = 0.5
STOP_WAIT_S = 2.0
MAX_BATCH_FIXES = 5000
REPEAT_WARNING_AFTER_S = 600.0
MAX_WARNINGS_REMEMBERED = 500

Deliver = Callable[[str, Reading], None]


def start_feeds(site: Site, clock: SiteClock, deliver: Deliver, known: Iterable[Fix] = ()) -> "Feeds":
    """Start every feed that is not on MQTT. `deliver` is called from their threads, and may block.

    `known` holds the latest fixes from before a restart, so that a radar's targets keep their names.
    """
    fixes = list(known)
    return Feeds([_Feed(site, feed, clock, deliver, fixes) for feed in site.feeds if feed.source != MQTT_SOURCE])


class Feeds:
    def __init__(self, feeds: list["_Feed"]) -> None:
        self._feeds = feeds
        for feed in feeds:
            feed.start()

    def problems(self) -> dict[str, str]:
        """Return, by feed, why it is down or what it cannot read."""
        return {feed.settings.name: problem for feed in self._feeds if (problem := feed.problem)}

    def stop(self) -> None:
        for feed in self._feeds:
            feed.stopping.set()
        give_up_s = time.monotonic() + STOP_WAIT_S
        for feed in self._feeds:
            feed.join(max(0.0, give_up_s - time.monotonic()))


class _Feed(threading.Thread):
    def __init__(
        self, site: Site, settings: FeedSettings, clock: SiteClock, deliver: Deliver, known: Sequence[Fix]
    ) -> None:
        super().__init__(name=f"feed-{settings.name}", daemon=True)
        self.settings = settings
        self.problem = ""
        self.stopping = threading.Event()
        self._site = site_for_feed(site, settings.name)
        self._clock = clock
        self._deliver = deliver
        self._path = None if "://" in settings.source else site.path.parent / settings.source
        # Both outlive a connection: after a break, targets keep their names and files are not delivered again.
        self._radar = LiveRadar(self._site, settings, clock.speed, known)
        self._folder = FolderWatch(self._site)
        self._retry_s = FIRST_RETRY_S
        self._warned_s: dict[str, float] = {}

    def run(self) -> None:
        while not self.stopping.is_set():
            try:
                if self._path and not self._path.is_char_device():
                    self._watch(self._path)
                else:
                    self._listen()
            except (OSError, termios.error) as error:
                self._fail(getattr(error, "strerror", None) or str(error))
            except Exception as error:  # a feed that ended here would stay silent until the next restart
                if not self.problem:
                    log.exception("feed %s failed", self.settings.name)
                self._fail(f"{type(error).__name__}: {error}")

    def _fail(self, cause: str) -> None:
        self.problem = f"{self.settings.source}: {cause}"
        self.stopping.wait(self._retry_s)
        self._retry_s = min(2 * self._retry_s, LAST_RETRY_S)

    def _watch(self, path: Path) -> None:
        while not self.stopping.is_set():
            for reading in self._folder.poll(path, time.monotonic()):
                self._hand_over(reading)
            self.problem, self._retry_s = self._folder.problem, FIRST_RETRY_S
            self.stopping.wait(FOLDER_POLL_S)

    def _listen(self) -> None:
        with closing(open_stream(str(self._path or self.settings.source), self.settings.baud)) as stream:
            try:
                while not self.stopping.is_set():
                    if data := stream.read():
                        self._retry_s = FIRST_RETRY_S
                        self._radar.receive(data, self._clock.now_s(), time.monotonic())
                    self._hand_over(self._radar.take(time.monotonic()))
                    self.problem = self._radar.problem
            finally:
                self._hand_over(self._radar.hang_up(time.monotonic()))

    def _hand_over(self, reading: Reading | None) -> None:
        if reading is None:
            return
        skipped, warnings = reading.skipped, list(filter(self._is_news, reading.warnings))
        for start in range(0, len(reading.fixes) or 1, MAX_BATCH_FIXES):
            if not self.stopping.is_set():
                self._deliver(
                    self.settings.name, Reading(reading.fixes[start : start + MAX_BATCH_FIXES], skipped, warnings)
                )
            skipped, warnings = 0, []

    def _is_news(self, warning: str) -> bool:
        """A fault that comes with every sweep of the radar would flood the log."""
        kind, now_s = re.sub(r"'.*'|\d+|s\b", "", warning), time.monotonic()
        if kind in self._warned_s and now_s - self._warned_s[kind] < REPEAT_WARNING_AFTER_S:
            return False
        if len(self._warned_s) >= MAX_WARNINGS_REMEMBERED:
            self._warned_s.clear()
        self._warned_s[kind] = now_s
        return True
