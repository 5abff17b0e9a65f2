"""Areas of seabed where no dock may go, read from GeoJSON."""

import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray

from coordinator.ice.geo import to_lat_lon
from coordinator.ice.readers.formats import load_bytes
from coordinator.ice.readers.reading import Findings
from coordinator.ice.readers.text import decode
from protocol.errors import InputError
from protocol.site.schema import Platform


@dataclass(frozen=True)
class KeepOut:
    """The areas stay in longitude and latitude, because that is where GeoJSON's edges are straight."""

    platform: Platform
    areas: tuple[shapely.Geometry, ...] = ()

    def covers(self, places_km: ArrayLike) -> NDArray[np.bool_]:
        places = np.array(places_km, complex, ndmin=1)
        covered = np.zeros(places.size, bool)
        if self.areas and places.size:
            lats, lons = np.transpose([to_lat_lon(self.platform, place) for place in places.flat])
            for area in self.areas:
                for turn_deg in (-360, 0, 360):
                    covered |= shapely.intersects_xy(area, lons + turn_deg, lats)
        return covered.reshape(places.shape)


def read_keep_out(platform: Platform, paths: Iterable[str | Path]) -> KeepOut:
    """Raises InputError."""
    areas = []
    for path in paths:
        found = [
            _area(rings, f"{path}: {where}")
            for where, polygons, _ in geojson_parts(read_text(path), path, "Polygon")
            for rings in polygons
        ]
        if not found:
            raise InputError(f"{path}: holds no polygon")
        areas += found
    return KeepOut(platform, tuple(areas))


def read_text(path: str | Path) -> str:
    """Return a file's text, however it was saved. Raises InputError."""
    return decode(load_bytes(path), None, Findings(str(path)))


def geojson_parts(text: str, path: str | Path, kind: str) -> list[tuple[str, list[Any], dict[str, Any]]]:
    """Return each geometry's place in the file, its parts' coordinates and its properties. Raises InputError."""
    parts = []
    try:
        for where, geometry, properties in _geometries(json.loads(text), "top level", {}):
            found, coordinates = geometry.get("type"), geometry.get("coordinates")
            if found not in (kind, f"Multi{kind}") or not isinstance(coordinates, list):
                raise ValueError(f"{where}: expected a {kind} or Multi{kind} with coordinates, not {found!r}")
            parts.append((where, [coordinates] if found == kind else coordinates, properties))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}: line {error.lineno}: not GeoJSON: {error.msg}") from error
    except RecursionError as error:
        raise InputError(f"{path}: nested too deeply") from error
    except ValueError as error:
        raise InputError(f"{path}: {error}") from error
    return parts


def _geometries(node: Any, where: str, properties: Any) -> Iterator[tuple[str, dict[str, Any], dict[str, Any]]]:
    match node:
        case {"type": "FeatureCollection", "features": list(features)}:
            for number, feature in enumerate(features, 1):
                yield from _geometries(feature, f"feature {number}", {})
        case {"type": "Feature", "geometry": geometry}:
            if geometry is not None:
                yield from _geometries(geometry, where, node.get("properties"))
        case {"type": "GeometryCollection", "geometries": list(geometries)}:
            for geometry in geometries:
                yield from _geometries(geometry, where, properties)
        case dict():
            yield where, node, properties if isinstance(properties, dict) else {}
        case _:
            raise ValueError(f"{where}: not a GeoJSON object")


def positions_deg(coordinates: Any, where: str) -> NDArray[np.float64]:
    """Return GeoJSON positions as rows of longitude and latitude. Raises InputError."""
    try:
        positions = np.array([(lon, lat) for lon, lat, *_ in coordinates], float).reshape(-1, 2)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{where}: a position must be [longitude, latitude]") from error
    if not (abs(positions) <= (360, 90)).all():
        raise InputError(f"{where}: a position is not [longitude, latitude] in degrees; export the file in WGS 84")
    return positions


def _area(rings: Any, where: str) -> shapely.Geometry:
    if not isinstance(rings, list) or not rings:
        raise InputError(f"{where}: a polygon needs a ring of positions")
    area, *holes = (_enclosed(positions_deg(ring, where), where) for ring in rings)
    for hole in holes:
        for turn_deg in (-360, 0, 360):
            area = area.difference(shapely.transform(hole, lambda points, turn=turn_deg: np.add(points, (turn, 0))))
    return area


def _enclosed(ring_deg: NDArray[np.float64], where: str) -> shapely.Geometry:
    if len(np.unique(ring_deg, axis=0)) < 3:
        raise InputError(f"{where}: a ring needs at least three different positions")
    lons, lats = np.vstack((ring_deg, ring_deg[:1])).T
    # An edge from 179 to -179 takes the short way across the date line; one from -180 to 180 goes all the way round.
    steps = np.diff(lons)
    steps -= np.where((abs(steps) > 180) & (abs(steps) < 360), 360 * np.sign(steps), 0)
    lons = lons[0] + np.concatenate(([0], np.cumsum(steps)))
    corners = list(zip(lons, lats, strict=True))
    if abs(lons[-1] - lons[0]) > 180:  # the ring circles the pole
        pole_deg = np.copysign(90, lats.mean())
        corners += [(lons[-1], pole_deg), (lons[0], pole_deg)]
    return shapely.make_valid(shapely.Polygon(corners))
