"""What surrounds both algorithms, and what must hold for both."""

import cmath
import dataclasses
import math
import random
from itertools import pairwise

import pytest

from coordinator.scheduling import edd, fcfs
from coordinator.scheduling.problem import Dock, Slot
from protocol.trip import Track, plan_trip
from tests.coordinator.scheduling.round_numbers import SPEC, booked, dock, problem, spec, task
from tests.support import HOUR_S


@pytest.fixture(params=[fcfs.plan, edd.plan], ids=["fcfs", "edd"])
def plan(request):
    return request.param


def old(*arguments, **options):
    return task(*arguments, offered=False, **options)


def test_bookings_stay_on_their_vehicles_in_their_order(plan):
    waiting = {"slow": ("b2", 1), "soon": ("b2", 5)}
    tasks = [old("soon", 0, 10), old("slow", 0, 40)]
    assert booked(plan(problem([dock("a", 0, 0), dock("b", 5, 0, 1)], tasks, waiting))) == waiting


def test_rounding_in_a_ready_time_moves_nothing(plan):
    given = problem([dock("a", 0, 2 + 0.2 / HOUR_S)], [old("f", 0, 9)], {"f": ("a1", 2)})
    assert plan(given).bookings == given.waiting


@pytest.mark.parametrize("ready_h", [1, 3])
def test_bookings_follow_their_vehicle(plan, ready_h):
    tasks, waiting = [old("p", 0, 20), old("q", 0, 20)], {"p": ("a1", 2), "q": ("a1", 4)}
    schedule = plan(problem([dock("a", 0, ready_h)], tasks, waiting))
    assert booked(schedule) == {"p": ("a1", ready_h), "q": ("a1", ready_h + 2)}


def test_a_launch_that_is_overdue_moves_to_now(plan):
    assert booked(plan(problem([dock("a", 0, 3)], [old("f", 0, 9)], {"f": ("a1", 2)}, now_h=3))) == {"f": ("a1", 3)}


def test_a_booking_that_no_longer_fits_is_offered_again(plan):
    schedule = plan(problem([dock("a", 0, 9), dock("b", 5, 0)], [old("f", 0, 6)], {"f": ("a1", 2)}))
    assert booked(schedule) == {"f": ("b1", 0)}


def test_a_booking_whose_vehicle_has_gone_is_offered_again(plan):
    schedule = plan(problem([dock("a", 0), dock("b", 5, 0)], [old("f", 0, 6)], {"f": ("a1", 2)}))
    assert booked(schedule) == {"f": ("b1", 0)}


def test_a_floe_that_stops_being_a_threat_is_withdrawn(plan):
    schedule = plan(problem([dock("a", 0, 2)], [task("p", 0, None), old("q", 0, 20)], {"p": ("a1", 2), "q": ("a1", 4)}))
    assert booked(schedule) == {"q": ("a1", 2)}
    assert not schedule.abandoned


def test_an_abandoned_floe_stays_so_until_it_is_offered(plan):
    assert not plan(problem([dock("a", 0, 0)], [old("f", 0, 20)])).bookings


def test_a_lease_bounds_the_launch_and_the_return(plan):
    tasks = [task("after", 0, 20, not_before_s=5 * HOUR_S), task("before", 5, 20, not_after_s=1.9 * HOUR_S)]
    schedule = plan(problem([dock("a", 0, 0)], tasks))
    assert booked(schedule) == {"after": ("a1", 5)}
    assert list(schedule.abandoned) == ["before"]


def test_a_dead_charger_gives_one_sortie_if_full_and_none_if_not(plan):
    dead, tasks = spec(charge_w=1e-6), [task("p", 0, 500), task("q", 0, 600)]
    assert list(booked(plan(problem([dock("a", 0, 0, vehicle=dead)], tasks))).values()) == [("a1", 0)]
    assert not plan(problem([dock("a", 0, 0, vehicle=dead, kwh=9)], tasks)).bookings


def test_in_a_mixed_fleet_the_vehicle_with_the_range_goes(plan):
    mixed = Dock("a", 0j, (Slot("a1", spec(battery_kwh=2), 0, 2), Slot("a2", SPEC, HOUR_S, 10)))
    assert booked(plan(problem([mixed], [task("far", 20, 30)]))) == {"far": ("a2", 1)}


def test_a_priority_floe_is_not_shed_for_an_ordinary_one(plan):
    tasks = [old("vital", 10, 4, priority=True), task("other", 0, 3)]
    assert booked(plan(problem([dock("a", 0, 0)], tasks, {"vital": ("a1", 0)}))) == {"vital": ("a1", 0)}


def test_a_priority_floe_is_not_pushed_out_by_earlier_due_dates(plan):
    tasks = [old("vital", 10, 5, priority=True), task("p", 0, 1), task("q", 0, 3), task("r", 0, 2.5)]
    assert "vital" in booked(plan(problem([dock("a", 0, 0)], tasks, {"vital": ("a1", 0)})))


def test_a_priority_floe_takes_any_station_and_as_much_room_as_it_needs(plan):
    docks = [dock("a", 0, 99), dock("b", 5, 99), dock("c", 10, 0)]
    tasks = [old("p", 10, 2), old("q", 10, 4), old("r", 10, 30), task("vital", 0, 4, priority=True)]
    schedule = plan(problem(docks, tasks, {"p": ("c1", 0), "q": ("c1", 2), "r": ("c1", 4)}))
    assert booked(schedule) == {"vital": ("c1", 0), "r": ("c1", 6)}
    assert list(schedule.abandoned) == ["p", "q"]


def random_docks(draw, now_s):
    docks = []
    for name in "abc":
        specs = [
            spec(battery_kwh=draw.choice((4, 10, 10)), charge_w=draw.choice((1e-3, 500, 2000, 2000))) for _ in "123"
        ]
        slots = [
            Slot(f"{name}{n}", each, now_s + draw.choice((0, 0, 3 * HOUR_S)), each.battery_kwh * draw.choice((0.5, 1)))
            for n, each in enumerate(specs[: draw.randint(0, 3)])
        ]
        docks.append(Dock(name, cmath.rect(8, ord(name) * 2), tuple(slots)))
    return tuple(docks)


def random_task(draw, name, now_s):
    places_km = [cmath.rect(draw.uniform(0, 40), draw.uniform(0, 7))]
    for _ in range(draw.choice((1, 8))):
        places_km.append(places_km[-1] + cmath.rect(draw.uniform(0, 9), draw.uniform(0, 7)))
    track = Track([now_s + 3 * HOUR_S * n for n in range(len(places_km))], places_km)
    lease = draw.choice(({}, {}, {"not_before_s": now_s + 4 * HOUR_S}, {"not_after_s": now_s + 9 * HOUR_S}))
    deadline_h = None if draw.random() < 0.1 else now_s / HOUR_S + draw.uniform(-1, 25)
    return task(name, 0, deadline_h, track=track, priority=draw.random() < 0.15, **lease)


def check_flyable(given, schedule):
    tasks = {each.floe: each for each in given.tasks}
    floes = [booking.floe for booking in schedule.bookings]
    assert sorted([*floes, *schedule.abandoned]) == sorted(
        n for n, t in tasks.items() if t.forecast.deadline_s is not None
    )
    flown = 0
    for station in given.docks:
        for slot in station.slots:
            spans = [(-math.inf, slot.ready_s + (slot.spec.battery_kwh - slot.ready_kwh) * 3.6e6 / slot.spec.charge_w)]
            for booking in schedule.bookings:
                if (booking.station, booking.vehicle) == (station.name, slot.name):
                    own = tasks[booking.floe]
                    trip = plan_trip(slot.spec, station.place_km, own.forecast.track, 1000, booking.launch_s)
                    assert booking.launch_s >= max(given.now_s, own.not_before_s)
                    assert trip.back_s <= min(own.forecast.deadline_s, own.not_after_s) + 0.01
                    assert trip.energy_kwh <= slot.spec.battery_kwh - slot.spec.reserve_kwh + 1e-6
                    spans.append((booking.launch_s, trip.back_s + trip.energy_kwh * 3.6e6 / slot.spec.charge_w))
                    flown += 1
            assert all(free_s <= start_s + 1 for (_, free_s), (start_s, _) in pairwise(sorted(spans)))
    assert flown == len(floes)


@pytest.mark.parametrize("seed", range(40))
def test_every_threat_is_flyably_booked_or_abandoned_as_the_world_changes(plan, seed):
    draw, tasks, waiting = random.Random(seed), {}, ()
    for hour in range(5):
        now_s = hour * HOUR_S
        for name in draw.sample(range(30), 8):
            tasks[name] = random_task(draw, str(name), now_s)
        given = problem(random_docks(draw, now_s), tasks.values(), now_h=hour)
        given = dataclasses.replace(given, waiting=waiting)
        schedule = plan(given)
        check_flyable(given, schedule)
        waiting = schedule.bookings
        quiet = tuple(dataclasses.replace(each, offered=False) for each in given.tasks)
        assert plan(dataclasses.replace(given, tasks=quiet, waiting=waiting)).bookings == waiting
