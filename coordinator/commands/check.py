"""`floewatch check`."""

import os
import socket
from collections.abc import Iterator
from pathlib import Path

import click

from coordinator.console.access import console_tls_files, console_users
from coordinator.service.journal import JOURNAL_NAME, SCHEMA
from protocol.checkup import Finding, check_machine, check_serial_port, report
from protocol.cli import state_dir_option
from protocol.errors import InputError
from protocol.mqtt import COORDINATOR_IDENTITY
from protocol.site import Site
from protocol.site.console import DEFAULT_CONSOLE_PORT
from protocol.site.feeds import MQTT_SOURCE
from protocol.site.loader import load_site

# The journal's row limits keep it under this.
WANTED_FREE_BYTES = 4 << 30
INSTALLED_FOLDER = "/etc/floewatch"
HIDDEN_FROM_THE_UNIT = ("/home", "/root", "/run/user", "/tmp", "/var/tmp")  # by ProtectHome and PrivateTmp


@click.command(epilog="Example: floewatch check /etc/floewatch/site.toml --state-dir /var/lib/floewatch")
@click.argument("site_path", metavar="SITE")
@state_dir_option
def command(site_path: str, state_dir: Path) -> int:
    """Test the site file, feeds, console, certificate, broker, clock and disk, and say what to mend.

    It leaves a running coordinator alone. Exit status 1 means that a test failed.
    """
    site = load_site(site_path)
    machine = check_machine(site, COORDINATOR_IDENTITY, state_dir / JOURNAL_NAME, SCHEMA, WANTED_FREE_BYTES)
    return report([*machine, *_feeds(site), _console(site)])


def _feeds(site: Site) -> Iterator[Finding]:
    if not site.feeds:
        yield Finding("warn", "feeds", "none is listed, so no alarm sounds if the ice stops coming", "add a [[feed]]")
    for feed in site.feeds:
        subject, path = f"feed {feed.name}", site.path.parent / feed.source
        if feed.source == MQTT_SOURCE:
            yield Finding("ok", subject, "it comes through the broker")
        elif "://" in feed.source:
            yield check_serial_port(subject, feed.source)
        elif path.is_relative_to("/dev") or (os.path.exists(path) and path.is_char_device()):
            yield check_serial_port(subject, str(path))
        else:
            yield _watched(subject, path, installed=site.path.absolute().is_relative_to(INSTALLED_FOLDER))


def _watched(subject: str, path: Path, installed: bool) -> Finding:
    if installed and any(Path(os.path.realpath(path)).is_relative_to(folder) for folder in HIDDEN_FROM_THE_UNIT):
        return Finding("fail", subject, f"the unit's hardening hides {path}", "keep the ice elsewhere, such as /srv")
    if not os.path.exists(path):
        return Finding("fail", subject, f"{path} is not to be found", "make the folder, or mend the feed's source")
    if not os.access(path, os.R_OK | (os.X_OK if path.is_dir() else 0)):
        return Finding("fail", subject, f"{path} cannot be read", "let the service's user read it")
    return Finding("ok", subject, f"{path} can be read")


def _console(site: Site) -> Finding:
    host, port = site.console.host, DEFAULT_CONSOLE_PORT if site.console.port is None else site.console.port
    try:
        console_users(site)
        console_tls_files(site)
        # Any port, so that a coordinator which is just starting does not find its own taken.
        socket.create_server((host, 0), family=socket.AF_INET6 if ":" in host else socket.AF_INET).close()
    except InputError as error:
        return Finding("fail", "console", str(error), "mend [console] in the site file")
    except OSError as error:
        return Finding(
            "fail", "console", f"cannot listen on {host}: {error.strerror}", "give an address of this machine"
        )
    return Finding("ok", "console", f"its settings are sound, for {host}, port {port}")
