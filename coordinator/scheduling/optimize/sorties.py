"""Tabulate a floe's possible sorties: `protocol.trip.plan_trip` for many launch times, with the gain of each."""

import math
from typing import NamedTuple

import numpy as np

from coordinator.compiled import Record, Records, inner, kernel
from coordinator.ice.motion import Complexes, Floats

OPTION = np.dtype(
    [
        ("launch_s", "f8"),
        ("gain", "f8"),
        ("ready_s", "f8"),  # home and turned round
        ("service_s", "f8"),  # from the launch until what it used is recharged
        ("full_by_s", "f8"),  # a vehicle that would be full by then has the charge for it at the launch
    ]
)
# One group's options for one floe, in order of launch.
REACH = np.dtype(
    [
        ("group", "i8"),
        ("first_option", "i8"),
        ("end_option", "i8"),
        ("best_gain", "f8"),
        ("least_service_s", "f8"),
        ("least_busy_s", "f8"),
        ("kept_option", "i8"),  # that of the last plan, or -1
    ]
)

# Rounding must never make a dock refuse a launch, or a scan late.
_SPARE_KWH = 1e-6
_SPARE_S = 1e-3
_WORST_ERROR_RADII = 4.0  # of the radius that holds nine errors in ten
_WORST_DRIFT_ERROR_KM_S = 0.0005
_RETRY_SHARE = 0.5  # of the worth that is left when there is time to try a missed floe again
_TAIL = math.sqrt(10) - 1  # puts nine errors in ten inside that radius


class Terms(NamedTuple):
    """What is to be known of a floe besides its curves; see `Prospect`."""

    radius_km: float
    now_s: float
    not_before_s: float
    last_launch_s: float
    not_after_s: float  # be home by then
    cost_per_s: float
    delay_per_s: float
    hope: float
    hope_until_s: float
    fix_s: float
    next_fix_s: float  # a launch from then on may be aimed by a newer fix
    fix_interval_s: float
    fix_trust: float
    kept_group: int  # its booking in the last plan
    kept_s: float
    stay_gain: float


@kernel
def tabulate(
    track_s: Floats,
    track_km: Complexes,
    worth: Floats,
    error: Floats,
    terms: Terms,
    launches_s: Floats,
    groups: Records,
    options: Records,
    first: int,
    reaches: Records,
) -> int:
    """Write the options of the groups named in `reaches` from `options[first]` on, and return where they end."""
    end = first
    for number in range(len(reaches)):
        reach = reaches[number]
        group = groups[reach.group]
        reach.first_option, reach.best_gain, reach.kept_option = end, 0.0, -1
        reach.least_service_s = reach.least_busy_s = math.inf
        previous_s, leg = -math.inf, 0
        for step in range(len(launches_s)):
            launch_s = max(launches_s[step], group.ready_s, terms.not_before_s)
            if launch_s > terms.last_launch_s:
                break
            if launch_s == previous_s:
                continue
            previous_s, leg = launch_s, _leg(track_s, leg, launch_s)
            option = options[end]
            option.launch_s = launch_s
            if _fill(option, group, track_s, track_km, leg, worth, error, terms):
                if reach.group == terms.kept_group:
                    option.gain += terms.stay_gain
                    if launch_s == max(terms.kept_s, group.ready_s):
                        reach.kept_option = end
                reach.best_gain = max(reach.best_gain, option.gain)
                reach.least_service_s = min(reach.least_service_s, option.service_s)
                reach.least_busy_s = min(reach.least_busy_s, option.ready_s - launch_s)
                end += 1
        reach.end_option = end
    return end


@inner
def _fill(
    option: Record,
    group: Record,
    track_s: Floats,
    track_km: Complexes,
    leg: int,
    worth: Floats,
    error: Floats,
    terms: Terms,
) -> bool:
    """Work out an option from its launch time, and return whether it can be flown and gains anything."""
    launch_s = option.launch_s
    meet_s = _meeting_s(track_s, track_km, leg, group, launch_s)
    if meet_s > terms.not_after_s:
        return False
    scan_s = min(math.pi * terms.radius_km**2 / (group.swath_km * group.speed_km_s), group.max_scan_s)
    leave_s = meet_s + scan_s
    leg = _leg(track_s, leg, leave_s)
    home_km = track_km[leg] + _velocity_km_s(track_s, track_km, leg) * (leave_s - track_s[leg]) - group.place_km
    back_s = leave_s + math.sqrt(home_km.real**2 + home_km.imag**2) / group.speed_km_s + _SPARE_S
    used_kwh = (back_s - launch_s - scan_s) * group.cruise_kwh_s + scan_s * group.scan_kwh_s
    option.ready_s = back_s + group.turnaround_s
    option.service_s = option.ready_s - launch_s + used_kwh / group.charge_kwh_s
    cost = terms.cost_per_s * group.weight * option.service_s
    cost /= 1 + 2 * cost  # however long a sortie is, it costs less than a sure threat is worth
    if back_s > terms.not_after_s:
        return False

    value, spare_kwh = _read(worth, back_s), group.reserve_kwh
    hope = terms.hope if back_s <= terms.hope_until_s else 0.0
    if value + hope <= cost:
        return False
    if error.shape[1]:
        find_km = terms.radius_km + group.search_km
        error_km = _read(error, meet_s - terms.fix_s)
        found = _chance_within(find_km, error_km)
        if launch_s >= terms.next_fix_s:
            fixes = math.floor((launch_s - terms.fix_s) / terms.fix_interval_s + 1e-6)
            fresh_error_km = _read(error, meet_s - terms.fix_s - fixes * terms.fix_interval_s)
            found += terms.fix_trust * (_chance_within(find_km, fresh_error_km) - found)
        retry_back_s = max(option.ready_s, terms.next_fix_s) + back_s - launch_s
        value = hope + found * (value + (1 - found) * _RETRY_SHARE * _read(worth, retry_back_s))
        detour_s = _worst_detour_s(group, min(find_km, _WORST_ERROR_RADII * error_km), scan_s)
        spare_kwh = max(spare_kwh, detour_s * group.cruise_kwh_s)
    slack_kwh = group.battery_kwh - used_kwh - spare_kwh - _SPARE_KWH
    option.full_by_s = launch_s + slack_kwh / group.charge_kwh_s
    option.gain = value / (1 + terms.delay_per_s * (launch_s - terms.now_s)) - cost
    return bool(slack_kwh >= 0 and option.gain > 0)


@inner
def _worst_detour_s(group: Record, offset_km: float, scan_s: float) -> float:
    """Return the extra transit if the centre is found far from the aim, and then drifts the wrong way."""
    drift_km_s = min(_WORST_DRIFT_ERROR_KM_S, group.speed_km_s / 2)
    chase_s = offset_km / (group.speed_km_s - drift_km_s)
    detour_s: float = 2 * chase_s + drift_km_s * scan_s / group.speed_km_s
    return detour_s


@inner
def _chance_within(distance_km: float, error_km: float) -> float:
    """Drift errors have a heavy tail: this is the radial Student's t with four degrees of freedom."""
    return 1 - (error_km**2 / (error_km**2 + _TAIL * distance_km**2 + 1e-18)) ** 2


@inner
def _read(curve: Floats, x: float) -> float:
    """Interpolate a curve that is level beyond its ends."""
    low, high = 0, curve.shape[1] - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if curve[0, middle] <= x else (low, middle)
    share = min(max((x - curve[0, low]) / (curve[0, high] - curve[0, low]), 0.0), 1.0)
    y: float = curve[1, low] + share * (curve[1, high] - curve[1, low])
    return y


@inner
def _meeting_s(track_s: Floats, track_km: Complexes, first_leg: int, group: Record, launch_s: float) -> float:
    for leg in range(first_leg, len(track_s) - 1):
        begin_s: float = launch_s if leg == first_leg else track_s[leg]
        drift = _velocity_km_s(track_s, track_km, leg)
        offset = track_km[leg] + drift * (begin_s - track_s[leg]) - group.place_km
        flown_km = group.speed_km_s * (begin_s - launch_s)
        gap = offset.real**2 + offset.imag**2 - flown_km**2
        if gap <= 0:
            return begin_s
        closing = flown_km * group.speed_km_s - offset.real * drift.real - offset.imag * drift.imag
        discriminant = closing**2 + (group.speed_km_s**2 - drift.real**2 - drift.imag**2) * gap
        if discriminant >= 0 and closing + math.sqrt(discriminant) > 0:
            meet_s: float = begin_s + gap / (closing + math.sqrt(discriminant))
            if leg + 2 == len(track_s) or meet_s <= track_s[leg + 1]:
                return meet_s
    return math.inf


@inner
def _leg(track_s: Floats, leg: int, time_s: float) -> int:
    """Return the leg of a time, searching on from an earlier one."""
    while leg + 2 < len(track_s) and track_s[leg + 1] <= time_s:
        leg += 1
    return leg


@inner
def _velocity_km_s(track_s: Floats, track_km: Complexes, leg: int) -> complex:
    velocity: complex = (track_km[leg + 1] - track_km[leg]) * (1 / (track_s[leg + 1] - track_s[leg]))
    return velocity
