"""What the ice really does in a simulation, and what becomes of a sortie flown against it."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from coordinator.ice.fix import Fix
from protocol.fields import MAX_TIME_S
from protocol.site import Site, VehicleSpec
from protocol.trip import Track, energy_kwh, scan_duration_s

_ROUNDING_M = 0.001


@dataclass(frozen=True)
class TrueFloe:
    name: str
    diameter_m: float  # as first reported
    track: Track
    fix_count: int
    first_fix_s: float
    known_s: float | None  # its first fix within the detection radius
    deadline_s: float | None


@dataclass(frozen=True)
class Flight:
    scanned: bool
    back_s: float
    energy_kwh: float


def true_floes(site: Site, fixes: Iterable[Fix]) -> dict[str, TrueFloe]:
    """Return each floe, in order of first fix. The fixes are sorted by time."""
    by_floe: dict[str, dict[float, Fix]] = defaultdict(dict)
    for fix in fixes:
        by_floe[fix.floe].setdefault(fix.time_s, fix)
    return {name: _true_floe(site, list(own.values())) for name, own in by_floe.items()}


def _true_floe(site: Site, fixes: list[Fix]) -> TrueFloe:
    first = fixes[0]
    if len(fixes) == 1:
        # Ice that all but stands still may be due later than any date can be written.
        track, last_s = Track.straight(first.time_s, first.place_km, first.velocity_m_s or 0j), MAX_TIME_S
    else:
        track, last_s = Track([fix.time_s for fix in fixes], [fix.place_km for fix in fixes]), fixes[-1].time_s
    # The metre allows for rounding in the file.
    known_s = next((fix.time_s for fix in fixes if abs(fix.place_km) <= site.zones.detection_radius_km + 0.001), None)
    deadline_s = track.entry_s(site.zones.safety_radius_km + first.diameter_m / 2000, last_s)
    return TrueFloe(first.floe, first.diameter_m, track, len(fixes), first.time_s, known_s, deadline_s)


def keeps_reserve(site: Site, floe: TrueFloe) -> bool:
    """Whether a sortie to this floe is sure to leave the reserve. A forecast that can be wrong may eat into it."""
    return site.forecast.exact and floe.fix_count == 1


def fly(vehicle: VehicleSpec, dock_km: complex, floe: TrueFloe | None, launch_s: float, aim_km: complex) -> Flight:
    """Fly to the aim point, scan the floe if it is found there, and return."""
    out_s = abs(aim_km - dock_km) * 1000 / vehicle.speed_m_s
    if floe is not None:
        off_m = abs(floe.track.at(launch_s + out_s) - aim_km) * 1000
        # A perfect aim needs no chase, which a floe that is faster than the vehicle would win by rounding alone.
        on_centre = off_m <= _ROUNDING_M
        meet_s = launch_s + out_s if on_centre else floe.track.meeting_s(aim_km, launch_s + out_s, vehicle.speed_m_s)
        if off_m <= floe.diameter_m / 2 + vehicle.search_range_m + _ROUNDING_M and meet_s is not None:
            scan_s = scan_duration_s(vehicle, floe.diameter_m)
            back_s = meet_s + scan_s + abs(floe.track.at(meet_s + scan_s) - dock_km) * 1000 / vehicle.speed_m_s
            return Flight(True, back_s, energy_kwh(vehicle, back_s - launch_s - scan_s, scan_s))
    return Flight(False, launch_s + 2 * out_s, energy_kwh(vehicle, 2 * out_s, 0.0))
