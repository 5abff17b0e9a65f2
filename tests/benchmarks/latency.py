"""From a fix published to its order stored on the dock: python -m tests.benchmarks.latency [SAMPLES]

Mosquitto, the coordinator with `edd`, four nodes and eight vehicles run at real speed. Each sample is a new floe. Its
time ends when the dock's state, which a node sends only after it has stored the plan, comes back through the broker.
"""

import cmath
import http.client
import json
import math
import queue
import random
import socket
import statistics
import sys
import tempfile
import time
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from firmware_sim.bench.broker import LocalBroker, find_mosquitto
from firmware_sim.bench.processes import ProcessGroup
from protocol.codec import decode
from protocol.messages import State
from protocol.topics import ANY, Topics
from tests.support import site_text
from tests.system.live import LiveSite, ice_text

MOST_P99_MS = 50
SAMPLES = 300
STATIONS = {"north": (0, 10, 2), "east": (10, 0, 2), "south": (0, -10, 2), "west": (-10, 0, 2)}
STANDING_FLOES = 3  # so that vehicles are out, and the dock holds orders already
REST_S = 0.05
ANSWER_WITHIN_S = 30


@contextmanager
def mosquitto_site(text, **setup):
    """Yield a `LiveSite` with Mosquitto up, and nothing else started."""
    program = find_mosquitto() or sys.exit("this benchmark needs Mosquitto (apt-get install mosquitto)")
    with ExitStack() as cleanup:
        folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory()))
        group = cleanup.enter_context(ProcessGroup(folder))
        broker = LocalBroker.mosquitto(group, program, folder)
        broker.start()
        live = LiveSite(group, folder, broker, text, **setup)
        cleanup.callback(live.feed.stop)
        yield live


@contextmanager
def running_site(exact=False):
    """Yield a `LiveSite` that is at work."""
    with mosquitto_site(site_text(STATIONS, exact, "[links]"), speed=1) as live:
        live.run()
        chance = random.Random(0)
        live.send(ice_text(*(_floe(f"standing-{n}", live, chance) for n in range(STANDING_FLOES))))
        live.wait_until(live.flights, "the first launches")
        yield live


def _floe(name, live, chance):
    """All drift south together, as a pack does, on lines that cross the safety zone."""
    place_km = cmath.rect(chance.uniform(16, 20), math.radians(90 + chance.uniform(-10, 10)))
    return name, live.clock.now_s() - 0.001, place_km.real, place_km.imag, 500, 0.06, 180


class _Probe:
    """A plain paho client, which notes when each message arrives."""

    def __init__(self, live):
        self.heard = queue.SimpleQueue()
        self.client = Client(CallbackAPIVersion.VERSION2, "latency-probe")
        self.client.on_message = lambda _c, _d, message: self.heard.put((time.perf_counter(), message))
        self.client.connect(*live.site.broker.address)
        self.client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.client.subscribe([("echo", 1), (Topics(live.site.broker.prefix).state(ANY), 0)])
        self.client.loop_start()

    def time_s(self, topic, payload, is_answer):
        sent_s = time.perf_counter()
        self.client.publish(topic, payload, qos=1)
        while (left_s := sent_s + ANSWER_WITHIN_S - time.perf_counter()) > 0:
            heard_s, message = self.heard.get(timeout=left_s)
            if is_answer(message):
                return heard_s - sent_s
        raise TimeoutError(f"no answer to {payload!r}")

    def close(self):
        self.client.disconnect()
        self.client.loop_stop()


def measure(live, samples=SAMPLES, prefix="sample"):
    """Return the seconds from each fix to its stored order, and of a bare QoS 1 round trip made before each."""
    topic, chance = Topics(live.site.broker.prefix).fixes("probe"), random.Random(1)
    orders_s, bare_s = [], []
    with closing(_Probe(live)) as probe:
        for name in (f"{prefix}-{number}" for number in range(samples)):

            def is_stored(message, name=name):
                return message.topic != "echo" and any(o.floe == name for o in decode(message.payload, State).orders)

            time.sleep(REST_S)
            bare_s.append(probe.time_s("echo", name, lambda message: message.topic == "echo"))
            orders_s.append(probe.time_s(topic, ice_text(_floe(name, live, chance)), is_stored))
            _dismiss(live, name)  # or the docks would be booked up, and give the next floe no order
    return orders_s, bare_s


def _dismiss(live, floe):
    with closing(http.client.HTTPConnection(live.site.console.host, live.console_port, timeout=30)) as connection:
        body = json.dumps({"action": "dismiss", "floe": floe})
        connection.request("POST", "/api/v1/actions", body, {"content-type": "application/json"})
        response = connection.getresponse()
        assert response.status == http.HTTPStatus.OK, response.read()


def p99_ms(times_s):
    return 1000 * sorted(times_s)[math.ceil(0.99 * len(times_s)) - 1]


def summary(times_s):
    median_ms, worst_ms = 1000 * statistics.median(times_s), 1000 * max(times_s)
    return f"median {median_ms:.1f} ms, p99 {p99_ms(times_s):.1f} ms, worst {worst_ms:.1f} ms"


def main():
    samples, met = int(sys.argv[1]) if len(sys.argv) > 1 else SAMPLES, True
    for exact in (True, False):
        with running_site(exact) as live:
            orders_s, bare_s = measure(live, samples)
        print(f"{'exact' if exact else 'estimated'} drift, {samples} floes")
        print(f"  fix to stored order:   {summary(orders_s)} (target: p99 {MOST_P99_MS} ms)")
        print(f"  bare QoS 1 round trip: {summary(bare_s)}")
        met = met and p99_ms(orders_s) <= MOST_P99_MS
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
