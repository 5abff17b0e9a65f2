"""A site's coordinator, nodes and simulated vehicles as real processes, started through their public commands."""

import copy
import time
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tomlkit

from firmware_sim.bench.broker import LOOPBACK, free_port
from firmware_sim.bench.feed import Feed
from firmware_sim.bench.picture import Picture, fetch_picture
from firmware_sim.bench.processes import Process, ProcessGroup, installed_program
from firmware_sim.bench.score import Flight, read_flights
from protocol.clock import SiteClock
from protocol.site import MQTT_PORT, Station
from protocol.site.loader import load_site

FEED_NAME = "bench"
# Link timers count real seconds, and on a bench each of those is many minutes of drift.
_BENCH_LINKS = {"heartbeat_s": 1.0, "silent_after_s": 5.0}


@dataclass(frozen=True)
class Setup:
    start_s: float  # the site time at which the clock stands until it is started
    speed: float
    policy: str | None = None
    seed: int = 0
    truth_path: Path | None = None  # without one, a vehicle finds a floe wherever it is sent
    vehicle_faults_path: Path | None = None
    apart: Collection[str] = ()  # vehicles with a process of their own; the others share their station's
    feed_name: str = FEED_NAME


class Stack:
    """Everything but the broker, which the site's `[broker]` names. Nothing runs until it is started.

    `tables` is a site file's content. The stack runs a copy of it, in `folder`, with its own clock, its own console
    port, and a pty in place of every serial port, so that it never opens a real device.
    """

    def __init__(self, group: ProcessGroup, folder: Path, tables: dict[str, Any], setup: Setup) -> None:
        self.folder = folder.absolute()
        self.site_path = self.folder / "site.toml"
        self._group, self._setup = group, setup
        self._start_path = self.folder / "clock-start"
        self._flights_path = self.folder / "flights.jsonl"
        self.console_port = free_port()
        self._tables = self._on_the_bench(tables)
        (self.folder / "pty").mkdir(parents=True, exist_ok=True)
        self.site_path.write_text(tomlkit.dumps(self._tables), encoding="utf-8")
        self.site = load_site(self.site_path)
        self.clock = SiteClock(self.site.clock)
        self.console_url = f"http://{LOOPBACK}:{self.console_port}"
        self.feed = Feed(self.site, setup.feed_name)
        self.coordinator = self._coordinator()
        self.nodes = {station.name: self._node(station) for station in self.site.stations}
        self.vehicles = {name: process for s in self.site.stations for name, process in self._vehicles(s).items()}

    @property
    def processes(self) -> list[Process]:
        return [self.coordinator, *dict.fromkeys(self.vehicles.values()), *self.nodes.values()]

    def start(self) -> None:
        for process in self.processes:
            process.start()

    def start_clock(self) -> None:
        draft = self._start_path.with_suffix(".draft")
        draft.write_text(repr(time.time()))
        draft.replace(self._start_path)  # so that no process reads half a number

    def picture(self) -> Picture | None:
        """Return what the coordinator shows, or None while it does not answer."""
        return fetch_picture(self.console_port)

    def flights(self) -> list[Flight]:
        """Return what the vehicles have really done so far, in order of launch."""
        return read_flights(self._flights_path)

    def set_dock_clock(self, station: str, error_s: float) -> None:
        """Kill a node. From its next start its clock is out by so much, as after a power cut with a flat clock cell."""
        tables = copy.deepcopy(self._tables)
        tables["clock"]["site_start_s"] += error_s
        path = self.folder / f"site-{station}.toml"
        node = self.nodes[station]
        node.kill()
        path.write_text(tomlkit.dumps(tables), encoding="utf-8")
        node.command[-1] = str(path)

    def _on_the_bench(self, original: dict[str, Any]) -> dict[str, Any]:
        tables = copy.deepcopy(original)
        clock = tables.setdefault("clock", {})
        clock.pop("wall_start_s", None)
        clock.update(speed=self._setup.speed, site_start_s=self._setup.start_s, start_file=str(self._start_path))
        tables.setdefault("links", dict(_BENCH_LINKS))
        tables.setdefault("console", {}).update(host=LOOPBACK, port=self.console_port)
        if self._setup.policy:
            tables.setdefault("dispatch", {})["policy"] = self._setup.policy
        for name in (name for station in tables["station"] for name in station["vehicles"]):
            vehicle = tables.setdefault("vehicles", {}).setdefault(name, {})
            if vehicle.get("port") != MQTT_PORT:
                vehicle["port"] = str(self.folder / "pty" / name)
        return tables

    def _coordinator(self) -> Process:
        options = ["--state-dir", str(self.folder / "coordinator"), f"--seed={self._setup.seed}"]
        return self._group.add("coordinator", [installed_program("floewatch"), "run", *options, self.site_path])

    def _node(self, station: Station) -> Process:
        name = f"node-{station.name}"
        options = ["--station", station.name, "--state-dir", str(self.folder / name)]
        return self._group.add(name, [installed_program("floewatch-node"), "run", *options, self.site_path])

    def _vehicles(self, station: Station) -> dict[str, Process]:
        files = {
            "site": self.site_path,
            "state-dir": self.folder / "vehicles",
            "log": self._flights_path,
            "truth": self._setup.truth_path,
            "faults": self._setup.vehicle_faults_path,
        }
        command = [installed_program("floewatch-bench"), "vehicle"]
        command += [f"--{option}={path}" for option, path in files.items() if path]
        sharing: dict[str, list[str]] = {}
        for vehicle in station.vehicles:
            owner = f"vehicle-{vehicle.name}" if vehicle.name in self._setup.apart else f"vehicles-{station.name}"
            sharing.setdefault(owner, []).append(vehicle.name)
        processes: dict[str, Process] = {}
        for owner, names in sharing.items():
            processes |= dict.fromkeys(names, self._group.add(owner, command + [f"--name={name}" for name in names]))
        return processes
