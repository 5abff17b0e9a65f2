"""The site file's `[ice]` and `[[feed]]`."""

from protocol.fields import DiameterM, Name, Positive
from protocol.site.section import Section


class IceSettings(Section, frozen=True):
    default_diameter_m: DiameterM = 500.0


class FeedSettings(Section, frozen=True):
    name: Name
    source: str = "mqtt"
    silent_after_min: Positive = 180.0
