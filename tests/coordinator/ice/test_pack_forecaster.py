"""Forecasts of real ice, through the tracker."""

import cmath
import random
from dataclasses import replace

import numpy as np
import pytest

from coordinator.ice.motion import inertial_turn_rad_h
from coordinator.ice.tracker import Tracker
from coordinator.study.pack_ice import PackRecipe, pack_ice
from protocol.site.schema import Platform
from protocol.trip import Track
from tests.coordinator.ice.drifters import EXACT, REAL, along, error_km, fix, forecast_at, played
from tests.support import HOUR_S

SMALL = PackRecipe(hours=36, floes_per_100_km2=1, noise_m=50, difference=0.1, start_s=0)


def looping(start_km, lat=76):
    return lambda hour: start_km - 0.2 * hour + 0.8 * cmath.exp(1j * inertial_turn_rad_h(lat) * hour)


def turning(start_km):
    """West, then from hour 12 round to the south."""
    return lambda hour: start_km - 0.5 * hour + (0.5 - 0.5j) * 2 * np.logaddexp(0, (hour - 12) / 2)


@pytest.mark.parametrize("lat", [76, 55, -70])
def test_a_loop_is_carried_on_in_the_sense_and_period_of_the_latitude(lat):
    path = looping(25, lat)

    def worst_km(site):
        forecast = forecast_at(played(along("a", path, range(37)), site), "a", 36)
        return max(error_km(forecast, path, hour) for hour in range(37, 45))

    here, mirrored = (worst_km(replace(REAL, platform=Platform("test", sign * lat, 0))) for sign in (1, -1))
    assert here < mirrored
    assert here < worst_km(EXACT) / 5


def test_straight_ice_keeps_its_course_and_comes_within_the_stated_range():
    def path(hour):
        return 29 - 0.4 * hour + 0j

    forecast = forecast_at(played(along("a", path, range(41))), "a", 40)
    assert max(abs(place.imag) for place in forecast.track.places_km) < 0.1
    early_s, late_s = forecast.deadline_range_s
    assert early_s < 58.75 * HOUR_S < forecast.deadline_s < late_s  # real winds drop, so it is expected to slow
    assert forecast.breach_chance > 0.8


def test_a_new_floe_takes_the_packs_loop_and_a_silent_one_its_turn():
    tracker = played([*along("old", looping(25), range(37)), fix("new", 36, looping(20j)(36))])
    assert error_km(forecast_at(tracker, "new", 36), looping(20j), 42) < 0.4
    tracker = played(along("seen", turning(25), range(25)) + along("silent", turning(-20), range(6)))
    assert error_km(forecast_at(tracker, "silent", 24), turning(-20), 24) < 0.3


def test_a_grounded_floe_stays_put_and_does_not_hold_the_pack_back():
    pack = [f for n in range(6) for f in along(f"P{n}", turning(20 + 2j * n), range(25))]
    tracker = played([*pack, *along("aground", lambda hour: 15j, range(25)), fix("new", 24, turning(-5)(24))])
    assert error_km(forecast_at(tracker, "aground", 24), lambda hour: 15j, 30) < 0.5
    assert error_km(forecast_at(tracker, "new", 24), turning(-5), 30) < 0.7


def test_floes_that_go_their_own_ways_and_report_in_turn_are_told_apart():
    paths = {"a": lambda hour: 25 - 0.6 * hour + 0j, "b": lambda hour: -25 + 0.6 * hour + 9j}
    tracker = played(along("a", paths["a"], range(12)) + along("b", paths["b"], np.arange(12) + 0.5))
    for floe, path in paths.items():
        assert error_km(forecast_at(tracker, floe, 12), path, 18) < 0.8


def test_noisy_fixes_are_smoothed():
    ice = pack_ice(REAL, 1, replace(SMALL, noise_m=100, floes_per_100_km2=2))
    forecasts = played(ice.seen).forecasts(36 * HOUR_S)
    last = [
        (true, seen) for true, seen in zip(*ice, strict=True) if true.time_s == 36 * HOUR_S and true.floe in forecasts
    ]
    raw_km = np.mean([abs(seen.place_km - true.place_km) for true, seen in last])
    filtered_km = np.mean([abs(forecasts[true.floe].track.at(true.time_s) - true.place_km) for true, _ in last])
    assert filtered_km < 0.7 * raw_km


def test_a_lone_reported_velocity_is_followed_whatever_the_others_do():
    tracker = played([fix("a", 0, 23.5, -0.25), *along("b", turning(20j), range(5))])
    assert forecast_at(tracker, "a", 4).deadline_s == pytest.approx(20 * HOUR_S)


def test_a_reported_turn_bends_the_track_before_the_fixes_show_it():
    tracker = played([*along("a", lambda hour: 25 - 0.5 * hour + 0j, (0, 3, 6)), fix("a", 9, 20.5, 0.2j)])
    assert forecast_at(tracker, "a", 9).track.velocity_m_s(9.5 * HOUR_S) == pytest.approx(0.2j, abs=0.05)


def test_no_deadline_lies_beyond_the_horizon():
    assert forecast_at(played([fix("a", 0, 25.5, -0.05)]), "a", 0).deadline_s is None


def test_draws_match_the_stated_radius_and_deadlines_and_move_together():
    forecasts = list(played(pack_ice(REAL, 2, SMALL).seen).forecasts(36 * HOUR_S).values())
    inside, strays_km, touches = [], [], 0
    for forecast in forecasts:
        spread, touch_km = forecast.spread, 5 + forecast.diameter_m / 2000
        assert spread.times_s is forecasts[0].spread.times_s
        stray_km = spread.paths_km - [forecast.track.at(time_s) for time_s in spread.times_s]
        inside.append(abs(stray_km) <= spread.radius_km(spread.times_s))
        strays_km.append(stray_km[:, 24])
        assert forecast.breached or forecast.deadline_s == forecast.track.entry_s(touch_km, spread.times_s[-1])
        for path_km, deadline_s in zip(spread.paths_km, spread.deadlines_s, strict=True):
            if spread.times_s[0] < deadline_s < np.inf:
                assert abs(Track(spread.times_s, path_km).at(deadline_s)) == pytest.approx(touch_km)
                touches += 1
    assert touches > 50
    assert np.mean(inside, axis=(0, 1))[[2, 6, 24, 48]] == pytest.approx(0.9, abs=0.06)
    assert np.median(np.corrcoef(strays_km).real) > 0.8


def test_replaying_the_journal_rebuilds_the_same_draws_and_another_seed_does_not():
    fixes = [*pack_ice(REAL, 3, SMALL).seen, *along("J", lambda hour: 20 + 99j * (hour == 9), range(37))]
    live, journal = Tracker(REAL), []
    for hour in range(37):
        journal += live.add([f for f in fixes if hour - 2 < f.time_s / HOUR_S <= hour])
        assert all(f.breach_chance <= 1 for f in live.forecasts(hour * HOUR_S).values())
    again, reseeded = Tracker(REAL), Tracker(REAL, seed=1)
    again.add(journal)
    reseeded.add(journal)
    assert list(again.forecasts(36 * HOUR_S)) == list(live.forecasts(36 * HOUR_S))
    for floe, forecast in live.forecasts(36 * HOUR_S).items():
        assert np.allclose(forecast_at(again, floe, 36).spread.paths_km, forecast.spread.paths_km)
        assert not np.allclose(forecast_at(reseeded, floe, 36).spread.paths_km, forecast.spread.paths_km)


def test_draws_read_late_are_those_of_the_moment_of_the_forecast():
    fixes = along("a", turning(25), range(24))
    tracker = played(fixes[:10])
    held = forecast_at(tracker, "a", 9)
    tracker.add(fixes[10:])
    tracker.forecasts(23 * HOUR_S)
    assert np.array_equal(held.spread.paths_km, forecast_at(played(fixes[:10]), "a", 9).spread.paths_km)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(6))
def test_any_jumble_of_fixes_gives_finite_forecasts(seed):
    dice, tracker, hour, checked = random.Random(seed), Tracker(REAL), 500_000.0, 0
    for _ in range(120):
        hour += dice.choices([0, 1e-4, 0.04, 1, 24, 300, 1e4], [3, 3, 6, 9, 2, 0.3, 0.1])[0]
        tracker.add(
            [
                fix(
                    str(floe := dice.randrange(6)),
                    hour - dice.choices([0, 0.5, 30, 1e5], [12, 2, 1, 0.3])[0],
                    6 * floe + dice.choices([0, 0.1, 3, 9000], [4, 8, 2, 1])[0] * complex(dice.gauss(), dice.gauss()),
                    dice.choice([None, None, 0j, 2j]),
                    dice.choice([1, 1000, 1000, 40_000]),
                )
                for _ in range(dice.randrange(4))
            ]
        )
        if dice.random() < 0.2:
            tracker.expire(hour * HOUR_S)
        for forecast in tracker.forecasts(hour * HOUR_S).values():
            spread = forecast.spread
            assert (np.diff(forecast.track.times_s) > 0).all()
            assert spread.times_s[0] <= hour * HOUR_S + 0.01 < spread.times_s[13]
            assert np.isfinite(
                [*forecast.track.places_km, spread.paths_km.sum(), spread.radius_km(hour * HOUR_S)]
            ).all()
            checked += 1
    assert checked > 100
