"""Where each order stands: waiting, then either refused, or launched, ended and confirmed."""

from collections.abc import Iterable, Mapping
from typing import Any

from msgspec.structs import replace

from protocol.fields import MAX_TEXT_CHARS
from protocol.messages import MAX_ORDERS, Order, OrderStatus, Plan, Result
from station_node.core.memory import Flight, HeldPlan, Learned, Memory

MAX_SPENT_IDS = 4096
MAX_UNCONFIRMED = MAX_ORDERS  # flights, and results


class Ledger:
    """Edits a `Memory` by replacing it, so that an unchanged one is the same object."""

    def __init__(self, memory: Memory) -> None:
        self.memory = memory

    def change(self, **fields: Any) -> None:
        if any(getattr(self.memory, name) != value for name, value in fields.items()):
            self.memory = replace(self.memory, **fields)

    def waiting(self) -> list[Order]:
        memory = self.memory
        taken = {flight.order for flight in memory.flights}
        taken.update(status.id for status in memory.refused)
        taken.update(result.order for result in memory.results)
        return [order for order in memory.plan.orders if order.id not in taken]

    def flight_of(self, vehicle: str) -> Flight | None:
        return next((f for f in self.memory.flights if f.vehicle == vehicle and not f.ended), None)

    def statuses(self, reasons: Mapping[str, str]) -> tuple[OrderStatus, ...]:
        launched = (
            OrderStatus(id=f.order, floe=f.floe, vehicle=f.vehicle, stage="launched", launch=f.launch)
            for f in self.memory.flights
        )
        waiting = (
            OrderStatus(
                id=o.id, floe=o.floe, vehicle=o.vehicle, stage="waiting", reason=reasons.get(o.id, ""), waiting=o
            )
            for o in self.waiting()
        )
        return (*launched, *self.memory.refused, *waiting)

    def apply(self, plan: Plan) -> bool:
        """Take a plan that is no older than the one held. Return whether that changed anything."""
        before = self.memory
        # Heartbeats count too: a result that was confirmed before it could be stored comes back after a restart.
        confirmed = {result.order for result in before.results}.intersection(plan.confirmed)
        self.change(
            results=tuple(result for result in before.results if result.order not in confirmed),
            flights=tuple(flight for flight in before.flights if flight.order not in confirmed),
        )
        if (plan.epoch, plan.revision) > (before.plan.epoch, before.plan.revision):
            by_id = {order.id: order for order in plan.orders}
            orders = tuple(sorted(by_id.values(), key=lambda order: order.launch_from_s))
            self.change(
                plan=HeldPlan(epoch=plan.epoch, revision=plan.revision, orders=orders, hold=plan.hold),
                refused=tuple(status for status in before.refused if status.id in by_id),
            )
        if self.memory is before:
            return False
        for order in self.waiting():
            if order.id in self.memory.spent:
                self.refuse(order.id, "this order was already flown or refused")
        return True

    def refuse(self, order_id: str, reason: str) -> None:
        """End an order that is known never to have left the dock."""
        refused = tuple(
            OrderStatus(id=o.id, floe=o.floe, vehicle=o.vehicle, stage="refused", reason=reason[:MAX_TEXT_CHARS])
            for o in self.memory.plan.orders
            if o.id == order_id
        )
        flights = tuple(flight for flight in self.memory.flights if flight.order != order_id)
        self.change(refused=self.memory.refused + refused, flights=flights, spent=self._spending(order_id))

    def launch(self, flight: Flight) -> None:
        self.change(flights=(*self.memory.flights, flight), spent=self._spending(flight.order))

    def accept(self, order_id: str) -> None:
        self.change(flights=self._flights_with(order_id, accepted=True))

    def end(self, result: Result) -> None:
        self.change(
            results=(*(other for other in self.memory.results if other.order != result.order), result),
            flights=self._flights_with(result.order, ended=True),
            refused=tuple(status for status in self.memory.refused if status.id != result.order),
            spent=self._spending(result.order),
        )

    def note_report(self, vehicle: str, order_id: str) -> None:
        self.change(last_reports=self.memory.last_reports | {vehicle: order_id})

    def learn(self, vehicle: str, learned: Learned) -> None:
        self.change(learned=self.memory.learned | {vehicle: learned})

    def forget_all_but(self, vehicles: Iterable[str]) -> None:
        """Drop what was learned of vehicles that have left the site file."""
        names = set(vehicles)
        self.change(
            learned={name: value for name, value in self.memory.learned.items() if name in names},
            last_reports={name: value for name, value in self.memory.last_reports.items() if name in names},
        )

    def _flights_with(self, order_id: str, **fields: bool) -> tuple[Flight, ...]:
        return tuple(replace(f, **fields) if f.order == order_id else f for f in self.memory.flights)

    def _spending(self, order_id: str) -> tuple[str, ...]:
        spent = self.memory.spent
        return spent if order_id in spent else (*spent[1 - MAX_SPENT_IDS :], order_id)
