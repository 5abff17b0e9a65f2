"""A saved radar log: NMEA sentences, perhaps with the logger's own time beside each."""

import re
from collections.abc import Iterator
from functools import lru_cache

from coordinator.ice.readers.dates import EARLIEST_S, LATEST_S, DateReader
from coordinator.ice.readers.nmea import MAX_SENTENCE_CHARS, RadarDecoder
from coordinator.ice.readers.radar_targets import RadarTargets
from coordinator.ice.readers.reading import Findings
from protocol.errors import InputError
from protocol.site import Site

_UNIX_STAMP = re.compile(r"(?:^\W*|[\\,]c:|\*[0-9A-Fa-f]{2}[,; \t]+)(\d{10}(?:\d{3}|\.\d+)?)(?!\d)")
_WRITTEN_STAMP = re.compile(
    r"(\d{1,4}[-/.](?:\d\d?|[A-Za-z]{3})[-/.]\d{1,4}|\d{8})[T ,;_\t]+"
    r"(\d\d?:\d\d:\d\d(?:\.\d+)?(?: ?[AP]M)?(?: ?(?:Z|[+-]\d\d:?\d\d))?|\d{6}(?!\d))"
)
_SENTENCE_BODY = re.compile(r"[$!][A-Z][^$*]*")


def read_radar_log(site: Site, lines: list[str], targets: RadarTargets, findings: Findings, complete: bool) -> None:
    decoder = RadarDecoder(site, targets)
    decoder.now_s = _first_date_s(site, lines)
    stamps = _Stamps(site, lines, findings, needed=decoder.now_s is None)
    for number, line in enumerate(lines, 1):
        decoder.read_line(number, line, stamps.time_s(line), findings)
    if complete:
        targets.settle(findings)


def _first_date_s(site: Site, lines: list[str]) -> float | None:
    """Look ahead, since a log may start between two time sentences."""
    scout, unheeded = RadarDecoder(site, RadarTargets(site.forecast.max_drift_m_s)), Findings("")
    for line in lines:
        if "ZDA," in line or "RMC," in line:
            scout.read_line(0, line, None, unheeded)
            if scout.now_s is not None:
                break
    return scout.now_s


class _Stamps:
    def __init__(self, site: Site, lines: list[str], findings: Findings, needed: bool) -> None:
        self._lines = lines
        self._needed = needed and site.ice.date is None
        self._usable = True
        self._read = lru_cache(64)(DateReader(self._column, site.ice.date_order, findings).read)

    def _column(self) -> Iterator[tuple[int, str]]:
        return enumerate(map(_stamp_text, self._lines), 1)

    def time_s(self, line: str) -> float | None:
        if not self._usable or not (text := _stamp_text(line)):
            return None
        try:
            day_s, seconds, offset_s = self._read(text)
        except ValueError:
            return None
        except InputError:
            if self._needed:
                raise
            self._usable = False  # day and month are in doubt, and the sentences have their own
            return None
        time_s = day_s + (seconds or 0) - (offset_s or 0)
        return time_s if EARLIEST_S <= time_s < LATEST_S else None


def _stamp_text(line: str) -> str:
    if len(line) > MAX_SENTENCE_CHARS or (line[:1] == "$" and line[-3:-2] == "*"):
        return ""
    margin = _SENTENCE_BODY.sub("$", line)
    if written := _WRITTEN_STAMP.search(margin):
        return f"{written[1]} {written[2]}"
    return unix[1] if (unix := _UNIX_STAMP.search(margin)) else ""
