"""The site file's `[forecast]`."""

from protocol.site.section import Section


class ForecastSettings(Section, frozen=True):
    exact: bool = False
