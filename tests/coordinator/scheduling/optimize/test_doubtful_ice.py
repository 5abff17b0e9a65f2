"""Single plans for floes with drawn paths. See round_numbers.py for the arithmetic; the safety circle is 5 km."""

import dataclasses
import math

import numpy as np
import pytest

from coordinator.ice.fix import Fix
from coordinator.ice.forecast import Forecast
from coordinator.ice.spread import first_touches_s
from coordinator.scheduling.optimize import plan
from coordinator.scheduling.problem import Task
from coordinator.study.truth import TrueFloe, fly
from protocol.trip import Track, plan_trip
from tests.coordinator.scheduling.optimize.rules import broken_rules
from tests.coordinator.scheduling.round_numbers import booked, dock, problem, spec
from tests.support import HOUR_S

SAFETY_KM = 5
DRAWS = 20


@dataclasses.dataclass
class TwoFutures:
    """A share of the draws heads for the platform; the rest lie still."""

    fix: Fix
    chance: float
    km_h: float
    error_km_h: float
    times_s = np.arange(73) * HOUR_S

    @property
    def paths_km(self):
        coming = np.arange(DRAWS)[:, None] < self.chance * DRAWS
        return self.fix.place_km * (1 - coming * self.km_h * self.times_s / HOUR_S / abs(self.fix.place_km))

    @property
    def deadlines_s(self):
        return first_touches_s(self.times_s, self.paths_km, SAFETY_KM + self.fix.diameter_m / 2000)

    def radius_km(self, time_s):
        return self.error_km_h * (time_s - self.fix.time_s) / HOUR_S


def floe(name, east_km, chance, km_h=1.0, error_km_h=0.05, age_h=0, diameter_m=1000, every_h=1, **more):
    fix = Fix(name, -age_h * HOUR_S, east_km, 0.0, diameter_m)
    track = Track.straight(0.0, fix.place_km, complex(-math.copysign(km_h, east_km) / 3.6 * (chance > 0.5)))
    deadline_s = track.entry_s(SAFETY_KM + diameter_m / 2000)
    spread = TwoFutures(fix, chance, km_h, error_km_h)
    return Task(
        Forecast(name, diameter_m, fix.time_s, fix, track, deadline_s, spread, fix_interval_s=every_h * HOUR_S, **more)
    )


def checked(docks, tasks):
    posed = dataclasses.replace(problem(docks, tasks), safety_radius_km=SAFETY_KM)
    schedule = plan(posed)
    assert broken_rules(posed, schedule.bookings) == []
    return schedule


def test_an_idle_vehicle_scans_a_floe_that_might_come_but_not_one_that_will_not():
    far, near = (checked([dock("a", 10, 0, 0)], [floe("might", km, 0.2), floe("harmless", 11, 0)]) for km in (12, 8))
    assert far.deferred == {"might", "harmless"}  # there is time to see more fixes first
    assert far.review_s <= HOUR_S
    assert set(booked(near)) == {"might"}
    assert near.deferred == {"harmless"}


def test_with_time_for_one_the_likelier_floe_wins_and_the_other_raises_no_alarm():
    schedule = checked([dock("a", 0, 0)], [floe("might", 9, 0.3), floe("will", -9, 0.9)])
    assert set(booked(schedule)) == {"will"}
    assert schedule.deferred == {"might"}


def test_a_likely_threat_with_no_sortie_is_abandoned_only_when_it_is_near():
    schedule = checked([dock("a", 0, 40)], [floe("near", 9, 0.9), floe("far", 25, 0.9)])
    assert set(schedule.abandoned) == {"near"}
    assert schedule.deferred == {"far"}
    assert schedule.review_s <= HOUR_S


def test_it_prefers_the_floe_that_a_vehicle_will_find():
    tasks = [floe("vague", 9, 0.9, error_km_h=2), floe("sharp", -9, 0.7)]
    assert booked(checked([dock("a", 0, 0)], tasks))["sharp"] == ("a1", 0)


def test_it_waits_for_tomorrows_fix_if_there_is_time_and_looks_again_should_none_come():
    daily = {"error_km_h": 0.4, "age_h": 23.5, "every_h": 24, "diameter_m": 6000}
    schedule = checked([dock("a", 20, 0)], [floe("x", 20, 1, km_h=0.5, **daily)])
    assert 0.5 < booked(schedule)["x"][1] < 3
    assert 0.5 * HOUR_S < schedule.review_s < schedule.bookings[0].launch_s


def test_it_flies_on_an_old_fix_if_the_next_would_come_too_late():
    daily = {"error_km_h": 0.4, "age_h": 10, "every_h": 24, "diameter_m": 6000}
    assert booked(checked([dock("a", 14, 0)], [floe("x", 14, 1, km_h=0.5, **daily)]))["x"][1] < 1


def test_a_threat_that_has_been_silent_for_days_gets_only_a_vehicle_with_nothing_better_to_do():
    lost = floe("lost", 9, 1, error_km_h=0.5, age_h=60, stale=True)
    assert set(booked(checked([dock("a", 0, 0)], [lost]))) == {"lost"}
    schedule = checked([dock("a", 0, 0)], [lost, floe("seen", -9, 0.6)])
    assert set(booked(schedule)) == {"seen"}
    assert "last fix is old" in schedule.abandoned["lost"]


def test_a_dock_hears_of_a_distant_sortie_only_if_the_floe_is_likely():
    schedule = checked([dock("a", 20, 4, 4)], [floe("might", 20, 0.2), floe("will", 21, 1)])
    assert set(booked(schedule)) == {"will"}
    assert schedule.deferred == {"might"}
    assert schedule.review_s <= HOUR_S


@pytest.mark.parametrize("kwh", [0, 2.5, 3, 10])
def test_a_wide_floe_found_far_off_the_aim_cannot_flatten_a_battery_with_no_reserve(kwh):
    vehicle = spec(reserve_percent=0)
    wide = floe("x", 22, 1, error_km_h=1, age_h=6, diameter_m=18_000, every_h=100)
    launch_s = checked([dock("a", 15, 0, vehicle=vehicle, kwh=kwh)], [wide]).bookings[0].launch_s
    trip = plan_trip(vehicle, 15, wide.forecast.track, 18_000, launch_s)
    fleeing = Track.straight(trip.meet_s, trip.aim_km + 9.09, 0.4)
    flight = fly(vehicle, 15, TrueFloe("x", 18_000, fleeing, 2, 0, 0, None), launch_s, trip.aim_km)
    assert flight.scanned
    assert trip.energy_kwh + 2 < flight.energy_kwh <= min(kwh + launch_s / HOUR_S, vehicle.battery_kwh)
