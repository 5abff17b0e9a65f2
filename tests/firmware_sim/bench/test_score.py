import json
from collections import deque

import pytest

from coordinator.ice.readers import read_files
from coordinator.study.simulate import simulate
from coordinator.study.truth import true_floes
from firmware_sim.bench.demo import SCENARIO_DIR
from firmware_sim.bench.feed import MAX_CHUNK_BYTES, Fixes, Row, take_chunk
from firmware_sim.bench.ice import FASTEST_SPEED, Ice, read_tracks
from firmware_sim.bench.score import Flight, Score, deadlines_s, read_flights
from firmware_sim.vehicle.ice import TrueFloe, load_truth
from protocol.clock import format_time
from protocol.site import MQTT_PORT
from protocol.site.loader import load_site
from tests.support import HOUR_S, shared_path


def line(floe, back_s=None, outcome="scanned", launch_s=0):
    launch = {"order": floe, "floe": floe, "station": "s", "vehicle": "v", "launch": format_time(launch_s)}
    end = {} if back_s is None else {"outcome": outcome, "back": format_time(back_s)}
    return launch | {"aim_east_km": 1.0, "aim_north_km": 2.0} | end


def test_a_deadline_is_when_the_edge_touches_the_circle():
    truth = {
        "head on": TrueFloe.drifting(2000, 0, 16j, -1j),
        "grazing": TrueFloe.drifting(2000, 0, 3.6 + 16j, -1j),
        "wide": TrueFloe.drifting(2000, 0, 6.1 + 16j, -1j),
        "leaving": TrueFloe.drifting(2000, 0, 16j, 1j),
        "still": TrueFloe.drifting(2000, 0, 16j, 0j),
        "inside": TrueFloe.drifting(2000, 7, 3j, 1j),
        "turns in": TrueFloe(2000, [0, 100, 200], [10 + 10j, 10j, 2j]),
        "last seen short of it": TrueFloe(2000, [0, 100], [16j, 7j]),
    }
    assert deadlines_s(truth, 5) == pytest.approx({"head on": 10_000, "grazing": 11_200, "inside": 7, "turns in": 150})


def test_the_bench_and_the_coordinator_find_the_same_threats_in_real_drift():
    site, path = (
        load_site(shared_path("scenarios/summer-loops/site.toml")),
        shared_path("scenarios/summer-loops/floes.csv"),
    )
    floes = true_floes(site, read_files(site, [path]).fixes)
    theirs = {name: floe.deadline_s for name, floe in floes.items() if floe.deadline_s is not None}
    assert deadlines_s(load_truth(path), site.zones.safety_radius_km) == pytest.approx(theirs, abs=0.01, rel=0)


def test_a_repeated_line_is_one_flight_but_a_second_launch_is_two(tmp_path):
    lines = [line("a"), line("a"), line("a", 50), line("a"), line("a", launch_s=90)]
    path = tmp_path / "flights.jsonl"
    path.write_text("".join(json.dumps(entry) + "\n" for entry in lines) + '{"order": "half writ')
    assert [flight.outcome for flight in read_flights(path)] == ["scanned", "away"]


def test_only_a_scan_that_is_home_by_the_deadline_covers_a_threat():
    lines = [line("in time", 100), line("late", 190), line("missed", 50, "missed"), line("out"), line("harmless", 10)]
    deadlines = dict.fromkeys(["in time", "late", "missed", "out", "given up", "unseen"], 100.0)
    score = Score("edd", deadlines, [Flight(**entry) for entry in lines], {"given up": "no time", "in time": "old"}, 0)
    reasons = score.abandoned()
    assert list(reasons) == ["late", "missed", "out", "given up", "unseen"]
    assert (reasons["late"], reasons["given up"]) == ("its scan was home 2 min after its deadline", "no time")
    assert (score.as_json()["threats"], score.as_json()["unscanned"]) == (6, 5)


def test_a_chunk_holds_what_is_due_and_parts_an_instant_only_if_it_must():
    third = b"x" * (MAX_CHUNK_BYTES // 3 + 1)
    rows = deque(Row(time_s, third) for time_s in (1, 1, 2, 2, 2, 2, 3, 9))
    assert [[row.time_s for row in take_chunk(rows, 5)] for _ in range(4)] == [[1, 1], [2, 2, 2], [2, 3], []]


def test_the_speed_falls_as_the_work_grows_and_has_a_ceiling():
    def speed(days, every_s, policy):
        rows = [Row(time_s, b"") for time_s in range(0, days * 86_400 + 1, every_s)]
        return Ice(Fixes(b"", rows), {}).usual_speed(policy)

    assert speed(10, 86_400, "optimize") == FASTEST_SPEED
    assert speed(10, 60, "optimize") < speed(10, 60, "edd") < speed(10, 600, "edd") < FASTEST_SPEED
    assert Ice(Fixes(b"", [Row(0, b"")]), {}).usual_speed("edd") == 1


def test_the_built_in_scenario_has_a_hand_off_an_abandonment_and_room_for_delay(tmp_path):
    site_path, floes_path = SCENARIO_DIR / "site.toml", SCENARIO_DIR / "floes.csv"
    site = load_site(site_path)
    score = simulate(site, read_files(site, [floes_path]).fixes, "edd")
    assert (score.handoffs, score.unscanned) == (1, 2)
    assert all(score.deadlines_s[floe] - back_s > HOUR_S for floe, back_s in score.delivered_s.items())
    networked = {v.name for station in site.stations for v in station.vehicles if v.port == MQTT_PORT}
    assert networked & {sortie.vehicle for sortie in score.sorties}
    (tmp_path / "clean.csv").write_bytes(read_tracks(site_path, floes_path, ()))
    ice = Ice.load(site, tmp_path / "clean.csv")
    assert ice.deadlines_s == pytest.approx(score.deadlines_s, abs=1, rel=0)
    for policy in ("edd", "optimize"):
        assert 60 <= (ice.passed_s - ice.first_s) / ice.usual_speed(policy) <= 70
