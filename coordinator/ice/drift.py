"""Splits the floes' moves into the pack's common motion and each floe's own."""

import math
from collections.abc import Sequence

import numpy as np

from coordinator.ice import motion
from coordinator.ice.calibration import Calibration
from coordinator.ice.fix import Fix
from coordinator.ice.motion import HOUR_S, Complexes, Floats, Mask, Rows, power
from coordinator.ice.own_filter import GAIN, PARTS, PRIOR_SHARES, SLOW, Banks, OwnFilter, OwnMotion, summarize, weigh
from coordinator.ice.pack_filter import PackFilter
from protocol.site import Site

PACK_RADII = 2.0  # a floe this many detection radii out has a quarter of a near one's say
NEIGHBOUR_KM = 30.0
LONE_WEIGHT = 0.1  # neighbours that weigh this much in all lend a new floe half of their own drift
MAX_NEIGHBOURS = 300
INFORMED_H = 72.0
FORGET_PACK_H = 30 * 24.0  # after such a silence, the old path would only cost precision
OUTLIER_RATIO = 9.0  # a squared miss this many times the median halves a floe's say in the pack

_FILTERS = len(PRIOR_SHARES)
_FLOE = np.dtype(
    [
        ("time_h", float),
        ("seen_km", complex),
        ("span_h", float),  # between its last two fixes; 0 until it has two
        ("pack_km_h", complex),  # the pack's velocity as its last move told it
        ("say", float),  # the weight of that move
        ("own", complex, PARTS),
        ("variances", float, PARTS),
        ("noise_km2", float),
        ("stray_km2_h2", float),
        ("mean", complex, (_FILTERS, PARTS)),
        ("covariance", complex, (_FILTERS, PARTS, PARTS)),
        ("evidence", float, _FILTERS),
    ]
)
_SUMMARY = ("own", "variances", "noise_km2", "stray_km2_h2")
_BANKS = ("mean", "covariance", "evidence")


class Drift:
    def __init__(self, site: Site, time_h: float) -> None:
        self.pack = PackFilter(site.platform.lat, time_h)
        self.own = OwnFilter(site.platform.lat)
        self.calibration = Calibration()
        self._lat_deg = site.platform.lat
        self._reach_km = site.zones.detection_radius_km
        self._floes = np.zeros(0, _FLOE)
        self._rows: dict[str, int] = {}
        self._free: list[int] = []
        self._prior = PRIOR_SHARES
        self._observed_h = -math.inf

    def pack_is_known(self, time_h: float) -> bool:
        return time_h - self._observed_h <= INFORMED_H

    def forget(self, floe: str) -> None:
        row = self._rows.pop(floe, None)
        if row is not None:
            self._floes["span_h"][row] = 0
            self._free.append(row)

    def learn(self, fixes: Sequence[Fix]) -> None:
        """Take at most one fix a floe, each newer than that floe's last."""
        times_h, seen_km, rows = self._unpack(fixes)
        if times_h.max() > self.pack.time_h + FORGET_PACK_H:
            self.pack = PackFilter(self._lat_deg, float(times_h.max()))
        self.pack.advance(float(times_h.max()))
        moved = self._follows(rows)
        if moved.any():
            self._observe_pack(rows[moved], times_h[moved], seen_km[moved])
            banks = self._step(rows[moved], times_h[moved], seen_km[moved])
            self._floes["span_h"][rows[moved]] = times_h[moved] - self._floes["time_h"][rows[moved]]
            self._floes["evidence"][rows[moved]] = banks.evidence
            self._pool()
            self.calibration.review(self.pack)
            self._store(rows[moved], times_h[moved], seen_km[moved], banks)
        if not moved.all():
            new = np.flatnonzero(~moved)
            new_rows = np.array([self._claim(fixes[n].floe) for n in new.tolist()])
            self._store(new_rows, times_h[new], seen_km[new], self._start(seen_km[new]))

    def estimate(self, fixes: Sequence[Fix]) -> OwnMotion:
        """Return each floe's own motion as of the given fix, which it need not have learnt yet."""
        times_h, seen_km, rows = self._unpack(fixes)
        estimate = OwnMotion(*(self._floes[name][rows] for name in _SUMMARY))
        unlearnt = (rows < 0) | (times_h > self._floes["time_h"][rows])
        follows = self._follows(rows)
        if (moved := unlearnt & follows).any():
            banks = self._step(rows[moved], times_h[moved], seen_km[moved])
            for whole, part in zip(estimate, summarize(banks, self._prior), strict=True):
                whole[moved] = part
        if (new := unlearnt & ~follows).any():
            for whole, part in zip(estimate, summarize(self._start(seen_km[new]), self._prior), strict=True):
                whole[new] = part
        return estimate

    def _unpack(self, fixes: Sequence[Fix]) -> tuple[Floats, Complexes, Rows]:
        if not len(self._floes):
            self._grow()
        times_h = np.array([fix.time_s for fix in fixes]) / HOUR_S
        rows = np.array([self._rows.get(fix.floe, -1) for fix in fixes])
        return times_h, np.array([complex(fix.east_km, fix.north_km) for fix in fixes]), rows

    def _follows(self, rows: Rows) -> Mask:
        """Tell which floes have a last fix that the pack's memory reaches back to."""
        return np.asarray((rows >= 0) & (self._floes["time_h"][rows] >= self.pack.start_h))

    def _observe_pack(self, rows: Rows, to_h: Floats, seen_km: Complexes) -> None:
        floes = self._floes
        from_h, own = floes["time_h"][rows], floes["own"][rows]
        span_h = to_h - from_h
        expected_km = self.pack.place_km(to_h) - self.pack.place_km(from_h)
        own_km = (motion.reach_h(self.own.rates, span_h) * own[:, SLOW:GAIN]).sum(1) + own[:, GAIN] * expected_km
        moved_km = seen_km - floes["seen_km"][rows] - own_km
        own_km2_h2 = 2 * floes["noise_km2"][rows] / span_h**2 + floes["stray_km2_h2"][rows]
        nearness = self._nearness(seen_km)
        # A floe that leads the pack seems to stray little, so without a ceiling its say would feed on itself.
        usual_km2_h2 = np.exp(np.average(np.log(own_km2_h2), weights=nearness))
        say = nearness / np.maximum(own_km2_h2, usual_km2_h2) * _agreement((moved_km - expected_km) / span_h, nearness)
        floes["pack_km_h"][rows], floes["say"][rows] = moved_km / span_h, say

        voters = self._reporting()
        voters[rows] = True
        says, told_km_h = floes["say"][voters], floes["pack_km_h"][voters]
        scatter_km2_h2 = np.average(power(told_km_h - np.average(told_km_h, weights=says)), weights=says)
        nearest = self._nearness(np.append(floes["seen_km"][voters], seen_km)).max()
        # Moves between the same two knots are one observation.
        knots = self.pack.knot_of(from_h).round() * 1000 + self.pack.knot_of(to_h).round()
        for pair in np.unique(knots)[::-1]:
            group = knots == pair
            total = say[group].sum()
            shares = say[group] / total
            # The pack is the floes' weighted mean, so a group of them all measures it exactly.
            doubt_km2_h2 = max(nearest / total, scatter_km2_h2 * says.max() / total) * max(1 - total / says.sum(), 0)
            doubt_km2 = doubt_km2_h2 * (shares @ span_h[group]) ** 2
            self.pack.observe(from_h[group], to_h[group], shares, shares @ moved_km[group], doubt_km2)
        self._observed_h = max(self._observed_h, float(to_h.max()))

    def _reporting(self) -> Mask:
        """Tell which floes have shown a move and are not overdue."""
        span_h = self._floes["span_h"]
        return np.asarray((span_h > 0) & (self.pack.time_h - self._floes["time_h"] < 1.5 * span_h))

    def _nearness(self, places_km: Complexes) -> Floats:
        """Weigh floes so that the pack is the ice round the platform."""
        return (1 + power(places_km) / (PACK_RADII * self._reach_km) ** 2) ** -2

    def _pool(self) -> None:
        """Learn from the floes that are reporting what to expect of a new one."""
        reporting = self._reporting()
        if reporting.any():
            nearness = self._nearness(self._floes["seen_km"][reporting])
            # A floe that is the whole pack cannot show how floes differ.
            votes = nearness / nearness.max() * (1 - nearness / nearness.sum())
            found = votes @ weigh(self._floes["evidence"][reporting], self._prior)
            self._prior = (PRIOR_SHARES + found) / (1 + votes.sum())

    def _step(self, rows: Rows, to_h: Floats, seen_km: Complexes) -> Banks:
        from_h = self._floes["time_h"][rows]
        pack_km = self.pack.place_km(to_h) - self.pack.place_km(from_h)
        banks = Banks(*(self._floes[name][rows] for name in _BANKS))
        return self.own.step(banks, to_h - from_h, pack_km, self.pack.doubt_km2(from_h, to_h), seen_km)

    def _start(self, seen_km: Complexes) -> Banks:
        """Start floes off with the drift by which their neighbours differ from the pack."""
        floes = self._floes
        age_h = self.pack.time_h - floes["time_h"]
        rows = np.flatnonzero((floes["span_h"] > 0) & (age_h < INFORMED_H))
        rows = rows[np.argsort(abs(floes["seen_km"][rows]), kind="stable")[:MAX_NEIGHBOURS]]
        apart = abs(seen_km[:, None] - floes["seen_km"][rows]) / NEIGHBOUR_KM
        weights = np.exp(-apart - age_h[rows] / INFORMED_H)
        return self.own.start(seen_km, weights @ floes["own"][rows, SLOW] / (weights.sum(1) + LONE_WEIGHT))

    def _store(self, rows: Rows, times_h: Floats, seen_km: Complexes, banks: Banks) -> None:
        values = (times_h, seen_km, *banks, *summarize(banks, self._prior))
        for name, value in zip(("time_h", "seen_km", *_BANKS, *_SUMMARY), values, strict=True):
            self._floes[name][rows] = value

    def _claim(self, floe: str) -> int:
        self.forget(floe)
        if not self._free:
            self._grow()
        row = self._rows[floe] = self._free.pop()
        return row

    def _grow(self) -> None:
        size, more = len(self._floes), len(self._floes) // 2 + 8
        self._floes = np.concatenate([self._floes, np.zeros(more, _FLOE)])
        self._free.extend(reversed(range(size, size + more)))


def _agreement(misses_km_h: Complexes, nearness: Floats) -> Floats:
    """Weigh down the floes that go against the rest, such as a grounded one or a ship."""
    near = nearness > nearness.max() / 10
    if near.sum() < 3:
        return np.ones(len(misses_km_h))
    squared = power(misses_km_h - complex(np.median(misses_km_h[near].real), np.median(misses_km_h[near].imag)))
    return np.asarray(1 / (1 + (squared / (OUTLIER_RATIO * np.median(squared[near]) + 1e-4)) ** 2))
