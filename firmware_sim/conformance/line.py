"""The line to a device under test."""

import contextlib
import termios
import time
from typing import Protocol

import click
import serial

from protocol.errors import InputError

PORT_ERRORS = (OSError, termios.error)  # pyserial's own is an OSError
BAUD_OPTION = click.option(
    "--baud", type=click.IntRange(300, 12_000_000), default=115_200, show_default=True, metavar="N", help="Line speed."
)
_READ_WAIT_S = 0.02
_READ_BYTES = 4096
_WRITE_WAIT_S = 2.0
_BITS_PER_BYTE = 10


class Line(Protocol):
    def now_s(self) -> float: ...

    def write(self, data: bytes) -> None:
        """Return when the bytes have had time to cross."""

    def read(self) -> bytes:
        """Wait a moment for bytes."""


def open_port(address: str, baud: int) -> serial.Serial:
    """Open a device or a pyserial URL, unless a node or another tool has it. Raises InputError."""
    try:
        port: serial.Serial = serial.serial_for_url(address, baud, timeout=_READ_WAIT_S, exclusive=True)
    except (*PORT_ERRORS, ValueError) as error:
        cause = error.__context__ or error
        if isinstance(cause, BlockingIOError):
            raise InputError(f"{address}: another program has the port; stop the node first") from error
        raise InputError(f"{address}: {getattr(cause, 'strerror', None) or error}") from error
    if not address.lower().startswith("rfc2217:"):  # which refuses a write timeout
        port.write_timeout = _WRITE_WAIT_S + _READ_BYTES * _BITS_PER_BYTE / baud
    return port


def read_some(port: serial.Serial) -> bytes:
    """Raises one of PORT_ERRORS if the port has gone."""
    return port.read(min(max(1, port.in_waiting), _READ_BYTES))


class SerialLine:
    """Opens the port again if it goes, as a USB one does when its device reboots. Until then the line is silent."""

    def __init__(self, address: str, baud: int) -> None:
        """Raises InputError."""
        self._address, self._baud = address, baud
        self._port = open_port(address, baud)

    def now_s(self) -> float:
        return time.monotonic()

    def write(self, data: bytes) -> None:
        crossed_s = self.now_s() + len(data) * _BITS_PER_BYTE / self._baud
        with contextlib.suppress(*PORT_ERRORS):
            self._port.write(data)
        time.sleep(max(0.0, crossed_s - self.now_s()))

    def read(self) -> bytes:
        try:
            if self._port.is_open:
                return read_some(self._port)
            time.sleep(_READ_WAIT_S)
            self._port = open_port(self._address, self._baud)
        except (*PORT_ERRORS, InputError):
            self.close()
        return b""

    def close(self) -> None:
        with contextlib.suppress(*PORT_ERRORS):
            self._port.close()
