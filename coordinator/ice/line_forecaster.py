"""Forecasts for drift that is known exactly: a straight line from the newest fix."""

import heapq
from collections.abc import Iterable

from coordinator.ice.forecast import Forecast
from coordinator.ice.trail import Trail
from protocol.trip import Track

NEIGHBOURS = 5


def line_forecast(trail: Trail, others: Iterable[Trail]) -> Forecast:
    """A floe that has shown no drift takes that of the nearest others."""
    assert trail.known_s is not None
    latest, velocity_m_s = trail.latest, trail.velocity_m_s
    if velocity_m_s is None:
        velocity_m_s = _neighbours_drift_m_s(latest.place_km, others)
    track = Track.straight(latest.time_s, latest.place_km, velocity_m_s or 0j)
    breached = trail.breach_s is not None
    return Forecast(
        latest.floe,
        trail.diameter_m,
        trail.known_s,
        latest,
        track,
        trail.breach_s if breached else track.entry_s(trail.touch_km),
        drift_known=velocity_m_s is not None,
        breached=breached,
        fix_interval_s=trail.interval_s,
    )


def _neighbours_drift_m_s(place_km: complex, others: Iterable[Trail]) -> complex | None:
    moving = (
        (abs(trail.latest.place_km - place_km), velocity_m_s)
        for trail in others
        if (velocity_m_s := trail.velocity_m_s) is not None
    )
    nearest = heapq.nsmallest(NEIGHBOURS, moving, key=lambda pair: pair[0])
    return sum(velocity_m_s for _, velocity_m_s in nearest) / len(nearest) if nearest else None
