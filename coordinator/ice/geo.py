"""The site's plane: azimuthal equidistant on WGS 84, in km east (real) and north (imaginary) of the platform."""

import math
from functools import cache
from typing import TYPE_CHECKING, Any, overload

from protocol.site.schema import Platform

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray
    from pyproj import Geod


@cache
def _ellipsoid() -> "Geod":
    from pyproj import Geod  # slow to import, and files in km never need it

    return Geod(ellps="WGS84")


def project(platform: Platform, lat: float, lon: float) -> tuple[complex, float]:
    """Return a point's place in km, and the degrees to add to a true course there to get the plane's."""
    out_deg, back_deg, distance_m = _ellipsoid().inv(platform.lon, platform.lat, lon, lat)
    return along(out_deg) * (distance_m / 1000), (out_deg - back_deg) % 360 - 180


def to_plane(platform: Platform, lat: float, lon: float) -> complex:
    return project(platform, lat, lon)[0]


def to_lat_lon(platform: Platform, place_km: complex) -> tuple[float, float]:
    lon, lat, _ = _ellipsoid().fwd(platform.lon, platform.lat, bearing_deg(place_km), abs(place_km) * 1000)
    return float(lat), float(lon)


@overload
def along(course_deg: float) -> complex: ...
@overload
def along(course_deg: "NDArray[Any]") -> "NDArray[np.complex128]": ...
def along(course_deg: Any) -> Any:
    """Return the unit vector of a course, which counts clockwise from north."""
    return 1j ** (1 - course_deg / 90)


def bearing_deg(vector: complex) -> float:
    return math.degrees(math.atan2(vector.real, vector.imag)) % 360
