"""The fixes kept for one floe, and what they show without any forecast."""

import math
from bisect import bisect_left
from operator import attrgetter

from coordinator.ice.fix import Fix
from protocol.site.schema import Zones
from protocol.trip import Track

MAX_FIXES = 160
MAX_JUMPS = 8
RIM_ROUNDING_KM = 0.001
RESIZE_SHARE = 0.25  # sizes from imagery jitter; a larger change is a break-up or a correction

FIX_SLACK_KM = 0.75  # how far a fix may be off, besides a quarter of the floe's width
SWERVE_M_S = 0.6  # the most that drift changes from one fix to the next, if they are up to an hour apart
FIXES_TO_MOVE = 3  # jumps in a row that agree with each other, to show that the track really moved

fix_time_s = attrgetter("time_s")


class Trail:
    """Fixes in time order. The older ones are thinned out as it fills."""

    def __init__(self, first: Fix, zones: Zones) -> None:
        self._zones = zones
        self._thinned_until_s = -math.inf
        self._jumps: list[Fix] = []
        self.fixes = [first]
        self.latest = first
        self.diameter_m = first.diameter_m
        self.interval_s = math.inf  # the usual time between fixes
        self.known_s: float | None = None
        self.breach_s: float | None = None
        self._note(first, None)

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

    def repeats(self, fix: Fix, within_s: float) -> bool:
        """Tell whether a fix adds nothing, since the trail holds, or once held, one of about the same moment."""
        time_s = fix.time_s
        if self._jumps and any(abs(time_s - jump.time_s) <= within_s for jump in self._jumps):
            return True
        if time_s > self.latest.time_s:
            return time_s - self.latest.time_s <= within_s and not self._brings_news(fix)
        place = bisect_left(self.fixes, time_s - within_s, key=fix_time_s)
        return time_s <= self._thinned_until_s or self.fixes[place].time_s <= time_s + within_s

    def is_jump(self, fix: Fix, max_drift_m_s: float) -> bool:
        """Tell whether ice could not have made this move."""
        slack_km = FIX_SLACK_KM + self.diameter_m / 4000
        if fix.time_s < self.latest.time_s:
            place = bisect_left(self.fixes, fix.time_s, key=fix_time_s)
            beside = self.fixes[max(place - 1, 0) : place + 1]
            return any(_too_far(other, fix, max_drift_m_s, slack_km) for other in beside)
        last = self.latest
        if _too_far(last, fix, max_drift_m_s, slack_km):
            return True
        if len(self.fixes) < 2:
            return False
        before, last_km, span_s = self.fixes[-2], last.place_km, fix.time_s - last.time_s
        stretch = span_s / (last.time_s - before.time_s)
        swerve_km = abs(fix.place_km - last_km - (last_km - before.place_km) * stretch)
        return swerve_km > slack_km * (1 + stretch) + SWERVE_M_S * span_s / 1000 * math.sqrt(max(span_s / 3600, 1))

    def set_aside(self, jump: Fix, max_drift_m_s: float) -> bool:
        """Remember a jump. If it shows that the track really moved, begin again from there and return True."""
        self._jumps = [*self._jumps[1 - MAX_JUMPS :], jump]
        run = self._jumps[-FIXES_TO_MOVE:]
        if len(run) < FIXES_TO_MOVE or run[0].time_s < self.latest.time_s or run != sorted(run, key=fix_time_s):
            return False
        moved = Trail(run[0], self._zones)
        for fix in run[1:]:
            if moved.is_jump(fix, max_drift_m_s):
                return False
            moved.add(fix)
        if len(self.fixes) == 1 or self.breach_s is None:  # a lone first fix was itself the spike
            self.breach_s = moved.breach_s
        if self.known_s is None:
            self.known_s = moved.known_s
        self.fixes, self.latest, self.interval_s = moved.fixes, moved.latest, moved.interval_s
        self._thinned_until_s = run[0].time_s
        self._jumps = []
        return True

    def add(self, fix: Fix) -> None:
        if fix.time_s > self.latest.time_s:
            before: Fix | None = self.latest
            self.fixes.append(fix)
            self.latest = fix
            if abs(fix.diameter_m - self.diameter_m) > RESIZE_SHARE * self.diameter_m:
                self.diameter_m = fix.diameter_m
        else:
            place = bisect_left(self.fixes, fix.time_s, key=fix_time_s)
            before = self.fixes[place - 1] if place else None
            self.fixes.insert(place, fix)
        self._note(fix, before)
        last = self.fixes[-4:]
        gaps_s = sorted([last[n].time_s - last[n - 1].time_s for n in range(1, len(last))])
        self.interval_s = gaps_s[len(gaps_s) // 2]
        if len(self.fixes) > MAX_FIXES:
            half = MAX_FIXES // 2
            self._thinned_until_s = self.fixes[half].time_s
            del self.fixes[1:half:2]

    def _brings_news(self, fix: Fix) -> bool:
        first_in_range = self.known_s is None and self.in_range(fix.place_km)
        return first_in_range or (fix.velocity_m_s is not None and self.velocity_m_s is None)

    def _note(self, fix: Fix, before: Fix | None) -> None:
        place_km = fix.place_km
        if self.known_s is None and self.in_range(place_km):
            self.known_s = fix.time_s
        if self.breach_s is not None and self.breach_s <= (before or fix).time_s:
            return
        breach_s = None
        if before is None:
            breach_s = fix.time_s if abs(place_km) <= self.touch_km else None
        elif abs(place_km) - abs(place_km - before.place_km) <= self.touch_km:
            leg = Track((before.time_s, fix.time_s), (before.place_km, place_km))
            breach_s = leg.entry_s(self.touch_km, fix.time_s)
        if breach_s is not None:
            self.breach_s = breach_s


def _too_far(one: Fix, other: Fix, max_drift_m_s: float, slack_km: float) -> bool:
    apart_km = math.hypot(one.east_km - other.east_km, one.north_km - other.north_km)
    return apart_km > slack_km + max_drift_m_s * abs(one.time_s - other.time_s) / 1000
