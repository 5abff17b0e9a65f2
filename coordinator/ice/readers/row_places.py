"""A row's position, in whichever way its table gives one."""

from collections.abc import Callable

from coordinator.ice.geo import along, project
from coordinator.ice.readers.layout import Layout
from coordinator.ice.readers.numbers import is_missing, read_angle, split_position
from coordinator.ice.readers.quantities import DecimalMark, NoUnitError, Quantity
from coordinator.ice.readers.reading import Findings, quoted
from protocol.errors import InputError
from protocol.site.schema import Platform

MAX_RANGE_KM = 20_100  # half way round the Earth

_AXES = {"lat": ("latitude", "ns", -90, 90), "lon": ("longitude", "ew", -180, 360)}
_PARTS = ("", "_minutes", "_seconds", "_hemisphere")


class RowPlaces:
    """`read(place, row)` returns km, and the degrees that turn a course there into the plane's. Raises ValueError."""

    def __init__(self, platform: Platform, layout: Layout, mark: DecimalMark, findings: Findings) -> None:
        self._platform = platform
        self._findings = findings
        self._columns = columns = layout.columns
        self.read: Callable[[int, list[str]], tuple[complex, float]]
        if "lat" in columns:
            self.read = self._read_lat_lon
            self._parts = {axis: [columns[axis + p].at for p in _PARTS if axis + p in columns] for axis in _AXES}
            self._reversed = {axis for axis in _AXES if columns[axis].heading.factor(axis) == -1}
        elif "position" in columns:
            self.read, self._reversed = self._read_pair, set()
        elif "east" in columns:
            self.read = self._read_km
            self._pair = [Quantity(role, columns[role], mark) for role in ("east", "north")]
        else:
            self.read = self._read_polar
            self._pair = [Quantity("range", columns["range"], mark), Quantity("bearing", columns["bearing"], mark, 1)]

    def _read_km(self, place: int, row: list[str]) -> tuple[complex, float]:
        east, north = self._pair
        place_km = complex(self._required(east, place, row), self._required(north, place, row))
        if abs(place_km) > MAX_RANGE_KM:
            raise ValueError(f"position {quoted(row[east.at])}, {quoted(row[north.at])} is not on Earth")
        return place_km, 0.0

    def _read_polar(self, place: int, row: list[str]) -> tuple[complex, float]:
        range_km, bearing_deg = (self._required(quantity, place, row) for quantity in self._pair)
        if not (0 <= range_km <= MAX_RANGE_KM and 0 <= bearing_deg <= 360):
            raise ValueError(f"range {range_km:g} km on bearing {bearing_deg:g} is impossible")
        return along(bearing_deg) * range_km, 0.0

    def _required(self, quantity: Quantity, place: int, row: list[str]) -> float:
        try:
            value = quantity.read(place, row[quantity.at])
        except NoUnitError:
            role, text = quantity.heading.role, quantity.heading.text
            other = f", or --column 'lon={text}' and lat if these are degrees" if quantity.heading.name == "x" else ""
            cause = f"{quoted(text)} has no unit; give --column '{role}={text} (km)'{other}"
            raise InputError(f"{self._findings.where(place)}: {cause}") from None
        except ValueError as error:
            raise ValueError(f"{quantity.heading.text} {quoted(row[quantity.at])} is {error}") from None
        if value is None:
            raise ValueError(f"{quantity.heading.text} is missing")
        return value

    def _read_lat_lon(self, place: int, row: list[str]) -> tuple[complex, float]:
        lat, lon = self._parts["lat"], self._parts["lon"]
        if len(lat) == len(lon) == 1:
            return self._locate(place, row[lat[0]], row[lon[0]])
        return self._locate(place, *(" ".join(row[at] for at in parts) for parts in (lat, lon)))

    def _read_pair(self, place: int, row: list[str]) -> tuple[complex, float]:
        at, heading = self._columns["position"]
        if is_missing(row[at]):
            raise ValueError("the position is missing")
        try:
            lat, lon = split_position(row[at], heading.name == "lonlat")
        except ValueError as error:
            raise ValueError(f"position {quoted(row[at])} is {error}") from None
        if not heading.name.startswith(("lat", "lon")) and not any(map(str.isalpha, row[at])):
            self._findings.note(f"{quoted(heading.text)} was read as latitude, then longitude")
        return self._locate(place, lat, lon)

    def _locate(self, place: int, lat_text: str, lon_text: str) -> tuple[complex, float]:
        lat, lon = self._degrees("lat", place, lat_text), self._degrees("lon", place, lon_text)
        if not lat and not lon:
            raise ValueError("the position is 0, 0, which stands for none")
        return project(self._platform, lat, lon)

    def _degrees(self, axis: str, place: int, text: str) -> float:
        name, letters, lowest, highest = _AXES[axis]
        try:
            degrees, lettered = float(text.replace(",", ".")), False
        except ValueError:
            try:
                degrees, lettered = read_angle(text, letters)
            except ValueError as error:
                raise ValueError(
                    f"{name} is missing" if is_missing(text) else f"{name} {quoted(text)} is {error}"
                ) from None
        if not lowest <= degrees <= highest:
            cause = "is missing" if is_missing(text) else f"{quoted(text)} is not from {lowest} to {highest}"
            raise ValueError(f"{name} {cause}")
        if lettered or axis not in self._reversed:
            return degrees
        if degrees < 0:
            heading = self._columns[axis].heading.text
            raise InputError(
                f"{self._findings.where(place)}: {quoted(text)} under {quoted(heading)} could lie on either side; "
                f"if negative means {letters[1].upper()}, give --column '{axis}={heading} ({letters[0].upper()})'"
            )
        return -degrees
