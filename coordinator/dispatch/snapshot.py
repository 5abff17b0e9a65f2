"""The coordinator's knowledge at one moment, frozen so that another thread can read it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self

from coordinator.dispatch.ledger import Ledger
from coordinator.ice.fix import Fix
from coordinator.ice.forecast import Forecast
from coordinator.ice.tracker import Tracker


@dataclass(frozen=True)
class Snapshot:
    now_s: float
    ledger: Ledger
    forecasts: Mapping[str, Forecast]
    trails: Mapping[str, Sequence[Fix]] = field(default_factory=dict)

    @classmethod
    def take(cls, ledger: Ledger, tracker: Tracker, now_s: float, earlier: Self | None = None) -> Self:
        """An earlier snapshot lends the trails that have not changed."""
        forecasts = {name: forecast for name, forecast in tracker.forecasts(now_s).items() if name in ledger.floes}
        trails = {
            name: earlier.trails[name]
            if earlier is not None and earlier.forecasts.get(name) is forecast
            else tuple(tracker.history(name))
            for name, forecast in forecasts.items()
        }
        return cls(now_s, ledger.copy(), forecasts, trails)
