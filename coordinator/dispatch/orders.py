"""Turns bookings into orders, so that no two orders ever hold one floe at the same time."""

import itertools
import math
from collections import Counter, defaultdict

import msgspec

from coordinator.dispatch.fleet import Fleet
from coordinator.dispatch.floes import Floes
from coordinator.dispatch.leases import Room, free_room, write_order
from coordinator.dispatch.ledger import Ledger
from coordinator.dispatch.records import OrderRecord
from coordinator.ice.forecast import Forecast
from coordinator.scheduling.problem import Booking
from protocol.clock import format_minute
from protocol.messages import ORDERS_PER_VEHICLE, Order
from protocol.site import Site

# An order whose station says no more of it is forgotten this long after its lease. A late result is still taken.
KEPT_AFTER_LEASE_S = 3 * 24 * 3600.0
LATENCIES_OF_SLACK = 4


class Orders:
    def __init__(self, site: Site, ledger: Ledger, fleet: Fleet, floes: Floes, latency_s: float) -> None:
        self._site = site
        self._ledger = ledger
        self._table = ledger.orders
        self._fleet = fleet
        self._floes = floes
        self._latency_s = latency_s
        self._slack_s = max(site.dispatch.launch_slack_min * 60, LATENCIES_OF_SLACK * latency_s)
        self._numbers = itertools.count(1)
        self._written_from: dict[str, tuple[Booking, Forecast]] = {}

    def by_floe(self) -> dict[str, list[OrderRecord]]:
        records = defaultdict(list)
        for record in self._table.values():
            records[record.order.floe].append(record)
        return dict(records)

    def under_way(self) -> set[str]:
        """Return the floes whose scan can be counted on."""
        return {
            record.order.floe
            for record in self._table.values()
            if record.stage == "launched" and self._fleet.expects_back(record.station, record.order.vehicle)
        }

    def room(self, floe: str, records: list[OrderRecord], now_s: float) -> Room:
        """Return the span that is left by the floe's leases that cannot be called back."""
        booking, deadline_s = self._ledger.floes[floe].booking, self._floes.forecasts[floe].deadline_s
        fixed = [record for record in records if not self._can_recall(record)]
        return free_room(self._site, fixed, booking.launch_s if booking else None, deadline_s or math.inf, now_s)

    def reconcile(self, now_s: float) -> bool:
        """Bring the orders into line with the bookings. Return whether a booking proved unflyable."""
        wanted, held, unflyable = self._next_bookings(), self.by_floe(), False
        for record in list(self._table.values()):
            if record.stage == "standing" and not self._stays(record, wanted.get(record.order.floe), now_s):
                self._withdraw(record)
        for floe, booking in wanted.items():
            records = [self._table[record.order.id] for record in held.get(floe, ())]
            recallable = [record for record in records if self._can_recall(record)]
            if any(record.stage == "withdrawn" for record in recallable):
                continue  # its station will soon say whether the order was dropped or had launched
            own = recallable[0] if recallable else None
            if not self._write(booking, own, records, now_s):
                self._ledger.floes.amend(floe, booking=None)
                self._floes.offered.add(floe)
                unflyable = True
                if own is not None:
                    self._withdraw(own)
        return unflyable

    def standing(self) -> dict[str, list[Order]]:
        orders = defaultdict(list)
        for record in self._table.values():
            if record.stage == "standing":
                orders[record.station].append(record.order)
        return orders

    def drop(self, order_id: str) -> None:
        record = self._table[order_id]
        if record.stage == "standing" and record.station in self._fleet.links:
            self._fleet.touch(record.station)
        self._table.drop(order_id)
        self._written_from.pop(order_id, None)

    def expire(self, now_s: float) -> None:
        for order_id, record in list(self._table.items()):
            if now_s > record.lease_until_s + KEPT_AFTER_LEASE_S:
                self.drop(order_id)

    def _can_recall(self, record: OrderRecord) -> bool:
        return record.stage in ("standing", "withdrawn") and self._fleet.answers(record.station)

    def _next_bookings(self) -> dict[str, Booking]:
        if self._ledger.site.hold:
            return {}
        counts: Counter[str] = Counter()
        wanted = {}
        for booking in sorted(self._floes.bookings(), key=lambda booking: booking.launch_s):
            counts[booking.vehicle] += 1
            usable = self._fleet.answers(booking.station) and booking.floe in self._floes.forecasts
            if usable and counts[booking.vehicle] <= ORDERS_PER_VEHICLE:
                wanted[booking.floe] = booking
        return wanted

    def _stays(self, record: OrderRecord, booking: Booking | None, now_s: float) -> bool:
        if booking is not None or self._fleet.answers(record.station):
            return booking is not None and (booking.station, booking.vehicle) == (record.station, record.order.vehicle)
        # A station that we cannot hear may still hear us: leave it its work while nobody else has that.
        station = self._ledger.stations.get(record.station)
        in_service = (
            station is not None and not station.out_of_service and record.order.vehicle not in station.vehicles_out
        )
        return in_service and not self._ledger.site.hold and self._floes.wants_scan(record.order.floe, now_s)

    def _withdraw(self, record: OrderRecord) -> None:
        stamp = self._fleet.touch(record.station) if record.station in self._fleet.links else record.changed_in
        self._table.amend(record.order.id, stage="withdrawn", changed_in=stamp)

    def _write(self, booking: Booking, own: OrderRecord | None, records: list[OrderRecord], now_s: float) -> bool:
        forecast = self._floes.forecasts[booking.floe]
        if own is not None and self._written_from.get(own.order.id) == (booking, forecast):
            return True
        order = write_order(
            own.order.id if own else f"{self._ledger.site.epoch:x}-{next(self._numbers)}",
            booking,
            forecast,
            self._fleet.spec(booking.vehicle),
            self._fleet.links[booking.station].station.place_km,
            self.room(booking.floe, records, now_s),
            now_s,
            self._slack_s,
            self._latency_s,
        )
        if order is None:
            return False
        self._written_from[order.id] = booking, forecast
        if own is None:
            self._announce(booking, now_s)
            own = OrderRecord(
                order=order,
                station=booking.station,
                stage="standing",
                changed_in=(0, 0),
                lease_from_s=math.inf,
                lease_until_s=-math.inf,
            )
        elif own.order == order:
            return True
        self._table.put(
            order.id,
            msgspec.structs.replace(
                own,
                order=order,
                changed_in=self._fleet.touch(booking.station),
                lease_from_s=min(own.lease_from_s, order.launch_from_s),
                lease_until_s=max(own.lease_until_s, order.leave_by_s),
            ),
        )
        return True

    def _announce(self, booking: Booking, now_s: float) -> None:
        floe, last = booking.floe, self._ledger.floes[booking.floe].station
        if last not in (None, booking.station):
            self._ledger.amend_site(handoffs=self._ledger.site.handoffs + 1)
            self._ledger.log(now_s, "handoff", floe, f"{floe} is handed off from {last} to {booking.station}")
        self._ledger.floes.amend(floe, station=booking.station)
        self._ledger.log(
            now_s, "order", floe, f"{booking.vehicle} is to launch for {floe} at {format_minute(booking.launch_s)}"
        )
