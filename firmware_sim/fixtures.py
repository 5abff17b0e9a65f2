"""Fixtures for your own bench tests. In `conftest.py`, write `pytest_plugins = ["firmware_sim.fixtures"]`."""

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path

import pytest

from firmware_sim.bench.dock import Dock, RefusedError
from firmware_sim.bench.processes import ProcessGroup
from firmware_sim.bench.score import Flight, read_flights
from firmware_sim.vehicle.faults import Fault
from firmware_sim.vehicle.lone import LONE_VEHICLE, lone_site
from firmware_sim.vehicle.shell import Fleet
from protocol.clock import SiteClock

__all__ = ["Dock", "RefusedError", "SimulatedVehicle", "dock", "simulated_vehicle"]


class SimulatedVehicle:
    """A vehicle on the pty `port`. It finds a floe wherever it is sent."""

    def __init__(self, cleanup: ExitStack, folder: Path, name: str, speed: float) -> None:
        site = lone_site(speed, name)
        self.name = name
        self._clock, self._log_path = SiteClock(site.clock), folder / "flights.jsonl"
        self._fleet = cleanup.enter_context(Fleet(site, state_dir=folder, log=self._log_path))
        self.port = self._fleet.ports[name]
        thread = threading.Thread(target=self._fleet.run, name=name, daemon=True)
        thread.start()
        cleanup.callback(thread.join)
        cleanup.callback(self._fleet.stop)

    def inject(self, fault: str, minutes: float = math.inf, value: float | None = None) -> None:
        """Give it a fault from now, for so many minutes of its own clock."""
        now_s = self._clock.now_s()
        self._fleet.inject(Fault(fault, self.name, now_s, now_s + minutes * 60, value))

    def flights(self) -> list[Flight]:
        """Return what it has really done."""
        return read_flights(self._log_path)


@pytest.fixture
def simulated_vehicle(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Callable[..., SimulatedVehicle]]:
    """`simulated_vehicle(name="bench-1", speed=1)` starts a vehicle on a pty, for your dock software to open."""
    with ExitStack() as cleanup:

        def start(name: str = LONE_VEHICLE, speed: float = 1.0) -> SimulatedVehicle:
            return SimulatedVehicle(cleanup, tmp_path_factory.mktemp("vehicle"), name, speed)

        yield start


@pytest.fixture
def dock(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Callable[..., Dock]]:
    """`dock(port, vehicle="bench-1", speed=1, baud=115200, **spec)` starts a real node on your vehicle's port."""
    with ExitStack() as cleanup:

        def start(port: str | Path, vehicle: str = LONE_VEHICLE, speed: float = 1.0, **settings: float) -> Dock:
            folder = tmp_path_factory.mktemp("dock")
            made = Dock(cleanup.enter_context(ProcessGroup(folder)), folder, str(port), vehicle, speed, **settings)
            cleanup.callback(made.stop)
            made.start()
            return made

        yield start
