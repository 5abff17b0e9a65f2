"""A serial port on threads of its own, since opening, reading and writing can each block."""

import errno
import os
import termios
import threading
from collections import deque
from contextlib import suppress
from urllib.parse import urlsplit

import serial

from protocol.errors import InputError
from protocol.site import Site, Vehicle
from protocol.site.schema import DEFAULT_PORT_FOLDER
from station_node.inbox import Event, Inbox

READ_TIMEOUT_S = 1.0
WRITE_TIMEOUT_S = 1.0
FIRST_REOPEN_S = 0.05
LONGEST_REOPEN_S = 1.0
MAX_READ_BYTES = 4096
MAX_BYTES_PER_S = 200_000  # far above any conversation; a babbling device is read no faster
MAX_UNWRITTEN = 16  # the oldest go, and the link repeats them

# What pyserial lets through when a port vanishes, or is closed under a reader or writer.
_PORT_ERRORS = (OSError, termios.error, ValueError, TypeError, AttributeError)


def port_address(site: Site, vehicle: Vehicle) -> str:
    """Return the device path or pyserial URL of a vehicle that is not on MQTT."""
    if vehicle.port is None:
        return f"{DEFAULT_PORT_FOLDER}/{vehicle.name}"
    return vehicle.port if "://" in vehicle.port else str(site.path.parent / vehicle.port)


class SerialPort:
    """Opens the port, and opens it again whenever it fails. Raises InputError for a URL that cannot work."""

    def __init__(self, site: Site, vehicle: Vehicle, inbox: Inbox) -> None:
        self._address, self._vehicle, self._inbox = port_address(site, vehicle), vehicle, inbox
        try:
            url = urlsplit(self._address)
            if url.scheme in ("socket", "rfc2217") and not (url.hostname and url.port):
                raise ValueError(f"give a host and a port, as in {url.scheme}://10.0.0.7:4001")
            with suppress(OSError):  # hwgrep:// looks for its device at once
                serial.serial_for_url(self._address, do_not_open=True)
        except ValueError as error:
            raise InputError(f"{site.path}: vehicles.{vehicle.name}.port: {error}") from error
        self._port: serial.Serial | None = None
        self._unwritten: deque[bytes] = deque(maxlen=MAX_UNWRITTEN)
        self._to_write = threading.Event()
        self._stopping = threading.Event()

    def start(self) -> None:
        for work in (self._keep_reading, self._keep_writing):
            threading.Thread(target=work, name=f"port-{self._vehicle.name}", daemon=True).start()

    def write(self, data: bytes) -> None:
        self._unwritten.append(data)
        self._to_write.set()

    def stop(self) -> None:
        """Does not wait: a thread may be stuck in a driver."""
        self._stopping.set()
        self._to_write.set()

    def _keep_reading(self) -> None:
        told, wait_s = "", FIRST_REOPEN_S
        while not self._stopping.is_set():
            try:
                with self._open() as port:
                    self._port, told = port, ""
                    self._inbox.put(Event("port", self._vehicle.name))
                    while not self._stopping.is_set():
                        if self._read(port):
                            wait_s = FIRST_REOPEN_S
            except _PORT_ERRORS as error:
                failure = f"port {self._address}: {'lost' if self._port else _why_not_open(error)}"
                self._port = None
                if failure != told:
                    self._inbox.put(Event("port", self._vehicle.name, failure=failure))
                told = failure
            self._stopping.wait(wait_s)
            wait_s = min(2 * wait_s, LONGEST_REOPEN_S)

    def _open(self) -> serial.Serial:
        return serial.serial_for_url(
            self._address,
            baudrate=self._vehicle.baud,
            timeout=READ_TIMEOUT_S,
            write_timeout=None if self._address.lower().startswith("rfc2217://") else WRITE_TIMEOUT_S,
            exclusive=True,
        )

    def _read(self, port: serial.Serial) -> bool:
        data = port.read(1)
        while data and len(data) < MAX_READ_BYTES and (waiting := port.in_waiting):
            data += port.read(min(waiting, MAX_READ_BYTES - len(data)))
        if data:
            self._inbox.put(Event("bytes", self._vehicle.name, data))
            if len(data) > MAX_READ_BYTES // 4:
                self._stopping.wait(len(data) / MAX_BYTES_PER_S)
        return bool(data)

    def _keep_writing(self) -> None:
        while self._to_write.wait() and not self._stopping.is_set():
            self._to_write.clear()
            while self._unwritten:
                data = self._unwritten.popleft()
                if port := self._port:
                    with suppress(*_PORT_ERRORS):  # the reader meets the same failure, and reports it
                        try:
                            port.write(data)
                        except serial.SerialTimeoutException:
                            port.reset_output_buffer()  # the device has stopped reading; all that waits is stale


def _why_not_open(error: Exception) -> str:
    number = getattr(error, "errno", None)
    if number == errno.EWOULDBLOCK:
        return "another program holds it"
    return os.strerror(number) if isinstance(number, int) else str(error)
