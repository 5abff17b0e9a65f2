"""Forecasts for drift that is known exactly: a straight line from the newest fix."""

import heapq
from collections.abc import Iterable
from functools import cached_property

from coordinator.ice.forecast import Forecast
from coordinator.ice.trail import Trail
from protocol.fields import MAX_TIME_S
from protocol.trip import Track

NEIGHBOURS = 5


class Neighbours:
    def __init__(self, trails: Iterable[Trail]) -> None:
        self._trails = trails

    def drift_m_s(self, place_km: complex) -> complex | None:
        """Return the mean velocity of the floes nearest to a place, or None if no floe has shown one."""
        nearest = heapq.nsmallest(NEIGHBOURS, self._moving, key=lambda floe: abs(floe[0] - place_km))
        return sum(velocity_m_s for _, velocity_m_s in nearest) / len(nearest) if nearest else None

    @cached_property
    def _moving(self) -> list[tuple[complex, complex]]:
        return [(t.latest.place_km, velocity_m_s) for t in self._trails if (velocity_m_s := t.velocity_m_s) is not None]


def line_forecast(trail: Trail, neighbours: Neighbours) -> Forecast:
    """A floe that has shown no drift takes that of the nearest others."""
    assert trail.known_s is not None
    latest, velocity_m_s = trail.latest, trail.velocity_m_s
    if velocity_m_s is None:
        velocity_m_s = neighbours.drift_m_s(latest.place_km)
    track = Track.straight(latest.time_s, latest.place_km, velocity_m_s or 0j)
    breached = trail.breach_s is not None
    return Forecast(
        latest.floe,
        trail.diameter_m,
        trail.known_s,
        latest,
        track,
        trail.breach_s if breached else track.entry_s(trail.touch_km, MAX_TIME_S),  # a later time has no date
        drift_known=velocity_m_s is not None,
        breached=breached,
        fix_interval_s=trail.interval_s,
    )
