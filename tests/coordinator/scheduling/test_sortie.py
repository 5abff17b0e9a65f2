import cmath
import gc
import random
import weakref

import pytest

from coordinator.scheduling.problem import Slot
from coordinator.scheduling.sortie import full_s, range_km, reach
from protocol.trip import Track, plan_trip
from tests.coordinator.scheduling.round_numbers import SPEC, spec, task
from tests.support import HOUR_S


def window_h(floe):
    return [edge_s / HOUR_S for span in reach(floe, 0j, SPEC).window for edge_s in span]


def test_service_is_out_scan_back_turnaround_and_recharge():
    # 2 h in transit at 1 kW and 1 h of scan at 2 kW are 4 kWh, which take 8 h to put back.
    vehicle = spec(scan_w=2000, charge_w=500, turnaround_min=30)
    sortie = reach(task("f", 10, 20), 0j, vehicle).first_sortie(0.0)
    assert sortie.service_s / HOUR_S == pytest.approx(3 + 0.5 + 8)


def test_range_leaves_the_scan_and_the_reserve():
    assert range_km(SPEC, 1000) == pytest.approx(70)


def test_a_vehicle_is_available_once_full():
    assert full_s(Slot("v", SPEC, HOUR_S, 7.5)) == pytest.approx(3.5 * HOUR_S)


def test_the_deadline_closes_the_window():
    assert window_h(task("f", 10, 20)) == pytest.approx([0, 17])


def test_the_range_opens_and_closes_the_window_of_a_passing_floe():
    # It is met 36.25 km out at 5.5 h and, going away, 33.75 km out at 33.5 h.
    assert window_h(task("f", 50, 99, km_h=-2.5)) == pytest.approx([5.5 - 3.625, 33.5 - 3.375])


def test_a_track_that_leaves_range_and_returns_has_two_spans():
    floe = task("f", 0, 60, track=Track([0, 20 * HOUR_S, 40 * HOUR_S], [0j, 50 + 0j, 0j]))
    assert window_h(floe)[:3] == pytest.approx([0, 13.5 - 3.375, 25.5 - 3.625])
    assert reach(floe, 0j, SPEC).first_sortie(15 * HOUR_S).launch_s == pytest.approx((25.5 - 3.625) * HOUR_S)


@pytest.mark.parametrize("top_km_h", [3, 9, 25])
@pytest.mark.parametrize("seed", range(25))
def test_the_window_holds_just_the_launches_that_work(seed, top_km_h):
    draw, vehicle = random.Random(seed), spec(battery_kwh=6)
    places_km = [cmath.rect(draw.uniform(0, 25), draw.uniform(0, 7))]
    for _ in range(draw.choice((1, 4, 12))):
        places_km.append(places_km[-1] * 0.9 + cmath.rect(draw.uniform(0, 2 * top_km_h), draw.uniform(0, 7)))
    track = Track([2 * HOUR_S * n for n in range(len(places_km))], places_km)
    window = reach(task("f", 0, 24, track=track), 1j, vehicle).window
    edges_s = [edge_s + side_s for span in window for edge_s in span for side_s in (-0.1, 0.1) if edge_s + side_s > 0]
    for launch_s in [*range(1, 90_000, 450), *edges_s]:
        trip = plan_trip(vehicle, 1j, track, 1000, launch_s)
        works = trip is not None and trip.back_s <= 24 * HOUR_S and trip.energy_kwh <= 4.8
        assert works == any(opens_s <= launch_s <= closes_s for opens_s, closes_s in window), launch_s


def test_the_cache_lasts_as_long_as_the_forecast_and_no_longer():
    floe = task("f", 10, 20)
    assert reach(floe, 0j, SPEC) is reach(floe, 0j, spec())
    forecast = weakref.ref(floe.forecast)
    del floe
    gc.collect()
    assert forecast() is None
