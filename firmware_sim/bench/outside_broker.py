"""A broker that the user names, and the bench does not own."""

import logging
import queue
import threading
from contextlib import suppress
from typing import Any
from urllib.parse import urlsplit

from protocol.codec import decode
from protocol.errors import InputError, MalformedError
from protocol.messages import Plan, State
from protocol.mqtt import Bus, feed_identity
from protocol.site import Site
from protocol.site.bus import BrokerSettings
from protocol.site.loader import convert_table
from protocol.topics import ANY, Topics

CONNECT_WITHIN_S = 5.0
_HEARTBEATS_HEARD_OUT = 1.25


def broker_table(url: str, site: Site) -> dict[str, Any]:
    """Return the `[broker]` table for a URL. Raises InputError."""
    try:
        parts = urlsplit(url if "://" in url else f"mqtt://{url}")
        if parts.username is not None:
            raise InputError("--broker: a user or password in the URL is not used; clients log in by certificate")
        if parts.scheme not in ("mqtt", "tcp", "mqtts") or not parts.hostname or parts.path.strip("/") or parts.query:
            raise ValueError("write mqtt://HOST:PORT, or mqtts://HOST:PORT for TLS")
        table: dict[str, Any] = {"host": parts.hostname, "prefix": site.broker.prefix}
        if parts.port is not None:
            table["port"] = parts.port
        if parts.scheme != "mqtts":
            table["allow_plain"] = site.broker.allow_plain
        elif site.broker.tls_dir is None:
            raise ValueError(f"TLS needs broker.tls_dir in {site.path}")
        else:
            table["tls_dir"] = str((site.path.parent / site.broker.tls_dir).absolute())
        convert_table(table, BrokerSettings, "")
    except ValueError as error:
        raise InputError(f"--broker {url}: {error}") from error
    return table


def check_vacant(table: dict[str, Any], feed: str, heartbeat_s: float) -> None:
    """Raise InputError if the broker is out of reach, or carries a live site, whose clients the bench's would evict."""
    settings = BrokerSettings(**table)
    where = "--broker {}:{}".format(*settings.address)
    topics = Topics(ANY)  # client ids clash whatever the prefix
    heard: queue.Queue[str] = queue.Queue(1)
    connected = threading.Event()

    def hear(topic: str, payload: bytes) -> None:
        with suppress(MalformedError, queue.Full):
            decode(payload, Plan if topic.split("/")[1] == "plan" else State)  # other systems have such topics too
            heard.put_nowait(topic)

    bus = Bus(settings, feed_identity(feed), [topics.state(ANY), topics.plan(ANY)], hear, lambda _: connected.set())
    logging.disable(logging.WARNING)  # a failure is told once, below
    bus.start()
    try:
        if not connected.wait(CONNECT_WITHIN_S):
            raise InputError(f"{where}: {bus.failure or 'no answer in time'}")
        with suppress(queue.Empty):
            topic = heard.get(timeout=heartbeat_s * _HEARTBEATS_HEARD_OUT)
            raise InputError(f"{where}: a site is running there (heard on {topic}); the demo needs a broker of its own")
    finally:
        bus.stop()
        logging.disable(logging.NOTSET)
