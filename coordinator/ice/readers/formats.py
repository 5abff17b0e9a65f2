"""Finds the format of a file or payload, and hands it to its reader."""

import csv
import dataclasses
import io
import math
from collections.abc import Iterable
from pathlib import Path

import msgspec

from coordinator.ice.fix import Fix
from coordinator.ice.geo import along, to_plane
from coordinator.ice.readers.clean import restore_cell
from coordinator.ice.readers.reading import Reading
from protocol.clock import parse_time
from protocol.errors import InputError
from protocol.site import Site


def site_for_feed(site: Site, name: str) -> Site:
    """Return the site with the named feed's reader options in force; unchanged if it has no such feed."""
    for feed in site.feeds:
        if feed.name == name:
            given = {key: getattr(feed, key, None) for key in site.ice.__struct_fields__}
            changes = {key: value for key, value in given.items() if value is not None}
            return dataclasses.replace(site, ice=msgspec.structs.replace(site.ice, **changes))
    return site


def read_files(site: Site, paths: Iterable[str | Path]) -> Reading:
    fixes = []
    for path in paths:
        try:
            fixes += read_bytes(site, Path(path).read_bytes(), str(path)).fixes
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}") from error
    return Reading(sorted(fixes, key=lambda fix: fix.time_s))


def read_bytes(site: Site, data: bytes, source: str) -> Reading:
    fixes = []
    try:
        for row in csv.DictReader(io.StringIO(data.decode("utf-8-sig"))):
            if "floe_id" in row:
                at = to_plane(site.platform, float(row["latitude"]), float(row["longitude"]))
                size = 2000 * math.sqrt(float(row["area_km2"]) / math.pi)
                fixes.append(Fix(row["floe_id"], parse_time(row["datetime"]), at.real, at.imag, size))
                continue
            drift = complex(along(float(row["course_deg"]))) * float(row["speed_m_s"]) if row.get("speed_m_s") else None
            east, north, size = (float(row[key]) for key in ("east_km", "north_km", "diameter_m"))
            parts = (None, None) if drift is None else (drift.real, drift.imag)
            fixes.append(Fix(restore_cell(row["floe"]), parse_time(row["time"]), east, north, size, *parts))
    except (ValueError, KeyError, TypeError, csv.Error) as error:
        raise InputError(f"{source}: {error}") from error
    return Reading(sorted(fixes, key=lambda fix: fix.time_s))
