"""What the commands that read ice from files share: their options, and loading the site and the ice."""

import functools
import gc
import logging
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import click
import msgspec

from coordinator.ice.fix import Fix
from coordinator.ice.readers.formats import read_files, with_reader_options
from protocol.cli import TimeParameter
from protocol.clock import format_time
from protocol.errors import InputError
from protocol.site import Site
from protocol.site.feeds import COLUMN_ROLES, ReaderOptions
from protocol.site.loader import convert_table, load_site

log = logging.getLogger(__name__)

_OPTIONS = (
    click.option("--from", "from_s", type=TimeParameter(), help="Drop fixes before this time (ISO 8601, UTC)."),
    click.option("--until", "until_s", type=TimeParameter(), help="Drop fixes after this time."),
    click.option("--date-order", type=click.Choice(["dmy", "mdy", "ymd"]), help="How to read a date like 01/02/03."),
    click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark, for numbers like 1,234."),
    click.option("--separator", metavar="CHAR", help="What separates the cells of a table; 'tab' for a tab."),
    click.option("--encoding", metavar="NAME", help="The encoding of a text file, such as cp1251."),
    click.option("--sheet", metavar="NAME", help="The sheet of a workbook."),
    click.option(
        "--column",
        "columns",
        metavar="ROLE=HEADING",
        multiple=True,
        help=f"The column that has a role, with its unit if need be: 'speed=Drift (kn)'. {', '.join(COLUMN_ROLES)}.",
    ),
    click.option("--floe", metavar="NAME", help="The floe's name, for data that names none."),
    click.option("--date", metavar="YYYY-MM-DD", help="The first day, for data that gives no day or no year."),
    click.option("--heading", "heading_deg", type=float, metavar="DEG", help="The heading, for radar that sends none."),
)

seed_option = click.option(
    "--seed", type=click.IntRange(0, 2**32 - 1), default=0, show_default=True, help="Seeds every random choice."
)


@dataclass(frozen=True)
class IceOptions:
    from_s: float | None = None
    until_s: float | None = None
    reader: dict[str, Any] = field(default_factory=dict)  # overrides of the site file's [ice]


def ice_options(function: Callable[..., Any]) -> Callable[..., Any]:
    """Add `--from`, `--until` and the reader options to a command, which gets them as one argument, `ice`."""

    @functools.wraps(function)
    def gather(from_s: float | None, until_s: float | None, **arguments: Any) -> Any:
        if from_s is not None and until_s is not None and from_s > until_s:
            raise InputError(f"--from {format_time(from_s)} is later than --until {format_time(until_s)}")
        given = {key: arguments.pop(key) for key in ReaderOptions.__struct_fields__}
        return function(ice=IceOptions(from_s, until_s, _checked(given)), **arguments)

    for option in reversed(_OPTIONS):
        option(gather)
    return gather


def _checked(given: dict[str, Any]) -> dict[str, Any]:
    pairs = [text.partition("=") for text in given["columns"]]
    for role, equals, _ in pairs:
        if not equals:
            raise InputError(f"--column {role}: write ROLE=HEADING, such as time=UTC")
    given["columns"] = {role.strip(): heading for role, _, heading in pairs} or None
    if given["separator"] in ("tab", "\\t"):
        given["separator"] = "\t"
    try:
        options = convert_table(given, ReaderOptions, "")
    except ValueError as error:
        raise InputError(f"option {error}") from error
    return {key: value for key, value in msgspec.structs.asdict(options).items() if value is not None}


def load_site_and_ice(site_path: str | Path, paths: Iterable[str | Path], ice: IceOptions) -> tuple[Site, list[Fix]]:
    """Raises InputError."""
    site = load_site(site_path)
    return site, load_ice(site, paths, ice)


def load_ice(site: Site, paths: Iterable[str | Path], ice: IceOptions) -> list[Fix]:
    """Return the fixes within the span, both ends included, and log the warnings. Raises InputError."""
    gc.disable()  # it would walk the millions of objects of a large file again and again
    try:
        reading = read_files(with_reader_options(site, ice.reader), paths)
    finally:
        gc.enable()
    for warning in reading.warnings:
        log.warning("%s", warning)
    from_s = -math.inf if ice.from_s is None else ice.from_s
    until_s = math.inf if ice.until_s is None else ice.until_s
    fixes = [fix for fix in reading.fixes if from_s <= fix.time_s <= until_s]
    if reading.fixes and not fixes:
        first, last = (format_time(reading.fixes[end].time_s) for end in (0, -1))
        log.warning("--from and --until leave no fix: the ice runs from %s to %s", first, last)
    return fixes
