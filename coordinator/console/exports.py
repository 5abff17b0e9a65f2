"""Sorties and scans as CSV, and the picture as GeoJSON."""

import cmath
import csv
import io
import itertools
from collections.abc import Iterable, Iterator
from typing import Any

from coordinator.console.picture import FloeView, Picture
from coordinator.dispatch.records import SortieRecord
from coordinator.ice.forecast import Forecast
from coordinator.ice.geo import to_lat_lon
from coordinator.ice.readers import safe_cell
from protocol.clock import format_time
from protocol.site import Site

ROWS_PER_CHUNK = 500
CIRCLE_POINTS = 72


def sorties_csv(sorties: Iterable[SortieRecord]) -> Iterator[str]:
    heading = "order,floe,station,vehicle,launch,back,outcome,aim_east_km,aim_north_km,energy_kwh,detail"
    return _csv(heading, map(_sortie_row, sorties))


def scans_csv(sorties: Iterable[SortieRecord], keel_limit_m: float) -> Iterator[str]:
    rows = (
        (
            sortie.result.floe,
            format_time(sortie.result.back_s),
            sortie.station,
            sortie.result.vehicle,
            round(scan.coverage, 3),
            round(scan.mean_keel_m, 2),
            round(scan.deepest_keel_m, 2),
            "yes" if scan.deepest_keel_m > keel_limit_m else "no",
            " ".join(f"{draft_m:.1f}" for draft_m in scan.profile_m),
        )
        for sortie in sorties
        if (scan := sortie.result.scan) is not None
    )
    return _csv("floe,time,station,vehicle,coverage,mean_keel_m,deepest_keel_m,hazard,profile_m", rows)


def _sortie_row(sortie: SortieRecord) -> tuple[object, ...]:
    result, launch = sortie.result, sortie.launch
    aim_km = (round(launch.aim_east_km, 3), round(launch.aim_north_km, 3)) if launch else (None, None)
    times = format_time(result.launch_s), format_time(result.back_s)
    names = result.order, result.floe, sortie.station, result.vehicle
    return *names, *times, result.outcome, *aim_km, round(result.energy_kwh, 3), result.detail


def _csv(heading: str, rows: Iterator[tuple[object, ...]]) -> Iterator[str]:
    yield f"{heading}\r\n"
    while chunk := list(itertools.islice(rows, ROWS_PER_CHUNK)):
        text = io.StringIO()
        csv.writer(text).writerows(
            [safe_cell(cell) if isinstance(cell, str) else cell for cell in row] for row in chunk
        )
        yield text.getvalue()


def geojson(site: Site, picture: Picture, forecasts: dict[str, Forecast], now_s: float) -> dict[str, Any]:
    def feature(shape: str, places_km: list[complex], **properties: object) -> dict[str, Any]:
        positions = [[round(degrees, 6) for degrees in to_lat_lon(site.platform, place)[::-1]] for place in places_km]
        coordinates = {"Point": positions[0], "LineString": positions, "Polygon": [[*positions, positions[0]]]}[shape]
        return {"type": "Feature", "geometry": {"type": shape, "coordinates": coordinates}, "properties": properties}

    features = [feature("Point", [0j], kind="platform", name=site.platform.name)]
    for zone, radius_km in ("safety", site.zones.safety_radius_km), ("detection", site.zones.detection_radius_km):
        ring = [cmath.rect(radius_km, cmath.tau * n / CIRCLE_POINTS) for n in range(CIRCLE_POINTS)]
        features.append(feature("Polygon", ring, kind="zone", name=zone, radius_km=radius_km))
    for dock in picture.docks:
        features.append(
            feature("Point", [complex(dock.east_km, dock.north_km)], kind="dock", name=dock.name, link=dock.link)
        )
    for floe in picture.floes:
        features.append(feature("Point", [forecasts[floe.name].track.at(now_s)], kind="floe", **_floe_properties(floe)))
        lines = {"track": [complex(*place) for place in floe.trail_km]}
        lines["forecast"] = [complex(point.east_km, point.north_km) for point in floe.forecast]
        features += [
            feature("LineString", line, kind=kind, name=floe.name) for kind, line in lines.items() if len(line) > 1
        ]
    return {"type": "FeatureCollection", "time": picture.time, "features": features}


def _floe_properties(floe: FloeView) -> dict[str, object]:
    fields = ("name", "state", "reason", "deadline", "breach_chance", "diameter_m", "last_fix")
    return {field: getattr(floe, field) for field in fields} | {
        "deepest_keel_m": floe.scan and floe.scan.deepest_keel_m
    }
