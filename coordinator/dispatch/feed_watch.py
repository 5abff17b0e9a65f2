"""Notices a feed that has fallen silent."""

from collections.abc import Mapping
from typing import NamedTuple

from coordinator.dispatch.alarms import Alarms
from protocol.clock import format_minute
from protocol.site import Site


class FeedHealth(NamedTuple):
    name: str
    heard_s: float | None
    silent: bool
    problem: str


class FeedWatch:
    """Watches the feeds that the site file lists."""

    def __init__(self, site: Site, alarms: Alarms, now_s: float) -> None:
        self._feeds = site.feeds
        self._alarms = alarms
        self._started_s = now_s
        self._heard_s: dict[str, float | None] = {feed.name: None for feed in site.feeds}
        self.health: tuple[FeedHealth, ...] = ()

    def hear(self, feed: str, now_s: float) -> None:
        if feed in self._heard_s:
            self._heard_s[feed] = now_s
            self._alarms.set("feed", feed, None, now_s)

    def check(self, problems: Mapping[str, str], now_s: float) -> None:
        health = []
        for feed in self._feeds:
            heard_s, problem = self._heard_s[feed.name], problems.get(feed.name, "")
            since_s = self._started_s if heard_s is None else heard_s
            silent = now_s - since_s > feed.silent_after_min * 60
            if silent:
                text = f"Feed {feed.name} is silent since {format_minute(since_s)}" + (
                    f": {problem}" if problem else ""
                )
                self._alarms.set("feed", feed.name, text, now_s)
            health.append(FeedHealth(feed.name, heard_s, silent, problem))
        self.health = tuple(health)
