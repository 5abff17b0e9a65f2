"""The two ways in which a simulated vehicle is wired to its dock: a pseudo-terminal, or MQTT."""

import contextlib
import os
import tty
from collections import deque
from collections.abc import Callable
from pathlib import Path

from protocol.errors import InputError
from protocol.frames import MAX_FRAME_BYTES
from protocol.link import MAX_OUTPUT_FRAMES
from protocol.mqtt import Bus, vehicle_identity
from protocol.site import MQTT_PORT, Site
from protocol.topics import Topics

_READ_BYTES = 16 * 1024
_MAX_UNREAD_PAYLOADS = 256


class PtyPort:
    """A pty has another name each time that it is plugged in, so a symlink stands for it, as udev's would."""

    def __init__(self, link: Path) -> None:
        self.address = str(link)
        self.descriptor: int | None = None
        self._link = link

    def open(self) -> None:
        """Raises InputError."""
        # Holding the dock's end open too keeps ours from hanging up while no dock is there.
        ours, self._docks_end = os.openpty()
        tty.setraw(self._docks_end)
        os.set_blocking(ours, False)
        self.descriptor, self._device = ours, Path(os.ttyname(self._docks_end))
        try:
            if os.path.lexists(self._link) and not self._links_to_a_pty():
                raise InputError(f"{self._link}: is in the way of the vehicle's pty; give the vehicle another port")
            self._link.parent.mkdir(parents=True, exist_ok=True)
            self._link.unlink(missing_ok=True)
            self._link.symlink_to(self._device)
        except OSError as error:
            raise InputError(f"{self._link}: {error.strerror}") from error

    def close(self) -> None:
        if self.descriptor is None:
            return
        with contextlib.suppress(OSError):
            if self._link.readlink() == self._device:
                self._link.unlink()
        os.close(self.descriptor)
        os.close(self._docks_end)
        self.descriptor = None

    def read(self) -> bytes:
        try:
            return b"" if self.descriptor is None else os.read(self.descriptor, _READ_BYTES)
        except BlockingIOError:
            return b""

    def write(self, data: bytes) -> None:
        """Like a UART, lose what nobody reads."""
        if self.descriptor is not None:
            with contextlib.suppress(BlockingIOError):
                os.write(self.descriptor, data)

    def _links_to_a_pty(self) -> bool:
        return self._link.is_symlink() and str(self._link.readlink()).startswith(str(self._device).rstrip("0123456789"))


class MqttPort:
    """`wake` is called on another thread when there is something to read, or the connection has been made."""

    def __init__(self, site: Site, station: str, vehicle: str, wake: Callable[[], None]) -> None:
        self.address = MQTT_PORT
        self.newly_connected = False
        self._wake = wake
        self._unread: deque[bytes] = deque(maxlen=_MAX_UNREAD_PAYLOADS)
        topics = Topics(site.broker.prefix)
        self._topic = topics.to_dock(station, vehicle)
        self._bus = Bus(
            site.broker,
            vehicle_identity(vehicle),
            [topics.to_vehicle(station, vehicle)],
            self._on_message,
            self._on_connection,
            site.path.parent,
            max_payload_bytes=MAX_OUTPUT_FRAMES * (MAX_FRAME_BYTES + 2),
        )

    @property
    def has_news(self) -> bool:
        return self.newly_connected or bool(self._unread)

    def open(self) -> None:
        self._bus.start()

    def close(self) -> None:
        self._bus.stop()

    def read(self) -> bytes:
        return b"".join(self._unread.popleft() for _ in range(len(self._unread)))

    def write(self, data: bytes) -> None:
        self._bus.publish(self._topic, data)

    def _on_message(self, _topic: str, payload: bytes) -> None:
        self._unread.append(payload)
        self._wake()

    def _on_connection(self, connected: bool) -> None:
        self.newly_connected = connected
        self._wake()
