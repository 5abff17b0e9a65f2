"""95% intervals for a share of threats, when only blocks of time are independent and there may be few of them.

A block counts once, however many scenarios it was dealt into: more scenarios steady a figure but add no evidence.
"""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

MIN_BLOCKS = 3
_NORMAL = NormalDist().inv_cdf(0.975)
_STUDENT = {2: 4.303, 3: 3.183, 4: 2.777, 5: 2.571, 6: 2.447}


class Estimate(NamedTuple):
    share: float
    interval: tuple[float, float] | None  # None if the blocks are too few to support one


class Tally(NamedTuple):
    """Sums over some scenarios, by block of the record."""

    unscanned: NDArray[np.float64]
    threats: NDArray[np.float64]

    @property
    def share(self) -> float:
        return float(self.unscanned.sum() / self.threats.sum())

    @property
    def blocks(self) -> int:
        return int(np.count_nonzero(self.threats))

    @property
    def variance(self) -> float:
        """Of `share`, from how the blocks differ."""
        residuals = self.unscanned - self.share * self.threats
        return float((residuals**2).sum() / self.threats.sum() ** 2 * self.blocks / max(self.blocks - 1, 1))

    def minus(self, other: "Tally") -> "Tally":
        """Return the paired difference from another layout on the same scenarios."""
        return Tally(self.unscanned - other.unscanned, self.threats)


def estimate_loss(tally: Tally, block_threats: NDArray[np.float64]) -> Estimate:
    """Wilson's interval for the number of independent threats that would vary as much as the blocks do.

    That number is never taken above the threats that there really are, so no loss at all still leaves room for some.
    """
    share = tally.share
    if tally.blocks < MIN_BLOCKS:
        return Estimate(share, None)
    threats = float(block_threats[tally.threats > 0].sum())
    if tally.variance > 0:
        threats = min(threats, share * (1 - share) / tally.variance)
    weight = student_quantile(tally.blocks - 1) ** 2 / threats
    centre = (share + weight / 2) / (1 + weight)
    half = math.sqrt(weight * share * (1 - share) + weight**2 / 4) / (1 + weight)
    return Estimate(share, (max(min(centre - half, share), 0.0), min(max(centre + half, share), 1.0)))


def estimate_difference(difference: Tally, block_threats: NDArray[np.float64]) -> Estimate:
    """Student's interval, and never narrower than one threat that went the other way would make it."""
    share = difference.share
    if difference.blocks < MIN_BLOCKS:
        return Estimate(share, None)
    error = max(math.sqrt(difference.variance), 1 / float(block_threats[difference.threats > 0].sum()))
    half = student_quantile(difference.blocks - 1) * error
    return Estimate(share, (max(share - half, -1.0), min(share + half, 1.0)))


def student_quantile(degrees: int) -> float:
    """Return the 97.5% point of Student's t, by Fisher's expansion where the table ends."""
    z = _NORMAL
    terms = (z, (z**3 + z) / 4, (5 * z**5 + 16 * z**3 + 3 * z) / 96, (3 * z**7 + 19 * z**5 + 17 * z**3 - 15 * z) / 384)
    return _STUDENT.get(degrees, sum(term / degrees**power for power, term in enumerate(terms)))
