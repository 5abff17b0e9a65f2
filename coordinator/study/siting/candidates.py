"""The planner's own list of places where a dock could go: a CSV table, or GeoJSON points."""

import csv
import io
import logging
import math
from collections.abc import Iterator
from pathlib import Path

import msgspec

from coordinator.ice.geo import to_plane
from coordinator.study.siting.keep_out import geojson_parts, positions_deg, read_text
from coordinator.study.siting.layout import Dock, to_metre
from protocol.errors import InputError
from protocol.fields import Name
from protocol.site.schema import Platform

log = logging.getLogger(__name__)

MAX_CANDIDATES = 500
_MAX_RANGE_KM = 5000
_HEADINGS = {"latitude": "lat", "longitude": "lon", "long": "lon", "lng": "lon", "station": "name", "id": "name"}


def read_candidates(platform: Platform, path: str | Path) -> list[Dock]:
    """Raises InputError. No row is skipped: a place that is missing would change the answer unseen."""
    text = read_text(path)
    places = _points(platform, text, path) if text.lstrip().startswith("{") else _rows(platform, text, path)
    docks: list[Dock] = []
    for where, place_km, name in places:
        if not abs(place_km) <= _MAX_RANGE_KM:
            raise InputError(f"{where}: more than {_MAX_RANGE_KM} km from the platform; check the units and the order")
        if len(docks) == MAX_CANDIDATES:
            raise InputError(f"{where}: more than {MAX_CANDIDATES} candidates; thin the list")
        if name and not _is_free_name(name, docks):
            log.warning("%s: %r is taken or cannot name a station; a dock there will get another name", where, name)
            name = ""
        docks.append(Dock(to_metre(place_km), 0, name))
    if not docks:
        raise InputError(f"{path}: lists no candidate place")
    return docks


def _is_free_name(name: str, docks: list[Dock]) -> bool:
    try:
        msgspec.convert(name, Name)
    except msgspec.ValidationError:
        return False
    return all(dock.name != name for dock in docks)


def _points(platform: Platform, text: str, path: str | Path) -> Iterator[tuple[str, complex, str]]:
    for part, points, properties in geojson_parts(text, path, "Point"):
        where = f"{path}: {part}"
        for lon, lat in positions_deg(points, where):
            yield where, to_plane(platform, lat, lon), str(properties.get("name") or "")


def _rows(platform: Platform, text: str, path: str | Path) -> Iterator[tuple[str, complex, str]]:
    separator = max(",;\t", key=text.lstrip().partition("\n")[0].count)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    rows = ([cell.strip() for cell in row] for row in reader if "".join(row).strip())
    try:
        headings = [_HEADINGS.get(cell.lower(), cell.lower()) for cell in next(rows, [])]
        in_km = {"east_km", "north_km"} <= set(headings)
        if not in_km and not {"lat", "lon"} <= set(headings):
            raise InputError(
                f"{path}: line {max(reader.line_num, 1)}: needs the columns east_km and north_km, or lat and lon"
            )
        for row in rows:
            where, cells = f"{path}: line {reader.line_num}", dict(zip(headings, row, strict=False))
            if any(row[len(headings) :]):
                raise InputError(f"{where}: more cells than headings")
            if in_km:
                place_km = complex(*(_number(cells, key, math.inf, where) for key in ("east_km", "north_km")))
            else:
                place_km = to_plane(platform, _number(cells, "lat", 90, where), _number(cells, "lon", 360, where))
            yield where, place_km, cells.get("name", "")
    except csv.Error as error:
        raise InputError(f"{path}: line {reader.line_num}: {error}") from error


def _number(cells: dict[str, str], key: str, limit: float, where: str) -> float:
    cell = cells.get(key, "")
    try:
        number = float(cell.replace(",", ".").replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{where}: {key} {cell!r} is not a number")
    if abs(number) > limit:
        raise InputError(f"{where}: {key} {cell} is not between -{limit:g} and {limit:g}")
    return number
