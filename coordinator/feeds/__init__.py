"""The live sources of `floewatch run`: radar on a serial port, TCP or UDP, and watched folders."""

from coordinator.feeds.runner import Feeds, start_feeds

__all__ = ["Feeds", "start_feeds"]
