"""`floewatch-node run`."""

from pathlib import Path

import click

from protocol.cli import state_dir_option
from protocol.site.loader import find_station, load_site
from station_node.service import Node


@click.command("run")
@click.argument("site_path", metavar="SITE", type=click.Path(path_type=Path))
@click.option("--station", required=True, metavar="NAME", help="The station of the site file that this dock is.")
@state_dir_option
def command(site_path: Path, station: str, state_dir: Path) -> None:
    """Run a station's node until SIGTERM or Ctrl-C.

    It takes plans from the coordinator, guards and starts each launch, and keeps each result until it is confirmed.

    \b
    Example:
      floewatch-node run site.toml --station north
    """
    site = load_site(site_path)
    Node(site, find_station(site, station), state_dir).run()
