"""Turns fixes into tracks and forecasts. It has no I/O and no clock."""

import heapq
import math
from collections.abc import Mapping, Sequence

from coordinator.ice.fix import Fix
from coordinator.ice.forecast import Forecast
from coordinator.ice.trail import Trail
from protocol.site import Site
from protocol.trip import Track

HOUR_S = 3600.0
KEEP_AFTER_DEADLINE_S = 6 * HOUR_S
KEEP_SILENT_S = 72 * HOUR_S
NEIGHBOURS = 5


class Tracker:
    def __init__(self, site: Site, seed: int = 0) -> None:
        self._site = site
        self._trails: dict[str, Trail] = {}
        self._known: dict[str, None] = {}
        self._forecasts: dict[str, Forecast] = {}
        self._changed: set[str] = set()
        self.rejected = 0

    def add(self, fixes: Sequence[Fix]) -> list[Fix]:
        """Take fixes in any order, and return those that were new."""
        new = []
        for fix in sorted(fixes, key=lambda fix: fix.time_s):
            trail = self._trails.get(fix.floe)
            if trail is None:
                if len(self._trails) >= self._site.forecast.max_tracks:
                    continue
                trail = self._trails[fix.floe] = Trail(fix, self._site.zones)
            elif trail.repeats(fix):
                continue
            else:
                trail.add(fix)
            new.append(fix)
            if trail.known_s is not None:
                self._known[fix.floe] = None
                if trail.latest is fix or fix.floe not in self._forecasts:
                    self._changed.add(fix.floe)
        if new:
            self._changed.update(floe for floe, old in self._forecasts.items() if not old.drift_known)
        return new

    def forecasts(self, now_s: float) -> Mapping[str, Forecast]:
        """Return the known floes, in the order in which they became known."""
        if self._changed:
            self._forecasts = {
                floe: self._line(floe) if floe in self._changed else self._forecasts[floe] for floe in self._known
            }
            self._changed.clear()
        return self._forecasts

    def expire(self, now_s: float) -> list[str]:
        """Drop and return the tracks that no longer matter."""
        forecasts = self.forecasts(now_s)
        gone = [floe for floe, trail in self._trails.items() if self._is_spent(trail, forecasts.get(floe), now_s)]
        for floe in gone:
            del self._trails[floe]
            self._known.pop(floe, None)
        if gone:
            self._forecasts = {floe: forecasts[floe] for floe in self._known}
        return gone

    def history(self, floe: str) -> Sequence[Fix]:
        trail = self._trails.get(floe)
        return tuple(trail.fixes) if trail else ()

    def _is_spent(self, trail: Trail, forecast: Forecast | None, now_s: float) -> bool:
        silent_s = now_s - trail.latest.time_s
        if forecast is None or not forecast.drift_known:
            return silent_s > KEEP_SILENT_S
        if silent_s <= KEEP_AFTER_DEADLINE_S:
            return False
        if forecast.deadline_s is not None:
            return now_s > forecast.deadline_s + KEEP_AFTER_DEADLINE_S
        return not trail.in_range(forecast.track.at(now_s))

    def _line(self, floe: str) -> Forecast:
        trail = self._trails[floe]
        assert trail.known_s is not None
        latest, velocity_m_s = trail.latest, trail.velocity_m_s
        if velocity_m_s is None:
            velocity_m_s = self._neighbours_drift_m_s(latest)
        old = self._forecasts.get(floe)
        if velocity_m_s is None and old is not None and old.latest is latest:
            return old
        track = Track.straight(latest.time_s, latest.place_km, velocity_m_s or 0j)
        settings = self._site.forecast
        until_s = math.inf if settings.exact else latest.time_s + settings.horizon_h * HOUR_S
        breached = trail.breach_s is not None
        deadline_s = trail.breach_s if breached else track.entry_s(trail.touch_km, until_s)
        return Forecast(
            floe, trail.diameter_m, trail.known_s, latest, track, deadline_s, None, velocity_m_s is not None, breached
        )

    def _neighbours_drift_m_s(self, fix: Fix) -> complex | None:
        moving = (
            (abs(trail.latest.place_km - fix.place_km), velocity_m_s)
            for trail in self._trails.values()
            if (velocity_m_s := trail.velocity_m_s) is not None
        )
        nearest = heapq.nsmallest(NEIGHBOURS, moving, key=lambda pair: pair[0])
        return sum(velocity_m_s for _, velocity_m_s in nearest) / len(nearest) if nearest else None
