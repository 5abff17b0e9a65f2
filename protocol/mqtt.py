"""The one wrapper round paho-mqtt.

Nothing relies on the broker keeping a message: each is a whole picture or is repeated until its receiver answers. So
all go at QoS 0 in a clean session, with no will. Each connection gets a new paho client, so that nothing queued on one
can arrive late on the next, and a thread of our own drives it, so that no error ends it and no stop waits for it.
"""

import contextlib
import ipaddress
import logging
import select
import socket
import ssl
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode
from paho.mqtt.reasoncodes import ReasonCode

from protocol.errors import InputError
from protocol.site.bus import BrokerSettings

COORDINATOR_IDENTITY = "coordinator"
ALARMS_IDENTITY = "alarms"

MAX_PAYLOAD_BYTES = 1 << 20
MAX_UNSENT_BYTES = 8 << 20
MAX_UNSENT_MESSAGES = 4096
KEEPALIVE_S = 10
CONNECT_TIMEOUT_S = 10.0
FIRST_RETRY_S = 0.05
LONGEST_RETRY_S = 1.0
STOP_WAIT_S = 1.0

_MAX_HEADER_BYTES = 1 << 17  # more than the longest topic
_READ_BYTES = 1 << 16

log = logging.getLogger(__name__)


def station_identity(name: str) -> str:
    return f"station-{name}"


def vehicle_identity(name: str) -> str:
    return f"vehicle-{name}"


def feed_identity(name: str) -> str:
    return f"feed-{name}"


def certificate_path(settings: BrokerSettings, identity: str, base_dir: Path) -> Path | None:
    """Return where a client's certificate is, or None without TLS. Its key and `ca.crt` lie beside it."""
    return None if settings.tls_dir is None else base_dir / settings.tls_dir / f"{identity}.crt"


def tls_context(settings: BrokerSettings, identity: str, base_dir: Path) -> ssl.SSLContext | None:
    """Return a client's mutual TLS context, or None where plain MQTT is permitted. Raises InputError."""
    certificate = certificate_path(settings, identity, base_dir)
    if certificate is None:
        if not settings.allow_plain and not is_loopback(settings.address[0]):
            raise InputError(
                f"the site file's [broker]: plain MQTT to {settings.host}, beyond loopback, is refused;"
                " set tls_dir, or allow_plain = true on a network that you trust"
            )
        return None
    authority, key = certificate.with_name("ca.crt"), certificate.with_suffix(".key")
    for path in (authority, certificate, key):
        try:
            path.open("rb").close()
        except OSError as error:
            raise InputError(f"{path}: {error.strerror} (named by broker.tls_dir)") from error
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    try:
        context.load_verify_locations(authority)
    except OSError as error:
        raise InputError(f"{authority}: not a certificate in PEM form") from error
    try:
        context.load_cert_chain(certificate, key, password="")  # or OpenSSL would prompt for one
    except OSError as error:
        raise InputError(f"{certificate}: not a PEM certificate that matches the unencrypted key {key.name}") from error
    return context


class Bus:
    """A connection to the broker that mends itself. Callbacks run on its thread, and must only enqueue.

    `base_dir` is the site file's folder. Raises InputError for settings or certificates that cannot work.
    """

    def __init__(
        self,
        settings: BrokerSettings,
        identity: str,
        subscriptions: Sequence[str],
        on_message: Callable[[str, bytes], None],
        on_connection: Callable[[bool], None] = lambda connected: None,
        base_dir: Path = Path(),
        max_payload_bytes: int = MAX_PAYLOAD_BYTES,
    ) -> None:
        tls_context(settings, identity, base_dir)
        self.connected = False  # and subscribed
        self.failure = ""  # why the last connection or attempt ended; empty while connected
        self.oversized = 0  # messages dropped for their size
        self._settings, self._identity, self._base_dir = settings, identity, base_dir
        self._subscriptions = tuple(subscriptions)
        self._on_message, self._on_connection = on_message, on_connection
        self._max_payload_bytes = max_payload_bytes
        self._lock = threading.Lock()  # guards `connected` and the outbox, and is never held across a call to paho
        self._outbox: deque[tuple[str, bytes, bool]] = deque()
        self._outbox_bytes = 0
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name=f"mqtt-{identity}", daemon=True)

    def start(self) -> None:
        """Return at once; the broker may come later."""
        self._woken, self._waker = socket.socketpair()
        self._waker.setblocking(False)
        self._thread.start()

    def publish(self, topic: str, payload: bytes, retain: bool = False) -> bool:
        """Return False if the message was dropped: offline, too large, or the broker has stopped reading."""
        with self._lock:
            full = len(self._outbox) >= MAX_UNSENT_MESSAGES or self._outbox_bytes >= MAX_UNSENT_BYTES
            if full or not self.connected or len(payload) > self._max_payload_bytes:
                return False
            self._outbox.append((topic, payload, retain))
            self._outbox_bytes += len(payload)
        self._wake()
        return True

    def stop(self) -> None:
        """Send what was published and disconnect, waiting no longer than STOP_WAIT_S."""
        self._stopping.set()
        if self._thread.is_alive():
            self._wake()
            self._thread.join(STOP_WAIT_S)

    def _wake(self) -> None:
        with contextlib.suppress(OSError):  # full, so it will wake anyway, or already stopped
            self._waker.send(b"\0")

    def _run(self) -> None:
        retry_s = FIRST_RETRY_S
        with self._woken, self._waker:
            while not self._stopping.is_set():
                began_s = time.monotonic()
                try:
                    self._converse()
                except Exception as error:
                    self._note_failure(failure_in_words(error))
                self._set_connected(False)
                # A connection that is thrown off at once, as by a twin with the same identity, earns no quick retry.
                lasted = time.monotonic() - began_s > 3 * LONGEST_RETRY_S
                retry_s = FIRST_RETRY_S if lasted else min(2 * retry_s, LONGEST_RETRY_S)
                self._stopping.wait(retry_s)

    def _converse(self) -> None:
        """Run one connection until it fails, which raises, or until the bus is stopped."""
        client = _Client(self._identity, self._max_payload_bytes + _MAX_HEADER_BYTES)
        client.on_connect, client.on_subscribe, client.on_message = self._accepted, self._subscribed, self._deliver
        # Read afresh each time, so that a renewed certificate needs no restart.
        if context := tls_context(self._settings, self._identity, self._base_dir):
            client.tls_set_context(context)
        client.connect(*self._settings.address, keepalive=KEEPALIVE_S)
        connection = client.socket()
        if not isinstance(connection, socket.socket):
            raise ConnectionResetError
        with connection:
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            give_up_s = time.monotonic() + CONNECT_TIMEOUT_S
            while not self._stopping.is_set():
                self._exchange(client, connection)
                if not self.connected and time.monotonic() > give_up_s:
                    raise TimeoutError
            self._send(client)
            give_up_s = time.monotonic() + STOP_WAIT_S
            while client.want_write() and time.monotonic() < give_up_s:
                self._exchange(client, connection)
            client.disconnect()

    def _exchange(self, client: "_Client", connection: socket.socket) -> None:
        poller = select.poll()
        poller.register(self._woken, select.POLLIN)
        poller.register(connection, select.POLLIN | (select.POLLOUT if client.want_write() else 0))
        buffered = isinstance(connection, ssl.SSLSocket) and connection.pending() > 0
        ready = dict(poller.poll(0 if buffered else 1000))
        if self._woken.fileno() in ready:
            self._woken.recv(_READ_BYTES)
        if buffered or connection.fileno() in ready:
            client.check(client.loop_read())
            if hasattr(socket, "TCP_QUICKACK"):
                # Else a broker without TCP_NODELAY waits 40 ms for our delayed ack. Linux forgets it after each use.
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
        self._send(client)
        client.check(client.loop_misc())

    def _send(self, client: "_Client") -> None:
        """Give paho one message at a time, as its own queue has no bound."""
        client.check(client.loop_write())
        while self._outbox and not client.want_write():
            with self._lock:
                topic, payload, retain = self._outbox.popleft()
                self._outbox_bytes -= len(payload)
            client.check(client.publish(topic, payload, retain=retain).rc)

    def _accepted(self, client: Client, _data: Any, _flags: Any, reason: ReasonCode, _properties: Any) -> None:
        if reason.is_failure:
            raise ConnectionError(f"the broker refused {self._identity}: {str(reason).lower()}")
        if self._subscriptions:
            client.subscribe([(topic, 0) for topic in self._subscriptions])
        else:
            self._set_connected(True)

    def _subscribed(self, _client: Client, _data: Any, _id: int, reasons: list[ReasonCode], _properties: Any) -> None:
        for topic, reason in zip(self._subscriptions, reasons, strict=False):
            if reason.is_failure:
                raise ConnectionError(f"the broker does not let {self._identity} read {topic}")
        self._set_connected(True)

    def _deliver(self, _client: Client, _data: Any, message: MQTTMessage) -> None:
        if len(message.payload) > self._max_payload_bytes:
            self.oversized += 1
            if self.oversized.bit_count() == 1:  # ever more rarely, so that a flood cannot fill the log
                log.warning("dropped a message over %d bytes (%d so far)", self._max_payload_bytes, self.oversized)
            return
        try:
            self._on_message(message.topic, bytes(message.payload))
        except Exception:
            log.exception("a message could not be handed on")

    def _set_connected(self, connected: bool) -> None:
        if connected == self.connected:
            return
        with self._lock:
            self.connected = connected
            self._outbox.clear()
            self._outbox_bytes = 0
        if connected:
            self.failure = ""
            log.info("connected to the broker at %s:%d", *self._settings.address)
        try:
            self._on_connection(connected)
        except Exception:
            log.exception("a change of connection could not be handed on")

    def _note_failure(self, cause: str) -> None:
        if cause != self.failure and not self._stopping.is_set():
            log.warning("no connection to the broker at %s:%d: %s; trying again", *self._settings.address, cause)
        self.failure = cause


class _Client(Client):
    """paho reads a packet of any size into memory, and swallows the error that ends a connection."""

    def __init__(self, identity: str, max_packet_bytes: int) -> None:
        super().__init__(CallbackAPIVersion.VERSION2, identity, clean_session=True, reconnect_on_failure=False)
        self.connect_timeout = CONNECT_TIMEOUT_S
        self._max_packet_bytes = max_packet_bytes
        self._read_error: OSError | None = None

    def check(self, code: MQTTErrorCode) -> None:
        if code > 0 or self.socket() is None:
            raise self._read_error or ConnectionResetError()

    def _sock_recv(self, bufsize: int) -> bytes:
        del self._in_packet["packet"][self._max_packet_bytes :]  # still too long, so it is dropped on delivery
        try:
            return super()._sock_recv(min(bufsize, _READ_BYTES))
        except BlockingIOError:
            raise
        except OSError as error:
            self._read_error = error  # under TLS 1.3, this is where a refused certificate shows
            raise


def failure_in_words(error: Exception) -> str:
    match error:
        case ssl.SSLCertVerificationError():
            return f"the broker's certificate is not trusted: {error.verify_message}"
        case ssl.SSLError():
            return f"TLS failed: {(error.reason or 'connection closed').replace('_', ' ').lower()}"
        case ConnectionRefusedError():
            return "nothing listens there"
        case ConnectionResetError() | BrokenPipeError():
            return "the connection was closed or fell silent"
        case TimeoutError():
            return "no answer in time"
        case OSError(strerror=str(text)):
            return text
    return str(error) or type(error).__name__


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"
