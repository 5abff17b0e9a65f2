"""The site of a vehicle that is run with no site file."""

import time

from protocol.site import ClockSettings, Site, Station, Vehicle, VehicleSpec
from protocol.site.schema import Platform, Zones

LONE_VEHICLE = "bench-1"

_SPEC = VehicleSpec(
    speed_m_s=2.0,
    battery_kwh=6.0,
    reserve_percent=20,
    cruise_w=300,
    scan_w=400,
    charge_w=600,
    swath_m=200,
    search_range_m=500,
    max_scan_min=120,
    turnaround_min=15,
)


def lone_site(speed: float = 1.0, name: str = LONE_VEHICLE) -> Site:
    """Return a site of one vehicle, whose clock starts at the present."""
    start_s = time.time()
    return Site(
        platform=Platform("bench", 0, 0),
        zones=Zones(detection_radius_km=30, safety_radius_km=5),
        vehicle=_SPEC,
        stations=(Station("bench", 0j, (Vehicle(name, _SPEC),)),),
        clock=ClockSettings(speed=speed, site_start_s=start_s, wall_start_s=start_s),
    )
