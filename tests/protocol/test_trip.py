import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from protocol.clock import SiteClock, format_time, parse_time
from protocol.messages import MAX_WAYPOINTS
from protocol.site import ClockSettings
from protocol.trip import Track, plan_trip
from tests.support import make_site

places = st.complex_numbers(max_magnitude=30)
hourly_steps = st.lists(st.complex_numbers(max_magnitude=3), min_size=1, max_size=12)


def wander(start_km, steps_km):
    places_km = [start_km + sum(steps_km[:n]) for n in range(len(steps_km) + 1)]
    return Track([3600.0 * n for n in range(len(places_km))], places_km)


@settings(derandomize=True)
@given(places, hourly_steps, places, st.floats(-5000, 50_000))
def test_the_vehicle_and_the_floe_reach_the_aim_together(start_km, steps_km, dock_km, launch_s):
    track = wander(start_km, steps_km)
    trip = plan_trip(make_site().vehicle, dock_km, track, 500, launch_s)
    assert trip.aim_km == track.at(trip.meet_s)
    assert abs(trip.aim_km - dock_km) * 1000 / 2.0 == pytest.approx(trip.meet_s - launch_s, abs=0.01)


@pytest.mark.parametrize(("north_m_s", "meet_s"), [(2.0, None), (3.0, None), (-2.0, 2500), (-3.0, 2000)])
def test_a_floe_as_fast_as_the_vehicle_is_met_only_head_on(north_m_s, meet_s):
    assert Track.straight(0, 10j, north_m_s * 1j).meeting_s(0j, 0, 2.0) == pytest.approx(meet_s)


def test_entry_is_the_first_touch_of_the_circle():
    track = wander(10j, [-2j, 2j, -6j])
    assert track.entry_s(5) == pytest.approx(7200 + 3000)
    assert track.entry_s(5, until_s=10_000) is None
    assert track.entry_s(11) == 0


def test_an_order_carries_a_bounded_part_of_a_long_track():
    track = wander(0j, [0.1] * 200)
    assert [point.time_s for point in track.waypoints(4000, 8000)] == [3600, 7200, 10_800]
    whole = track.waypoints(0, 1e9)
    assert len(whole) <= MAX_WAYPOINTS
    assert Track.from_waypoints(whole).at(500_000) == pytest.approx(track.at(500_000))


@pytest.mark.parametrize("text", ["2030-03-01T00:20:00Z", "2030-03-01T23:59:59.250Z"])
def test_a_time_is_written_as_it_was_read(text):
    assert format_time(parse_time(text)) == text
    assert parse_time(text.removesuffix("Z")) == parse_time(text)


def test_a_bench_clock_stands_until_its_start_file_appears(tmp_path):
    clock = SiteClock(ClockSettings(speed=100, site_start_s=5000, start_file=str(tmp_path / "start")))
    assert clock.now_s() == 5000
    (tmp_path / "start").write_text("1000")
    assert clock.now_s() > 1e11
