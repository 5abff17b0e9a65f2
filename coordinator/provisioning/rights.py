"""Who is on the bus, and the least that each needs to read and write there."""

from typing import NamedTuple

from protocol.mqtt import ALARMS_IDENTITY, COORDINATOR_IDENTITY, feed_identity, station_identity, vehicle_identity
from protocol.site import MQTT_PORT, Site
from protocol.site.feeds import MQTT_SOURCE
from protocol.topics import ANY, Topics

DEFAULT_FEED = "ice"


class Client(NamedTuple):
    identity: str
    reads: tuple[str, ...]
    writes: tuple[str, ...]


def clients(site: Site) -> list[Client]:
    topics = Topics(site.broker.prefix)
    found = [
        Client(
            COORDINATOR_IDENTITY,
            reads=(topics.state(ANY), topics.fixes(ANY)),
            writes=(topics.plan(ANY), topics.receipts(ANY), topics.alarms()),
        )
    ]
    for station in site.stations:
        networked = [vehicle.name for vehicle in station.vehicles if vehicle.port == MQTT_PORT]
        up = tuple(topics.to_dock(station.name, name) for name in networked)
        down = tuple(topics.to_vehicle(station.name, name) for name in networked)
        found.append(
            Client(
                station_identity(station.name), (topics.plan(station.name), *up), (topics.state(station.name), *down)
            )
        )
        found += [Client(vehicle_identity(name), (down[n],), (up[n],)) for n, name in enumerate(networked)]
    feeds = [feed.name for feed in site.feeds if feed.source == MQTT_SOURCE] if site.feeds else [DEFAULT_FEED]
    found += [Client(feed_identity(name), (topics.receipts(name),), (topics.fixes(name),)) for name in feeds]
    return [*found, Client(ALARMS_IDENTITY, (topics.alarms(),), ())]


def acl_text(allowed: list[Client]) -> str:
    """Return Mosquitto's access list."""
    lines = ["# Written by `floewatch provision`. What is not listed is denied."]
    for client in allowed:
        lines += ["", f"user {client.identity}"]
        lines += [f"topic read {topic}" for topic in client.reads]
        lines += [f"topic write {topic}" for topic in client.writes]
    return "\n".join(lines) + "\n"
