"""Writes the clean form, so that it reads back to the same fixes."""

import csv
import io
import re
from collections.abc import Iterable
from functools import lru_cache
from typing import TextIO

from coordinator.ice.fix import Fix
from coordinator.ice.geo import bearing_deg
from protocol.clock import format_time

CLEAN_HEADER = ("floe", "time", "east_km", "north_km", "diameter_m", "speed_m_s", "course_deg")
NAMES_REMEMBERED = 100_000

_SECONDS = [f"{second:02}Z" for second in range(60)]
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
    # Formatting whole lines, with each name and minute made once, takes half as long as csv.writer.
    name = lru_cache(NAMES_REMEMBERED)(_name_cell)
    minute = lru_cache(16)(lambda minutes: format_time(minutes * 60).removesuffix("00Z"))
    out.write(",".join(CLEAN_HEADER) + "\n")
    for fix in fixes:
        whole_s = int(fix.time_s)
        time = minute(whole_s // 60) + _SECONDS[whole_s % 60] if whole_s == fix.time_s else format_time(fix.time_s)
        drift = ","
        if (velocity := fix.velocity_m_s) is not None:
            drift = f"{abs(velocity):.7f},{bearing_deg(velocity) if velocity else 0:.6f}".replace(",360.", ",0.")
        out.write(f"{name(fix.floe)},{time},{fix.east_km:z.6f},{fix.north_km:z.6f},{fix.diameter_m:.9g},{drift}\n")


def _name_cell(floe: str) -> str:
    csv.writer(cell := io.StringIO()).writerow([safe_cell(floe)])
    return cell.getvalue().removesuffix("\r\n")
