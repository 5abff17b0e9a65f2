"""The outcome of a simulation."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from coordinator.study.truth import TrueFloe
from protocol.clock import format_time

# A scan that is this late is late by rounding alone.
ROUNDING_S = 1.0


@dataclass(frozen=True)
class Sortie:
    floe: str
    station: str
    vehicle: str
    launch_s: float
    back_s: float
    aim_km: complex
    scanned: bool
    launch_kwh: float  # in the battery as it left
    energy_kwh: float


@dataclass(frozen=True)
class Score:
    policy: str
    floes: Mapping[str, TrueFloe]
    sorties: tuple[Sortie, ...]  # in order of launch
    reasons: Mapping[str, str]  # the last that dispatch gave for giving a floe up
    handoffs: int

    @cached_property
    def deadlines_s(self) -> dict[str, float]:
        """The threats."""
        return {name: floe.deadline_s for name, floe in self.floes.items() if floe.deadline_s is not None}

    @cached_property
    def delivered_s(self) -> dict[str, float]:
        """When each scanned floe's first scan came home."""
        latest_first = sorted(self.sorties, key=lambda sortie: -sortie.back_s)
        return {sortie.floe: sortie.back_s for sortie in latest_first if sortie.scanned}

    @cached_property
    def abandoned(self) -> dict[str, str]:
        """Each unscanned threat, with the reason."""
        return {
            name: self._reason(name, deadline_s)
            for name, deadline_s in self.deadlines_s.items()
            if self.delivered_s.get(name, math.inf) > deadline_s + ROUNDING_S
        }

    @property
    def threats(self) -> int:
        return len(self.deadlines_s)

    @property
    def unscanned(self) -> int:
        return len(self.abandoned)

    @property
    def missed(self) -> int:
        return sum(not sortie.scanned for sortie in self.sorties)

    def as_json(self) -> dict[str, Any]:
        return {
            "policy": self.policy,
            "threats": self.threats,
            "unscanned": self.unscanned,
            "handoffs": self.handoffs,
            "sorties": [
                {
                    "floe": sortie.floe,
                    "station": sortie.station,
                    "vehicle": sortie.vehicle,
                    "launch": format_time(sortie.launch_s),
                    "back": format_time(sortie.back_s),
                    "aim_east_km": round(sortie.aim_km.real, 6),
                    "aim_north_km": round(sortie.aim_km.imag, 6),
                    "energy_kwh": round(sortie.energy_kwh, 4),
                    "outcome": "scanned" if sortie.scanned else "missed",
                }
                for sortie in self.sorties
            ],
            "abandoned": [{"floe": name, "reason": reason} for name, reason in self.abandoned.items()],
        }

    def _reason(self, name: str, deadline_s: float) -> str:
        floe = self.floes[name]
        if deadline_s <= floe.first_fix_s:
            return "it had reached the safety zone by its first fix"
        if name in self.delivered_s:
            late_min = math.ceil((self.delivered_s[name] - deadline_s) / 60)
            return f"its scan was home {late_min} min after its deadline"
        if floe.known_s is None or floe.known_s > deadline_s:
            return "it had no fix within the detection radius before it reached the safety zone"
        return self.reasons.get(name, "it reached the safety zone before any forecast showed it coming")
