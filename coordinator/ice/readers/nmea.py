"""Radar targets from NMEA 0183, a line at a time and without I/O, for logs and live sources alike."""

import re
from collections.abc import Callable
from functools import lru_cache

import pynmea2

from coordinator.ice.geo import along, to_plane
from coordinator.ice.readers.dates import DAY_S, clock_s, day_start_s
from coordinator.ice.readers.radar_targets import Plot, RadarTargets
from coordinator.ice.readers.reading import Findings, quoted
from coordinator.ice.readers.units import MAX_DRIFT_M_S, NAUTICAL_MILE_M, STATUTE_MILE_M
from protocol.site import Site

MAX_SENTENCE_CHARS = 1024  # the standard says 82, and radars exceed it
MAX_RANGE = 1000
OWN_POSITION_SLACK_KM = 2.0
LATE_REPORT_S = 6 * 3600  # a time of day further back than this lies after midnight

_SENTENCE = re.compile(r'([$!]([A-Z][A-Z0-9])([A-Z0-9]{2,8})(?=[,*])[^$*"\\]*(\*[0-9A-Fa-f]{0,2})?)')
# A sentence without a checksum is believed only if it has this many fields.
_FIELDS_NEEDED = {"TTM": 12, "TLL": 8, "ZDA": 5, "RMC": 10, "GGA": 6, "GNS": 6, "GLL": 6}
_FIELDS_NEEDED |= {"HDT": 2, "THS": 2, "OSD": 2, "VHW": 2, "HDG": 5}
_UNIT_M = {"N": NAUTICAL_MILE_M, "K": 1000.0, "S": STATUTE_MILE_M}
_TIME_OF_DAY = re.compile(r"(\d\d)(\d\d)(\d\d(?:\.\d*)?)")


class RadarDecoder:
    def __init__(self, site: Site, targets: RadarTargets) -> None:
        self.heard = 0  # sound sentences of any kind
        self.now_s: float | None = None  # the latest time seen
        self._platform = site.platform
        self._targets = targets
        self._heading_deg = site.ice.heading_deg
        self._first_day = site.ice.date
        self._stamp_s: float | None = None
        self._stamp_error_s = 0.0  # what the sentences' own time adds to the stamps, which may be in a local zone
        self._position_checked = False

    def read_line(self, line: int, text: str, stamp_s: float | None, findings: Findings) -> None:
        """Take a line decoded as Latin-1, so that its checksum holds. `stamp_s` is when it was logged or received."""
        if len(text) > MAX_SENTENCE_CHARS:
            findings.skip(line, f"longer than {MAX_SENTENCE_CHARS} characters")
            return
        self._stamp_s = stamp_s
        if stamp_s is not None:
            self.now_s = stamp_s + self._stamp_error_s
        sentences = _SENTENCE.findall(text)
        if not sentences and text.strip() and not text.lstrip().startswith(("#", "//", "\\")):
            findings.skip(line, f"no NMEA sentence in {quoted(text)}")
        for sentence in sentences:
            try:
                self._read_sentence(line, sentence, findings)
            except ValueError as error:
                findings.skip(line, f"{sentence[2]}: {error}")

    def _read_sentence(self, line: int, sentence: tuple[str, str, str, str], findings: Findings) -> None:
        text, talker, kind, checksum = sentence
        if kind == "TTD":
            findings.note("TTD sentences are not read; set the radar to send TTM or TLL", line)
        if kind not in _FIELDS_NEEDED or talker.startswith("P"):
            self.heard += 1
            return
        fields = _fields(text)
        if len(fields) < _FIELDS_NEEDED[kind] and not checksum:
            raise ValueError("cut off")
        self.heard += 1
        fields += [""] * (15 - len(fields))
        if kind in ("TTM", "TLL"):
            self._read_target(line, talker, kind, fields, findings)
        elif kind in _HEADINGS:
            if (heading_deg := _HEADINGS[kind](fields)) is not None:
                self._heading_deg = heading_deg
        else:
            self._read_time(line, kind, fields, findings)

    def _read_target(self, line: int, talker: str, kind: str, fields: list[str], findings: Findings) -> None:
        number = _target_number(talker, fields[0])
        status, time_text = (fields[11], fields[13]) if kind == "TTM" else (fields[7], fields[6])
        if status == "L":
            self._targets.lose(number, findings)
            if time_text:
                self._take_time_of_day(time_text)
            return
        if kind == "TLL":
            place_km, velocity_m_s = to_plane(self._platform, *_lat_lon(fields[1:5])), None
        else:
            if not fields[9]:
                findings.note("TTM names no unit, so nautical miles and knots were taken", line)
                fields[9] = "N"
            place_km, velocity_m_s = self._polar(fields)
        if time_text:
            self._take_time_of_day(time_text)
        if self.now_s is None:
            raise ValueError(
                "no ZDA or RMC sentence gives the date; give --date" if time_text else "no sentence gives a time"
            )
        # While a target is being acquired, its speed is a placeholder.
        plot = Plot(line, round(self.now_s * 1000) / 1000, place_km, None if status == "Q" else velocity_m_s)
        self._targets.plot(number, plot, findings)

    def _polar(self, fields: list[str]) -> tuple[complex, complex | None]:
        _, distance, bearing, reference, speed, course, _, _, _, unit = fields[:10]
        if unit not in _UNIT_M:
            raise ValueError(f"unit {quoted(unit)} is not N, K or S")
        bearing_deg = _number(bearing, "bearing", -180, 360)
        if reference == "R":
            if self._heading_deg is None:
                raise ValueError(
                    "a relative bearing, and no heading yet; give --heading (heading_deg in the site file)"
                )
            bearing_deg += self._heading_deg
        elif reference not in ("T", ""):
            raise ValueError(f"bearing reference {quoted(reference)} is not T or R")
        place_km = along(bearing_deg) * _number(distance, "distance", 0, MAX_RANGE) * _UNIT_M[unit] / 1000
        try:
            # A relative course counts from north as well, and a platform has no motion of its own to add. The radar
            # works it out in its own plane, which is ours.
            speed_m_s = _number(speed, "speed", 0, MAX_DRIFT_M_S) * _UNIT_M[unit] / 3600
            return place_km, along(_number(course, "course", 0, 360)) * speed_m_s
        except ValueError:
            return place_km, None

    def _read_time(self, line: int, kind: str, fields: list[str], findings: Findings) -> None:
        if kind == "ZDA":
            if all(fields[:4]):
                self._take_date(fields[0], fields[1:4])
            elif fields[0]:
                self._take_time_of_day(fields[0])
            return
        if kind == "RMC":
            time_text, position, valid = fields[0], fields[2:6], fields[1] == "A"
        elif kind == "GLL":
            time_text, position, valid = fields[4], fields[0:4], fields[5] == "A"
        else:
            time_text, position, valid = fields[0], fields[1:5], bool(fields[5].strip("0N"))
        if not valid or not time_text:
            return  # a receiver without a fix may send any time
        if kind == "RMC" and fields[8]:
            self._take_date(time_text, [fields[8][:2], fields[8][2:4], fields[8][4:]])
        else:
            self._take_time_of_day(time_text)
        if all(position) and not self._position_checked:
            self._position_checked = True
            if (off_km := abs(to_plane(self._platform, *_lat_lon(position)))) > OWN_POSITION_SLACK_KM:
                text = f"{kind} puts the radar {off_km:.0f} km from the platform; ranges were taken from the platform"
                findings.note(text, line)

    def _take_date(self, time_text: str, day_month_year: list[str]) -> None:
        if not re.fullmatch(r"\d\d?,\d\d?,(\d\d){1,2}", date_text := ",".join(day_month_year)):
            raise ValueError(f"date {quoted(date_text)} is not day, month and year")
        self._set_now(day_start_s(*map(int, reversed(day_month_year))) + _time_of_day_s(time_text))

    def _take_time_of_day(self, text: str) -> None:
        seconds = _time_of_day_s(text)
        if self.now_s is not None:
            back_s = LATE_REPORT_S if self._stamp_s is None else DAY_S / 2
            self._set_now(self.now_s - back_s + (seconds - self.now_s + back_s) % DAY_S)
        elif day := self._first_day:
            self._set_now(day_start_s(day.year, day.month, day.day) + seconds)

    def _set_now(self, time_s: float) -> None:
        self.now_s = time_s
        if self._stamp_s is not None:
            self._stamp_error_s = time_s - self._stamp_s


def _fields(sentence: str) -> list[str]:
    try:
        fields = pynmea2.parse(sentence).data
    except pynmea2.ChecksumError:
        raise ValueError("wrong checksum") from None
    except pynmea2.SentenceTypeError:  # it has checked the checksum, but does not know THS
        fields = sentence.partition("*")[0].split(",")[1:]
    except pynmea2.ParseError:
        raise ValueError("cut off") from None
    return [field.strip() for field in fields] if " " in sentence else list(fields)


def _number(text: str, what: str, lowest: float, highest: float) -> float:
    try:
        if lowest <= (value := float(text)) <= highest:
            return value
    except ValueError:
        pass
    raise ValueError(f"{what} {quoted(text)} is not a number from {lowest:g} to {highest:g}")


@lru_cache(2048)
def _target_number(talker: str, text: str) -> str:
    if not re.fullmatch("[0-9]{1,6}", text):
        raise ValueError(f"target number {quoted(text)} is not a number")
    return f"{talker}{int(text):02}"


@lru_cache(64)
def _time_of_day_s(text: str) -> float:
    if match := _TIME_OF_DAY.fullmatch(text):
        return clock_s(int(match[1]), int(match[2]), float(match[3]))
    raise ValueError(f"time {quoted(text)} is not hhmmss")


def _lat_lon(fields: list[str]) -> tuple[float, float]:
    lat, north_south, lon, east_west = fields
    degrees = []
    for text, letter, letters, limit in ((lat, north_south, ("N", "S"), 90), (lon, east_west, ("E", "W"), 180)):
        whole, minutes = divmod(_number(text, "position", 0, limit * 100), 100)
        if letter not in letters or minutes >= 60:
            raise ValueError(f"position {quoted(text + letter)} is not degrees, minutes and {' or '.join(letters)}")
        degrees.append((whole + minutes / 60) * (1 if letter == letters[0] else -1))
    if not any(degrees):
        raise ValueError("the position is 0, 0, which stands for none")
    return degrees[0], degrees[1]


def _true_heading_deg(text: str, valid: bool) -> float | None:
    return _number(text, "heading", 0, 360) if text and valid else None


def _compass_heading_deg(fields: list[str]) -> float | None:
    if not (fields[0] and fields[3]):
        return None  # without the variation, which is large this far north, a compass says nothing
    deviation, variation = (
        _number(fields[n] or "0", "correction", 0, 180) * (-1 if fields[n + 1] == "W" else 1) for n in (1, 3)
    )
    return _number(fields[0], "heading", 0, 360) + deviation + variation


_HEADINGS: dict[str, Callable[[list[str]], float | None]] = {
    "HDT": lambda fields: _true_heading_deg(fields[0], True),
    "VHW": lambda fields: _true_heading_deg(fields[0], True),
    "THS": lambda fields: _true_heading_deg(fields[0], fields[1] != "V"),
    "OSD": lambda fields: _true_heading_deg(fields[0], fields[1] == "A"),
    "HDG": _compass_heading_deg,
}
