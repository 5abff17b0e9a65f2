"""The linear programme over the routes found so far. HiGHS solves it, and its duals are the next prices to try."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import highspy
import numpy as np

from coordinator.study.bound.network import Floats
from coordinator.study.bound.routes import Ints

_PRIMAL_SIMPLEX = 4  # new columns and new costs both leave the last basis primal feasible
_MAX_PIVOTS = 15_000  # in all; each one costs more the more floes there are


class Mix(NamedTuple):
    prices: Floats
    unscanned: float  # what this blend of routes leaves; no prices can prove more


class Master:
    """Minimize the floes left out, with a row for each floe (scanned or left out) and for each fleet (its size)."""

    def __init__(self, needed: Floats, fleet_sizes: Sequence[int]) -> None:
        self._floes = needed.size
        self._pivots_left = _MAX_PIVOTS
        self._seen: set[tuple[int, bytes]] = set()
        self._highs = highs = highspy.Highs()  # type: ignore[no-untyped-call]
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("presolve", "off")
        highs.setOptionValue("simplex_strategy", _PRIMAL_SIMPLEX)
        lower, upper = np.concatenate((needed, np.zeros(len(fleet_sizes)))), np.concatenate((needed, fleet_sizes))
        highs.addRows(lower.size, lower, upper, 0, np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0))
        # The first columns take up each floe's shortfall and surplus. Their costs keep its dual within a box.
        self._slacks = slacks = np.arange(2 * self._floes, dtype=np.int32)
        zeros, signs = np.zeros(slacks.size), np.repeat((1.0, -1.0), self._floes)
        highs.addCols(
            slacks.size, zeros, zeros, zeros + highspy.kHighsInf, slacks.size, slacks, slacks % self._floes, signs
        )

    def add(self, routes: Iterable[Ints]) -> None:
        """Take one route for each fleet."""
        for fleet, route in enumerate(routes):
            if (key := (fleet, np.sort(route).tobytes())) not in self._seen:
                self._seen.add(key)
                floes, scans = np.unique(route, return_counts=True)
                rows = np.append(floes, self._floes + fleet).astype(np.int32)
                self._highs.addCol(0.0, 0.0, highspy.kHighsInf, rows.size, rows, np.append(scans, 1.0))

    def solve(self, min_prices: Floats, max_prices: Floats) -> Mix | None:
        """Return the best blend, with prices within those limits; None if HiGHS ran out of pivots."""
        highs = self._highs
        highs.changeColsCost(self._slacks.size, self._slacks, np.concatenate((max_prices, -min_prices)))
        highs.setOptionValue("simplex_iteration_limit", max(self._pivots_left, 0))
        highs.run()
        self._pivots_left -= highs.getInfo().simplex_iteration_count
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        solution = highs.getSolution()
        unscanned = float(np.sum(solution.col_value[: self._floes]))
        return Mix(np.array(solution.row_dual[: self._floes]), unscanned)
