"""A sighting that a person enters. It goes through the ice readers, so it is understood as a file's row would be."""

import csv
import dataclasses
import io
from typing import Annotated

from msgspec import Meta, Struct

from coordinator.dispatch.floes import MAX_EARLY_S
from coordinator.ice.geo import along
from coordinator.ice.readers import Reading, read_bytes, safe_cell
from protocol.clock import format_time, parse_time
from protocol.errors import InputError
from protocol.fields import DiameterM, FloeName, Km
from protocol.site import Site
from protocol.site.feeds import IceSettings
from protocol.site.schema import Latitude, Longitude

Degrees = Annotated[float, Meta(ge=0, le=360)]


class Sighting(Struct, frozen=True, forbid_unknown_fields=True):
    floe: FloeName
    time: str | None = None  # now if absent
    east_km: Km | None = None
    north_km: Km | None = None
    lat: Latitude | None = None
    lon: Longitude | None = None
    range_km: Annotated[float, Meta(ge=0, le=20_000)] | None = None
    bearing_deg: Degrees | None = None
    diameter_m: DiameterM | None = None
    speed_m_s: Annotated[float, Meta(ge=0, le=5)] | None = None
    course_deg: Degrees | None = None


def read_sighting(site: Site, sighting: Sighting, now_s: float) -> Reading:
    """Raises InputError."""
    if (sighting.speed_m_s is None) != (sighting.course_deg is None):
        raise InputError("give both speed_m_s and course_deg, or neither")
    row = {
        "floe": safe_cell(sighting.floe),
        "time": format_time(_time_s(sighting, now_s)),
        **_place(sighting),
        "diameter_m": sighting.diameter_m or site.ice.default_diameter_m,
        "speed_m_s": sighting.speed_m_s,
        "course_deg": sighting.course_deg,
    }
    text = io.StringIO()
    csv.writer(text).writerows((row.keys(), row.values()))
    return read_bytes(dataclasses.replace(site, ice=IceSettings()), text.getvalue().encode(), "the sighting")


def _time_s(sighting: Sighting, now_s: float) -> float:
    try:
        time_s = parse_time(sighting.time) if sighting.time else float(int(now_s))
    except (ValueError, OverflowError):
        raise InputError("time: write an ISO 8601 time, such as 2030-03-01T06:00Z") from None
    if time_s > now_s + MAX_EARLY_S:
        raise InputError(f"time: it lies more than a day ahead of the site's clock, {format_time(int(now_s))}")
    return time_s


def _place(sighting: Sighting) -> dict[str, float]:
    match sighting.east_km, sighting.north_km, sighting.lat, sighting.lon, sighting.range_km, sighting.bearing_deg:
        case float(east_km), float(north_km), None, None, None, None:
            return {"east_km": east_km, "north_km": north_km}
        case None, None, float(lat), float(lon), None, None:
            return {"lat": lat, "lon": lon}
        case None, None, None, None, float(range_km), float(bearing_deg):
            place_km = range_km * complex(along(bearing_deg))
            return {"east_km": round(place_km.real, 4), "north_km": round(place_km.imag, 4)}
    raise InputError("give one place: range_km and bearing_deg, lat and lon, or east_km and north_km")
