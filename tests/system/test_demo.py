"""`floewatch-bench demo`, as a user runs it."""

import json
import os
import pty
import signal
import subprocess
from contextlib import suppress

import psutil
import pytest

from coordinator.service.journal import JournalReader
from tests.support import program, run_program, site_text, wait_until
from tests.system.live import PATIENCE_S, PATIENT_LINKS, START_S, ice_text

MARKUP = "[bold]=a,[/x]"
SITE = site_text({"north": (0, 10, 1), "east": (10, 0, 1)}, extra=PATIENT_LINKS + '[vehicles.east-1]\nport = "mqtt"\n')
# A day, of which the two sorties need the first hour or two.
ICE = ice_text(
    (f'"{MARKUP}"', START_S, 0, 12, 600, 0.08, 180),
    ("E", START_S, 12, 0, 600, 0.08, 270),
    ("inside", START_S, -5.5, 0, 600, 0.5, 90),
)
FAULTS = """
[[fault]]
name = "kill_coordinator"
at = 2030-03-01T06:00:00Z
[[fault]]
name = "kill_broker"
at = 2030-03-01T06:00:00Z
minutes = 60
[[fault]]
name = "no_scan"
vehicle = "east-1"
at = 2030-03-01T00:00:00Z
minutes = 30
"""


@pytest.fixture
def files(tmp_path):
    (tmp_path / "site.toml").write_text(SITE)
    (tmp_path / "floes.csv").write_text(ICE)
    return ["--site", tmp_path / "site.toml", "--floes", tmp_path / "floes.csv", "--policy", "edd"]


@pytest.fixture
def start_demo(tmp_path):
    started = []

    def start(*arguments, **options):
        with (tmp_path / "stderr").open("w") as stderr:
            options = {"stdout": subprocess.PIPE, "stderr": stderr, "text": True, "process_group": 0} | options
            started.append(subprocess.Popen([program("floewatch-bench"), "demo", *map(str, arguments)], **options))
        return started[-1]

    yield start
    for demo in started:
        demo.kill()
        demo.wait()


def wait_for_ice(demo, tmp_path):
    def begun():
        assert demo.poll() is None, (tmp_path / "stderr").read_text()
        return "the console is at http://127.0.0.1:" in (tmp_path / "stderr").read_text()

    wait_until(begun, "the demo to be up", PATIENCE_S)
    return psutil.Process(demo.pid).children(recursive=True)


def alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def test_it_scores_what_the_vehicles_did_through_faults_and_kills(files, start_demo, tmp_path):
    (tmp_path / "faults.toml").write_text(FAULTS)
    earlier = tmp_path / "state" / "run-1" / "flights.jsonl"
    earlier.parent.mkdir(parents=True)
    earlier.write_text("of an earlier run")
    options = "--speed", 5000, "--json", "--faults", tmp_path / "faults.toml", "--state-dir", tmp_path / "state"
    demo = start_demo(*files, *options)
    children = wait_for_ice(demo, tmp_path)
    folder = tmp_path / "state" / "run-2"
    wait_until(lambda: "north-1" in (folder / "flights.jsonl").read_text(), "a launch", PATIENCE_S)
    next(child for child in children if "--station north" in " ".join(child.cmdline())).kill()

    score = json.loads(demo.communicate()[0])
    told = (tmp_path / "stderr").read_text()
    assert demo.returncode == 0
    assert (score["policy"], score["threats"], score["unscanned"]) == ("edd", 3, 1), told
    assert [entry["floe"] for entry in score["abandoned"]] == ["inside"]
    assert sorted(s["floe"] for s in score["sorties"] if s["outcome"] == "scanned") == ["E", MARKUP]
    assert set(score["sorties"][0]) >= {"floe", "station", "vehicle", "launch", "aim_east_km", "aim_north_km"}
    for name in ("node-north", "coordinator", "broker"):
        assert f"{name} ended (Killed); starting it again" in told
    assert "no_scan" in (folder / "vehicle-faults.toml").read_text()
    journalled = [sortie.result.order for sortie in JournalReader(folder / "coordinator/journal.sqlite3").sorties()]
    assert set(journalled) <= {sortie["order"] for sortie in score["sorties"]}
    assert earlier.read_text() == "of an earlier run"
    assert not any(map(alive, children))


def test_on_a_terminal_it_draws_a_table_and_uses_the_broker_that_it_is_given(files, start_demo, mosquitto):
    ours, theirs = pty.openpty()
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "100", "LINES": "30", "NO_COLOR": "1"}
    demo = start_demo(*files, "--speed", 10_000, "--broker", mosquitto.url, stderr=theirs, env=environment)
    os.close(theirs)
    screen = b""
    with open(ours, "rb", buffering=0) as terminal, suppress(OSError):  # Linux ends a pty with an error
        while chunk := terminal.read(65536):
            screen += chunk
    assert demo.communicate()[0].splitlines()[-1].startswith("edd: 3 threats, 2 covered, 1 unscanned; 2 sorties")
    for text in ("battery", "north-1", "plan or reason", MARKUP, "abandoned"):
        assert text in screen.decode()
    assert "as vehicle-east-1" in mosquitto.process.log()


@pytest.mark.parametrize(("ending", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143), (signal.SIGKILL, -9)])
def test_however_it_is_ended_no_process_is_left(files, start_demo, tmp_path, ending, status):
    demo = start_demo(*files, "--speed", 1, "--state-dir", tmp_path / "state")
    children = wait_for_ice(demo, tmp_path)
    assert len(children) >= 6
    if ending == signal.SIGKILL:
        children[-1].suspend()
    os.killpg(demo.pid, ending)  # as a terminal does
    assert demo.wait(PATIENCE_S) == status
    wait_until(lambda: not any(map(alive, children)), "every process to end")
    assert "Traceback" not in (tmp_path / "stderr").read_text()


def test_it_will_not_evict_a_site_that_is_running_on_the_broker(live_site, mosquitto):
    live = live_site(mosquitto, site_text({"north": (0, 10, 1)}, extra=PATIENT_LINKS), feed_name="radar").run()
    done = run_program("floewatch-bench", "demo", "--broker", mosquitto.url)
    assert (done.returncode, done.stdout) == (2, "")
    assert "a site is running there" in done.stderr
    assert "no connection" not in live.coordinator.log() + live.nodes["north"].log()
