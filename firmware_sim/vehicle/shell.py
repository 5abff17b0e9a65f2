"""Runs simulated vehicles on their ports, all in one loop that sleeps until the next of them is due."""

import contextlib
import logging
import random
import selectors
import socket
import tempfile
import time
from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from firmware_sim.vehicle.core import FlightEvent, VehicleCore
from firmware_sim.vehicle.faults import MAX_FAULTS, Fault
from firmware_sim.vehicle.flight_log import FlightLog
from firmware_sim.vehicle.ice import Truth
from firmware_sim.vehicle.memory import Memory, MemoryFile
from firmware_sim.vehicle.ports import MqttPort, PtyPort
from protocol.clock import SiteClock, format_minute, format_time
from protocol.errors import InputError
from protocol.site import MQTT_PORT, Site, Vehicle

_LONGEST_WAIT_S = 1.0  # the machine's clock may step, which moves every site time

log = logging.getLogger(__name__)


@dataclass
class _Berth:
    station: str
    core: VehicleCore
    port: PtyPort | MqttPort
    file: MemoryFile | None
    stored: Memory | None
    watched: int | None = None  # the descriptor that the loop waits on


class Fleet:
    """Some or all of a site's vehicles. Entering it opens their ports, and raises InputError if that cannot be done."""

    def __init__(
        self,
        site: Site,
        names: Sequence[str] = (),
        truth: Truth | None = None,
        faults: Iterable[Fault] = (),
        state_dir: Path | None = None,
        log: Path | None = None,
    ) -> None:
        every = {vehicle.name: (station.name, vehicle) for station in site.stations for vehicle in station.vehicles}
        for name in names:
            if name not in every:
                raise InputError(f"{site.path}: no vehicle {name!r}; it has {', '.join(every)}")
        self._chosen = [every[name] for name in dict.fromkeys(names or every)]
        self._site, self._truth, self._faults = site, truth, tuple(faults)
        self._state_dir, self._log_path = state_dir, log
        self._clock = SiteClock(site.clock)
        self._berths: dict[str, _Berth] = {}
        self._injected: deque[Fault] = deque(maxlen=MAX_FAULTS)
        self._stopping = False

    @property
    def ports(self) -> dict[str, str]:
        return {name: berth.port.address for name, berth in self._berths.items()}

    def __enter__(self) -> Self:
        with contextlib.ExitStack() as stack:
            self._woken, self._waker = map(stack.enter_context, socket.socketpair())
            self._waker.setblocking(False)
            self._selector = stack.enter_context(selectors.DefaultSelector())
            self._selector.register(self._woken, selectors.EVENT_READ)
            self._log = stack.enter_context(contextlib.closing(FlightLog(self._log_path))) if self._log_path else None
            for station, vehicle in self._chosen:
                self._berths[vehicle.name] = self._berth(station, vehicle, stack)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_error: object) -> None:
        self._stack.close()

    def run(self) -> None:
        """Return after `stop`."""
        while not self._stopping:
            cores = [berth.core for berth in self._berths.values()]
            link_wait_s = min(core.due_s for core in cores) - time.monotonic()
            site_wait_s = self._clock.wall_wait_s(min(core.due_site_s for core in cores))
            wait_s = max(0.0, min(link_wait_s, site_wait_s, _LONGEST_WAIT_S))
            readable = {key.fd for key, _ in self._selector.select(wait_s)}
            if self._woken.fileno() in readable:
                self._woken.recv(4096)
            while self._injected:
                fault = self._injected.popleft()
                self._berths[fault.vehicle].core.add_fault(fault, self._clock.now_s())
            for berth in self._berths.values():
                self._serve(berth, berth.watched in readable)

    def stop(self) -> None:
        """Safe from any thread, and from a signal handler."""
        self._stopping = True
        self._wake()

    def inject(self, fault: Fault) -> None:
        """Give a running vehicle a fault. Safe from any thread, and from a signal handler."""
        if fault.vehicle not in self._berths:
            raise ValueError(f"no vehicle {fault.vehicle!r} is running")
        self._injected.append(fault)
        self._wake()

    def _wake(self) -> None:
        with contextlib.suppress(OSError):  # full, so the loop will wake anyway, or closed
            self._waker.send(b"\0")

    def _berth(self, station: str, vehicle: Vehicle, stack: contextlib.ExitStack) -> _Berth:
        site_s = self._clock.now_s()
        file = memory = None
        if self._state_dir:
            file = stack.enter_context(contextlib.closing(MemoryFile(self._state_dir / f"{vehicle.name}.json")))
            memory = file.read()
            if memory and memory.written_s > site_s + self._site.clock.tolerance_s:
                when = format_time(memory.written_s)
                raise InputError(f"{file.path}: written at {when}, which the site clock has not reached")
        core = VehicleCore(
            vehicle,
            site_s=site_s,
            chance=random.Random(),
            heartbeat_s=self._site.links.heartbeat_s,
            truth=self._truth,
            faults=self._faults,
            memory=memory,
        )
        port = self._port(station, vehicle, stack)
        stack.callback(port.close)
        port.open()
        return _Berth(station, core, port, file, memory)

    def _port(self, station: str, vehicle: Vehicle, stack: contextlib.ExitStack) -> PtyPort | MqttPort:
        if vehicle.port == MQTT_PORT:
            return MqttPort(self._site, station, vehicle.name, self._wake)
        if vehicle.port and "://" in vehicle.port:
            raise InputError(f'{self._site.path}: vehicles.{vehicle.name}.port: to simulate it, give a path or "mqtt"')
        if vehicle.port:
            return PtyPort(self._site.path.parent / vehicle.port)
        folder = self._state_dir or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="floewatch-")))
        return PtyPort(folder / f"{vehicle.name}.pty")

    def _serve(self, berth: _Berth, readable: bool) -> None:
        core, port = berth.core, berth.port
        if isinstance(port, MqttPort):
            readable = port.has_news
            if port.newly_connected:
                port.newly_connected = False
                core.announce()
        site_s, now_s = self._clock.now_s(), time.monotonic()
        if readable:
            dropped = core.dropped
            core.receive(port.read(), site_s, now_s)
            if core.dropped.bit_length() > dropped.bit_length():  # ever more rarely, so that noise cannot fill the log
                log.warning("%s dropped a malformed frame (%d so far)", core.vehicle.name, core.dropped)
        elif site_s >= core.due_site_s or now_s >= core.due_s:
            core.tick(site_s, now_s)
        else:
            return
        # In this order a kill can repeat a line of the log, but not lose one or leave one for a flight never made.
        events = core.take_events()
        self._record(berth, (event for event in events if event.flight is not core.memory.flight))
        if berth.file and berth.stored is not core.memory:
            berth.file.write(core.memory)
            berth.stored = core.memory
        self._record(berth, (event for event in events if event.flight is core.memory.flight))
        if isinstance(port, PtyPort):
            self._rewire(berth, port)
        if output := core.take_output():
            port.write(output)

    def _record(self, berth: _Berth, events: Iterable[FlightEvent]) -> None:
        name = berth.core.vehicle.name
        for event in events:
            if self._log:
                self._log.write(berth.station, name, event)
            flight, report = event.flight, event.flight.report
            if event.event == "launch":
                log.info("%s left for %s at %s", name, report.floe, format_minute(flight.launch_s))
            elif flight.lost:
                log.info("%s is lost", name)
            else:
                log.info("%s came back at %s: %s %s", name, format_minute(flight.end_s), report.floe, report.outcome)

    def _rewire(self, berth: _Berth, port: PtyPort) -> None:
        core = berth.core
        wanted = core.plugged and core.reading
        if berth.watched is not None and not wanted:
            self._selector.unregister(berth.watched)
            berth.watched = None
        if not core.plugged:
            port.close()
        elif port.descriptor is None:
            port.open()
            core.announce()
        if berth.watched is None and wanted and port.descriptor is not None:
            berth.watched = self._selector.register(port.descriptor, selectors.EVENT_READ).fd
