"""A dispatch core with scripted docks in front of it, so that a test says exactly what each dock reports."""

import msgspec

from coordinator.dispatch.core import Dispatcher
from coordinator.dispatch.ledger import Ledger
from coordinator.ice.fix import Fix
from coordinator.scheduling.policies import load_policy
from protocol.messages import Launch, OrderStatus, Result, Scan, State, VehicleStatus
from tests.support import HOUR_S, make_site

START_S = 1_900_000_000.0


def from_north(name="ice", time_s=START_S, north_km=28.0, speed_m_s=0.2):
    """A floe that passes over the north dock and breaches about 32 hours on."""
    return Fix(name, time_s, 0.0, north_km, 600.0, 0.0, -speed_m_s)


class Dock:
    def __init__(self, station):
        self.name = station.name
        self.epoch, self.revision, self.applied = 1, 0, (0, 0)
        self.waiting, self.closed, self.results, self.troubles = {}, {}, {}, ()
        self.vehicles = {
            v.name: VehicleStatus(
                name=v.name, phase="ready", battery_kwh=6, ready_s=START_S, ready_kwh=6, capacity_kwh=6, charge_w=600
            )
            for v in station.vehicles
        }
        self.online = True
        self.plan = None  # the newest that was sent, whether or not it arrived

    def apply(self, plan):
        self.applied = plan.epoch, plan.revision
        for order_id in plan.confirmed:
            self.results.pop(order_id, None)
            self.closed.pop(order_id, None)
        self.waiting = {order.id: order for order in plan.orders if order.id not in self.closed}

    def state(self, now_s):
        self.revision += 1
        waiting = [
            OrderStatus(id=o.id, floe=o.floe, vehicle=o.vehicle, stage="waiting", waiting=o)
            for o in self.waiting.values()
        ]
        return State(
            station=self.name,
            epoch=self.epoch,
            revision=self.revision,
            sent_s=now_s,
            plan_epoch=self.applied[0],
            plan_revision=self.applied[1],
            vehicles=tuple(self.vehicles.values()),
            orders=(*self.closed.values(), *waiting),
            results=tuple(self.results.values()),
            troubles=self.troubles,
        )

    @property
    def order(self):
        (order,) = self.waiting.values()
        return order

    def set(self, vehicle, **fields):
        self.vehicles[vehicle] = msgspec.structs.replace(self.vehicles[vehicle], **fields)

    def launch(self, now_s):
        order = self.waiting.pop(self.order.id)
        back_s = now_s + 5 * HOUR_S
        launch = Launch(time_s=now_s, aim_east_km=0, aim_north_km=26, leave_by_s=order.leave_by_s, due_back_s=back_s)
        self.closed[order.id] = OrderStatus(
            id=order.id, floe=order.floe, vehicle=order.vehicle, stage="launched", launch=launch
        )
        self.set(order.vehicle, phase="away", ready_s=back_s, ready_kwh=4)
        return order

    def refuse(self, reason):
        order = self.waiting.pop(self.order.id)
        self.closed[order.id] = OrderStatus(
            id=order.id, floe=order.floe, vehicle=order.vehicle, stage="refused", reason=reason
        )

    def come_home(self, order, now_s, outcome="scanned", keel_m=8.0):
        scan = Scan(coverage=1, mean_keel_m=3, deepest_keel_m=keel_m, profile_m=(1, keel_m, 2))
        self.results[order.id] = Result(
            order=order.id,
            floe=order.floe,
            vehicle=order.vehicle,
            outcome=outcome,
            launch_s=order.launch_from_s,
            back_s=now_s,
            energy_kwh=1.5,
            scan=scan if outcome == "scanned" else None,
        )
        self.set(order.vehicle, phase="charging", ready_s=now_s, ready_kwh=4.5)


class Desk:
    def __init__(self, site=None, journal=None):
        self.site = site or make_site()
        self.docks = {station.name: Dock(station) for station in self.site.stations}
        self.north, self.east = self.docks["north"], self.docks["east"]
        self.now_s, self.mono_s = START_S, 0.0
        self.journal, self.events, self.results = journal, [], []
        self.start()

    def start(self, least_epoch=1):
        """Start the coordinator afresh, from the journal if there is one."""
        stored = self.journal.load(self.now_s) if self.journal else (Ledger(), [])
        self.core = Dispatcher(self.site, *stored, now_s=self.now_s, mono_s=self.mono_s, least_epoch=least_epoch)
        self.settle()

    def see(self, *fixes):
        self.core.add_fixes(fixes, self.now_s)
        self.settle()

    def act(self, action):
        record = self.core.act(action, "the watch", self.now_s)
        self.settle()
        return record

    def wait(self, hours=0.0, real_s=0.0):
        self.now_s += hours * HOUR_S
        self.mono_s += real_s
        self.settle()

    def think(self):
        self.core.tick(self.now_s, self.mono_s)
        if problem := self.core.pose(self.now_s):
            self.core.adopt(load_policy("edd")(problem), self.now_s)

    def store(self):
        changes = self.core.ledger.changes()
        if self.journal:
            self.journal.store(changes, self.now_s)
        self.events += changes.events
        self.results += changes.results
        self.core.ledger.mark_stored()

    def settle(self):
        for _ in range(6):
            for dock in self.docks.values():
                if dock.online:
                    self.core.hear(dock.state(self.now_s), self.now_s, self.mono_s)
            self.think()
            self.store()
            for plan in self.core.due_plans(self.now_s, self.mono_s):
                dock = self.docks[plan.station]
                dock.plan = plan
                if dock.online:
                    dock.apply(plan)

    def floe(self, name="ice"):
        return self.core.ledger.floes[name]

    def alarms(self):
        return {(alarm.kind, alarm.subject): alarm for alarm in self.core.ledger.alarms.values()}
