"""What each floe does apart from the pack: a bank of small Kalman filters a floe, stepped together as arrays.

A state is the floe's position, three velocities of its own (slow, quick and looping), and its gain: the complex share
by which it outruns and veers from the pack, as a floe with another keel does. The filters of a bank differ in how
noisy they take the fixes to be, and in how freely the floe strays.
"""

from typing import NamedTuple

import numpy as np

from coordinator.ice import motion
from coordinator.ice.motion import Complexes, Floats, adjoint, power

PARTS = 5
PLACE, SLOW, GAIN = 0, 1, 4  # the velocities lie from SLOW up to GAIN
FADES_H = np.array([150.0, 12.0, 24.0])  # slow, quick, loop
MODE_SHARES = np.array([1.0, 0.6, 0.3])  # of the speed at which a floe strays
JOSTLE_H = 0.05  # a random walk, in hours of straying squared per hour
GAIN_FADE_H = 500.0
EVIDENCE_KEPT = 0.95  # from one fix to the next

# Each filter: the noise of a fix, the speed of straying, the typical gain, and its odds before any floe is seen.
NOISES_KM, STRAYS_KM_H, GAINS, _ODDS = np.array(
    [
        (0.003, 0.001, 0.003, 3),
        (0.003, 0.012, 0.1, 8),
        (0.003, 0.07, 0.15, 6),
        (0.03, 0.001, 0.003, 2),
        (0.03, 0.012, 0.1, 6),
        (0.03, 0.07, 0.15, 5),
        (0.03, 0.25, 0.2, 5),
        (0.03, 0.7, 0.2, 2),
        (0.03, 1.6, 0.2, 0.5),
        (0.13, 0.001, 0.003, 1.5),
        (0.13, 0.012, 0.1, 4),
        (0.13, 0.07, 0.15, 3),
        (0.5, 0.012, 0.1, 2),
        (0.5, 0.15, 0.15, 3),
    ]
).T
PRIOR_SHARES = _ODDS / _ODDS.sum()


class Banks(NamedTuple):
    """By floe, then by filter."""

    mean: Complexes
    covariance: Complexes
    evidence: Floats


class OwnMotion(NamedTuple):
    """Each floe's bank as one estimate."""

    mean: Complexes  # by floe and part of the state
    variances: Floats  # the same
    noise_km2: Floats
    stray_km2_h2: Floats


class OwnFilter:
    def __init__(self, lat_deg: float) -> None:
        self.rates = -1 / FADES_H + 1j * np.array([0, 0, motion.inertial_turn_rad_h(lat_deg)])
        self._forcing = np.diag(-2 * self.rates.real * MODE_SHARES**2).astype(complex)

    def start(self, places_km: Complexes, slow_km_h: Complexes) -> Banks:
        mean = np.zeros((len(places_km), len(NOISES_KM), PARTS), complex)
        mean[..., PLACE] = places_km[:, None]
        mean[..., SLOW] = slow_km_h[:, None]
        variances = np.column_stack([NOISES_KM, np.outer(STRAYS_KM_H, MODE_SHARES), GAINS]) ** 2
        covariance = np.zeros((*mean.shape, PARTS), complex) + variances[:, :, None] * np.eye(PARTS)
        return Banks(mean, covariance, np.zeros(mean.shape[:2]))

    def step(self, banks: Banks, span_h: Floats, pack_km: Complexes, pack_km2: Floats, seen_km: Complexes) -> Banks:
        """Return the banks after a fix each, given the pack's move since the last and the variance of that."""
        carry = np.zeros((len(span_h), PARTS, PARTS), complex)
        carry[:, :GAIN, :GAIN] = motion.transition(self.rates, span_h)
        carry[:, PLACE, GAIN] = pack_km
        carry[:, GAIN, GAIN] = 1
        mean = banks.mean @ carry.swapaxes(1, 2)
        mean[..., PLACE] += pack_km[:, None]
        # A floe's filters share their transition, so one product a floe carries them all.
        half = (banks.covariance.reshape(len(span_h), -1, PARTS) @ adjoint(carry)).reshape(banks.covariance.shape)
        covariance = (adjoint(half).reshape(len(span_h), -1, PARTS) @ adjoint(carry)).reshape(half.shape)
        covariance[..., :GAIN, :GAIN] += STRAYS_KM_H[:, None, None] ** 2 * self.strayed(span_h)[:, None]
        covariance[..., PLACE, PLACE] += pack_km2[:, None]
        covariance[..., GAIN, GAIN] += np.outer(np.minimum(span_h / GAIN_FADE_H, 1), GAINS**2)

        link = covariance[..., PLACE].copy()
        expected_km2 = link[..., PLACE].real + NOISES_KM**2
        miss_km = seen_km[:, None] - mean[..., PLACE]
        gain = link / expected_km2[..., None]
        mean += gain * miss_km[..., None]
        covariance -= gain[..., None] * link.conj()[..., None, :]
        evidence = EVIDENCE_KEPT * banks.evidence + motion.log_likelihood(power(miss_km), expected_km2)
        return Banks(mean, covariance, evidence)

    def strayed(self, span_h: Floats) -> Complexes:
        """Return the covariance gained in each span by a floe that strays at 1 km/h."""
        gained = motion.stirred(self.rates, self._forcing, span_h)
        gained[:, PLACE, PLACE] += JOSTLE_H * span_h
        return gained


def weigh(evidence: Floats, prior: Floats) -> Floats:
    return motion.shares(evidence + np.log(prior))


def summarize(banks: Banks, prior: Floats) -> OwnMotion:
    """Variances are geometric means, which a far-fetched filter with a tiny weight cannot swamp."""
    weights = weigh(banks.evidence, prior)
    log_variances = np.log(np.maximum(banks.covariance.diagonal(0, 2, 3).real, 1e-12))
    return OwnMotion(
        (weights[:, None] @ banks.mean)[:, 0],
        np.exp(weights[:, None] @ log_variances)[:, 0],
        np.exp(weights @ np.log(NOISES_KM**2)),
        np.exp(weights @ np.log(STRAYS_KM_H**2)),
    )
