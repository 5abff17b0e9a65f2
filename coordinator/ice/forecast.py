"""Where a floe is expected to go."""

import math
from dataclasses import dataclass
from typing import Protocol, overload

import numpy as np
from numpy.typing import NDArray

from coordinator.ice.fix import Fix
from protocol.trip import Track


class Spread(Protocol):
    """Drift paths drawn round a forecast. Worked out on first use, and safe to read from any thread.

    Draw n of every floe shares one future of the pack, so that a policy sees which floes come together.
    """

    @property
    def times_s(self) -> NDArray[np.float64]:
        """Evenly spaced, from no later than the moment of the forecast."""

    @property
    def paths_km(self) -> NDArray[np.complex128]:
        """The centre, by draw and time."""

    @property
    def deadlines_s(self) -> NDArray[np.float64]:
        """When each draw breaches; infinite if it does not within `times_s`."""

    @overload
    def radius_km(self, time_s: float) -> float: ...

    @overload
    def radius_km(self, time_s: NDArray[np.float64]) -> NDArray[np.float64]: ...

    def radius_km(self, time_s: float | NDArray[np.float64]) -> float | NDArray[np.float64]:
        """Return the radius round the central track that holds the centre nine times in ten."""


@dataclass(frozen=True, eq=False)
class Forecast:
    """A forecast never changes: a tracker hands out the same object until it knows better."""

    floe: str
    diameter_m: float
    known_s: float  # its first fix within the detection radius
    latest: Fix
    track: Track  # the central forecast
    deadline_s: float | None  # by the central forecast
    spread: Spread | None = None  # None where drift is exact
    drift_known: bool = True  # if not, the track only marks where it was seen
    breached: bool = False  # its fixes show that it has touched the safety circle, at `deadline_s`
    stale: bool = False
    fix_interval_s: float = math.inf  # the usual time between its fixes; until it has two, that of other floes

    @property
    def breach_chance(self) -> float:
        if self.spread is None or self.breached:
            return float(self.deadline_s is not None)
        return float(np.isfinite(self.spread.deadlines_s).mean())

    @property
    def deadline_range_s(self) -> tuple[float, float] | None:
        """The span that holds the deadline nine times in ten, if the floe comes at all."""
        if self.spread is not None and not self.breached:
            deadlines_s = self.spread.deadlines_s[np.isfinite(self.spread.deadlines_s)]
            if deadlines_s.size:
                early_s, late_s = np.quantile(deadlines_s, (0.05, 0.95))
                return float(early_s), float(late_s)
        return None if self.deadline_s is None else (self.deadline_s, self.deadline_s)
