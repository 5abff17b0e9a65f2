"""The problem with its one coupling, that each threat needs a scan, replaced by a price on each threat."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from coordinator.study.bound.network import (
    END_STEP,
    FLOE,
    Fleet,
    Floats,
    Resolution,
    Threat,
    build_network,
    choose_grid,
)
from coordinator.study.bound.routes import Ints, best_route

# Prices are whole numbers of this fraction of a floe, so the bound is exact. Times _MAX_STEPS it fits 32 bits.
_PRICE_UNITS = 1 << 16
_MAX_STEPS = 30_000
_MAX_STATES = 40_000_000
_MAX_ARCS = 6_000_000


class Trial(NamedTuple):
    prices: Floats
    bound: float
    routes: list[Ints]  # the best of each fleet
    shortfall: Floats  # by floe, 1 less the scans that it gets if every vehicle flies its fleet's route


class Relaxation:
    def __init__(self, fleets: Sequence[Fleet], threats: Sequence[Threat], resolution: Resolution) -> None:
        limits = _MAX_ARCS // len(fleets), min(_MAX_STEPS, _MAX_STATES // resolution.debt_levels)
        self.networks = [
            build_network(fleet, threats, choose_grid(fleet.spec, threats, resolution, *limits)) for fleet in fleets
        ]
        self._shapes = [(network.first_arc.size, network.levels) for network in self.networks]
        self._worth = np.zeros(max(rows * levels for rows, levels in self._shapes), np.int32)
        self._route = np.zeros(max(rows for rows, _ in self._shapes), np.int32)
        self.min_prices, self.max_prices = np.ones(len(threats)), np.ones(len(threats))
        for network in self.networks:
            # A floe that no sortie reaches is lost whatever the others cost. One that can be scanned within a single
            # step must be free, or a route could collect its price without end.
            steps = np.repeat(np.arange(network.first_arc.size - 1), np.diff(network.first_arc))
            self.min_prices[network.arcs[:, FLOE]] = 0
            self.max_prices[network.arcs[network.arcs[:, END_STEP] == steps, FLOE]] = 0

    @property
    def arc_count(self) -> int:
        return sum(len(network.arcs) for network in self.networks)

    def trial(self, prices: Floats) -> Trial:
        """Return the bound that these prices prove: their sum, less the most that the vehicles could collect."""
        prices = np.clip(prices, self.min_prices, self.max_prices)
        units = (prices * _PRICE_UNITS).astype(np.int32)
        bound_units, routes, shortfall = int(units.sum(dtype=np.int64)), [], self.max_prices.copy()
        for network, (rows, levels) in zip(self.networks, self._shapes, strict=True):
            worth = self._worth[: rows * levels].reshape(rows, levels)
            worth[-1] = 0
            count = best_route(network.first_arc, network.arcs, network.ticks, units, worth, self._route)
            routes.append(self._route[:count].copy())
            bound_units -= network.vehicles * int(worth[0, 0])
            shortfall -= network.vehicles * np.bincount(routes[-1], minlength=prices.size)
        return Trial(prices, bound_units / _PRICE_UNITS, routes, shortfall)
