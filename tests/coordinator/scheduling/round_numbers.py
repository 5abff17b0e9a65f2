"""Problems that can be worked out on paper. Everything lies on the east axis, and times are in hours.

A vehicle makes 10 km/h, scans for 1 h, draws 1 kW and charges at 1 kW. For a still floe d km from its dock it is
therefore away for d / 5 + 1 h, the service time s is twice that, and U is the deadline less the time away.
"""

import msgspec

from coordinator.ice.fix import Fix
from coordinator.ice.forecast import Forecast
from coordinator.scheduling.problem import Booking, Dock, Problem, Slot, Task
from protocol.site import VehicleSpec
from protocol.trip import Track
from tests.support import HOUR_S

SPEC = VehicleSpec(
    speed_m_s=10 / 3.6,
    battery_kwh=10,
    reserve_percent=20,
    cruise_w=1000,
    scan_w=1000,
    charge_w=1000,
    swath_m=10,
    search_range_m=100,
    max_scan_min=60,
    turnaround_min=0,
)


def spec(**changes):
    return msgspec.structs.replace(SPEC, **changes)


def task(name, east_km, deadline_h, km_h=0.0, track=None, **options):
    track = track or Track.straight(0.0, complex(east_km), complex(km_h / 3.6))
    deadline_s = None if deadline_h is None else deadline_h * HOUR_S
    return Task(Forecast(name, 1000, 0.0, Fix(name, 0.0, east_km, 0.0, 1000), track, deadline_s), **options)


def dock(name, east_km, *ready_h, vehicle=SPEC, kwh=None, trouble=""):
    """Give one ready time for each vehicle. They are NAME1, NAME2..."""
    kwh = vehicle.battery_kwh if kwh is None else kwh
    slots = tuple(Slot(f"{name}{n}", vehicle, hours * HOUR_S, kwh) for n, hours in enumerate(ready_h, 1))
    return Dock(name, complex(east_km), slots, trouble)


def problem(docks, tasks, waiting=None, now_h=0):
    """`waiting` has the form that `booked` returns."""
    bookings = [Booking(floe, name[:-1], name, hours * HOUR_S) for floe, (name, hours) in (waiting or {}).items()]
    return Problem(now_h * HOUR_S, tuple(docks), tuple(tasks), tuple(bookings))


def booked(schedule):
    return {booking.floe: (booking.vehicle, round(booking.launch_s / HOUR_S, 4)) for booking in schedule.bookings}
