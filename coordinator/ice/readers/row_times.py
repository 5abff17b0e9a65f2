"""A row's time, from one column or several."""

import re
from collections.abc import Callable
from functools import cached_property, lru_cache, partial
from operator import itemgetter

from coordinator.ice.readers import dates
from coordinator.ice.readers.dates import DAY_S, DateReader, clock_s, day_of_year_s, day_start_s, plain
from coordinator.ice.readers.layout import Layout
from coordinator.ice.readers.numbers import is_missing
from coordinator.ice.readers.reading import Findings, quoted
from coordinator.ice.readers.table import Table
from protocol.errors import InputError
from protocol.site.feeds import ReaderOptions

TIMES_REMEMBERED = 50_000

_ROLES = ("date", "year", "month", "day", "day_of_year", "time", "hour", "minute", "second", "zone")
_DIGIT_CLOCK = re.compile(r"(\d{1,6})(?:[.,](\d+))?(?:\.(\d\d))? ?(am|pm)? ?(z|utc|gmt|h|hrs)?")
_SINCE = re.compile(r"(day|hour|minute|second)s since (\d[\d\-:t .z]*)")
_STEP_S = {"day": DAY_S, "hour": 3600, "minute": 60, "second": 1}
_ORDER_HINTS = {"dmy": r"dd?\W?mm?\W?yy", "mdy": r"mm?\W?dd?\W?yy", "ymd": r"yy\W?mm?\W?dd?"}


class RowTimes:
    def __init__(self, table: Table, layout: Layout, options: ReaderOptions, findings: Findings) -> None:
        self._table = table
        self._findings = findings
        self._first_day = options.date
        self._columns = {role: layout.columns[role] for role in _ROLES if role in layout.columns}
        indexes = [column.at for column in self._columns.values()]
        self._roles = list(self._columns)
        if "day_of_year" in self._columns:
            # IABP's Year goes with DOY, the day of the report, and at New Year the position may be from the old one.
            reports = [n for n, h in enumerate(layout.headings) if h.role == "day_of_year" and n not in indexes]
            indexes += reports[:1]
            self._roles += ["reported"] * len(reports[:1])
        self._has_day = bool(options.date or self._columns.keys() & {"date", "day", "day_of_year"})
        self._cells = itemgetter(*indexes, indexes[0])
        self._dates: dict[str, Callable[[str], tuple[float, float | None, float | None]]] = {}
        for role in self._columns.keys() & {"date", "time"}:
            hint = self._columns[role].heading.hint
            order = next((order for order, pattern in _ORDER_HINTS.items() if re.search(pattern, hint)), None)
            reader = DateReader(partial(table.cells, self._columns[role].at), options.date_order or order, findings)
            self._dates[role] = lru_cache(1024)(reader.read)
        headings = [column.heading for column in reversed(self._columns.values())]
        self._offset_s = next((offset for heading in headings if (offset := heading.offset_s) is not None), None)
        self._local = next((heading for heading in headings if heading.is_local), None)
        self._hint = " ".join(heading.hint for heading in headings)
        self._since = _SINCE.search(self._hint)
        self._counts_seconds = bool(re.search(r"\b(unix|epoch)", self._hint))
        self._known: dict[tuple[str, ...], float] = {}
        self._clock = lru_cache(DAY_S)(self._read_clock)
        self._iso_is_enough = self._roles == ["time"] and not (self._offset_s or self._local or self._since)

    def time_s(self, row: list[str]) -> float:
        """Raises ValueError."""
        cells = self._cells(row)
        if (time_s := self._known.get(cells)) is None:
            if len(self._known) >= TIMES_REMEMBERED:
                self._known.clear()
            try:
                time_s = dates.iso_time_s(cells[0]) if self._iso_is_enough else None
                if time_s is None:
                    time_s = self._read(dict(zip(self._roles, map(str.strip, cells), strict=False)))
                if time_s % 1:
                    time_s = round(time_s, 3)
                if not dates.EARLIEST_S <= time_s < dates.LATEST_S:
                    raise ValueError("not between 1900 and 2200")
            except (ValueError, OverflowError) as error:
                text = " ".join(cells[:-1]).strip()
                raise ValueError("no time" if is_missing(text) else f"time {quoted(text)}: {error}") from None
            self._known[cells] = time_s
        return time_s

    def _read(self, cells: dict[str, str]) -> float:
        seconds = offset_s = None
        if text := cells.get("time"):
            if self._since:
                return self._count_from(self._since, text)
            if self._counts_seconds and re.fullmatch(r"\d{9,10}(\.\d*)?", text):
                return float(text)
            if clock := self._clock(text):
                seconds, offset_s = clock
            else:
                day_s, seconds, offset_s = self._dates["time"](text)
                return day_s + (seconds or 0) - self._offset(offset_s, cells)
        elif "hour" in cells:
            seconds = self._read_clock_parts(cells)
        day_s, own_seconds, own_offset_s = self._read_day(cells)
        if own_seconds is not None and (seconds is None or own_seconds or "day_of_year" in cells):
            seconds, offset_s = own_seconds, own_offset_s if own_offset_s is not None else offset_s
        elif seconds is None and ("time" in cells or "hour" in cells) and self._has_clocks:
            raise ValueError("no time of day")
        return day_s + (seconds or 0) - self._offset(offset_s, cells)

    def _count_from(self, since: re.Match[str], text: str) -> float:
        day_s, seconds, _ = self._dates["time"](since[2].strip())
        return day_s + (seconds or 0) + _number(text) * _STEP_S[since[1]]

    def _read_day(self, cells: dict[str, str]) -> tuple[float, float | None, float | None]:
        if "date" in cells:
            return self._dates["date"](cells["date"])
        if "day_of_year" in cells:
            year, day = self._year(cells), _number(cells["day_of_year"])
            if cells.get("reported", "")[:1].isdigit():
                year += round((_number(cells["reported"]) - day) / 365)
            day_s, seconds = dates.split_day(day_of_year_s(year, day))
            return day_s, seconds if seconds or self._days_have_fractions else None, None
        if "day" in cells:
            month = dates.month_number(plain(cells["month"])) or _whole(cells["month"])
            days, share = divmod(_number(cells["day"]), 1)
            return day_start_s(self._year(cells), month, int(days)), round(share * DAY_S) or None, None
        if day_given := self._first_day:
            return day_start_s(day_given.year, day_given.month, day_given.day), None, None
        raise ValueError("no date; name its column with --column date=HEADING, or give --date")

    def _year(self, cells: dict[str, str]) -> int:
        if "year" in cells:
            return _whole(cells["year"])
        if self._first_day:
            return self._first_day.year
        raise ValueError("no year; name its column with --column year=HEADING, or give --date")

    def _read_clock_parts(self, cells: dict[str, str]) -> float | None:
        if not (len(cells["hour"]) < 3 and cells["hour"].isdigit()) and is_missing(cells["hour"]):
            return None
        if "minute" not in cells and (":" in cells["hour"] or self._digit_form == "hhmm"):
            return (self._read_clock(cells["hour"]) or (None,))[0]
        return clock_s(_number(cells["hour"]), _number(cells.get("minute") or "0"), _number(cells.get("second") or "0"))

    def _read_clock(self, text: str) -> tuple[float, float | None] | None:
        """Return the seconds since midnight and the zone's offset, if the text is a time of day alone."""
        if text[4:5] == "-" and text[:4].isdigit() and len(text) >= 10:
            if not text.startswith(("1899-", "1900-01-0", "1904-01-01")):
                return None
            text = text[11:]  # a spreadsheet's day zero
        text = plain(text)
        if digits := _DIGIT_CLOCK.fullmatch(text):
            if len(digits[1]) == 5 and (not self._has_day or len(digits[2] or "") > 3):
                return None  # a spreadsheet's day number
            seconds = self._read_digit_clock(digits[1], digits[2] or "", digits[3] or "0", bool(digits[4]))
            if digits[4]:
                seconds = seconds % (DAY_S / 2) + (DAY_S / 2 if digits[4] == "pm" else 0)
            return seconds, 0.0 if digits[5] in ("z", "utc", "gmt") else None
        rest, clock, offset_s = dates.split_clock(text)
        return None if clock is None or rest not in ("", "t", "kl", "kl.", "uhr", "h", "hrs") else (clock, offset_s)

    def _read_digit_clock(self, whole: str, fraction: str, seconds: str, twelve_hour: bool) -> float:
        form = "h.mm" if twelve_hour and len(whole) <= 2 else self._digit_form
        value = float(f"{whole}.{fraction}")
        if form == "share":
            return round(value * DAY_S)
        if form == "hours":
            return clock_s(value, 0, 0)
        if form == "h.mm":
            return clock_s(int(whole), int(fraction or 0), int(seconds))
        if form == "hhmm":
            return clock_s(*divmod(value, 100), 0)
        return clock_s(value // 10_000, value // 100 % 100, value % 100)

    @cached_property
    def _digit_form(self) -> str:
        """How the column writes a time of day without colons, where `5` may be 05:00, 00:05 or 00:00:05."""
        column = self._columns.get("time") or self._columns["hour"]
        if spelt := re.findall(r"hhmm(?:ss)?|hours", column.heading.hint):
            return str(spelt[-1])
        cells = {cell for _, cell in self._table.cells(column.at)}
        found = [match for cell in cells if (match := _DIGIT_CLOCK.fullmatch(plain(cell)))]
        longest = max((len(match[1]) for match in found), default=0)
        fractions = [match[2] for match in found if match[2] and match[2].strip("0")]
        if longest > 4 and 20 * sum(len(match[1]) > 4 for match in found) >= len(found):
            return "hhmmss"
        if longest > 2 or any(int(match[1]) > 24 for match in found):
            return "hhmm"
        if column.heading.role == "hour":
            return "hours"
        if any(match[3] for match in found):
            return "h.mm"
        if fractions and all(match[1] == "0" for match in found):
            form, meaning = "share", "shares of a day"
        elif fractions and all(len(match[2] or "") == 2 and match[2] < "60" for match in found):
            form, meaning = "h.mm", "hours and minutes"
        elif not fractions and not any(int(match[1]) for match in found):
            return "hhmm"
        else:
            form, meaning = "hours", "hours"
        heading = column.heading.text
        self._findings.note(
            f"{quoted(heading)} was read as {meaning}; if not, give --column 'time={heading} (hhmm)' or '(hours)'"
        )
        return form

    @cached_property
    def _days_have_fractions(self) -> bool:
        """If so, day 5.0 is midnight, whatever an hour column says."""
        column = self._columns["day_of_year"]
        cells = (cell for _, cell in self._table.cells(column.at))
        return column.heading.words == ("pos", "doy") or any(re.search(r"[.,]0*[1-9]", cell) for cell in cells)

    @cached_property
    def _has_clocks(self) -> bool:
        return next(self._table.cells((self._columns.get("time") or self._columns["hour"]).at), None) is not None

    def _offset(self, own_s: float | None, cells: dict[str, str]) -> float:
        if own_s is not None:
            return own_s
        if zone := cells.get("zone"):
            if (offset_s := dates.zone_offset_s(re.sub(r"^(?=\d)", "+", plain(zone)))) is None:
                raise InputError(
                    f"{self._findings.source}: the zone {quoted(zone)} is not an offset such as +01:00; "
                    "give --column zone= and --column 'time=HEADING (UTC+1)'"
                )
            return offset_s
        if self._offset_s is None and self._local:
            text = self._local.text
            self._findings.note(f"{quoted(text)} names no zone, so UTC applies; or give --column 'time={text} (UTC+1)'")
        if self._offset_s and not re.search(r"[+-] ?\d", self._hint):
            self._findings.note(f"the heading's zone was taken as UTC{self._offset_s / 3600:+g} all year round")
        return self._offset_s or 0.0


def _number(text: str) -> float:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        raise ValueError(f"{quoted(text)} is not a number") from None


def _whole(text: str) -> int:
    if not (value := _number(text)).is_integer() or value < 0:
        raise ValueError(f"{quoted(text)} is not a whole number")
    return int(value)
