"""The paths drawn round one floe's forecast."""

import zlib
from typing import NamedTuple, overload

import numpy as np

from coordinator.ice.motion import Complexes, Floats, power
from coordinator.ice.outlook import RADIUS_PER_DEVIATION, Futures


class OwnDoubt(NamedTuple):
    """A floe's variance apart from the pack's: `terms` weigh `shapes`, which are by term and time."""

    terms: Floats
    shapes: Floats
    seen_s: float
    seen_km2: float  # of its place at that last fix


class FloeSpread:
    """Two threads that race to work a value out get the same one, so there is no lock."""

    __slots__ = ("_central_km", "_deadlines_s", "_floe", "_futures", "_gain", "_own", "_paths_km", "_touch_km")

    def __init__(
        self, floe: str, futures: Futures, central_km: Complexes, gain: complex, own: OwnDoubt, touch_km: float
    ) -> None:
        self._floe = floe
        self._futures = futures
        self._central_km = central_km
        self._gain = gain
        self._own = own
        self._touch_km = touch_km
        self._paths_km: Complexes | None = None
        self._deadlines_s: Floats | None = None

    @property
    def times_s(self) -> Floats:
        return self._futures.outlook.times_s

    @property
    def paths_km(self) -> Complexes:
        if self._paths_km is None:
            self._paths_km = self._draw_km()
        return self._paths_km

    @property
    def deadlines_s(self) -> Floats:
        if self._deadlines_s is None:
            paths_km = self._draw_km() if self._paths_km is None else self._paths_km
            self._deadlines_s = first_touches_s(self.times_s, paths_km, self._touch_km)
        return self._deadlines_s

    @overload
    def radius_km(self, time_s: float) -> float: ...

    @overload
    def radius_km(self, time_s: Floats) -> Floats: ...

    def radius_km(self, time_s: float | Floats) -> float | Floats:
        own = self._own
        variances_km2 = abs(self._gain) ** 2 * self._futures.outlook.variances_km2 + own.terms @ own.shapes
        times_s = self.times_s
        if own.seen_s < times_s[0]:
            times_s, variances_km2 = np.append(own.seen_s, times_s), np.append(own.seen_km2, variances_km2)
        radii_km = RADIUS_PER_DEVIATION * np.sqrt(variances_km2)
        growth_km_s = radii_km[-1] / (times_s[-1] - times_s[0])
        found_km = np.interp(time_s, times_s, radii_km) + growth_km_s * np.maximum(time_s - times_s[-1], 0)
        return found_km if isinstance(time_s, np.ndarray) else float(found_km)

    def _draw_km(self) -> Complexes:
        patterns = self._futures.dice.own
        mark = zlib.crc32(self._floe.encode(errors="replace"))
        # A turn of its own keeps apart the floes that share a pattern.
        own_km = np.sqrt(self._own.terms @ self._own.shapes) * np.exp(1j * (mark >> 8))
        paths_km: Complexes = patterns[mark % len(patterns)] * own_km
        paths_km += self._gain * self._futures.strays_km
        paths_km += self._central_km
        return paths_km


def first_touches_s(times_s: Floats, paths_km: Complexes, radius_km: float) -> Floats:
    """Return when each path first comes within a radius of the platform; infinite if none of its points does."""
    outside_km2 = power(paths_km) - radius_km**2
    inside = outside_km2 <= 0
    touches_s = np.where(inside[:, 0], times_s[0], np.inf)
    after = inside.argmax(1)
    draws = after.nonzero()[0]
    if draws.size:
        before = after[draws] - 1
        start_km, gap_km2 = paths_km[draws, before], outside_km2[draws, before]
        leg_km = paths_km[draws, before + 1] - start_km
        closing = -(start_km * leg_km.conj()).real
        share = gap_km2 / (closing + np.sqrt(np.maximum(closing**2 - power(leg_km) * gap_km2, 0)))
        touches_s[draws] = times_s[before] + share * (times_s[1] - times_s[0])
    return touches_s
