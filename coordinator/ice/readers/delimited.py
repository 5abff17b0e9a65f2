"""Tables in text: finds the separator and the header, and splits the rows."""

import csv
import re
from collections.abc import Iterator
from functools import partial

from coordinator.ice.readers.clean import CLEAN_HEADER
from coordinator.ice.readers.reading import Findings
from coordinator.ice.readers.table import (
    MAX_ROWS_ABOVE_HEADER,
    Row,
    Table,
    explain_no_header,
    find_header,
    with_units_row,
)
from coordinator.ice.readers.text import MAX_LINE_CHARS
from protocol.errors import InputError
from protocol.site.feeds import ReaderOptions

MAX_LINES_IN_A_ROW = 50  # a quoted cell may hold line breaks

_SEPARATORS = (",", ";", "\t", "|")
_SPACES = " "
_CLEAN_LINE = ",".join(CLEAN_HEADER)
_DATE = re.compile(r"\d{1,4}([-/.])\w{1,3}\1\d{1,4}")


def find_table(lines: list[str], options: ReaderOptions, name: str, findings: Findings) -> Table | None:
    """Return the table in some lines, if they have a header; `lines` is as `split_lines` returns it."""
    if lines[0] == _CLEAN_LINE:
        separator, start, headings = ",", 1, list(CLEAN_HEADER)
    else:
        for separators in _separators_to_try(lines, options):
            if found := find_header(_first_rows(lines, separators), options.columns or {}):
                break
        else:
            return None
        (separator, _, start), headings = found
    _blank_unusable(lines, start, separator, findings)
    headings = [heading.strip() for heading in headings]
    return with_units_row(Table(headings, partial(_rows, lines, start, separator, len(headings)), name))


def no_table_error(lines: list[str], options: ReaderOptions, findings: Findings) -> InputError:
    rows = _first_rows(lines, [each for separators in _separators_to_try(lines, options) for each in separators])
    place, cause = explain_no_header(((key[1], cells) for key, cells in rows), options.columns or {})
    return InputError(f"{findings.where(place)}: {cause}")


def _separators_to_try(lines: list[str], options: ReaderOptions) -> list[list[str]]:
    declared = re.match(r'"?sep=(\W)', lines[0], re.IGNORECASE)
    first = options.separator or (declared and declared[1])
    return [*([[first]] if first else []), list(_SEPARATORS), [_SPACES]]


def _first_rows(lines: list[str], separators: list[str]) -> Iterator[tuple[tuple[str, int, int], list[str]]]:
    """Yield the first rows as each separator would split them, keyed by it and their first and last line numbers."""
    for index, line in enumerate(lines[:MAX_ROWS_ABOVE_HEADER]):
        if len(line) <= MAX_LINE_CHARS:
            for separator in sorted(separators, key=line.count):
                if separator in line or line.count('"') % 2:
                    cells, end = _split(lines, index, separator)
                    yield (
                        (separator, index + 1, end),
                        cells[1:] if separator == _SPACES and cells[:1] == ["#"] else cells,
                    )


def _blank_unusable(lines: list[str], start: int, separator: str, findings: Findings) -> None:
    if max(map(len, lines)) > MAX_LINE_CHARS:
        for index in range(start, len(lines)):
            if len(lines[index]) > MAX_LINE_CHARS:
                findings.skip(index + 1, f"longer than {MAX_LINE_CHARS} characters")
                lines[index] = ""
    last = len(lines) - 1
    if last > start and lines[last].strip() and separator != _SPACES and '"' not in lines[last]:
        fewest = min((line.count(separator) for line in lines[max(start, last - 5) : last] if line), default=0)
        if 0 < lines[last].count(separator) < fewest and '"' not in lines[last - 1]:
            findings.skip(last + 1, "cut off")
            lines[last] = ""


def _rows(lines: list[str], start: int, separator: str, width: int) -> Iterator[Row]:
    index, count, spaced = start, len(lines), separator == _SPACES
    while index < count:
        line = lines[index]
        if spaced or '"' in line:
            cells, end = _split(lines, index, separator)
            yield index + 1, _rejoin_times(cells) if spaced and len(cells) > width else cells
            index = end
        else:
            index += 1
            if line:
                yield index, line.split(separator)


def _split(lines: list[str], index: int, separator: str) -> tuple[list[str], int]:
    """Return a row's cells and the index of the line after it.

    One csv.reader over the whole file would let a stray quote swallow the rows that follow.
    """
    line = " ".join(lines[index].split()) if separator == _SPACES else lines[index]
    if '"' not in line:
        return line.split(separator), index + 1
    reader = csv.reader(
        (text + "\n" for text in (line, *lines[index + 1 : index + MAX_LINES_IN_A_ROW])),
        delimiter=separator,
        skipinitialspace=True,
        strict=True,
    )
    try:
        return next(reader), index + reader.line_num
    except csv.Error:
        pass
    if line.count('"') % 2 == 0:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True)), index + 1
    return [cell.strip().strip('"') for cell in line.split(separator)], index + 1


def _rejoin_times(cells: list[str]) -> list[str]:
    """Where spaces separate the cells, they also split a date from its time."""
    for n in range(len(cells) - 1):
        if _DATE.fullmatch(cells[n]) and ":" in cells[n + 1]:
            return [*cells[:n], f"{cells[n]} {cells[n + 1]}", *cells[n + 2 :]]
    return cells
