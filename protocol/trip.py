"""The geometry and energy of one sortie. The coordinator plans by it, and the node aims and guards by it.

A place is a complex number: km east + i * km north of the platform.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from typing import NamedTuple, Self

from protocol.messages import MAX_WAYPOINTS, Waypoint
from protocol.site import VehicleSpec

JOULES_PER_KWH = 3.6e6


class Track(NamedTuple):
    """A floe's centre: straight between two or more points, and on at the same velocity beyond each end."""

    times_s: Sequence[float]
    places_km: Sequence[complex]

    @classmethod
    def straight(cls, time_s: float, place_km: complex, velocity_m_s: complex) -> Self:
        return cls((time_s, time_s + 1e5), (place_km, place_km + velocity_m_s * 100))

    @classmethod
    def from_waypoints(cls, waypoints: Iterable[Waypoint]) -> Self:
        points = tuple(waypoints)
        return cls(tuple(p.time_s for p in points), tuple(complex(p.east_km, p.north_km) for p in points))

    def waypoints(self, from_s: float, until_s: float) -> tuple[Waypoint, ...]:
        """Return the part that covers a span, thinned if an order could not hold it."""
        first = self._leg(from_s)
        last = min(max(bisect_left(self.times_s, until_s), first + 1), len(self.times_s) - 1)
        step = math.ceil((last - first) / (MAX_WAYPOINTS - 1))
        return tuple(
            Waypoint(float(self.times_s[n]), float(self.places_km[n].real), float(self.places_km[n].imag))
            for n in (*range(first, last, step), last)
        )

    def at(self, time_s: float) -> complex:
        leg = self._leg(time_s)
        return self.places_km[leg] + self._velocity_km_s(leg) * (time_s - self.times_s[leg])

    def velocity_m_s(self, time_s: float) -> complex:
        return self._velocity_km_s(self._leg(time_s)) * 1000

    def entry_s(self, radius_km: float, until_s: float = math.inf) -> float | None:
        """Return when the centre first comes within a radius of the platform, or None if not by `until_s`."""
        for leg in range(len(self.times_s) - 1):
            start_s = self.times_s[leg]
            if start_s > until_s:
                break
            after_s = _first_touch_s(self.places_km[leg], self._velocity_km_s(leg), radius_km, 0.0)
            if after_s is not None and start_s + after_s <= min(self._leg_end_s(leg), until_s):
                return start_s + after_s
        return None

    def meeting_s(self, from_km: complex, start_s: float, speed_m_s: float) -> float | None:
        """Return the first time at which a vehicle that sets out at `start_s` can be at the centre."""
        speed_km_s = speed_m_s / 1000
        for leg in range(self._leg(start_s), len(self.times_s) - 1):
            begin_s = max(start_s, self.times_s[leg]) if leg else start_s
            velocity_km_s = self._velocity_km_s(leg)
            offset_km = self.places_km[leg] + velocity_km_s * (begin_s - self.times_s[leg]) - from_km
            after_s = _first_touch_s(offset_km, velocity_km_s, speed_km_s * (begin_s - start_s), speed_km_s)
            if after_s is not None and begin_s + after_s <= self._leg_end_s(leg):
                return begin_s + after_s
        return None

    def _leg(self, time_s: float) -> int:
        return bisect_right(self.times_s, time_s, 1, len(self.times_s) - 1) - 1

    def _leg_end_s(self, leg: int) -> float:
        return self.times_s[leg + 1] if leg + 2 < len(self.times_s) else math.inf

    def _velocity_km_s(self, leg: int) -> complex:
        return (self.places_km[leg + 1] - self.places_km[leg]) / (self.times_s[leg + 1] - self.times_s[leg])


def _first_touch_s(place_km: complex, velocity_km_s: complex, radius_km: float, growth_km_s: float) -> float | None:
    """Return the least t >= 0 with |place + velocity t| <= radius + growth t."""
    outside = place_km.real**2 + place_km.imag**2 - radius_km**2
    if outside <= 0:
        return 0.0
    square = velocity_km_s.real**2 + velocity_km_s.imag**2 - growth_km_s**2
    linear = place_km.real * velocity_km_s.real + place_km.imag * velocity_km_s.imag - radius_km * growth_km_s
    discriminant = linear**2 - square * outside
    # This form of the root stays exact when the two speeds are equal.
    if discriminant < 0 or (divisor := math.sqrt(discriminant) - linear) <= 0:
        return None
    return outside / divisor


class Trip(NamedTuple):
    aim_km: complex
    launch_s: float
    meet_s: float
    leave_s: float
    back_s: float
    energy_kwh: float


def scan_duration_s(vehicle: VehicleSpec, diameter_m: float) -> float:
    return min(math.pi * diameter_m**2 / 4 / (vehicle.swath_m * vehicle.speed_m_s), vehicle.max_scan_min * 60)


def energy_kwh(vehicle: VehicleSpec, transit_s: float, scan_s: float) -> float:
    return (transit_s * vehicle.cruise_w + scan_s * vehicle.scan_w) / JOULES_PER_KWH


def plan_trip(vehicle: VehicleSpec, dock_km: complex, track: Track, diameter_m: float, launch_s: float) -> Trip | None:
    """Return the sortie launched at `launch_s` if the floe keeps to its track, or None if it outruns the vehicle."""
    meet_s = track.meeting_s(dock_km, launch_s, vehicle.speed_m_s)
    if meet_s is None:
        return None
    scan_s = scan_duration_s(vehicle, diameter_m)
    leave_s = meet_s + scan_s
    back_s = leave_s + abs(track.at(leave_s) - dock_km) * 1000 / vehicle.speed_m_s
    used_kwh = energy_kwh(vehicle, back_s - launch_s - scan_s, scan_s)
    return Trip(track.at(meet_s), launch_s, meet_s, leave_s, back_s, used_kwh)
