import cmath
import dataclasses
import json
import random
from itertools import product

import msgspec
import numpy as np
import pytest

from coordinator.ice.fix import Fix
from coordinator.scheduling.policies import POLICY_NAMES
from coordinator.study.bound import few, lower_bound
from coordinator.study.bound.network import Fleet, Network, Resolution, Threat, build_network, choose_grid
from coordinator.study.bound.routes import best_route
from coordinator.study.simulate import simulate
from coordinator.study.truth import fly, true_floes
from tests.support import HOUR_S, make_site, run_program, shared_path, site_text

ONE_VEHICLE = {"north": (0, 10, 1)}


@pytest.fixture(params=["listing", "prices"])
def method(request, monkeypatch):
    """Put small cases through the method for large ones too."""
    if request.param == "prices":
        monkeypatch.setattr(few, "MAX_THREATS", 0)
    return request.param


def southbound(name, north_km, hour=0, diameter_m=2000, speed_m_s=0.5):
    return Fix(name, hour * HOUR_S, 0, north_km, diameter_m, 0, -speed_m_s)


def with_specs(site, change):
    """Return the site with `change()` applied to each vehicle's spec."""

    def vehicles(station):
        return tuple(dataclasses.replace(v, spec=msgspec.structs.replace(v.spec, **change())) for v in station.vehicles)

    return dataclasses.replace(
        site, stations=tuple(dataclasses.replace(s, vehicles=vehicles(s)) for s in site.stations)
    )


def test_no_threat_gives_no_bound():
    assert lower_bound(make_site(), []) == (0, 0)
    assert lower_bound(make_site(), [southbound("leaving", -20)]) == (0, 0)


def test_a_floe_that_nothing_can_reach_in_time_counts(method):
    assert lower_bound(make_site(), [southbound("inside", 2), southbound("close", 7), southbound("fine", 29)]) == (3, 2)


@pytest.mark.parametrize(("vehicles", "expected"), [(1, 2), (2, 1), (3, 0)])
def test_floes_that_each_need_a_whole_vehicle(method, vehicles, expected):
    # They are 3.3 h from their deadline, and a scan alone takes 2 h.
    fixes = [southbound(name, 12) for name in "abc"]
    assert lower_bound(make_site({"north": (0, 10, vehicles)}), fixes).unscanned == expected


def test_spells_of_ice_months_apart_add_up():
    fixes = [southbound(f"{name}{hour}", 12, hour) for hour in (0, 2000, 9000) for name in "ab"]
    shares = []
    assert lower_bound(make_site(ONE_VEHICLE), fixes, shares.append).unscanned == 3
    assert shares == sorted(shares) and shares[-1] == 1


def test_only_a_floe_with_several_fixes_may_take_the_reserve(method):
    # The cheapest sortie, 2 h of scan as the floe drifts 3.6 km over the dock, takes 0.95 kWh.
    site = with_specs(make_site(ONE_VEHICLE), lambda: {"battery_kwh": 1.1})
    assert lower_bound(site, [southbound("f", 29)]).unscanned == 1
    assert lower_bound(site, [Fix("f", 0, 0, 29, 2000), Fix("f", 16 * HOUR_S, 0, 0.2, 2000)]).unscanned == 0


@pytest.mark.parametrize(
    "change",
    [{"charge_w": 1e-3}, {"charge_w": 1e7}, {"turnaround_min": 0, "max_scan_min": 0.01}, {"speed_m_s": 0.2}],
    ids=str,
)
def test_odd_vehicles_still_get_a_valid_bound(method, change):
    site = with_specs(make_site(ONE_VEHICLE), lambda: change)
    fixes = [*(southbound(str(hour), 14, hour) for hour in range(4)), southbound("slow", 29, 5, speed_m_s=0.002)]
    assert 0 <= lower_bound(site, fixes).unscanned <= simulate(site, fixes, "edd").unscanned


def random_ice(draw, count, curved, top_m_s=0.9):
    fixes = []
    for number in range(count):
        time_s, diameter_m = draw.uniform(0, 4 * HOUR_S), draw.uniform(300, 2000)
        place_km = cmath.rect(draw.uniform(10, 22), draw.uniform(0.3, 2.3))
        drift = -place_km / abs(place_km) * cmath.rect(draw.uniform(0.4, top_m_s), draw.uniform(-0.2, 0.2))
        for _ in range(12 if curved else 1):
            fixes.append(Fix(f"F{number}", time_s, place_km.real, place_km.imag, diameter_m, drift.real, drift.imag))
            time_s, place_km = time_s + 4000, place_km + 4 * drift * cmath.rect(1, draw.uniform(-0.7, 0.7))
    return sorted(fixes, key=lambda fix: fix.time_s)


def tiny_case(seed):
    draw, curved = random.Random(seed), seed % 3 == 0
    stations = draw.choice((ONE_VEHICLE, {"north": (0, 10, 2)}, {"north": (-3, 9, 1), "east": (8, 6, 1)}))
    site = with_specs(
        make_site(stations, exact=not curved),
        lambda: {"battery_kwh": draw.choice((2, 3, 6)), "charge_w": draw.choice((200, 600))},
    )
    return site, random_ice(draw, draw.randint(3, 6), curved)


def floor_kwh(spec, floe):
    return spec.reserve_kwh if floe.fix_count == 1 else 0.0


def coverable_sets(spec, dock_km, floes):
    """Return every set of floes that one vehicle can cover, trying all orders and launches five minutes apart."""
    flights = {}
    for floe in floes:
        launches_s = np.arange(floe.first_fix_s, floe.deadline_s, 300.0).tolist()
        aims_km = [floe.track.at(floe.track.meeting_s(dock_km, time_s, spec.speed_m_s)) for time_s in launches_s]
        flown = [
            (time_s, fly(spec, dock_km, floe, time_s, aim)) for time_s, aim in zip(launches_s, aims_km, strict=True)
        ]
        flights[floe.name] = [(time_s, flight) for time_s, flight in flown if flight.back_s <= floe.deadline_s]
    found, kwh_per_s = set(), spec.charge_w / 3.6e6

    def extend(covered, states):
        found.add(covered)
        for floe in (floe for floe in floes if floe.name not in covered):
            after = []
            for launch_s, flight in flights[floe.name]:
                levels = [kwh + (launch_s - ready_s) * kwh_per_s for ready_s, kwh in states if ready_s <= launch_s]
                left_kwh = min(max(levels, default=0), spec.battery_kwh) - flight.energy_kwh
                if left_kwh >= floor_kwh(spec, floe):
                    after.append((flight.back_s + spec.turnaround_min * 60, left_kwh))
            if after:
                extend(covered | {floe.name}, after)

    extend(frozenset(), [(0.0, spec.battery_kwh)])
    return found


def fewest_unscanned(site, fixes):
    threats = [floe for floe in true_floes(site, fixes).values() if floe.deadline_s is not None]
    choices = [coverable_sets(v.spec, station.place_km, threats) for station in site.stations for v in station.vehicles]
    return len(threats) - max(len(frozenset().union(*sets)) for sets in product(*choices))


def test_on_tiny_cases_it_never_passes_exhaustive_search_and_mostly_meets_it(method):
    seeds = range({"listing": 120, "prices": 30}[method])
    results = {seed: (lower_bound(*tiny_case(seed)).unscanned, fewest_unscanned(*tiny_case(seed))) for seed in seeds}
    assert not {seed: pair for seed, pair in results.items() if pair[0] > pair[1]}
    crowded = [pair for pair in results.values() if pair[1] > 0]
    assert len(crowded) > len(seeds) / 2
    assert sum(bound == best for bound, best in crowded) > {"listing": 0.95, "prices": 0.8}[method] * len(crowded)


@pytest.mark.parametrize("seed", range(100, 124))
def test_no_policy_beats_it(seed):
    site, fixes = tiny_case(seed)
    if seed % 12 == 4:
        fixes = random_ice(random.Random(seed), 2 * few.MAX_THREATS, curved=False)
    bound = lower_bound(site, fixes)
    for policy in POLICY_NAMES:
        score = simulate(site, fixes, policy)
        assert score.threats == bound.threats
        assert score.unscanned >= bound.unscanned, policy


@pytest.mark.parametrize("seed", range(12))
def test_every_real_sortie_has_an_arc_that_is_no_worse(seed):
    """The step that the proof rests on, for any aim, any charge, curved tracks and ice faster than the vehicle."""
    draw, site = random.Random(seed), make_site(ONE_VEHICLE)
    spec, dock_km, s_per_kwh = site.vehicle, 10j, 3.6e6 / site.vehicle.charge_w
    ice = random_ice(draw, 8, curved=seed % 2, top_m_s=(0.9, 3.0)[seed % 3 == 0])
    floes = [floe for floe in true_floes(site, ice).values() if floe.deadline_s is not None]
    threats = [Threat(f.track, f.diameter_m, f.first_fix_s, f.deadline_s, f.fix_count == 1) for f in floes]
    grid = choose_grid(spec, threats, Resolution(draw.choice((30, 400)), 900), 10**6, 10**4)
    network, tick_s, checked = build_network(Fleet(dock_km, spec, 1), threats, grid), grid.step_s / grid.ticks, 0
    step_s = grid.start_s + grid.step_s * np.repeat(np.arange(grid.steps), np.diff(network.first_arc))
    floe_of, end, added, limit = network.arcs.T
    end_s = grid.start_s + grid.step_s * end
    for _ in range(1500):
        number = draw.randrange(len(floes))
        floe = floes[number]
        launch_s = draw.uniform(floe.first_fix_s, floe.deadline_s)
        meet_s = floe.track.meeting_s(dock_km, launch_s, spec.speed_m_s) or launch_s
        aim_km = floe.track.at(meet_s) + cmath.rect(draw.choice((0, 0, 1)) * draw.random(), draw.uniform(0, 7))
        flight = fly(spec, dock_km, floe, launch_s, aim_km)
        spare_kwh = spec.battery_kwh - flight.energy_kwh - floor_kwh(spec, floe)
        if not flight.scanned or flight.back_s > floe.deadline_s or spare_kwh < 0:
            continue
        missing_kwh = draw.choice((0, draw.random(), 1)) * spare_kwh
        ready_s = flight.back_s + spec.turnaround_min * 60
        debt = np.maximum(launch_s + missing_kwh * s_per_kwh - step_s, 0) // tick_s
        usable = (floe_of == number) & (step_s + grid.step_s > launch_s) & (debt <= limit)
        full_s = ready_s + (missing_kwh + flight.energy_kwh) * s_per_kwh
        assert (usable & (end_s <= ready_s) & (end_s + (debt + added) * tick_s <= full_s)).any()
        checked += 1
    assert checked > 50


@pytest.mark.parametrize("seed", range(20))
def test_the_best_route_is_the_best_of_all_routes(seed):
    draw, steps, ticks = random.Random(seed), 12, 3
    by_step = [
        sorted(
            (
                (draw.randrange(5), min(step + draw.randint(1, 4), steps), draw.randrange(9), draw.randrange(9))
                for _ in "abc"
            ),
            key=lambda arc: arc[1] * ticks + arc[2],
        )
        for step in range(steps)
    ]
    prices = np.array([draw.randrange(50) for _ in range(5)], np.int32)

    def most(step, debt):
        if step == steps:
            return 0
        flown = (prices[floe] + most(end, debt + added) for floe, end, added, limit in by_step[step] if debt <= limit)
        return max([most(step + 1, max(debt - ticks, 0)), *flown])

    network = Network(1, ticks, np.arange(steps + 1) * 3, np.array(by_step, np.int32).reshape(-1, 4))
    worth, route = np.zeros((steps + 1, network.levels), np.int32), np.zeros(steps, np.int32)
    count = best_route(network.first_arc, network.arcs, ticks, prices, worth, route)
    assert worth[0, 0] == prices[route[:count]].sum() == most(0, 0)


def test_on_heavy_it_is_at_least_15():
    folder = shared_path("scenarios/heavy")
    run = run_program("floewatch", "bound", folder / "site.toml", folder / "floes.csv", "--json")
    assert (run.returncode, run.stderr) == (0, "")
    assert 15 <= json.loads(run.stdout)["bound"] <= 26  # a search has found a schedule that leaves 26


def test_the_command_says_it_in_words(tmp_path):
    (tmp_path / "site.toml").write_text(site_text(ONE_VEHICLE))
    rows = "".join(f"{name},2030-01-01T00:00Z,0,12,2000,0.5,180\n" for name in "abc")
    (tmp_path / "floes.csv").write_text("floe,time,east_km,north_km,diameter_m,speed_m_s,course_deg\n" + rows)
    run = run_program("floewatch", "bound", "site.toml", "floes.csv", cwd=tmp_path)
    assert run.stdout == "Threats: 3\nUnscanned under any policy: at least 2\n"
