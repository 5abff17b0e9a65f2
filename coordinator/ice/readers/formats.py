"""Finds the format of a file or payload, and hands it to its reader."""

import codecs
import dataclasses
import os
import re
from collections.abc import Iterable
from pathlib import Path, PurePath
from typing import Any

import msgspec

from coordinator.ice.readers.delimited import find_table, no_table_error
from coordinator.ice.readers.geojson import json_table, looks_like_json
from coordinator.ice.readers.radar_log import read_radar_log
from coordinator.ice.readers.radar_targets import RadarTargets
from coordinator.ice.readers.reading import Findings, Reading, counted
from coordinator.ice.readers.rows import read_table
from coordinator.ice.readers.sift import sift
from coordinator.ice.readers.text import decode, split_lines, tidy, wide_encoding
from coordinator.ice.readers.workbook import workbook_tables
from protocol.errors import InputError
from protocol.site import Site

MAX_FILE_BYTES = 500_000_000
SNIFF_BYTES = 65_536

_NMEA = re.compile(r"[$!][A-Z][A-Z0-9](TTM|TLL|TTD|ZDA|RMC|GGA|HDT|THS|OSD|RSD|VDM),")
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook; save it as xlsx or CSV",
    b"\x1f\x8b": "compressed with gzip; unpack it first",
    b"\x89HDF": "NetCDF or HDF, which is not read; export it as CSV",
    b"CDF\x01": "NetCDF, which is not read; export it as CSV",
    b"%PDF": "a PDF, not ice data",
    b"<?xml": "XML, which is not read; save it as CSV or GeoJSON",
}


def site_for_feed(site: Site, name: str) -> Site:
    """Return the site with the named feed's reader options in force; unchanged if it has no such feed."""
    for feed in site.feeds:
        if feed.name == name:
            given = {key: getattr(feed, key) for key in site.ice.__struct_fields__}
            return with_reader_options(site, {key: value for key, value in given.items() if value is not None})
    return site


def with_reader_options(site: Site, changes: dict[str, Any]) -> Site:
    columns = (site.ice.columns or {}) | changes.get("columns", {})
    return dataclasses.replace(site, ice=msgspec.structs.replace(site.ice, **changes | {"columns": columns}))


def read_files(site: Site, paths: Iterable[str | Path]) -> Reading:
    """Read files as one body of ice. Raises InputError, also for a file that has no usable fix."""
    targets = RadarTargets(site.forecast.max_drift_m_s)  # shared, so that a target carries over from log to log
    sources = []
    for path in paths:
        found = _read(site, load_bytes(path), str(path), targets, growing=False)
        if not any(findings.fixes for findings in found):
            raise _nothing_usable(found) or InputError(f"{path}: no fixes: nothing in it reports a floe")
        sources += found
    return sift(sources, site)


def read_bytes(site: Site, data: bytes, source: str, *, growing: bool = False) -> Reading:
    """Read one file's content. A header with no rows is an empty Reading. Raises InputError.

    If the file may still be `growing`, a last line without its line end is left out.
    """
    _check_size(len(data), source)
    found = _read(site, data, source, RadarTargets(site.forecast.max_drift_m_s), growing)
    if not any(findings.fixes for findings in found) and (error := _nothing_usable(found)):
        raise error
    return sift(found, site)


def load_bytes(path: str | Path) -> bytes:
    """Raises InputError."""
    try:
        with open(path, "rb") as file:
            _check_size(os.fstat(file.fileno()).st_size, str(path))
            pieces, size = [], 0
            while piece := file.read(1 << 22):  # a pipe states no size
                pieces.append(piece)
                _check_size(size := size + len(piece), str(path))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error
    return b"".join(pieces)


def _check_size(size: int, source: str) -> None:
    if size > MAX_FILE_BYTES:
        raise InputError(f"{source}: larger than {MAX_FILE_BYTES // 10**6} MB; split it")


def _nothing_usable(found: list[Findings]) -> InputError | None:
    for findings in found:
        if findings.skipped:
            return InputError(
                f"{findings.first_fault}; no usable fix, {counted(findings.skipped, findings.unit)} skipped"
            )
    return None


def _read(site: Site, data: bytes, source: str, targets: RadarTargets, growing: bool) -> list[Findings]:
    name = PurePath(source).stem
    for magic, what in _OTHER_FORMATS.items():
        if data.startswith(magic):
            raise InputError(f"{source}: {what}")
    if data.startswith(b"PK\x03\x04"):
        tables = workbook_tables(data, source, name, site.ice)
        for sheet, findings in tables:
            read_table(site, sheet, findings)
        return [findings for _, findings in tables]
    findings = Findings(source)
    # A checksum is over bytes, and line noise is no reason to guess at an encoding.
    raw_encoding = wide_encoding(data) or "latin-1"
    if _is_radar_log(site, tidy(data[:SNIFF_BYTES].decode(raw_encoding, "replace"))):
        text = tidy(data.removeprefix(codecs.BOM_UTF8).decode(raw_encoding, "replace"))
        read_radar_log(site, _lines(text, source, growing), targets, findings, complete=not growing)
        return [findings]
    text = decode(data, site.ice.encoding, findings)
    del data
    if not text or text.isspace():
        raise InputError(f"{source}: the file is empty")
    if looks_like_json(text):
        table = json_table(text, name, findings)
    else:
        lines = _lines(text, source, growing)
        if not (table := find_table(lines, site.ice, name, findings)):
            raise no_table_error(lines, site.ice, findings)
    del text
    if table:
        read_table(site, table, findings)
    return [findings]


def _is_radar_log(site: Site, start: str) -> bool:
    """A table or GeoJSON may quote a sentence in a cell, so they come first."""
    if not _NMEA.search(start) or looks_like_json(start):
        return False
    lines = start.split("\n")
    first = next(n for n, line in enumerate(lines) if _NMEA.search(line))
    return not find_table([*lines[:first], ""], site.ice, "", Findings(""))


def _lines(text: str, source: str, growing: bool) -> list[str]:
    lines = split_lines(text, source)
    if growing and len(lines) > 1:
        lines[-1] = ""
    return lines
