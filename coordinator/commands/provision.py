"""`floewatch provision`."""

from datetime import UTC, datetime
from pathlib import Path

import click

from coordinator.console.access import console_tls_files, console_users
from coordinator.provisioning.folders import BROKER, CONSOLE, identities, write_folders
from coordinator.provisioning.keystore import Keystore
from protocol.errors import InputError
from protocol.mqtt import station_identity
from protocol.site.loader import load_site

DEFAULT_DAYS = 3 * 365


@click.command(epilog="Example: floewatch provision site.toml deployment --renew north")
@click.argument("site_path", metavar="SITE", type=click.Path(path_type=Path))
@click.argument("root", metavar="DIR", type=click.Path(file_okay=False, path_type=Path))
@click.option(
    "--renew", multiple=True, metavar="NAME", help="Give a station, or any identity, a new key and certificate."
)
@click.option("--revoke", multiple=True, metavar="NAME", help="Shut out every certificate that it has had so far.")
@click.option(
    "--days", type=click.IntRange(1, 9000), default=DEFAULT_DAYS, show_default=True, help="A new certificate's life."
)
def command(site_path: Path, root: Path, renew: tuple[str, ...], revoke: tuple[str, ...], days: int) -> None:
    """Write certificates, the broker's configuration and units: a folder for each machine.

    Run again, it keeps every key and adds what is new. DIR/ca is the site's authority: ship it nowhere.
    """
    site = load_site(site_path)
    if root.resolve() in site_path.resolve().parents[1:2] and (site_path.parent / "tls" / "ca.crt").exists():
        raise InputError(f"{site_path}: this is a copy that provisioning wrote; give the original site file")
    console_users(site)
    console_tls_files(site)
    renewed = [_identity("--renew", name, set(identities(site))) for name in renew]
    try:
        keystore = Keystore(root, site.platform.name, datetime.now(UTC).replace(microsecond=0), days)
        for identity in [_identity("--revoke", name, keystore.known - {BROKER, CONSOLE}) for name in revoke]:
            keystore.revoke(identity)
        outcomes = write_folders(site, root, keystore, renewed)
    except OSError as error:
        raise InputError(f"{error.filename}: {error.strerror}") from error
    for identity, outcome in outcomes.items():
        click.echo(f"{outcome:8} {identity}")
    click.echo(f"Copy {root / 'platform'} and each station's folder to its machine, and run install.sh there as root.")
    click.echo(f"Keep {root / 'ca'} off those machines, and backed up.")


def _identity(option: str, name: str, choices: set[str]) -> str:
    for identity in (name, station_identity(name)):
        if identity in choices:
            return identity
    raise InputError(
        f"{option} {name}: not one of {', '.join(sorted(choices)[:12]) or 'the certificates, as there are none'}"
    )
