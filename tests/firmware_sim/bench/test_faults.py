"""The fault file, and the keeper that carries it out on real processes."""

import math
import signal
from types import SimpleNamespace

import psutil
import pytest

from firmware_sim.bench.demo import SCENARIO_DIR
from firmware_sim.bench.faults import Strike, load_script
from firmware_sim.bench.keeper import MAX_FAILURES, Keeper
from protocol.clock import parse_time
from protocol.errors import FatalError, InputError
from protocol.site.loader import load_site
from tests.support import make_site, wait_until

AT = "at = 2030-03-01T00:00:00Z\n"
AT_S = parse_time("2030-03-01")


def load(tmp_path, *tables, own_broker=True):
    path = tmp_path / "faults.toml"
    path.write_text("".join(f"[[fault]]\n{table}\n" for table in tables))
    return load_script(path, make_site(), own_broker)


def test_the_shipped_example_fits_the_built_in_site():
    script = load_script(SCENARIO_DIR / "faults.toml", load_site(SCENARIO_DIR / "site.toml"), own_broker=True)
    assert {strike.verb for strike in script.strikes} == {"kill", "pause", "dock"}
    assert script.vehicle_tables


def test_a_kill_is_over_at_once_and_other_faults_last(tmp_path):
    script = load(
        tmp_path,
        f'name = "kill_node"\nstation = "east"\n{AT}',
        f'name = "pause_coordinator"\n{AT}',
        'name = "dock_clock"\nstation = "east"\nat = 2030-03-01T00:00:00\nminutes = 2\nvalue = -5',
        'name = "unplug"\nvehicle = "north-1"',
        'name = "capacity"\nvehicle = "east-1"',
    )
    assert [(s.at_s, s.until_s) for s in script.strikes] == [(AT_S, AT_S), (AT_S, math.inf), (AT_S, AT_S + 120)]
    assert script.strikes[2].clock_error_s == -300
    assert [table["name"] for table in script.vehicle_tables] == ["unplug", "capacity"]
    assert script.cut_off(AT_S) == {"north-1"}


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (f'name = "kill_cordinator"\n{AT}', "the nearest is 'kill_coordinator'"),
        ('name = "kill_coordinator"', "missing key `at`"),
        (f'name = "kill_node"\n{AT}', "missing key `station`"),
        (f'name = "kill_node"\nstation = "west"\n{AT}', "no station 'west'"),
        (f'name = "kill_coordinator"\nvehicle = "east-1"\n{AT}', "takes no `vehicle`"),
        (f'name = "kill_coordinator"\nvalue = 1\n{AT}', "takes no value"),
        (f'name = "pause_broker"\n{AT}', "leave out --broker"),
        (f'name = "dock_clock"\nstation = "east"\nvalue = nan\n{AT}', "value"),
        ('name = "noise"\nvehicle = "east-1"\nvalue = 7', "must be from 0 to 1"),
    ],
)
def test_a_bad_fault_is_refused_by_its_place(tmp_path, table, words):
    with pytest.raises(InputError, match=rf"faults.toml: fault\[2].*{words}"):
        load(tmp_path, f'name = "kill_coordinator"\n{AT}', table, own_broker=False)


def keep(processes, script, *strikes):
    process = processes.add("coordinator", ["/bin/sh", "-c", script])
    process.start()
    return process, Keeper(SimpleNamespace(coordinator=process, processes=[process]), None, strikes)


def test_what_is_killed_stays_down_until_every_fault_on_it_is_over(processes):
    strikes = Strike("kill_coordinator", "", 10, 30), Strike("kill_coordinator", "", 20, 40)
    process, keeper = keep(processes, "exec sleep 600", *strikes)
    for now_s, running in ((9, True), (10, False), (35, False), (40, True)):
        keeper.strike(now_s)
        keeper.revive()
        assert process.running == running


def test_what_is_paused_goes_on_afterwards(processes):
    process, keeper = keep(processes, "exec sleep 600", Strike("pause_coordinator", "", 10, 20))
    status = psutil.Process(process.pid).status
    keeper.strike(10)
    wait_until(lambda: status() == psutil.STATUS_STOPPED, "the pause")
    keeper.strike(20)
    wait_until(lambda: status() != psutil.STATUS_STOPPED, "the end of the pause")
    assert process.starts == 1


def test_kills_from_outside_never_use_up_the_restarts(processes):
    process, keeper = keep(processes, "exec sleep 600")
    for _ in range(2 * MAX_FAILURES):
        process.send_signal(signal.SIGKILL)
        process.wait(60)
        keeper.revive()
    assert process.running


@pytest.mark.parametrize(("status", "error", "starts"), [(2, InputError, 1), (1, FatalError, MAX_FAILURES)])
def test_a_process_that_cannot_run_ends_the_run_in_its_own_words(processes, status, error, starts):
    process, keeper = keep(processes, f"echo first; echo no such thing >&2; exit {status}")
    with pytest.raises(error, match=r"coordinator .*: no such thing$"):
        wait_until(keeper.revive, "the keeper to give up")
    assert process.starts == starts
