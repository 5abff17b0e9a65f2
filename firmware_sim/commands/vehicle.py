"""`floewatch-bench vehicle`"""

import signal
from pathlib import Path

import click
import msgspec

from firmware_sim.vehicle.faults import Fault, load_faults
from firmware_sim.vehicle.ice import load_truth
from firmware_sim.vehicle.lone import LONE_VEHICLE, lone_site
from firmware_sim.vehicle.shell import Fleet
from protocol.fields import Name
from protocol.site import Site
from protocol.site.loader import find_station, load_site
from protocol.supervision import Supervisor

_PATH = click.Path(path_type=Path)
_MAX_SPEED = 100_000


@click.command("vehicle", short_help="Run simulated vehicles on ptys or MQTT.")
@click.option("--site", "site_path", type=_PATH, metavar="FILE", help="Take vehicles, ports and clock from this site.")
@click.option("--name", "names", multiple=True, metavar="VEHICLE", help="Run this vehicle. May be repeated.")
@click.option("--station", "stations", multiple=True, metavar="NAME", help="Run this station's. May be repeated.")
@click.option("--truth", type=_PATH, metavar="FILE", help="The true ice, as `floewatch tracks` prints it.")
@click.option("--faults", type=_PATH, metavar="FILE", help="TOML with a [[fault]] table for each fault.")
@click.option("--state-dir", type=_PATH, metavar="DIR", help="Keep flights and reports here, across restarts.")
@click.option("--log", type=_PATH, metavar="FILE", help="Append a JSON line for each launch and return.")
@click.option("--speed", type=float, metavar="X", help="Without --site: run this many times as fast as real time.")
def command(
    site_path: Path | None,
    names: tuple[str, ...],
    stations: tuple[str, ...],
    truth: Path | None,
    faults: Path | None,
    state_dir: Path | None,
    log: Path | None,
    speed: float | None,
) -> None:
    """Run simulated vehicles until stopped, and print a line with the name and port of each.

    With no options it runs one on a pty. With --site it runs all of that site's, or those named. Without --truth a
    vehicle finds a floe wherever it is sent. SIGUSR1 reboots the vehicles.

    \b
    Examples:
      floewatch-bench vehicle
      floewatch-bench vehicle --site site.toml --name north-1 --state-dir bench
    """
    if site_path and speed is not None:
        raise click.UsageError("--speed is for a vehicle with no site; with --site, set speed in the file's [clock]")
    site = load_site(site_path) if site_path else _lone_site(names, 1.0 if speed is None else speed)
    names += tuple(vehicle.name for station in stations for vehicle in find_station(site, station).vehicles)
    ice = load_truth(truth) if truth else None
    fleet = Fleet(site, names, ice, load_faults(faults, site) if faults else (), state_dir, log)

    def reboot(*_signal: object) -> None:
        for name in fleet.ports:
            fleet.inject(Fault("reboot", name))

    with fleet, Supervisor(fleet.stop) as supervisor:
        signal.signal(signal.SIGUSR1, reboot)
        for name, port in fleet.ports.items():
            click.echo(f"{name} {port}")
        supervisor.ready()
        fleet.run()


def _lone_site(names: tuple[str, ...], speed: float) -> Site:
    if len(names) > 1:
        raise click.UsageError("several vehicles need --site")
    if not 0 < speed <= _MAX_SPEED:
        raise click.UsageError(f"--speed: must be more than 0 and at most {_MAX_SPEED}")
    try:
        return lone_site(speed, msgspec.convert(names[0], Name) if names else LONE_VEHICLE)
    except msgspec.ValidationError as error:
        raise click.UsageError("--name: a name is 1 to 48 letters (A to Z), digits, '_' or '-'") from error
