"""The loop of `floewatch run`. It alone touches the dispatch core and writes the journal."""

import logging
import math
import threading
import time
from collections import Counter, deque
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from typing import TypeVar

import msgspec

from coordinator.dispatch.core import Dispatcher
from coordinator.feeds import Feeds, start_feeds
from coordinator.ice.readers import Reading
from coordinator.service.inbox import Bell, Inbox
from coordinator.service.intake import Delivery, Intake
from coordinator.service.journal import DAY_S, Journal
from coordinator.service.planner import Planner, policy_or_failure
from protocol.certificate import RENEW_WITHIN_DAYS, days_left
from protocol.clock import SiteClock, format_time
from protocol.codec import decode, encode
from protocol.database import StorageError
from protocol.errors import MalformedError
from protocol.messages import State
from protocol.mqtt import COORDINATOR_IDENTITY, Bus, certificate_path
from protocol.site import Site
from protocol.supervision import Supervisor
from protocol.topics import ANY, Topics

log = logging.getLogger(__name__)
T = TypeVar("T")

# All in real seconds.
LATENCY_S = 0.5  # allowed for a plan to reach a dock and come back as a launch
BATCH_S = 0.05  # the longest that incoming ice may put off storing and sending
QUICK_PLAN_S = 0.025  # a plan made this fast shares its fix's transaction
CHORES_EVERY_S = 1.0
PRUNE_EVERY_S = 30.0
CERTIFICATES_EVERY_S = 300.0
RETRY_STORE_S = 1.0
REPEAT_ALARMS_S = 30.0
COMPLAIN_EVERY_S = 5.0
MAX_RECEIPTS = 10_000
MAX_ALARM_PAYLOAD_ITEMS = 200


class BusyError(Exception):
    """The loop has no room for a request."""


class Service:
    def __init__(self, site: Site, journal: Journal, policy: str, seed: int) -> None:
        self.site = site
        self.policy = policy
        self.seed = seed
        self.clock = SiteClock(site.clock)
        self.counts: Counter[str] = Counter()
        self.changes = 0  # rises whenever there is something new to show
        self.turned_mono_s = time.monotonic()
        self.resting = threading.Event()  # set between turns, so that other threads can keep out of their way
        self.storage_failure: str | None = None
        self.last_plan_s = 0.0
        self._journal = journal
        self._topics = Topics(site.broker.prefix)
        self._bell = Bell()
        self._inbox: Inbox[Callable[[], None]] = Inbox(self._bell)  # docks and people; ice has queues of its own
        subscriptions = self._topics.state(ANY), self._topics.fixes(ANY)
        self.bus = Bus(site.broker, COORDINATOR_IDENTITY, subscriptions, self._on_message, base_dir=site.path.parent)
        self._planner = Planner(policy, policy_or_failure(policy), self._bell.ring)
        self.started_s = now_s = self.clock.now_s()
        self.core = Dispatcher(
            site,
            *journal.load(now_s),
            now_s=now_s,
            mono_s=time.monotonic(),
            least_epoch=time.time_ns() // 1000,
            latency_s=LATENCY_S * max(self.clock.speed, 10),
            seed=seed,
        )
        self.core.ledger.log(now_s, "start", "", f"The coordinator started, with the {policy} policy")
        self.intake = Intake(site, self.core, self._bell, self.counts, now_s)
        self._receipts: deque[tuple[str, bytes]] = deque(maxlen=MAX_RECEIPTS)
        self._answers: list[Callable[[], None]] = []
        self._alarms_sent = b""
        self._connected_mono_s = time.monotonic()
        self._due_mono_s: dict[str, float] = {}

    def call(self, work: Callable[[Dispatcher, float], T]) -> Future[T]:
        """From any thread: run `work(core, now_s)` in the loop. Its answer comes after the journal's next write."""
        future: Future[T] = Future()

        def job() -> None:
            if future.set_running_or_notify_cancel():
                try:
                    self._answers.append(partial(future.set_result, work(self.core, self.clock.now_s())))
                except Exception as error:
                    future.set_exception(error)

        if not self._inbox.put(job):
            future.set_exception(BusyError("dispatch is too busy; try again"))
        return future

    def enter(self, reading: Reading, author: str) -> Future[Delivery]:
        """From any thread: take in what a person has entered. The answer comes after the journal's next write."""
        future: Future[Delivery] = Future()
        future.set_running_or_notify_cancel()  # it goes in even if its sender stops waiting
        if not self.intake.offer(Delivery(reading, author=author, answer=future.set_result)):
            future.set_exception(BusyError("dispatch is too busy; try again"))
        return future

    def run(self) -> None:
        """Dispatch until told to stop. Raises SupersededError."""
        # From these a radar's targets get their names back after a restart.
        known = [forecast.latest for forecast in self.core.floes.forecasts.values()]
        feeds = start_feeds(self.site, self.clock, self.intake.offer_reading, known)
        self.intake.start()
        self.bus.start()
        try:
            with Supervisor(wake=self._bell.ring) as supervisor:
                supervisor.ready()
                while not supervisor.stop_requested:
                    self._turn(feeds, min(supervisor.feed_every_s, self.site.links.heartbeat_s / 4))
                    supervisor.feed()
        finally:
            feeds.stop()
            self.intake.stop()
            self.bus.stop()

    def _turn(self, feeds: Feeds, longest_wait_s: float) -> None:
        # While a plan is being made, the core's wake time may lie in the past.
        wait_s = min(longest_wait_s, max(self.clock.wall_wait_s(self.core.wake_s), 0.005))
        self.resting.set()
        self._bell.wait(0.0 if self._inbox or self.intake.waiting else wait_s)
        self.resting.clear()
        for delivery in self.intake.work(self.clock.now_s(), time.monotonic() + BATCH_S):
            self._answer(delivery)
        # Every dock that spoke meanwhile is heard before any is judged silent. A failure in hearing one is not
        # caught: only a start from the journal is sure not to confirm a result that was half taken in.
        for _ in range(len(self._inbox)):
            if job := self._inbox.take():
                job()
        if not self.intake.midway:
            self.core.tick(self.clock.now_s(), time.monotonic())
            self._plan()
        if self._is_due("chores", CHORES_EVERY_S):
            self._do_chores(feeds)
        changed = self.core.ledger.has_changes and self._store()
        for plan in self.core.due_plans(self.clock.now_s(), time.monotonic()):
            self.bus.publish(self._topics.plan(plan.station), encode(plan))
        while self._receipts and self.storage_failure is None:
            self.bus.publish(*self._receipts.popleft())
        if changed or self._is_due("alarms", CHORES_EVERY_S):
            self._publish_alarms()
        for answer in self._answers:
            answer()
        self._answers.clear()
        self.turned_mono_s = time.monotonic()

    def _plan(self) -> None:
        self._adopt(0.0)
        problem = self.core.pose(self.clock.now_s())
        if problem is not None:
            self._planner.start(problem)
            self._adopt(QUICK_PLAN_S if self.last_plan_s < QUICK_PLAN_S else 0.0)

    def _adopt(self, wait_s: float) -> None:
        solved = self._planner.collect(wait_s)
        if solved is not None:
            now_s = self.clock.now_s()
            self.core.adopt(solved.schedule, now_s)
            self.core.alarms.set("planner", "", solved.failure, now_s)
            self.counts["plans"] += 1
            self.last_plan_s = solved.took_s

    def _store(self) -> bool:
        """Return whether a write was tried."""
        if self.storage_failure is not None and not self._is_due("store", RETRY_STORE_S):
            return False
        now_s, changes = self.clock.now_s(), self.core.ledger.changes()
        try:
            self._journal.store(changes, now_s)
        except StorageError as error:
            self._storage_failed(error, now_s)
            return True
        finally:
            self.changes += 1  # only now, so that a reader who sees it also finds the rows
        self.core.ledger.mark_stored()
        for event in changes.events:
            level = {"alarm": logging.WARNING, "order": logging.DEBUG}.get(event.kind, logging.INFO)
            log.log(level, "%s%s", event.text, f" ({event.author})" if event.author else "")
        self.storage_failure = None
        self.core.alarms.set("storage", "", None, now_s)
        return True

    def _storage_failed(self, error: StorageError, now_s: float) -> None:
        if self.storage_failure is None:
            log.error("%s", error)
        self.storage_failure = str(error)
        self.core.alarms.set("storage", "", f"No new order goes out, and no result is confirmed: {error}", now_s)

    def _do_chores(self, feeds: Feeds) -> None:
        now_s, mono_s = self.clock.now_s(), time.monotonic()
        self.intake.check(feeds.problems(), now_s)
        if self.bus.connected:
            self._connected_mono_s = mono_s
            self.core.alarms.set("broker", "", None, now_s)
        elif mono_s - self._connected_mono_s > self.site.links.silent_after_s:
            self.core.alarms.set("broker", "", f"The broker is out of reach: {self.bus.failure}", now_s)
        if self._is_due("certificates", CERTIFICATES_EVERY_S):
            self._check_certificates(now_s)
        if self._is_due("prune", PRUNE_EVERY_S):
            try:
                if self._journal.prune(now_s - self.site.dispatch.history_days * DAY_S):
                    del self._due_mono_s["prune"]
            except StorageError as error:
                self._storage_failed(error, now_s)

    def _check_certificates(self, now_s: float) -> None:
        """Provisioning puts here a copy of every certificate but the docks', which report their own."""
        own = certificate_path(self.site.broker, COORDINATOR_IDENTITY, self.site.path.parent)
        paths = {path.name: path for path in own.parent.glob("*.crt")} if own else {}
        for alarm in list(self.core.ledger.alarms.values()):
            if alarm.kind == "certificate" and alarm.subject.endswith(".crt") and alarm.subject not in paths:
                self.core.alarms.set("certificate", alarm.subject, None, now_s)  # revoked, or gone from the site
        for _, path in sorted(paths.items()):
            with suppress(OSError, ValueError):  # half renewed, perhaps
                left_days = days_left(path)
                ending = f"ends in {left_days:.0f} days" if left_days > 0 else "has ended"
                text = f"The certificate {path.name} {ending}; renew it" if left_days < RENEW_WITHIN_DAYS else None
                self.core.alarms.set("certificate", path.name, text, now_s)

    def _publish_alarms(self) -> None:
        alarms = [a for a in self.core.ledger.alarms.values() if a.acknowledged_by is None or a.cleared_s is None]
        alarms.sort(key=lambda alarm: (alarm.acknowledged_by is not None, -alarm.raised_s))
        listed = [
            {
                "id": alarm.id,
                "kind": alarm.kind,
                "subject": alarm.subject,
                "text": alarm.text,
                "raised": format_time(alarm.raised_s),
                "active": alarm.cleared_s is None,
                "acknowledged": alarm.acknowledged_by is not None,
            }
            for alarm in alarms[:MAX_ALARM_PAYLOAD_ITEMS]
        ]
        content = msgspec.json.encode(listed)
        if self._is_due("repeat alarms", REPEAT_ALARMS_S) or content != self._alarms_sent:
            payload = {"version": 1, "time": format_time(self.clock.now_s()), "open": len(alarms), "alarms": listed}
            sent = self.bus.publish(self._topics.alarms(), msgspec.json.encode(payload), retain=True)
            self._alarms_sent = content if sent else b""

    def _is_due(self, chore: str, every_s: float) -> bool:
        mono_s = time.monotonic()
        if mono_s < self._due_mono_s.get(chore, -math.inf):
            return False
        self._due_mono_s[chore] = mono_s + every_s
        return True

    def _on_message(self, topic: str, payload: bytes) -> None:
        sender = topic.rpartition("/")[2]
        if topic == self._topics.state(sender):
            taken = self._inbox.put(partial(self._take_state, sender, payload), len(payload))
        else:
            taken = self.intake.offer_payload(sender, payload)
        if not taken:  # a state will come again, and fixes are sent until they have a receipt
            self.counts["overflowed"] += 1

    def _take_state(self, station: str, payload: bytes) -> None:
        try:
            state = decode(payload, State)
            if state.station != station:
                raise MalformedError(f"it claims to come from {state.station}")
            self.core.hear(state, self.clock.now_s(), time.monotonic())
        except MalformedError as error:
            self._complain("malformed", f"dropped a malformed state on the topic of {station}: {error}")

    def _answer(self, delivery: Delivery) -> None:
        if delivery.answer is not None:
            self._answers.append(partial(delivery.answer, delivery))
        if delivery.feed is None:
            return
        if delivery.failure is not None:
            self._complain("malformed", f"dropped malformed fixes: {delivery.failure}")
        if delivery.receipt is not None:
            self._receipts.append((self._topics.receipts(delivery.feed), delivery.receipt))
        # Unlike our own feeds, payloads say a warning every time.
        if delivery.reading.warnings and (delivery.receipt is None or self._is_due("warn of rows", COMPLAIN_EVERY_S)):
            for warning in delivery.reading.warnings:
                log.warning("%s", warning)

    def _complain(self, count: str, text: str) -> None:
        self.counts[count] += 1
        if self.counts[count] <= 10 or self._is_due(count, COMPLAIN_EVERY_S):
            log.warning("%s (%d so far)", text, self.counts[count])
