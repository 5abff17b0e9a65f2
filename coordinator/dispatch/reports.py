"""Takes in what a station says of its orders and results."""

from dataclasses import dataclass, field

from coordinator.dispatch.fleet import Fleet
from coordinator.dispatch.floes import Floes
from coordinator.dispatch.ledger import Ledger
from coordinator.dispatch.orders import Orders
from coordinator.dispatch.records import OrderRecord, SortieRecord
from coordinator.ice.fix import Fix
from coordinator.scheduling.problem import Booking
from protocol.messages import Launch, Order, OrderStatus, Result, State, Waypoint
from protocol.site import Site
from protocol.trip import Track

SORTIES_KEPT = 1000


@dataclass
class News:
    """What one state meant for the plan."""

    launched: set[str] = field(default_factory=set)  # vehicles that left as planned
    failed: set[str] = field(default_factory=set)  # vehicles that refused or aborted, however many orders
    replan: bool = False
    orders_moved: bool = False


class Reports:
    def __init__(self, site: Site, ledger: Ledger, fleet: Fleet, floes: Floes, orders: Orders, late_s: float) -> None:
        self._site = site
        self._ledger = ledger
        self._fleet = fleet
        self._floes = floes
        self._orders = orders
        self._late_s = late_s

    def take(self, state: State, previous: State | None, returning: bool, now_s: float) -> News:
        """`returning` says that the station could not be planned on until now."""
        news = News()
        # The previous state was stored together with its results, so those are in the journal already.
        taken = {result.order for result in previous.results} if previous else set()
        finished = {result.order for result in state.results}
        listed = {status.id: status for status in state.orders}
        for result in state.results:
            if result.order not in taken and result.order not in self._ledger.sorties:
                self._take_result(state.station, result, listed.get(result.order), news, now_s)
        if finished != taken:
            self._fleet.touch(state.station)
        for status in state.orders:
            if status.id not in finished and status.id not in self._ledger.sorties:
                self._take_status(state.station, status, news, now_s)
        restarted = previous is not None and state.epoch > previous.epoch
        for record in [record for record in self._ledger.orders.values() if record.station == state.station]:
            self._settle(record, state, record.order.id in listed, restarted, news, now_s)
            if returning and record.order.id in self._ledger.orders:
                self._rebook(self._ledger.orders[record.order.id], now_s)
        for vehicle in news.failed:
            self._fleet.rest(vehicle, now_s)
        return news

    def _take_result(self, station: str, result: Result, status: OrderStatus | None, news: News, now_s: float) -> None:
        record = self._ledger.orders.get(result.order)
        launch = (status.launch if status else None) or (record.launch if record else None)
        self._ledger.keep_result(SortieRecord(station=station, result=result, launch=launch))
        if len(self._ledger.sorties) > SORTIES_KEPT:
            self._ledger.sorties.drop(next(iter(self._ledger.sorties)))
        if record is not None:
            self._orders.drop(result.order)
        booking = self._floes.record(result.floe, now_s).booking
        news.orders_moved = True
        news.replan = news.replan or booking is not None or result.outcome != "scanned"
        if result.outcome == "aborted":
            news.failed.add(result.vehicle)
        else:
            self._fleet.trust(result.vehicle)
        if result.outcome == "scanned":
            self._floes.take_scan(result, now_s)
            return
        if record is not None and record.stage == "standing":
            self._ledger.floes.amend(result.floe, booking=None)
        cause = "did not find it" if result.outcome == "missed" else "came back with no scan"
        detail = f" ({result.detail})" if result.detail else ""
        self._floes.set_back(result.floe, f"{result.vehicle} {cause}{detail}", now_s)

    def _take_status(self, station: str, status: OrderStatus, news: News, now_s: float) -> None:
        record = self._ledger.orders.get(status.id)
        if status.launch is not None:
            if record is None or record.stage != "launched":
                self._take_launch(station, status, status.launch, record, news, now_s)
        elif status.stage == "refused":
            if record is not None:
                self._orders.drop(status.id)
                news.orders_moved = True
                if record.stage != "withdrawn":
                    if record.stage == "standing" and status.floe in self._ledger.floes:
                        self._ledger.floes.amend(status.floe, booking=None)
                    news.failed.add(status.vehicle)
                    self._floes.set_back(status.floe, f"{station} refused the launch: {status.reason}", now_s)
                    news.replan = True
        elif record is None and status.waiting is not None:
            self._recover(station, status.waiting, now_s)
            news.orders_moved = news.replan = True

    def _take_launch(
        self, station: str, status: OrderStatus, launch: Launch, record: OrderRecord | None, news: News, now_s: float
    ) -> None:
        self._ledger.orders.put(
            status.id,
            OrderRecord(
                order=record.order if record else self._order_as_flown(status, launch),
                station=station,
                stage="launched",
                changed_in=self._fleet.touch(station),
                lease_from_s=launch.time_s,
                lease_until_s=launch.leave_by_s,
                launch=launch,
            ),
        )
        booking = self._floes.record(status.floe, now_s).booking
        if booking and booking.vehicle == status.vehicle and abs(launch.time_s - booking.launch_s) <= self._late_s:
            news.launched.add(status.vehicle)
        else:
            news.replan = True
        news.orders_moved = True
        self._floes.book(status.floe, None, now_s)
        self._ledger.log(launch.time_s, "launch", status.floe, f"{status.vehicle} launched for {status.floe}")

    def _order_as_flown(self, status: OrderStatus, launch: Launch) -> Order:
        """Stand in for a launched order that the journal does not hold."""
        place_km = launch.aim_east_km, launch.aim_north_km
        return Order(
            id=status.id,
            floe=status.floe,
            vehicle=status.vehicle,
            launch_from_s=launch.time_s,
            launch_until_s=launch.time_s,
            leave_by_s=max(launch.leave_by_s, launch.time_s),
            diameter_m=self._site.ice.default_diameter_m,
            track=(Waypoint(launch.time_s, *place_km), Waypoint(launch.time_s + 1, *place_km)),
        )

    def _recover(self, station: str, order: Order, now_s: float) -> None:
        """Take back a waiting order that the journal does not hold, and its floe with it."""
        if not self._floes.tracker.history(order.floe):
            track = Track.from_waypoints(order.track)
            place_km, drift_m_s = track.at(now_s), track.velocity_m_s(now_s)
            fix = Fix(order.floe, now_s, place_km.real, place_km.imag, order.diameter_m, drift_m_s.real, drift_m_s.imag)
            self._ledger.keep_fixes(self._floes.add_fixes([fix], now_s))
        self._floes.refresh(now_s)
        record = OrderRecord(
            order=order,
            station=station,
            stage="standing",
            changed_in=self._fleet.touch(station),
            lease_from_s=order.launch_from_s,
            lease_until_s=order.leave_by_s,
        )
        self._ledger.orders.put(order.id, record)
        self._ledger.log(now_s, "order", order.floe, f"Took back the order for {order.floe} that {station} holds")
        self._rebook(record, now_s)

    def _rebook(self, record: OrderRecord, now_s: float) -> None:
        order = record.order
        if not self._floes.wants_scan(order.floe, now_s):
            return
        if record.stage == "standing" and self._ledger.floes[order.floe].booking is None:
            self._floes.book(order.floe, Booking(order.floe, record.station, order.vehicle, order.launch_from_s), now_s)

    def _settle(
        self, record: OrderRecord, state: State, listed: bool, restarted: bool, news: News, now_s: float
    ) -> None:
        order, applied = record.order, (state.plan_epoch, state.plan_revision) >= record.changed_in
        amnesia = restarted and state.plan_epoch == 0
        may_have_flown = record.stage == "launched" or (amnesia and record.lease_from_s <= now_s + self._late_s)
        if record.stage == "launched" and not listed and not restarted:
            # A node lets go of a launch with no result only once it is certain that the vehicle never left.
            self._orders.drop(order.id)
            self._floes.set_back(order.floe, f"{order.vehicle} did not take its mission", now_s)
            news.failed.add(order.vehicle)
            news.orders_moved = news.replan = True
        elif record.stage != "orphaned" and may_have_flown and not listed:
            # A vehicle may be out there, so the lease must run its course.
            self._ledger.orders.amend(order.id, stage="orphaned", changed_in=self._fleet.touch(record.station))
            if order.floe in self._ledger.floes:
                self._ledger.floes.amend(order.floe, booking=None)
            self._floes.set_back(order.floe, f"{record.station} has no record of the order", now_s)
            news.orders_moved = news.replan = True
        elif applied and record.stage == "withdrawn" and not listed:
            self._orders.drop(order.id)
            news.orders_moved = True
        elif applied and record.stage == "standing":
            self._ledger.orders.amend(order.id, lease_from_s=order.launch_from_s, lease_until_s=order.leave_by_s)
