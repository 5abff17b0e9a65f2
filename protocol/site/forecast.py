"""The site file's `[forecast]`."""

from typing import Annotated

from msgspec import Meta

from protocol.site.section import Section


class ForecastSettings(Section, frozen=True):
    exact: bool = False
    horizon_h: Annotated[float, Meta(ge=6, le=240)] = 72.0  # no deadline further off is forecast
    stale_after_h: Annotated[float, Meta(gt=0, le=10_000)] = 3.0  # or three of the floe's usual gaps, if longer
    max_drift_m_s: Annotated[float, Meta(gt=0, le=100)] = 2.5  # a faster move is a jump
    max_tracks: Annotated[int, Meta(ge=1, le=100_000)] = 10_000
