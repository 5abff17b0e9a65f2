"""A dock on which nothing fails and nothing takes time to say: the model's station, for `simulate`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from coordinator.study.score import Sortie
from coordinator.study.truth import TrueFloe, fly
from protocol.messages import Launch, Order, OrderStatus, Phase, Plan, Result, State, VehicleStatus
from protocol.site import Station, VehicleSpec
from protocol.trip import JOULES_PER_KWH, Track, plan_trip

ROUNDING_S = 0.01
ROUNDING_KWH = 1e-5


@dataclass
class _Vehicle:
    spec: VehicleSpec
    # While it is away these are what the dock expects, not what will happen.
    ready_s: float
    ready_kwh: float
    away: Sortie | None = None
    order: str = ""

    def level_kwh(self, time_s: float) -> float:
        charged_kwh = max(0.0, time_s - self.ready_s) * self.spec.charge_w / JOULES_PER_KWH
        return min(self.spec.battery_kwh, self.ready_kwh + charged_kwh)


class IdealStation:
    def __init__(self, station: Station, floes: Mapping[str, TrueFloe], now_s: float) -> None:
        self._station = station
        self._floes = floes
        self._vehicles = {v.name: _Vehicle(v.spec, now_s, v.spec.battery_kwh) for v in station.vehicles}
        self._waiting: list[Order] = []
        self._closed: dict[str, OrderStatus] = {}  # launched or refused
        self._results: dict[str, Result] = {}
        self._applied = (0, 0)
        self._revision = 0
        self.sorties: list[Sortie] = []
        self.has_news = True
        self.next_s = math.inf

    def apply(self, plan: Plan, now_s: float) -> None:
        listed = {order.id for order in plan.orders}
        for order_id, status in list(self._closed.items()):
            if order_id in plan.confirmed or (status.stage == "refused" and order_id not in listed):
                del self._closed[order_id]
                self._results.pop(order_id, None)
        self._waiting = [order for order in plan.orders if order.id not in self._closed]
        self._applied = plan.epoch, plan.revision
        self._changed(now_s)

    def recover(self, now_s: float) -> None:
        """Take in the vehicles that are home."""
        for name, vehicle in self._vehicles.items():
            sortie = vehicle.away
            if sortie is not None and sortie.back_s <= now_s:
                vehicle.away = None
                vehicle.ready_s = sortie.back_s + vehicle.spec.turnaround_min * 60
                vehicle.ready_kwh = sortie.launch_kwh - sortie.energy_kwh
                self._results[vehicle.order] = Result(
                    order=vehicle.order,
                    floe=sortie.floe,
                    vehicle=name,
                    outcome="scanned" if sortie.scanned else "missed",
                    launch_s=sortie.launch_s,
                    back_s=sortie.back_s,
                    energy_kwh=sortie.energy_kwh,
                )
                self.has_news = True
                self.next_s = now_s

    def launch(self, now_s: float) -> None:
        """Launch or refuse each order whose time has come."""
        for order in list(self._waiting):
            if order.launch_from_s > now_s:
                break
            status = self._try_launch(order, now_s)
            if status is None and now_s >= order.launch_until_s:
                reason = f"{order.vehicle} was not ready before the window closed"
                status = OrderStatus(
                    id=order.id, floe=order.floe, vehicle=order.vehicle, stage="refused", reason=reason
                )
            if status is not None:
                self._waiting.remove(order)
                self._closed[order.id] = status
                self.has_news = True
        self.next_s = self._next_event_s(now_s, math.nextafter(now_s, math.inf))

    def state(self, now_s: float) -> State:
        self.has_news = False
        self._revision += 1
        waiting = (OrderStatus(id=o.id, floe=o.floe, vehicle=o.vehicle, stage="waiting") for o in self._waiting)
        return State(
            station=self._station.name,
            epoch=1,
            revision=self._revision,
            sent_s=now_s,
            plan_epoch=self._applied[0],
            plan_revision=self._applied[1],
            vehicles=tuple(_status(name, vehicle, now_s) for name, vehicle in self._vehicles.items()),
            orders=(*self._closed.values(), *waiting),
            results=tuple(self._results.values()),
        )

    def _changed(self, now_s: float) -> None:
        self.has_news = True
        self.next_s = self._next_event_s(now_s, now_s)

    def _next_event_s(self, now_s: float, earliest_s: float) -> float:
        times_s = [vehicle.away.back_s for vehicle in self._vehicles.values() if vehicle.away is not None]
        for order in self._waiting:
            if order.launch_from_s >= earliest_s or earliest_s == now_s:
                times_s.append(max(order.launch_from_s, now_s))
            else:
                # It is held up: try again when its vehicle should be ready and charged.
                times_s.append(min(max(self._fit_s(order, now_s), now_s + 1), order.launch_until_s))
        return min(times_s, default=math.inf)

    def _fit_s(self, order: Order, now_s: float) -> float:
        vehicle = self._vehicles[order.vehicle]
        start_s = max(now_s, vehicle.ready_s)
        trip = plan_trip(
            vehicle.spec, self._station.place_km, Track.from_waypoints(order.track), order.diameter_m, start_s
        )
        if trip is None or vehicle.away is not None:
            return math.inf
        short_kwh = trip.energy_kwh + vehicle.spec.reserve_kwh - vehicle.level_kwh(start_s)
        return start_s + max(0.0, short_kwh) * JOULES_PER_KWH / vehicle.spec.charge_w

    def _try_launch(self, order: Order, now_s: float) -> OrderStatus | None:
        vehicle, dock_km = self._vehicles[order.vehicle], self._station.place_km
        if vehicle.away is not None or vehicle.ready_s > now_s + ROUNDING_S:
            return None
        trip = plan_trip(vehicle.spec, dock_km, Track.from_waypoints(order.track), order.diameter_m, now_s)
        level_kwh = vehicle.level_kwh(now_s)
        if trip is None or level_kwh + ROUNDING_KWH < trip.energy_kwh + vehicle.spec.reserve_kwh:
            return None
        flight = fly(vehicle.spec, dock_km, self._floes.get(order.floe), now_s, trip.aim_km)
        vehicle.order = order.id
        vehicle.away = Sortie(
            floe=order.floe,
            station=self._station.name,
            vehicle=order.vehicle,
            launch_s=now_s,
            back_s=flight.back_s,
            aim_km=trip.aim_km,
            scanned=flight.scanned,
            launch_kwh=level_kwh,
            energy_kwh=flight.energy_kwh,
        )
        self.sorties.append(vehicle.away)
        vehicle.ready_s = trip.back_s + vehicle.spec.turnaround_min * 60
        vehicle.ready_kwh = level_kwh - trip.energy_kwh
        launch = Launch(
            time_s=now_s,
            aim_east_km=trip.aim_km.real,
            aim_north_km=trip.aim_km.imag,
            leave_by_s=order.leave_by_s,
            due_back_s=trip.back_s,
        )
        return OrderStatus(id=order.id, floe=order.floe, vehicle=order.vehicle, stage="launched", launch=launch)


def _status(name: str, vehicle: _Vehicle, now_s: float) -> VehicleStatus:
    phase: Phase = "away" if vehicle.away else "turnaround" if vehicle.ready_s > now_s else "charging"
    return VehicleStatus(
        name=name,
        phase=phase,
        battery_kwh=vehicle.level_kwh(now_s),
        ready_s=vehicle.ready_s,
        ready_kwh=vehicle.ready_kwh,
        capacity_kwh=vehicle.spec.battery_kwh,
        charge_w=vehicle.spec.charge_w,
    )
