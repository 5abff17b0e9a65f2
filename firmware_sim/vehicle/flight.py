"""One flight against the true ice. Nobody hears a vehicle under way, so all of it is worked out at the launch."""

import cmath
import math
from collections.abc import Callable
from typing import NamedTuple

from msgspec import Struct

from firmware_sim.vehicle.battery import WATT_SECONDS_PER_KWH
from firmware_sim.vehicle.faults import Faults
from firmware_sim.vehicle.ice import TrueFloe, Truth
from firmware_sim.vehicle.keels import survey
from protocol.messages import Outcome
from protocol.site import VehicleSpec
from protocol.vehicle_messages import Mission, Report

USEFUL_SHARE_OF_SCAN = 0.5  # a scan that is cut shorter does not count
_HALVINGS = 64


class Flight(Struct, frozen=True, kw_only=True):
    launch_s: float
    aim_east_km: float
    aim_north_km: float
    end_s: float  # when it is back, or if it is lost for good, when it should have been
    lost: bool
    report: Report


class _Course(NamedTuple):
    """The flight as it goes if nothing cuts it short. All times count from the launch."""

    spec: VehicleSpec
    consumption: float
    dock_km: complex
    aim_km: complex
    centre_km: Callable[[float], complex]
    at_aim_s: float
    at_centre_s: float  # for a miss, this and the next are the time at the aim point
    done_s: float

    def place_km(self, time_s: float) -> complex:
        if time_s <= self.at_aim_s:
            return self._towards(self.dock_km, self.aim_km, time_s)
        if time_s < self.at_centre_s:
            return self._towards(self.aim_km, self.centre_km(self.at_centre_s), time_s - self.at_aim_s)
        return self.centre_km(time_s)

    def scan_s(self, turn_s: float) -> float:
        return max(0.0, turn_s - self.at_centre_s)

    def home_s(self, turn_s: float) -> float:
        return turn_s + abs(self.place_km(turn_s) - self.dock_km) * 1000 / self.spec.speed_m_s

    def energy_kwh(self, turn_s: float) -> float:
        scan_s = self.scan_s(turn_s)
        used = (self.home_s(turn_s) - scan_s) * self.spec.cruise_w + scan_s * self.spec.scan_w
        return used * self.consumption / WATT_SECONDS_PER_KWH

    def _towards(self, start_km: complex, end_km: complex, span_s: float) -> complex:
        return start_km + cmath.rect(span_s * self.spec.speed_m_s / 1000, cmath.phase(end_km - start_km))


def fly(
    spec: VehicleSpec,
    mission: Mission,
    truth: Truth | None,
    faults: Faults,
    launch_s: float,
    leave_by_s: float,
    battery_kwh: float,
) -> Flight:
    """With no truth, the floe is just where and what the mission says."""
    target = mission.targets[0]
    dock_km = complex(mission.dock_east_km, mission.dock_north_km)
    aim_km = complex(target.aim_east_km, target.aim_north_km)
    at_aim_s = abs(aim_km - dock_km) * 1000 / spec.speed_m_s
    drift_m_s = complex(target.drift_east_m_s, target.drift_north_m_s)
    as_told = TrueFloe.drifting(target.diameter_m, launch_s + at_aim_s, aim_km, drift_m_s)
    floe = as_told if truth is None else truth.get(target.floe)
    if floe and abs(floe.place_km(launch_s + at_aim_s) - aim_km) * 1000 > floe.diameter_m / 2 + spec.search_range_m:
        floe = None

    allowed_s = max(0.0, leave_by_s - launch_s)
    at_centre_s, whole_scan_s, full_cover_s = at_aim_s, 0.0, 0.0

    def centre_km(time_s: float) -> complex:
        return floe.place_km(launch_s + time_s) if floe else aim_km

    def out_of_reach(time_s: float) -> bool:
        return abs(centre_km(time_s) - aim_km) * 1000 > (time_s - at_aim_s) * spec.speed_m_s

    if floe:
        # A floe that cannot be caught in time is put as caught just too late.
        at_centre_s = _last_true_s(out_of_reach, at_aim_s, max(at_aim_s, allowed_s) + 1)
        full_cover_s = math.pi * (floe.diameter_m / 2) ** 2 / (spec.swath_m * spec.speed_m_s)
        whole_scan_s = min(full_cover_s, spec.max_scan_min * 60)
    consumption = faults.strength("consumption", launch_s, 1)
    course = _Course(spec, consumption, dock_km, aim_km, centre_km, at_aim_s, at_centre_s, at_centre_s + whole_scan_s)

    turn_s, detail = _turn(course, faults, launch_s, allowed_s, battery_kwh)
    scan_s = course.scan_s(turn_s)
    share_flown = scan_s / whole_scan_s if detail and whole_scan_s else float(not detail)
    away_s = course.home_s(turn_s)
    outcome: Outcome = "scanned" if share_flown >= USEFUL_SHARE_OF_SCAN else "aborted"
    if not floe and not detail:
        outcome, detail = "missed", "no floe within search range of the aim point"
    elif outcome == "scanned" and faults.during("no_scan", launch_s, launch_s + away_s):
        outcome, detail = "aborted", "the sonar recorded nothing"
    coverage = min(1.0, scan_s / full_cover_s) if full_cover_s else 1.0

    if late := faults.during("late", launch_s, launch_s + away_s):
        away_s *= late.strength
    lost = faults.during("lost", launch_s, launch_s + away_s)
    if lost and lost.until_s < math.inf:
        away_s, lost = max(away_s, lost.until_s - launch_s), None
    report = Report(
        order=mission.order,
        floe=target.floe,
        outcome=outcome,
        away_s=away_s,
        scan_s=scan_s,
        energy_kwh=course.energy_kwh(turn_s),
        scan=survey(target.floe, share_flown, coverage) if outcome == "scanned" else None,
        detail=detail,
    )
    return Flight(
        launch_s=launch_s,
        aim_east_km=aim_km.real,
        aim_north_km=aim_km.imag,
        end_s=launch_s + away_s,
        lost=lost is not None,
        report=report,
    )


def _turn(course: _Course, faults: Faults, launch_s: float, allowed_s: float, battery_kwh: float) -> tuple[float, str]:
    """Return when the vehicle turns for home, and why if that is before it has finished."""
    turn_s, why = course.done_s, ""
    if allowed_s < turn_s:
        turn_s, why = allowed_s, "turned home at the leave-by time"
    if early := faults.during("early_return", launch_s, launch_s + turn_s):
        turn_s = min(turn_s, max(early.at_s - launch_s, early.strength * course.at_aim_s))
        why = "turned home early on a leak alarm"
    if course.energy_kwh(turn_s) > battery_kwh:
        turn_s = _last_true_s(lambda time_s: course.energy_kwh(time_s) <= battery_kwh, 0.0, turn_s)
        why = "turned home with just the charge to get there"
    return turn_s, why


def _last_true_s(holds: Callable[[float], bool], from_s: float, until_s: float) -> float:
    """Return when a condition stops holding, by bisection."""
    for _ in range(_HALVINGS):
        middle_s = (from_s + until_s) / 2
        from_s, until_s = (middle_s, until_s) if holds(middle_s) else (from_s, middle_s)
    return from_s
