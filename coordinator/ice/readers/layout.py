"""Gives each role its column, or says why that cannot be done without guessing."""

import re
from collections.abc import Mapping
from dataclasses import replace
from itertools import islice, pairwise
from typing import NamedTuple

from coordinator.ice.readers.headings import LOOSE_NAME_TIER, LOOSE_TIME_TIER, Claim, Heading, read_heading
from coordinator.ice.readers.reading import Findings, quoted
from coordinator.ice.readers.table import POSITION_ROLES, Table, lacking, named_column
from coordinator.ice.readers.units import unit_key
from protocol.errors import InputError

SAMPLE_ROWS = 50
ROW_NUMBER_RUN = 20  # so many ids that count up one by one, with no size or drift beside them, are row numbers

_TIME_PARTS = ("year", "month", "day", "day_of_year", "hour", "minute", "second")
_HEMISPHERE_LETTERS = {"lat": {"N", "S", "NORTH", "SOUTH"}, "lon": {"E", "W", "EAST", "WEST"}}


class Column(NamedTuple):
    at: int
    heading: Heading


class Layout:
    """`columns` holds only the roles that will be read."""

    def __init__(self, table: Table, wanted: Mapping[str, str], findings: Findings) -> None:
        self.headings = [read_heading(text) for text in table.headings]
        for n, (before, heading) in enumerate(pairwise(self.headings), 1):
            if before.role == "hour" and heading.name in ("mm", "mn"):  # elsewhere they are the month
                self.headings[n] = replace(heading, role="minute")
        self.columns: dict[str, Column] = {}
        self._table = table
        self._findings = findings
        self._settled = {role: Column(at, Heading(role, (), (), role)) for role, at in table.fixed.items()}
        self._refused = {role for role, text in wanted.items() if not text.strip()}
        for role in sorted(wanted.keys() - self._refused):
            if named := named_column(self.headings, role, wanted[role]):
                self._settled[role] = Column(*named)
            else:
                findings.note(f"no column is headed {quoted(wanted[role])}, so the option for {role} was not used")
        self._choose_position()
        self._choose_time()
        self._choose_size()
        self._choose_velocity()
        self._choose_name()

    def _candidates(self, role: str) -> list[Column]:
        """Return the columns with the best claim to a role."""
        if role in self._settled:
            return [self._settled[role]]
        taken = {column.at for column in (*self._settled.values(), *self.columns.values())}
        free = [Column(n, h) for n, h in enumerate(self.headings) if h.role == role and n not in taken]
        if len(free) > 1 or role == "floe":
            filled = [column for column in free if next(self._table.cells(column.at), None)]
            free = filled if filled or role == "floe" else free
        if role in ("diameter", "area", "speed"):
            free = [column for column in free if column.heading.factor(role)] or free
        best = min((column.heading.rank for column in free), default=None)
        return [] if role in self._refused else [column for column in free if column.heading.rank == best]

    def _take(self, role: str, heading_role: str = "") -> Column | None:
        if not (candidates := self._candidates(heading_role or role)):
            return None
        first, *rivals = candidates
        for rival in rivals:
            if not self._agree(role, first, rival):
                both = f"{quoted(first.heading.text)} and {quoted(rival.heading.text)}"
                raise InputError(
                    f"{self._findings.source}: header: {role} is ambiguous between the columns {both}; "
                    f"choose with --column {role}=HEADING (columns in the site file)"
                )
        if first.heading.claim >= Claim.UNKNOWN:
            self._findings.note(f"{role} was read from {quoted(first.heading.text)}; if wrong, give --column {role}=")
        self.columns[role] = first
        return first

    def _agree(self, role: str, a: Column, b: Column) -> bool:
        """Whether it makes no difference which of two columns is read."""
        pairs = {
            (row[a.at].strip(), row[b.at].strip()) for _, row in self._table.rows() if max(a.at, b.at) < len(row)
        } - {(a.heading.text, b.heading.text)}
        if role == "floe":
            return len(pairs) == len({x for x, _ in pairs}) == len({y for _, y in pairs})
        if role in ("diameter", "area", "speed") and a.heading.name == b.heading.name:
            return a.heading.factor(role) != b.heading.factor(role) or all(x == y for x, y in pairs)
        return all(x == y for x, y in pairs)

    def _choose_position(self) -> None:
        pairs = sorted(POSITION_ROLES, key=lambda pair: self._settled.keys().isdisjoint(pair))
        pair = next((pair for pair in pairs if all(map(self._candidates, pair))), None)
        if pair is None:
            raise self._lacks()
        for role in pair:
            self._take(role)
        if pair == ("lat", "lon"):
            for axis in pair:
                if axis not in self._table.fixed:
                    self._choose_angle_parts(axis)
        elif pair == ("range", "bearing"):
            if re.search(r"\b(r|rel|relative|m|mag|magnetic)\b", self.columns["bearing"].heading.hint):
                raise InputError(f"{self._findings.source}: header: bearings must be true, not relative or magnetic")
            self._findings.note("ranges and bearings were taken as true, from the platform")
        elif pair == ("east", "north") and self.columns["east"].heading.name == "x" and "east" not in self._settled:
            self._findings.note("x and y were taken as east and north of the platform")

    def _choose_angle_parts(self, axis: str) -> None:
        """Minutes, seconds and the hemisphere may each have a column, known by its heading or by its place."""
        last = self.columns[axis].at
        for part, names in (("minutes", ("min", "minutes", "mins")), ("seconds", ("sec", "seconds", "secs"))):
            following = self.headings[last + 1] if last + 1 < len(self.headings) else None
            if not self._take(f"{axis}_{part}") and following and unit_key(following.text) in names:
                self.columns[f"{axis}_{part}"] = Column(last + 1, following)
            last = self.columns.get(f"{axis}_{part}", Column(last, self.headings[last])).at
        pattern = "(ns|lat.*)" if axis == "lat" else "(ew|we|lon.*)"
        named = [n for n, h in enumerate(self.headings) if re.fullmatch(pattern, "".join(h.words)) and not h.role]
        sample = [row for _, row in islice(self._table.rows(), SAMPLE_ROWS)]
        for at in (last + 1, self.columns[axis].at - 1, *named):
            cells = [row[at].strip().upper() for row in sample if 0 <= at < min(len(row), len(self.headings))]
            letters = sum(cell in _HEMISPHERE_LETTERS[axis] for cell in cells)
            if 2 * letters > sum(map(bool, cells)) and self.headings[at].role not in ("floe", "course", "diameter"):
                self.columns[f"{axis}_hemisphere"] = Column(at, self.headings[at])
                return

    def _choose_time(self) -> None:
        claims = {role: found[0].heading.claim for role in ("time", "date") if (found := self._candidates(role))}
        parts = {role for role in _TIME_PARTS if self._candidates(role)}
        asked_for_parts = not self._settled.keys().isdisjoint(("day", "day_of_year"))
        best = min(claims.values(), default=Claim.UNSAID)
        if not parts.isdisjoint(("day", "day_of_year")):
            best = min(best, Claim.UNSAID)
        for role, claim in claims.items():
            outranked = claim >= Claim.UNKNOWN and claim > best and not self._holds_clocks(self._candidates(role)[0])
            if role in self._settled or not (outranked or (asked_for_parts and role == "date")):
                self._take(role)
        if "date" not in self.columns:
            if "day_of_year" in parts and ("day_of_year" in self._settled or not {"month", "day"} <= parts):
                self._take("day_of_year")
            elif {"month", "day"} <= parts:
                self._take("month")
                self._take("day")
            elif "day" in parts and ("year" in parts or "time" not in self.columns or self._holds_dates("day")):
                self._take("date" if self._holds_dates("day") else "day_of_year", "day")
                if "day_of_year" in self.columns:
                    self._findings.note("with no month, the day was read as the day of the year; see --column month=")
            self._take("year")
        if "time" not in self.columns and self._take("hour"):
            self._take("minute")
            self._take("second")
        self._take("zone")
        if "date" in self.columns and self.columns.keys().isdisjoint(("time", "hour")) and "time" not in self._refused:
            self._take_unnamed_clock()
        if self.columns.keys().isdisjoint(("time", "date", "day", "day_of_year", "hour")):
            raise self._lacks()

    def _take_unnamed_clock(self) -> None:
        """Without it, every fix would quietly be at midnight."""
        row = next((row for _, row in self._table.rows() if "".join(row).strip()), [])
        at, taken = self.columns["date"].at, {column.at for column in self.columns.values()}
        if at + 1 < min(len(row), len(self.headings)) and at + 1 not in taken and ":" not in row[at]:
            heading = self.headings[at + 1]
            if re.fullmatch(r"\s*\d\d?:\d\d(:\d\d)?\s*", row[at + 1]):
                self.columns["time"] = Column(at + 1, heading)
                self._findings.note(f"time was read from {quoted(heading.text)}; if wrong, give --column time=")

    def _holds_clocks(self, column: Column) -> bool:
        _, cell = next(self._table.cells(column.at), (0, ""))
        return column.heading.tier < LOOSE_TIME_TIER and bool(re.fullmatch(r"\d{1,6}|\d\d?:\d\d[^-/]*", cell))

    def _holds_dates(self, role: str) -> bool:
        _, cell = next(self._table.cells(self._candidates(role)[0].at), (0, ""))
        return len(cell) >= 6 and any(map(str.isdigit, cell)) and not re.fullmatch(r"\d{1,3}([.,]\d*)?", cell)

    def _choose_size(self) -> None:
        diameters, areas = self._candidates("diameter"), self._candidates("area")
        area_is_usable = areas and ("area" in self._settled or areas[0].heading.factor("area"))
        if diameters and (not area_is_usable or "diameter" in self._settled):
            self._take("diameter")
        elif diameters and diameters[0].heading.tier == 0 and "area" not in self._settled:
            self._take("diameter")
            self._take("area")  # for rows without a diameter
        else:
            self._take("area")

    def _choose_velocity(self) -> None:
        if any(heading.text == "x_stere" for heading in self.headings) and "speed" not in self._settled:
            return  # Ice Floe Tracker works out its velocities from the next fix, which a forecast must not see
        if self._candidates("speed"):
            has_range = any(heading.role == "range" for heading in self.headings)
            if self._take("course") or (not has_range and self._take("course", "bearing")):
                self._take("speed")
            else:
                self._findings.note("speeds were not used, as no column gives the course; see --column course=")

    def _choose_name(self) -> None:
        if len(rivals := self._candidates("floe")) > 1 and rivals[0].heading.tier >= LOOSE_NAME_TIER:
            # Of `id` and `name`, one that never repeats while the other does is the key of the record.
            cells = [[cell for _, cell in self._table.cells(rival.at)] for rival in rivals]
            repeating = [n for n, ids in enumerate(cells) if len(set(ids)) < len(ids) == max(map(len, cells))]
            if len(repeating) == 1:
                self.columns["floe"] = chosen = rivals[repeating[0]]
                self._findings.note(f"floe was read from {quoted(chosen.heading.text)}; if wrong, give --column floe=")
                return
        column = self._take("floe")
        if column is None or "floe" in self._settled or column.heading.tier < LOOSE_NAME_TIER:
            return
        ids = [cell for _, cell in islice(self._table.cells(column.at), SAMPLE_ROWS)]
        numbers = [int(cell) for cell in ids if cell.isdecimal() and len(cell) < 12]
        if len(ids) > 2 and len(numbers) == len(ids) and {b - a for a, b in pairwise(numbers)} in ({1}, {-1}):
            text = quoted(column.heading.text)
            if len(ids) >= ROW_NUMBER_RUN and self.columns.keys().isdisjoint(("diameter", "area", "speed")):
                self._findings.note(f"{text} was taken to count rows; if it names floes, give --column floe={text}")
                del self.columns["floe"]
            else:
                self._findings.note(f"{text} was taken to name floes; if it only counts rows, give --column floe=")

    def _lacks(self) -> InputError:
        roles = [role for pair in POSITION_ROLES for role in pair if role in self.columns or self._candidates(role)]
        own = [text for n, text in enumerate(self._table.headings) if n not in self._table.fixed.values()]
        return InputError(f"{self._findings.source}: header: {lacking(roles, own)}")
