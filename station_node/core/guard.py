"""Whether a vehicle can fly an order, and when: it must reach the floe, leave it in time, and keep its reserve."""

from collections.abc import Callable

from protocol.messages import Order
from protocol.site import VehicleSpec
from protocol.trip import Track, Trip, plan_trip

ROUNDING_KWH = 1e-4
ROUNDING_S = 1e-3
LEAVE_ROUNDING_S = 1.0
MAX_DRIFT_M_S = 100.0  # the most that a mission can state
_SAMPLES = 32
_BISECTIONS = 20

Level = Callable[[float], float]  # the battery's kWh at a site time


class Guard:
    def __init__(self, order: Order, spec: VehicleSpec, dock_km: complex, consumption_ratio: float) -> None:
        self.track = Track.from_waypoints(order.track)
        self._order, self._spec, self._dock_km, self._consumption_ratio = order, spec, dock_km, consumption_ratio

    def trip(self, launch_s: float) -> Trip | None:
        """Return the sortie, with the energy that this vehicle really uses, or None if the floe is out of reach."""
        try:
            trip = plan_trip(self._spec, self._dock_km, self.track, self._order.diameter_m, launch_s)
            if trip is None or not abs(self.track.velocity_m_s(trip.meet_s)) <= MAX_DRIFT_M_S:
                return None
        except OverflowError:  # waypoints a hair's breadth apart in time
            return None
        return trip._replace(energy_kwh=trip.energy_kwh * self._consumption_ratio)

    def needs_kwh(self, trip: Trip) -> float:
        return trip.energy_kwh + self._spec.reserve_kwh

    def objection(self, launch_s: float, battery_kwh: float) -> str:
        """Return why the order cannot launch at this time and level, or nothing. The words hold no changing figure."""
        trip = self.trip(launch_s)
        if trip is None:
            return "the floe outruns the vehicle"
        if not self.needs_kwh(trip) <= battery_kwh + ROUNDING_KWH:
            return "the battery holds less than the trip plus the reserve"
        if not trip.leave_s <= self._order.leave_by_s + LEAVE_ROUNDING_S:
            return "the vehicle could not finish its scan by the leave-by time"
        return ""

    def earliest_s(self, from_s: float, level: Level) -> float | None:
        """Return the first time from `from_s` to the window's end at which it can launch."""
        if not self.objection(from_s, level(from_s)):
            return from_s
        step_s = max(self._order.launch_until_s - from_s, 0.0) / _SAMPLES
        for sample in range(1, _SAMPLES + 1):
            time_s = from_s + sample * step_s
            if not self.objection(time_s, level(time_s)):
                return self._edge_s(time_s, time_s - step_s, level)
        return None

    def latest_s(self, from_s: float, until_s: float, level: Level) -> float:
        """Return how late, up to `until_s`, a launch that is sound at `from_s` may come."""
        return self._edge_s(from_s, until_s, level) if self.objection(until_s, level(until_s)) else until_s

    def _edge_s(self, good_s: float, bad_s: float, level: Level) -> float:
        for _ in range(_BISECTIONS):
            middle_s = (good_s + bad_s) / 2
            if self.objection(middle_s, level(middle_s)):
                bad_s = middle_s
            else:
                good_s = middle_s
        return good_s
