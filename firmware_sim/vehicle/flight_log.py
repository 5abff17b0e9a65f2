"""A JSON line for each thing that a vehicle really did. A bench is scored from these, not from its reports."""

import json
from pathlib import Path

from firmware_sim.vehicle.core import FlightEvent
from protocol.clock import format_time
from protocol.errors import FatalError, InputError


class FlightLog:
    """Several processes may share a file: each line is appended in one write."""

    def __init__(self, path: Path) -> None:
        """Raises InputError."""
        self._path = path
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._file = path.open("ab", buffering=0)
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}") from error

    def write(self, station: str, vehicle: str, event: FlightEvent) -> None:
        """Raises FatalError."""
        flight, report = event.flight, event.flight.report
        line: dict[str, object] = {
            "event": event.event,
            "order": report.order,
            "floe": report.floe,
            "station": station,
            "vehicle": vehicle,
            "launch": format_time(flight.launch_s),
            "aim_east_km": flight.aim_east_km,
            "aim_north_km": flight.aim_north_km,
        }
        if event.event != "launch":
            line["outcome"] = "lost" if flight.lost else report.outcome
            line["back"] = None if flight.lost else format_time(flight.end_s)
            line["energy_kwh"] = report.energy_kwh
            line["deepest_keel_m"] = report.scan.deepest_keel_m if report.scan and not flight.lost else None
        try:
            self._file.write(json.dumps(line).encode() + b"\n")
        except OSError as error:
            raise FatalError(f"{self._path}: {error.strerror}") from error

    def close(self) -> None:
        self._file.close()
