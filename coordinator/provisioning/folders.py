"""Writes a folder for each machine."""

import getpass
import logging
from collections.abc import Collection, Iterator
from importlib import resources
from pathlib import Path
from string import Template

import tomlkit
from tomlkit import TOMLDocument

from coordinator.commands.output import write_whole
from coordinator.provisioning.authority import host_names
from coordinator.provisioning.keystore import PRIVATE, Keystore
from coordinator.provisioning.rights import DEFAULT_FEED, acl_text, clients
from protocol.errors import InputError
from protocol.mqtt import COORDINATOR_IDENTITY, MAX_PAYLOAD_BYTES, is_loopback, station_identity
from protocol.site import Site, Station
from protocol.site.bus import TLS_PORT
from protocol.site.feeds import MQTT_SOURCE
from protocol.site.loader import read_settings_text
from protocol.site.schema import DEFAULT_PORT_FOLDER

log = logging.getLogger(__name__)

PLATFORM = "platform"
BROKER = "broker"
CONSOLE = "console"
_SPARE_CONNECTIONS = 256


def identities(site: Site) -> list[str]:
    return [BROKER, *([CONSOLE] if _console_hosts(site) else []), *(client.identity for client in clients(site))]


def write_folders(site: Site, root: Path, keystore: Keystore, renew: Collection[str]) -> dict[str, str]:
    """Return what became of each identity's certificate."""
    _check_hosts(site)
    outcomes, document = {}, _shipped_site(site)
    platform = root / PLATFORM
    for client in clients(site):
        folder = platform if client.identity == COORDINATOR_IDENTITY else root / client.identity
        tls = _make(_make(folder) / "tls")
        outcomes[client.identity] = keystore.ensure(client.identity, tls, renew=client.identity in renew)
        write_whole(tls / "ca.crt", keystore.authority_pem)
        write_whole(folder / "site.toml", tomlkit.dumps(document))
    for station in site.stations:
        folder = root / station_identity(station.name)
        _copy_deploy_files(folder, "floewatch-node@.service", "install.sh")
        write_whole(folder / "70-floewatch.rules", "".join(_udev_lines(station)))
    _copy_deploy_files(platform, "floewatch.service", "floewatch-broker.service", "install.sh")
    outcomes[BROKER] = _write_broker(site, _make(platform / BROKER), keystore, BROKER in renew)
    outcomes |= _write_console(site, platform, document, keystore, CONSOLE in renew)
    _copy_certificates_to_watch(site, root, outcomes)
    for identity in sorted(keystore.in_force - outcomes.keys() - {CONSOLE}):  # which never had rights on the bus
        log.warning("%s has left the site file and has no rights now; --revoke %s shuts it out", identity, identity)
    return outcomes


def _check_hosts(site: Site) -> None:
    for table, hosts in (("broker", site.broker.address[:1]), ("console", _console_hosts(site))):
        for host in hosts:
            try:
                host_names([host])
            except ValueError as error:
                raise InputError(f"{site.path}: {table}: {host!r} is not a host name or an address") from error


def _shipped_site(site: Site) -> TOMLDocument:
    document = tomlkit.parse(read_settings_text(site.path))
    if site.broker.host is None:
        log.warning("%s: no broker.host, so localhost is used; a dock on another machine cannot reach that", site.path)
    if not site.feeds:
        log.warning("%s: no [[feed]], so one MQTT feed, %s, gets a certificate", site.path, DEFAULT_FEED)
    for feed in site.feeds:
        if feed.source != MQTT_SOURCE and "://" not in feed.source and not feed.source.startswith("/"):
            log.warning(
                "%s: feed %s: on the platform, %s counts from /etc/floewatch", site.path, feed.name, feed.source
            )
    broker = document.setdefault("broker", tomlkit.table())
    broker.update(host=site.broker.address[0], port=site.broker.port or TLS_PORT, tls_dir="tls")
    broker.pop("allow_plain", None)
    if unnamed := [vehicle.name for station in site.stations for vehicle in station.vehicles if vehicle.port is None]:
        log.warning("%s: no serial port for %s, so %s/VEHICLE is used", site.path, _some(unnamed), DEFAULT_PORT_FOLDER)
    vehicles = (vehicle for station in site.stations for vehicle in station.vehicles)
    if unmatched := [v.name for v in vehicles if v.usb_serial is None and _udev_link(v.name, v.port)]:
        log.warning("%s: no usb_serial for %s, so udev cannot yet name their ports", site.path, _some(unmatched))
    return document


def _udev_link(vehicle: str, port: str | None) -> str | None:
    """Return the name under /dev that udev must make for a vehicle, if it is one of ours."""
    port = port or f"{DEFAULT_PORT_FOLDER}/{vehicle}"
    name = port.removeprefix(f"{DEFAULT_PORT_FOLDER}/")
    ours = name != port and name.isascii() and name.replace("-", "").replace("_", "").isalnum()
    return port.removeprefix("/dev/") if ours else None


def _udev_lines(station: Station) -> Iterator[str]:
    yield "# Written by `floewatch provision` from each vehicle's usb_serial, which this command shows:\n"
    yield "#   udevadm info --attribute-walk /dev/ttyUSB0 | grep -m1 '{serial}'\n"
    rule = Template(_deploy_text("serial-port.rules"))
    for vehicle in station.vehicles:
        if link := _udev_link(vehicle.name, vehicle.port):
            yield rule.substitute(usb_serial=vehicle.usb_serial or f"usb_serial-of-{vehicle.name}", link=link)


def _write_broker(site: Site, folder: Path, keystore: Keystore, renew: bool) -> str:
    host, allowed = site.broker.address[0], clients(site)
    outcome = keystore.ensure(BROKER, folder, list(dict.fromkeys((host, "localhost", "127.0.0.1"))), renew)
    # A site that is all on one machine listens nowhere else.
    address = "" if not is_loopback(host) else "127.0.0.1" if host.lower() == "localhost" else host
    settings = Template(_deploy_text("mosquitto.conf")).substitute(
        listener=f"{site.broker.port or TLS_PORT} {address}".strip(),
        max_packet_bytes=MAX_PAYLOAD_BYTES + 1024,
        max_connections=len(allowed) + _SPARE_CONNECTIONS,
        user=getpass.getuser(),
    )
    write_whole(folder / "mosquitto.conf", settings)
    write_whole(folder / "acl", acl_text([c for c in allowed if c.identity in keystore.in_force]), PRIVATE)
    write_whole(folder / "ca.crt", keystore.authority_pem)
    write_whole(folder / "revoked.crl", keystore.revoked_pem)
    return outcome


def _console_hosts(site: Site) -> list[str]:
    """Return the names for the console's certificate, if it needs one from the site's authority."""
    console = site.console
    if is_loopback(console.host) or console.certificate_file is not None:
        return []
    own = [] if console.host in ("0.0.0.0", "::") else [console.host]
    return list(dict.fromkeys((*console.names, *own, site.broker.address[0], "localhost", "127.0.0.1")))


def _write_console(
    site: Site, platform: Path, document: TOMLDocument, keystore: Keystore, renew: bool
) -> dict[str, str]:
    """Give the platform the console's files, and a site file that names them."""
    outcomes, settings = {}, {}
    names = {"users_file": "users.toml", "certificate_file": "console.crt", "key_file": "console.key"}
    for key, name in names.items():
        if source := getattr(site.console, key):
            write_whole(_make(platform / CONSOLE) / name, read_settings_text(site.path.parent / source), PRIVATE)
            settings[key] = f"{CONSOLE}/{name}"
    if hosts := _console_hosts(site):
        outcomes[CONSOLE] = keystore.ensure(CONSOLE, _make(platform / CONSOLE), hosts, renew)
        settings |= {key: f"{CONSOLE}/{names[key]}" for key in ("certificate_file", "key_file")}
    if settings:
        document.setdefault("console", tomlkit.table()).update(settings)
        write_whole(platform / "site.toml", tomlkit.dumps(document))
    return outcomes


def _copy_certificates_to_watch(site: Site, root: Path, outcomes: dict[str, str]) -> None:
    """The coordinator raises an alarm for any certificate beside its own that nears its end. Docks report theirs."""
    platform = root / PLATFORM
    elsewhere = {COORDINATOR_IDENTITY, *(station_identity(station.name) for station in site.stations)}
    watched = [name for name, outcome in outcomes.items() if name not in elsewhere and outcome != "revoked"]
    for name in watched:
        folder = platform / name if name in (BROKER, CONSOLE) else root / name / "tls"
        write_whole(platform / "tls" / f"{name}.crt", (folder / f"{name}.crt").read_text())
    for path in (platform / "tls").glob("*.crt"):
        if path.stem not in (*watched, "ca", COORDINATOR_IDENTITY):
            path.unlink()


def _copy_deploy_files(folder: Path, *names: str) -> None:
    for name in names:
        write_whole(folder / name, _deploy_text(name), 0o755 if name.endswith(".sh") else None)


def _deploy_text(name: str) -> str:
    return resources.files("deploy").joinpath(name).read_text("utf-8")


def _make(folder: Path) -> Path:
    folder.mkdir(mode=0o700, exist_ok=True)
    return folder


def _some(names: list[str]) -> str:
    return ", ".join(names[:4]) + (f" and {len(names) - 4} more" if len(names) > 4 else "")
