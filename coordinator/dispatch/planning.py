"""Sets a policy its problem, and takes its schedule into a world that may have moved on meanwhile."""

import dataclasses
import math
from collections.abc import Sequence

from coordinator.dispatch.fleet import Fleet
from coordinator.dispatch.floes import Floes
from coordinator.dispatch.leases import Room
from coordinator.dispatch.ledger import Ledger
from coordinator.dispatch.orders import Orders
from coordinator.dispatch.records import OrderRecord
from coordinator.scheduling.problem import Booking, Dock, Problem, Schedule, Slot, Task
from coordinator.scheduling.reasons import is_past_hope
from protocol.clock import format_minute
from protocol.site import Site
from protocol.trip import plan_trip

# While a lease narrows a floe's room, the better side of it can change with time alone.
LEASE_REVIEW_S = 3600.0


class Planning:
    def __init__(
        self, site: Site, ledger: Ledger, fleet: Fleet, floes: Floes, orders: Orders, seed: int, latency_s: float
    ) -> None:
        self._safety_radius_km = site.zones.safety_radius_km
        self._ledger = ledger
        self._fleet = fleet
        self._floes = floes
        self._orders = orders
        self._seed = seed
        self._latency_s = latency_s
        self._rooms: dict[str, Room] = {}
        self._before: dict[str, tuple[Booking | None, str]] = {}  # each task's booking and setback when it was posed
        self.fleet_improved = False
        self.review_s = math.inf

    def pose(self, now_s: float) -> Problem:
        docks = self._fleet.docks(now_s)
        usable = {(dock.name, slot.name) for dock in docks for slot in dock.slots}
        under_way, held = self._orders.under_way(), self._orders.by_floe()
        tasks, waiting, leaving, rooms = [], [], {}, {}
        self._before = {}
        for name, forecast in self._floes.forecasts.items():
            record = self._ledger.floes[name]
            if name in under_way or not self._floes.wants_scan(name, now_s):
                if record.booking is not None:
                    self._ledger.floes.amend(name, booking=None)
                continue
            booking = record.booking
            if booking is not None and (booking.station, booking.vehicle) not in usable:
                self._ledger.floes.amend(name, booking=None)
                self._floes.set_back(name, _why_unusable(booking, docks), now_s)
                booking = None
            if booking is not None and booking.vehicle not in leaving and self._is_leaving(booking, held, now_s):
                leaving[booking.vehicle] = booking
                continue
            room = self._orders.room(name, held[name], now_s) if name in held else Room()
            if room != Room():
                rooms[name] = room
            news = self.fleet_improved or name in self._floes.offered or room != self._rooms.get(name, Room())
            # A threat with neither a booking nor a reason has never been weighed as it now stands.
            news = news or (forecast.deadline_s is not None and not record.abandoned)
            tasks.append(Task(forecast, booking is None and news, room.from_s, room.until_s, record.priority))
            self._before[name] = booking, self._ledger.floes[name].setback
            if booking is not None:
                waiting.append(booking)
        self._rooms, self.fleet_improved = rooms, False
        self._floes.offered.clear()
        if leaving:
            docks = tuple(self._without_leaving(dock, leaving, now_s) for dock in docks)
        waiting.sort(key=lambda booking: booking.launch_s)
        arrivals = tuple(self._floes.arrivals)
        return Problem(now_s, docks, tuple(tasks), tuple(waiting), arrivals, self._seed, self._safety_radius_km)

    def adopt(self, problem: Problem, schedule: Schedule, now_s: float) -> None:
        bookings = {booking.floe: booking for booking in schedule.bookings}
        under_way, held = self._orders.under_way(), self._orders.by_floe()
        # With every dock out of reach, their alarms say it all.
        alarm = any(self._fleet.answers(name) for name in self._fleet.links)
        for task in problem.tasks:
            name = task.floe
            if name in under_way or not self._floes.wants_scan(name, now_s):
                continue
            record, booking = self._ledger.floes[name], bookings.get(name)
            if (record.booking, record.setback) != self._before[name] or (booking and not self._in_service(booking)):
                self._floes.offered.add(name)  # overtaken by events, which have asked for another plan
            elif booking is not None:
                if name in schedule.handed_off and record.station is None:
                    self._ledger.floes.amend(name, station=schedule.handed_off[name])
                self._floes.book(name, booking._replace(launch_s=float(booking.launch_s)), now_s)
            elif name in schedule.abandoned:
                # What stood in the way while there was time says more than "it is too late".
                hopeless = record.abandoned and is_past_hope(problem, task)
                reason = (
                    record.abandoned if hopeless else schedule.abandoned[name] + _lease_note(task, held.get(name, ()))
                )
                self._floes.abandon(name, reason, now_s, alarm)
            elif name in schedule.deferred or task.forecast.deadline_s is None:
                self._floes.book(name, None, now_s)
            else:
                self._floes.abandon(name, record.abandoned or "no vehicle is free to scan it in time", now_s, alarm)
        if schedule.review_s > problem.now_s:
            self.review_s = min(self.review_s, schedule.review_s)
        if self._rooms:
            self.review_s = min(self.review_s, now_s + LEASE_REVIEW_S)

    def _in_service(self, booking: Booking) -> bool:
        station = self._ledger.stations[booking.station]
        return not station.out_of_service and booking.vehicle not in station.vehicles_out

    def _is_leaving(self, booking: Booking, held: dict[str, list[OrderRecord]], now_s: float) -> bool:
        """Whether its launch has probably happened, and only the news of it is still on the way."""
        if not booking.launch_s < now_s < booking.launch_s + self._latency_s:
            return False
        return any(r.stage == "standing" and r.order.vehicle == booking.vehicle for r in held.get(booking.floe, ()))

    def _without_leaving(self, dock: Dock, leaving: dict[str, Booking], now_s: float) -> Dock:
        slots = []
        for slot in dock.slots:
            if slot.name in leaving:
                forecast = self._floes.forecasts[leaving[slot.name].floe]
                trip = plan_trip(
                    slot.spec, dock.place_km, forecast.track, forecast.diameter_m, max(now_s, slot.ready_s)
                )
                if trip is not None:
                    ready_s = trip.back_s + slot.spec.turnaround_min * 60
                    slot = Slot(slot.name, slot.spec, ready_s, max(0.0, slot.ready_kwh - trip.energy_kwh))
            slots.append(slot)
        return dataclasses.replace(dock, slots=tuple(slots))


def _why_unusable(booking: Booking, docks: Sequence[Dock]) -> str:
    trouble = next((dock.trouble for dock in docks if dock.name == booking.station), "")
    return f"{booking.station} cannot fly it: {trouble or f'the site file no longer has {booking.vehicle} there'}"


def _lease_note(task: Task, records: Sequence[OrderRecord]) -> str:
    if (task.not_before_s, task.not_after_s) == (-math.inf, math.inf) or not records:
        return ""
    last = max(records, key=lambda record: record.lease_until_s)
    return f" An order at {last.station} holds it until {format_minute(last.lease_until_s)}, and may yet bring a scan."
