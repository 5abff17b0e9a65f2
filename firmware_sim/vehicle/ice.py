"""Where the floes really are. A place is a complex number: km east + i * km north of the platform."""

import cmath
import csv
import math
import re
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from protocol.clock import parse_time
from protocol.errors import InputError

_COLUMNS = ("floe", "time", "east_km", "north_km", "diameter_m")
_ESCAPED_NAME = re.compile(r"'+(?:[\t\r]|\s*[-=+@])")


@dataclass(frozen=True)
class TrueFloe:
    """Moves straight between two or more fixes, and keeps its velocity beyond the first and the last."""

    diameter_m: float
    times_s: Sequence[float]
    places_km: Sequence[complex]
    single_fix: bool = False  # its second point is then made from its velocity

    @classmethod
    def drifting(cls, diameter_m: float, time_s: float, place_km: complex, drift_m_s: complex) -> Self:
        return cls(diameter_m, (time_s, time_s + 1000), (place_km, place_km + drift_m_s), single_fix=True)

    def place_km(self, time_s: float) -> complex:
        after = min(max(bisect_right(self.times_s, time_s), 1), len(self.times_s) - 1)
        share = (time_s - self.times_s[after - 1]) / (self.times_s[after] - self.times_s[after - 1])
        return self.places_km[after - 1] * (1 - share) + self.places_km[after] * share


Truth = Mapping[str, TrueFloe]


def load_truth(path: Path) -> Truth:
    """Read ice as `floewatch tracks` prints it. Raises InputError: a flaw in the truth would falsify a score."""
    fixes: dict[str, dict[float, tuple[complex, float, complex]]] = {}
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            rows = csv.DictReader(file, restval="")
            if missing := [column for column in _COLUMNS if column not in (rows.fieldnames or ())]:
                raise InputError(f"{path}: line 1: no column {missing[0]!r}; pass the file through `floewatch tracks`")
            for row in rows:
                try:
                    fixes.setdefault(_name(row["floe"]), {})[parse_time(row["time"])] = _fix(row)
                except ValueError as error:
                    raise InputError(f"{path}: line {rows.line_num}: {error}") from error
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error
    except (UnicodeDecodeError, csv.Error) as error:
        raise InputError(f"{path}: not CSV in UTF-8; pass the file through `floewatch tracks`") from error
    return {name: _floe(by_time) for name, by_time in fixes.items()}


def _name(cell: str) -> str:
    """Take off the apostrophe that keeps a spreadsheet from running a name."""
    return cell[1:] if _ESCAPED_NAME.match(cell) else cell


def _fix(row: Mapping[str, str]) -> tuple[complex, float, complex]:
    def number(column: str, blank: str = "") -> float:
        try:
            if math.isfinite(value := float(row.get(column) or blank)):
                return value
        except ValueError:
            pass
        raise ValueError(f"{column}: {row[column]!r} is not a number")

    if (diameter_m := number("diameter_m")) <= 0:
        raise ValueError("diameter_m: must be more than 0")
    drift_m_s = cmath.rect(number("speed_m_s", "0"), math.radians(90 - number("course_deg", "0")))
    return complex(number("east_km"), number("north_km")), diameter_m, drift_m_s


def _floe(fixes: Mapping[float, tuple[complex, float, complex]]) -> TrueFloe:
    times_s = sorted(fixes)
    place_km, diameter_m, drift_m_s = fixes[times_s[0]]
    if len(times_s) == 1:
        return TrueFloe.drifting(diameter_m, times_s[0], place_km, drift_m_s)
    return TrueFloe(diameter_m, times_s, [fixes[time_s][0] for time_s in times_s])
