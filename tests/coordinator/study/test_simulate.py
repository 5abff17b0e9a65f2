import json

import pytest

from coordinator.ice.fix import Fix
from coordinator.study.simulate import simulate
from coordinator.study.truth import true_floes
from tests.support import HOUR_S, make_site, run_program, site_text

ONE_DOCK = {"north": (0, 10, 1)}
FLOES = """floe,time,east_km,north_km,diameter_m,speed_m_s,course_deg
slow,2030-03-01T00:00:00Z,0,21,400,0.2,180
fast,2030-03-01T00:00:00Z,0,-8,400,0.9,0
clear,2030-03-01T00:00:00Z,20,20,400,0.2,90
broken,2030-03-01T00:00:00Z,twenty,20,400,0.2,90
"""


def test_a_sortie_worked_out_on_paper():
    # 11 km closed at 2.2 m/s; a scan of pi * 200 ** 2 / 400 s; back from where the floe has drifted to.
    score = simulate(make_site(ONE_DOCK), [Fix("ice", 0, 0, 21, 400, 0, -0.2)], "fcfs")
    (sortie,) = score.sorties
    assert sortie.aim_km == pytest.approx(20j)
    assert sortie.back_s == pytest.approx(5000 + 314.159 + (10_000 - 62.832) / 2, abs=0.01)
    assert sortie.energy_kwh == pytest.approx(((5000 + 4968.584) * 300 + 314.159 * 400) / 3.6e6)
    assert (score.threats, score.unscanned) == (1, 0)


def test_a_floe_that_turns_after_the_launch_is_missed_and_tried_again():
    path = [(0, 0, 28), (1, 0, 27), (2, 2, 26), (3, 2, 25), (4, 2, 24), (26, 2, 2)]
    fixes = [Fix("ice", hour * HOUR_S, east, north, 400) for hour, east, north in path]
    score = simulate(make_site(ONE_DOCK), fixes, "edd")
    assert [sortie.scanned for sortie in score.sorties] == [False, True]
    assert score.sorties[0].launch_s == HOUR_S  # not before its second fix
    assert (score.threats, score.unscanned) == (1, 0)


def test_a_floe_with_several_fixes_is_a_threat_only_if_it_breaches_by_its_last():
    fixes = [Fix("short", 0, 0, 20, 400), Fix("long", 0, 20, 0, 400), Fix("short", 9000, 0, 15, 400)]
    floes = true_floes(make_site(), [*fixes, Fix("long", 20_000, 0, 0, 400)])
    assert floes["short"].deadline_s is None
    assert floes["long"].deadline_s == pytest.approx(14_800)


def test_a_threat_that_is_never_in_range_is_unscanned_with_that_reason():
    score = simulate(make_site(), [Fix("far", 0, 0, 40, 400, 0, -0.3)], "edd")
    assert not score.sorties
    assert "detection radius" in score.abandoned["far"]


def test_a_floe_that_is_first_seen_inside_the_zone_is_unscanned_with_that_reason():
    score = simulate(make_site(), [Fix("inside", 0, 0, 2, 400, 0, -0.3)], "edd")
    assert "by its first fix" in score.abandoned["inside"]


def test_the_reason_tells_of_a_miss_that_left_no_time_for_another_try():
    path = [(0, 0, 20), (0.5, 0, 19), (1, 3, 18), (2, 3, 13), (3, 3, 6), (4, 0, 0)]
    score = simulate(make_site(ONE_DOCK), [Fix("ice", h * HOUR_S, east, north, 400) for h, east, north in path], "edd")
    assert score.abandoned["ice"].count("north-1 did not find it") == 1


@pytest.mark.parametrize("east_km", [0.3, 0.7, 1.1, 1.9, 2.3, 2.9])
def test_a_floe_that_is_faster_than_the_vehicle_is_found_where_it_is_met(east_km):
    score = simulate(make_site(ONE_DOCK), [Fix("swift", 1.9e9, east_km, 29, 100, 0, -2.3)], "edd")
    assert [sortie.scanned for sortie in score.sorties] == [True]


def test_ice_that_is_due_beyond_the_calendar_is_no_threat():
    assert true_floes(make_site(), [Fix("still", 0, 0, 29, 400, 0, -1e-8)])["still"].deadline_s is None


def test_a_sortie_that_would_flatten_its_battery_is_warned_of(caplog):
    site = make_site(ONE_DOCK, extra="[vehicles.north-1]\nbattery_kwh = 1\nreserve_percent = 0")
    path = [(0, 24), (1, 23), (2, 22), (2.6, 21.4), (2.8, 22.4), (4, 24), (40, 0)]  # it turns away while it is scanned
    turning = [Fix("ice", hour * HOUR_S, 0, north, 400) for hour, north in path]
    (sortie,) = simulate(site, turning, "edd").sorties
    assert sortie.energy_kwh > sortie.launch_kwh
    assert "1 sortie used more than the battery held, first north-1 to ice" in caplog.text


def test_no_ice_is_no_threat():
    assert simulate(make_site(), [], "edd").as_json()["threats"] == 0


@pytest.fixture
def files(tmp_path):
    (tmp_path / "site.toml").write_text(site_text(ONE_DOCK))
    (tmp_path / "floes.csv").write_text(FLOES)
    return tmp_path / "site.toml", tmp_path / "floes.csv"


def test_the_command_prints_one_object_and_reports_a_bad_row(files):
    done = run_program("floewatch", "simulate", *files, "--policy", "edd", "--json")
    result = json.loads(done.stdout)
    assert (result["policy"], result["threats"], result["unscanned"]) == ("edd", 2, 1)
    expected = {"floe": "slow", "station": "north", "vehicle": "north-1", "launch": "2030-03-01T00:00:00Z"}
    assert result["sorties"][0].items() >= (expected | {"aim_north_km": 20.0, "outcome": "scanned"}).items()
    assert [entry["floe"] for entry in result["abandoned"]] == ["fast"]
    assert "line 5" in done.stderr


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("missing.csv",), "missing.csv"),
        (("floes.csv", "--policy", "best"), "best"),
        (("floes.csv", "--from", "x"), "ISO"),
    ],
)
def test_bad_input_exits_2_with_one_line(files, arguments, cause):
    done = run_program("floewatch", "simulate", "site.toml", *arguments, cwd=files[0].parent)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert cause in done.stderr
