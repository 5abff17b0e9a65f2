"""Serves the console from a thread of its own, so that no browser can hold up dispatch."""

import asyncio
import logging
import socket
import threading

import uvicorn
from uvicorn.protocols.http.h11_impl import H11Protocol

from coordinator.console.access import console_tls_files, console_users
from coordinator.console.api import Api
from coordinator.console.guard import Guard
from coordinator.service.journal import JournalReader
from coordinator.service.loop import Service
from protocol.errors import FatalError
from protocol.mqtt import is_loopback
from protocol.site import Site
from protocol.site.console import DEFAULT_CONSOLE_PORT

log = logging.getLogger(__name__)

MAX_CONNECTIONS = 256
# A connection that neither sends nor takes anything for this long is cut, so that stuck ones cannot use up the limit.
IDLE_LIMIT_S = 90.0
STOP_WAIT_S = 2.0


class _BoundedProtocol(H11Protocol):
    """uvicorn limits requests, but lets any number of connections wait for ever without sending one."""

    _idle_timer: asyncio.TimerHandle | None = None
    _opened_mono_s = 0.0

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._opened_mono_s = self.loop.time()
        if len(self.connections) > MAX_CONNECTIONS:
            # Room is made by cutting the oldest that has asked for nothing, which may be this one.
            mute = [other for other in self.connections if isinstance(other, _BoundedProtocol) and other.cycle is None]
            min(mute, key=lambda other: other._opened_mono_s).transport.abort()
        self._restart_idle_timer()

    def on_response_complete(self) -> None:
        self._restart_idle_timer()
        super().on_response_complete()

    def resume_writing(self) -> None:
        self._restart_idle_timer()
        super().resume_writing()

    def connection_lost(self, exc: Exception | None) -> None:
        if self._idle_timer is not None:
            self._idle_timer.cancel()
        super().connection_lost(exc)

    def _restart_idle_timer(self) -> None:
        if self._idle_timer is not None:
            self._idle_timer.cancel()
        self._idle_timer = self.loop.call_later(IDLE_LIMIT_S, self.transport.abort)


class ConsoleServer:
    """Checks its settings and takes its port at once, so that a mistake shows before dispatch starts."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._users = console_users(site)
        self._tls_files = console_tls_files(site)
        self._socket = _listen(site)
        self._running: tuple[uvicorn.Server, threading.Thread] | None = None
        host = f"[{site.console.host}]" if ":" in site.console.host else site.console.host
        self.url = f"{'https' if self._tls_files else 'http'}://{host}:{self._socket.getsockname()[1]}/"

    def start(self, service: Service, journal: JournalReader) -> None:
        certificate, key = self._tls_files or (None, None)
        config = uvicorn.Config(
            Guard(Api(service, journal).application(), self._site.console, self._users),
            http=_BoundedProtocol,
            ws="none",
            loop="asyncio",
            lifespan="off",
            log_config=None,
            access_log=False,
            proxy_headers=False,
            server_header=False,
            timeout_graceful_shutdown=1,
            ssl_certfile=certificate,
            ssl_keyfile=key,
        )
        server = uvicorn.Server(config)
        thread = threading.Thread(target=server.run, args=([self._socket],), name="console", daemon=True)
        thread.start()
        self._running = server, thread
        log.info("the console is at %s", self.url)
        if not self._tls_files and not is_loopback(self._site.console.host):
            log.warning("the console has no certificate_file, so passwords cross the network in the clear")

    def close(self) -> None:
        if self._running is not None:
            server, thread = self._running
            server.should_exit = server.force_exit = True
            thread.join(STOP_WAIT_S)
        else:
            self._socket.close()


def _listen(site: Site) -> socket.socket:
    host, port = site.console.host, site.console.port
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        try:
            listener = socket.create_server((host, DEFAULT_CONSOLE_PORT if port is None else port), family=family)
        except OSError:
            if port is not None:
                raise
            # Nobody asked for the default port, and dispatch matters more than the address.
            listener = socket.create_server((host, 0), family=family)
            log.warning("port %d is in use; set console.port to give the console a fixed address", DEFAULT_CONSOLE_PORT)
    except OSError as error:
        raise FatalError(f"{site.path}: console: cannot listen on {host}, port {port}: {error.strerror}") from error
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
