"""The simulated vehicle's firmware, without I/O. It follows docs/protocol.md.

Each call takes two times: `site_s` for the physics and `now_s`, on the monotonic clock, for the link.
"""

import math
import random
from collections.abc import Iterable
from dataclasses import replace
from typing import Literal, NamedTuple

from msgspec import structs

from firmware_sim.vehicle.battery import Battery
from firmware_sim.vehicle.faults import Fault, Faults
from firmware_sim.vehicle.flight import Flight, fly
from firmware_sim.vehicle.ice import Truth
from firmware_sim.vehicle.line import BOOT_CHATTER, spoil
from firmware_sim.vehicle.memory import Memory
from protocol.frames import MAX_NUMBER
from protocol.link import Dropped, Link, PeerBooted, Received
from protocol.site import Vehicle
from protocol.vehicle_messages import Answer, Confirm, Mission, Poll, Status, ToVehicle

WRONG_NAME = "stranger"
_ROUNDING_KWH = 1e-6
_ROUNDING_S = 1e-3
_FAULT_TEXT = "a thruster does not turn"


class FlightEvent(NamedTuple):
    event: Literal["launch", "back", "lost"]
    flight: Flight


class VehicleCore:
    """After any call: store `memory` if it has changed, and only then send `take_output()`.

    Call `tick` by `due_site_s` and by `due_s`. A late tick delays what the vehicle says, never what it does.
    A new core given the old one's `memory` is the same vehicle after a reboot; its `chance` must be in another state.
    """

    def __init__(
        self,
        vehicle: Vehicle,
        *,
        site_s: float,
        chance: random.Random,
        heartbeat_s: float = 2.0,
        truth: Truth | None = None,
        faults: Iterable[Fault] = (),
        memory: Memory | None = None,
    ) -> None:
        self.vehicle = vehicle
        self.dropped = 0  # malformed frames and messages
        self._chance, self._heartbeat_s, self._truth = chance, heartbeat_s, truth
        self._faults = Faults(fault for fault in faults if fault.vehicle == vehicle.name)
        self._battery = Battery(vehicle.spec, self._faults)
        full_kwh = self._battery.capacity_kwh(site_s)
        self.memory = memory or Memory(written_s=site_s, battery_kwh=full_kwh, charge_from_s=site_s)
        self.due_site_s = self._site_s = site_s
        self._output = b""
        self._ended: Flight | None = None
        # The last process may have died between storing a launch and logging it.
        self._events = [FlightEvent("launch", self.memory.flight)] if self.memory.flight else []
        self._boot()

    @property
    def due_s(self) -> float:
        return math.inf if self.memory.flight else min(self._link.due_s, self._heartbeat_due_s)

    @property
    def plugged(self) -> bool:
        return not self._faults.active("unplug", self._site_s)

    @property
    def reading(self) -> bool:
        return not self._faults.active("stop_reading", self._site_s)

    def receive(self, data: bytes, site_s: float, now_s: float) -> None:
        self._advance(site_s)
        if self.plugged and self.reading and not self.memory.flight:
            for event in self._link.receive(spoil(data, self._faults, self._site_s, self._chance), now_s):
                if self.memory.flight:
                    break
                if isinstance(event, Received):
                    self._obey(event.message, now_s)
                elif isinstance(event, PeerBooted):
                    self.announce()
                elif isinstance(event, Dropped):
                    self.dropped += event.count
        self._speak(now_s)

    def tick(self, site_s: float, now_s: float) -> None:
        self._advance(site_s)
        self._speak(now_s)

    def announce(self) -> None:
        """There is someone new to hear: have the next tick say all afresh, in place of what has been waiting."""
        self._link.abandon()
        self._heartbeat_due_s = -math.inf
        self._report_went_last = False

    def add_fault(self, fault: Fault, site_s: float) -> None:
        """Begin a fault no earlier than now. A flight that is under way is not changed."""
        self._advance(site_s)
        at_s = max(fault.at_s, math.nextafter(self._site_s, math.inf))
        self._faults.add(replace(fault, at_s=at_s))
        self.due_site_s = min(self.due_site_s, at_s)

    def take_output(self) -> bytes:
        output, self._output = self._output, b""
        return output

    def take_events(self) -> list[FlightEvent]:
        events, self._events = self._events, []
        return events

    def _boot(self) -> None:
        self._link: Link[ToVehicle] = Link(self._chance.randint(1, MAX_NUMBER), ToVehicle, self.vehicle.baud)
        self._booted_s = self._site_s
        self._refusal: Answer | None = None
        self._phase_told = ""
        self._status_wanted = self._report_wanted = False
        self._chatter_wanted = self._faults.active("boot_chatter", self._site_s)
        self.announce()

    def _advance(self, site_s: float) -> None:
        before_s, self._site_s = self._site_s, max(self._site_s, site_s)
        if self._faults.began("reboot", before_s, self._site_s):
            self._boot()
        self._chatter_wanted |= self._faults.began("boot_chatter", before_s, self._site_s)
        flight = self.memory.flight
        if flight and flight is not self._ended and self._site_s >= flight.end_s:
            self._ended = flight
            self._events.append(FlightEvent("lost" if flight.lost else "back", flight))
            if not flight.lost:
                self._remember(flight=None, report=flight.report)
                self.announce()

    def _obey(self, message: ToVehicle, now_s: float) -> None:
        match message:
            case Mission():
                self._consider(message, now_s)
            case Confirm(order=order):
                if self.memory.report and self.memory.report.order == order:
                    self._remember(report=None)
                self._status_wanted = True
            case Poll():
                self._status_wanted = self._report_wanted = True

    def _consider(self, mission: Mission, now_s: float) -> None:
        if mission.order == self.memory.last_order:
            self._link.send(Answer(order=mission.order, accepted=True), now_s)
        elif self._refusal and mission.order == self._refusal.order:
            self._link.send(self._refusal, now_s)
        elif reason := self._objection(mission):
            self._refusal = Answer(order=mission.order, accepted=False, reason=reason)
            self._link.send(self._refusal, now_s)
        else:
            self._link.abandon()
            self._link.send(Answer(order=mission.order, accepted=True), now_s)
            self._launch(mission)

    def _objection(self, mission: Mission) -> str:
        battery_kwh = self._battery_kwh()
        if self._faults.active("fault", self._site_s):
            return _FAULT_TEXT
        if self._faults.active("refuse", self._site_s):
            return "the dock's latch does not open"
        if self.memory.report:
            return f"the report of order {self.memory.report.order} is not yet confirmed"
        if self._site_s < self.memory.charge_from_s - _ROUNDING_S:
            return "the turnaround is not finished"
        if self._site_s - self._booted_s > mission.launch_by_uptime_s + _ROUNDING_S:
            return "the mission came after its launch-by time"
        if battery_kwh < mission.needs_kwh - _ROUNDING_KWH:
            return f"the battery holds {battery_kwh:.3f} kWh of the {mission.needs_kwh:.3f} needed"
        return ""

    def _launch(self, mission: Mission) -> None:
        spec, battery_kwh = self.vehicle.spec, self._battery_kwh()
        leave_by_s = self._booted_s + mission.targets[0].leave_by_uptime_s
        flight = fly(spec, mission, self._truth, self._faults, self._site_s, leave_by_s, battery_kwh)
        self._remember(
            battery_kwh=battery_kwh - flight.report.energy_kwh,
            charge_from_s=flight.end_s + spec.turnaround_min * 60,
            last_order=mission.order,
            flight=flight,
        )
        self._events.append(FlightEvent("launch", flight))

    def _speak(self, now_s: float) -> None:
        if flight := self.memory.flight:
            self._chatter_wanted = False
            own_change_s = math.inf if flight is self._ended else flight.end_s
        else:
            status, own_change_s = self._status()
            self._offer(status, now_s)
        self.due_site_s = min(own_change_s, self._faults.next_change_s(self._site_s))
        output = spoil(self._link.take_output(), self._faults, self._site_s, self._chance)
        if self.plugged:
            self._output += (BOOT_CHATTER if self._chatter_wanted else b"") + output
        self._chatter_wanted = False

    def _offer(self, status: Status, now_s: float) -> None:
        """Hand the link one message when it is free, so that none grows stale in its queue."""
        self._link.tick(now_s)
        if now_s >= self._heartbeat_due_s:
            self._heartbeat_due_s = now_s + self._heartbeat_s
            self._status_wanted = self._report_wanted = True
        if self._link.waiting:
            return
        # Taking turns keeps a slow line from carrying only reports.
        if self.memory.report and self._report_wanted and not self._report_went_last:
            self._link.send(self.memory.report, now_s)
            self._report_wanted, self._report_went_last = False, True
        elif self._status_wanted or status.phase != self._phase_told:
            self._link.send(status, now_s)
            self._status_wanted, self._report_went_last, self._phase_told = False, False, status.phase

    def _status(self) -> tuple[Status, float]:
        """Return the status, and when its phase will change unless a fault does that first."""
        battery_kwh = self._battery_kwh()
        left_s = max(0.0, self.memory.charge_from_s - self._site_s)
        full_s = self._battery.full_s(battery_kwh, self._site_s)
        phase: Literal["charging", "ready", "turnaround", "fault"]
        if self._faults.active("fault", self._site_s):
            phase, change_s = "fault", math.inf
        elif left_s:
            phase, change_s = "turnaround", self.memory.charge_from_s
        elif full_s > self._site_s:
            phase, change_s = "charging", full_s
        else:
            phase, change_s = "ready", math.inf
        status = Status(
            vehicle=WRONG_NAME if self._faults.active("wrong_name", self._site_s) else self.vehicle.name,
            phase=phase,
            uptime_s=self._site_s - self._booted_s,
            battery_kwh=battery_kwh,
            turnaround_left_s=left_s,
            last_order=self.memory.last_order,
            holds_report=self.memory.report is not None,
            fault=_FAULT_TEXT if phase == "fault" else "",
        )
        return status, change_s

    def _battery_kwh(self) -> float:
        return self._battery.level_kwh(self.memory.battery_kwh, self.memory.charge_from_s, self._site_s)

    def _remember(self, **changes: object) -> None:
        self.memory = structs.replace(self.memory, written_s=self._site_s, **changes)
