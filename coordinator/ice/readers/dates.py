"""Dates and times as people write them.

Not dateutil, which swaps day and month row by row to make a date fit: here the order holds for a whole column.
"""

import re
import unicodedata
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import UTC, date, datetime
from functools import cached_property, lru_cache

from coordinator.ice.readers.reading import MAX_VALUE_CHARS, Findings, quoted
from protocol.errors import InputError

DAY_S = 86_400
EARLIEST_S, LATEST_S = -2_208_988_800, 7_258_118_400  # 1900 to 2200
_UNIX_EPOCH = date(1970, 1, 1).toordinal()
_EPOCH_UTC = datetime(1970, 1, 1, tzinfo=UTC)
_EPOCH = _EPOCH_UTC.replace(tzinfo=None)
_SPREADSHEET_EPOCH_S = -25_569 * DAY_S
_STRAY_DATE_SHARE = 0.05  # so few dates against the column's order are typing errors, not a second order

_MONTH_NAMES = (
    "jan янв",
    "feb fév fev фев",
    "mar mär mrz мар",
    "apr avr апр",
    "may mai maj май мая",
    "jun juin июн",
    "jul juil июл",
    "aug aoû aou авг",
    "sep сен",
    "oct okt окт",
    "nov ноя",
    "dec des dez déc дек",
)
_MONTHS = {name: number for number, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
_FILLER = re.compile(r"(mon|tue|wed|thu|fri|sat|sun)[a-z]*|st|nd|rd|th|of|at|t|kl|uhr|\u0433")
ZONE_HOURS = (
    dict.fromkeys(("z", "ut", "utc", "gmt", "zulu"), 0.0)
    | {"cet": 1.0, "cest": 2.0, "eet": 2.0, "eest": 3.0, "msk": 3.0, "nst": -3.5, "ndt": -2.5, "adt": -3.0}
    | {"est": -5.0, "edt": -4.0, "mst": -7.0, "mdt": -6.0, "pst": -8.0, "pdt": -7.0, "akst": -9.0, "akdt": -8.0}
)
_ZONE = re.compile(
    rf"(?<![a-z])(?P<name>{'|'.join(sorted(ZONE_HOURS, key=len, reverse=True))})?(?![a-z]) ?"
    r"(?:(?P<sign>[+-])(?P<hours>\d\d?)(?::?(?P<minutes>\d\d))?)?"
)
_CLOCK = re.compile(
    r"(?<![\d:+])(?P<hour>\d\d?)[:h](?P<minute>\d\d)(?::(?P<second>\d\d?(?:[.,]\d+)?))?(?!\d)"
    r" ?(?:(?P<half>[ap])\.?m\b\.?)?"
)
# After a date: 0605, 060530, 06.05 or 6 PM.
_BARE_CLOCK = re.compile(
    r"(?:(?<=\d)[t_]| )(?P<hour>\d\d?)(?:\.?(?P<minute>\d\d)(?:\.?(?P<second>\d\d(?:\.\d+)?))?)??"
    r" ?(?P<half>[ap](?=m))?m?(?= ?(?:[a-z]+)? ?(?:[+-][\d:]+)?$)"
)
_NUMBER = re.compile(r"\d+(?:[.,]\d*)?(?:e\+?\d\d?)?")
_LEADING_DATE = re.compile(r"\d+[-/.]\d+[-/.]\d+")
_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d|$)")


def day_start_s(year: int, month: int, day: int) -> float:
    """Raises ValueError. A year of two digits is from 1969 to 2068."""
    if year < 100:
        year += 1900 if year >= 69 else 2000
    if not (1900 <= year < 2200 and 1 <= month <= 12 and 1 <= day <= 31):
        raise ValueError("no such date")
    return float((date(year, month, day).toordinal() - _UNIX_EPOCH) * DAY_S)


def clock_s(hour: float, minute: float, second: float) -> float:
    """Raises ValueError. 24:00 and a leap second pass."""
    seconds = hour * 3600 + minute * 60 + second
    if not (hour >= 0 and 0 <= minute < 60 and 0 <= second < 61 and seconds <= DAY_S + 1):
        raise ValueError("no such time of day")
    return seconds


def split_day(time_s: float) -> tuple[float, float]:
    """Return the start of the day, and the seconds into it."""
    return time_s // DAY_S * DAY_S, time_s % DAY_S


def iso_time_s(text: str) -> float | None:
    """The short way for the usual case; None if the text is not plain ISO 8601."""
    try:
        moment = datetime.fromisoformat(text) if _ISO.match(text) else None
    except ValueError:
        return None
    return None if moment is None else (moment - (_EPOCH_UTC if moment.tzinfo else _EPOCH)).total_seconds()


def plain(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).lower().replace("\u2212", "-").split())[:MAX_VALUE_CHARS]


def zone_offset_s(text: str) -> float | None:
    """Read `utc`, `cet`, `+01:00` or `utc-3`; None if the text is anything else."""
    zone = _ZONE.fullmatch(text)
    if not zone or not (zone["name"] or zone["sign"]):
        return None
    if not zone["sign"]:
        return ZONE_HOURS[zone["name"]] * 3600
    hours, minutes = int(zone["hours"]), int(zone["minutes"] or 0)
    return (hours * 3600 + minutes * 60) * (-1 if zone["sign"] == "-" else 1) if hours <= 14 and minutes < 60 else None


def split_clock(text: str) -> tuple[str, float | None, float | None]:
    """Take plain text apart into its date, its seconds since midnight and its zone's offset. Raises ValueError."""
    text = re.sub(r" ?[(\[][a-z][a-z /_]{4,}[)\]]$", "", text)  # a zone's long name after its offset
    text = re.sub(r"^(\d\d)(\d{4}z) ?([a-z]{3} ?\d+)$", r"\1 \3 \2", text)  # 140605Z MAR 30, as in ice bulletins
    text = re.sub(r"(?<=\d{4}):(?=\d\d:\d\d:)", " ", text)
    clock = _CLOCK.search(text)
    if not clock:
        clock = _BARE_CLOCK.search(text)
        if not clock or len(re.findall(r"\d+|[^\W\d]{3,}", re.sub(r"\d{6,}", "0 0 0", text[: clock.start()]))) < 3:
            day, zone = re.fullmatch(r"(.*?) ?(z|utc|gmt)?", text).groups()  # type: ignore[union-attr]
            return day, None, 0.0 if zone else None
    hour = int(clock["hour"])
    if clock["half"]:
        if hour > 12:
            raise ValueError("no such time of day")
        hour = hour % 12 + (12 if clock["half"] == "p" else 0)
    seconds = clock_s(hour, int(clock["minute"] or 0), float((clock["second"] or "0").replace(",", ".")))
    before, after = text[: clock.start()], text[clock.end() :].strip(" ()")
    zone = _ZONE.match(after)
    offset_s = zone_offset_s(zone[0].strip()) if zone else None
    if zone and offset_s is not None:
        after = after[zone.end() :]
    elif after.startswith(("+", "-")):
        raise ValueError("no such offset")
    return f"{before} {after}".strip(), seconds, offset_s


class DateReader:
    """Reads one column. `column` yields all its cells, and is called only if a date could be read two ways."""

    def __init__(self, column: Callable[[], Iterable[tuple[int, str]]], order: str | None, findings: Findings) -> None:
        self._column = column
        self._given_order = order
        self._found_order = ""
        self._day_s = lru_cache(1024)(self._read_day)
        self._clock = lru_cache(DAY_S)(lambda text: split_clock(plain(text)))
        self._findings = findings

    def read(self, text: str) -> tuple[float, float | None, float | None]:
        """Return the start of the day, the seconds into it and the zone's offset, the last two if the text has them.

        Raises ValueError, or InputError if the column's order of day and month is in doubt.
        """
        if _ISO.match(text):
            try:
                moment = datetime.fromisoformat(text)
            except ValueError:
                pass
            else:
                offset = moment.utcoffset()
                seconds = moment.hour * 3600 + moment.minute * 60 + moment.second + moment.microsecond / 1e6
                day_s = day_start_s(max(moment.year, 100), moment.month, moment.day)
                return day_s, seconds if len(text) > 10 else None, None if offset is None else offset.total_seconds()
        if (start := _LEADING_DATE.match(text)) and text[start.end() : start.end() + 1] == " ":
            rest, seconds_or_none, offset_s = self._clock(text[start.end() + 1 :])
            if not rest:
                return self._day_s(start[0]), seconds_or_none, offset_s
        text = plain(text)
        if _NUMBER.fullmatch(text) and (counted := self._read_number(text.replace(",", "."))):
            return counted
        day, seconds_or_none, offset_s = split_clock(text)
        return self._day_s(day), seconds_or_none, offset_s

    def _read_number(self, text: str) -> tuple[float, float | None, float | None] | None:
        value = float(text)
        digits = str(int(value))
        if len(digits) in (10, 12, 14) and value.is_integer() and 1980 <= int(digits[:4]) < 2100:
            try:
                moment = datetime.strptime(digits.ljust(14, "0"), "%Y%m%d%H%M%S").replace(tzinfo=UTC)
            except ValueError:
                pass
            else:
                if len(digits) > 10 or self._counts_hours:
                    return *split_day(moment.timestamp()), None
        if len(digits) == 5 and 20_000 < value < 80_000:
            self._findings.note(f"{quoted(text)} and the like were read as a spreadsheet's day numbers", topic="serial")
            days, share = divmod(value, 1)
            return _SPREADSHEET_EPOCH_S + days * DAY_S, round(share * DAY_S) if share else None, None
        if len(digits) in (9, 10, 12, 13, 16, 19):
            return *split_day(value / 1000 ** ((len(digits) - 9) // 3)), 0.0
        return None

    @cached_property
    def _counts_hours(self) -> bool:
        """Whether ten digits are YYYYMMDDHH. Unix times of 2032 to 2036 look alike, but seldom all of them."""
        pattern = re.compile(r"(19[89]|20\d)\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])([01]\d|2[0-3])")
        if not all(pattern.fullmatch(cell) for _, cell in self._column() if len(cell) == 10):
            return False
        self._findings.note("times of ten digits were read as YYYYMMDDHH; if not, give --column 'time=HEADING (unix)'")
        return True

    def _read_day(self, text: str) -> float:
        fields, month = _date_fields(text)
        if month and len(fields) == 2:
            year_first = len(fields[0]) == 4 or (len(fields[1]) < 4 and self._given_order == "ymd")
            day, year = fields[::-1] if year_first else fields
            if len(year) in (2, 4):
                return day_start_s(int(year), month, int(day))
        elif not month and [len(field) for field in fields] == [4, 3]:
            return day_of_year_s(int(fields[0]), int(fields[1]))
        elif not month and len(fields) == 3:
            if len(fields[0]) == 4:
                return _in_order(fields, "ymd")
            if self._given_order and not (self._given_order == "ymd" and len(fields[2]) == 4):
                return _in_order(fields, self._given_order)
            self._found_order = self._found_order or self._find_order()
            return _in_order(fields, self._found_order)
        raise ValueError("not a date")

    def _find_order(self) -> str:
        seen: dict[str, tuple[int, dict[str, float]]] = {}
        previous = None
        for place, cell in self._column():
            start = _LEADING_DATE.match(cell)
            if start and start[0] == previous:
                continue
            previous = start[0] if start else None
            try:
                day = split_clock(plain(cell))[0]
                if day not in seen and (readings := _readings(day)):
                    seen[day] = place, readings
            except ValueError:
                continue
        fits = {order: [day for day in seen if order in seen[day][1]] for order in ("dmy", "mdy", "ymd")}
        best, rival = sorted(("dmy", "mdy"), key=lambda order: -len(fits[order]))
        if len(fits["ymd"]) > len(fits[best]):
            return "ymd"
        against = [day for day in fits[rival] if best not in seen[day][1]]
        two_ways = [day for day in fits[rival] if seen[day][1].get(best) != seen[day][1][rival]]
        if len(against) > _STRAY_DATE_SHARE * len(seen):
            where = self._findings.where(seen[against[0]][0])
            raise InputError(f"{where}: some dates have the day first and some the month; give --date-order dmy or mdy")
        if two_ways and len(fits[best]) == len(fits[rival]):
            place, day = seen[two_ways[0]][0], quoted(two_ways[0])
            if "." not in day:
                cause = f"day and month cannot be told apart in {day}; give --date-order dmy or mdy"
                raise InputError(f"{self._findings.where(place)}: {cause} (date_order in the site file)")
            self._findings.note(f"{day} was read day first, as is usual with dots; if not, give --date-order", place)
        elif fits["ymd"] and len(fits["ymd"]) == len(fits[best]):
            day = fits["ymd"][0]
            self._findings.note(f"{quoted(day)} was read year last; if not, give --date-order ymd", seen[day][0])
        return best


def day_of_year_s(year: int, day: float) -> float:
    """Raises ValueError. Day 1.0 is 1 January 00:00."""
    if not 1 <= day < 368:
        raise ValueError("a day of the year runs from 1 to 366")
    return day_start_s(year, 1, 1) + round((day - 1) * DAY_S)


def month_number(word: str) -> int | None:
    return _MONTHS.get(word[:4]) or _MONTHS.get(word[:3])


def _date_fields(text: str) -> tuple[list[str], int | None]:
    """Return a date's numbers, and its month if that is a word."""
    month = None
    for word in re.findall(r"[^\W\d_]+", text):
        if not month and month_number(word):
            month = month_number(word)
        elif not _FILLER.fullmatch(word):
            raise ValueError("not a date")
    fields = re.findall(r"\d+", text.removesuffix(".0"))
    if len(fields) == 1 and not month:
        run = fields[0]
        if len(run) == 7:
            return [run[:4], run[4:]], None
        if len(run) == 8 and run[:2] in ("19", "20") and run[4:6] <= "12":
            return [run[:4], run[4:6], run[6:]], None
        if len(run) in (6, 8):
            return [run[:2], run[2:4], run[4:]], None
    return fields, month


def _in_order(fields: list[str], order: str) -> float:
    year, month, day = (fields[order.index(part)] for part in "ymd")
    if len(year) not in (2, 4):
        raise ValueError("not a date")
    return day_start_s(int(year), int(month), int(day))


def _readings(day: str) -> dict[str, float]:
    """Return what a date whose year does not plainly lead would mean in each order that it fits."""
    fields, month = _date_fields(day)
    readings = {}
    if not month and len(fields) == 3 and len(fields[0]) != 4:
        for order in ("dmy", "mdy", "ymd"):
            with suppress(ValueError):
                readings[order] = _in_order(fields, order)
    return readings
