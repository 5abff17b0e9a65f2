"""The tracker's bookkeeping, and its forecasts where drift is exact."""

import pytest

from coordinator.ice.tracker import Tracker
from coordinator.ice.trail import MAX_FIXES
from tests.coordinator.ice.drifters import EXACT, REAL, along, fix, forecast_at, played
from tests.support import HOUR_S, make_site

either_site = pytest.mark.parametrize("site", [EXACT, REAL], ids=["exact", "real"])


def westward(hour):
    return 25 - 0.5 * hour + 0j


def test_exact_deadline_is_when_the_edge_touches_however_far_off():
    tracker = played([fix("a", 0, 25.5, -0.001)], EXACT)
    forecast = forecast_at(tracker, "a", 0)
    assert forecast.deadline_s == pytest.approx(2e7)
    assert (forecast.spread, forecast.breach_chance) == (None, 1)
    assert tracker.expire(1.9e7) == []
    assert forecast_at(tracker, "a", 5000) is forecast


def test_exact_velocity_is_the_reported_one_else_from_the_last_two_fixes():
    tracker = played([fix("a", 0, 29j), fix("a", 1, 20), fix("a", 2, 16.4)], EXACT)
    assert forecast_at(tracker, "a", 2).track.velocity_m_s(0) == pytest.approx(-1)
    tracker.add([fix("a", 3, 13, 0.2j)])
    assert forecast_at(tracker, "a", 3).track.velocity_m_s(0) == pytest.approx(0.2j)


@either_site
def test_a_first_fix_waits_for_a_second_or_for_a_neighbour(site):
    tracker = played([fix("a", 0, 20), fix("far", 0, 40)], site)
    alone = forecast_at(tracker, "a", 0)
    assert (alone.drift_known, alone.deadline_s) == (False, None)
    tracker.add([fix("far", 1, 39)])
    assert list(tracker.forecasts(HOUR_S)) == ["a"]
    led = forecast_at(tracker, "a", 1)
    assert led.drift_known
    assert led.track.at(3 * HOUR_S) == pytest.approx(17, abs=0.4)


@either_site
def test_floes_are_known_in_order_from_their_first_fix_in_range(site):
    fixes = [fix("late", 0, 30.5), fix("z", 1, 30.0009j), fix("b", 1, 20), fix("out", 1, 30.002), fix("late", 2, 29.5)]
    forecasts = played(fixes, site).forecasts(2 * HOUR_S)
    assert [(floe, f.known_s / HOUR_S) for floe, f in forecasts.items()] == [("z", 1), ("b", 1), ("late", 2)]


@either_site
def test_a_breach_between_two_fixes_is_seen(site):
    forecast = forecast_at(played([fix("a", 0, 10), fix("a", 20, -10)], site), "a", 20)
    assert forecast.breached
    assert forecast.deadline_s == pytest.approx(4.5 * HOUR_S)
    assert forecast.deadline_range_s == (forecast.deadline_s, forecast.deadline_s)


@either_site
def test_repeats_change_nothing_and_late_fixes_join_the_trail(site):
    fixes = along("a", westward, range(6))
    tracker = played(fixes[:2] + fixes[3:], site)
    before = forecast_at(tracker, "a", 5)
    assert tracker.add(fixes[:2] + fixes[3:]) == []
    assert forecast_at(tracker, "a", 5.5) is before
    assert tracker.add(fixes + fixes) == [fixes[2]]
    assert list(tracker.history("a")) == fixes
    assert forecast_at(tracker, "a", 5.5).latest == fixes[-1]


@either_site
@pytest.mark.parametrize("count", [2, 12])
def test_history_that_comes_after_the_newest_fix_gives_the_drift(site, count):
    *history, newest = along("a", westward, range(count))
    tracker = played([newest], site)
    tracker.add(history)
    assert forecast_at(tracker, "a", count).track == forecast_at(played([*history, newest], site), "a", count).track


@either_site
def test_a_long_trail_is_bounded_and_its_thinned_fixes_stay_repeats(site):
    fixes = along("a", lambda hour: 20 + 0.1j * hour, [n / 20 for n in range(3 * MAX_FIXES)])
    tracker = Tracker(site)
    assert tracker.add(fixes) == fixes
    history = tracker.history("a")
    assert len(history) <= MAX_FIXES
    assert (history[0], history[-1]) == (fixes[0], fixes[-1])
    assert tracker.add(fixes) == []


def test_a_size_changes_only_when_it_is_more_than_jitter():
    tracker = played([fix("a", 0, 20), fix("a", 1, 20, diameter_m=900)], EXACT)
    assert forecast_at(tracker, "a", 1).diameter_m == 1000
    tracker.add([fix("a", 2, 20, diameter_m=4000)])
    assert forecast_at(tracker, "a", 2).diameter_m == 4000


def test_exact_tracks_expire_after_the_deadline_or_once_out_of_range():
    fixes = [fix("threat", 0, 9.1, -1), fix("leaving", 0, 20, 0.1), fix("still", 0, 20j, 0j)]
    tracker = played(fixes, EXACT)
    assert [tracker.expire(hour * HOUR_S) for hour in (6.5, 8, 27, 29)] == [[], ["threat"], [], ["leaving"]]
    assert list(tracker.forecasts(29 * HOUR_S)) == ["still"]
    assert tracker.add(fixes) == []


def test_a_silent_threat_goes_stale_and_outlives_its_deadline():
    tracker = played(along("a", westward, range(25)))
    fresh = forecast_at(tracker, "a", 24)
    assert forecast_at(tracker, "a", 26.9) is fresh
    stale = forecast_at(tracker, "a", 27.1)
    assert (fresh.stale, stale.stale, stale.deadline_s) == (False, True, fresh.deadline_s)
    assert forecast_at(tracker, "a", 30) is stale
    assert tracker.expire(fresh.deadline_s + 24 * HOUR_S) == []
    later = forecast_at(tracker, "a", 70)
    assert later.deadline_s == pytest.approx(fresh.deadline_s, abs=HOUR_S)
    assert 58 * HOUR_S <= later.spread.times_s[0] <= 70 * HOUR_S
    assert tracker.expire(150 * HOUR_S) == ["a"]
    assert not tracker.forecasts(150 * HOUR_S)


def test_daily_fixes_are_not_stale_between_them():
    tracker = played([*along("a", lambda hour: 20 + 0.1j * hour, (0, 24, 48)), fix("new", 48, -20)])
    for floe in ("a", "new"):
        forecast = forecast_at(tracker, floe, 71)
        assert (forecast.stale, forecast.fix_interval_s) == (False, pytest.approx(24 * HOUR_S))
        assert forecast.spread.times_s[-1] >= (71 + 60) * HOUR_S


def test_a_floe_that_breached_and_left_may_be_a_threat_again():
    tracker = played(along("a", lambda hour: 10 - 0.5 * hour + 0j, range(0, 90, 3)))
    assert tracker.expire(87 * HOUR_S) == ["a"]
    tracker.add([fix("a", 120, -29)])
    assert not forecast_at(tracker, "a", 120).breached


def test_at_the_limit_a_floe_in_range_takes_the_place_of_a_distant_one():
    tracker = Tracker(make_site(exact=False, extra="[forecast]\nmax_tracks = 2"))
    fixes = [fix("far", 0, 90), fix("a", 0, 20), fix("farther", 0, 99), fix("b", 0, 21), fix("c", 0, 22)]
    assert [new.floe for new in tracker.add(fixes)] == ["far", "a", "b"]
    assert (list(tracker.forecasts(0)), tracker.overflowed, tracker.history("far")) == (["a", "b"], 2, ())


def test_radar_is_thinned_and_forecasts_are_remade_only_now_and_then():
    tracker, kept, seen = Tracker(REAL), [], {}
    for sweep in range(1200):
        for target in range(5):
            hour = (3 * sweep + target / 2) / HOUR_S
            kept += tracker.add([fix(f"T{target}", hour, westward(hour) + 1j * target)])
            forecast = forecast_at(tracker, "T0", hour)
            seen[id(forecast)] = forecast
    assert len(kept) < 200
    assert 5 < len(seen) < 25
    assert forecast.track.at(2 * HOUR_S) == pytest.approx(westward(2), abs=0.1)


@pytest.mark.parametrize("spike_km", [300j, 5j], ids=["too fast", "too sudden"])
def test_a_spike_is_rejected_once_and_leaves_no_mark(spike_km):
    clean = along("a", westward, [*range(8), 9, 10])
    spike = fix("a", 8, westward(8) + spike_km)
    tracker = played([*clean, spike])
    assert tracker.add([spike]) == []
    assert (tracker.rejected, list(tracker.history("a"))) == (1, clean)
    assert forecast_at(tracker, "a", 10).track == forecast_at(played(clean), "a", 10).track


def test_a_track_that_really_moved_is_taken_up_again_with_no_breach_on_the_way():
    def moved(hour):
        return westward(hour) - 40

    tracker = played(along("a", westward, range(8)) + along("a", moved, range(8, 12)))
    forecast = forecast_at(tracker, "a", 11)
    assert not forecast.breached
    assert forecast.track.at(13 * HOUR_S) == pytest.approx(moved(13), abs=0.2)


def test_a_first_fix_that_was_the_spike_is_lived_down():
    tracker = played([fix("a", 0, 0j), *along("a", lambda hour: 25 + 0j, (0.1, 0.2, 0.3))])
    forecast = forecast_at(tracker, "a", 0.3)
    assert (forecast.breached, forecast.latest.place_km) == (False, 25)
