"""GeoJSON, and plain JSON records, as a table: a row for each point and a column for each property."""

import json
import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from coordinator.ice.readers.headings import read_heading
from coordinator.ice.readers.numbers import with_plain_point
from coordinator.ice.readers.reading import Findings, quoted
from coordinator.ice.readers.table import MAX_COLUMNS, Row, Table
from protocol.errors import InputError

MAX_VALUES = 50_000_000  # points times kinds of property

_TIME_LISTS = ("coordTimes", "times", "timestamps", "datetimes", "time", "timestamp")
_FEATURE_ID = "feature"
_BETWEEN_DOCUMENTS = re.compile(r"(?:[\s\x1e]+|//.*)*")
_GEOGRAPHIC = re.compile(r"(CRS:?84|\D4326)$", re.IGNORECASE)
# Numbers stay text, so a long serial number keeps its digits.
_DECODER = json.JSONDecoder(parse_float=with_plain_point, parse_int=str, parse_constant=str, strict=False)

_Transform = Callable[[str, str], tuple[str, str]]


def looks_like_json(text: str) -> bool:
    return bool(re.match(r'[\s\x1e]*(//.*\n\s*)*(\{\s*("|\}|$)|\[\s*(\{|\]|$))', text[:2000]))


def json_table(text: str, name: str, findings: Findings) -> Table | None:
    """Return None if the text holds no point. Raises InputError."""
    findings.unit = "feature"
    builder = _Builder(findings)
    for document in _documents(text, findings.source):
        builder.add_document(document)
    return builder.table(name)


def _documents(text: str, source: str) -> Iterator[Any]:
    """One document, or one after another as in a GeoJSON sequence."""
    at = 0
    while (gap := _BETWEEN_DOCUMENTS.match(text, at)) and gap.end() < len(text):
        try:
            document, at = _DECODER.raw_decode(text, gap.end())
        except json.JSONDecodeError as error:
            raise InputError(f"{source}: line {error.lineno}, column {error.colno}: not JSON: {error.msg}") from error
        except RecursionError as error:
            raise InputError(f"{source}: JSON nested too deeply") from error
        yield document


class _Builder:
    def __init__(self, findings: Findings) -> None:
        self._findings = findings
        self._columns = {"": 0, " ": 1}  # the geometry's longitude and latitude
        self._rows: list[Row] = []
        self._count = 0
        self._has_geometry = False

    def add_document(self, document: Any) -> None:
        transform = None
        if isinstance(document, dict):
            transform = _transform(document.get("crs"), self._findings.source)
            lists = [document[key] for key in ("features", "data", "records") if isinstance(document.get(key), list)]
            document = lists[0] if lists else [document]
        if not isinstance(document, list):
            document = [document]
        document.reverse()
        while document:  # lets go of each feature as its row is made
            self._count += 1
            try:
                self._add_feature(document.pop(), transform)
            except ValueError as error:
                self._findings.skip(self._count, str(error))

    def _add_feature(self, feature: Any, transform: _Transform | None) -> None:
        if not isinstance(feature, dict):
            raise ValueError("not an object")
        if "geometry" not in feature and "properties" not in feature:
            self._add_row("", "", feature)
            return
        properties = feature.get("properties")
        properties = properties if isinstance(properties, dict) else {}
        extras = {key: value for key, value in feature.items() if key not in ("type", "geometry", "properties", "id")}
        properties = extras | properties | ({_FEATURE_ID: feature["id"]} if "id" in feature else {})
        geometry = feature.get("geometry")
        if not isinstance(geometry, dict):
            self._add_row("", "", properties)
            return
        self._has_geometry = True
        kind, coordinates = geometry.get("type"), geometry.get("coordinates")
        if not isinstance(kind, str) or not isinstance(coordinates, list):
            raise ValueError("its geometry has no type or no coordinates")
        if kind.strip().lower() == "point":
            self._add_row(*_point(coordinates, transform), properties)
        elif kind.strip().lower() in ("multipoint", "linestring"):
            key, times = _times_along(properties, len(coordinates))
            for point, time in zip(coordinates, times, strict=True):
                self._add_row(*_point(point, transform), properties | ({key: None, "time": time} if key else {}))
        else:
            raise ValueError(f"a {quoted(kind)}, not a point")

    def _add_row(self, lon: str, lat: str, properties: dict[str, Any]) -> None:
        columns = self._columns
        cells = [lon, lat, *[""] * (len(columns) - 2)]
        for key, value in _flat(properties):
            if (at := columns.get(key)) is None and len(columns) < MAX_COLUMNS:
                columns[key] = len(cells)
                cells.append(value)
            elif at is not None and at > 1:
                cells[at] = value
        self._rows.append((self._count, cells))
        if len(self._rows) * len(columns) > MAX_VALUES:
            raise InputError(f"{self._findings.where(self._count)}: more than {MAX_VALUES:,} values; split the file")

    def table(self, name: str) -> Table | None:
        if not self._rows:
            return None
        headings = list(self._columns)
        table = Table(headings, partial(iter, self._rows), name, {"lon": 0, "lat": 1} if self._has_geometry else {})
        if _FEATURE_ID in headings and not any(read_heading(heading).role == "floe" for heading in headings):
            ids = [cell for _, cell in table.cells(headings.index(_FEATURE_ID))]
            # Most writers number their features or give each a random key, and neither names a floe.
            if len(set(ids)) < len(ids) or not any(re.fullmatch(r"(.*\.)?\d+|[\da-f-]{20,}", cell) for cell in ids):
                headings[headings.index(_FEATURE_ID)] = "floe"
        return table


def _flat(properties: dict[str, Any]) -> Iterator[tuple[str, str]]:
    for key, value in properties.items():
        if isinstance(value, str):
            yield key, value
        elif isinstance(value, dict):
            yield from ((f"{key}.{inner}", text) for inner, text in value.items() if isinstance(text, str))


def _point(coordinates: Any, transform: _Transform | None) -> tuple[str, str]:
    # A `match` would take a tenth of a large file's time.
    if isinstance(coordinates, list) and len(coordinates) > 1:
        x, y = coordinates[:2]
        if isinstance(x, str) and isinstance(y, str):
            return transform(x, y) if transform else (x, y)
    return "", ""


def _times_along(properties: dict[str, Any], count: int) -> tuple[str, list[Any]]:
    inner = properties.get("coordinateProperties")
    for holder in (properties, inner if isinstance(inner, dict) else {}):
        for key in _TIME_LISTS:
            if isinstance(times := holder.get(key), list) and len(times) == count:
                return key, times
    if count == 1:
        return "", [None]
    raise ValueError("a line without a time for each point")


def _transform(crs: Any, source: str) -> _Transform | None:
    """Older GeoJSON may name a projection, as GIS programs do for polar maps."""
    match crs:
        case {"properties": {"name": str(name)}} if not _GEOGRAPHIC.search(name):
            from pyproj import Transformer
            from pyproj.exceptions import ProjError

            cause = f"{source}: crs: {quoted(name)} is not a known EPSG code; save the file in WGS 84"
            if not (code := re.search(r"EPSG\D(?:[\d.]*[:/])?(\d{4,6})$", name, re.IGNORECASE)):
                raise InputError(cause)
            try:
                transformer = Transformer.from_crs(int(code[1]), 4326, always_xy=True)
            except ProjError as error:
                raise InputError(cause) from error

            def to_degrees(x: str, y: str) -> tuple[str, str]:
                lon, lat = transformer.transform(float(x), float(y))
                return str(lon), str(lat)

            return to_degrees
    return None
