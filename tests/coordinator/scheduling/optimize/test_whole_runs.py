"""The policy inside `simulate`."""

import dataclasses
import json
import subprocess
import sys

import msgspec
import pytest

from coordinator.scheduling.optimize import plan
from coordinator.study.pack_ice import PackRecipe, pack_ice
from coordinator.study.simulate import simulate
from coordinator.study.straight_ice import generate, varied
from protocol.site.forecast import ForecastSettings
from tests.coordinator.scheduling.optimize.rules import broken_rules
from tests.support import HOUR_S, make_site, run_program, shared_path

RING = {"north": (0, 11, 1), "east": (11, 0, 1), "south": (0, -11, 1), "west": (-11, 0, 1)}


def watched(problem):
    schedule = plan(problem)
    assert broken_rules(problem, schedule.bookings) == []
    return schedule


def launches_before(time_s, site, fixes):
    score = simulate(site, fixes, "optimize", seed=3)
    return [(s.floe, s.vehicle, s.launch_s, s.aim_km) for s in score.sorties if s.launch_s < time_s]


def refereed(tmp_path, scenario, floes, *options):
    site = shared_path(f"scenarios/{scenario}/site.toml")
    result = run_program("floewatch", "simulate", site, floes, "--json", *options)
    assert result.returncode == 0, result.stderr
    (tmp_path / "result.json").write_text(result.stdout)
    command = [sys.executable, shared_path("tools/referee.py"), site, floes, tmp_path / "result.json"]
    verdict = json.loads(subprocess.run(command, capture_output=True, check=False).stdout)
    assert verdict["faults"] == []
    return verdict


@pytest.mark.parametrize("seed", range(20))
def test_it_is_never_worse_than_edd(seed):
    scenario = varied(seed, floes=100)
    ours, theirs = (simulate(scenario.site, scenario.fixes, policy).unscanned for policy in ("optimize", "edd"))
    assert ours <= theirs


def test_under_load_every_plan_can_be_flown_and_few_near_orders_move():
    near, moved = [], []

    def counting(problem):
        schedule = watched(problem)
        due = [booking for booking in problem.waiting if booking.launch_s < problem.now_s + 3 * HOUR_S]
        near.extend(due)
        moved.extend(set(due) - set(schedule.bookings))
        return schedule

    scenario = generate("heavy", floes=120)
    simulate(scenario.site, scenario.fixes, counting)
    assert len(moved) < 0.15 * len(near)


def test_it_never_peeks_at_straight_ice():
    scenario, other = generate("heavy", 1, floes=90), generate("storms", 2, floes=60)
    cut_s = scenario.fixes[60].time_s
    past = [fix for fix in scenario.fixes if fix.time_s < cut_s]
    future = [msgspec.structs.replace(fix, floe=f"other-{fix.floe}") for fix in other.fixes if fix.time_s >= cut_s]
    launches = launches_before(cut_s, scenario.site, scenario.fixes)
    assert len(launches) > 10
    assert future
    assert launches_before(cut_s, scenario.site, past) == launches
    assert launches_before(cut_s, scenario.site, past + future) == launches


def test_it_never_peeks_at_drifting_ice():
    site = make_site(RING, exact=False)
    fixes = pack_ice(site, 1, PackRecipe(hours=40, floes_per_100_km2=10, wind_km_h=0.8)).truth
    cut_s = fixes[0].time_s + 24 * HOUR_S
    swept = [
        msgspec.structs.replace(fix, east_km=fix.east_km + max(fix.time_s - cut_s, 0) / HOUR_S * 0.1) for fix in fixes
    ]
    launches = launches_before(cut_s, site, fixes)
    assert len(launches) > 5
    assert launches_before(cut_s, site, swept) == launches
    assert launches_before(cut_s, site, [fix for fix in fixes if fix.time_s <= cut_s]) == launches


def test_it_beats_edd_on_noisy_fixes_of_floes_that_drift_unalike():
    site = make_site(RING, exact=False)
    recipe = PackRecipe(hours=110, floes_per_100_km2=5, wind_km_h=0.9, noise_m=100, difference=0.1)
    ice = pack_ice(site, 0, recipe)
    ours, theirs = (simulate(site, ice.seen, policy, truth=ice.truth) for policy in (watched, "edd"))
    assert ours.unscanned < 0.7 * theirs.unscanned
    assert all(sortie.energy_kwh < sortie.launch_kwh for sortie in ours.sorties)


def test_it_does_not_lose_to_edd_on_floes_that_are_sighted_once_and_never_again():
    scenario = generate("steady", floes=60)
    site = dataclasses.replace(scenario.site, forecast=ForecastSettings())
    ours, theirs = (simulate(site, scenario.fixes, policy).unscanned for policy in (watched, "edd"))
    assert ours <= theirs


def test_the_referee_finds_at_most_33_unscanned_on_the_four_reference_scenarios(tmp_path):
    names = ("steady", "heavy", "onesided", "storms")
    assert sum(refereed(tmp_path, n, shared_path(f"scenarios/{n}/floes.csv"))["unscanned"] for n in names) <= 33


def test_it_covers_most_of_the_real_floes_of_fram_strait():
    site, floes = (
        shared_path("scenarios/fram-strait/site.toml"),
        shared_path("data/ift_interp_floe_trajectories_2017.csv"),
    )
    result = run_program(
        "floewatch", "simulate", site, floes, "--from", "2017-05-28", "--until", "2017-06-07", "--json"
    )
    score = json.loads(result.stdout)
    assert score["threats"] == 6
    assert score["unscanned"] <= 2
