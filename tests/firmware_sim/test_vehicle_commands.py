"""`vehicle`, `check` and `sniff` as real processes, on real ptys and brokers."""

import json
import os
import queue
import re
import signal
import threading
import time
from pathlib import Path

import pytest
import serial
from click.testing import CliRunner

from firmware_sim.commands import check, sniff, vehicle
from firmware_sim.conformance.line import SerialLine
from firmware_sim.vehicle.faults import Fault, load_faults
from firmware_sim.vehicle.shell import Fleet
from protocol.errors import InputError
from protocol.frames import Frame, Kind, encode_frame
from protocol.link import Link, Received, new_boot_id
from protocol.mqtt import Bus
from protocol.site.loader import load_site
from protocol.topics import Topics
from protocol.vehicle_messages import Answer, Confirm, Poll, Report, Status, ToDock
from tests.firmware_sim.wired import mission
from tests.protocol.sample_messages import STORED
from tests.support import make_site, program, run_program, site_text, wait_until

BENCH = "floewatch-bench"


class Dock:
    def __init__(self, line):
        self.line, self.link = line, Link(new_boot_id(), ToDock)

    def wait_for(self, kind, asking=None, where=lambda message: True):
        def heard():
            if asking and not self.link.waiting:
                self.link.send(asking, time.monotonic())
            self.link.tick(time.monotonic())
            events = self.link.receive(self.line.read(), time.monotonic())
            if output := self.link.take_output():
                self.line.write(output)
            messages = (event.message for event in events if isinstance(event, Received))
            return [message for message in messages if isinstance(message, kind) and where(message)]

        return wait_until(heard, f"a {kind.__name__}")[0]


class BusLine:
    def __init__(self, site):
        topics, self._inbox = Topics(site.broker.prefix), queue.SimpleQueue()
        self._topic = topics.to_vehicle("north", "north-1")
        self.bus = Bus(site.broker, "dock", [topics.to_dock("north", "north-1")], lambda _, data: self._inbox.put(data))
        self.bus.start()

    def write(self, data):
        self.bus.publish(self._topic, data)

    def read(self):
        return b"" if self._inbox.empty() else self._inbox.get()


def start(processes, *arguments):
    process = processes.add("vehicle", [program(BENCH), "vehicle", *map(str, arguments)])
    process.start()
    return process, wait_until(lambda: re.search(r"^[\w-]+ (\S+)$", process.log(), re.MULTILINE), "its port")[1]


def write_site(folder, speed, extra=""):
    path = folder / "site.toml"
    path.write_text(
        site_text(extra=f"[clock]\nspeed = {speed}\nsite_start_s = 0\nwall_start_s = {time.time()}\n{extra}")
    )
    return path


def test_alone_it_prints_its_pty_which_sniff_decodes_and_it_leaves_nothing_behind(processes):
    process, port = start(processes)
    sniffer = processes.add("sniff", [program(BENCH), "sniff", port])
    sniffer.start()
    wait_until(lambda: re.search(r"Z +HELLO +[0-9a-f]{8} > 00000000 #1", sniffer.log()), "a decoded frame")
    refused = run_program(BENCH, "check", port)
    assert (refused.returncode, "another program has the port" in refused.stderr) == (2, True)
    process.send_signal(signal.SIGTERM)
    assert (process.wait(60), sniffer.wait(60)) == (0, 1)
    assert not Path(port).parent.exists()


def test_killed_in_flight_it_comes_back_on_the_same_port_with_its_report(processes, tmp_path):
    site = write_site(tmp_path, 5000, '[vehicles.north-1]\nport = "pty/north-1"')
    (tmp_path / "ice.csv").write_text("floe,time,east_km,north_km,diameter_m\nF1,1970-01-01,0,7.3,800\n")
    log = tmp_path / "flights.jsonl"
    options = ("--site", site, "--truth", tmp_path / "ice.csv", "--state-dir", tmp_path / "state", "--log", log)
    process, port = start(processes, *options)
    assert port == str(tmp_path / "pty/north-1")
    dock = Dock(SerialLine(port, 115_200))
    assert dock.wait_for(Answer, asking=mission()).accepted
    process.kill()
    process.start()

    report = dock.wait_for(Report)
    assert (report.outcome, report.away_s) == ("scanned", pytest.approx(7300 + report.scan_s))
    twin = run_program(BENCH, "vehicle", *options)
    assert (twin.returncode, "another process is running this vehicle" in twin.stderr) == (1, True)
    dock.wait_for(Status, asking=Confirm(order="o1"), where=lambda status: not status.holds_report)
    lines = {line["event"]: line for line in map(json.loads, log.read_text().splitlines())}
    assert lines["back"] == lines["back"] | lines["launch"] | {"event": "back", "outcome": "scanned"}
    assert (lines["back"]["station"], lines["back"]["aim_north_km"]) == ("north", 7.2)
    dock.line.close()


def test_it_flies_over_mqtt(processes, tmp_path, embedded_broker):
    site = write_site(tmp_path, 20_000, f'[vehicles.north-1]\nport = "mqtt"\n[broker]\nport = {embedded_broker.port}')
    assert start(processes, "--site", site, "--station", "north")[1] == "mqtt"
    dock = Dock(BusLine(load_site(site)))
    try:
        assert dock.wait_for(Status).vehicle == "north-1"
        assert dock.wait_for(Report, asking=mission()).outcome == "scanned"
    finally:
        dock.line.bus.stop()


def test_a_pulled_pty_vanishes_and_comes_back_under_its_name(processes, tmp_path):
    """The bench's clock stands until its start file is written, so the test chooses when the fault is due."""
    gun, site, faults = tmp_path / "gun", tmp_path / "site.toml", tmp_path / "faults.toml"
    site.write_text(site_text(extra=f'[clock]\nspeed = 60\nstart_file = "{gun}"'))
    faults.write_text('[[fault]]\nname = "unplug"\nvehicle = "north-1"\nat = 1970-01-01T00:00:01Z\nminutes = 3\n')
    _, port = start(processes, "--site", site, "--name", "north-1", "--faults", faults)
    with serial.Serial(port, timeout=60) as before:
        gun.with_suffix(".new").write_text(str(time.time() + 0.5))
        os.replace(gun.with_suffix(".new"), gun)
        with pytest.raises(serial.SerialException):
            before.read(1_000_000)
    wait_until(Path(port).exists, "the port")
    dock = Dock(SerialLine(port, 115_200))
    assert dock.wait_for(Status, asking=Poll()).uptime_s > 180
    dock.line.close()


def test_one_that_stops_reading_backs_up_its_line_and_stalls_no_other():
    with Fleet(make_site(), faults=[Fault("stop_reading", "north-1")]) as fleet:
        thread = threading.Thread(target=fleet.run)
        thread.start()
        try:
            with (
                serial.Serial(fleet.ports["north-1"], write_timeout=0.5) as deaf,
                pytest.raises(serial.SerialTimeoutException),
            ):
                deaf.write(b"U" * 200_000)
            dock = Dock(SerialLine(fleet.ports["east-1"], 115_200))
            fleet.inject(Fault("fault", "east-1"))
            assert dock.wait_for(Status, where=lambda status: status.phase == "fault").vehicle == "east-1"
            dock.line.close()
        finally:
            fleet.stop()
            thread.join()


def test_sniff_reads_a_capture_with_noise_in_it(tmp_path):
    odd = encode_frame(Frame(1, Kind.DATA, 7, 9, 8, {"type": "\x1b[2J", b"raw": float("nan")}))
    capture = b"boot\x1b[2J\r\n" + (STORED / "frames.bin").read_bytes() + odd + b"\x05half"
    (tmp_path / "line.bin").write_bytes(capture)
    arguments = [str(tmp_path / "line.bin"), "--save", str(tmp_path / "copy.bin")]
    lines = CliRunner().invoke(sniff.command, arguments).stdout.splitlines()
    assert [line.split()[0] for line in lines] == ["noise", *["DATA"] * 7, "noise"]
    assert lines[2] == 'DATA    00000007 > 00000009 #2 {"type": "confirm", "order": "o-17"}'
    assert "INVALID" in lines[7] and all(line.isprintable() for line in lines)
    assert (tmp_path / "copy.bin").read_bytes() == capture
    records = map(json.loads, CliRunner().invoke(sniff.command, [arguments[0], "--json"]).stdout.splitlines())
    assert list(records)[3]["message"] == {"type": "poll"}


@pytest.mark.parametrize(
    ("command", "arguments", "cause"),
    [
        (vehicle, "--site site.toml --name west-1", "no vehicle 'west-1'"),
        (vehicle, "--site site.toml --name east-1", "precious: is in the way"),
        (vehicle, "--site site.toml --name north-1 --state-dir newer", "version 2; this release reads version 1"),
        (vehicle, "--site site.toml --name north-1 --state-dir damaged", "not a vehicle's state"),
        (vehicle, "--site site.toml --name north-1 --state-dir later", "the site clock has not reached"),
        (vehicle, "--truth absent.csv", "absent.csv: No such file"),
        (check, "absent", "absent: No such file"),
        (sniff, "absent", "absent: No such file"),
        (sniff, "site.toml --save precious", "precious: File exists"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_is_named_and_no_file_is_harmed(tmp_path, monkeypatch, command, arguments, cause):
    files = {
        "site.toml": site_text(extra='[vehicles.east-1]\nport = "precious"'),
        "precious": "data",
        "newer/north-1.json": '{"version": 2}',
        "damaged/north-1.json": '{"version": 1, "batt',
        "later/north-1.json": '{"version": 1, "written_s": 9e9, "battery_kwh": 1, "charge_from_s": 9e9}',
    }
    monkeypatch.chdir(tmp_path)
    for name, text in files.items():
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(text)
    with pytest.raises(InputError, match=cause):
        CliRunner().invoke(command.command, arguments, catch_exceptions=False)
    assert {name: Path(name).read_text() for name in files} == files


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ('name = "dead_charge"\nvehicle = "north-1"', "the nearest is 'dead_charger'"),
        ('name = "lost"\nvehicle = "west-1"', "no vehicle 'west-1'"),
        ('name = "lost"\nvehicle = "north-1"\nvalue = 2', "takes no value"),
        ('name = "late"\nvehicle = "north-1"\nvalue = nan', "from 1 to 1000"),
        ('name = "reboot"\nvehicle = "north-1"', "missing key `at`"),
        ('name = "lost"\nvehicle = "north-1"\nminuets = 2', "the nearest is 'minutes'"),
    ],
)
def test_a_bad_fault_is_named(tmp_path, table, cause):
    (tmp_path / "faults.toml").write_text(f"[[fault]]\n{table}")
    with pytest.raises(InputError, match=rf"faults.toml: fault\[1\].*{cause}"):
        load_faults(tmp_path / "faults.toml", make_site())
