"""A sighting that a person enters. It goes through the ice readers, so it is understood as a file's row would be."""

import csv
import dataclasses
import io
from collections.abc import Sequence
from typing import Annotated

from msgspec import Meta, Struct

from coordinator.dispatch.floes import MAX_EARLY_S
from coordinator.ice.fix import Fix
from coordinator.ice.geo import along
from coordinator.ice.readers import Reading, read_bytes, safe_cell
from coordinator.ice.readers.reading import counted
from coordinator.service.intake import AHEAD_LIMIT_S, Delivery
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


def read_sighting(site: Site, sighting: Sighting, earlier: Sequence[Fix], now_s: float) -> Reading:
    """Without a width, a floe keeps that of its `earlier` fixes. Raises InputError."""
    if (sighting.speed_m_s is None) != (sighting.course_deg is None):
        raise InputError("give both speed_m_s and course_deg, or neither")
    row = {
        "floe": safe_cell(sighting.floe),
        "time": format_time(_time_s(sighting, now_s)),
        **_place(sighting),
        "diameter_m": sighting.diameter_m or (earlier[-1].diameter_m if earlier else site.ice.default_diameter_m),
        "speed_m_s": sighting.speed_m_s,
        "course_deg": sighting.course_deg,
    }
    text = io.StringIO()
    csv.writer(text).writerows((row.keys(), row.values()))
    return read_bytes(dataclasses.replace(site, ice=IceSettings()), text.getvalue().encode(), "the sighting")


def entry_warnings(site: Site, delivery: Delivery, now_s: float) -> list[str]:
    """Return why sightings that were read may not show, since whoever entered them will take it that they count."""
    fixes, radius_km = delivery.reading.fixes, site.zones.detection_radius_km
    causes = {
        "set aside, as too far from the floe's track; another floe needs another name": delivery.jumps,
        f"ignored: forecast.max_tracks allows {site.forecast.max_tracks} floes": delivery.overflowed,
        "dated ahead of the site's clock (UTC), and not used yet": sum(f.time_s > now_s + AHEAD_LIMIT_S for f in fixes),
    }
    warnings = [f"{counted(number, 'sighting')} {cause}" for cause, number in causes.items() if number]
    if all(abs(fix.place_km) > radius_km for fix in fixes):
        warnings.append(f"Nothing lies within the detection radius, {radius_km:g} km, so no new floe shows")
    return warnings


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
