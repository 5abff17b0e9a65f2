"""`floewatch site` as a planner runs it, on small ice and with little effort."""

import json
import os
import pty
import signal
import subprocess

import psutil
import pytest
from click.testing import CliRunner

from coordinator.commands.site import command
from coordinator.ice.geo import to_lat_lon
from coordinator.study.simulate import simulate
from coordinator.study.straight_ice import generate
from protocol.errors import InputError
from protocol.site.loader import load_site
from tests.support import program, run_program, wait_until

ICE = generate("onesided", 1, floes=100)
QUICK = ("--policy", "edd", "--effort", "0.03", "--out", "new.toml", "--json")
NUMBERS = ("--stations", "3", "--vehicles", "6")
PRICES = ("--dock-price", "4", "--vehicle-price", "1.5")


@pytest.fixture
def folder(tmp_path):
    ICE.write(tmp_path)
    (tmp_path / "places.csv").write_text("name,east_km,north_km\nwest,-5,9\neast,5,9\nfar,0,25\nsouth,0,-9\n")
    return tmp_path


def study(folder, *options):
    """Later options override earlier ones."""
    result = run_program("floewatch", "site", "site.toml", "floes.csv", *QUICK, "--workers", 1, *options, cwd=folder)
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)


def test_a_study_beats_the_present_layout_on_fresh_ice_and_is_the_same_on_two_cores(folder):
    found = study(folder, *NUMBERS)
    site_text = (folder / "new.toml").read_text()
    assert study(folder, *NUMBERS, "--workers", 2) == found
    assert (folder / "new.toml").read_text() == site_text

    site, fresh = load_site(folder / "new.toml"), generate("onesided", 2).fixes
    written = {(s.name, s.place_km.real, s.place_km.imag, len(s.vehicles)) for s in site.stations}
    assert written == {(s["name"], s["east_km"], s["north_km"], s["vehicles"]) for s in found["stations"]}
    assert len(written) == 3 and sum(count for *_, count in written) == 6
    assert simulate(site, fresh, "edd").unscanned < simulate(ICE.site, fresh, "edd").unscanned / 2
    assert [outage["station"] for outage in found["one_dock_out"]] == [s["name"] for s in found["stations"]]
    for figure in (found["bound"], found["new"], found["present"], found["ring"], *found["one_dock_out"]):
        assert 0 <= figure["interval"][0] <= figure["loss"] < figure["interval"][1] <= 1
    assert found["new"]["loss"] < found["ring"]["loss"]


def test_a_budget_is_spent_within_the_limits_and_reported(folder):
    text = (
        ICE.site_text.replace('"onesided-1"', '"<script>$\\\\frac$"') + '[vehicles.dock02-1]\nport = "mqtt"  # radio\n'
    )
    (folder / "site.toml").write_text(text + '[vehicles.dock03-1]\nport = "mqtt"\n')
    ring = [to_lat_lon(ICE.site.platform, corner)[::-1] for corner in (4 + 8j, 6 + 8j, 6 + 10j, 4 + 10j)]
    (folder / "out.json").write_text(json.dumps({"type": "Polygon", "coordinates": [ring]}))
    limits = ("--built", "dock02", "--candidates", "places.csv", "--keep-out", "out.json", "--max-cable-km", 20)
    found = study(folder, *PRICES, "--budget", 10, *limits, "--max-per-dock", 3, "--report", "page.html")

    assert [(s["name"], s["vehicles"], s["status"]) for s in found["stations"]] == [
        ("dock02", 3, "built"),
        ("west", 3, "new"),
    ]
    assert found["cost"] == 10
    assert found["curve"][0]["loss"] > found["new"]["loss"] > found["curve"][-1]["loss"]
    assert load_site(folder / "new.toml").stations[0].vehicles[0].port == "mqtt"
    page = (folder / "page.html").read_text()
    assert page.count("<img") == 3 and "&lt;script&gt;" in page and "<script" not in page


def test_a_target_gets_a_fleet_that_meets_it_on_fresh_ice(folder):
    found = study(folder, *PRICES, "--target", "90%", "--candidates", "places.csv")
    assert found["cost"] == 4 * len(found["stations"]) + 1.5 * found["vehicles"] < 20
    assert found["target_met"] == (found["new"]["loss"] <= 0.1)
    assert simulate(load_site(folder / "new.toml"), generate("onesided", 2).fixes, "edd").unscanned < 45


def test_a_short_record_says_so_and_a_time_limit_gives_the_best_so_far(folder):
    found = study(folder, *NUMBERS, "--until", "2031-01-01T02:00Z", "--time-limit", 0.001)
    assert found["stopped"] == "time limit"
    assert found["new"]["interval"] is None
    assert any("too short" in note for note in found["notes"])
    assert len(load_site(folder / "new.toml").stations) == 3


def test_the_site_may_come_down_a_pipe_and_the_files_are_written_though_nobody_reads_stdout(folder):
    arguments = [program("floewatch"), "site", "/dev/stdin", "floes.csv", *QUICK, *NUMBERS, "--report", "page.html"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([*arguments, "--workers", "1"], cwd=folder, text=True, **pipes) as process:
        process.stdout.close()
        process.stdin.write(ICE.site_text)
    assert len(load_site(folder / "new.toml").stations) == 3 and (folder / "page.html").exists()


def test_ctrl_c_gives_the_best_so_far_and_leaves_no_process(folder):
    terminal, its_end = pty.openpty()
    arguments = [program("floewatch"), "site", "site.toml", "floes.csv", *QUICK, *NUMBERS, "--effort", "100"]
    options = {"cwd": folder, "stdout": subprocess.PIPE, "env": os.environ | {"TERM": "xterm"}}
    with subprocess.Popen([*arguments, "--workers", "1"], stderr=its_end, start_new_session=True, **options) as process:
        try:
            os.close(its_end)
            shown = b""
            while b"Solving the model" not in shown:
                shown += os.read(terminal, 4096)
            wait_until(lambda: len(psutil.Process(process.pid).children()) > 1, "a worker")
            children = psutil.Process(process.pid).children()
            os.killpg(process.pid, signal.SIGINT)
            while b"Wrote new.toml" not in shown:
                shown += os.read(terminal, 4096)
            found = json.loads(process.communicate()[0])
        finally:
            process.kill()
            os.close(terminal)
    assert process.returncode == 0 and b"Traceback" not in shown
    assert found["stopped"] == "interrupted"
    assert len(load_site(folder / "new.toml").stations) == 3

    def is_gone(child):
        try:
            return child.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    wait_until(lambda: all(map(is_gone, children)), "the workers to end")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--stations 4 --vehicles 3", "more docks than vehicles"),
        ("--stations 2 --vehicles 5 --max-per-dock 2", "2 docks hold at most 4"),
        ("--stations 1 --vehicles 9 --built dock01,dock02", "2 docks are already built"),
        ("--stations 3 --vehicles 4 --built dock01 --built dock02", "at least 5"),
        ("--stations 1 --vehicles 1 --built dock01 --max-per-dock 1", "dock01 has 2 vehicles"),
        ("--stations 1 --vehicles 2 --built dock1", "no station 'dock1'; the nearest is 'dock01'"),
        ("--stations 5 --vehicles 5 --candidates places.csv", "only 4 candidate places are left"),
        ("--stations 1 --vehicles 1 --candidates places.csv --max-cable-km 8", "no candidate place is left"),
        ("--stations 1 --vehicles 1 --from 2040-01-01", "floes.csv: no threat in the record"),
        ("--stations 1 --vehicles 1 --out ./site.toml", "is one of the input files"),
        ("--stations 1 --vehicles 1 --out link.toml", "is one of the input files"),
        ("--stations 1 --vehicles 1 --report new.toml", "is also --out"),
        ("--stations 1", "give --stations and --vehicles"),
        ("--budget 9 --dock-price 1", "give both --dock-price and --vehicle-price"),
        ("--budget 5 --dock-price 4 --vehicle-price 2", "too small; the least fleet costs 6"),
        ("--budget 99 --dock-price 4 --vehicle-price 2 --stations 3 --vehicles 2", "more docks than vehicles"),
        ("--budget nan --dock-price 4 --vehicle-price 2", "not a finite number"),
        ("--target 101 --dock-price 4 --vehicle-price 2", "not a share"),
    ],
)
def test_an_impossible_request_names_the_cause_and_writes_nothing(folder, monkeypatch, options, cause):
    monkeypatch.chdir(folder)
    (folder / "link.toml").symlink_to("site.toml")
    result = CliRunner().invoke(command, ["site.toml", "floes.csv", *QUICK, *options.split()])
    assert isinstance(result.exception, InputError) or result.exit_code == 2
    assert cause in f"{result.exception} {result.stderr}"
    assert not (folder / "new.toml").exists() and (folder / "site.toml").read_text() == ICE.site_text
