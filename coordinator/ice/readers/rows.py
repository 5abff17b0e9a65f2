"""Turns the rows of a table into fixes."""

import math
import re
import unicodedata
from functools import lru_cache

from coordinator.ice.fix import Fix
from coordinator.ice.geo import along
from coordinator.ice.readers.clean import NAMES_REMEMBERED, restore_cell
from coordinator.ice.readers.layout import Layout
from coordinator.ice.readers.numbers import is_missing
from coordinator.ice.readers.quantities import DecimalMark, NoUnitError, Quantity
from coordinator.ice.readers.reading import UNKNOWN_SIZE, Findings, quoted
from coordinator.ice.readers.row_places import RowPlaces
from coordinator.ice.readers.row_times import RowTimes
from coordinator.ice.readers.table import Table, is_clean_header
from coordinator.ice.readers.units import MAX_DRIFT_M_S, SPEED_M_S
from protocol.cli import one_line
from protocol.fields import MAX_DIAMETER_M, MAX_FLOE_NAME_CHARS
from protocol.site import Site
from protocol.site.feeds import ReaderOptions

MIN_DIAMETER_M = 0.001

_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def read_table(site: Site, table: Table, findings: Findings) -> None:
    """Add a table's fixes to the findings. Raises InputError if its columns are lacking or in doubt."""
    # The options describe other people's files, and must not garble what `floewatch tracks` wrote.
    options = ReaderOptions() if is_clean_header(table.headings) else site.ice
    _RowReader(site, table, options, findings).read()


class _RowReader:
    def __init__(self, site: Site, table: Table, options: ReaderOptions, findings: Findings) -> None:
        layout = Layout(table, options.columns or {}, findings)
        columns = layout.columns
        mark = DecimalMark(table, columns, options.decimal, findings)
        self._table = table
        self._findings = findings
        self._times = RowTimes(table, layout, options, findings)
        self._places = RowPlaces(site.platform, layout, mark, findings)
        self._position_at = [columns[role].at for role in ("lat", "lon", "east", "north") if role in columns]
        self._last_used = max(column.at for column in columns.values())
        self._name_at = columns["floe"].at if "floe" in columns else None
        # The clean form holds any name, such as that of a floe named after the file `unknown.csv`.
        self._names_may_be_markers = self._name_at is not None and not is_clean_header(table.headings)
        self._clean_name = lru_cache(NAMES_REMEMBERED)(self._read_name)
        self._only_name = options.floe or table.name[:MAX_FLOE_NAME_CHARS].strip() or "floe"
        if self._name_at is None:
            findings.nameless = True
            if not options.floe and any("".join(row).strip() for _, row in table.rows()):
                findings.note(f"no column names the floes, so all is one floe, {quoted(self._only_name)}; see --floe")
        self._sizes = [(role, Quantity(role, columns[role], mark)) for role in ("diameter", "area") if role in columns]
        self._bare_metres = Quantity("diameter", columns["diameter"], mark, 1) if "diameter" in columns else None
        self._drift = None
        if "speed" in columns:
            usual = SPEED_M_S["kn"] if columns["speed"].heading.name == "sog" else None
            self._drift = (
                Quantity("speed", columns["speed"], mark, usual),
                Quantity("course", columns["course"], mark, 1),
            )

    def read(self) -> None:
        width, findings = len(self._table.headings), self._findings
        time_of, place_of, name_at = self._times.time_s, self._places.read, self._name_at
        for place, row in self._table.rows():
            try:
                if len(row) != width:
                    row = self._fitted(row, width)
                name = self._clean_name(self._only_name if name_at is None else row[name_at])
                time_s = time_of(row)
                place_km, turn_deg = place_of(place, row)
                diameter_m = self._diameter_m(place, row)
            except ValueError as error:
                if not self._is_filler(row):
                    findings.skip(place, str(error))
                continue
            if (drift := self._velocity_m_s(place, row, turn_deg)) is None:
                findings.add(place, Fix(name, time_s, place_km.real, place_km.imag, diameter_m))
            else:
                findings.add(place, Fix(name, time_s, place_km.real, place_km.imag, diameter_m, drift.real, drift.imag))

    def _fitted(self, row: list[str], width: int) -> list[str]:
        if len(row) < width:
            return row + [""] * (width - len(row))
        # A separator within a closing remark is harmless. One within a number has moved every cell after it.
        in_remark = self._last_used < width - 1 and not re.fullmatch(r"[\d\s.+-]*", row[width - 1])
        in_remark = in_remark and bool(self._position_at) and all("." in row[at] for at in self._position_at)
        if "".join(row[width:]).strip() and not in_remark:
            raise ValueError(f"{len(row)} cells under {width} headings")
        return row

    def _is_filler(self, row: list[str]) -> bool:
        """Empty rows, rules, comments, and the header again where files were joined."""
        text = "".join(row).strip()
        repeats_header = all(h.startswith(c.strip()) for c, h in zip(row, self._table.headings, strict=False))
        is_comment = text.startswith("//") or (text.startswith("#") and not re.match(r"#(\d|[A-Z/0]+[!?]|N/A)", text))
        return not text.strip("-=:+ ") or is_comment or (repeats_header and len(text) > 6)

    def _read_name(self, cell: str) -> str:
        name = re.sub(r"[\t\n\r]+", " ", unicodedata.normalize("NFC", restore_cell(cell.strip()))).strip()
        name = _CONTROLS.sub(lambda control: one_line(control[0]), name)
        if not name or (self._names_may_be_markers and is_missing(name)):
            raise ValueError("no floe is named")
        if len(name) > MAX_FLOE_NAME_CHARS:
            raise ValueError(f"the name {quoted(name)} is longer than {MAX_FLOE_NAME_CHARS} characters")
        if re.fullmatch(r"\d[.,]\d+E\+\d\d", name):
            self._findings.note(f"a spreadsheet has rounded ids such as {name}, which may merge floes", topic="rounded")
        return name

    def _diameter_m(self, place: int, row: list[str]) -> float:
        for role, quantity in self._sizes:
            text, heading = row[quantity.at], quantity.heading
            try:
                size = quantity.read(place, text)
            except NoUnitError:
                size = self._size_without_unit(role, quantity, place, text)
            except ValueError:
                self._findings.note(f"{heading.text} {quoted(text)} is not a number, so it was not used", place, role)
                continue
            if not size:
                continue
            if role == "area":
                size = math.copysign(2 * math.sqrt(abs(size) / math.pi), size)
            elif heading.name == "radius":
                size *= 2
            if not MIN_DIAMETER_M <= size <= MAX_DIAMETER_M:
                raise ValueError(f"{heading.text} {quoted(text)} is not the size of a floe")
            return size
        return UNKNOWN_SIZE

    def _size_without_unit(self, role: str, quantity: Quantity, place: int, text: str) -> float | None:
        heading = quantity.heading
        if role == "diameter" and self._bare_metres and not heading.remarks:
            self._say_no_unit(quantity, "it was taken as metres", "km")
            return self._bare_metres.read(place, text)
        self._say_no_unit(quantity, "it was not used", "km2" if role == "area" else "m")
        return None

    def _say_no_unit(self, quantity: Quantity, outcome: str, example: str) -> None:
        role, text = quantity.heading.role, quantity.heading.text
        self._findings.note(f"{text!r} has no known unit, so {outcome}; see --column '{role}={text} ({example})'")

    def _velocity_m_s(self, place: int, row: list[str], turn_deg: float) -> complex | None:
        """A position is worth having without its velocity, so a bad one does not cost the row."""
        if self._drift is None:
            return None
        speed, course = self._drift
        try:
            speed_m_s, course_deg = speed.read(place, row[speed.at]), course.read(place, row[course.at])
            if speed_m_s is None or course_deg is None:
                return 0j if speed_m_s == 0 else None
            if 0 <= speed_m_s <= MAX_DRIFT_M_S and -180 <= course_deg <= 360:
                return along(course_deg + turn_deg) * speed_m_s
        except NoUnitError:
            self._say_no_unit(speed, "it was not used", "kn")
            return None
        except ValueError:
            pass
        text = f"speed {quoted(row[speed.at])} on course {quoted(row[course.at])} is no drift, so it was not used"
        self._findings.note(text, place, "drift")
        return None
