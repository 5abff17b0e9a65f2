"""Turns fixes into tracks and forecasts. It has no I/O and no clock."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import groupby

from coordinator.ice.fix import Fix
from coordinator.ice.forecast import Forecast
from coordinator.ice.line_forecaster import Neighbours, line_forecast
from coordinator.ice.motion import HOUR_S
from coordinator.ice.pack_forecaster import STEP_S, PackForecaster
from coordinator.ice.trail import MAX_FIXES, Trail, fix_time_s
from protocol.site import Site

THIN_S = 110.0  # of a floe's fixes that are closer together, only the first is kept
MISSED_FIXES = 3  # before a track is stale
KEEP_AFTER_DEADLINE_S = 6 * HOUR_S
KEEP_AFTER_UNSEEN_DEADLINE_S = 48 * HOUR_S
KEEP_SILENT_S = 72 * HOUR_S
MAX_KEEP_SILENT_S = 14 * 24 * HOUR_S


class Tracker:
    def __init__(self, site: Site, seed: int = 0) -> None:
        self._site = site
        self._pack = None if site.forecast.exact else PackForecaster(site, seed)
        self._trails: dict[str, Trail] = {}
        self._known: dict[str, Trail] = {}
        self._distant: dict[str, None] = {}  # not known yet, the longest silent first
        self._dropped_s: dict[str, float] = {}  # the last fix of each dropped track, so that a repeat stays one
        self._forecasts: dict[str, Forecast] = {}
        self._changed: set[str] = set()
        self._review_s = math.inf
        self._used = self._unused = 0  # fixes that came in time for the filters, and too late
        self.rejected = 0  # jumps
        self.overflowed = 0  # fixes of floes for which `max_tracks` left no room

    def add(self, fixes: Sequence[Fix]) -> list[Fix]:
        """Take fixes in any order, and return those that were new. Given these alone, it would end up the same."""
        new: list[Fix] = []
        for time_s, moment in groupby(sorted(fixes, key=fix_time_s), fix_time_s):
            new.extend(fix for fix in moment if self._take(fix))
            if self._pack:
                self._pack.settle(time_s)
        if new and self._pack:
            if self._unused >= max(self._used, 1):
                # History came after the live fixes. The filters cannot go back, so they start again.
                self._pack.relearn(self._trails.values())
                self._used, self._unused = self._used + self._unused, 0
            self._used = min(self._used, len(self._trails) * MAX_FIXES // 2)
            self._review_s = min(self._review_s, self._pack.good_until_s())
        elif new:
            self._changed.update(floe for floe, old in self._forecasts.items() if not old.drift_known)
        return new

    def restore(self, floe: str, known_s: float, breach_s: float | None) -> None:
        """After a restart, put back what a floe's fixes had shown before the first of those that were added again."""
        if (trail := self._trails.get(floe)) is not None:
            trail.known_s = known_s if trail.known_s is None else min(known_s, trail.known_s)
            trail.breach_s = trail.breach_s if breach_s is None else breach_s
            self._distant.pop(floe, None)
            self._known[floe] = trail
            self._changed.add(floe)

    def forecasts(self, now_s: float) -> Mapping[str, Forecast]:
        """Return the known floes in the order in which they became known, each as the same object until it changes."""
        if self._changed or now_s >= self._review_s:
            self._forecasts = self._pack_forecasts(self._pack, now_s) if self._pack else self._line_forecasts()
            self._changed.clear()
        return self._forecasts

    def expire(self, now_s: float) -> list[str]:
        """Drop and return the tracks that no longer matter."""
        forecasts = self.forecasts(now_s)
        gone = [floe for floe, trail in self._trails.items() if self._is_spent(trail, forecasts.get(floe), now_s)]
        for floe in gone:
            self._drop(floe)
        if gone:
            self._forecasts = {floe: forecasts[floe] for floe in self._known}
        return gone

    def history(self, floe: str) -> Sequence[Fix]:
        trail = self._trails.get(floe)
        return tuple(trail.fixes) if trail else ()

    def _take(self, fix: Fix) -> bool:
        """Return whether the fix was new."""
        floe, pack = fix.floe, self._pack
        trail = self._trails.get(floe)
        if trail is None:
            trail = self._open(fix)
            if trail is None:
                return False
        elif trail.repeats(fix, THIN_S if pack else 0):
            return False
        elif pack and trail.is_jump(fix, self._site.forecast.max_drift_m_s):
            if not trail.set_aside(fix, self._site.forecast.max_drift_m_s):
                self.rejected += 1
                return True
            pack.restart(trail)
        else:
            trail.add(fix)
        if pack:
            self._teach(pack, trail, fix)
        self._distant.pop(floe, None)
        if trail.known_s is None:
            self._distant[floe] = None
        else:
            self._known[floe] = trail
            if floe not in self._changed and self._is_news(trail):
                self._changed.add(floe)
        return True

    def _teach(self, pack: PackForecaster, trail: Trail, fix: Fix) -> None:
        if fix is trail.latest:
            pack.note(trail)
        elif len(trail.fixes) == 2:
            pack.restart(trail)
        if fix is trail.latest and pack.reaches_back_to(fix.time_s):
            self._used += 1
        else:
            self._unused += 1

    def _is_news(self, trail: Trail) -> bool:
        """Tell whether a floe's forecast cannot wait for the pack's next step."""
        old = self._forecasts.get(trail.latest.floe)
        if old is None or not old.drift_known or (trail.breach_s is not None) != old.breached:
            return True
        newer_s = trail.latest.time_s - old.latest.time_s
        return newer_s >= STEP_S if self._pack else newer_s > 0 or trail.latest.velocity_m_s is None

    def _open(self, fix: Fix) -> Trail | None:
        if fix.time_s <= self._dropped_s.get(fix.floe, -math.inf):
            return None
        trail = Trail(fix, self._site.zones)
        if len(self._trails) >= self._site.forecast.max_tracks:
            if trail.known_s is None or not self._distant:
                self.overflowed += 1
                return None
            self._drop(next(iter(self._distant)))
        self._trails[fix.floe] = trail
        return trail

    def _drop(self, floe: str) -> None:
        self._dropped_s.pop(floe, None)
        self._dropped_s[floe] = self._trails.pop(floe).latest.time_s
        if len(self._dropped_s) > self._site.forecast.max_tracks:
            del self._dropped_s[next(iter(self._dropped_s))]
        self._known.pop(floe, None)
        self._changed.discard(floe)
        self._distant.pop(floe, None)
        if self._pack:
            self._pack.forget(floe)

    def _line_forecasts(self) -> dict[str, Forecast]:
        forecasts = {}
        neighbours = Neighbours(self._trails.values())
        for floe, trail in self._known.items():
            forecast = self._forecasts.get(floe)
            if forecast is None or floe in self._changed:
                fresh = line_forecast(trail, neighbours)
                forecast = fresh if forecast is None or fresh.drift_known else forecast
            forecasts[floe] = forecast
        return forecasts

    def _pack_forecasts(self, pack: PackForecaster, now_s: float) -> dict[str, Forecast]:
        everything = now_s >= pack.good_until_s()
        trails = [trail for floe, trail in self._known.items() if everything or floe in self._changed]
        fresh = {forecast.floe: forecast for forecast in pack.forecast(trails, now_s)} if trails else {}
        forecasts = {}
        self._review_s = pack.good_until_s() if self._known else math.inf
        for floe, trail in self._known.items():
            forecast = fresh.get(floe) or self._forecasts[floe]
            if not forecast.stale:
                stale_s = trail.latest.time_s + self._patience_s(forecast.fix_interval_s)
                if now_s >= stale_s:
                    forecast = replace(forecast, stale=True)
                elif stale_s < self._review_s:
                    self._review_s = stale_s
            forecasts[floe] = forecast
        return forecasts

    def _patience_s(self, interval_s: float) -> float:
        """Return how long a floe may be silent before its track is stale."""
        least_s = self._site.forecast.stale_after_h * HOUR_S
        return max(least_s, MISSED_FIXES * interval_s) if interval_s < math.inf else least_s

    def _is_spent(self, trail: Trail, forecast: Forecast | None, now_s: float) -> bool:
        silent_s = now_s - trail.latest.time_s
        if (
            trail.breach_s is not None
            and now_s > trail.breach_s + KEEP_SILENT_S
            and not trail.in_range(trail.latest.place_km)
        ):
            return True  # it has passed; should it come round again, it is a new threat
        if silent_s <= KEEP_AFTER_DEADLINE_S:
            return False
        patience_s = min(self._patience_s(forecast.fix_interval_s if forecast else trail.interval_s), MAX_KEEP_SILENT_S)
        long_silent = silent_s > KEEP_SILENT_S + patience_s
        if forecast is None or not forecast.drift_known:
            return long_silent
        if self._pack:
            deadline_s = -math.inf if forecast.deadline_s is None else forecast.deadline_s
            return long_silent and now_s > deadline_s + KEEP_AFTER_UNSEEN_DEADLINE_S
        if silent_s <= patience_s:
            return False
        if forecast.deadline_s is not None:
            return now_s > forecast.deadline_s + KEEP_AFTER_DEADLINE_S
        return not trail.in_range(forecast.track.at(now_s))
