"""Where docks may go and how many vehicles they may hold."""

import logging
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from coordinator.ice.geo import along
from coordinator.study.siting.keep_out import KeepOut
from coordinator.study.siting.layout import Dock, Fleet, Layout, present_layout, to_metre
from protocol.errors import InputError
from protocol.messages import MAX_VEHICLES_PER_STATION
from protocol.site import Site
from protocol.site.loader import find_station

log = logging.getLogger(__name__)

_GRID_RINGS = 5
_GRID_BEARINGS = 16
_SAME_PLACE_KM = 0.01
_ROUNDING_KM = 0.001


@dataclass(frozen=True)
class Rules:
    built: Layout  # these stay, with at least the vehicles that they have
    candidates: Layout  # the other places that the model may open; they hold no vehicles yet
    listed: bool  # the planner gave the candidates, so no other place will do
    reach_km: float  # how far from the platform a dock off the grid may go
    cable_km: float
    keep_out: KeepOut
    max_per_dock: int

    def may_place(self, place_km: complex) -> bool:
        """Tell whether a new dock may go to a place that is not a candidate."""
        return not self.listed and abs(place_km) <= self.reach_km and not self.keep_out.covers(place_km)[0]

    def least_vehicles(self, dock: Dock) -> int:
        return next((built.vehicles for built in self.built if built.name == dock.name), 1)

    def is_built(self, dock: Dock) -> bool:
        return any(built.name == dock.name for built in self.built)

    def allows(self, layout: Layout) -> bool:
        offered = {(dock.place_km, dock.name) for dock in (*self.built, *self.candidates)}
        return (
            {dock.name for dock in self.built} <= {dock.name for dock in layout}
            and len({dock.place_km for dock in layout if not self.is_built(dock)} - self.built_places_km)
            == len(layout) - len(self.built)
            and all(self.least_vehicles(dock) <= dock.vehicles <= self.max_per_dock for dock in layout)
            and all((dock.place_km, dock.name) in offered or self.may_place(dock.place_km) for dock in layout)
        )

    @property
    def built_places_km(self) -> set[complex]:
        return {dock.place_km for dock in self.built}

    def station_counts(self) -> range:
        return range(max(len(self.built), 1), len(self.built) + len(self.candidates) + 1)

    def vehicle_counts(self, stations: int) -> range:
        least = sum(dock.vehicles for dock in self.built) + stations - len(self.built)
        return range(least, stations * self.max_per_dock + 1)

    def check_stations(self, stations: int) -> None:
        """Raises InputError."""
        if stations < len(self.built):
            raise InputError(f"--stations {stations}: {len(self.built)} docks are already built, and they count")
        if stations not in self.station_counts():
            raise InputError(
                f"--stations {stations}: only {len(self.candidates)} candidate places are left, for "
                f"{stations - len(self.built)} new docks; ease --max-cable-km or --keep-out, or list more --candidates"
            )

    def check(self, fleet: Fleet) -> None:
        """Raise InputError if no layout has these numbers."""
        stations, vehicles = fleet
        if vehicles < stations:
            raise InputError(f"--stations {stations} --vehicles {vehicles}: more docks than vehicles")
        self.check_stations(stations)
        possible = self.vehicle_counts(stations)
        if vehicles < possible.start:
            raise InputError(
                f"--vehicles {vehicles}: built docks keep their vehicles and each new dock needs one, "
                f"which makes at least {possible.start}"
            )
        if vehicles not in possible:
            raise InputError(
                f"--vehicles {vehicles}: {stations} docks hold at most {possible[-1]}, at {self.max_per_dock} a dock"
            )


def make_rules(
    site: Site,
    built_names: Iterable[str] = (),
    listed: Sequence[Dock] | None = None,
    cable_km: float = math.inf,
    keep_out: KeepOut | None = None,
    max_per_dock: int = MAX_VEHICLES_PER_STATION,
) -> Rules:
    """Raises InputError if the limits leave no place, or a built dock breaks the limit on vehicles."""
    keep_out = keep_out or KeepOut(site.platform)
    names = {find_station(site, name).name for name in built_names}
    present = present_layout(site)
    built = tuple(dock for dock in present if dock.name in names)
    for dock in built:
        if dock.vehicles > max_per_dock:
            raise InputError(f"--max-per-dock {max_per_dock}: the built dock {dock.name} has {dock.vehicles} vehicles")
        if abs(dock.place_km) > cable_km or keep_out.covers(dock.place_km)[0]:
            log.warning("%s is built, so it stays, though it breaks --max-cable-km or --keep-out", dock.name)

    reach_km = min(cable_km, site.zones.detection_radius_km)
    offered = [*present, *_grid(reach_km)] if listed is None else [_match(dock, present) for dock in listed]
    distinct = list(built)
    for dock in offered:
        if all(abs(dock.place_km - other.place_km) > _SAME_PLACE_KM for other in distinct):
            distinct.append(dock._replace(vehicles=0))
    in_reach = [dock for dock in distinct[len(built) :] if abs(dock.place_km) <= cable_km]
    covered = keep_out.covers([dock.place_km for dock in in_reach])
    candidates = tuple(dock for dock, out in zip(in_reach, covered, strict=True) if not out)
    if not candidates and not built:
        raise InputError(
            f"no candidate place is left: of {len(distinct)}, {len(distinct) - len(in_reach)} lie beyond "
            f"--max-cable-km and {len(in_reach)} in a --keep-out area"
        )
    return Rules(built, candidates, listed is not None, reach_km, cable_km, keep_out, max_per_dock)


def _grid(reach_km: float) -> list[Dock]:
    """Return rings of places, each turned half a step from the last. The inner ones need fewer."""
    docks = []
    for ring in range(1, _GRID_RINGS + 1):
        bearings = _GRID_BEARINGS // 2 if ring <= 2 else _GRID_BEARINGS
        radius_km = max(reach_km - _ROUNDING_KM, 0) * ring / _GRID_RINGS
        places_km = radius_km * along((np.arange(bearings) + (_GRID_RINGS - ring) % 2 / 2) * 360 / bearings)
        docks += [Dock(to_metre(place_km), 0) for place_km in places_km]
    return docks


def _match(candidate: Dock, present: Layout) -> Dock:
    """A listed place where a station stands is that station. Elsewhere it may not take a station's name."""
    for dock in present:
        if abs(dock.place_km - candidate.place_km) <= _SAME_PLACE_KM:
            return dock
    return candidate._replace(name="") if any(dock.name == candidate.name for dock in present) else candidate
