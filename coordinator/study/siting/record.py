"""The planner's ice, cut into blocks of time; some make the choice, and the others are kept apart to score it.

A floe belongs to one block, with its whole track, so the two sides share no floe.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from coordinator.ice.fix import Fix
from coordinator.study.truth import TrueFloe, true_floes
from protocol.site import Site

HOUR_S = 3600.0
DAY_S = 24 * HOUR_S
_BLOCK_LENGTHS_H = (96, 48, 24, 12, 6)
_SHORTEST_TRACKED_H = 24  # the drift of a pack takes about a day to change
_WANTED_BLOCKS = 12
_LONGEST_CALM_S = 4 * DAY_S  # a longer gap is a break in the record, not weather
_SEASON_S = 15 * DAY_S  # how far from its own date a block may be dealt
_LONGEST_SCENARIO_S = 14 * DAY_S
_TRACKED_CYCLE_S = 15 * DAY_S
_SPLIT_TRIES = 20


class Threat(NamedTuple):
    floe: TrueFloe
    known_s: float  # its deadline, if it is never known in time
    deadline_s: float

    def places_km(self, times_s: NDArray[np.float64]) -> NDArray[np.complex128]:
        return np.array([self.floe.track.at(time_s) for time_s in times_s.tolist()])


@dataclass(frozen=True)
class Block:
    start_s: float
    floes: tuple[tuple[Fix, ...], ...]  # threats or not
    threats: tuple[Threat, ...]


class Placed(NamedTuple):
    block: int
    shift_s: float


Scenario = tuple[Placed, ...]


@dataclass(frozen=True)
class Record:
    blocks: tuple[Block, ...]
    block_s: float
    # A forecast learns the pack's drift from neighbouring floes, so tracked ice from different days must not be mixed.
    tracked: bool
    choosing: tuple[int, ...]
    kept_apart: tuple[int, ...]  # empty if all the threats fall in one block

    @cached_property
    def block_threats(self) -> NDArray[np.float64]:
        return np.array([len(block.threats) for block in self.blocks], float)

    def threats_in(self, blocks: Iterable[int]) -> int:
        return sum(len(self.blocks[block].threats) for block in blocks)

    def scenarios(self, pool: Sequence[int], count: int, affordable: int, rng: np.random.Generator) -> list[Scenario]:
        """Return at most `count` different scenarios to simulate, made of a pool of blocks. Each holds a threat.

        A scenario is as long as the record, if so many blocks are `affordable`, because queues take time to build up.
        """
        if self.tracked:
            runs = groupby(enumerate(pool), lambda pair: pair[1] - pair[0])
            drawn = [tuple(Placed(block, 0.0) for _, block in run) for _, run in runs]
        else:
            length = min(len(self.blocks), max(affordable, len(pool)), max(int(_LONGEST_SCENARIO_S / self.block_s), 2))
            # Enough of them that every block is dealt at least once.
            drawn = self.deal(pool, max(count, math.ceil(len(pool) / length)), length, rng)
        drawn = [scenario for scenario in dict.fromkeys(drawn) if self.threats_in(block for block, _ in scenario)]
        return [drawn[number] for number in rng.permutation(len(drawn))[:count]]

    def deal(self, pool: Sequence[int], count: int, length: int, rng: np.random.Generator) -> list[Scenario]:
        """Lay blocks end to end. All are used equally often, and each scenario runs through the seasons in order."""
        picks = np.resize(rng.permutation(pool), count * length)
        dates_s = [self.blocks[block].start_s for block in picks] + rng.uniform(-_SEASON_S, _SEASON_S, picks.size)
        hands = rng.permuted(picks[np.argsort(dates_s)].reshape(length, count), axis=1).T
        first_s = self.blocks[0].start_s
        return [
            tuple(Placed(int(b), first_s + slot * self.block_s - self.blocks[b].start_s) for slot, b in enumerate(hand))
            for hand in hands
        ]

    def fixes(self, scenario: Scenario) -> tuple[list[Fix], dict[str, int]]:
        """Return a scenario's ice, and each floe's block. A block may be there twice, so floes are renamed."""
        fixes, origins = [], dict[str, int]()
        for block, shift_s in scenario:
            for floe in self.blocks[block].floes:
                name = f"F{len(origins)}"
                origins[name] = block
                fixes += [replace(fix, floe=name, time_s=fix.time_s + shift_s) for fix in floe]
        return sorted(fixes, key=lambda fix: fix.time_s), origins


def cut_record(site: Site, fixes: Sequence[Fix], rng: np.random.Generator, block_s: float | None = None) -> Record:
    """Raises ValueError if the ice holds no threat."""
    by_floe = defaultdict(list)
    for fix in fixes:
        by_floe[fix.floe].append(fix)
    threats = {
        floe.name: Threat(
            floe, min(math.inf if floe.known_s is None else floe.known_s, floe.deadline_s), floe.deadline_s
        )
        for floe in true_floes(site, fixes).values()
        if floe.deadline_s is not None
    }
    if not threats:
        raise ValueError(
            f"no threat in the record: none of its {len(by_floe)} floes touches the "
            f"{site.zones.safety_radius_km:g} km safety circle"
        )
    tracked = not site.forecast.exact and 2 * sum(len(by_floe[name]) > 1 for name in threats) > len(threats)
    # A record of tracks opens with all the floes that are already about, so their first fixes say nothing of the load.
    dates_s = {
        name: (threats[name].deadline_s if tracked else threats[name].known_s)
        if name in threats
        else min(track, key=lambda fix: abs(fix.place_km)).time_s
        for name, track in by_floe.items()
    }
    threat_dates_s = np.array([dates_s[name] for name in threats])
    first_s, block_s, last = _grid(threat_dates_s, block_s, tracked)
    members = defaultdict(list)
    for name, date_s in dates_s.items():
        members[min(max(int((date_s - first_s) // block_s), 0), last)].append(name)
    busy = sorted(number for number, names in members.items() if any(name in threats for name in names))
    numbers = [busy[0]]
    for before, after in pairwise(busy):
        calm = (after - before - 1) * block_s <= _LONGEST_CALM_S
        numbers += range(before + 1, after + 1) if calm else [after]
    blocks = tuple(
        Block(
            first_s + number * block_s,
            tuple(tuple(by_floe[name]) for name in members[number]),
            tuple(threats[name] for name in members[number] if name in threats),
        )
        for number in numbers
    )
    apart = _keep_apart(np.array([len(block.threats) for block in blocks]), block_s, tracked, rng)
    return Record(blocks, block_s, tracked, *(tuple(np.flatnonzero(side).tolist()) for side in (~apart, apart)))


def _grid(dates_s: NDArray[np.float64], block_s: float | None, tracked: bool) -> tuple[float, float, int]:
    """Return the first block's start, a length that divides the record evenly, and the last block's number."""
    first_s, span_s = float(dates_s.min()), float(np.ptp(dates_s)) * (1 + 1 / dates_s.size)
    if block_s is None:
        lengths_s = [hours * HOUR_S for hours in _BLOCK_LENGTHS_H if not tracked or hours >= _SHORTEST_TRACKED_H]
        enough = (each for each in lengths_s if np.unique((dates_s - first_s) // each).size >= _WANTED_BLOCKS)
        block_s = next(enough, lengths_s[-1])
    count = round(span_s / block_s)
    return (first_s, span_s / count, count - 1) if count else (first_s, block_s, 0)


def _keep_apart(
    threats: NDArray[np.int64], block_s: float, tracked: bool, rng: np.random.Generator
) -> NDArray[np.bool_]:
    """Mark a third of each stretch of the record. Of several such draws, take the one whose sides are equally busy."""
    size = max(round(_TRACKED_CYCLE_S / block_s), 3) if tracked else 3
    stretches = np.array_split(np.arange(threats.size), max(round(threats.size / size), 1))
    draws = np.zeros((_SPLIT_TRIES, threats.size), bool)
    for apart in draws:
        for stretch in stretches:
            if tracked:
                # From one end, which leaves both sides their longest unbroken runs.
                apart[stretch[:: rng.choice((1, -1))][: math.ceil(stretch.size / 3)]] = True
            else:
                apart[rng.choice(stretch)] = True
    usable = [apart for apart in draws if threats[apart].any() and threats[~apart].any()]
    if not usable:
        return np.zeros(threats.size, bool)
    best: NDArray[np.bool_] = min(usable, key=lambda apart: abs(threats[apart].mean() - threats[~apart].mean()))
    return best
