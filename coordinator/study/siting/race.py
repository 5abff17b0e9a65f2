"""Compares layouts by simulation, all on the same scenarios, and spends the most on those that stay in contention."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from coordinator.study.siting import jobs
from coordinator.study.siting.interval import Tally
from coordinator.study.siting.layout import Layout
from coordinator.study.siting.record import Scenario
from coordinator.study.siting.workers import Workers

_HEATS = (0.25, 0.5, 1.0)  # the share of the scenarios that each heat has run by its end


class Course:
    """Some scenarios, and every result on them so far."""

    def __init__(self, workers: Workers[jobs.Ground], scenarios: Sequence[Scenario]) -> None:
        self.scenarios = list(scenarios)
        self._workers = workers
        self._results: dict[tuple[Layout, Scenario], Tally] = {}

    @property
    def simulations(self) -> int:
        return len(self._results)

    def run(self, layouts: Sequence[Layout], count: int, part: float = 1.0) -> list[Tally | None]:
        """Return each layout's sum over the first scenarios.

        After a stop, that is over as many as all have finished; failing one, it is None for those that have not.
        """
        wanted = dict.fromkeys((layout, scenario) for scenario in self.scenarios[:count] for layout in layouts)
        missing = [key for key in wanted if key not in self._results]
        tallies = self._workers.run([partial(jobs.simulated, *key) for key in missing], part)
        self._results |= {key: tally for key, tally in zip(missing, tallies, strict=True) if tally is not None}
        finished = [s for s in self.scenarios[:count] if all((layout, s) in self._results for layout in layouts)]
        return [self._sum(layout, finished or self.scenarios[:1]) for layout in layouts]

    def _sum(self, layout: Layout, scenarios: Sequence[Scenario]) -> Tally | None:
        if (layout, scenarios[0]) not in self._results:
            return None
        return Tally(*np.sum([self._results[layout, scenario] for scenario in scenarios], axis=0))

    def entrants(self, simulations: int) -> int:
        """Return how many layouts a race can take for so many simulations."""
        counts = [0, *self._heats()]
        each = sum((counts[heat + 1] - counts[heat]) / 2**heat for heat in range(len(counts) - 1))
        return int(simulations / each)

    def race(self, layouts: Sequence[Layout], proof: float, part: float = 1.0) -> Layout:
        """Return the winner. The first layout is the favourite: it falls only to one that is `proof` errors better.

        The error is taken between blocks of the record, so a gain on the accidents of one block counts for little.
        """
        favourite, *rivals = dict.fromkeys(layouts)
        winner, heats = favourite, self._heats()
        for heat, count in enumerate(heats):
            if not rivals:
                break
            held, *tallies = self.run([favourite, *rivals], count, part / (len(heats) - heat))
            if held is None:
                break
            leads = {rival: t.minus(held) for rival, t in zip(rivals, tallies, strict=True) if t is not None}
            at_worst = {rival: lead.share + proof * math.sqrt(lead.variance) for rival, lead in leads.items()}
            ranked = sorted(leads, key=at_worst.__getitem__)
            winner = ranked[0] if ranked and at_worst[ranked[0]] < 0 else favourite
            hopeful = [rival for rival in ranked if leads[rival].share <= math.sqrt(leads[rival].variance)]
            rivals = hopeful[: math.ceil(len(ranked) / 2)]
        return winner

    def _heats(self) -> list[int]:
        return sorted({math.ceil(share * len(self.scenarios)) for share in _HEATS})
