"""The search for the prices that prove most. Effort is counted in trials and not in seconds, so it replays."""

import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from coordinator.study.bound.master import Master
from coordinator.study.bound.network import Fleet, Floats, Resolution, Threat
from coordinator.study.bound.relaxation import Relaxation, Trial


class _Stage(NamedTuple):
    resolution: Resolution
    trials: int
    strides: tuple[float, float]  # of a price, at the first trial and at the last


_COARSE = _Stage(Resolution(steps_per_cycle=100, debt_levels=280), 1000, (0.05, 0.001))
_FINE = _Stage(Resolution(steps_per_cycle=360, debt_levels=1100), 250, (0.006, 0.001))
_FINEST = _Stage(Resolution(steps_per_cycle=1100, debt_levels=2400), 100, (0.001, 0.0003))
_FIRST_PRICE = 0.4
_MOMENTUM = 0.8

_MASTER_ROUNDS = 100
_BOX = 0.01  # how far HiGHS may move a price in one round, at least
_SHARES_OF_MOVE = (1.0, 0.5, 0.2)
_SETTLED = 0.02  # of a floe, between the programme's value and the bound

# The finest grid is tried only if the next whole number is this near and the problem this small.
_FINEST_REACH = 0.45
_FINEST_MAX_ARCS = 700_000

# A site with many docks gets fewer trials, so that the time taken grows mainly with the threats.
_FULL_EFFORT_ARCS_PER_THREAT = 1500
_MIN_EFFORT = 0.25


def prove(fleets: Sequence[Fleet], threats: Sequence[Threat], show: Callable[[float], None]) -> float:
    """Return a number of unscanned threats, not yet rounded up, that no schedule can get below."""
    fine = Relaxation(fleets, threats, _FINE.resolution)
    effort = min(max(_FULL_EFFORT_ARCS_PER_THREAT * len(threats) / (fine.arc_count + 1), _MIN_EFFORT), 1.0)

    def climb(relaxation: Relaxation, stage: _Stage, prices: Floats, shares: tuple[float, float]) -> Iterator[Trial]:
        """Raise the price of a floe that no route scans, and lower that of one which several do."""
        direction, trials = np.zeros(prices.size), round(stage.trials * effort)
        for stride, share in zip(np.geomspace(*stage.strides, trials), np.linspace(*shares, trials), strict=True):
            trial = relaxation.trial(prices)
            show(float(share))
            yield trial
            direction = _MOMENTUM * direction + (1 - _MOMENTUM) * trial.shortfall
            prices = trial.prices + stride * direction

    # Subgradient steps on a coarse grid come near the best prices cheaply.
    prices = np.full(len(threats), _FIRST_PRICE)
    for trial in climb(Relaxation(fleets, threats, _COARSE.resolution), _COARSE, prices, (0.05, 0.2)):
        prices = trial.prices

    # On the fine grid they also gather the routes that the linear programme starts from.
    latest = deque(climb(fine, _FINE, prices, (0.2, 0.5)), maxlen=round(_FINE.trials * effort / 2))
    best = _generate_columns(fine, latest, round(_MASTER_ROUNDS * effort), lambda share: show(0.5 + 0.2 * share))
    # These prices prove just the floes that no sortie can reach.
    unreachable = fine.trial(fine.min_prices).bound
    proven = max(best.bound, unreachable)

    if unreachable < best.bound > math.ceil(proven) - _FINEST_REACH and fine.arc_count <= _FINEST_MAX_ARCS:
        for trial in climb(Relaxation(fleets, threats, _FINEST.resolution), _FINEST, best.prices, (0.7, 1.0)):
            if trial.bound > math.ceil(proven):
                return trial.bound
    return proven


def _generate_columns(
    relaxation: Relaxation, start: Sequence[Trial], rounds: int, show: Callable[[float], None]
) -> Trial:
    """Column generation, steadied by a box round the best prices so far. Return the best trial."""
    master = Master(relaxation.max_prices, [network.vehicles for network in relaxation.networks])
    for trial in start:
        master.add(trial.routes)
    best, box = max(start, key=_bound), _BOX
    for done in range(rounds):
        show(done / rounds)
        limits = (np.clip(best.prices + side, relaxation.min_prices, relaxation.max_prices) for side in (-box, box))
        mix = master.solve(*limits)
        if mix is None or _is_settled(mix.unscanned, max(best.bound, float(relaxation.min_prices.sum()))):
            break
        trials = [relaxation.trial(best.prices + share * (mix.prices - best.prices)) for share in _SHARES_OF_MOVE]
        for trial in trials:
            master.add(trial.routes)
        best = max(best, *trials, key=_bound)
        box = min(2 * box, 1.0) if best is trials[0] else max(box / 2, _BOX)
    return best


def _is_settled(most: float, proven: float) -> bool:
    """Whether better prices on this grid could gain neither a whole floe nor a better start for the finest grid."""
    whole = math.ceil(proven)
    return most <= whole + 1e-6 and (most - proven < _SETTLED or most < whole - _FINEST_REACH)


def _bound(trial: Trial) -> float:
    return trial.bound
