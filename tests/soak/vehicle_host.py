"""A vehicle's firmware on its line, and the record of what it really did."""

from dataclasses import dataclass

from firmware_sim.vehicle.core import VehicleCore
from firmware_sim.vehicle.flight import Flight
from protocol.site import MQTT_PORT
from protocol.vehicle_messages import Mission
from tests.soak.timeline import Timer, hours

SERIAL_DELAY_S = 0.002


@dataclass
class Sortie:
    vehicle: "VehicleHost"
    mission: Mission
    flight: Flight
    battery_kwh: float  # as it left
    leave_by_s: float  # on the true clock
    unfit: bool
    blind: bool = False  # its dock had had no way to tell that its clock was wrong

    @property
    def order(self):
        return self.mission.order

    @property
    def floe(self):
        return self.mission.targets[0].floe

    @property
    def span_s(self):
        """For how long it was sent to its floe."""
        return self.flight.launch_s, self.leave_by_s if self.flight.lost else min(self.leave_by_s, self.flight.end_s)

    def __str__(self):
        return f"{self.vehicle.name} to {self.floe} on {self.order}, {' to '.join(map(hours, self.span_s))}"


class _WatchedCore(VehicleCore):
    departure = None

    def _launch(self, mission):
        before, time_s, battery_kwh = self.memory, self._site_s, self._battery_kwh()
        unfit = self._faults.active("fault", time_s) or time_s < before.charge_from_s - 1 or before.report is not None
        super()._launch(mission)
        leave_by_s = self._booted_s + mission.targets[0].leave_by_uptime_s
        self.departure = mission, self.memory.flight, battery_kwh, leave_by_s, unfit


class VehicleHost:
    def __init__(self, world, dock, vehicle):
        self.name, self.spec, self.dock = vehicle.name, vehicle.spec, dock
        self.networked = vehicle.port == MQTT_PORT
        self.fault_list = [fault for fault in world.scenario.vehicle_faults if fault.vehicle == vehicle.name]
        self.crash_armed = False  # it dies at its next write
        self.plugged = True
        self._world, self._timeline, self._vehicle = world, world.timeline, vehicle
        self._timer = Timer(self._timeline, self._tick)
        self._boot(None)

    @property
    def battery_kwh(self):
        return self.core._battery.level_kwh(self.memory.battery_kwh, self.memory.charge_from_s, self._timeline.site_s)

    def from_dock(self, data):
        if self.networked:
            self._world.network.send(self.dock.name, self.name, self._receive, data)
        else:
            self._timeline.after(SERIAL_DELAY_S, self._receive, data)

    def suffer(self, fault):
        self._timeline.note(self.name, fault.name)
        self.fault_list.append(fault)
        self.core.add_fault(fault, self._timeline.site_s)
        self._timer.set(0)

    def reconnect(self):
        self.core.announce()
        self._tick()

    def _boot(self, memory):
        world = self._world
        self.core = _WatchedCore(
            self._vehicle,
            site_s=self._timeline.site_s,
            chance=self._timeline.chance,
            heartbeat_s=world.site.links.heartbeat_s,
            truth=world.scenario.truth,
            faults=self.fault_list,
            memory=memory,
        )
        self.memory = self.core.memory
        self._timer.set(0)

    def _receive(self, data):
        self.core.receive(data, self._timeline.site_s, self._timeline.real_s)
        self._finish_step()

    def _tick(self):
        self.core.tick(self._timeline.site_s, self._timeline.real_s)
        self._finish_step()

    def _finish_step(self):
        timeline, core = self._timeline, self.core
        if core.memory is not self.memory:
            crashes, self.crash_armed = self.crash_armed, False
            if not crashes or timeline.chance.random() < 0.5:
                self._store()
            if crashes:
                timeline.count("vehicle crashes at a write", self.name)
                self.dock.disturb()
                self._boot(self.memory)
                return
        if core.plugged != self.plugged:
            self.plugged = core.plugged
            if self.plugged:
                core.announce()
            self.dock.port_changed(self)
        core.take_events()
        if data := core.take_output():
            self._to_dock(data)
        self._timer.set(min(core.due_s - timeline.real_s, timeline.real_until(core.due_site_s)))

    def _store(self):
        before, self.memory = self.memory, self.core.memory
        if before.report and not self.memory.report:
            self._world.promises.handed_over(self.dock, before.report)
        if departure := self.core.departure:
            self.core.departure = None
            self._world.promises.launched(Sortie(self, *departure))

    def _to_dock(self, data):
        if self.networked:
            self._world.network.send(self.name, self.dock.name, self._reach_dock, data)
            return
        chance = self._timeline.chance
        cut = chance.randrange(len(data)) if chance.random() < 0.05 else 0
        for piece in filter(None, (data[:cut], data[cut:])):
            self._timeline.after(SERIAL_DELAY_S, self._reach_dock, piece)

    def _reach_dock(self, data):
        self.dock.node.take_bytes(self.name, data)
