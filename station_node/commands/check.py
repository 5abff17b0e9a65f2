"""`floewatch-node check`."""

from pathlib import Path

import click

from protocol.checkup import check_machine, check_serial_port, report
from protocol.cli import state_dir_option
from protocol.mqtt import station_identity
from protocol.site import MQTT_PORT
from protocol.site.loader import find_station, load_site
from station_node.ports import port_address
from station_node.store import SCHEMA, database_path

WANTED_FREE_BYTES = 100 << 20


@click.command(epilog="Example: floewatch-node check /etc/floewatch/site.toml --station north")
@click.argument("site_path", metavar="SITE")
@click.option(
    "--station", "name", required=True, metavar="NAME", help="The station of the site file that this dock is."
)
@state_dir_option
def command(site_path: str, name: str, state_dir: Path) -> int:
    """Test the site file, ports, certificate, broker, clock and disk, and say what to mend.

    It leaves a running node alone. Exit status 1 means that a test failed.
    """
    site = load_site(site_path)
    station = find_station(site, name)
    machine = check_machine(site, station_identity(name), database_path(state_dir, name), SCHEMA, WANTED_FREE_BYTES)
    serial = (vehicle for vehicle in station.vehicles if vehicle.port != MQTT_PORT)
    return report([*machine, *(check_serial_port(f"port of {v.name}", port_address(site, v)) for v in serial)])
