"""The fixtures, used as a user would: from a test suite of their own."""

import re
import subprocess
import sys
from pathlib import Path

MANUAL = Path(__file__).resolve().parents[2] / "docs" / "bench.md"

MORE_TESTS = """
import pytest
from firmware_sim.fixtures import RefusedError


def test_a_refusal_carries_its_reason_and_the_dock_carries_on(simulated_vehicle, dock):
    vehicle = simulated_vehicle("mine", speed=2000)
    bench = dock(vehicle.port, "mine", speed=2000, baud=9600)
    with pytest.raises(RefusedError, match="less than the trip plus the reserve"):
        bench.launch(500, 0)
    assert vehicle.flights() == []
    order = bench.launch(0, 6)
    bench.node.kill()
    bench.node.start()
    assert bench.wait_for_result(order).outcome == "scanned"
    vehicle.inject("no_scan")
    assert bench.fly(0, 1).outcome == "aborted"
    assert len(vehicle.flights()) == 2
    vehicle.inject("refuse")
    bench.wait_for_phase("ready")
    with pytest.raises(RefusedError, match="the vehicle refused"):
        bench.fly(0, 1)


def test_a_wait_on_a_missing_port_ends_in_the_nodes_words(dock, tmp_path):
    bench = dock(tmp_path / "unplugged")
    with pytest.raises(TimeoutError, match="waited 1 s for bench-1 to be ready; the node said"):
        bench.wait_for_phase("ready", timeout_s=1)
"""


def test_the_manuals_example_and_more_pass_in_a_users_own_suite(tmp_path):
    conftest, example = re.findall(r"```python\n(.*?)```", MANUAL.read_text(), re.DOTALL)
    (tmp_path / "conftest.py").write_text(conftest)
    (tmp_path / "test_example.py").write_text(example)
    (tmp_path / "test_more.py").write_text(MORE_TESTS)
    command = [sys.executable, "-m", "pytest", "-q", f"--basetemp={tmp_path / 'scratch'}"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=400, check=False)
    assert "3 passed" in done.stdout, done.stdout + done.stderr
