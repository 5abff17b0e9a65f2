"""A bench's fault file. The bench itself strikes processes and clocks; it passes the rest on to the vehicles."""

import difflib
import math
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import msgspec
from msgspec import Meta

from firmware_sim.vehicle.faults import FAULT_NAMES, MAX_FAULTS, FaultTable
from protocol.errors import InputError
from protocol.fields import Name, Positive
from protocol.site import Site
from protocol.site.loader import load_settings
from protocol.site.section import Section

DOCK_CLOCK = "dock_clock"
_PARTS = {"coordinator": None, "broker": None, "node": "station", "vehicle": "vehicle"}
# Each name, and the key that says which one of its kind is struck.
_STRIKES = {f"{verb}_{part}": key for verb in ("kill", "pause") for part, key in _PARTS.items()} | {
    DOCK_CLOCK: "station"
}
_LINE_FAULTS = ("unplug", "stop_reading", "wrong_name", "noise", "half_frames")
_USUAL_CLOCK_ERROR_MIN = 120.0


class Strike(NamedTuple):
    name: str
    subject: str  # the station or vehicle; empty for the coordinator and the broker
    at_s: float
    until_s: float
    clock_error_s: float = 0.0

    @property
    def verb(self) -> str:
        return self.name.partition("_")[0]

    @property
    def part(self) -> str:
        return "node" if self.name == DOCK_CLOCK else self.name.partition("_")[2]


class Script(NamedTuple):
    strikes: tuple[Strike, ...] = ()
    vehicle_tables: tuple[dict[str, Any], ...] = ()

    def cut_off(self, time_s: float) -> set[str]:
        """Return the vehicles that their docks may be unable to hear at a time."""
        faults = (FaultTable(**table).fault() for table in self.vehicle_tables)
        return {f.vehicle for f in faults if f.name in _LINE_FAULTS and f.at_s <= time_s < f.until_s}


class _Table(Section, frozen=True):
    name: str
    station: Name | None = None
    vehicle: Name | None = None
    at: datetime | None = None
    minutes: Positive | None = None
    value: Annotated[float, Meta(ge=-1e8, le=1e8)] | None = None


class _File(Section, frozen=True):
    fault: Annotated[tuple[_Table, ...], Meta(max_length=MAX_FAULTS)] = ()


def load_script(path: Path, site: Site, own_broker: bool) -> Script:
    """Raises InputError."""
    tables = load_settings(path, _File).fault
    strikes, vehicle_tables = [], []
    for number, table in enumerate(tables, 1):
        try:
            _check_subject(table, site)
            if table.name in FAULT_NAMES:
                given = {key: value for key, value in msgspec.structs.asdict(table).items() if value is not None}
                FaultTable(**given).fault()
                vehicle_tables.append(given)
            else:
                strikes.append(_strike(table, own_broker))
        except ValueError as error:
            raise InputError(f"{path}: fault[{number}]: {error}") from error
    return Script(tuple(strikes), tuple(vehicle_tables))


def _check_subject(table: _Table, site: Site) -> None:
    keys = _STRIKES | dict.fromkeys(FAULT_NAMES, "vehicle")
    if table.name not in keys:
        nearest = difflib.get_close_matches(table.name, keys, n=1, cutoff=0)[0]
        raise ValueError(f"no fault is named {table.name!r}; the nearest is {nearest!r}")
    stations = {station.name for station in site.stations}
    vehicles = {vehicle.name for station in site.stations for vehicle in station.vehicles}
    for key, name, known in (("station", table.station, stations), ("vehicle", table.vehicle, vehicles)):
        if (name is not None) != (key == keys[table.name]):
            raise ValueError(f"missing key `{key}`" if name is None else f"{table.name} takes no `{key}`")
        if name is not None and name not in known:
            raise ValueError(f"the site has no {key} {name!r}")


def _strike(table: _Table, own_broker: bool) -> Strike:
    if table.at is None:
        raise ValueError("missing key `at`")
    if table.value is not None and table.name != DOCK_CLOCK:
        raise ValueError(f"{table.name} takes no value")
    if table.name.endswith("_broker") and not own_broker:
        raise ValueError(f"{table.name} needs the bench's own broker; leave out --broker")
    at_s = (table.at if table.at.tzinfo else table.at.replace(tzinfo=UTC)).timestamp()
    # What is killed comes straight back, unless the file keeps it down; the others last.
    minutes = table.minutes or (0 if table.name.startswith("kill_") else math.inf)
    error_min = _USUAL_CLOCK_ERROR_MIN if table.value is None else table.value
    return Strike(table.name, table.station or table.vehicle or "", at_s, at_s + minutes * 60, error_min * 60)
