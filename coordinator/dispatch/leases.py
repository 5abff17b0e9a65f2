"""An order as a lease on a floe: how a booking becomes one, and what room other leases leave."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from coordinator.dispatch.records import OrderRecord
from coordinator.ice.forecast import Forecast
from coordinator.scheduling.problem import Booking
from protocol.messages import Order
from protocol.site import Site, VehicleSpec
from protocol.trip import plan_trip

LEAVE_MARGIN_S = 900.0
WINDOW_HALVINGS = 4


@dataclass(frozen=True)
class Room:
    """The span in which a floe is free of other leases."""

    from_s: float = -math.inf
    until_s: float = math.inf


def free_room(site: Site, others: Sequence[OrderRecord], launch_s: float | None, due_s: float, now_s: float) -> Room:
    """Return the side of the leases that a booking is on or, with none, the side with more time."""
    # Two docks' clocks may each be out by the tolerance, in opposite senses.
    pad_s = 2 * site.clock.tolerance_s
    live = [record for record in others if record.lease_until_s + pad_s > now_s]
    if not live:
        return Room()
    first_s = min(record.lease_from_s for record in live) - pad_s
    last_s = max(record.lease_until_s for record in live) + pad_s
    before = first_s - now_s > due_s - last_s if launch_s is None else launch_s < first_s
    return Room(until_s=first_s) if before and first_s > now_s else Room(from_s=last_s)


def write_order(
    order_id: str,
    booking: Booking,
    forecast: Forecast,
    vehicle: VehicleSpec,
    dock_km: complex,
    room: Room,
    earliest_s: float,
    slack_s: float,
    least_slack_s: float,
) -> Order | None:
    """Return the order for a booking, or None if it cannot be flown within the room."""
    start_s = max(booking.launch_s, earliest_s)
    trip = plan_trip(vehicle, dock_km, forecast.track, forecast.diameter_m, start_s)
    if trip is None or booking.launch_s < room.from_s or trip.leave_s > room.until_s:
        return None
    # The window closes when a later launch would come home too late.
    due_s = forecast.deadline_s if forecast.deadline_s is not None and forecast.deadline_s >= trip.back_s else math.inf
    due_s = min(due_s, max(room.until_s, trip.back_s))
    slack_s = min(slack_s, due_s - trip.back_s)
    for _ in range(WINDOW_HALVINGS):
        late = plan_trip(vehicle, dock_km, forecast.track, forecast.diameter_m, start_s + slack_s)
        if late is not None and late.back_s <= due_s:
            break
        slack_s /= 2
    else:
        slack_s = 0.0
    until_s = start_s + max(slack_s, least_slack_s)
    late = plan_trip(vehicle, dock_km, forecast.track, forecast.diameter_m, until_s) or trip
    # A vehicle that finds only the floe's edge has still to close on the centre.
    closing_s = 2 * (forecast.diameter_m / 2 + vehicle.search_range_m) / vehicle.speed_m_s
    leave_by_s = min(max(late.leave_s, trip.leave_s, until_s) + closing_s + LEAVE_MARGIN_S, room.until_s)
    return Order(
        id=order_id,
        floe=booking.floe,
        vehicle=booking.vehicle,
        launch_from_s=float(booking.launch_s),
        launch_until_s=float(min(until_s, leave_by_s)),
        leave_by_s=float(leave_by_s),
        diameter_m=float(forecast.diameter_m),
        track=forecast.track.waypoints(start_s, leave_by_s),
    )
