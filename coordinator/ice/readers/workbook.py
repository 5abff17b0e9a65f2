"""Tables in an xlsx workbook."""

import io
import zipfile
from datetime import date, datetime, time, timedelta
from functools import partial
from typing import Any

from coordinator.ice.readers.numbers import with_plain_point
from coordinator.ice.readers.reading import Findings, quoted
from coordinator.ice.readers.table import (
    MAX_COLUMNS,
    MAX_ROWS_ABOVE_HEADER,
    Row,
    Table,
    explain_no_header,
    find_header,
    with_units_row,
)
from protocol.errors import InputError
from protocol.site.feeds import ReaderOptions

MAX_UNPACKED_BYTES = 500_000_000
MAX_CELLS = 20_000_000


def workbook_tables(data: bytes, source: str, name: str, options: ReaderOptions) -> list[tuple[Table, Findings]]:
    """Return the table on the sheet that the options name, or else on each visible sheet that has one."""
    sheets = _load(data, source, options.sheet)
    found = {}
    for title, rows in sheets.items():
        if header := find_header(rows[:MAX_ROWS_ABOVE_HEADER], options.columns or {}):
            found[title] = header[1], [row for row in rows if row[0] > header[0]]
    if not found:
        title = max(sheets, key=lambda title: len(sheets[title]))
        place, cause = explain_no_header(sheets[title][:MAX_ROWS_ABOVE_HEADER], options.columns or {})
        raise InputError(f"{source}: sheet {quoted(title)}: row {place}: {cause}")
    tables = []
    for title, (headings, rows) in found.items():
        # In a sheet, a note beside the table moves no cell.
        cut = [(place, cells[: len(headings)]) for place, cells in rows]
        table = Table([heading.strip() for heading in headings], partial(iter, cut), title if len(found) > 1 else name)
        tables.append((with_units_row(table), Findings(f"{source}: sheet {quoted(title)}", "row")))
    if len(found) > 1:
        tables[0][1].note(f"this is one of {len(found)} sheets with fixes, and all were read; --sheet picks one")
    return tables


def _load(data: bytes, source: str, wanted: str | None) -> dict[str, list[Row]]:
    import openpyxl  # slow to import

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            # zipfile stops at the size that a member declares, so the declarations can be trusted.
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise InputError(f"{source}: unpacks to more than {MAX_UNPACKED_BYTES // 10**6} MB; save it as CSV")
            if not any(member.startswith("xl/") and member.endswith(".xml") for member in archive.namelist()):
                raise InputError(f"{source}: an archive, but no xlsx workbook; unpack it, or save it as xlsx or CSV")
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
        sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
        if wanted is not None:
            sheets = [sheet for sheet in book.worksheets if sheet.title.strip().lower() == wanted.strip().lower()]
        if not sheets:
            titles = ", ".join(map(quoted, book.sheetnames[:20]))
            raise InputError(f"{source}: no sheet {quoted(wanted or 'to read')}; it has {titles}")
        return _read_sheets(sheets, source)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise InputError(f"{source}: a damaged or unfinished workbook ({type(error).__name__}: {error})") from error


def _read_sheets(sheets: list[Any], source: str) -> dict[str, list[Row]]:
    rows: dict[str, list[Row]] = {sheet.title: [] for sheet in sheets}
    cell_count = 0
    for sheet in sheets:
        sheet.reset_dimensions()  # some writers state a size that leaves rows out
        for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
            cell_count += len(values) or 1
            if cell_count > MAX_CELLS:
                raise InputError(
                    f"{source}: sheet {quoted(sheet.title)}: more than {MAX_CELLS:,} cells; save it as CSV"
                )
            if any(cells := [_text(value) for value in values[:MAX_COLUMNS]]):
                rows[sheet.title].append((number, cells))
    return rows


def _text(value: object) -> str:
    if isinstance(value, float):
        if value.is_integer():
            return str(int(value))
        return with_plain_point(repr(value))
    if isinstance(value, datetime | date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return "" if value is None else str(value)
