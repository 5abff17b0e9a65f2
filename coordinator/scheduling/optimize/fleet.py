"""The usable vehicles as arrays."""

from collections.abc import Sequence

import numpy as np

from coordinator.compiled import Records
from coordinator.ice.motion import Complexes, Floats
from coordinator.scheduling.problem import Dock, Slot
from protocol.site import VehicleSpec
from protocol.trip import JOULES_PER_KWH

# Alike vehicles of one dock fly the same sorties, so they share one table of them.
GROUP = np.dtype(
    [
        ("place_km", "c16"),
        ("speed_km_s", "f8"),
        ("cruise_kwh_s", "f8"),
        ("scan_kwh_s", "f8"),
        ("charge_kwh_s", "f8"),
        ("battery_kwh", "f8"),
        ("reserve_kwh", "f8"),
        ("swath_km", "f8"),
        ("search_km", "f8"),
        ("max_scan_s", "f8"),
        ("turnaround_s", "f8"),
        ("ready_s", "f8"),  # of its first vehicle to be ready
        # What its hours count for. Below 1 for a feeble charger, or the charge that it still holds would never be used.
        ("weight", "f8"),
        ("first_vehicle", "i8"),
        ("end_vehicle", "i8"),
    ]
)
VEHICLE = np.dtype(
    [
        ("ready_s", "f8"),
        ("full_s", "f8"),  # when its battery would be full if it stayed in the dock
        ("price_per_s", "f8"),  # what its time is worth to the ice not yet seen
        ("group", "i8"),
    ]
)


class Fleet:
    def __init__(self, docks: Sequence[Dock], now_s: float) -> None:
        self.names: list[tuple[str, str]] = []  # station and vehicle, by the vehicle's number
        groups: list[tuple[complex, ...]] = []
        vehicles: list[tuple[float, float, float, int]] = []
        for dock in docks:
            alike: dict[VehicleSpec, list[Slot]] = {}
            for slot in dock.slots:
                alike.setdefault(slot.spec, []).append(slot)
            for spec, slots in alike.items():
                first = len(vehicles)
                for slot in slots:
                    charging_s = max(spec.battery_kwh - slot.ready_kwh, 0.0) * JOULES_PER_KWH / spec.charge_w
                    vehicles.append((max(slot.ready_s, now_s), slot.ready_s + charging_s, 0.0, len(groups)))
                    self.names.append((dock.name, slot.name))
                ready_s = min(slot.ready_s for slot in slots)
                groups.append(_group(dock.place_km, spec, ready_s, first, len(vehicles)))
        self.groups = np.array(groups, GROUP)
        self.vehicles = np.array(vehicles, VEHICLE)


def distances_km(groups: Records, start_km: complex | Complexes, end_km: complex | Complexes) -> Floats:
    """Return how near a straight course comes to each group's dock."""
    course_km, offset_km = end_km - start_km + 1e-9, groups["place_km"] - start_km
    nearest_km: Floats = abs(offset_km - course_km * (offset_km / course_km).real.clip(0, 1))
    return nearest_km


def _group(place_km: complex, spec: VehicleSpec, ready_s: float, first: int, end: int) -> tuple[complex | float, ...]:
    return (
        place_km,
        spec.speed_m_s / 1000,
        spec.cruise_w / JOULES_PER_KWH,
        spec.scan_w / JOULES_PER_KWH,
        spec.charge_w / JOULES_PER_KWH,
        spec.battery_kwh,
        spec.reserve_kwh,
        spec.swath_m / 1000,
        spec.search_range_m / 1000,
        spec.max_scan_min * 60,
        spec.turnaround_min * 60,
        ready_s,
        min(1.0, spec.charge_w / spec.cruise_w),
        first,
        end,
    )
