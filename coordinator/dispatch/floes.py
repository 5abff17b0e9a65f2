"""The floes: which of them still want a scan, what is booked for each, and why the rest are given up."""

import heapq
import itertools
import math
from collections import deque
from collections.abc import Iterable, Mapping

from coordinator.dispatch.alarms import Alarms
from coordinator.dispatch.ledger import Ledger
from coordinator.dispatch.records import FloeRecord
from coordinator.ice.fix import Fix
from coordinator.ice.forecast import Forecast
from coordinator.ice.tracker import Tracker
from coordinator.scheduling.problem import Booking
from protocol.clock import format_minute
from protocol.messages import Result
from protocol.site import Site

ARRIVALS_KEPT = 200
# A fix from a feed whose clock runs a little fast waits for its time.
MAX_EARLY_S = 24 * 3600.0
MAX_EARLY_FIXES = 100_000
COMPLAIN_EVERY_S = 3600.0
OLD_FIX_S = 3600.0
# How long a floe is remembered that only a station has spoken of.
UNTRACKED_KEPT_S = 7 * 24 * 3600.0


class Floes:
    def __init__(self, site: Site, ledger: Ledger, alarms: Alarms, seed: int) -> None:
        self._site = site
        self._ledger = ledger
        self._table = ledger.floes
        self._alarms = alarms
        self.tracker = Tracker(site, seed)
        self.forecasts: Mapping[str, Forecast] = {}
        self.arrivals: deque[Forecast] = deque(maxlen=ARRIVALS_KEPT)
        self.offered: set[str] = set()
        self._arrived: set[str] = set()
        self._early: list[tuple[float, int, Fix]] = []
        self._early_order = itertools.count()
        self._complain_again_s = -math.inf

    def resume(self, fixes: Iterable[Fix], now_s: float) -> None:
        """Take the journal's fixes, which may not reach back to when a floe became known or breached."""
        self._track(fixes, now_s)
        for name, record in self._table.items():
            self.tracker.restore(name, record.since_s, record.breached_s)
        self.expire(now_s)
        self.refresh(now_s)

    def add_fixes(self, fixes: Iterable[Fix], now_s: float) -> list[Fix]:
        """Return the fixes worth storing."""
        new = self._track(fixes, now_s)
        if any(fix.time_s < now_s - OLD_FIX_S for fix in new):
            self.expire(now_s)  # a file that is read again must not bring back floes that have long passed
        return new

    def _track(self, fixes: Iterable[Fix], now_s: float) -> list[Fix]:
        present, early, refused = [], [], 0
        for fix in fixes:
            if fix.time_s <= now_s:
                present.append(fix)
            elif fix.time_s <= now_s + MAX_EARLY_S and len(self._early) < MAX_EARLY_FIXES:
                heapq.heappush(self._early, (fix.time_s, next(self._early_order), fix))
                early.append(fix)
            else:
                refused += 1
        if refused and now_s >= self._complain_again_s:
            self._complain_again_s = now_s + COMPLAIN_EVERY_S
            self._ledger.log(now_s, "feed", "", f"Dropped {refused} fixes dated too far ahead; check the feed's clock")
        return (self.tracker.add(present) if present else []) + early

    @property
    def next_fix_s(self) -> float:
        return self._early[0][0] if self._early else math.inf

    def refresh(self, now_s: float) -> bool:
        """Take the newest forecasts, and return whether a floe that wants a scan has a new one."""
        due = []
        while self.next_fix_s <= now_s:
            due.append(heapq.heappop(self._early)[2])
        if due:
            self.tracker.add(due)
        forecasts = self.tracker.forecasts(now_s)
        changed = [forecast for name, forecast in forecasts.items() if self.forecasts.get(name) is not forecast]
        if changed or len(forecasts) != len(self.forecasts):
            self.forecasts = dict(forecasts)
        replan = False
        for forecast in changed:
            record = self.record(forecast.floe, now_s)
            if forecast.breached and record.breached_s is None:
                self._table.amend(forecast.floe, breached_s=forecast.deadline_s)
            if forecast.deadline_s is not None and not forecast.breached and forecast.floe not in self._arrived:
                self._arrived.add(forecast.floe)
                self.arrivals.append(forecast)
            if self.wants_scan(forecast.floe, now_s):
                self.offered.add(forecast.floe)
                replan = True
            elif forecast.breached and record.scan is None and not record.dismissed:
                replan = replan or record.booking is not None
                self.abandon(forecast.floe, record.abandoned or _why_it_came_unscanned(record), now_s)
        return replan

    def record(self, floe: str, now_s: float) -> FloeRecord:
        if floe not in self._table:
            self._table.put(floe, FloeRecord(name=floe, since_s=now_s))
        return self._table[floe]

    def wants_scan(self, floe: str, now_s: float) -> bool:
        forecast, record = self.forecasts.get(floe), self._table.get(floe)
        if forecast is None or record is None or forecast.breached or not forecast.drift_known:
            return False
        if record.scan is not None or record.dismissed or record.cancelled_by is not None:
            return False
        # Where drift is not exact, a floe may still be on its way after its forecast deadline.
        return not (self._site.forecast.exact and forecast.deadline_s is not None and forecast.deadline_s < now_s)

    def bookings(self) -> list[Booking]:
        return [record.booking for record in self._table.values() if record.booking is not None]

    def book(self, floe: str, booking: Booking | None, now_s: float) -> None:
        """Plan a sortie, or with None just watch the floe. Either way it is not abandoned."""
        record = self._table[floe]
        if record.abandoned:
            self._alarms.set("abandoned", floe, None, now_s)
        if record.abandoned or record.booking != booking:
            self._table.amend(floe, booking=booking, abandoned="")

    def abandon(self, floe: str, reason: str, now_s: float, alarm: bool = True) -> None:
        if not self._table[floe].abandoned:
            self._ledger.log(now_s, "abandoned", floe, f"{floe} is abandoned: {reason}")
        self._table.amend(floe, booking=None, abandoned=reason)
        if alarm:
            deadline_s = self.forecasts[floe].deadline_s if floe in self.forecasts else None
            when = "" if deadline_s is None else f", due {format_minute(deadline_s)}"
            self._alarms.set("abandoned", floe, f"No scan for {floe}{when}", now_s)

    def give_up_cancelled(self, floe: str, now_s: float) -> None:
        self.abandon(floe, f"{self._table[floe].cancelled_by} cancelled its sortie", now_s, alarm=False)

    def set_back(self, floe: str, cause: str, now_s: float) -> None:
        """Record why an order or sortie came to nothing, and offer the floe again."""
        if self.record(floe, now_s).setback != cause:
            self._ledger.log(now_s, "setback", floe, f"{floe}: {cause}")
            self._table.amend(floe, setback=cause)
        self.offered.add(floe)

    def take_scan(self, result: Result, now_s: float) -> None:
        name, keel_m = result.floe, _deepest_m(result)
        earlier = self.record(name, now_s).scan
        self.book(name, None, now_s)
        # A second scan can only add to what is known: the deeper keel stands.
        if earlier is None or keel_m > _deepest_m(earlier):
            self._table.amend(name, scan=result)
        self._ledger.log(now_s, "scanned", name, f"{result.vehicle} scanned {name}: deepest keel {keel_m:.1f} m")
        if keel_m > (limit_m := self._site.dispatch.keel_limit_m):
            self._alarms.set("hazard", name, f"{name} has a {keel_m:.1f} m keel; the limit is {limit_m:g} m", now_s)

    def expire(self, now_s: float) -> None:
        gone = set(self.tracker.expire(now_s))
        known = self.tracker.forecasts(now_s)
        for name, record in list(self._table.items()):
            if name in gone or (name not in known and now_s > record.since_s + UNTRACKED_KEPT_S):
                self._table.drop(name)
                self._arrived.discard(name)
                self.offered.discard(name)
                self._alarms.set("abandoned", name, None, now_s)
                self._alarms.set("hazard", name, None, now_s)
        if gone:
            self.forecasts = {name: forecast for name, forecast in self.forecasts.items() if name not in gone}

    def close_overdue(self, under_way: set[str], now_s: float) -> None:
        """Give a reason to each threat that will get no other try, and has none."""
        for name, forecast in self.forecasts.items():
            record = self._table[name]
            if record.abandoned or record.scan or record.dismissed or name in under_way:
                continue
            if record.cancelled_by is not None:  # the cancellation crossed a launch, which then came to nothing
                self.give_up_cancelled(name, now_s)
            elif forecast.deadline_s is not None and forecast.deadline_s < now_s and not self.wants_scan(name, now_s):
                self.abandon(name, _why_it_came_unscanned(record), now_s)


def _deepest_m(result: Result) -> float:
    return result.scan.deepest_keel_m if result.scan else 0.0


def _why_it_came_unscanned(record: FloeRecord) -> str:
    if record.setback:
        return f"it reached the safety zone before another try; {record.setback}"
    if record.booking is not None or record.station is not None:
        return "it reached the safety zone before its planned scan was home"
    return "it reached the safety zone before any forecast made a scan of it worthwhile"
