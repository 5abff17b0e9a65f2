"""The site file's `[ice]` and `[[feed]]`."""

import datetime
import re
from typing import Annotated, Literal

from msgspec import Meta

from protocol.fields import DiameterM, FloeName, Name, NonNegative, Positive
from protocol.site.section import Section

MQTT_SOURCE = "mqtt"
_SCHEMES = ("tcp", "udp", "socket", "rfc2217", "hwgrep", "spy", "alt", "cp2110", "loop")  # ours, then pyserial's
COLUMN_ROLES = (
    *("floe", "time", "date", "year", "month", "day", "day_of_year", "hour", "minute", "second", "zone"),
    *("lat", "lon", "position", "east", "north", "range", "bearing", "diameter", "area", "speed", "course"),
)


class ReaderOptions(Section, frozen=True, kw_only=True):
    """What settles a file that does not speak for itself. None leaves the matter to the content."""

    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    decimal: Literal[".", ","] | None = None
    separator: Annotated[str, Meta(min_length=1, max_length=1)] | None = None
    encoding: str | None = None
    sheet: str | None = None
    columns: dict[str, str] | None = None  # role -> heading; an empty heading means that no column has the role
    floe: FloeName | None = None  # for data that names none
    date: datetime.date | None = None  # for data that gives no day, or no year
    heading_deg: Annotated[float, Meta(ge=0, le=360)] | None = None  # for radar that sends none

    def __post_init__(self) -> None:
        for role in (self.columns or {}).keys() - COLUMN_ROLES:
            raise ValueError(f"columns: unknown role {role!r}; the roles are {', '.join(COLUMN_ROLES)}")
        if self.separator is not None and (self.separator.isalnum() or self.separator in '"\r\n'):
            raise ValueError(f"separator: {self.separator!r} cannot separate cells")
        if self.encoding is not None:
            try:
                "0".encode(self.encoding)
            except (LookupError, ValueError):
                raise ValueError(f"encoding: {self.encoding!r} is unknown; try utf-8, cp1252 or cp1251") from None


class IceSettings(ReaderOptions, frozen=True, kw_only=True):
    default_diameter_m: DiameterM = 500.0


class FeedSettings(ReaderOptions, frozen=True, kw_only=True):
    """Its reader options override those of `[ice]`."""

    name: Name
    source: Annotated[str, Meta(min_length=1)] = MQTT_SOURCE
    silent_after_min: Positive = 180.0
    baud: Annotated[int, Meta(ge=300, le=12_000_000)] = 4800
    min_interval_s: NonNegative = 60.0  # between the fixes that are kept of one radar target
    default_diameter_m: DiameterM | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        scheme, is_url, address = self.source.partition("://")
        if is_url and scheme not in _SCHEMES:
            hint = f'; for the broker\'s topic, write "{MQTT_SOURCE}"' if scheme.startswith("mqtt") else ""
            raise ValueError(f"source: {scheme}:// is not one of {', '.join(_SCHEMES)}{hint}")
        if is_url and scheme in ("tcp", "udp"):
            match = re.fullmatch(r"(?:[\w.-]+|\[[\da-fA-F:.]+\]):([0-9]{1,5})/?", address)
            if not match or not 0 < int(match[1]) < 65536:
                raise ValueError(f"source: write {scheme}://HOST:PORT, such as {scheme}://127.0.0.1:10110")
