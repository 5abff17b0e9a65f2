import cmath
import math
import random

import pytest

from firmware_sim.vehicle.battery import Battery
from firmware_sim.vehicle.faults import Faults
from firmware_sim.vehicle.flight import fly
from firmware_sim.vehicle.ice import TrueFloe, load_truth
from firmware_sim.vehicle.keels import draft_profile_m
from protocol.errors import InputError
from protocol.trip import Track, plan_trip
from tests.firmware_sim.wired import FAR_S, SPEC, fault, mission
from tests.support import HOUR_S

SCAN_S = math.pi * 400**2 / (200 * 2)  # of the usual floe, 800 m across
AWAY_S = 2 * HOUR_S + SCAN_S
USED_KWH = 0.6 + 0.4 * SCAN_S / HOUR_S


def flown(*faults, truth=None, leave_by_s=FAR_S, battery_kwh=6.0, **changes):
    return fly(SPEC, mission(**changes), truth, Faults(faults), 0.0, leave_by_s, battery_kwh)


def at_rest(place_km):
    return {"F1": TrueFloe.drifting(800, 0, place_km, 0j)}


def test_a_flight_worked_on_paper():
    report = flown().report
    assert (report.outcome, report.scan.coverage, report.detail) == ("scanned", pytest.approx(1), "")
    assert (report.away_s, report.scan_s, report.energy_kwh) == pytest.approx((AWAY_S, SCAN_S, USED_KWH))


def test_it_agrees_with_the_planners_model_on_bending_tracks():
    chance = random.Random(4)

    def within(radius):
        return cmath.rect(chance.uniform(0, radius), chance.uniform(0, math.tau))

    for _ in range(200):
        times_s, places_km = [1.9e9 + n * HOUR_S for n in range(4)], [within(20)]
        for _ in times_s[1:]:
            places_km.append(places_km[-1] + within(3))
        dock_km, diameter_m, launch_s = within(10), chance.uniform(50, 4000), times_s[0] + chance.uniform(0, 9000)
        trip = plan_trip(SPEC, dock_km, Track(times_s, places_km), diameter_m, launch_s)
        orders = mission(aim_km=trip.aim_km, dock_east_km=dock_km.real, dock_north_km=dock_km.imag)
        truth = {"F1": TrueFloe(diameter_m, times_s, places_km)}
        flight = fly(SPEC, orders, truth, Faults(), launch_s, trip.leave_s + 1e-3, 6.0)
        assert (flight.report.outcome, flight.report.detail) == ("scanned", "")
        assert flight.end_s == pytest.approx(trip.back_s, abs=1e-3)
        assert flight.report.energy_kwh == pytest.approx(trip.energy_kwh, abs=1e-7)


def test_it_closes_on_a_floe_within_its_radius_and_the_search_range():
    report = flown(truth=at_rest(8.099j)).report
    assert (report.outcome, report.away_s) == ("scanned", pytest.approx(AWAY_S + 899))


@pytest.mark.parametrize("truth", [at_rest(8.101j), {}])
def test_it_misses_one_that_is_further_or_not_there(truth):
    report = flown(truth=truth).report
    assert (report.outcome, report.scan, report.scan_s) == ("missed", None, 0)
    assert (report.away_s, report.energy_kwh) == pytest.approx((2 * HOUR_S, 0.6))


def test_with_no_truth_the_floe_drifts_as_the_mission_says():
    assert flown(drift_m_s=0.5j).report.away_s == pytest.approx(AWAY_S + SCAN_S * 0.5 / 2)


def test_a_large_floe_is_scanned_in_part():
    report = flown(diameter_m=4000.0).report
    assert (report.outcome, report.scan_s) == ("scanned", pytest.approx(2 * HOUR_S))
    assert report.scan.coverage == pytest.approx(200 * 2 * 2 * HOUR_S / (math.pi * 2000**2))


@pytest.mark.parametrize(
    ("leave_by_s", "outcome", "away_s"),
    [
        (-5, "aborted", 0),
        (1000, "aborted", 2000),
        (HOUR_S + 0.4 * SCAN_S, "aborted", 2 * HOUR_S + 0.4 * SCAN_S),
        (HOUR_S + 0.75 * SCAN_S, "scanned", 2 * HOUR_S + 0.75 * SCAN_S),
    ],
)
def test_it_turns_home_at_the_leave_by_time(leave_by_s, outcome, away_s):
    report = flown(leave_by_s=leave_by_s).report
    assert (report.outcome, report.away_s) == (outcome, pytest.approx(away_s))
    assert "leave-by" in report.detail
    assert report.scan is None if outcome == "aborted" else report.scan.coverage == pytest.approx(0.75)


def test_it_gives_up_on_a_floe_that_outruns_it():
    truth = {"F1": TrueFloe.drifting(800, HOUR_S, 7.5j, 3j)}
    report = flown(truth=truth, leave_by_s=2 * HOUR_S).report
    assert (report.outcome, report.away_s) == ("aborted", pytest.approx(4 * HOUR_S))


def test_it_turns_home_before_its_battery_is_flat():
    report = flown(battery_kwh=0.3).report
    assert (report.outcome, report.away_s) == ("aborted", pytest.approx(HOUR_S))
    assert report.energy_kwh <= 0.3


@pytest.mark.parametrize(
    ("given", "outcome", "away_s", "energy_kwh"),
    [
        (fault("consumption", value=1.5), "scanned", AWAY_S, 1.5 * USED_KWH),
        (fault("late", 100, 200, value=2), "scanned", 2 * AWAY_S, USED_KWH),
        (fault("late", AWAY_S + 1), "scanned", AWAY_S, USED_KWH),
        (fault("early_return"), "aborted", HOUR_S, 0.3),
        (fault("early_return", 2700), "aborted", 1.5 * HOUR_S, 0.45),
        (fault("no_scan"), "aborted", AWAY_S, USED_KWH),
        (fault("lost", 0, 50_000), "scanned", 50_000, USED_KWH),
    ],
)
def test_a_fault_changes_the_flight_that_it_overlaps(given, outcome, away_s, energy_kwh):
    flight = flown(given)
    assert (flight.lost, flight.report.outcome) == (False, outcome)
    assert (flight.end_s, flight.report.energy_kwh) == pytest.approx((away_s, energy_kwh))


def test_keels_follow_from_the_name_and_a_few_are_hazards():
    assert flown().report.scan.profile_m == draft_profile_m("F1") != draft_profile_m("F2")
    deepest_m = [max(draft_profile_m(f"F{number}")) for number in range(500)]
    assert 10 < sum(keel_m > 20 for keel_m in deepest_m) < 60
    assert min(deepest_m) >= 5


@pytest.mark.parametrize(
    ("faults", "level_kwh"),
    [
        ([], 3.4),
        ([fault("capacity", value=0.5)], 3.0),
        ([fault("charge_rate", value=1.5)], 4.6),
        ([fault("dead_charger", HOUR_S, 2 * HOUR_S)], 2.8),
        ([fault("slow_charger", 2 * HOUR_S)], 2.5),
    ],
)
def test_four_hours_of_charging(faults, level_kwh):
    assert Battery(SPEC, Faults(faults)).level_kwh(1.0, 0, 4 * HOUR_S) == pytest.approx(level_kwh)


def test_a_taper_agrees_with_small_steps_and_does_reach_full():
    battery = Battery(SPEC, Faults([fault("taper", value=0.75)]))
    level_kwh, time_s = 4.0, 0
    while level_kwh < 6:
        if time_s % 1000 == 0:
            assert battery.level_kwh(4.0, 0, time_s) == pytest.approx(level_kwh, abs=1e-3)
        level_kwh += 0.6 / HOUR_S * (1 - 0.9 * max(0, level_kwh - 4.5) / 1.5)
        time_s += 1
    assert battery.full_s(4.0, 0) == pytest.approx(time_s, abs=5)
    assert battery.level_kwh(4.0, 0, time_s + 5) == 6


def test_the_truth_is_read_as_the_model_says(tmp_path):
    path = tmp_path / "ice.csv"
    path.write_text(
        "floe,time,east_km,north_km,diameter_m,speed_m_s,course_deg\n"
        "bent,1970-01-01T02:00:00Z,2,1,900,,\n"
        "bent,1970-01-01T00:00:00Z,0,0,300,9,180\n"
        "bent,1970-01-01T01:00:00Z,2,0,600,,\n"
        "'=straight,1970-01-01T00:00:00Z,1,1,500,0.5,90\n"
    )
    truth = load_truth(path)
    assert (truth["bent"].diameter_m, truth["bent"].single_fix, truth["=straight"].single_fix) == (300, False, True)
    assert [truth["bent"].place_km(hours * HOUR_S) for hours in (0.5, 1.5, 4)] == pytest.approx([1, 2 + 0.5j, 2 + 3j])
    assert truth["=straight"].place_km(10_000) == pytest.approx(6 + 1j)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("floe,time,lat,lon,diameter_m\n", "line 1: no column 'east_km'"),
        ("floe,time,east_km,north_km,diameter_m\nA,2030-01-01,1,nan,5\n", "line 2: north_km: 'nan'"),
        ("floe,time,east_km,north_km,diameter_m\nA,2030-01-01,1\n", "line 2: diameter_m"),
        ("floe,time,east_km,north_km,diameter_m\nA,noon,1,1,5\n", "line 2: .*noon"),
    ],
)
def test_a_flaw_in_the_truth_is_named(tmp_path, text, cause):
    (tmp_path / "ice.csv").write_text(text)
    with pytest.raises(InputError, match=f"ice.csv: {cause}"):
        load_truth(tmp_path / "ice.csv")
