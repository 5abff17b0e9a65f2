"""`floewatch tracks`."""

import io
import sys
from operator import attrgetter

import click

from coordinator.commands.options import IceOptions, ice_options, load_site_and_ice
from coordinator.ice.readers import write_clean


@click.command("tracks")
@click.argument("site_path", metavar="SITE")
@click.argument("paths", metavar="FILE...", nargs=-1, required=True)
@ice_options
def command(site_path: str, paths: tuple[str, ...], ice: IceOptions) -> None:
    """Print the fixes in ice files as they were understood.

    The output is CSV in the clean form, in km from the platform, sorted by time and then floe. A FILE may be a table
    (CSV or xlsx), GeoJSON or an NMEA radar log; the content tells which. What was skipped or assumed goes to stderr.

    \b
    Example:
      floewatch tracks site.toml buoys.csv radar.nmea --from 2030-03-01 > floes.csv
    """
    _, fixes = load_site_and_ice(site_path, paths, ice)
    fixes.sort(key=attrgetter("time_s", "floe"))
    if isinstance(sys.stdout, io.TextIOWrapper):
        # The output is a file to read back: UTF-8 whatever the locale, and buffered whatever PYTHONUNBUFFERED says.
        sys.stdout.reconfigure(encoding="utf-8", write_through=False)
    write_clean(fixes, sys.stdout)
