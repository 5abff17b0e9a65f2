"""Public buoy, satellite and tracker files, against readings that were worked out independently."""

import dataclasses
from itertools import pairwise

import pytest

from coordinator.ice.readers import read_files
from protocol.clock import format_time
from protocol.site.schema import Platform
from tests.coordinator.ice.readers.samples import SITE, warned
from tests.support import shared_path


def reference(name, lat=78.2, lon=-5.4):
    return read_files(dataclasses.replace(SITE, platform=Platform("test", lat, lon)), [shared_path(f"data/{name}")])


def fastest_m_s(fixes):
    return max(abs(b.place_km - a.place_km) * 1000 / (b.time_s - a.time_s) for a, b in pairwise(fixes))


@pytest.mark.parametrize(
    ("name", "fixes", "floes", "first"),
    [
        ("iabp_900136.csv", 7296, 1, "2024-01-01T00:00:35Z"),
        ("iabp_300234066894280.csv", 1942, 1, "2024-01-01T00:00:00Z"),
        ("iabp_300534063015400.csv", 5834, 1, "2024-01-01T00:00:26Z"),
        ("trackers.geojson", 2792, 5, None),
        ("ift_interp_floe_trajectories_2017.csv", 6211, 1807, None),
    ],
)
def test_counts(name, fixes, floes, first):
    reading = reference(name)
    assert (len(reading.fixes), len({fix.floe for fix in reading.fixes}), reading.skipped) == (fixes, floes, 0)
    assert all(fix.velocity_m_s is None for fix in reading.fixes)
    assert first in (None, format_time(reading.fixes[0].time_s))


def test_a_satellite_floe():
    fixes = reference("ift_interp_floe_trajectories_2017.csv").fixes
    fix = next(fix for fix in fixes if (fix.floe, format_time(fix.time_s)) == ("2017_01609", "2017-04-30T12:00:00Z"))
    assert (fix.place_km, round(fix.diameter_m)) == (pytest.approx(-6.244 + 16.140j, abs=0.001), 13_268)


def test_tracker_times_are_utc():
    first = next(fix for fix in reference("trackers.geojson").fixes if fix.floe == "T1")
    assert format_time(first.time_s) == "2022-03-21T18:00:08Z"


def test_the_date_line_and_the_pole_make_no_jump():
    assert fastest_m_s(reference("iabp_300534063015400.csv").fixes) < 0.5


def test_spikes_are_rejected():
    reading = reference("iabp_300234068045430.csv")
    assert len(reading.fixes) > 3400
    assert fastest_m_s(reading.fixes) < 2.5
    assert warned(reading, "line 1382", "192.7 m/s")


def test_the_radar_log():
    reading = reference("radar.nmea", 78.5, -4.0)
    assert [(format_time(fix.time_s)[8:19], fix.place_km) for fix in reading.fixes] == [
        (time, pytest.approx(place_km, abs=0.001))
        for time, place_km in (
            *(("01T23:58:10", 18.52j), ("01T23:58:20", -12j), ("01T23:58:30", -14.816)),
            *(("01T23:58:40", -11.037 + 11.212j), ("01T23:58:40", -9.26j), ("02T00:00:10", 14.405 - 14.405j)),
        )
    ]
    assert [fix.velocity_m_s for fix in reading.fixes[:3]] == [pytest.approx(-0.2572j, abs=1e-4), -0.5j, None]
    assert (len({fix.floe for fix in reading.fixes}), reading.skipped) == (6, 2)
