"""Scores a run from the true drift and from what the vehicles really did, never from what anyone reported."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import msgspec

from firmware_sim.vehicle.ice import TrueFloe, Truth
from protocol.cli import one_line
from protocol.clock import parse_time


class Flight(msgspec.Struct, frozen=True, kw_only=True):
    """The last line that the flight log holds for one launch."""

    order: str
    floe: str
    station: str
    vehicle: str
    launch: str
    aim_east_km: float
    aim_north_km: float
    outcome: str = "away"
    back: str | None = None

    @property
    def launch_s(self) -> float:
        return parse_time(self.launch)

    @property
    def back_s(self) -> float:
        return parse_time(self.back) if self.back else math.inf


def read_flights(path: Path) -> list[Flight]:
    """A vehicle that is restarted may repeat a line. An order that was flown twice shows as two flights."""
    flights: dict[tuple[str, str, str], Flight] = {}
    whole_lines = path.read_bytes().split(b"\n")[:-1] if path.exists() else []
    for line in whole_lines:
        flight = msgspec.json.decode(line, type=Flight)
        key = flight.vehicle, flight.order, flight.launch
        if key not in flights or flight.outcome != "away":
            flights[key] = flight
    return sorted(flights.values(), key=lambda flight: flight.launch_s)


def deadlines_s(truth: Truth, safety_radius_km: float) -> dict[str, float]:
    """Return when each threat's edge touches the safety circle."""
    found = {name: _deadline_s(floe, safety_radius_km + floe.diameter_m / 2000) for name, floe in truth.items()}
    return {name: deadline_s for name, deadline_s in found.items() if deadline_s is not None}


def _deadline_s(floe: TrueFloe, radius_km: float) -> float | None:
    for (start_s, start_km), (end_s, end_km) in pairwise(zip(floe.times_s, floe.places_km, strict=True)):
        if abs(start_km) <= radius_km:
            return start_s
        if not (length_km := abs(end_km - start_km)):
            continue
        # The platform, seen from the floe: so far ahead, and so far to one side.
        seen_km = -start_km * length_km / (end_km - start_km)
        if seen_km.real > 0 and abs(seen_km.imag) <= radius_km:
            to_go_km = seen_km.real - math.sqrt(radius_km**2 - seen_km.imag**2)
            if to_go_km <= length_km or floe.single_fix:
                return start_s + (end_s - start_s) * to_go_km / length_km
    return None


def covered(deadlines: Mapping[str, float], flights: Iterable[Flight]) -> set[str]:
    """Return the threats whose scan was home by the deadline."""
    return {
        flight.floe
        for flight in flights
        if flight.outcome == "scanned" and flight.back_s <= deadlines.get(flight.floe, -math.inf)
    }


@dataclass(frozen=True)
class Score:
    policy: str
    deadlines_s: Mapping[str, float]
    flights: Sequence[Flight]
    reasons: Mapping[str, str]  # the coordinator's, for the floes that it gave up
    handoffs: int

    def abandoned(self) -> dict[str, str]:
        """Return each unscanned threat, with the reason."""
        in_time = covered(self.deadlines_s, self.flights)
        return {name: self._reason(name) for name in self.deadlines_s if name not in in_time}

    def as_json(self) -> dict[str, Any]:
        abandoned = self.abandoned()
        return {
            "policy": self.policy,
            "threats": len(self.deadlines_s),
            "unscanned": len(abandoned),
            "handoffs": self.handoffs,
            "sorties": msgspec.to_builtins(self.flights),
            "abandoned": [{"floe": name, "reason": reason} for name, reason in abandoned.items()],
        }

    def as_text(self) -> str:
        abandoned, threats = self.abandoned(), len(self.deadlines_s)
        lines = [one_line(f"{name} is unscanned: {reason}") for name, reason in abandoned.items()]
        fruitless = sum(flight.outcome != "scanned" for flight in self.flights)
        lines.append(
            f"{self.policy}: {threats} threats, {threats - len(abandoned)} covered, {len(abandoned)} unscanned; "
            f"{len(self.flights)} sorties, {fruitless} with no scan, {self.handoffs} hand-offs"
        )
        return "\n".join(lines)

    def _reason(self, name: str) -> str:
        tries = [flight for flight in self.flights if flight.floe == name]
        if scans_s := [flight.back_s for flight in tries if flight.outcome == "scanned"]:
            return f"its scan was home {math.ceil((min(scans_s) - self.deadlines_s[name]) / 60)} min after its deadline"
        if name in self.reasons:
            return self.reasons[name]
        if tries:
            return f"the last sortie to it, by {tries[-1].vehicle}, brought no scan ({tries[-1].outcome})"
        return "it reached the safety zone before any forecast led to a sortie"
