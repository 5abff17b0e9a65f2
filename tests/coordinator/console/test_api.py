"""The API of a real `floewatch run`, with no dock behind it."""

import csv
import io
import json
import queue
import resource
import socket
import ssl
import subprocess
from contextlib import ExitStack, closing

import httpx
import pytest

from coordinator.console.server import MAX_CONNECTIONS
from coordinator.service.journal import Journal
from firmware_sim.bench.broker import LocalBroker
from firmware_sim.bench.processes import ProcessGroup
from protocol.mqtt import ALARMS_IDENTITY, Bus
from protocol.site.loader import load_site
from tests.coordinator.dispatch.desk import START_S, Desk, from_north
from tests.support import free_port, program, run_program, site_text, wait_until

FORMULA = '=HYPERLINK("x"),<b>[red]'
ACTOR, WATCHER = ("duty", "a long password"), ("guest", "another password")
HOLD = {"action": "hold"}


class Coordinator:
    def __init__(self, group, folder, broker, console=""):
        self.port, self.site_path = free_port(), folder / "site.toml"
        tables = f"""
            [broker]\nhost = "127.0.0.1"\nport = {broker.port}
            [links]\nheartbeat_s = 0.1\nsilent_after_s = 0.2
            [clock]\nsite_start_s = {START_S + 60}\nstart_file = "{folder / "never"}"
            [console]\nport = {self.port}\n{console}"""
        self.site_path.write_text(site_text(extra=tables))
        with closing(Journal(folder)) as journal:
            desk = Desk(journal=journal)
            desk.see(from_north(FORMULA))
            desk.north.come_home(desk.north.launch(START_S), START_S, keel_m=24)
            desk.settle()
        command = [program("floewatch"), "run", self.site_path, "--policy", "edd", "--state-dir", folder]
        self.process = group.add("coordinator", command)
        self.process.start()
        wait_until(lambda: "the console is at" in self.process.log() or not self.process.running, "the console")
        self.url = f"http://127.0.0.1:{self.port}"

    def client(self, **options):
        return httpx.Client(**{"base_url": self.url, "timeout": 60, "trust_env": False} | options)


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("console")
    for (name, password), rights in ((ACTOR, "act"), (WATCHER, "watch")):
        done = run_program("floewatch", "user", folder / "users.toml", name, "--rights", rights, input=f"{password}\n")
        assert done.returncode == 0, done.stderr
    with ProcessGroup(folder) as group:
        broker = LocalBroker.embedded(group)
        broker.start()
        yield Coordinator(group, folder, broker, 'users_file = "users.toml"\nnames = ["ice.platform.test"]')


@pytest.fixture
def actor(guarded):
    with guarded.client(auth=ACTOR) as client:
        yield client


def floe_named(client, name):
    return next((floe for floe in client.get("/api/v1/picture").json()["floes"] if floe["name"] == name), None)


def test_the_users_file_is_private_and_holds_no_password(guarded):
    path = guarded.site_path.with_name("users.toml")
    assert path.stat().st_mode & 0o077 == 0
    assert ACTOR[1] not in path.read_text()


@pytest.mark.parametrize("auth", [None, ("duty", "wrong"), ("nobody", ACTOR[1])])
def test_without_a_right_password_only_the_health_check_answers(guarded, actor, auth):
    assert actor.get("/").status_code == 200
    with guarded.client(auth=auth) as client:
        for path in ("/", "/static/main.js", "/api/v1/picture", "/metrics"):
            assert client.get(path).status_code == 401
        assert client.get("/healthz").json() == {"status": "ok"}


def test_a_watcher_may_not_act(guarded):
    with guarded.client(auth=WATCHER) as client:
        assert client.get("/api/v1/me").json() == {"name": "guest", "may_act": False}
        for path in ("actions", "sightings", "ice"):
            assert client.post(f"/api/v1/{path}", json=HOLD).status_code == 403


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"host": "elsewhere.test"}, 400),
        ({"host": "127.0.0.1.elsewhere.test"}, 400),
        ({"origin": "http://elsewhere.test"}, 403),
        ({"origin": "http://127.0.0.1:1"}, 403),
        ({"origin": "null"}, 403),
        ({"sec-fetch-site": "cross-site"}, 403),
        ({"content-type": "text/plain"}, 415),
    ],
)
def test_a_request_from_another_site_is_refused(actor, headers, status):
    assert actor.post("/api/v1/actions", json=HOLD, headers=headers).status_code == status
    assert not actor.get("/api/v1/picture", headers={"host": "ice.platform.test"}).json()["hold"]


def test_a_body_past_the_limit_is_refused_whether_or_not_it_says_its_length(actor):
    headers = {"content-type": "application/json"}
    for content in (b" " * 70_000, iter([b" " * 35_000] * 2)):
        assert actor.post("/api/v1/actions", content=content, headers=headers).status_code == 413


def test_connections_are_limited_and_mute_ones_do_not_shut_the_watch_out(guarded, actor):
    with ExitStack() as stack:
        mute = [stack.enter_context(socket.create_connection(("127.0.0.1", guarded.port), 60))]
        mute += [
            stack.enter_context(socket.create_connection(("127.0.0.1", guarded.port))) for _ in range(MAX_CONNECTIONS)
        ]
        assert mute[0].recv(1) == b""
        assert actor.get("/api/v1/picture").status_code == 200


@pytest.mark.parametrize(
    ("path", "body", "status", "cause"),
    [
        ("actions", {"action": "explode"}, 400, "explode"),
        ("actions", {"action": "dismiss", "floe": "ghost"}, 409, "no floe 'ghost'"),
        ("sightings", {"floe": "x", "lat": 76}, 400, "give one place"),
        ("sightings", {"floe": "x", "lat": 76, "lon": 20, "speed_m_s": 1}, 400, "course_deg"),
        ("sightings", {"floe": "x", "lat": 76, "lon": 20, "time": "2099-01-01"}, 400, "ahead of the site's clock"),
        ("ice?name=notes.txt", "no ice here", 400, "notes.txt"),
    ],
)
def test_a_bad_request_names_its_cause(actor, path, body, status, cause):
    reply = actor.post(f"/api/v1/{path}", json=body)
    assert (reply.status_code, cause in reply.json()["error"]) == (status, True), reply.text


def test_an_action_is_journalled_with_its_author_and_pending_at_an_unreached_dock(actor):
    action = {"action": "service", "station": "east", "in_service": False}
    reply = actor.post("/api/v1/actions", json=action, headers={"x-floewatch-author": "someone else"}).json()
    assert (reply["author"], reply["pending_at"]) == ("duty", ["east"])
    events = actor.get("/api/v1/events", params={"subject": "east"}).json()["events"]
    assert {"kind": "action", "text": "Take dock east out of service", "author": "duty"}.items() <= events[0].items()


def test_a_long_poll_carries_only_the_floes_that_changed(actor):
    first = actor.get("/api/v1/picture").json()
    sighting = {"floe": "by hand", "range_km": 20, "bearing_deg": 90, "speed_m_s": 0.2, "course_deg": 270}
    assert actor.post("/api/v1/sightings", json=sighting).json()["new"] == 1
    changes = actor.get("/api/v1/picture", params={"since": first["token"]}).json()
    assert ([floe["name"] for floe in changes["floes"]], changes["gone"]) == (["by hand"], [])
    assert floe_named(actor, "by hand")["trail_km"] == [[20, 0]]


def test_names_stay_text_in_exports_and_on_the_terminal(guarded, actor):
    (scan,) = csv.DictReader(io.StringIO(actor.get("/api/v1/scans.csv").text))
    assert (scan["floe"], scan["deepest_keel_m"], scan["hazard"]) == (f"'{FORMULA}", "24.0", "yes")
    (sortie,) = csv.DictReader(io.StringIO(actor.get("/api/v1/sorties.csv").text))
    assert (sortie["floe"], sortie["outcome"]) == (f"'{FORMULA}", "scanned")
    environment = {"FLOEWATCH_PASSWORD": WATCHER[1], "COLUMNS": "200"}
    done = run_program("floewatch", "status", guarded.site_path, "--user", "guest", env=environment)
    assert f"ALARM: {FORMULA} has a 24.0 m keel" in done.stdout
    assert run_program("floewatch", "status", guarded.url).returncode == 2


def test_the_picture_as_geojson_is_in_longitude_and_latitude(actor):
    features = actor.get("/api/v1/picture.geojson").json()["features"]
    (floe,) = (f for f in features if (f["properties"]["kind"], f["properties"]["name"]) == ("floe", FORMULA))
    assert floe["geometry"]["coordinates"] == pytest.approx([20, 76.2507], abs=1e-3)
    assert floe["properties"]["state"] == "hazard"
    assert actor.get("/api/v1/picture.geojson", params={"at": "2001-01-01"}).status_code == 404


def test_metrics_are_in_the_prometheus_form(actor):
    lines = actor.get("/metrics").text.splitlines()
    assert {'floewatch_floes{state="hazard"} 1.0', "floewatch_dispatch_up 1.0"} <= set(lines)


def test_alarms_are_published_and_a_malformed_message_is_only_counted(guarded, actor):
    heard = queue.Queue()
    bus = Bus(
        load_site(guarded.site_path).broker, ALARMS_IDENTITY, ["floewatch/alarms"], lambda _, data: heard.put(data)
    )
    bus.start()
    try:
        assert FORMULA in [alarm["subject"] for alarm in json.loads(heard.get(timeout=60))["alarms"]]
        for topic in ("floewatch/state/north", "floewatch/fixes/radar"):
            wait_until(lambda topic=topic: bus.publish(topic, b"\xc1 nonsense"), "the broker")
        wait_until(lambda: "floewatch_malformed_total 2.0" in actor.get("/metrics").text, "both to be counted")
    finally:
        bus.stop()


def test_beyond_loopback_it_refuses_to_start_without_credentials(tmp_path):
    (tmp_path / "site.toml").write_text(site_text(extra='[console]\nhost = "0.0.0.0"'))
    done = run_program("floewatch", "run", "site.toml", cwd=tmp_path)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "needs credentials" in done.stderr


def test_it_serves_tls_and_a_full_disk_fails_the_health_check(processes, embedded_broker, tmp_path):
    request = "openssl req -x509 -newkey ed25519 -nodes -subj /CN=console -addext subjectAltName=IP:127.0.0.1"
    subprocess.run([*request.split(), "-keyout", "key", "-out", "crt"], cwd=tmp_path, check=True, capture_output=True)
    coordinator = Coordinator(processes, tmp_path, embedded_broker, 'certificate_file = "crt"\nkey_file = "key"')
    trust = ssl.create_default_context(cafile=tmp_path / "crt")
    with coordinator.client(base_url=coordinator.url.replace("http", "https"), verify=trust) as client:
        assert client.get("/healthz").status_code == 200
        _, most_bytes = resource.getrlimit(resource.RLIMIT_FSIZE)
        resource.prlimit(coordinator.process.pid, resource.RLIMIT_FSIZE, (4096, most_bytes))
        assert client.post("/api/v1/actions", json=HOLD).status_code == 503
        assert client.get("/healthz").status_code == 503
        assert "storage" in [alarm["kind"] for alarm in client.get("/api/v1/picture").json()["alarms"]]
        resource.prlimit(coordinator.process.pid, resource.RLIMIT_FSIZE, (most_bytes, most_bytes))
        wait_until(lambda: client.get("/healthz").status_code == 200, "the journal to be written again")
        assert "Hold all launches" in [event["text"] for event in client.get("/api/v1/events").json()["events"]]
