"""The byte streams that a radar may come on. Each raises OSError when it fails."""

import ipaddress
import socket
import time
from typing import Protocol
from urllib.parse import urlsplit

import serial

READ_WAIT_S = 0.2
CONNECT_WAIT_S = 5.0
DEAD_LINK_S = 120.0  # a server that lost power never closes its end
READ_BYTES = 65_536
UDP_BUFFER_BYTES = 1 << 20


class Stream(Protocol):
    def read(self) -> bytes:
        """Return what has arrived, or nothing after a short wait."""

    def close(self) -> None: ...


def open_stream(source: str, baud: int) -> Stream:
    if not source.startswith(("tcp://", "udp://")):
        port = _SerialStream(source, baud)
        return _Watched(port) if source.startswith(("socket://", "rfc2217://")) else port
    url = urlsplit(source)
    host, number = url.hostname or "", url.port or 0
    return _Watched(_TcpStream(host, number)) if url.scheme == "tcp" else _UdpStream(host, number)


class _SerialStream:
    def __init__(self, source: str, baud: int) -> None:
        self._port = serial.serial_for_url(source, baudrate=baud, timeout=READ_WAIT_S)

    def read(self) -> bytes:
        # Asking for more than is there would lose what had come, should the port fail during the wait.
        return self._port.read(min(self._port.in_waiting, READ_BYTES) or 1)

    def close(self) -> None:
        self._port.close()


class _TcpStream:
    def __init__(self, host: str, port: int) -> None:
        self._socket = socket.create_connection((host, port), CONNECT_WAIT_S)
        self._socket.settimeout(READ_WAIT_S)

    def read(self) -> bytes:
        try:
            data = self._socket.recv(READ_BYTES)
        except TimeoutError:
            return b""
        if not data:
            raise ConnectionError("the other end closed the connection")
        return data

    def close(self) -> None:
        self._socket.close()


class _UdpStream:
    def __init__(self, host: str, port: int) -> None:
        family, kind, _, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM)[0]
        self._socket = socket.socket(family, kind)
        try:
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, UDP_BUFFER_BYTES)
            self._socket.settimeout(READ_WAIT_S)
            group = ipaddress.ip_address(address[0])
            if group.version == 4 and group.is_multicast:
                self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
                self._socket.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, group.packed + bytes(4))
            self._socket.bind(address)
        except OSError:
            self._socket.close()
            raise

    def read(self) -> bytes:
        try:
            datagram = self._socket.recv(READ_BYTES)
        except TimeoutError:
            return b""
        # Some senders leave out the line end after a datagram's checksum; others cut their stream anywhere.
        return datagram + b"\n" if datagram[-3:-2] == b"*" else datagram

    def close(self) -> None:
        self._socket.close()


class _Watched:
    """Fails a connection that has been quiet for long, so that it is made anew."""

    def __init__(self, stream: Stream) -> None:
        self._stream = stream
        self._heard_s = time.monotonic()

    def read(self) -> bytes:
        if data := self._stream.read():
            self._heard_s = time.monotonic()
        elif time.monotonic() - self._heard_s > DEAD_LINK_S:
            raise ConnectionError(f"nothing came for {DEAD_LINK_S:.0f} s")
        return data

    def close(self) -> None:
        self._stream.close()
