"""Keeps the stated spread honest on ice unlike any that the regimes were fitted to."""

from collections import deque
from typing import NamedTuple

import numpy as np

from coordinator.ice.motion import Complexes, Floats
from coordinator.ice.outlook import MISS_SHARE, RADIUS_PER_DEVIATION, Outlook
from coordinator.ice.pack_filter import PackFilter

LEADS_H = np.array([2, 6, 24])
CLAIM_EVERY_H = 2.9
GAIN_PER_H = 0.006
MAX_LOG_WIDENING = 1.0


class _Claim(NamedTuple):
    time_h: float
    stands_for_h: float
    step_h: float
    moves_km: Complexes  # by lead
    radii_km: Floats


class Calibration:
    """Checks past forecasts of the pack. A miss widens the spread at that lead, and nine hits undo one miss."""

    def __init__(self) -> None:
        self._claims: deque[_Claim] = deque()
        self._claimed_h = -np.inf
        self._log_widening = np.zeros(len(LEADS_H))

    def widening(self, hours: int) -> Floats:
        """Return the factor on the spread at each hour ahead."""
        return np.exp(np.interp(np.arange(hours + 1), LEADS_H, self._log_widening))

    def review(self, pack: PackFilter) -> None:
        """Judge the claims that have come due, and make a new one every few hours."""
        while self._claims and self._claims[0].time_h + LEADS_H[-1] <= pack.time_h + 0.01:
            self._judge(self._claims.popleft(), pack)
        if pack.time_h >= self._claimed_h + CLAIM_EVERY_H:
            outlook = Outlook(pack.state(), pack.time_h, self.widening(LEADS_H[-1]))
            radii_km = RADIUS_PER_DEVIATION * np.sqrt(outlook.variances_km2[LEADS_H])
            stands_for_h = min(pack.time_h - self._claimed_h, 12)
            self._claims.append(_Claim(pack.time_h, stands_for_h, pack.step_h, _moves_km(pack, pack.time_h), radii_km))
            self._claimed_h = pack.time_h

    def _judge(self, claim: _Claim, pack: PackFilter) -> None:
        missed = abs(_moves_km(pack, claim.time_h) - claim.moves_km) > claim.radii_km
        seen = 0.9 * claim.step_h <= LEADS_H  # sparse fixes say nothing of a shorter lead
        step = GAIN_PER_H * claim.stands_for_h * (missed - MISS_SHARE) * seen
        self._log_widening = np.clip(self._log_widening + step, -MAX_LOG_WIDENING, MAX_LOG_WIDENING)


def _moves_km(pack: PackFilter, from_h: float) -> Complexes:
    places_km = pack.place_km(from_h + np.append(0.0, LEADS_H))
    return np.asarray(places_km[1:] - places_km[0])
