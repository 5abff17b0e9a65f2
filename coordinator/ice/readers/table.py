"""A table of text cells, whatever it came from, and how to find its header."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import TypeVar

from coordinator.ice.readers.clean import CLEAN_HEADER
from coordinator.ice.readers.headings import Heading, is_unit, read_heading
from coordinator.ice.readers.reading import quoted

MAX_ROWS_ABOVE_HEADER = 200
MAX_COLUMNS = 2000

POSITION_ROLES = (("lat", "lon"), ("east", "north"), ("range", "bearing"), ("position",))
_TIME_ROLES = frozenset(("time", "date", "day_of_year", "day", "hour"))

Row = tuple[int, list[str]]  # its place in the source, and its cells
T = TypeVar("T")


@dataclass
class Table:
    headings: list[str]
    rows: Callable[[], Iterator[Row]]  # may be gone through more than once
    name: str  # of the floe, if no column gives one
    fixed: dict[str, int] = field(default_factory=dict)  # columns whose role the format settles

    def cells(self, index: int) -> Iterator[tuple[int, str]]:
        """Yield a column's cells that are not empty, with their places."""
        for place, row in self.rows():
            if index < len(row) and (cell := row[index].strip()):
                yield place, cell


def is_clean_header(headings: list[str]) -> bool:
    return headings == list(CLEAN_HEADER)


def named_column(headings: list[Heading], role: str, wanted: str) -> tuple[int, Heading] | None:
    """Find the column that an option names. A unit in the option's brackets overrides the heading's own."""
    asked = read_heading(wanted)
    matches = [n for n, heading in enumerate(headings) if heading.text == asked.text]
    matches += [n for n, heading in enumerate(headings) if asked.words and heading.hint == asked.hint]
    matches += [n for n, heading in enumerate(headings) if heading.text and asked.text.startswith(heading.text + " (")]
    matches += [n for n, heading in enumerate(headings) if asked.words and heading.words == asked.words]
    if not matches:
        return None
    found = headings[matches[0]]
    return matches[0], Heading(found.text, found.words, found.remarks + asked.remarks, role, found.name)


def find_header(rows: Iterable[tuple[T, list[str]]], columns: Mapping[str, str]) -> tuple[T, list[str]] | None:
    """Return the last row that names a position and a time before the data starts; a title may name them too."""
    found: tuple[T, list[str]] | None = None
    positions: list[int] = []
    for key, cells in rows:
        if found and all(n < len(cells) and _has_digit(cells[n]) for n in positions):
            break
        if 1 < len(cells) <= MAX_COLUMNS and not (found and sum(map(is_unit, cells)) > 1):
            roles = _roles(cells, columns)
            pair = next((pair for pair in POSITION_ROLES if all(role in roles for role in pair)), None)
            if pair and not _TIME_ROLES.isdisjoint(roles):
                found, positions = (key, cells), [roles[role] for role in pair]
    return found


def with_units_row(table: Table) -> Table:
    """Move a row of units, if one lies under the header, into the headings."""
    place, cells = next((row for row in table.rows() if "".join(row[1]).strip()), (0, []))
    if not any(map(is_unit, cells)) or any(cell.strip().lstrip("+-")[:1].isdigit() for cell in cells):
        return table
    units = (cell.strip(" ()[]") for cell in [*cells, *[""] * len(table.headings)])
    headings = [
        f"{heading} ({unit})" if unit else heading for heading, unit in zip(table.headings, units, strict=False)
    ]
    return replace(table, headings=headings, rows=lambda: (row for row in table.rows() if row[0] > place))


def explain_no_header(rows: Iterable[Row], columns: Mapping[str, str]) -> tuple[int, str]:
    """Return the place of the row that looks most like a header, and what it lacks."""
    scored = ((place, cells, _roles(cells[:MAX_COLUMNS], columns)) for place, cells in rows if "".join(cells).strip())
    place, cells, roles = max(scored, key=lambda row: (len(row[2]), -row[0], len(row[1])), default=(1, [], {}))
    if len(roles) < 2:
        return 1, "not ice data: expected a table with a header such as floe,time,lat,lon, or GeoJSON, or NMEA"
    return place, lacking(roles, cells)


def lacking(roles: Iterable[str], headings: list[str]) -> str:
    present = set(roles)
    pair = max(POSITION_ROLES, key=lambda pair: len(present.intersection(pair)) / len(pair))
    role = next((role for role in pair if role not in present), "time")
    label = {"lat": "latitude (lat)", "lon": "longitude (lon)", "east": "east_km", "north": "north_km"}.get(role, role)
    listed = ", ".join(quoted(heading.strip()) for heading in headings[:12]) + (", ..." if len(headings) > 12 else "")
    return f"no column for {label} among {listed}; name it with --column {role}=HEADING"


def _roles(cells: list[str], columns: Mapping[str, str]) -> dict[str, int]:
    headings = [read_heading("" if cell[:1].isdigit() else cell) for cell in cells]
    ranked = sorted(enumerate(headings), key=lambda column: column[1].rank, reverse=True)
    roles = {heading.role: n for n, heading in ranked if heading.role}
    for role, wanted in columns.items():
        if named := named_column(headings, role, wanted):
            roles[role] = named[0]
    return roles


def _has_digit(cell: str) -> bool:
    return any(map(str.isdigit, cell)) and not read_heading(cell).role
