"""For a few threats, every set that a vehicle could cover is listed, which leaves only the grid's rounding."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from coordinator.compiled import kernel
from coordinator.study.bound.network import Fleet, Resolution, Threat, build_network, choose_grid

Flags = NDArray[np.bool_]  # by set of floes, as a bit mask

MAX_THREATS = 13

_RESOLUTION = Resolution(steps_per_cycle=1000, debt_levels=1_000_000)
_MAX_STATES = 1 << 24
_MAX_ARCS = 20_000
_NEVER = np.iinfo(np.int32).max


def fewest_unscanned(fleets: Sequence[Fleet], threats: Sequence[Threat]) -> int:
    sets = 1 << len(threats)
    covered = np.arange(sets) == 0
    for fleet in fleets:
        grid = choose_grid(fleet.spec, threats, _RESOLUTION, _MAX_ARCS, _MAX_STATES // sets)
        network = build_network(fleet, threats, grid)
        debts = np.full((sets, grid.steps + 1), _NEVER, np.int32)
        _least_debts(network.first_arc, network.arcs, network.ticks, debts)
        for _ in range(min(fleet.vehicles, len(threats))):
            _add_vehicle(covered, debts[:, -1] < _NEVER)
        if covered[-1]:
            break
    return len(threats) - int(np.bitwise_count(np.flatnonzero(covered)).max())


@kernel
def _least_debts(first_arc: NDArray[np.int64], arcs: NDArray[np.int32], ticks: int, debts: NDArray[np.int32]) -> None:
    """Fill in the least debt with which one vehicle can be ready, by set of floes covered and by step."""
    debts[0, 0] = 0
    for done in range(debts.shape[0]):
        for step in range(first_arc.size - 1):
            debt = debts[done, step]
            if debt == _NEVER:
                continue
            debts[done, step + 1] = min(debts[done, step + 1], max(debt - ticks, 0))
            for arc in range(first_arc[step], first_arc[step + 1]):
                floe, end, added, limit = arcs[arc]
                more = done | 1 << floe
                if debt <= limit and more != done:
                    debts[more, end] = min(debts[more, end], debt + added)


@kernel
def _add_vehicle(covered: Flags, coverable: Flags) -> None:
    """Mark each set of which the new vehicle can cover one part, and the vehicles so far the rest."""
    for whole in range(covered.size - 1, 0, -1):
        part = whole
        while part and not covered[whole]:
            covered[whole] = coverable[part] and covered[whole ^ part]
            part = (part - 1) & whole
