"""Writes the clean form, so that it reads back to the same fixes."""

import csv
import re
from collections.abc import Iterable
from functools import lru_cache
from typing import TextIO

from coordinator.ice.fix import Fix
from coordinator.ice.geo import bearing_deg
from protocol.clock import format_time

CLEAN_HEADER = ("floe", "time", "east_km", "north_km", "diameter_m", "speed_m_s", "course_deg")

# Apostrophes that are already there get one more, so that taking one off always restores the text.
_FORMULA = re.compile(r"'*(?:[\t\r]|\s*[=+\-@])")


def safe_cell(text: str) -> str:
    """Keep a spreadsheet from running a CSV cell as a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def restore_cell(text: str) -> str:
    """Undo `safe_cell`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def write_clean(fixes: Iterable[Fix], out: TextIO) -> None:
    """Write a header and the fixes in the order given. A course is along the plane's axes."""
    cell, moment = lru_cache(4096)(safe_cell), lru_cache(16)(format_time)
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(CLEAN_HEADER)
    writer.writerows(
        (
            cell(fix.floe),
            moment(fix.time_s),
            f"{fix.east_km:z.6f}",
            f"{fix.north_km:z.6f}",
            f"{fix.diameter_m:.9g}",
            *_speed_and_course(fix.velocity_m_s),
        )
        for fix in fixes
    )


def _speed_and_course(velocity_m_s: complex | None) -> tuple[str, str]:
    if velocity_m_s is None:
        return "", ""
    return f"{abs(velocity_m_s):.7f}", f"{round(bearing_deg(velocity_m_s), 6) % 360 if velocity_m_s else 0:.6f}"
