"""The site clock. Mission times are its Unix seconds; link timers use the monotonic clock instead."""

import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

from protocol.site import ClockSettings

_UNIX_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class SiteClock:
    """The machine's clock, unless the site file's `[clock]` shifts it and speeds it up for a bench."""

    def __init__(self, settings: ClockSettings) -> None:
        self.speed = settings.speed
        self._site_start_s = settings.site_start_s
        self._wall_start_s = settings.wall_start_s
        self._start_file = settings.start_file

    def now_s(self) -> float:
        if start_file := self._start_file:
            try:
                self._wall_start_s = float(Path(start_file).read_text())
            except (OSError, ValueError):
                return self._site_start_s
            self._start_file = None
        return self._site_start_s + (time.time() - self._wall_start_s) * self.speed

    def wall_wait_s(self, site_time_s: float) -> float:
        """Return the real seconds until a site time, or 0 if it has passed."""
        return max(0.0, (site_time_s - self.now_s()) / self.speed)


def parse_time(text: str) -> float:
    """Read ISO 8601, taking a time without a zone as UTC. Raises ValueError."""
    moment = datetime.fromisoformat(text.strip())
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


def format_time(time_s: float) -> str:
    """Write ISO 8601 UTC, with milliseconds only where there are some."""
    moment = _UNIX_EPOCH + timedelta(milliseconds=round(time_s * 1000))
    text = moment.isoformat(timespec="milliseconds" if moment.microsecond else "seconds")
    return text.removesuffix("+00:00") + "Z"


def format_minute(time_s: float) -> str:
    """Write a time for a sentence that a person reads."""
    return (_UNIX_EPOCH + timedelta(seconds=time_s)).strftime("%d %b %H:%M UTC")
