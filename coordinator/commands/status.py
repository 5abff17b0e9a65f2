"""`floewatch status`."""

import base64
import http.client
import ssl
import urllib.error
import urllib.request

import click
import msgspec
from rich.console import Console
from rich.table import Table
from rich.text import Text

from coordinator.console.picture import DockView, Picture, VehicleView
from protocol.cli import one_line
from protocol.clock import format_minute, parse_time
from protocol.errors import FatalError, InputError
from protocol.site import Site
from protocol.site.console import DEFAULT_CONSOLE_PORT
from protocol.site.loader import load_site

TIMEOUT_S = 10.0
MAX_PICTURE_BYTES = 256 << 20
LAST_THREAT_URGENCY = 4
MAX_ROWS = 40


@click.command(epilog="Example: floewatch status https://platform:8080 --user night-watch --ca ca.crt")
@click.argument("where", metavar="[URL | SITE]", default=f"http://127.0.0.1:{DEFAULT_CONSOLE_PORT}")
@click.option("--user", help="Log in as this user. The password is asked for, or read from FLOEWATCH_PASSWORD.")
@click.option("--password", envvar="FLOEWATCH_PASSWORD", hidden=True)
@click.option("--ca", type=click.Path(exists=True, dir_okay=False), help="The CA certificate to trust for https.")
@click.option("--json", "as_json", is_flag=True, help="Print the API's whole picture.")
def command(where: str, user: str | None, password: str | None, ca: str | None, as_json: bool) -> None:
    """Show a running coordinator's alarms, threats and fleet. Give its console's address, or its site file."""
    url = where
    if not where.startswith(("http://", "https://")):
        site = load_site(where)
        url, ca = _url_of(site), ca or _own_authority(site)
    if user is not None and password is None:
        password = click.prompt("Password", hide_input=True, err=True)
    body = _fetch(f"{url.rstrip('/')}/api/v1/picture", None if user is None else f"{user}:{password}", ca)
    try:
        picture = msgspec.json.decode(body, type=Picture)
    except msgspec.MsgspecError as error:
        raise FatalError(f"{url}: this is not a Floewatch console ({error})") from error
    if as_json:
        click.echo(body)
    else:
        _show(picture)


def _own_authority(site: Site) -> str | None:
    """Provisioning has the site's authority sign the console's certificate, unless the site brings its own."""
    path = site.path.parent / (site.broker.tls_dir or "tls") / "ca.crt"
    return str(path) if path.is_file() else None


def _url_of(site: Site) -> str:
    console = site.console
    if console.port == 0:
        raise InputError(f"{site.path}: console.port is 0, so give the address that the coordinator printed")
    host = "localhost" if console.host in ("0.0.0.0", "::") else console.host
    host = f"[{host}]" if ":" in host else host
    return f"{'https' if console.certificate_file else 'http'}://{host}:{console.port or DEFAULT_CONSOLE_PORT}"


def _fetch(url: str, credentials: str | None, ca: str | None) -> bytes:
    try:
        request = urllib.request.Request(url)
        if credentials is not None:
            request.add_unredirected_header("Authorization", f"Basic {base64.b64encode(credentials.encode()).decode()}")
        trust = ssl.create_default_context()
        if ca is not None:
            trust.load_verify_locations(ca)
        tls = urllib.request.HTTPSHandler(context=trust)
        # The console is on the platform's own network, whatever proxy the shell names.
        with urllib.request.build_opener(tls, urllib.request.ProxyHandler({})).open(
            request, timeout=TIMEOUT_S
        ) as reply:
            return bytes(reply.read(MAX_PICTURE_BYTES))
    except urllib.error.HTTPError as error:
        if error.code == http.client.UNAUTHORIZED:
            raise InputError(f"{url}: the console wants a right user name and password; use --user") from error
        raise FatalError(f"{url}: {error.code} {error.read(300).decode(errors='replace')}") from error
    except (ValueError, http.client.InvalidURL) as error:
        raise InputError(f"{url}: not an address ({error})") from error
    except (OSError, http.client.HTTPException) as error:
        reason = getattr(error, "reason", error)
        if isinstance(reason, ssl.SSLCertVerificationError):
            raise InputError(f"{url}: its certificate is not trusted ({reason.verify_message}); see --ca") from error
        raise FatalError(f"{url}: no coordinator answers ({reason})") from error


def _show(picture: Picture) -> None:
    console = Console()
    console.print(_text(f"{picture.site.name} at {_minute(picture.time)}, policy {picture.site.policy}"))
    if picture.hold:
        pending = f", but it has not reached {', '.join(picture.hold_pending_at)}" if picture.hold_pending_at else ""
        console.print(_text(f"ALL LAUNCHES ON HOLD{pending}"), style="bold")
    if not picture.planning:
        console.print("DISPATCH IS STARTING: no plan is made yet", style="bold")
    for action in picture.actions:
        if action.pending_at:
            console.print(_text(f"Pending at {', '.join(action.pending_at)}: {action.text}"))
    for alarm in picture.alarms[:MAX_ROWS]:
        mark = "ALARM" if alarm.acknowledged_by is None else "alarm (acknowledged)"
        console.print(_text(f"{mark}: {alarm.text}{'' if alarm.active else ' (now over)'}"))
    if len(picture.alarms) > MAX_ROWS:
        console.print(f"and {len(picture.alarms) - MAX_ROWS} more alarms")
    threats = [floe for floe in picture.floes if floe.urgency <= LAST_THREAT_URGENCY]
    rows: list[tuple[str, ...]] = [
        (floe.state, floe.name, _minute(floe.deadline), f"{floe.breach_chance:.0%}", floe.reason)
        for floe in threats[:MAX_ROWS]
    ]
    console.print(_table(("State", "Floe", "Deadline", "Chance", "Why"), rows))
    console.print(f"{len(rows)} of {len(threats)} threats shown; {len(picture.floes)} floes are known")
    rows = [
        (
            dock.name,
            dock.link if dock.in_service else "out of service",
            vehicle.name,
            _phase(dock, vehicle),
            "" if vehicle.battery_kwh is None else f"{vehicle.battery_kwh / max(vehicle.capacity_kwh, 1e-9):.0%}",
        )
        for dock in picture.docks
        for vehicle in dock.vehicles
    ]
    console.print(_table(("Dock", "Link", "Vehicle", "Phase", "Battery"), rows))


def _phase(dock: DockView, vehicle: VehicleView) -> str:
    if not vehicle.in_service:
        return "out of service"
    return f"was {vehicle.phase}" if dock.link != "up" and dock.heard else vehicle.phase


def _table(headings: tuple[str, ...], rows: list[tuple[str, ...]]) -> Table:
    table = Table(*headings)
    for column in table.columns:
        column.overflow = "fold"
    for row in rows:
        table.add_row(*map(_text, row))
    return table


def _text(words: str) -> Text:
    return Text(one_line(words))


def _minute(time: str | None) -> str:
    return "none" if time is None else format_minute(parse_time(time))
