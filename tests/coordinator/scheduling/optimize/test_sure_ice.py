"""Single plans where drift is exact. See round_numbers.py for the arithmetic."""

import cmath
import dataclasses
import itertools
import math
import random

import pytest

from coordinator.ice.fix import Fix
from coordinator.ice.forecast import Forecast
from coordinator.scheduling.optimize import plan
from coordinator.scheduling.optimize.planner import MAX_FLOES_PER_VEHICLE
from coordinator.scheduling.problem import Booking, Dock, Problem, Slot, Task
from protocol.trip import Track
from tests.coordinator.scheduling.optimize.rules import broken_rules
from tests.coordinator.scheduling.round_numbers import booked, dock, problem, spec, task
from tests.support import HOUR_S


def checked(posed):
    schedule = plan(posed)
    assert broken_rules(posed, schedule.bookings) == []
    said = [*(booking.floe for booking in schedule.bookings), *schedule.abandoned, *schedule.deferred]
    assert sorted(said) == sorted(task.floe for task in posed.tasks)
    assert schedule.review_s > posed.now_s
    return schedule


def test_it_waits_for_a_floe_to_pass_over_the_dock():
    launch_h = booked(checked(problem([dock("a", 10, 0)], [task("x", 30, 40, km_h=-2)])))["x"][1]
    assert 8.8 <= launch_h <= 10  # so that it crosses the dock during the scan


def test_it_launches_part_charged_to_save_a_floe():
    # Each sortie takes 3 h and 3 kWh. Waiting for a full battery, the second would be home at 9 h.
    schedule = checked(problem([dock("a", 0, 0)], [task("x", 10, 7), task("y", -10, 7)]))
    assert len(schedule.bookings) == 2


def test_it_waits_for_the_charge_that_keeps_the_reserve():
    assert booked(checked(problem([dock("a", 0, 0, kwh=3)], [task("x", 10, 5.3)])))["x"][1] >= 2
    assert "x" in checked(problem([dock("a", 0, 0, kwh=3)], [task("x", 10, 4.9)])).abandoned


def test_it_gives_up_one_long_sortie_for_two_short_ones_and_says_why():
    posed = problem([dock("a", 0, 0)], [task("far", 20, 5.5), task("x", 2, 4), task("y", 3, 4)], {"far": ("a1", 0)})
    schedule = checked(posed)
    assert set(booked(schedule)) == {"x", "y"}
    assert "booked first" in schedule.abandoned["far"]
    assert schedule.review_s <= HOUR_S


def test_it_moves_a_booking_to_another_station_to_fit_a_new_floe():
    tasks = [task("old", 8, 4), task("new", -10, 3.5)]
    schedule = checked(problem([dock("a", 0, 0), dock("b", 20, 0)], tasks, {"old": ("a1", 0)}))
    assert booked(schedule) == {"old": ("b1", 0), "new": ("a1", 0)}


def test_it_keeps_an_order_unless_moving_it_gains_much():
    docks, waiting = [dock("a", 0, 0, 0), dock("b", 20, 0)], {"x": ("a2", 0.37)}
    assert booked(checked(problem(docks, [task("x", 10.1, 30)], waiting))) == waiting
    assert booked(checked(problem(docks, [task("x", 19, 30)], waiting)))["x"][0] == "b1"


def test_it_leaves_hours_to_spare_when_nothing_presses():
    # The trip is shortest at the very deadline.
    launch_h = booked(checked(problem([dock("a", 0, 0)], [task("x", 25, 20, km_h=-1)])))["x"][1]
    assert 5 < launch_h < 15


def test_it_finds_a_launch_window_of_seconds():
    assert "x" in booked(checked(problem([dock("a", 0, 1.03)], [task("x", 10, 4.031)])))


def test_it_keeps_clear_of_other_leases():
    held = task("x", 10, 30, not_before_s=5.05 * HOUR_S, not_after_s=8.1 * HOUR_S)
    assert booked(checked(problem([dock("a", 0, 0)], [held]))) == {"x": ("a1", 5.05)}


def test_a_priority_floe_goes_first_even_at_the_cost_of_two_others():
    tasks = [task("x", 2, 4), task("y", 3, 4), task("wanted", 20, 5.5, priority=True)]
    assert booked(checked(problem([dock("a", 0, 0)], tasks))) == {"wanted": ("a1", 0)}


def test_a_harmless_floe_is_scanned_only_on_request():
    schedule = checked(problem([dock("a", 0, 0, 0)], [task("x", 5, None), task("wanted", 5, None, priority=True)]))
    assert set(booked(schedule)) == {"wanted"}
    assert not schedule.abandoned
    assert schedule.review_s == math.inf


def test_a_vehicle_with_a_dead_charger_spends_what_it_has_and_no_more():
    dead = dock("a", 0, 0, vehicle=spec(charge_w=1e-3), kwh=8.5)
    schedule = checked(problem([dead], [task(name, 10, 50) for name in "xyz"]))
    assert len(schedule.bookings) == 2


def test_a_floe_weeks_away_is_deferred_and_looked_at_again_in_time():
    schedule = checked(problem([dock("a", 0, 0)], [task("slow", 105, 1000, km_h=-0.1)]))
    assert schedule.deferred == {"slow"}
    assert 24 * HOUR_S < schedule.review_s < 700 * HOUR_S


def test_with_no_vehicle_every_threat_is_abandoned_with_the_stations_trouble():
    schedule = checked(problem([dock("a", 0, trouble="it is silent")], [task("x", 5, 9)]))
    assert "it is silent" in schedule.abandoned["x"]


def test_of_too_many_floes_the_last_due_wait_without_an_alarm():
    count = MAX_FLOES_PER_VEHICLE + 5
    schedule = checked(problem([dock("a", 0, 0)], [task(f"f{n}", 1, 90 - n / 2) for n in range(count)]))
    assert schedule.deferred == {f"f{n}" for n in range(5)}
    assert schedule.review_s <= HOUR_S


def test_among_many_stations_it_uses_those_on_the_floes_path():
    docks = [dock(f"s{n}x", 5 * n, 0) for n in range(100)]
    schedule = checked(problem(docks, [task("x", 401, 9), task("y", 52, 9)]))
    assert {booking.floe: booking.station for booking in schedule.bookings} == {"x": "s80x", "y": "s10x"}


def test_it_spares_the_station_that_the_coming_ice_will_need():
    docks = [dock("a", 20, 0), dock("b", 0, 0)]
    later = task("x", 11, 60, not_before_s=30 * HOUR_S)
    flood = [
        dataclasses.replace(task("old", 30, 0, km_h=-0.25).forecast, known_s=-n * 2 * HOUR_S) for n in range(20, 0, -1)
    ]
    posed = problem(docks, [later])
    assert booked(checked(posed))["x"][0] == "a1"
    assert booked(checked(dataclasses.replace(posed, arrivals=flood)))["x"][0] == "b1"


def awkward_problem(seed):
    """Mixed vehicles, bent tracks, ice that may outrun a vehicle, leases, and a last plan that no longer fits."""
    draw, now_s = random.Random(seed), 1.9e9 + seed * 77.7

    def place(radius_km):
        return cmath.rect(draw.uniform(0, radius_km), draw.uniform(0, 7))

    def slot(name):
        speed_m_s, charge_w = draw.choice((1, 2.8)), draw.choice((0.001, 300, 1000, 1000))
        vehicle = spec(speed_m_s=speed_m_s, charge_w=charge_w, turnaround_min=draw.choice((0, 20)), swath_m=200)
        return Slot(name, vehicle, now_s + draw.choice((0, draw.uniform(0, 9000))), draw.uniform(0, 10))

    def floe(name):
        times_s = list(itertools.accumulate((draw.uniform(600, 20_000) for _ in range(4)), initial=now_s - 900))
        places_km = list(itertools.accumulate((place(6) for _ in range(4)), initial=place(20)))
        fix = Fix(name, times_s[0], places_km[0].real, places_km[0].imag, draw.uniform(50, 3000))
        deadline_s = now_s + draw.uniform(-1, 30) * HOUR_S
        forecast = Forecast(name, fix.diameter_m, fix.time_s, fix, Track(times_s, places_km), deadline_s)
        lease_s = now_s + draw.uniform(0, 20) * HOUR_S
        options = draw.choice(({}, {}, {"not_before_s": lease_s}, {"not_after_s": lease_s}, {"priority": True}))
        return Task(forecast, **options)

    docks = [Dock(f"d{n}", place(12), tuple(slot(f"d{n}-{k}") for k in range(draw.randrange(4)))) for n in range(6)]
    tasks = [floe(f"f{n}") for n in range(draw.randint(1, 40))]
    slots = [(dock.name, slot.name) for dock in docks for slot in dock.slots]
    waiting = [Booking(task.floe, *draw.choice(slots), now_s + draw.uniform(-1e3, 4e4)) for task in tasks[::2]]
    return Problem(now_s, tuple(docks), tuple(tasks), tuple(waiting), [task.forecast for task in tasks], seed)


@pytest.mark.parametrize("seed", range(40))
def test_every_booking_can_be_flown_however_awkward_the_problem(seed):
    posed = awkward_problem(seed)
    schedule = checked(posed)
    assert schedule.bookings or len(posed.tasks) < 5


def test_a_plan_depends_on_its_problem_alone():
    first = plan(awkward_problem(5))
    plan(awkward_problem(6))
    assert plan(awkward_problem(5)) == first
