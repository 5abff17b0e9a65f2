"""The simulated vehicle and the C firmware under `floewatch-bench check`, on real ptys."""

import os
import random
import re
import shutil
import subprocess
import time
from pathlib import Path
from xml.etree import ElementTree

import pytest

import firmware_sim
from firmware_sim.conformance.line import SerialLine
from firmware_sim.conformance.probe import Options, Probe
from firmware_sim.conformance.rules import RULES
from protocol import codec
from protocol.frames import seal
from protocol.vehicle_messages import Confirm, Poll
from tests.firmware_sim.wired import mission
from tests.fuzz.targets import change_a_value
from tests.support import program, site_text, wait_until

BENCH = program("floewatch-bench")
SOURCE = Path(firmware_sim.__file__).with_name("reference")


@pytest.fixture(scope="module")
def build(tmp_path_factory):
    """The folder of a build with no warnings, which stops at any undefined behaviour."""
    header = ["cc", "-E", "-include", "mpack.h", "-x", "c", os.devnull]
    if not (shutil.which("make") and shutil.which("cc")) or subprocess.run(header, capture_output=True).returncode:
        pytest.skip("needs make, a C compiler and libmpack (apt-get install make gcc libmpack-dev)")
    folder = tmp_path_factory.mktemp("reference")
    flags = "CFLAGS=-O1 -Werror -fsanitize=address,undefined -fno-sanitize-recover=all"
    made = subprocess.run(["make", "-C", SOURCE, f"BUILD={folder}", flags], capture_output=True, text=True)
    assert made.returncode == 0, made.stderr
    return folder


def start(processes, name, *command):
    process = processes.add(name, list(map(str, command)))
    process.start()
    return process, wait_until(lambda: re.search(r"^north-1 (\S+)$", process.log(), re.MULTILINE), "its port")[1]


def assert_passes(processes, vehicle, port, junit):
    reboot = f"sh -c 'kill -USR1 {vehicle.pid}'"
    options = ["--bench", "--reboot-command", reboot, "--reply", "10", "--wait", "60", "--junit", str(junit)]
    check = processes.add(junit.stem, [BENCH, "check", port, *options])
    check.start()
    assert check.wait(300) == 0, check.log()
    cases = ElementTree.parse(junit).findall(".//testcase")
    assert len(cases) == len(RULES)
    # A machine that stalls for seconds can miss the turnaround; the virtual line never does.
    assert {case.get("name").split()[0] for case in cases if len(case)} <= {"V12"}, check.log()


def test_the_simulated_vehicle_passes(processes, tmp_path):
    site = tmp_path / "site.toml"
    clock = f"[clock]\nspeed = 600\nsite_start_s = 0\nwall_start_s = {time.time()}"
    site.write_text(site_text({"north": (0, 10, 1)}, extra=f"{clock}\n[links]\nheartbeat_s = 0.5"))
    vehicle, port = start(processes, "vehicle", BENCH, "vehicle", "--site", site)
    assert_passes(processes, vehicle, port, tmp_path / "check.xml")


def test_the_c_firmware_passes(processes, tmp_path, build):
    vehicle, port = start(processes, "firmware", build / "floewatch-reference", "north-1", 300)
    assert_passes(processes, vehicle, port, tmp_path / "check.xml")


def test_the_c_firmware_calls_nothing_that_needs_a_heap_or_a_system(build):
    objects = [path for path in build.glob("*.o") if path.stem != "host"]
    called = re.findall(r"U (\w+)", subprocess.run(["nm", "-u", *objects], capture_output=True, text=True).stdout)
    library = {name for name in called if not name.startswith(("fw_", "mpack_", "_"))}
    assert "strcmp" in library
    assert library <= {"memcmp", "memcpy", "memset", "strcmp", "strcpy", "strlen"}


def test_the_c_firmware_survives_damaged_bodies_with_a_right_crc(processes, build):
    vehicle, port = start(processes, "firmware", build / "floewatch-reference", "north-1", 1)
    line = SerialLine(port, 12_000_000)
    probe, chance = Probe(line, Options(reply_s=30)), random.Random(2)
    probe.greet(30)
    # No one change makes this mission acceptable, so the vehicle stays to hear the rest.
    messages = (mission(needs_kwh=1e5, launch_by_uptime_s=-1e3), Confirm(order="o1"), Poll())
    for number in range(3000):
        body = bytearray(codec.encode(probe.data(chance.choice(messages))))
        if number % 2:
            body = change_a_value(bytes(body), chance)
        else:
            body[chance.randrange(len(body))] = chance.randrange(256)
        line.write(seal(bytes(body)))
        if number % 10 == 0:
            probe.restart()  # a damaged number may have put all later ones out of date
    probe.restart()
    assert probe.status().vehicle == "north-1"
    assert vehicle.running, vehicle.log()
    line.close()
