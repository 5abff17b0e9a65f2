"""Drift as a sum of modes: velocities that each fade and turn at their own rate while noise stirs them.

A state is a position followed by one velocity a mode, all complex. The filters work in km and hours.
"""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

Complexes = NDArray[np.complex128]
Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Rows = NDArray[np.intp]

HOUR_S = 3600.0
KM_H_PER_M_S = 3.6
SIDEREAL_DAY_H = 23.9345


def inertial_turn_rad_h(lat_deg: float) -> float:
    """Return how fast coasting ice turns: clockwise, which is negative, in the north."""
    return -4 * math.pi * math.sin(math.radians(lat_deg)) / SIDEREAL_DAY_H


def reach_h(rates: Complexes, span_h: ArrayLike) -> Complexes:
    """Return the distance that a unit of each mode's velocity covers in each span; modes are the last axis."""
    return np.asarray(np.expm1(np.multiply.outer(span_h, rates)) / rates)


def transition(rates: Complexes, span_h: ArrayLike) -> Complexes:
    """Return, for each span, the matrix that carries a state across it."""
    reach = reach_h(rates, span_h)
    modes = np.arange(1, len(rates) + 1)
    matrix = np.zeros((*reach.shape[:-1], len(rates) + 1, len(rates) + 1), complex)
    matrix[..., 0, 0] = 1
    matrix[..., 0, 1:] = reach
    matrix[..., modes, modes] = 1 + reach * rates
    return matrix


def stirred(rates: Complexes, forcing: Complexes, span_h: ArrayLike) -> Complexes:
    """Return the covariance that a state gains in a span, given the covariance that its modes gain per hour."""
    span = np.asarray(span_h)[..., None, None]
    pairs = rates[:, None] + rates.conj()
    both = np.expm1(pairs * span) / pairs
    left = np.expm1(rates[:, None] * span) / rates[:, None]
    right = adjoint(left)
    modes = forcing * both
    gained = np.empty((*modes.shape[:-2], len(rates) + 1, len(rates) + 1), complex)
    gained[..., 1:, 1:] = modes
    gained[..., 0, 1:] = (forcing * (both - right) / rates[:, None]).sum(-2)
    gained[..., 1:, 0] = gained[..., 0, 1:].conj()
    gained[..., 0, 0] = (forcing * (both - left - right + span) / (rates[:, None] * rates.conj())).sum((-2, -1)).real
    return gained


def settled(rates: Complexes, forcing: Complexes) -> Complexes:
    """Return the covariance of a state whose position is given and whose velocities have never been seen."""
    covariance = np.zeros((*forcing.shape[:-2], len(rates) + 1, len(rates) + 1), complex)
    covariance[..., 1:, 1:] = -forcing / (rates[:, None] + rates.conj())
    return covariance


def adjoint(matrices: Complexes) -> Complexes:
    return matrices.conj().swapaxes(-1, -2)


def power(values: Complexes) -> Floats:
    return values.real**2 + values.imag**2


def log_likelihood(miss_km2: Floats, expected_km2: Floats) -> Floats:
    """Score a squared miss by a heavy-tailed law, so that one surprise does not rule a model out."""
    return np.asarray(-np.log(expected_km2) - 4 * np.log1p(miss_km2 / (3 * expected_km2)))


def shares(log_weights: Floats) -> Floats:
    weights = np.exp(log_weights - log_weights.max(-1, keepdims=True))
    return np.asarray(weights / weights.sum(-1, keepdims=True))
