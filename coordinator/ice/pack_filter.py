"""The motion that all floes share: a bank of Kalman filters, one for each regime and level of fix noise.

A floe tells how far the pack moved between two of its fixes. So that any two moments can be compared, each filter
keeps, after its state, a copy of the pack's measured position at a few past moments: the knots.
"""

import math

import numpy as np

from coordinator.ice import motion
from coordinator.ice.motion import Complexes, Floats, adjoint, power
from coordinator.ice.outlook import UNREST_FADE_H, PackState
from coordinator.ice.regimes import REGIMES, forcing, mode_rates

NOISES_KM = (0.003, 0.02, 0.05, 0.11, 0.25, 0.7)
NOISE_LOG_PRIORS = (0.0, 0.0, -0.5, -1.0, -2.5, -4.0)
MAX_KNOTS = 14
MAX_PATH_POINTS = 2000
MEMORY_H = 240.0
SAME_MOMENT_H = 1 / 3600

# Errors in successive hours are not independent, so each counts for less than a whole observation.
EVIDENCE_PER_H = 0.3
EVIDENCE_FADE_H = 50.0

# The noise that stirs the modes grows with the filter's own errors, over hours and over weeks, and with the speed.
UNREST_GAINS = np.array([0.45, 0.049])
UNREST_FADES_H = np.array([5.4, 470.0])
UNREST_TAIL = 2.5
MAX_LOG_UNREST = 5.0
USUAL_SPEED_KM_H = 0.3
LEAST_SPEED_KM_H = 0.01
SPEED_EXPONENT = 0.94


class PackFilter:
    def __init__(self, lat_deg: float, time_h: float) -> None:
        self._rates = mode_rates(lat_deg)
        self._size = len(self._rates) + 1
        self._forcing = np.array([forcing(regime, lat_deg) for regime in REGIMES])
        self._regime = np.tile(np.arange(len(REGIMES)), len(NOISES_KM))
        self._noise_km2 = np.repeat(NOISES_KM, len(REGIMES)) ** 2
        self._log_prior = np.repeat(NOISE_LOG_PRIORS, len(REGIMES))
        self._evidence = np.zeros(len(self._regime))
        self._log_unrest = np.zeros((len(self._regime), 2))
        self._mean: Complexes = np.zeros((len(self._regime), self._size), complex)
        self._covariance = motion.settled(self._rates, self._forcing)[self._regime]
        self.step_h = 1.0  # between its last two moments
        self._knots_h: Floats = np.empty(0)
        self._path_h: Floats = np.empty(0)
        self._path_km: Complexes = np.empty(0, complex)
        self._tie_knot(time_h)

    @property
    def time_h(self) -> float:
        return float(self._knots_h[-1])

    @property
    def start_h(self) -> float:
        """The earliest moment that it still knows of."""
        return float(self._knots_h[0])

    def advance(self, time_h: float) -> None:
        """Move on to a later moment; an earlier one changes nothing."""
        span_h = time_h - self.time_h
        if span_h < SAME_MOMENT_H:
            return
        now, later = self._unrest()
        unrest = later + (now - later) * math.exp(-max(span_h - 1, 0) / 2 / UNREST_FADE_H)
        size, carry = self._size, motion.transition(self._rates, span_h)
        self._mean[:, :size] = self._mean[:, :size] @ carry.T
        self._covariance[:, :size] = carry @ self._covariance[:, :size]
        self._covariance[:, :, :size] = self._covariance[:, :, :size] @ adjoint(carry)
        gained = motion.stirred(self._rates, self._forcing, span_h)[self._regime]
        self._covariance[:, :size, :size] += unrest[:, None, None] * gained
        # Evidence fades by the fix as well as by the hour, or daily fixes would never add up to any.
        self._evidence *= math.exp(-min(span_h, 3) / EVIDENCE_FADE_H)
        self._log_unrest *= np.exp(-span_h / UNREST_FADES_H)
        self.step_h = span_h
        self._tie_knot(time_h)

    def knot_of(self, times_h: Floats) -> Floats:
        """Return each moment as a fractional index of the knots."""
        return np.interp(times_h, self._knots_h, np.arange(len(self._knots_h)))

    def observe(self, from_h: Floats, to_h: Floats, shares: Floats, moved_km: complex, doubt_km2: float) -> None:
        """Take the mean move of some floes, each between its own two moments and with its share of the mean."""
        blend = shares @ (self._blend(to_h) - self._blend(from_h))
        doubt_km2 += float(shares @ (self._between_km2(from_h) + self._between_km2(to_h))) + 1e-8
        link = self._covariance[:, :, self._size :] @ blend
        expected_km2 = np.maximum((link[:, self._size :] @ blend).real, 0) + doubt_km2
        miss_km = moved_km - self._mean[:, self._size :] @ blend
        gain = link / expected_km2[:, None]
        self._mean += gain * miss_km[:, None]
        self._covariance -= gain[:, :, None] * link.conj()[:, None, :]

        miss_km2 = power(miss_km)
        self._evidence += min(EVIDENCE_PER_H * max(self.step_h, 1), 1) * motion.log_likelihood(miss_km2, expected_km2)
        surprise = (UNREST_TAIL + 1) * miss_km2 / (UNREST_TAIL * expected_km2 + miss_km2) - 1
        from_motion = np.maximum(1 - (self._noise_km2 * blend[-1] ** 2 + doubt_km2) / expected_km2, 0) ** 2
        self._log_unrest += np.outer(surprise * from_motion, UNREST_GAINS * np.minimum(self.step_h, (1, 8)))
        self._revise_path()

    def place_km(self, times_h: Floats) -> Complexes:
        """Return how far the pack had moved, or will have, by each moment."""
        places_km = np.asarray(np.interp(times_h, self._path_h, self._path_km))
        ahead = times_h > self.time_h + SAME_MOMENT_H
        if ahead.any():
            state = self._weights() @ self._mean[:, : self._size]
            places_km[ahead] = state[0] + motion.reach_h(self._rates, times_h[ahead] - self.time_h) @ state[1:]
        return places_km

    def doubt_km2(self, from_h: Floats, to_h: Floats) -> Floats:
        """Return the variance of the pack's move between each pair of moments, none far past its own."""
        blend = self._blend(to_h) - self._blend(from_h)
        knots = np.tensordot(self._weights(), self._covariance[:, self._size :, self._size :].real, 1)
        ahead_km2 = _bend_km2(np.maximum(to_h - self.time_h, 0))
        spanned_km2: Floats = np.maximum(((blend @ knots) * blend).sum(1), 0)
        return spanned_km2 + self._between_km2(from_h) + self._between_km2(to_h) + ahead_km2

    def state(self) -> PackState:
        """Return the whole bank as one estimate, with the position counted from the newest knot."""
        weights = self._weights()
        pick = np.eye(self._size, self._mean.shape[1])
        pick[0, -1] = -1
        means = self._mean @ pick.T
        apart = means - weights @ means
        covariance = pick @ np.tensordot(weights, self._covariance, 1) @ pick.T + (apart.T * weights) @ apart.conj()
        now, later = (np.tensordot(weights * unrest, self._forcing[self._regime], 1) for unrest in self._unrest())
        return PackState(self.time_h, self._rates, covariance, now, later)

    def _weights(self) -> Floats:
        return motion.shares(self._log_prior + self._evidence)

    def _unrest(self) -> tuple[Floats, Floats]:
        """Return each filter's factor on its regime's noise: now, and once the present weather has passed."""
        modes = slice(1, self._size)
        speed2 = power(self._mean[:, modes].sum(1)) + np.maximum(self._covariance[:, modes, modes].sum((1, 2)).real, 0)
        pace = ((speed2 + LEAST_SPEED_KM_H**2) / USUAL_SPEED_KM_H**2) ** (SPEED_EXPONENT / 2)
        now, later = np.clip((self._log_unrest.sum(1), self._log_unrest[:, 1]), -MAX_LOG_UNREST, MAX_LOG_UNREST)
        return pace * np.exp(now), pace * np.exp(later)

    def _tie_knot(self, time_h: float) -> None:
        """Copy the position, with the noise of a fix, and let go of the knot that is least needed."""
        knots_h = np.append(self._knots_h, time_h)
        kept = np.arange(len(knots_h))
        if len(knots_h) > 2 and knots_h[1] < time_h - MEMORY_H:
            kept = kept[1:]
        elif len(knots_h) > MAX_KNOTS:
            hole = (knots_h[2:] - knots_h[:-2]) / (time_h - knots_h[1:-1])
            kept = np.delete(kept, hole.argmin() + 1)
        self._knots_h = knots_h[kept]
        order = np.r_[: self._size, kept[:-1] + self._size, 0]
        self._mean = self._mean[:, order]
        covariance = self._covariance[:, order[:, None], order]
        self._covariance = (covariance + adjoint(covariance)) / 2
        self._covariance[:, -1, -1] += self._noise_km2
        self._path_h = np.append(self._path_h[1 - MAX_PATH_POINTS :], time_h)
        self._path_km = np.append(self._path_km[1 - MAX_PATH_POINTS :], self._weights() @ self._mean[:, -1])

    def _revise_path(self) -> None:
        """Bend the detailed past path through the knots as they now stand."""
        knots_km = self._weights() @ self._mean[:, self._size :]
        shifts_km = knots_km - np.interp(self._knots_h, self._path_h, self._path_km)
        self._path_km += np.interp(self._path_h, self._knots_h, shifts_km)

    def _blend(self, times_h: Floats) -> Floats:
        """Return each moment as weights on the knots."""
        return np.maximum(1 - abs(self.knot_of(times_h)[:, None] - np.arange(len(self._knots_h))), 0)

    def _between_km2(self, times_h: Floats) -> Floats:
        """Return the variance of taking the path as straight between knots."""
        after = np.searchsorted(self._knots_h, times_h).clip(0, len(self._knots_h) - 1)
        since_h = np.maximum(times_h - self._knots_h[np.maximum(after - 1, 0)], 0)
        until_h = np.maximum(self._knots_h[after] - times_h, 0)
        return _bend_km2(since_h * until_h / (since_h + until_h + SAME_MOMENT_H))


def _bend_km2(span_h: Floats) -> Floats:
    """Return about how far ice strays from a straight line in a span, squared."""
    return USUAL_SPEED_KM_H**2 * span_h**3 / (span_h + 6)
