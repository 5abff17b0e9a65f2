"""A dock: its vehicles, its computer with a clock and a disk, and the node that runs on it."""

import math

import msgspec

from protocol.codec import decode, encode
from protocol.database import StorageError
from protocol.messages import Plan
from station_node.core.dock import Boot, Dock
from station_node.core.memory import Memory
from station_node.core.timekeeping import Now
from station_node.core.uplink import SupersededError
from tests.soak.network import COORDINATOR
from tests.soak.scenario import START_S
from tests.soak.timeline import CrashError, Timer, hours
from tests.soak.vehicle_host import VehicleHost

RESTART_S = 1.0  # real


class DockHost:
    def __init__(self, world, station):
        self.name, self.station = station.name, station
        self.node = Node(world, self)  # the one that has the vehicles
        self.other_node = None
        self.vehicles = {vehicle.name: VehicleHost(world, self, vehicle) for vehicle in station.vehicles}
        self.disturbed_s = START_S  # the last time at which something other than the network was amiss
        self.lost_database = self.had_stray_node = self.cut_for_good = False
        self._timeline = world.timeline

    @property
    def nodes(self):
        return [node for node in (self.node, self.other_node) if node]

    def disturb(self, until_s=-math.inf):
        self.disturbed_s = max(self.disturbed_s, until_s, self._timeline.site_s)

    def port_changed(self, vehicle):
        if self.node.core and not vehicle.networked:
            self.node.core.on_port(vehicle.name, "" if vehicle.plugged else "the port has gone")
            self._timeline.after(0, self.node.step)

    def take_plan(self, payload):
        for node in self.nodes:
            node.take_plan(payload)


class Node:
    def __init__(self, world, dock):
        self.core = None
        self.disk = Memory()
        self.full_spells = 0
        self.crash_at = None  # (whether a save is the one to die at, when it is to be back)
        self.clock_error_s = 0.0
        self.clock_slack_s = 0.0  # the largest error so far that is within the tolerance
        self.clock_in_doubt = False  # it came up wrong, and no quick exchange with the coordinator has shown that
        self.clock_vouched = True  # it has never been wrong, or has been checked since its last step or start
        self._clock_was_wrong = False
        self.retired = False
        self._world, self._timeline, self._dock = world, world.timeline, dock
        self._machine_started_s = -100.0
        self._timer = Timer(self._timeline, self.step)
        self._states_sent_s = {}

    @property
    def clock_is_wrong(self):
        return abs(self.clock_error_s) > self._world.site.clock.tolerance_s

    def set_clock(self, error_s):
        self._timeline.note(self._dock.name, f"clock is out by {error_s:.0f} s")
        self.clock_error_s = error_s
        self._clock_was_wrong |= self.clock_is_wrong
        self.clock_vouched = not self._clock_was_wrong
        if not self.clock_is_wrong:
            self.clock_slack_s = max(self.clock_slack_s, abs(error_s))

    def start(self, reboot=False):
        if self.core or self.retired:
            return
        timeline = self._timeline
        timeline.note(self._dock.name, f"node starts{' after a reboot' * reboot}")
        self._dock.disturb()
        if reboot:
            self._machine_started_s = timeline.real_s
        self.clock_in_doubt, self._states_sent_s = self.clock_is_wrong, {}
        self.clock_vouched = not self._clock_was_wrong
        wall_ms = int((START_S + timeline.real_s + self.clock_error_s / timeline.speed) * 1000)
        boot = Boot(wall_ms, timeline.chance.randint(1, 2**32 - 1), f"machine {self._machine_started_s}")
        self.core = Dock(self._world.site, self._dock.station, self.disk, boot, self._now())
        for vehicle in self._dock.vehicles.values():
            if not (vehicle.plugged or vehicle.networked):
                self.core.on_port(vehicle.name, "the port has gone")
        self.reconnect()

    def kill(self, until_s, reboot=False):
        if self.core:
            self._timeline.count("node crashes", self._dock.name)
            if any(vehicle.memory.flight for vehicle in self._dock.vehicles.values()):
                self._timeline.counts["node crashes in mid-sortie"] += 1
        self.core = None
        self._timeline.at(until_s, self.start, reboot)

    def reconnect(self):
        if self.core:
            self.core.on_connected()
            self.step()

    def take_bytes(self, vehicle, data):
        if self.core:
            self.core.on_bytes(vehicle, data, self._now())
            self.step()

    def take_plan(self, payload):
        if not self.core:
            return
        try:
            self.core.on_plan(payload, self._now())
        except SupersededError:
            self._timeline.count("nodes superseded", self._dock.name)
            self.core = None
            if self._dock.other_node is self:
                self._dock.other_node, self.retired = None, True
            self._timeline.after(RESTART_S, self.start)
            return
        if not self.clock_vouched:
            plan = decode(payload, Plan)
            sent_s = self._states_sent_s.get((plan.heard_epoch, plan.heard_sent_s), -math.inf)
            quick = self._timeline.site_s - sent_s < self._world.site.clock.tolerance_s / 2
            if quick and plan.epoch >= self.disk.plan.epoch:
                self.clock_vouched, self.clock_in_doubt = True, False
        self.step()

    def step(self):
        if not self.core:
            return
        now = self._now()
        try:
            output = self.core.step(now, self._save)
        except CrashError as crash:
            self.kill(*crash.args)
            return
        if self._dock.node is self:
            for name, data in output.to_vehicles.items():
                self._dock.vehicles[name].from_dock(data)
        if state := output.state:
            self._states_sent_s.setdefault((state.epoch, state.sent_s), self._timeline.site_s)
            self._world.network.send(self._dock.name, COORDINATOR, self._world.take_state, encode(state))
        self._timer.set(self.core.due_s - now.monotonic_s)

    def _now(self):
        return Now(self._timeline.site_s + self.clock_error_s, self._timeline.real_s - self._machine_started_s)

    def _save(self, memory):
        crashes = self.crash_at is not None and self.crash_at[0](self.disk, memory)
        # A write that fails or is cut short may have reached the disk all the same.
        if not (crashes or self.full_spells) or self._timeline.chance.random() < (0.5 if crashes else 0.1):
            self._write(memory)
        if crashes:
            (_, until_s), self.crash_at = self.crash_at, None
            self._timeline.counts["node crashes at a write"] += 1
            raise CrashError(until_s)
        if self.full_spells:
            self._timeline.counts["node writes failed"] += 1
            raise StorageError("the disk is full")

    def _write(self, memory):
        before, self.disk = self.disk, msgspec.msgpack.decode(msgspec.msgpack.encode(memory), type=Memory)
        if memory.plan != before.plan:
            orders = [f"{o.id} {o.floe} {hours(o.launch_from_s)}-{hours(o.leave_by_s)}" for o in memory.plan.orders]
            self._timeline.note(self._dock.name, f"holds {memory.plan.epoch:x}.{memory.plan.revision} {orders}")
        if self._dock.node is self:
            self._world.cut_off_watch.stored(self._dock, before, self.disk)
            steps = {(flight.order, flight.ended) for flight in before.flights}
            for flight in memory.flights:
                if (flight.order, flight.ended) not in steps:
                    self._world.flights_changed(self._dock, flight.floe)
