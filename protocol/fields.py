"""Bounded field types for messages and the site file. A bound on each side also keeps NaN out."""

from typing import Annotated

from msgspec import Meta

MAX_TEXT_CHARS = 400
MAX_FLOE_NAME_CHARS = 120
MAX_TIME_S = 1e11
MAX_DIAMETER_M = 500_000

# These names go into MQTT topics, file names and certificates.
Name = Annotated[str, Meta(pattern=r"\A[A-Za-z0-9_][A-Za-z0-9_-]{0,47}\Z")]
OrderId = Name
FloeName = Annotated[str, Meta(min_length=1, max_length=MAX_FLOE_NAME_CHARS)]
Text = Annotated[str, Meta(max_length=MAX_TEXT_CHARS)]
Counter = Annotated[int, Meta(ge=0, le=2**62)]
TimeS = Annotated[float, Meta(ge=-MAX_TIME_S, le=MAX_TIME_S)]
DurationS = Annotated[float, Meta(ge=0, le=1e10)]
Km = Annotated[float, Meta(ge=-40_000, le=40_000)]
DiameterM = Annotated[float, Meta(gt=0, le=MAX_DIAMETER_M)]
DepthM = Annotated[float, Meta(ge=0, le=1000)]
Kwh = Annotated[float, Meta(ge=0, le=1e5)]
Watts = Annotated[float, Meta(ge=0, le=1e7)]
Share = Annotated[float, Meta(ge=0, le=1)]
Positive = Annotated[float, Meta(gt=0, le=1e7)]
NonNegative = Annotated[float, Meta(ge=0, le=1e7)]
Port = Annotated[int, Meta(ge=0, le=65535)]
