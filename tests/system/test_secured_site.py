"""A provisioned site: Mosquitto on the generated files, and every program from its own folder."""

import json
import queue
import ssl
import time
from contextlib import ExitStack

import pytest
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from coordinator.service.journal import JOURNAL_NAME, JournalReader
from firmware_sim.bench.broker import LocalBroker, find_mosquitto, free_port
from firmware_sim.bench.processes import ProcessGroup
from tests.support import program, run_program, site_text, wait_until
from tests.system.live import PATIENCE_S, PATIENT_LINKS, START_S, ice_text


class Secured:
    def __init__(self, group, folder):
        self.group, self.folder, self.root, self.port = group, folder, folder / "deployment", free_port()
        self.site_path = folder / "site.toml"
        tables = f"""{PATIENT_LINKS}
            [broker]\nhost = "127.0.0.1"\nport = {self.port}
            [console]\nport = 0
            [clock]\nspeed = 3000\nsite_start_s = {START_S}\nstart_file = "{folder / "start"}"
            [vehicles.north-1]\nport = "{folder / "pty"}"
            [vehicles.east-1]\nport = "mqtt"
            [[feed]]\nname = "radar"\nsilent_after_min = 1e6"""
        self.site_path.write_text(
            site_text({"north": (0, 10, 1), "east": (10, 0, 1), "south": (0, -10, 1)}, extra=tables)
        )

    def provision(self, *options, root=None):
        done = run_program("floewatch", "provision", self.site_path, root or self.root, *options)
        assert done.returncode == 0, done.stderr

    def start_broker(self):
        command = ["env", "-C", self.root / "platform" / "broker", find_mosquitto(), "-c", "mosquitto.conf"]
        self.broker = LocalBroker(self.group.add("broker", command), self.port)
        self.broker.start()

    def start(self, folder, name, *arguments):
        site = self.root / folder / "site.toml"
        arguments = [site if argument == "SITE" else argument for argument in arguments]
        process = self.group.add(f"{name}-{folder}", [program(name), *arguments, "--state-dir", self.folder / folder])
        process.start()
        return process


class Visitor:
    """A plain paho client, free to choose its client id and its topics."""

    def __init__(self, secured, identity, client_id=None, root=None):
        self.heard, self.events = queue.Queue(), queue.Queue()
        context = ssl.create_default_context(cafile=secured.root / "ca" / "ca.crt")
        if identity is not None:
            tls = (root or secured.root) / ("platform" if identity == "coordinator" else identity) / "tls"
            context.load_cert_chain(tls / f"{identity}.crt", tls / f"{identity}.key")
        self.client = Client(CallbackAPIVersion.VERSION2, client_id or identity, reconnect_on_failure=False)
        self.client.tls_set_context(context)
        self.client.on_connect = lambda *details: self.events.put("refused" if details[3].is_failure else "accepted")
        self.client.on_disconnect = lambda *_: self.events.put("refused")
        self.client.on_subscribe = lambda *_: self.events.put("subscribed")
        self.client.on_message = lambda _client, _data, message: self.heard.put((message.topic, message.payload))
        try:
            self.client.connect("127.0.0.1", secured.port)
        except OSError:
            self.events.put("refused")
        else:
            self.client.loop_start()
        self.verdict = self.events.get(timeout=PATIENCE_S)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.client.disconnect()
        self.client.loop_stop()

    def listen_to_everything(self):
        self.client.subscribe("#")
        assert self.events.get(timeout=PATIENCE_S) == "subscribed"
        return self

    def say(self, topic, payload):
        """Return once the broker has dealt with it, whether by passing it on or by dropping it."""
        self.client.publish(topic, payload, qos=1).wait_for_publish(PATIENCE_S)

    def next(self):
        return self.heard.get(timeout=PATIENCE_S)


@pytest.fixture
def secured(tmp_path):
    if find_mosquitto() is None:
        pytest.skip("Mosquitto is not installed (apt-get install mosquitto)")
    with ProcessGroup(tmp_path) as group:
        yield Secured(group, tmp_path)


def test_serial_and_networked_vehicles_fly_over_mutual_tls_and_the_checks_disturb_nothing(secured):
    secured.provision("--days", "20")
    secured.start_broker()
    coordinator = secured.start("platform", "floewatch", "run", "SITE", "--policy", "edd")
    nodes = [
        secured.start(f"station-{name}", "floewatch-node", "run", "SITE", "--station", name)
        for name in ("north", "east", "south")
    ]
    secured.start("station-north", "floewatch-bench", "vehicle", "--site", "SITE", "--name", "north-1")
    secured.start("vehicle-east-1", "floewatch-bench", "vehicle", "--site", "SITE", "--name", "east-1")
    services = [coordinator, *nodes]
    wait_until(lambda: all("connected to the broker" in process.log() for process in services), "TLS", PATIENCE_S)
    wait_until(
        lambda: all("ready" in node.log().replace("already", "") for node in nodes[:2]), "the vehicles", PATIENCE_S
    )
    (secured.folder / "start.draft").write_text(repr(time.time()))
    (secured.folder / "start.draft").replace(secured.folder / "start")

    ice = ice_text(("A", START_S, 0, 14, 1500, 0.005, 180), ("B", START_S, 14, 0, 1500, 0.005, 270))
    with Visitor(secured, "feed-radar").listen_to_everything() as feed:
        feed.say("floewatch/fixes/radar", ice)
        assert feed.next()[0] == "floewatch/receipts/radar"
    journal = JournalReader(secured.folder / "platform" / JOURNAL_NAME)
    wait_until(lambda: len(list(journal.sorties())) == 2, "both scans", PATIENCE_S)
    assert {(s.result.vehicle, s.result.outcome) for s in journal.sorties()} == {
        ("north-1", "scanned"),
        ("east-1", "scanned"),
    }

    with Visitor(secured, "alarms").listen_to_everything() as listener:
        alarms = json.loads(listener.next()[1])["alarms"]
    assert {"north", "broker.crt", "vehicle-east-1.crt"} <= {a["subject"] for a in alarms if a["kind"] == "certificate"}

    for folder, name, *options in (("platform", "floewatch"), ("station-north", "floewatch-node", "--station=north")):
        done = run_program(
            name, "check", secured.root / folder / "site.toml", "--state-dir", secured.folder / folder, *options
        )
        assert done.returncode == 0, done.stdout
        assert "accepts this certificate" in done.stdout
        assert "is sound, of version 1" in done.stdout
    assert [process.log().count("connected to the broker") for process in services] == [1] * 4


def test_no_certificate_another_authoritys_and_a_revoked_one_are_refused(secured):
    secured.provision()
    secured.provision("--revoke", "south")
    secured.provision(root=secured.folder / "other")
    secured.start_broker()
    for identity, root in ((None, None), ("station-north", secured.folder / "other"), ("station-south", None)):
        with Visitor(secured, identity, "station-north", root) as visitor:
            assert visitor.verdict == "refused"
    with Visitor(secured, "station-north") as visitor:
        assert visitor.verdict == "accepted"
    done = run_program("floewatch-node", "check", secured.root / "station-south" / "site.toml", "--station=south")
    assert done.returncode == 1
    assert "FAIL broker" in done.stdout
    assert "--renew" in done.stdout


def test_nobody_reads_forges_or_evicts_beyond_its_own_rights(secured):
    secured.provision()
    secured.start_broker()
    link = "floewatch/link/east/east-1"
    rightful = {
        "floewatch/plan/north": ("coordinator", "station-north"),
        "floewatch/plan/east": ("coordinator", "station-east"),
        "floewatch/state/north": ("station-north", "coordinator"),
        "floewatch/state/east": ("station-east", "coordinator"),
        f"{link}/down": ("station-east", "vehicle-east-1"),
        f"{link}/up": ("vehicle-east-1", "station-east"),
        "floewatch/fixes/radar": ("feed-radar", "coordinator"),
        "floewatch/receipts/radar": ("coordinator", "feed-radar"),
        "floewatch/alarms": ("coordinator", "alarms"),
    }
    with ExitStack() as stack:
        # Each comes under the coordinator's client id, which would evict the one before it if the broker took it.
        names = dict.fromkeys(name for pair in rightful.values() for name in pair)
        visitors = {
            name: stack.enter_context(Visitor(secured, name, "coordinator")).listen_to_everything() for name in names
        }
        for topic, (writer, reader) in rightful.items():
            for name, visitor in visitors.items():
                if name != writer:
                    visitor.say(topic, "forged")
            visitors[writer].say(topic, "real")
            assert visitors[reader].next() == (topic, b"real")
        for visitor in visitors.values():
            visitor.listen_to_everything()  # a round trip, behind anything still on its way
            assert visitor.heard.empty()
