"""Promise 4: a sound dock flies the plan that it last took, whether or not it hears the coordinator."""

from protocol.trip import Track, plan_trip
from tests.soak.timeline import BrokenPromiseError

SPARE_KWH = 0.01


class CutOffWatch:
    def __init__(self, world):
        self._world, self._timeline = world, world.timeline
        self._held = {}  # by dock: the orders, as they were sent, of the last plan that it stored
        self._flyable = set()

    def stored(self, dock, before, memory):
        stamp = memory.plan.epoch, memory.plan.revision
        if stamp != (before.plan.epoch, before.plan.revision):
            plan = self._world.promises.plans.get((dock.name, *stamp))
            orders = plan.orders if plan and not plan.hold else ()
            self._held[dock.name] = [order for order in orders if order.id not in memory.spent]

    def forget(self, dock):
        self._held.pop(dock.name, None)

    def look(self):
        """Fail if an order could have launched both now and at the last look, a heartbeat ago."""
        flyable = set()
        for name, orders in self._held.items():
            dock, now_s = self._world.docks[name], self._timeline.site_s
            for vehicle in dock.vehicles.values():
                waiting = (o for o in orders if o.vehicle == vehicle.name and o.id not in self._world.promises.sorties)
                first = next((order for order in waiting if order.launch_until_s > now_s), None)
                if first and self._is_undisturbed(vehicle, first) and self._can_fly(vehicle, first):
                    flyable.add(first)
        for order in flyable & self._flyable:
            raise BrokenPromiseError(4, f"{order.vehicle} is fit for {order.id} to {order.floe}, and does not launch")
        self._flyable = flyable

    def _is_undisturbed(self, vehicle, order):
        node, now_s = vehicle.dock.node, self._timeline.site_s
        since_s = order.launch_from_s - self._world.site.links.silent_after_s * self._timeline.speed
        faulted = any(
            fault.at_s <= now_s and (fault.until_s > since_s or fault.name in ("capacity", "consumption"))
            for fault in vehicle.fault_list
        )
        sound = node.core and not node.full_spells and not node.clock_error_s and vehicle.dock.disturbed_s < since_s
        return sound and node.clock_vouched and not faulted and not vehicle.networked

    def _can_fly(self, vehicle, order):
        now_s, spec, memory = self._timeline.site_s, vehicle.spec, vehicle.memory
        if now_s < order.launch_from_s or memory.flight or now_s < memory.charge_from_s:
            return False
        if any(s.floe == order.floe and s.leave_by_s > now_s for s in self._world.promises.sorties.values()):
            return False
        track = Track.from_waypoints(order.track)
        trip = plan_trip(spec, vehicle.dock.station.place_km, track, order.diameter_m, now_s)
        charged = trip is not None and vehicle.battery_kwh > trip.energy_kwh + spec.reserve_kwh + SPARE_KWH
        return charged and trip.leave_s < order.leave_by_s
