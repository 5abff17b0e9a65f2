"""The site's plane: azimuthal equidistant on WGS 84, in km east (real) and north (imaginary) of the platform."""

import math
from functools import cache
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from protocol.site.schema import Platform

if TYPE_CHECKING:
    from pyproj import Geod


@cache
def _ellipsoid() -> "Geod":
    from pyproj import Geod  # slow to import, and files in km never need it

    return Geod(ellps="WGS84")


def project(platform: Platform, lat: ArrayLike, lon: ArrayLike) -> tuple[NDArray[np.complex128], NDArray[np.float64]]:
    """Return each point's place in km, and the degrees to add to a true course there to get the plane's."""
    lats, lons = np.array(lat, float, ndmin=1), np.array(lon, float, ndmin=1)
    origin = np.full_like(lons, platform.lon).tolist(), np.full_like(lats, platform.lat).tolist()
    out_deg, back_deg, distance_m = map(np.array, _ellipsoid().inv(*origin, lons.tolist(), lats.tolist()))
    return along(out_deg) * distance_m / 1000, (out_deg - back_deg) % 360 - 180


def to_plane(platform: Platform, lat: float, lon: float) -> complex:
    return complex(project(platform, lat, lon)[0][0])


def to_lat_lon(platform: Platform, place_km: complex) -> tuple[float, float]:
    lon, lat, _ = _ellipsoid().fwd(platform.lon, platform.lat, bearing_deg(place_km), abs(place_km) * 1000)
    return float(lat), float(lon)


def along(course_deg: ArrayLike) -> NDArray[np.complex128]:
    """Return unit vectors for courses, which count clockwise from north."""
    angle = np.radians(course_deg)
    return np.asarray(np.sin(angle) + 1j * np.cos(angle))


def bearing_deg(vector: complex) -> float:
    return math.degrees(math.atan2(vector.real, vector.imag)) % 360
