"""The tests behind `floewatch check` and `floewatch-node check`. None disturbs a running service.

No MQTT session is opened, since that would throw off the service with the same certificate. No port is opened either:
that can reset a device, or take a serial server's one connection.
"""

import os
import shutil
import socket
import ssl
import subprocess
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Literal, NamedTuple
from urllib.parse import urlsplit

import click

from protocol.certificate import RENEW_WITHIN_DAYS, days_left
from protocol.cli import one_line
from protocol.clock import format_time
from protocol.database import Schema, StorageError, inspect_database
from protocol.errors import InputError
from protocol.mqtt import certificate_path, failure_in_words, tls_context
from protocol.site import Site

CONNECT_TIMEOUT_S = 5.0
# Under TLS 1.3 a broker refuses a certificate only after the handshake, and says nothing if it accepts it.
REFUSAL_WAIT_S = 2.0
LEAST_FREE_BYTES = 20 << 20
EARLIEST_TIME_S = 1_767_225_600  # the start of 2026; a clock before this has been reset
_RENEW = "run `floewatch provision` with --renew, and install the folder again"


class Finding(NamedTuple):
    verdict: Literal["ok", "warn", "fail"]
    subject: str
    text: str
    remedy: str = ""


def report(findings: Iterable[Finding]) -> int:
    """Print the findings, and return the exit status."""
    failed = False
    for verdict, subject, text, remedy in findings:
        click.echo(one_line(f"{verdict.upper():5}{subject}: {text}"))
        if remedy:
            click.echo(f"     To mend it: {remedy}")
        failed |= verdict == "fail"
    return int(failed)


def check_machine(site: Site, identity: str, database: Path, schema: Schema, wanted_bytes: int) -> Iterator[Finding]:
    vehicles = sum(len(station.vehicles) for station in site.stations)
    yield Finding("ok", "site file", f"{site.path}: {len(site.stations)} stations, {vehicles} vehicles")
    try:
        context = tls_context(site.broker, identity, site.path.parent)
    except InputError as error:
        yield Finding("fail", "certificate", str(error), "install this machine's folder from `floewatch provision`")
    else:
        yield from _certificate(certificate_path(site.broker, identity, site.path.parent))
        yield _broker(site, context)
    yield _clock(site)
    yield _disk(database.parent, wanted_bytes)
    yield _database(database, schema)


def check_serial_port(subject: str, address: str) -> Finding:
    """`address` is a device's path or a URL."""
    if "://" in address:
        try:
            if host := urlsplit(address).hostname if address.startswith(("socket", "rfc2217", "tcp", "udp")) else None:
                socket.getaddrinfo(host, None)
        except (OSError, ValueError) as error:
            return Finding(
                "fail", subject, f"{address}: {failure_in_words(error)}", "mend the address in the site file"
            )
        return Finding("ok", subject, f"{address} is a sound address; it was not opened")
    if not os.path.exists(address):
        return Finding("fail", subject, f"{address} does not exist", "plug it in, or mend its path or its usb_serial")
    if not Path(address).is_char_device():
        return Finding("fail", subject, f"{address} is not a serial device", "mend its path in the site file")
    if not os.access(address, os.R_OK | os.W_OK):
        return Finding("fail", subject, f"{address}: permission denied", "add the user to the port's group, dialout")
    return Finding("ok", subject, f"{address} is there, and may be used")


def _certificate(path: Path | None) -> Iterator[Finding]:
    if path is None:
        yield Finding(
            "warn", "certificate", "none: the bus is plain MQTT", "secure the site with `floewatch provision`"
        )
        return
    left_days, name = min((days_left(file), file.name) for file in (path, path.with_name("ca.crt")))
    if left_days <= 0:
        yield Finding("fail", "certificate", f"{name} has ended, by this machine's clock", _RENEW)
    elif left_days < RENEW_WITHIN_DAYS:
        yield Finding("warn", "certificate", f"{name} ends in {left_days:.0f} days", _RENEW)
    else:
        yield Finding("ok", "certificate", f"{name} lasts {left_days:.0f} more days")
    if (key := path.with_suffix(".key")).stat().st_mode & 0o077:
        yield Finding("fail", "key", f"others can read {key}", f"chmod 600 {key}")


def _broker(site: Site, context: ssl.SSLContext | None) -> Finding:
    host, port = site.broker.address
    try:
        connection = socket.create_connection((host, port), CONNECT_TIMEOUT_S)
    except (OSError, UnicodeError) as error:
        remedy = "start the broker, or mend the cable, the firewall or [broker] in the site file"
        return Finding("fail", "broker", f"{host}:{port}: {failure_in_words(error)}", remedy)
    with connection:
        if context is None:
            return Finding("ok", "broker", f"{host}:{port} listens")
        try:
            with context.wrap_socket(connection, server_hostname=host) as secured:
                _await_refusal(secured)
        except ssl.SSLCertVerificationError as error:
            remedy = "set this machine's clock, or install folders from one and the same `floewatch provision`"
            return Finding("fail", "broker", f"{host}:{port}: {failure_in_words(error)}", remedy)
        except OSError as error:
            remedy = f"if the certificate has ended or is revoked, {_RENEW}; else read the broker's log"
            return Finding("fail", "broker", f"{host}:{port}: {failure_in_words(error)}", remedy)
    return Finding("ok", "broker", f"{host}:{port} is trusted, and accepts this certificate")


def _await_refusal(connection: ssl.SSLSocket) -> None:
    connection.settimeout(REFUSAL_WAIT_S)
    try:
        connection.recv(1)
    except TimeoutError:
        return
    raise ConnectionResetError


def _clock(site: Site) -> Finding:
    now, remedy = format_time(int(time.time())), "have chrony follow the platform's time server"
    if site.clock.speed != 1 or site.clock.site_start_s != site.clock.wall_start_s or site.clock.start_file:
        return Finding(
            "warn", "clock", "the site file sets a bench's clock", "at sea, keep only tolerance_s in [clock]"
        )
    if time.time() < EARLIEST_TIME_S:
        return Finding("fail", "clock", f"it says {now}, which is long past", remedy)
    try:
        command = ["timedatectl", "show", "--property=NTPSynchronized", "--value"]
        answer = subprocess.run(command, capture_output=True, text=True, timeout=CONNECT_TIMEOUT_S).stdout.strip()
    except (OSError, subprocess.TimeoutExpired):
        answer = ""
    if answer == "yes":
        return Finding("ok", "clock", f"it says {now}, and follows a time server")
    doubt = "it follows no time server" if answer == "no" else "timedatectl cannot tell if it follows a time server"
    return Finding("warn", "clock", f"it says {now}, but {doubt}", remedy)


def _disk(folder: Path, wanted_bytes: int) -> Finding:
    present = next(path for path in (folder.absolute(), *folder.absolute().parents) if os.path.exists(path))
    if not present.is_dir() or not os.access(present, os.W_OK | os.X_OK):
        return Finding(
            "fail", "disk", f"cannot write in {present}", "give the service's --state-dir, and run as its user"
        )
    free_bytes = shutil.disk_usage(present).free
    text = f"{free_bytes >> 20} MiB free for {folder}"
    if free_bytes >= wanted_bytes:
        return Finding("ok", "disk", text)
    return Finding("fail" if free_bytes < LEAST_FREE_BYTES else "warn", "disk", text, f"free {wanted_bytes >> 20} MiB")


def _database(path: Path, schema: Schema) -> Finding:
    try:
        version = inspect_database(path, schema)
    except (InputError, StorageError) as error:
        return Finding("fail", schema.kind, str(error), "see what the message says, and never delete the file")
    return Finding(
        "ok", schema.kind, f"{path} is sound, of version {version}" if version else f"{path} is not made yet"
    )
