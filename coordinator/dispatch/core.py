"""The dispatch core, which `run` and `simulate` share. It has no I/O, thread or clock of its own.

Its shell repeats these steps:
1. Hand in what has happened: `add_fixes`, `hear`, `act`; then `tick`.
2. If `pose` gives a problem, solve it, now or on another thread, and hand the schedule to `adopt`.
3. Store `ledger.changes()` and call `ledger.mark_stored()`.
4. Send `due_plans`, which gives nothing while a change is unstored.
"""

import math
from collections.abc import Iterable, Sequence

from coordinator.dispatch.actions import Acknowledge, Action, Actions
from coordinator.dispatch.alarms import Alarms
from coordinator.dispatch.fleet import Fleet
from coordinator.dispatch.floes import Floes
from coordinator.dispatch.ledger import Ledger
from coordinator.dispatch.orders import Orders
from coordinator.dispatch.planning import Planning
from coordinator.dispatch.records import ActionRecord
from coordinator.dispatch.reports import Reports
from coordinator.ice.fix import Fix
from coordinator.scheduling.problem import Problem, Schedule
from protocol.errors import FatalError, MalformedError
from protocol.messages import Plan, State
from protocol.site import Site

# A launch or a vehicle this far from the plan calls for a new one.
TOLERANCE_S = 300.0
TIDY_EVERY_S = 600.0
# Two coordinators that climb above the same epoch must not land on the same one, or they would share order ids.
EPOCH_SPREAD = 2**16


class SupersededError(FatalError):
    """Another coordinator has taken over the stations."""

    exit_status = 3  # which tells systemd not to start this one again


class Dispatcher:
    def __init__(
        self,
        site: Site,
        ledger: Ledger,
        fixes: Iterable[Fix],
        *,
        now_s: float,
        mono_s: float,
        least_epoch: int = 1,
        latency_s: float = 0.0,
        seed: int = 0,
    ) -> None:
        """Carry on from a stored ledger and its fixes.

        `least_epoch` should rise from one start to the next, so that order ids stay unique if the journal is lost.
        `latency_s` is the site time that a plan may take to reach a dock and come back as a launch.
        """
        self._site = site
        self.ledger = ledger
        ledger.amend_site(epoch=max(ledger.site.epoch + 1, least_epoch))
        self._epoch_step = 1 + (least_epoch - 1) % EPOCH_SPREAD
        self._late_s = TOLERANCE_S + latency_s
        self.alarms = Alarms(ledger)
        self.floes = Floes(site, ledger, self.alarms, seed)
        self._fleet = Fleet(site, ledger, self.alarms, now_s, mono_s, self._late_s)
        self._orders = Orders(site, ledger, self._fleet, self.floes, latency_s)
        self._reports = Reports(site, ledger, self._fleet, self.floes, self._orders, self._late_s)
        self._planning = Planning(site, ledger, self._fleet, self.floes, self._orders, seed, latency_s)
        self._actions = Actions(ledger, self._fleet, self.floes)
        self._replan = self._orders_moved = True
        self._posed: Problem | None = None
        self._planned_s = self._tidied_s = now_s
        self._under_way = self._orders.under_way()
        self.floes.resume(fixes, now_s)

    def add_fixes(self, fixes: Sequence[Fix], now_s: float, author: str | None = None) -> int:
        """Return how many of them were new. An author marks them as entered by a person."""
        new = self.floes.add_fixes(fixes, now_s)
        self.ledger.keep_fixes(new)
        if author is not None:
            floes = list(dict.fromkeys(fix.floe for fix in fixes))
            what = floes[0] if len(floes) == 1 else f"{len(floes)} floes"
            self._actions.note(what, f"Enter {len(new)} new of {len(fixes)} sightings of {what}", author, now_s, [])
        return len(new)

    def hear(self, state: State, now_s: float, mono_s: float) -> None:
        """Raises MalformedError for a station that is not in the site, and SupersededError."""
        link = self._fleet.links.get(state.station)
        if link is None:
            raise MalformedError(f"a state from {state.station}, which is not in the site file")
        previous = self.ledger.stations[state.station].state
        if not link.contacted or previous is None or state.epoch > previous.epoch:
            link.contacted, link.sent_mono_s = True, -math.inf
        if previous is not None and (state.epoch, state.revision) <= (previous.epoch, previous.revision):
            return
        self._hold_office(state)
        answered = self._fleet.answers(state.station)
        self._fleet.hear(state, now_s, mono_s)
        turned = self._fleet.answers(state.station) != answered
        news = self._reports.take(state, previous, turned and not answered, now_s)
        self._actions.confirm(state)
        worse, better = self._fleet.surprise(state.station, now_s, news.launched)
        self._planning.fleet_improved |= better
        self._replan |= news.replan or worse or better or turned
        self._orders_moved |= news.orders_moved or turned

    def act(self, action: Action, author: str, now_s: float) -> ActionRecord:
        """Raises RefusedError."""
        record = self._actions.carry_out(action, author, now_s)
        if not isinstance(action, Acknowledge):
            self._planning.fleet_improved = self._replan = True
            self._reconcile(now_s)
        return record

    def tick(self, now_s: float, mono_s: float) -> None:
        if self._fleet.fall_silent(now_s, mono_s):
            self._replan = self._orders_moved = True
        if self.floes.refresh(now_s):
            self._replan = self._orders_moved = True
        self._watch_sorties(now_s)
        if now_s >= self._planning.review_s or self._launch_is_late(now_s):
            self._replan = True
        if abs(now_s - self._tidied_s) >= TIDY_EVERY_S:
            self._tidied_s = now_s
            self.floes.close_overdue(self._under_way, now_s)
            self.floes.expire(now_s)
            self._orders.expire(now_s)
            self.alarms.tidy(now_s)
        # Orders wait for a plan that is about to be made, so that a dock hears of one change and not two.
        if self._orders_moved and (self._posed is not None or not self._replan):
            self._reconcile(now_s)

    @property
    def wake_s(self) -> float:
        """The next site time at which `tick` has work even if nothing comes in."""
        return min(self._planning.review_s, self.floes.next_fix_s)

    def pose(self, now_s: float) -> Problem | None:
        """Return a problem if a new plan is wanted and none is being made."""
        if not self._replan or self._posed is not None or not self._fleet.accounted_for:
            return None
        self._replan, self._planning.review_s, self._planned_s = False, math.inf, now_s
        self._posed = self._planning.pose(now_s)
        return self._posed

    def adopt(self, schedule: Schedule, now_s: float) -> None:
        assert self._posed is not None, "a schedule answers a posed problem"
        self._planning.adopt(self._posed, schedule, now_s)
        self._posed = None
        self._reconcile(now_s)

    def due_plans(self, now_s: float, mono_s: float) -> list[Plan]:
        """Return the plans that have changed, or whose heartbeat is due."""
        if self.ledger.has_changes:
            return []
        heartbeat_s = self._site.links.heartbeat_s
        due = [
            link for link in self._fleet.links.values() if link.contacted and mono_s - link.sent_mono_s >= heartbeat_s
        ]
        standing = self._orders.standing() if due else {}
        plans = []
        for link in due:
            record = self.ledger.stations[link.station.name]
            if record.state is None or record.heard_s is None:
                continue
            link.note_sent(self.ledger.site.epoch, mono_s)
            plans.append(
                Plan(
                    station=link.station.name,
                    epoch=self.ledger.site.epoch,
                    revision=link.revision,
                    sent_s=now_s,
                    heard_epoch=record.state.epoch,
                    heard_sent_s=record.state.sent_s,
                    heard_at_s=record.heard_s,
                    orders=tuple(sorted(standing.get(link.station.name, ()), key=lambda order: order.launch_from_s)),
                    confirmed=tuple(result.order for result in record.state.results),
                    hold=self.ledger.site.hold or record.out_of_service,
                )
            )
        return plans

    def _reconcile(self, now_s: float) -> None:
        self._orders_moved = False
        if self._orders.reconcile(now_s):
            # Not at once: the same problem would get the same answer.
            self._planning.review_s = min(self._planning.review_s, now_s + TOLERANCE_S)

    def _hold_office(self, state: State) -> None:
        link, epoch = self._fleet.links[state.station], self.ledger.site.epoch
        # A revision of our own epoch that we never sent is from a coordinator that started in the same instant.
        if (state.plan_epoch, state.plan_revision) > (epoch, link.revision):
            if link.obeyed and state.plan_epoch > epoch:
                raise SupersededError(f"superseded: dock {state.station} now takes its plans from a newer coordinator")
            self.ledger.amend_site(epoch=state.plan_epoch + self._epoch_step)
            for name, other in self._fleet.links.items():
                other.obeyed = False
                self._fleet.touch(name)
        link.obeyed |= state.plan_epoch == epoch

    def _watch_sorties(self, now_s: float) -> None:
        """Offer again each floe whose vehicle is out, but can no longer be counted on."""
        under_way = self._orders.under_way()
        if under_way == self._under_way:
            return
        for record in self.ledger.orders.values():
            floe = record.order.floe
            if record.stage != "launched" or not self.floes.wants_scan(floe, now_s):
                continue
            if floe in self._under_way and floe not in under_way:
                silent = record.station not in self.ledger.stations or self.ledger.stations[record.station].silent
                cause = f"{record.station} fell silent with {record.order.vehicle} out"
                self.floes.set_back(floe, cause if silent else f"{record.order.vehicle} is overdue", now_s)
                self._replan = True
            elif floe in under_way and floe not in self._under_way:
                self.floes.book(floe, None, now_s)
                self._orders_moved = True
        self._under_way = under_way

    def _launch_is_late(self, now_s: float) -> bool:
        if now_s < self._planned_s + self._late_s:
            return False
        return any(booking.launch_s + self._late_s < now_s for booking in self.floes.bookings())
