"""`floewatch-node run` on real ptys, brokers and files."""

import json
import os
import pty
import resource
import signal
import socket
import sqlite3
import tty
from contextlib import closing, suppress

import pytest

from protocol.link import Link, Received
from protocol.vehicle_messages import Status, ToVehicle
from station_node.store import Store
from tests.station_node.certificates import start_tls_broker
from tests.station_node.live import Live
from tests.station_node.rig import make_order
from tests.support import HOUR_S, run_program, site_text, wait_until


def open_order(live, name, vehicle="north-1", **options):
    """Its window is minutes of real time, so that no stall of the machine can close it."""
    return make_order(name, live.clock.now_s(), vehicle, slack_s=200 * HOUR_S, **options)


def flown(live):
    events = map(json.loads, live.launches())
    return sorted(order for order, _ in {(event["order"], event["launch"]) for event in events})


def troubles(state, kind):
    return [trouble.text for trouble in state.troubles if trouble.kind == kind]


def test_it_flies_a_serial_and_a_networked_vehicle_and_stops_cleanly(processes, any_broker, tmp_path):
    with Live(processes, any_broker, tmp_path, ports=("one", "mqtt")) as live:
        live.node.start()
        live.start_vehicles(1, 2)
        live.plan(open_order(live, "a"), open_order(live, "b", "north-2"))
        state = live.until(lambda state: len(state.results) == 2, "both results")
        assert {result.outcome for result in state.results} == {"scanned"}
        state = live.plan(confirmed=("a", "b"))
        assert (state.results, state.orders, flown(live)) == ((), (), ["a", "b"])
        live.node.send_signal(signal.SIGTERM)
        assert live.node.wait(60) == 0
        assert "north-1: launched to floe-a on order a" in live.node.log()


def test_killing_node_broker_and_pty_in_mid_sortie_loses_nothing(processes, mosquitto, tmp_path):
    with Live(processes, mosquitto, tmp_path) as live:
        live.node.start()
        vehicle = live.start_vehicles(1)
        live.plan(order := open_order(live, "a", range_km=7))
        wait_until(lambda: (tmp_path / "flights.jsonl").exists() and live.launches(), "the launch")
        vehicle.kill()
        before = live.until(lambda state: troubles(state, "port"), "the pulled pty to be noticed")
        live.node.kill()
        mosquitto.kill()
        live.node.start()
        vehicle.start()
        wait_until(lambda: "back from floe-a" in live.node.log(), "the result, with no broker")
        mosquitto.start()
        live.until(lambda state: state.epoch > before.epoch, "the new node")
        state = live.plan(order)
        assert ([result.outcome for result in state.results], flown(live)) == (["scanned"], ["a"])


def test_bad_ports_do_not_stall_a_good_one(processes, mosquitto, tmp_path):
    babbler, far_end = pty.openpty()
    tty.setraw(far_end)
    os.set_blocking(babbler, False)
    os.set_blocking(far_end, False)
    with suppress(BlockingIOError):
        while True:
            os.write(far_end, bytes(1000))  # nobody reads it, so the node's writes will block

    def babble_until_the_result(state):
        with suppress(BlockingIOError):
            os.write(babbler, os.urandom(8000))
        return state.results and state.dropped

    with Live(processes, mosquitto, tmp_path, ports=("one", os.ttyname(far_end), "absent")) as live:
        live.node.start()
        live.start_vehicles(1)
        live.plan(open_order(live, "a"))
        state = live.until(babble_until_the_result, "the result")
        assert troubles(state, "port") == [f"port {tmp_path / 'absent'}: No such file or directory"]
    os.close(babbler)
    os.close(far_end)


def test_a_port_can_be_a_url(processes, mosquitto, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(60)
        with Live(processes, mosquitto, tmp_path, ports=(f"socket://127.0.0.1:{server.getsockname()[1]}",)) as live:
            live.node.start()
            link = Link(7, ToVehicle)
            with server.accept()[0] as connection:
                connection.settimeout(60)
                while not any(isinstance(event, Received) for event in link.receive(connection.recv(4096), 0)):
                    connection.sendall(link.take_output())
                link.send(Status(vehicle="north-1", phase="fault", uptime_s=1, battery_kwh=2, fault="leak"), 0)
                connection.sendall(link.take_output())
                live.until(lambda state: state.vehicles[0].detail == "leak", "the status")
            live.until(lambda state: troubles(state, "port"), "the closed socket to be noticed")


def test_it_flies_over_tls_and_reports_a_certificate_near_its_end(processes, tmp_path):
    broker = start_tls_broker(processes, tmp_path / "tls", ["coordinator", "station-north"], days=10)
    with Live(processes, broker, tmp_path, tables='tls_dir = "tls"') as live:
        live.node.start()
        live.start_vehicles(1)
        live.plan(open_order(live, "a", range_km=1))
        state = live.until(lambda state: state.results, "the result")
        assert troubles(state, "certificate") == ["the certificate station-north.crt ends within 30 days; renew it"]


def test_a_second_copy_is_refused_or_supersedes_the_first(processes, mosquitto, tmp_path):
    with Live(processes, mosquitto, tmp_path, ports=("mqtt",)) as live:
        live.node.start()
        first = live.plan()
        twin = run_program("floewatch-node", *live.command[1:], env={"STATE_DIRECTORY": str(tmp_path / "state")})
        assert (twin.returncode, "another copy is already running" in twin.stderr) == (1, True)

        def first_has_stopped():
            live.offer(heard_epoch=first.epoch + 1)
            return not live.node.running

        wait_until(first_has_stopped, "the first to give way")
        assert (live.node.wait(60), "superseded" in live.node.log()) == (1, True)


def test_a_damaged_database_is_reported_and_kept_and_moving_it_aside_mends_the_dock(processes, mosquitto, tmp_path):
    with Live(processes, mosquitto, tmp_path) as live:
        live.database_path.parent.mkdir()
        live.database_path.write_bytes(damaged := b"not a database" * 500)
        live.node.start()
        state = live.until(lambda state: state.holding, "the alarm")
        assert "north.db: the node database is damaged" in troubles(state, "storage")[0]
        assert live.database_path.rename(tmp_path / "aside").read_bytes() == damaged
        assert not live.plan().holding


def test_a_disk_that_fills_is_reported_until_there_is_room(processes, mosquitto, tmp_path):
    with Live(processes, mosquitto, tmp_path) as live:
        live.node.start()
        live.plan()
        limits = resource.prlimit(live.node.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(live.node.pid, resource.RLIMIT_FSIZE, (4096, limits[1]))
        live.revision += 1
        state = live.until(lambda state: live.offer() or troubles(state, "storage"), "the alarm")
        assert state.plan_revision == 1
        resource.prlimit(live.node.pid, resource.RLIMIT_FSIZE, limits)
        live.until(lambda state: state.plan_revision == 2 and not state.holding, "the plan to be stored")


def test_a_stalled_loop_stops_feeding_the_watchdog(processes, mosquitto, tmp_path):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd, Live(processes, mosquitto, tmp_path) as live:
        systemd.bind(f"\0{tmp_path}"[:100])
        systemd.settimeout(60)
        live.node.command[:0] = ["env", "NOTIFY_SOCKET=" + f"@{tmp_path}"[:100], "WATCHDOG_USEC=200000"]
        live.node.start()
        assert [systemd.recv(99) for _ in range(3)] == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]
        live.plan()
        # While this lock is held, the loop waits inside SQLite and every other thread runs on.
        with closing(sqlite3.connect(live.database_path, timeout=60)) as other:
            other.execute("BEGIN IMMEDIATE")
            live.revision += 1
            systemd.settimeout(1)

            def starved():
                live.offer()
                try:
                    return not systemd.recv(99)
                except TimeoutError:
                    return True

            wait_until(starved, "the feeding to stop")
        systemd.settimeout(60)
        assert systemd.recv(99) == b"WATCHDOG=1"
        live.node.send_signal(signal.SIGINT)
        wait_until(lambda: systemd.recv(99) == b"STOPPING=1", "word of the stop")
        assert live.node.wait(60) == 0


@pytest.mark.parametrize(
    ("station", "tables", "complaint"),
    [
        ("nort", "", "no station 'nort'; the nearest is 'north'"),
        ("north", '[vehicles.north-1]\nport = "pigeon://loft"', "site.toml: vehicles.north-1.port: invalid URL"),
        ("north", '[vehicles.north-1]\nport = "socket://127.0.0.1"', "give a host and a port"),
        ("north", '[broker]\nhost = "broker.invalid"', "[broker]: plain MQTT to broker.invalid"),
        ("north", '[broker]\ntls_dir = "tls"', "ca.crt: No such file"),
        ("north", '[vehicles.north-1]\nport = "one"', "version 99"),
    ],
)
def test_bad_input_exits_2_with_one_line(tmp_path, station, tables, complaint):
    (tmp_path / "site.toml").write_text(site_text(extra=tables))
    with closing(Store(path := tmp_path / "floewatch-state" / "north.db")) as store:
        store.open()
    with closing(sqlite3.connect(path)) as connection:
        connection.execute("PRAGMA user_version = 99")
    done = run_program("floewatch-node", "run", "site.toml", "--station", station, cwd=tmp_path, env={})
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert complaint in done.stderr
