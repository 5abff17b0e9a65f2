"""A site as the programs see it, and the tables of the site file that describe its places and its fleet."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Literal

from msgspec import Meta

from protocol.fields import NonNegative, Positive, TimeS
from protocol.site.bus import BrokerSettings, LinkSettings
from protocol.site.console import ConsoleSettings
from protocol.site.feeds import FeedSettings, IceSettings
from protocol.site.forecast import ForecastSettings
from protocol.site.section import Section

MQTT_PORT = "mqtt"
DEFAULT_PORT_FOLDER = "/dev/floewatch"

Latitude = Annotated[float, Meta(ge=-90, le=90)]
Longitude = Annotated[float, Meta(ge=-180, le=360)]


class Platform(Section, frozen=True):
    name: Annotated[str, Meta(min_length=1, max_length=120)]
    lat: Latitude
    lon: Longitude


class Zones(Section, frozen=True):
    detection_radius_km: Annotated[float, Meta(gt=0, le=5000)]
    safety_radius_km: Positive

    def __post_init__(self) -> None:
        if self.safety_radius_km >= self.detection_radius_km:
            raise ValueError("safety_radius_km must be less than detection_radius_km")


class VehicleSpec(Section, frozen=True):
    speed_m_s: Annotated[float, Meta(ge=0.01, le=100)]
    battery_kwh: Annotated[float, Meta(gt=0, le=1e4)]
    reserve_percent: Annotated[float, Meta(ge=0, lt=100)]
    cruise_w: Positive
    scan_w: Positive
    charge_w: Positive
    swath_m: Positive
    search_range_m: NonNegative
    max_scan_min: Annotated[float, Meta(gt=0, le=14_400)]
    turnaround_min: Annotated[float, Meta(ge=0, le=14_400)]

    @property
    def reserve_kwh(self) -> float:
        return self.battery_kwh * self.reserve_percent / 100


class ClockSettings(Section, frozen=True):
    """On a bench, site time is `site_start_s` when the machine's is `wall_start_s`, and runs `speed` times as fast."""

    speed: Positive = 1.0
    site_start_s: TimeS = 0.0
    wall_start_s: TimeS = 0.0
    start_file: str | None = None  # instead: the clock stands until this file appears and holds `wall_start_s`
    tolerance_s: Positive = 60.0  # a dock whose clock is further out holds its launches

    def __post_init__(self) -> None:
        if self.speed != 1 and not (self.wall_start_s or self.start_file):
            raise ValueError("a speed other than 1 needs site_start_s and wall_start_s")


class DispatchSettings(Section, frozen=True):
    policy: Literal["fcfs", "edd", "optimize"] = "optimize"
    keel_limit_m: Positive = 20.0
    launch_slack_min: Positive = 45.0  # how long after its planned time an order may still launch
    history_days: Positive = 200.0


@dataclass(frozen=True)
class Vehicle:
    name: str
    spec: VehicleSpec
    port: str | None = None  # a device path, a pyserial URL or MQTT_PORT
    baud: int = 115_200
    usb_serial: str | None = None  # of its USB adapter, for the udev rule that names the port


@dataclass(frozen=True)
class Station:
    name: str
    place_km: complex  # east + i * north
    vehicles: tuple[Vehicle, ...]


@dataclass(frozen=True)
class Site:
    platform: Platform
    zones: Zones
    vehicle: VehicleSpec  # before any vehicle's own overrides
    stations: tuple[Station, ...]
    forecast: ForecastSettings = field(default_factory=ForecastSettings)
    dispatch: DispatchSettings = field(default_factory=DispatchSettings)
    ice: IceSettings = field(default_factory=IceSettings)
    feeds: tuple[FeedSettings, ...] = ()
    broker: BrokerSettings = field(default_factory=BrokerSettings)
    links: LinkSettings = field(default_factory=LinkSettings)
    clock: ClockSettings = field(default_factory=ClockSettings)
    console: ConsoleSettings = field(default_factory=ConsoleSettings)
    path: Path = Path("site.toml")  # a relative path in the file counts from its folder
