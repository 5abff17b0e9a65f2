"""Charging, in closed form, so that the level at a time does not depend on how often anyone looks."""

import math
from dataclasses import dataclass

from firmware_sim.vehicle.faults import Faults
from protocol.site import VehicleSpec

WATT_SECONDS_PER_KWH = 1000 * 3600
_LAST_SHARE_OF_RATE = 0.1  # a tapering charger's rate as the battery fills


@dataclass(frozen=True)
class _Charger:
    """The full rate up to the knee; from there the rate falls in step with the level."""

    capacity_kwh: float
    knee_kwh: float
    kwh_per_s: float

    def effort_kwh(self, level_kwh: float) -> float:
        """Return what the full rate would deliver in the time that it takes to reach a level from empty."""
        if level_kwh <= self.knee_kwh:
            return level_kwh
        return self.knee_kwh - self._scale_kwh * math.log1p((self.knee_kwh - level_kwh) / self._scale_kwh)

    def full_after_s(self, level_kwh: float) -> float:
        if level_kwh >= self.capacity_kwh:
            return 0.0
        lacking_kwh = self.effort_kwh(self.capacity_kwh) - self.effort_kwh(level_kwh)
        return lacking_kwh / self.kwh_per_s if self.kwh_per_s else math.inf

    def level_after_kwh(self, level_kwh: float, span_s: float) -> float:
        if span_s >= self.full_after_s(level_kwh):
            return self.capacity_kwh
        effort_kwh = self.effort_kwh(level_kwh) + self.kwh_per_s * span_s
        if effort_kwh <= self.knee_kwh or self.knee_kwh == self.capacity_kwh:
            return effort_kwh
        return self.knee_kwh - self._scale_kwh * math.expm1((self.knee_kwh - effort_kwh) / self._scale_kwh)

    @property
    def _scale_kwh(self) -> float:
        return (self.capacity_kwh - self.knee_kwh) / (1 - _LAST_SHARE_OF_RATE)


@dataclass(frozen=True)
class Battery:
    spec: VehicleSpec
    faults: Faults

    def capacity_kwh(self, time_s: float) -> float:
        return self.spec.battery_kwh * self.faults.strength("capacity", time_s, 1)

    def level_kwh(self, from_kwh: float, from_s: float, time_s: float) -> float:
        """Return the level at `time_s` of a battery that goes on charge at `from_s`."""
        while from_s < time_s:
            until_s = min(time_s, self.faults.next_change_s(from_s))
            from_kwh, from_s = self._charger(from_s).level_after_kwh(from_kwh, until_s - from_s), until_s
        return min(from_kwh, self.capacity_kwh(time_s))

    def full_s(self, level_kwh: float, time_s: float) -> float:
        """Return when the battery will be full, if the faults stay as they are."""
        return time_s + self._charger(time_s).full_after_s(level_kwh)

    def _charger(self, time_s: float) -> _Charger:
        watts = self.spec.charge_w * self.faults.strength("charge_rate", time_s, 1)
        watts *= 0 if self.faults.active("dead_charger", time_s) else self.faults.strength("slow_charger", time_s, 1)
        capacity_kwh = self.capacity_kwh(time_s)
        knee_kwh = capacity_kwh * self.faults.strength("taper", time_s, 1)
        return _Charger(capacity_kwh, knee_kwh, watts / WATT_SECONDS_PER_KWH)
