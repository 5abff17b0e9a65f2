"""The ways in which a simulated vehicle can differ from the site file or go wrong, each over a span of site time."""

import difflib
import math
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, NamedTuple

from msgspec import Meta

from protocol.errors import InputError
from protocol.fields import Name, Positive
from protocol.site import Site
from protocol.site.loader import load_settings
from protocol.site.section import Section

MAX_FAULTS = 1000


class _Range(NamedTuple):
    usual: float
    least: float
    most: float


# What each one's value means is in docs/firmware.md.
_VALUES: dict[str, _Range | None] = {
    "capacity": _Range(0.8, 0.05, 10),
    "consumption": _Range(1.25, 0.1, 10),
    "charge_rate": _Range(0.8, 0, 10),
    "taper": _Range(0.8, 0, 0.999),
    "dead_charger": None,
    "slow_charger": _Range(0.25, 0, 1),
    "lost": None,
    "late": _Range(1.5, 1, 1000),
    "early_return": _Range(0.5, 0, 1),
    "no_scan": None,
    "fault": None,
    "refuse": None,
    "reboot": None,
    "wrong_name": None,
    "noise": _Range(0.3, 0, 1),
    "half_frames": _Range(0.3, 0, 1),
    "boot_chatter": None,
    "stop_reading": None,
    "unplug": None,
}
FAULT_NAMES = tuple(_VALUES)


@dataclass(frozen=True)
class Fault:
    """Raises ValueError for a name or a value that there is no such fault for."""

    name: str
    vehicle: str
    at_s: float = -math.inf
    until_s: float = math.inf
    value: float | None = None  # each name has a usual one

    def __post_init__(self) -> None:
        if self.name not in _VALUES:
            nearest = difflib.get_close_matches(self.name, FAULT_NAMES, n=1, cutoff=0)[0]
            raise ValueError(f"no fault is named {self.name!r}; the nearest is {nearest!r}")
        if self.value is None:
            return
        if (allowed := _VALUES[self.name]) is None:
            raise ValueError(f"{self.name} takes no value")
        if not allowed.least <= self.value <= allowed.most:
            raise ValueError(f"the value of {self.name} must be from {allowed.least:g} to {allowed.most:g}")

    @property
    def strength(self) -> float:
        allowed = _VALUES[self.name]
        return self.value if self.value is not None else allowed.usual if allowed else 1.0


class Faults:
    """One vehicle's faults."""

    def __init__(self, faults: Iterable[Fault] = ()) -> None:
        self._faults = list(faults)

    def add(self, fault: Fault) -> None:
        self._faults.append(fault)

    def during(self, name: str, from_s: float, until_s: float) -> Fault | None:
        """Return the first fault of a name whose span meets a closed span."""
        return next((f for f in self._faults if f.name == name and f.at_s <= until_s and from_s < f.until_s), None)

    def active(self, name: str, time_s: float) -> bool:
        return self.during(name, time_s, time_s) is not None

    def strength(self, name: str, time_s: float, otherwise: float) -> float:
        fault = self.during(name, time_s, time_s)
        return fault.strength if fault else otherwise

    def began(self, name: str, after_s: float, by_s: float) -> bool:
        return any(fault.name == name and after_s < fault.at_s <= by_s for fault in self._faults)

    def next_change_s(self, after_s: float) -> float:
        edges_s = (edge_s for fault in self._faults for edge_s in (fault.at_s, fault.until_s))
        return min((edge_s for edge_s in edges_s if edge_s > after_s), default=math.inf)


class FaultTable(Section, frozen=True):
    """One `[[fault]]` of a file."""

    name: str
    vehicle: Name
    at: datetime | None = None
    minutes: Positive | None = None
    value: float | None = None

    def fault(self) -> Fault:
        """Raises ValueError."""
        if self.at is None:
            if self.minutes or self.name == "reboot":
                raise ValueError("missing key `at`")
            return Fault(self.name, self.vehicle, value=self.value)
        at_s = (self.at if self.at.tzinfo else self.at.replace(tzinfo=UTC)).timestamp()
        return Fault(self.name, self.vehicle, at_s, at_s + (self.minutes or math.inf) * 60, self.value)


class _FaultFile(Section, frozen=True):
    fault: Annotated[tuple[FaultTable, ...], Meta(max_length=MAX_FAULTS)] = ()


def load_faults(path: Path, site: Site) -> list[Fault]:
    """Raises InputError."""
    tables = load_settings(path, _FaultFile).fault
    vehicles = {vehicle.name for station in site.stations for vehicle in station.vehicles}
    faults = []
    for number, table in enumerate(tables, 1):
        if table.vehicle not in vehicles:
            raise InputError(f"{path}: fault[{number}]: the site has no vehicle {table.vehicle!r}")
        try:
            faults.append(table.fault())
        except ValueError as error:
            raise InputError(f"{path}: fault[{number}]: {error}") from error
    return faults
