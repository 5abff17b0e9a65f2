"""The paper's inputs, as this project defines them: the window [L, U], the service time s and a vehicle's na."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

from coordinator.ice.forecast import Forecast
from coordinator.scheduling.problem import Slot, Task
from coordinator.scheduling.window import Piece, Window, cut_pieces, launch_window
from protocol.site import VehicleSpec
from protocol.trip import JOULES_PER_KWH, Trip, energy_kwh, plan_trip, scan_duration_s

# Rounding, when a launch at the very edge of its window is checked again.
_SLACK_S = 1e-3
_SLACK_KWH = 1e-7
_MAX_CACHED_PER_FLOE = 1024


class Sortie(NamedTuple):
    launch_s: float
    service_s: float  # s: until the vehicle is home, turned round and full again

    @property
    def free_s(self) -> float:
        return self.launch_s + self.service_s


def charging_s(spec: VehicleSpec, charge_kwh: float) -> float:
    return charge_kwh * JOULES_PER_KWH / spec.charge_w


def service_s(spec: VehicleSpec, trip: Trip) -> float:
    return trip.back_s - trip.launch_s + spec.turnaround_min * 60 + charging_s(spec, trip.energy_kwh)


def full_s(slot: Slot) -> float:
    """Return when the vehicle has a full battery: the paper's na, before anything is booked."""
    missing_kwh = slot.spec.battery_kwh - slot.ready_kwh
    return slot.ready_s + (charging_s(slot.spec, missing_kwh) if missing_kwh > _SLACK_KWH else 0.0)


def range_km(spec: VehicleSpec, diameter_m: float) -> float:
    """Return how far a full vehicle can travel, out and back together, besides the scan and the reserve."""
    spare_kwh = spec.battery_kwh - spec.reserve_kwh - energy_kwh(spec, 0.0, scan_duration_s(spec, diameter_m))
    return spare_kwh * JOULES_PER_KWH / spec.cruise_w * spec.speed_m_s / 1000


class Reach:
    """What one kind of vehicle at one dock can do for one threat. Get it from `reach`."""

    __slots__ = ("_diameter_m", "_dock_km", "_from_s", "_home_s", "_last", "_pieces", "_spec", "_track", "_window")

    def __init__(self, task: Task, dock_km: complex, spec: VehicleSpec, pieces: "_Pieces") -> None:
        # Holding the forecast itself would keep its entry in the weak cache alive.
        forecast = task.forecast
        self._track, self._diameter_m = forecast.track, forecast.diameter_m
        self._from_s = max(forecast.known_s, task.not_before_s)
        self._home_s = self._from_s if forecast.deadline_s is None else min(forecast.deadline_s, task.not_after_s)
        self._dock_km, self._spec, self._pieces = dock_km, spec, pieces
        self._window: Window | None = None
        self._last: tuple[float, Sortie] | None = None

    @property
    def window(self) -> Window:
        if self._window is None:
            spec = self._spec
            key = (scan_duration_s(spec, self._diameter_m), self._from_s, self._home_s)
            if (pieces := self._pieces.get(key)) is None:
                pieces = self._pieces[key] = cut_pieces(self._track, *key)
            self._window = launch_window(pieces, self._dock_km, spec.speed_m_s / 1000, range_km(spec, self._diameter_m))
        return self._window

    def first_sortie(self, earliest_s: float) -> Sortie | None:
        """Return the sortie that starts at max(`earliest_s`, L), or None if that is after U."""
        if (last := self._last) and last[0] <= earliest_s <= last[1].launch_s:
            return last[1]
        sortie = self._search(max(earliest_s, self._from_s))
        if sortie:
            self._last = (earliest_s, sortie)
        return sortie

    def trip(self, launch_s: float) -> Trip | None:
        return plan_trip(self._spec, self._dock_km, self._track, self._diameter_m, launch_s)

    def _search(self, earliest_s: float) -> Sortie | None:
        if earliest_s >= self._home_s:
            return None
        # Most launches fit as they are, and one trip is far cheaper to work out than a window.
        if self._window is None and (sortie := self._checked(earliest_s)):
            return sortie
        for opens_s, closes_s in self.window:
            if earliest_s <= closes_s + _SLACK_S and (sortie := self._checked(max(earliest_s, opens_s))):
                return sortie
        return None

    def _checked(self, launch_s: float) -> Sortie | None:
        spec, trip = self._spec, self.trip(launch_s)
        if trip is None or trip.back_s > self._home_s + _SLACK_S:
            return None
        if trip.energy_kwh > spec.battery_kwh - spec.reserve_kwh + _SLACK_KWH:
            return None
        return Sortie(float(launch_s), float(service_s(spec, trip)))


_Pieces = dict[tuple[float, float, float], list[Piece]]
_Reaches = dict[tuple[complex, VehicleSpec, float, float], Reach]
_cache: WeakKeyDictionary[Forecast, tuple[_Reaches, _Pieces]] = WeakKeyDictionary()


def reach(task: Task, dock_km: complex, spec: VehicleSpec) -> Reach:
    """Return the task's reach from a dock. What it works out is kept for as long as the forecast stands."""
    entry = _cache.get(task.forecast)
    if entry is None or len(entry[0]) >= _MAX_CACHED_PER_FLOE:
        entry = _cache[task.forecast] = ({}, {})
    reaches, pieces = entry
    key = (dock_km, spec, task.not_before_s, task.not_after_s)
    if (found := reaches.get(key)) is None:
        found = reaches[key] = Reach(task, dock_km, spec, pieces)
    return found
