"""How much work a study does. It is worked out from the input and never from a clock, so a seed repeats anywhere.

The unit is a nominal second of one core. Only the proportions matter.
"""

from dataclasses import dataclass

import numpy as np

from coordinator.study.siting.layout import Fleet
from coordinator.study.siting.record import Record, Scenario

_THREAT_COST = {"fcfs": 0.0015, "edd": 0.0015, "optimize": 0.01}
_FIX_COST = {"fcfs": 0.0002, "edd": 0.0002, "optimize": 0.0004}  # for each fix after a floe's first
_USUAL_VEHICLES = 8
_ARRIVAL_COST = 1.5e-6  # in a sketch
_ARRIVALS = 4000

SKETCHING, RACING, REFINING, SCORING, SIZING = 18.0, 16.0, 10.0, 16.0, 24.0


@dataclass(frozen=True)
class Effort:
    record: Record
    policy: str
    scale: float

    @property
    def arrivals(self) -> int:
        return round(_ARRIVALS * min(max(self.scale, 0.1), 4))

    def steps(self, fleet: Fleet, budget: float) -> int:
        """Return how many layouts the sketch can rate."""
        return int(budget * self.scale / (_ARRIVAL_COST * self.arrivals * _size(fleet))) + 1

    def simulations(self, scenarios: list[Scenario], fleet: Fleet, budget: float) -> int:
        """Return how many times a layout can be run over one of these scenarios."""
        cost = sum(self._block_cost(block) for scenario in scenarios for block, _ in scenario) / len(scenarios)
        return int(budget * self.scale / (cost * _size(fleet)))

    def scenarios(
        self, pool: tuple[int, ...], fleet: Fleet, budget: float, most: int, rng: np.random.Generator
    ) -> list[Scenario]:
        """Draw as many scenarios as one layout can be run over for the budget, and at least one."""
        block_cost = sum(map(self._block_cost, pool)) / len(pool) * _size(fleet)
        affordable = int(budget * self.scale / block_cost)
        count = self.simulations(self.record.scenarios(pool, most, affordable, rng), fleet, budget)
        # Dealt again, because only a whole deal uses every block equally often.
        return self.record.scenarios(pool, min(max(count, 1), most), affordable, rng)

    def _block_cost(self, number: int) -> float:
        floes = self.record.blocks[number].floes
        later_fixes = sum(map(len, floes)) - len(floes)
        return len(floes) * _THREAT_COST[self.policy] + later_fixes * _FIX_COST[self.policy]


def _size(fleet: Fleet) -> float:
    return (3 + fleet.vehicles / _USUAL_VEHICLES) / 4
