"""The futures of the pack as a whole, round which every floe's paths are drawn."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from coordinator.ice import motion
from coordinator.ice.motion import HOUR_S, Complexes, Floats, adjoint, power

DRAWS = 64
OWN_PATTERNS = 16
OWN_PATTERN_FADE_H = 24.0
UNREST_FADE_H = 8.7
PIVOT_H = 24  # the lead at which the draws are spaced evenly

# Errors follow a Student law in the plane: the chance of a squared error above x scales is (1 + x / TAIL) ** -TAIL.
TAIL = 1.55
SCALE_PER_VARIANCE = 0.83
MISS_SHARE = 0.1
RADIUS_PER_DEVIATION = math.sqrt(SCALE_PER_VARIANCE * TAIL * (MISS_SHARE ** (-1 / TAIL) - 1))


class PackState(NamedTuple):
    time_h: float
    rates: Complexes
    covariance: Complexes
    forcing_now: Complexes
    forcing_later: Complexes


class Dice:
    """The random numbers behind every draw. They are cast once, so that a plan changes only when the ice does."""

    def __init__(self, seed: int, hours: int, state_size: int) -> None:
        random = np.random.default_rng(abs(seed))
        # A sunflower spiral covers the plane more evenly than random points, so few draws give sound chances.
        rank = np.arange(DRAWS) + 0.5
        squared = TAIL * ((1 - rank / DRAWS) ** (-1 / TAIL) - 1)
        turns = rank * (3 - math.sqrt(5)) / 2 + random.random()
        # Shuffled so that any first few draws are a fair sample, in the order of the bit-reversed ranks.
        order = np.argsort([f"{n:08b}"[::-1] for n in range(DRAWS)]) ^ random.integers(DRAWS)
        self.pivots = (np.sqrt(SCALE_PER_VARIANCE * squared) * np.exp(2j * math.pi * turns))[order]
        scales = np.sqrt(SCALE_PER_VARIANCE * (TAIL + squared[order]) / random.gamma(TAIL + 1, size=DRAWS))[:, None]
        self.shocks = scales * _normals(random, (DRAWS, (hours + 1) * state_size))
        memory = np.exp(-abs(np.subtract.outer(range(hours + 1), range(hours + 1))) / OWN_PATTERN_FADE_H)
        own_scales = np.sqrt(SCALE_PER_VARIANCE * TAIL / random.gamma(TAIL, size=(OWN_PATTERNS, DRAWS, 1)))
        self.own = own_scales * (_normals(random, (OWN_PATTERNS, DRAWS, hours + 1)) @ np.linalg.cholesky(memory).T)


class Outlook:
    """How far the pack may stray from its central forecast, hour by hour from `start_h`.

    `widening` is a factor for each of those hours.
    """

    def __init__(self, state: PackState, start_h: float, widening: Floats) -> None:
        self._state = state
        self._widening = widening
        self.start_h = start_h
        self.leads_h: Floats = np.arange(float(len(widening)))
        self.times_s: Floats = (start_h + self.leads_h) * HOUR_S

    @cached_property
    def variances_km2(self) -> Floats:
        return np.asarray(power(self._loadings).sum(1))

    def draw_km(self, dice: Dice) -> Complexes:
        """Return how far it strays, by draw and time."""
        pivot = self._loadings[min(PIVOT_H, len(self.leads_h) - 1)]
        pivot = pivot / np.linalg.norm(pivot)
        shocks = dice.shocks + np.outer(dice.pivots - dice.shocks @ pivot, pivot.conj())
        return np.asarray(shocks @ self._loadings.T)

    @cached_property
    def _loadings(self) -> Complexes:
        """What a unit shock, to the first state or in any later hour, does to the position at each time."""
        time_h, rates, covariance, now, later = self._state
        silent_h = self.start_h - time_h
        if silent_h > 0:
            carry = motion.transition(rates, silent_h)
            covariance = carry @ covariance @ adjoint(carry) + motion.stirred(rates, later, silent_h)
        lasting = np.exp(-(silent_h + self.leads_h[:-1]) / UNREST_FADE_H)[:, None, None]
        hourly = lasting * motion.stirred(rates, now, 1.0) + (1 - lasting) * motion.stirred(rates, later, 1.0)
        roots = _roots(np.concatenate([covariance[None], hourly]))
        responses = motion.transition(rates, self.leads_h)[:, 0]
        count = len(self.leads_h)
        loadings = np.zeros((count, count, len(covariance)), complex)
        for hour, root in enumerate(roots):
            loadings[hour:, hour] = responses[: count - hour] @ root
        return np.asarray(loadings.reshape(count, -1) * self._widening[:, None])


class Futures:
    """The draws of an outlook, which all floes share."""

    def __init__(self, outlook: Outlook, dice: Dice) -> None:
        self.outlook = outlook
        self.dice = dice

    @cached_property
    def strays_km(self) -> Complexes:
        return self.outlook.draw_km(self.dice)


def _roots(covariances: Complexes) -> Complexes:
    """Return Cholesky factors, with a nudge for what rounding has left short of positive."""
    nudge = 1e-12 + 2 * max(-float(np.linalg.eigvalsh(covariances).min()), 0)
    return np.asarray(np.linalg.cholesky(covariances + nudge * np.eye(covariances.shape[-1])))


def _normals(random: np.random.Generator, shape: tuple[int, ...]) -> Complexes:
    return np.asarray((random.standard_normal(shape) + 1j * random.standard_normal(shape)) / math.sqrt(2))
