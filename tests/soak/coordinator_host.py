"""The coordinator's machine: the dispatch core in a loop like that of `floewatch run`, on a real journal."""

import math
from bisect import bisect_right

from coordinator.dispatch.actions import RefusedError
from coordinator.dispatch.core import Dispatcher, SupersededError
from coordinator.scheduling.policies import load_policy
from coordinator.scheduling.problem import Schedule
from coordinator.service.journal import Journal
from coordinator.service.loop import LATENCY_S
from protocol.codec import decode, encode
from protocol.messages import State
from tests.soak.network import COORDINATOR
from tests.soak.scenario import FAULTS_END_S, HEARTBEAT_SITE_S, START_S
from tests.soak.timeline import CrashError, Timer

RESTART_S = 1.0  # real


class CoordinatorHost:
    def __init__(self, world, folder, clock_back_ms=0):
        self.core = None
        self.journal = Journal(folder)
        self.journal._database.query("PRAGMA synchronous=OFF")  # crashes are simulated, and so need no real flush
        self.full_spells = 0
        self.crash_at = None  # (whether a write is the one to die at, when it is to be back)
        self.retired = False
        self.schedule = Schedule()
        self.epochs = set()
        self.obeyed_by = set()  # the docks that have told it of applying a plan of this journal's
        self._world, self._timeline, self._clock_back_ms = world, world.timeline, clock_back_ms
        self._name = folder.name
        self._policy = load_policy(world.scenario.policy)
        self._fix_times_s = [fix.time_s for fix in world.scenario.fixes]
        self._fed = self._receipted = 0
        self._timer = Timer(self._timeline, self.turn)

    def start(self):
        if self.core or self.retired:
            return
        timeline = self._timeline
        timeline.note(self._name, "starts")
        self._fed = self._receipted  # a feed repeats what has no receipt
        self.core = Dispatcher(
            self._world.site,
            *self.journal.load(timeline.site_s),
            now_s=timeline.site_s,
            mono_s=timeline.real_s,
            least_epoch=int((START_S + timeline.real_s) * 1000) - self._clock_back_ms,
            latency_s=LATENCY_S * max(timeline.speed, 10),
        )
        self.turn()

    def kill(self, until_s):
        if self.core:
            self._timeline.count("coordinator crashes", self._name)
            if any(vehicle.memory.flight for vehicle in self._world.vehicles):
                self._timeline.counts["coordinator crashes in mid-sortie"] += 1
        self.core = None
        self._timeline.at(until_s, self.start)

    def retire(self):
        self.core, self.retired = None, True

    def take_state(self, payload):
        if not self.core:
            return
        state = decode(payload, State)
        try:
            self.core.hear(state, self._timeline.site_s, self._timeline.real_s)
        except SupersededError:
            self._timeline.count("coordinators superseded", self._name)
            self.core, self.retired = None, len(self._world.coordinators) > 1
            self._timeline.after(RESTART_S, self.start)
            return
        if len(self._world.coordinators) == 1 and state.plan_epoch in self.epochs:
            self.obeyed_by.add(state.station)
        self.turn()

    def act(self, action):
        if self.core:
            try:
                self.core.act(action, "the watch", self._timeline.site_s)
            except RefusedError:
                return
            self._timeline.counts["operator actions"] += 1
            self.turn()

    def turn(self):
        if not (core := self.core):
            return
        timeline, now_s = self._timeline, self._timeline.site_s
        if (due := bisect_right(self._fix_times_s, now_s)) > self._fed:
            core.add_fixes(self._world.scenario.fixes[self._fed : due], now_s)
            self._fed = due
        core.tick(now_s, timeline.real_s)
        if problem := core.pose(now_s):
            self._solve(problem)
        try:
            if core.ledger.has_changes:
                self._store()
        except CrashError as crash:
            self.kill(*crash.args)
            return
        for plan in core.due_plans(now_s, timeline.real_s):
            self.epochs.add(plan.epoch)
            self._world.promises.sent(self, plan)
            self._world.network.send(COORDINATOR, plan.station, self._world.docks[plan.station].take_plan, encode(plan))
        next_fix_s = self._fix_times_s[due] if due < len(self._fix_times_s) else math.inf
        wake_s = min(next_fix_s, core.wake_s if core.wake_s > now_s else math.inf, now_s + HEARTBEAT_SITE_S / 4)
        self._timer.set(timeline.real_until(wake_s))

    def _solve(self, problem):
        """The policy may answer at once, or when much has happened since it was asked."""
        timeline, schedule = self._timeline, self._policy(problem)
        spans_s = (0, 0, 5, HEARTBEAT_SITE_S) if timeline.site_s < FAULTS_END_S else (0, 5)
        if takes_s := timeline.chance.choice(spans_s) * timeline.chance.random():
            timeline.at(timeline.site_s + takes_s, self._adopt_late, self.core, schedule)
        else:
            self._adopt(schedule)

    def _adopt_late(self, core, schedule):
        if core is self.core:
            self._timeline.counts["schedules adopted late"] += 1
            self._adopt(schedule)
            self.turn()

    def _adopt(self, schedule):
        self.schedule = schedule
        self.core.adopt(schedule, self._timeline.site_s)

    def _store(self):
        timeline, ledger = self._timeline, self.core.ledger
        changes = ledger.changes()
        crashes = self.crash_at is not None and self.crash_at[0](changes)
        # A write that fails or is cut short may have reached the disk all the same.
        if not (crashes or self.full_spells) or timeline.chance.random() < (0.5 if crashes else 0.1):
            self.journal.store(changes, timeline.site_s)
            self._world.promises.journalled(self, changes.results, known=not self.full_spells)
        if crashes:
            (_, until_s), self.crash_at = self.crash_at, None
            timeline.counts["coordinator crashes at a write"] += 1
            raise CrashError(until_s)
        if self.full_spells:
            timeline.counts["journal writes failed"] += 1
            return
        ledger.mark_stored()
        self._receipted = self._fed
        for event in changes.events:
            timeline.note(self._name, event.text)
            timeline.counts["hand-offs"] += event.kind == "handoff"
            timeline.counts["setbacks"] += event.kind == "setback"
