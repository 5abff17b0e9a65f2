"""The kinds of pack drift that the filter weighs against each other.

The figures were fitted to the forecast errors, 1 to 48 hours ahead, of ten-day spans of Arctic buoy tracks.
"""

import math
from typing import NamedTuple

import numpy as np

from coordinator.ice.motion import Complexes, inertial_turn_rad_h

CURRENT_FADE_H = 400.0
WIND_FADE_H = 23.0
GUST_FADE_H = 7.1
LOOP_FADE_H = 66.0
TIDE_FADE_H = 92.0
TIDE_PERIOD_H = 12.42


class Regime(NamedTuple):
    """The typical speed of each mode, and how a change in the wind reaches the ice."""

    current_km_h: float
    wind_km_h: float
    gust_km_h: float
    loop_km_h: float
    tide_km_h: float
    lag_share: float  # of a change in the wind, the part that builds up over hours
    loop_kick: complex  # the loop that a change in the wind sets off, north of the equator


REGIMES = (
    Regime(0.042, 0.611, 0.027, 0.013, 0.006, 0.90, -0.011 + 0.014j),  # close pack that follows the wind
    Regime(0.041, 0.587, 0.080, 0.114, 0.016, 0.73, -0.334 - 0.057j),  # loose pack that runs in loops
    Regime(0.018, 0.549, 0.094, 0.074, 0.021, 0.08, -0.053 - 0.048j),  # ice that moves in jerks
    Regime(0.445, 0.397, 0.039, 0.049, 0.030, 0.83, -0.118 - 0.017j),  # ice in a steady current
)


def mode_rates(lat_deg: float) -> Complexes:
    """Return the rates of the current, wind, gust, inertial loop, and the tide in each sense."""
    fades_h = np.array([CURRENT_FADE_H, WIND_FADE_H, GUST_FADE_H, LOOP_FADE_H, TIDE_FADE_H, TIDE_FADE_H])
    tide_rad_h = 2 * math.pi / TIDE_PERIOD_H
    return np.asarray(-1 / fades_h + 1j * np.array([0, 0, 0, inertial_turn_rad_h(lat_deg), -tide_rad_h, tide_rad_h]))


def forcing(regime: Regime, lat_deg: float) -> Complexes:
    """Return the covariance that the modes gain per hour."""
    speeds_km_h = np.array([*regime[:5], regime.tide_km_h])
    loadings = np.diag(speeds_km_h * np.sqrt(-2 * mode_rates(lat_deg).real)).astype(complex)
    loadings[2, 1] = -regime.lag_share * loadings[1, 1]
    loadings[3, 1] = (regime.loop_kick if lat_deg >= 0 else regime.loop_kick.conjugate()) * loadings[1, 1]
    return np.asarray(loadings @ loadings.conj().T)
