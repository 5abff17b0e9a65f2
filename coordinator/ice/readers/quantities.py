"""Reads the numeric columns of a table: plain numbers at once, and the rest with their marks and units."""

import math
from collections.abc import Mapping
from itertools import islice

from coordinator.ice.readers.layout import Column
from coordinator.ice.readers.numbers import decimal_marks, is_missing, read_digits, split_quantity
from coordinator.ice.readers.reading import Findings, quoted
from coordinator.ice.readers.table import Table
from coordinator.ice.readers.units import ANGLE_DEG, AREA_M2, LENGTH_M, SPEED_M_S
from protocol.errors import InputError

EVIDENCE_ROWS = 2000

_UNITS = {"area": AREA_M2, "speed": SPEED_M_S, "course": ANGLE_DEG, "bearing": ANGLE_DEG}
_NUMERIC_ROLES = ("lat", "lon", "east", "north", "range", "bearing", "diameter", "area", "speed", "course")


class NoUnitError(ValueError):
    """Neither the heading nor the cell says what the number counts."""


class DecimalMark:
    """Tells from the rest of a table whether `1,234` is a little over one, or over a thousand."""

    def __init__(self, table: Table, columns: Mapping[str, Column], given: str | None, findings: Findings) -> None:
        self._table = table
        self._columns = {role: column for role, column in columns.items() if role in _NUMERIC_ROLES}
        self._given = given
        self._findings = findings
        self._proved: dict[str, set[str]] = {}

    def is_decimal(self, mark: str, role: str, place: int, text: str) -> bool:
        large = _runs_to_thousands(role, self._columns[role])
        if mark == "." and not large:
            return True
        if self._given:
            return mark == self._given
        if not self._proved:
            rows = [row for _, row in islice(self._table.rows(), EVIDENCE_ROWS)]
            for other, column in self._columns.items():
                cells = [row[column.at] for row in rows if column.at < len(row)]
                self._proved[other] = decimal_marks(cells, other not in ("lat", "lon", "speed", "course", "bearing"))
                if not self._proved[other] and not _runs_to_thousands(other, column):
                    self._proved[other] = decimal_marks(cells, False)
        for marks in (self._proved[role], set().union(*self._proved.values())):
            if len(marks) == 1:
                return mark in marks
        if mark == ".":
            return True
        cause = f"{quoted(text)} may have a decimal comma or a thousands comma; give --decimal , or --decimal ."
        raise InputError(f"{self._findings.where(place)}: {cause}")


def _runs_to_thousands(role: str, column: Column) -> bool:
    return role in ("east", "north", "range", "diameter", "area") and (column.heading.factor(role) or 1) <= 1


class Quantity:
    """One column's numbers, in metres, seconds and degrees; positions are in km."""

    def __init__(self, role: str, column: Column, mark: DecimalMark, usual_factor: float | None = None) -> None:
        self.at = column.at
        self.heading = column.heading
        self._role = role
        self._mark = mark
        self._units = _UNITS.get(role, LENGTH_M)
        self._factor = column.heading.factor(role) or usual_factor
        self._per = 1000 if role in ("east", "north", "range") else 1
        self._doubtful_marks = {".", ","} if _runs_to_thousands(role, column) else {","}

    def read(self, place: int, text: str) -> float | None:
        """Return None for an empty cell or a missing-value marker. Raises ValueError."""
        if not text:
            return None
        try:
            value = float(text.replace(",", "."))
        except ValueError:
            pass
        else:
            # What is left out here may be a marker, not finite, or a whole number with a mark between thousands.
            if self._factor and -998 < value < 1e15 and text.rstrip()[-4:-3] not in self._doubtful_marks:
                return value * (self._factor / self._per)
        if is_missing(text):
            return None
        digits, exponent, unit = split_quantity(text)
        value = read_digits(digits, lambda mark: bool(exponent) or self._is_decimal(mark, place, text))
        value *= float(f"1{exponent}")
        if not math.isfinite(value) or (unit and unit not in self._units):
            raise ValueError("not a number")
        if not (factor := self._units[unit] if unit else self._factor):
            raise NoUnitError("without a unit")
        return value * (factor / self._per)

    def _is_decimal(self, mark: str, place: int, text: str) -> bool:
        if answer := self._mark.is_decimal(mark, self._role, place, text):
            self._doubtful_marks.discard(mark)  # the answer holds for the whole column
        return answer
