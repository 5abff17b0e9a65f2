"""Writes new stations into the text of a site file, and leaves the rest of it as it was.

The text is edited a statement at a time: a whole tomlkit document gathers `[[station]]` tables that other tables stand
between, and files a comment under the table above it, so comments would move or go with a station that is removed.
"""

import os
import re
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import tomlkit

from coordinator.ice.geo import to_lat_lon
from protocol.errors import FatalError
from protocol.site import MQTT_PORT, Site, Station
from protocol.site.feeds import MQTT_SOURCE
from protocol.site.loader import parse_site

_PLACE_KEYS = ("east_km", "north_km", "lat", "lon")
_OWN_COMMENT = re.compile(r"^# at latitude [-.\d]+, longitude [-.\d]+\n", re.MULTILINE)


@dataclass
class _Table:
    """A header and the statements under it; the top of the file has no header. Each keeps the comments above it."""

    path: tuple[str, ...]
    header: str
    statements: list[str] = field(default_factory=list)

    @property
    def text(self) -> str:
        return self.header + "".join(self.statements)


def rewrite_site(text: str, site: Site, out_path: Path) -> str:
    """Return `text`, from which `site` was made, with that site's stations, fit to be stored at `out_path`."""
    tables, tail = _split(text if text.endswith("\n") else text + "\n")
    waiting = {station.name: station for station in site.stations}
    vehicles = {vehicle.name for station in site.stations for vehicle in station.vehicles}
    inline = {}
    pieces, stations_end = [], len(tables)
    for table in tables:
        match table.path:
            case ("station",):
                station = waiting.pop(tomllib.loads("".join(table.statements))["name"], None)
                pieces.append(_station_text(table, station, site) if station else _retired(table.text))
                stations_end = len(pieces)
            case ("vehicles", name) if name not in vehicles:
                pieces.append(_retired(table.text))
            case _:
                if not table.path:
                    inline = {entry["name"]: entry for entry in tomllib.loads(table.text).get("station", ())}
                statements = (_updated(line, table.path, vehicles, site, out_path) for line in table.statements)
                pieces.append(table.header + "".join(statements))
    for station in waiting.values():
        keys = inline.get(station.name, {"name": station.name, "east_km": 0, "north_km": 0, "vehicles": []})
        table = _Table(("station",), "\n[[station]]\n", [tomlkit.dumps({key: value}) for key, value in keys.items()])
        pieces.insert(stations_end, _station_text(table, station, site, new=True))
        stations_end += 1
    new_text = "".join(pieces) + tail
    if _fleet(parse_site(new_text, out_path)) != _fleet(site):
        raise FatalError(f"{out_path}: not written: the new stations did not read back as they were chosen")
    return new_text


def _fleet(site: Site) -> list[object]:
    return [(s.name, s.place_km, [(vehicle.name, vehicle.spec) for vehicle in s.vehicles]) for s in site.stations]


def _split(text: str) -> tuple[list[_Table], str]:
    """Return the tables, and the comments after the last statement."""
    tables, pending = [_Table((), "")], ""
    for line in text.removesuffix("\n").split("\n"):
        pending += line + "\n"
        try:
            content = tomllib.loads(pending)
        except tomllib.TOMLDecodeError:
            continue  # an array or a string that runs on
        if not content:
            continue
        if _without_preamble(pending).lstrip().startswith("["):
            tables.append(_Table(tuple(_keys(content)), pending))
        else:
            tables[-1].statements.append(pending)
        pending = ""
    return tables, pending


def _keys(content: Any) -> Iterator[str]:
    while isinstance(content, dict) and content:
        key, content = next(iter(content.items()))
        yield key


def _without_preamble(statement: str) -> str:
    while statement.partition("\n")[0].strip()[:1] in ("", "#"):
        statement = statement.partition("\n")[2]
    return statement


def _retired(text: str) -> str:
    """Drop statements, or turn them into comments if they hold some, which would make no sense alone."""
    text = _OWN_COMMENT.sub("", text)
    body = _without_preamble(text)
    preamble = text.removesuffix(body)
    if "#" in body or preamble[:-1].rpartition("\n")[2].strip():
        lines = body.removesuffix("\n").split("\n")
        return preamble + "".join(f"{line}\n" if line.lstrip()[:1] in ("", "#") else f"# {line}\n" for line in lines)
    return preamble.rstrip() + "\n" if preamble.strip() else ""


def _station_text(table: _Table, station: Station, site: Site, new: bool = False) -> str:
    old = tomllib.loads("".join(table.statements))
    moved = (old.get("east_km"), old.get("north_km")) != (station.place_km.real, station.place_km.imag)
    text, placed = table.header, False
    for statement in table.statements:
        key = next(iter(tomllib.loads(statement)))
        if key in _PLACE_KEYS and (new or moved):
            if not new:
                text += _retired(statement)
            if not placed:
                lat, lon = to_lat_lon(site.platform, station.place_km)
                text += f"# at latitude {lat:.5f}, longitude {lon:.5f}\n"
                text += tomlkit.dumps({"east_km": station.place_km.real, "north_km": station.place_km.imag})
                placed = True
        elif key == "vehicles":
            text += _with_vehicles(statement, [vehicle.name for vehicle in station.vehicles])
        else:
            text += statement
    return text


def _with_vehicles(statement: str, names: list[str]) -> str:
    document: Any = tomlkit.parse(statement)
    listed = document["vehicles"]
    if len(listed) > len(names):
        return _retired(statement) + tomlkit.dumps({"vehicles": names})
    listed.extend(names[len(listed) :])
    return tomlkit.dumps(document)


def _updated(statement: str, table: tuple[str, ...], vehicles: set[str], site: Site, out_path: Path) -> str:
    content = tomllib.loads(statement)
    if not table and "station" in content:
        return _retired(statement)
    overrides = content if table == ("vehicles",) else {} if table else content.get("vehicles", {})
    if overrides.keys() - vehicles:
        kept = tomlkit.inline_table()
        kept.update({name: keys for name, keys in overrides.items() if name in vehicles})
        return _retired(statement) + (f"vehicles = {kept.as_string()}\n" if kept else "")
    old_folder, new_folder = site.path.parent.resolve(), out_path.parent.resolve()
    if old_folder == new_folder:
        return statement
    document = tomlkit.parse(statement)
    _move_paths(document, table, old_folder, new_folder)
    return tomlkit.dumps(document)


def _move_paths(node: Any, path: tuple[str, ...], old_folder: Path, new_folder: Path) -> None:
    """A relative path counts from the site file's folder, so it has to change when the folder does."""
    if isinstance(node, list):
        for entry in node:
            _move_paths(entry, path, old_folder, new_folder)
    elif isinstance(node, dict):
        for key, value in list(node.items()):
            if isinstance(value, str) and _is_relative_path((*path, key), value):
                node[key] = os.path.relpath(old_folder / value, new_folder)
            else:
                _move_paths(value, (*path, key), old_folder, new_folder)


def _is_relative_path(key: tuple[str, ...], value: str) -> bool:
    match key:
        case ("vehicles", _, "port") | ("feed", "source"):
            is_path = value not in (MQTT_PORT, MQTT_SOURCE) and "://" not in value
        case _:
            is_path = key[0] != "clock" and key[-1].endswith(("_file", "_dir"))
    return is_path and not os.path.isabs(value)
