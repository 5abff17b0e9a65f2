"""The node's shell: it owns the broker connection, the ports, the database and the clocks, and decides nothing."""

import logging
import math
import time
from contextlib import ExitStack, suppress
from pathlib import Path

from protocol import codec
from protocol.certificate import days_left
from protocol.clock import SiteClock
from protocol.link import new_boot_id
from protocol.messages import State
from protocol.mqtt import Bus, certificate_path, station_identity
from protocol.site import MQTT_PORT, Site, Station
from protocol.supervision import Supervisor
from protocol.topics import Topics
from station_node.core.dock import Boot, Dock, Output
from station_node.core.memory import Memory
from station_node.core.timekeeping import Now
from station_node.inbox import Event, Inbox
from station_node.narration import narrate
from station_node.ports import SerialPort, port_address
from station_node.store import Store, database_path

CHORES_EVERY_S = 5.0
STANDING_LOOK_S = 0.02  # how often to look whether a bench's clock has started
_CLOCK_READS = 5
_SIMULTANEOUS_S = 50e-6

log = logging.getLogger(__name__)


class Node:
    def __init__(self, site: Site, station: Station, state_dir: Path) -> None:
        self._site, self._station = site, station
        self._clock = SiteClock(site.clock)
        self._topics = Topics(site.broker.prefix)
        self._inbox = Inbox()
        self._store = Store(database_path(state_dir, station.name))
        self._ports = {v.name: SerialPort(site, v, self._inbox) for v in station.vehicles if v.port != MQTT_PORT}
        self._port_failures: dict[str, str] = {}
        self._networked = {
            self._topics.to_dock(station.name, v.name): v.name for v in station.vehicles if v.port == MQTT_PORT
        }
        self._bus = Bus(
            site.broker,
            station_identity(station.name),
            (self._topics.plan(station.name), *self._networked),
            self._on_message,
            self._on_connection,
            site.path.parent,
            codec.MAX_PAYLOAD_BYTES,
        )
        self._told: State | None = None
        self._overflowed = 0
        self._standing = False

    def run(self) -> None:
        """Return after SIGTERM or SIGINT. Raises InputError and FatalError."""
        with ExitStack() as stack:
            stack.callback(self._store.close)
            stack.callback(self._bus.stop)
            supervisor = stack.enter_context(Supervisor(self._inbox.wake))
            dock = self._new_dock(self._store.open() or Memory())
            for vehicle in self._station.vehicles:
                if vehicle.port is None:
                    address = port_address(self._site, vehicle)
                    log.warning("%s: the site file gives it no port, so %s is used", vehicle.name, address)
            for port in self._ports.values():
                port.start()
                stack.callback(port.stop)
            self._bus.start()
            supervisor.ready()
            self._loop(dock, supervisor)
        log.info("station %s has stopped", self._station.name)

    def _loop(self, dock: Dock, supervisor: Supervisor) -> None:
        chores_s = -math.inf
        while not supervisor.stop_requested:
            if time.monotonic() >= chores_s:
                chores_s = time.monotonic() + CHORES_EVERY_S
                if not self._store.is_open and (memory := self._store.open()):
                    dock = self._new_dock(memory)
                self._read_certificates(dock)
            wait_s = STANDING_LOOK_S if self._standing else min(dock.due_s, chores_s) - time.monotonic()
            for event in self._inbox.take(min(wait_s, supervisor.feed_every_s)):
                self._deliver(event, dock)
            if (overflowed := self._inbox.overflowed + self._bus.oversized) > self._overflowed:
                dock.on_overflow(overflowed - self._overflowed)
                self._overflowed = overflowed
            self._send(dock.step(self._now(), self._store.save))
            supervisor.feed()

    def _new_dock(self, memory: Memory) -> Dock:
        boot = Boot(wall_ms=time.time_ns() // 1_000_000, link_id=new_boot_id(), machine_boot=_machine_boot())
        dock = Dock(self._site, self._station, memory, boot, self._now())
        for vehicle, failure in self._port_failures.items():
            dock.on_port(vehicle, failure)
        return dock

    def _deliver(self, event: Event, dock: Dock) -> None:
        match event.kind:
            case "plan":
                dock.on_plan(event.data, self._now())
            case "bytes":
                dock.on_bytes(event.vehicle, event.data, self._now())
            case "port":
                self._port_failures[event.vehicle] = event.failure
                dock.on_port(event.vehicle, event.failure)
            case "connected":
                dock.on_connected()

    def _send(self, output: Output) -> None:
        for vehicle, data in output.to_vehicles.items():
            if vehicle in self._ports:
                self._ports[vehicle].write(data)
            else:
                self._bus.publish(self._topics.to_vehicle(self._station.name, vehicle), data)
        if output.state:
            self._bus.publish(self._topics.state(self._station.name), codec.encode(output.state))
            narrate(self._told, output.state)
            self._told = output.state
        if output.complaint:
            log.warning("%s", output.complaint)

    def _on_message(self, topic: str, payload: bytes) -> None:
        vehicle = self._networked.get(topic)
        self._inbox.put(Event("bytes", vehicle, payload) if vehicle else Event("plan", data=payload))

    def _on_connection(self, connected: bool) -> None:
        if connected:
            self._inbox.put(Event("connected"))

    def _read_certificates(self, dock: Dock) -> None:
        if own := certificate_path(self._site.broker, station_identity(self._station.name), self._site.path.parent):
            with suppress(OSError, ValueError):  # half renewed, perhaps; the bus reports one that it cannot use
                left_days, name = min((days_left(path), path.name) for path in (own, own.with_name("ca.crt")))
                dock.on_certificate(name, left_days)

    def _now(self) -> Now:
        """Read both clocks at one instant: on a fast bench, a pause between them would look like a step."""
        for _ in range(_CLOCK_READS):
            before_s, site_s, after_s = time.monotonic(), self._clock.now_s(), time.monotonic()
            if after_s - before_s < _SIMULTANEOUS_S:
                break
        self._standing = bool(self._site.clock.start_file) and site_s == self._site.clock.site_start_s
        return Now(site_s, after_s, self._standing)


def _machine_boot() -> str:
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    except OSError:
        return ""
