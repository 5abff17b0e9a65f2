"""A layout of docks, and the site that it makes."""

import dataclasses
from collections.abc import Iterable, Iterator
from itertools import count, islice
from typing import NamedTuple

from coordinator.ice.geo import bearing_deg
from protocol.site import Site, Station, Vehicle

_MAX_STEM_CHARS = 42  # leaves room for a vehicle's number in a name


class Dock(NamedTuple):
    place_km: complex
    vehicles: int
    name: str = ""  # of the present station, or of the planner's candidate, that stands here


class Fleet(NamedTuple):
    stations: int
    vehicles: int


Layout = tuple[Dock, ...]


def arrange(docks: Iterable[Dock]) -> Layout:
    """Put docks clockwise from north, so that two equal layouts compare equal."""
    return tuple(sorted(docks, key=lambda dock: (bearing_deg(dock.place_km), abs(dock.place_km))))


def to_metre(place_km: complex) -> complex:
    """Round a place as the site file will, so that what is scored is what is written."""
    return complex(round(float(place_km.real), 3) + 0.0, round(float(place_km.imag), 3) + 0.0)


def fleet_of(layout: Layout) -> Fleet:
    return Fleet(len(layout), sum(dock.vehicles for dock in layout))


def present_layout(site: Site) -> Layout:
    return arrange(Dock(s.place_km, len(s.vehicles), s.name) for s in site.stations)


def site_with(site: Site, layout: Layout) -> Site:
    """Return the site with these docks. A present station that stays keeps its own vehicles, and its turn in ties.

    Nothing new takes a name that the site uses now: ports and certificates go by name.
    """
    present = {station.name: station for station in site.stations}
    station_names = _unused("dock", {*present, *(dock.name for dock in layout)})
    taken = {vehicle.name for station in site.stations for vehicle in station.vehicles}
    stations = {}
    for dock in layout:
        name = dock.name or next(station_names)
        station = present.get(name, Station(name, dock.place_km, ()))
        kept = station.vehicles[: dock.vehicles]
        added = list(islice(_unused(f"{name[:_MAX_STEM_CHARS]}-", taken), dock.vehicles - len(kept)))
        taken.update(added)
        vehicles = (*kept, *(Vehicle(new, site.vehicle) for new in added))
        stations[name] = dataclasses.replace(station, place_km=dock.place_km, vehicles=vehicles)
    staying = [stations.pop(name) for name in present if name in stations]
    return dataclasses.replace(site, stations=(*staying, *stations.values()))


def _unused(stem: str, taken: set[str]) -> Iterator[str]:
    return (name for number in count(1) if (name := f"{stem}{number}") not in taken)
