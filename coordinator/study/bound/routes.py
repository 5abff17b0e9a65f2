"""The most that one vehicle can collect over the whole run, when each floe pays a price for each scan."""

import numpy as np
from numpy.typing import NDArray

from coordinator.compiled import kernel
from coordinator.study.bound.network import ADDED_DEBT, END_STEP, FLOE, MAX_DEBT

Ints = NDArray[np.int32]


@kernel
def best_route(first_arc: NDArray[np.int64], arcs: Ints, ticks: int, prices: Ints, worth: Ints, route: Ints) -> int:
    """Put the floes of the best route into `route`, and return how many they are.

    `worth[step, debt]` is scratch space for the most that can still be collected from that state; its last row is 0.
    """
    steps, levels = first_arc.size - 1, worth.shape[1]
    waited = min(ticks, levels)
    for step in range(steps - 1, -1, -1):
        here, later = worth[step], worth[step + 1]
        here[:waited] = later[0]
        paid_off = here[waited:]
        for debt in range(levels - waited):
            paid_off[debt] = later[debt]
        top_price, top_end, top_limit = 0, 0, levels
        for arc in range(first_arc[step], first_arc[step + 1]):
            price, end, limit = prices[arcs[arc, FLOE]], arcs[arc, END_STEP], arcs[arc, MAX_DEBT]
            if price > top_price:
                top_price, top_end, top_limit = price, end, limit
            elif end >= top_end and limit <= top_limit:
                continue  # a shorter sortie pays as much, is back as soon and needs no more charge
            after = worth[end, arcs[arc, ADDED_DEBT] :]
            for debt in range(limit + 1):
                here[debt] = max(here[debt], np.int32(price + after[debt]))

    step = debt = count = 0
    while worth[step, debt] > 0:
        target = worth[step, debt]
        if worth[step + 1, max(debt - ticks, 0)] == target:
            step, debt = step + 1, max(debt - ticks, 0)
            continue
        for arc in range(first_arc[step], first_arc[step + 1]):
            floe, end, added, limit = arcs[arc]
            if debt <= limit and prices[floe] > 0 and prices[floe] + worth[end, debt + added] == target:
                route[count] = floe
                step, debt, count = end, debt + added, count + 1
                break
    return count
