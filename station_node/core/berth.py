"""One vehicle as its dock knows it: phase, battery, ready time, and the fate of the mission that it was sent."""

import math
from collections import deque
from typing import NamedTuple

from protocol.link import PeerBooted
from protocol.messages import Phase, Result, VehicleStatus
from protocol.site import Site, Vehicle
from protocol.trip import JOULES_PER_KWH
from protocol.vehicle_messages import Answer, Confirm, Report, Status
from station_node.core.battery import Battery
from station_node.core.ledger import MAX_UNCONFIRMED, Ledger
from station_node.core.line import Line
from station_node.core.memory import Flight, Learned, Memory
from station_node.core.timekeeping import Now

# Site seconds.
OVERDUE_AFTER_S = 900.0
OVERDUE_AFTER_SHARE = 0.2  # of the trip, if that is longer
LOST_AFTER_OVERDUE_S = 3600.0  # at the least; else when its battery must be flat
CHARGE_READING_EVERY_S = 1200.0
# Real seconds.
JITTER_S = 2.0  # a busy bench may stall this long, which is hours of site time
RESEND_GAP_S = 0.25
QUICKEST_ROUTINE_POLL_S = 0.25
_UPTIME_SAMPLES = 8


class Reading(NamedTuple):
    phase: Phase
    battery_kwh: float
    turnaround_left_s: float
    taken_s: float  # monotonic, as is the next
    heard_s: float
    fault: str = ""
    holds_report: bool = False


class Berth:
    def __init__(self, site: Site, vehicle: Vehicle, ledger: Ledger, line: Line, now: Now) -> None:
        self.name, self.spec, self.line = vehicle.name, vehicle.spec, line
        self.battery = Battery(vehicle.spec, ledger.memory.learned.get(vehicle.name, Learned()))
        self.reading = Reading("unheard", 0.0, 0.0, now.monotonic_s, -math.inf)
        self._speed, self._timers, self._ledger = site.clock.speed, site.links, ledger
        self._started_s = now.monotonic_s
        # Its uptime at monotonic zero. A status can be late but never early, so the largest is the truest.
        self._uptime_origins_s: deque[float] = deque(maxlen=_UPTIME_SAMPLES)
        self._last_uptime_s = 0.0
        self._to_confirm: str | None = None
        self._offered: tuple[str, float] = ("", -math.inf)

    def receive(self, data: bytes, now: Now) -> None:
        for message in self.line.receive(data, now.monotonic_s):
            match message:
                case PeerBooted():
                    self.distrust_reading()
                    self._to_confirm = None
                case Status():
                    self._take_status(message, now)
                case Answer():
                    self._take_answer(message)
                case Report():
                    self._take_report(message, now)
        if self.battery.learned != self._ledger.memory.learned.get(self.name, Learned()):
            self._ledger.learn(self.name, self.battery.learned)

    def phase(self, now: Now) -> Phase:
        if flight := self._ledger.flight_of(self.name):
            overdue_s, lost_s = self._given_up_s(flight)
            if now.site_s < overdue_s:
                return "away"
            if now.monotonic_s < self._started_s + JITTER_S:
                return "unheard"  # it may have come home while the node was down
            return "overdue" if now.site_s < lost_s else "lost"
        if self.line.trouble or now.monotonic_s >= self.reading.heard_s + self._timers.silent_after_s:
            return "unheard"
        return self.reading.phase

    def obstacle(self, now: Now) -> str:
        """Return why the vehicle can take no mission at all, or nothing."""
        match phase := self.phase(now):
            case "charging" | "ready":
                return "the vehicle has a report to hand over" if self.reading.holds_report else ""
            case "turnaround":
                return "the vehicle is being turned round"
            case "fault":
                return "the vehicle reports a fault"
        return f"the vehicle is {phase}"

    def reading_age_s(self, now: Now) -> float:
        """Real seconds since a status that a launch can rest on."""
        return now.monotonic_s - self.reading.heard_s if self._uptime_origins_s else math.inf

    def distrust_reading(self) -> None:
        """Launch nothing until the next status."""
        self._uptime_origins_s.clear()
        self.battery.interrupt()

    def level_kwh(self, time_s: float, now: Now) -> float:
        return self.battery.level_kwh(self.reading.battery_kwh, time_s - self._ready_s(now))

    def uptime_s(self, time_s: float, now: Now) -> float:
        """Turn a site time into the vehicle's own count, erring early."""
        return max(self._uptime_origins_s) + now.monotonic_s * self._speed + (time_s - now.site_s)

    def status(self, now: Now) -> VehicleStatus:
        battery_kwh = ready_kwh = self.reading.battery_kwh
        ready_s, capacity_kwh = self._ready_s(now), self.battery.capacity_kwh
        if flight := self._ledger.flight_of(self.name):
            battery_kwh, ready_kwh = flight.battery_kwh, max(flight.battery_kwh - flight.trip_kwh, 0.0)
            ready_s = max(flight.launch.due_back_s, now.site_s) + self.spec.turnaround_min * 60
        return VehicleStatus(
            name=self.name,
            phase=self.phase(now),
            battery_kwh=battery_kwh,
            ready_s=ready_s,
            ready_kwh=ready_kwh,
            capacity_kwh=max(capacity_kwh, min(ready_kwh, self.battery.full_kwh)),
            charge_w=self.battery.mean_charge_w,
            consumption_ratio=self.battery.consumption_ratio,
            detail=self.line.trouble or self.reading.fault,
        )

    def speak(self, stored: Memory, may_launch: bool, now: Now) -> float:
        """Queue whatever the stored memory warrants. Return the monotonic time at which to come again."""
        flight = self._ledger.flight_of(self.name)
        self.line.tick(now.monotonic_s, docked=flight is None)
        if self._to_confirm and stored.last_reports.get(self.name) == self._to_confirm:
            self.line.send(Confirm(order=self._to_confirm), now.monotonic_s)
            self._to_confirm = None
        if flight and may_launch and not flight.accepted and flight in stored.flights:
            self._offer(flight, stored, now)
        due_s = [self.line.poll(self._poll_every_s(flight, now), now.monotonic_s), self.line.due_s]
        changes_s = [self.reading.heard_s + self._timers.silent_after_s, self._started_s + JITTER_S]
        if flight:
            moments_s = (flight.launch.due_back_s, *self._given_up_s(flight))
            changes_s += [now.monotonic_s + (time_s - now.site_s) / self._speed for time_s in moments_s]
        return min(due_s + [time_s for time_s in changes_s if time_s > now.monotonic_s])

    def _offer(self, flight: Flight, stored: Memory, now: Now) -> None:
        """Send a mission, and again if the vehicle is heard to be still here: a repeat never flies twice."""
        order, offered_s = self._offered
        if order == flight.order and self.reading.heard_s < offered_s + RESEND_GAP_S:
            return
        listed = any(order.id == flight.order for order in stored.plan.orders)
        if listed and self._uptime_origins_s and self.line.peer_boot == flight.vehicle_boot:
            self._offered = (flight.order, now.monotonic_s)
            self.battery.interrupt()
            self.line.send(flight.mission, now.monotonic_s)

    def _poll_every_s(self, flight: Flight | None, now: Now) -> float:
        if flight and flight.accepted and now.site_s < flight.launch.due_back_s:
            return math.inf
        every_s = 1.5 * self._timers.heartbeat_s
        if self.phase(now) == "charging":  # on a fast bench, heartbeats alone would miss the taper
            return min(every_s, max(CHARGE_READING_EVERY_S / self._speed, QUICKEST_ROUTINE_POLL_S))
        return every_s

    def _take_status(self, status: Status, now: Now) -> None:
        if now.monotonic_s >= self.reading.heard_s + self._timers.silent_after_s:
            self.line.clear_backlog()
        if status.uptime_s < self._last_uptime_s:
            self.distrust_reading()
        if flight := self._ledger.flight_of(self.name):
            self._settle(flight, status, now)
        elif status.last_order and not status.holds_report and status.last_order not in self._ledger.memory.spent:
            self._ledger.refuse(status.last_order, "the vehicle has already flown this order")
        origin_s = status.uptime_s - now.monotonic_s * self._speed
        self._uptime_origins_s.append(origin_s)
        self._last_uptime_s = status.uptime_s
        self.reading = Reading(
            phase=status.phase,
            battery_kwh=status.battery_kwh,
            turnaround_left_s=status.turnaround_left_s,
            taken_s=now.monotonic_s - (max(self._uptime_origins_s) - origin_s) / self._speed,
            heard_s=now.monotonic_s,
            fault=status.fault,
            holds_report=status.holds_report,
        )
        self.battery.observe(status)

    def _settle(self, flight: Flight, status: Status, now: Now) -> None:
        """The vehicle is in its dock with a flight open: is it back, did it never leave, or is it too soon to say?"""
        rebooted = self.line.peer_boot != flight.vehicle_boot
        if status.last_order == flight.order or flight.accepted:
            if not (status.holds_report and status.last_order == flight.order):
                self._come_home()
                self._ledger.end(_unreported(flight, status, now))
        elif rebooted or status.uptime_s > flight.mission.launch_by_uptime_s:
            self.line.clear_backlog()
            cause = "rebooted before it took the mission" if rebooted else "did not get the mission in time"
            self._ledger.refuse(flight.order, f"the vehicle {cause}")

    def _take_answer(self, answer: Answer) -> None:
        flight = self._ledger.flight_of(self.name)
        if flight is None or flight.order != answer.order or flight.accepted:
            return
        self.line.clear_backlog()
        self.distrust_reading()
        if answer.accepted:
            self._ledger.accept(flight.order)
        else:
            self._ledger.refuse(flight.order, f"the vehicle refused: {answer.reason or 'no reason given'}")

    def _take_report(self, report: Report, now: Now) -> None:
        memory, flight = self._ledger.memory, self._ledger.flight_of(self.name)
        if flight and flight.order != report.order:
            flight = None
        if flight or memory.last_reports.get(self.name) != report.order:
            if len(memory.results) >= MAX_UNCONFIRMED:
                return  # the vehicle keeps it
            result = _reported(self.name, report, flight, now)
            self._ledger.end(result)
            self._ledger.note_report(self.name, report.order)
            self._come_home()
            self.battery.observe_flight(report)
            if flight:
                # Its status is a moment behind, and the coordinator must not see it as unheard meanwhile.
                left_kwh = max(flight.battery_kwh - report.energy_kwh, 0.0)
                turnaround_s = max(result.back_s + self.spec.turnaround_min * 60 - now.site_s, 0.0)
                self.reading = Reading("turnaround", left_kwh, turnaround_s, now.monotonic_s, now.monotonic_s)
        self._to_confirm = report.order

    def _come_home(self) -> None:
        self.line.clear_backlog()
        self.distrust_reading()

    def _ready_s(self, now: Now) -> float:
        return now.site_s - (now.monotonic_s - self.reading.taken_s) * self._speed + self.reading.turnaround_left_s

    def _given_up_s(self, flight: Flight) -> tuple[float, float]:
        """Return the site times from which the vehicle is overdue, and lost."""
        launch, jitter_s = flight.launch, JITTER_S * self._speed
        allowance_s = max(OVERDUE_AFTER_S, OVERDUE_AFTER_SHARE * (launch.due_back_s - launch.time_s))
        overdue_s = launch.due_back_s + allowance_s + jitter_s
        flat_s = launch.time_s + flight.battery_kwh * JOULES_PER_KWH / min(self.spec.cruise_w, self.spec.scan_w)
        return overdue_s, max(overdue_s + LOST_AFTER_OVERDUE_S, flat_s) + jitter_s


def _reported(vehicle: str, report: Report, flight: Flight | None, now: Now) -> Result:
    """Without a flight, as after the loss of the database, the vehicle is taken to have just come in."""
    launch_s = flight.launch.time_s if flight else now.site_s - report.away_s
    return Result(
        order=report.order,
        floe=flight.floe if flight else report.floe,
        vehicle=vehicle,
        outcome=report.outcome,
        launch_s=launch_s,
        back_s=max(launch_s, min(launch_s + report.away_s, now.site_s)),
        energy_kwh=report.energy_kwh,
        scan=report.scan,
        detail=report.detail,
    )


def _unreported(flight: Flight, status: Status, now: Now) -> Result:
    return Result(
        order=flight.order,
        floe=flight.floe,
        vehicle=flight.vehicle,
        outcome="aborted",
        launch_s=flight.launch.time_s,
        back_s=max(flight.launch.time_s, now.site_s),
        energy_kwh=max(flight.battery_kwh - status.battery_kwh, 0.0),
        detail="the vehicle came back with no report",
    )
