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
        elif not path.is_dir():
            yield check_serial_port(subject, str(path))
        elif os.access(path, os.R_OK | os.X_OK):
            yield Finding("ok", subject, f"the folder {path} can be read")
        else:
            yield Finding("fail", subject, f"the folder {path} cannot be read", "let the service's user read it")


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
