"""Reads a site file, and says what is wrong with it in the file's own terms."""

import cmath
import codecs
import math
import re
import tomllib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, TypeVar

import msgspec
from msgspec import Meta

from protocol.errors import InputError
from protocol.fields import Km, Name
from protocol.messages import MAX_VEHICLES_PER_STATION
from protocol.site.bus import BrokerSettings, LinkSettings
from protocol.site.console import ConsoleSettings
from protocol.site.feeds import FeedSettings, IceSettings
from protocol.site.forecast import ForecastSettings
from protocol.site.schema import (
    ClockSettings,
    DispatchSettings,
    Latitude,
    Longitude,
    Platform,
    Site,
    Station,
    Vehicle,
    VehicleSpec,
    Zones,
)
from protocol.site.section import Section

SITE_FORMAT = 1
MAX_FILE_BYTES = 4_000_000
MAX_STATIONS = 1000

T = TypeVar("T")


class _StationTable(Section, frozen=True):
    name: Name
    vehicles: Annotated[tuple[Name, ...], Meta(min_length=1, max_length=MAX_VEHICLES_PER_STATION)]
    east_km: Km | None = None
    north_km: Km | None = None
    lat: Latitude | None = None
    lon: Longitude | None = None


class _PortTable(Section, frozen=True):
    port: Annotated[str, Meta(min_length=1)] | None = None
    baud: Annotated[int, Meta(ge=300, le=12_000_000)] = 115_200
    usb_serial: str | None = None

    def __post_init__(self) -> None:
        if self.usb_serial is not None and not re.fullmatch(r"[\w.:-]{1,126}", self.usb_serial, re.ASCII):
            raise ValueError("usb_serial holds only letters, digits and . : _ -")


class _SiteFile(Section, frozen=True, kw_only=True):
    format: int = SITE_FORMAT
    platform: Platform
    zones: Zones
    vehicle: VehicleSpec
    station: Annotated[tuple[_StationTable, ...], Meta(min_length=1, max_length=MAX_STATIONS)]
    vehicles: dict[str, dict[str, Any]] = msgspec.field(default_factory=dict)
    forecast: ForecastSettings = ForecastSettings()
    dispatch: DispatchSettings = DispatchSettings()
    ice: IceSettings = IceSettings()
    feed: tuple[FeedSettings, ...] = ()
    broker: BrokerSettings = BrokerSettings()
    links: LinkSettings = LinkSettings()
    clock: ClockSettings = ClockSettings()
    console: ConsoleSettings = ConsoleSettings()


def load_site(path: str | Path) -> Site:
    """Read and check a site file. Raises InputError."""
    return parse_site(read_settings_text(path), Path(path))


def read_settings_text(path: str | Path) -> str:
    """Return the text of a TOML file, however an editor saved it. Raises InputError."""
    try:
        with open(path, "rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"{path}: larger than {MAX_FILE_BYTES} bytes, so hardly a settings file")
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    else:
        encoding = "utf-16" if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}: line {line}: not UTF-8 text; save the file as UTF-8") from error
    # A no-break space comes with text pasted from a page; within quotes it may be meant.
    text = re.sub(r"""(?m)^[^"'\n]+""", lambda bare: bare[0].replace("\xa0", " "), text)
    return re.sub(r"\r+\n?", "\n", text).rstrip("\x1a")


def parse_site(text: str, path: Path = Path("site.toml")) -> Site:
    with _blamed_on(path):
        return _assemble(tomllib.loads(text), path)


def load_settings(path: Path, kind: type[T]) -> T:
    """Read another TOML file, with errors in the same words as a site file's. Raises InputError."""
    with _blamed_on(path):
        return convert_table(tomllib.loads(read_settings_text(path)), kind, "")


def find_station(site: Site, name: str) -> Station:
    """Return the station that a user named. Raises InputError."""
    for station in site.stations:
        if station.name == name:
            return station
    raise InputError(f"{site.path}: no station {name!r}{_nearest(name, (s.name for s in site.stations))}")


@contextmanager
def _blamed_on(path: Path) -> Iterator[None]:
    try:
        yield
    except RecursionError as error:
        raise InputError(f"{path}: nested too deeply") from error
    except ValueError as error:
        raise InputError(f"{path}: {error}") from error


def _assemble(document: dict[str, Any], path: Path) -> Site:
    if isinstance(version := document.get("format"), int) and version != SITE_FORMAT:
        raise ValueError(f"format: this is a site file of format {version}; this release reads format {SITE_FORMAT}")
    file = convert_table(document, _SiteFile, "")
    vehicle_names = [name for station in file.station for name in station.vehicles]
    _refuse_twins("station", (station.name for station in file.station))
    _refuse_twins("vehicle", vehicle_names)
    _refuse_twins("feed", (feed.name for feed in file.feed))
    for name in file.vehicles.keys() - vehicle_names:
        raise ValueError(f"vehicles.{name}: no station lists that vehicle{_nearest(name, vehicle_names)}")
    stations = tuple(
        Station(table.name, _place_km(table, file.platform), tuple(_vehicle(name, file) for name in table.vehicles))
        for table in file.station
    )
    return Site(
        platform=file.platform,
        zones=file.zones,
        vehicle=file.vehicle,
        stations=stations,
        forecast=file.forecast,
        dispatch=file.dispatch,
        ice=file.ice,
        feeds=file.feed,
        broker=file.broker,
        links=file.links,
        clock=_clock(file.clock, path),
        console=file.console,
        path=path,
    )


def _vehicle(name: str, file: _SiteFile) -> Vehicle:
    table, where = dict(file.vehicles.get(name, {})), f"vehicles.{name}"
    _refuse_unknown(table, (*_PortTable.__struct_fields__, *VehicleSpec.__struct_fields__), where)
    link = convert_table(
        {key: table.pop(key) for key in _PortTable.__struct_fields__ if key in table}, _PortTable, where
    )
    spec = convert_table(msgspec.structs.asdict(file.vehicle) | table, VehicleSpec, where) if table else file.vehicle
    return Vehicle(name, spec, link.port, link.baud, link.usb_serial)


def _clock(clock: ClockSettings, path: Path) -> ClockSettings:
    if not clock.start_file:
        return clock
    return msgspec.structs.replace(clock, start_file=str(path.parent / clock.start_file))


def _place_km(table: _StationTable, platform: Platform) -> complex:
    match table.east_km, table.north_km, table.lat, table.lon:
        case float(east_km), float(north_km), None, None:
            return complex(east_km, north_km)
        case None, None, float(lat), float(lon):
            from geographiclib.geodesic import Geodesic  # only sites that need it pay for it in memory

            line = Geodesic.WGS84.Inverse(platform.lat, platform.lon, lat, lon)
            return cmath.rect(line["s12"] / 1000, math.radians(90 - line["azi1"]))
    raise ValueError(f"station {table.name!r}: give either east_km and north_km, or lat and lon")


def convert_table(table: dict[str, Any], kind: type[T], where: str) -> T:
    """Check a TOML table against a struct. Raises ValueError naming the key."""
    _check_keys(table, msgspec.inspect.type_info(kind), where)
    try:
        return msgspec.convert(table, kind)
    except msgspec.ValidationError as error:
        cause, _, inner = str(error).partition(" - at `$")
        # People count a file's tables from one.
        place = re.sub(r"\[(\d+)]", lambda index: f"[{int(index[1]) + 1}]", where + inner.rstrip("`")).lstrip(".")
        if "matching regex" in cause:
            cause = "a name is 1 to 48 letters (A to Z), digits, '_' or '-', and does not start with '-'"
        cause = cause.replace("Object missing required field", "missing key").replace(" | null", "")
        raise ValueError(f"{place}: {cause}" if place else cause) from error


def _check_keys(value: Any, kind: msgspec.inspect.Type, where: str) -> None:
    if isinstance(kind, msgspec.inspect.StructType) and isinstance(value, dict):
        fields = {field.encode_name: field.type for field in kind.fields}
        _refuse_unknown(value, fields, where)
        for key, inner in value.items():
            _check_keys(inner, fields[key], f"{where}.{key}".lstrip("."))
    elif isinstance(kind, msgspec.inspect.VarTupleType) and isinstance(value, list):
        for number, inner in enumerate(value, 1):
            _check_keys(inner, kind.item_type, f"{where}[{number}]")


def _refuse_unknown(table: dict[str, Any], known: Iterable[str], where: str) -> None:
    keys = list(known)
    for key in table:
        if key not in keys:
            raise ValueError(f"{where or 'top level'}: unknown key {key!r}{_nearest(key, keys)}")


def _refuse_twins(kind: str, names: Iterable[str]) -> None:
    seen: set[str] = set()
    for name in names:
        if name in seen:
            raise ValueError(f"{kind} {name!r}: duplicate name; each {kind} needs its own")
        seen.add(name)


def _nearest(word: str, known: Iterable[str]) -> str:
    import difflib  # needed only on the way out

    matches = difflib.get_close_matches(word.lower(), list(known), n=1, cutoff=0)
    return f"; the nearest is {matches[0]!r}" if matches else ""
