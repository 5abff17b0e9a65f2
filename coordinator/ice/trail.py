"""The fixes kept for one floe, and what they show without any forecast."""

import math
from bisect import bisect_left
from operator import attrgetter

from coordinator.ice.fix import Fix
from protocol.site.schema import Zones
from protocol.trip import Track

MAX_FIXES = 160
RIM_ROUNDING_KM = 0.001
RESIZE_SHARE = 0.25  # sizes from imagery jitter; a larger change is a break-up or a correction

_time_s = attrgetter("time_s")


class Trail:
    """Fixes in time order. The older ones are thinned out as it fills."""

    def __init__(self, first: Fix, zones: Zones) -> None:
        self._zones = zones
        self._thinned_until_s = -math.inf
        self.fixes = [first]
        self.diameter_m = first.diameter_m
        self.known_s: float | None = None
        self.breach_s: float | None = None
        self._note(first, None)

    @property
    def latest(self) -> Fix:
        return self.fixes[-1]

    @property
    def touch_km(self) -> float:
        """How far the centre is from the platform when the edge touches the safety circle."""
        return self._zones.safety_radius_km + self.diameter_m / 2000

    @property
    def velocity_m_s(self) -> complex | None:
        """As last reported, else from the last two fixes."""
        last = self.latest
        if last.velocity_m_s is not None or len(self.fixes) < 2:
            return last.velocity_m_s
        before = self.fixes[-2]
        return (last.place_km - before.place_km) * 1000 / (last.time_s - before.time_s)

    def in_range(self, place_km: complex) -> bool:
        return abs(place_km) <= self._zones.detection_radius_km + RIM_ROUNDING_KM

    def repeats(self, fix: Fix) -> bool:
        """Tell whether the trail holds, or once held, this moment."""
        if fix.time_s > self.latest.time_s:
            return False
        place = bisect_left(self.fixes, fix.time_s, key=_time_s)
        return fix.time_s <= self._thinned_until_s or self.fixes[place].time_s == fix.time_s

    def add(self, fix: Fix) -> None:
        place = bisect_left(self.fixes, fix.time_s, key=_time_s)
        self.fixes.insert(place, fix)
        if fix is self.latest and abs(fix.diameter_m - self.diameter_m) > RESIZE_SHARE * self.diameter_m:
            self.diameter_m = fix.diameter_m
        self._note(fix, self.fixes[place - 1] if place else None)
        if len(self.fixes) > MAX_FIXES:
            half = MAX_FIXES // 2
            self._thinned_until_s = self.fixes[half].time_s
            del self.fixes[1:half:2]

    def _note(self, fix: Fix, before: Fix | None) -> None:
        place_km = fix.place_km
        if self.known_s is None and self.in_range(place_km):
            self.known_s = fix.time_s
        if self.breach_s is not None:
            return
        if before is None:
            self.breach_s = fix.time_s if abs(place_km) <= self.touch_km else None
        elif abs(place_km) - abs(place_km - before.place_km) <= self.touch_km:
            leg = Track((before.time_s, fix.time_s), (before.place_km, place_km))
            self.breach_s = leg.entry_s(self.touch_km, fix.time_s)
