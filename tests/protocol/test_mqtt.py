import queue
import signal
import tracemalloc

import pytest
from paho.mqtt.publish import single

from protocol import mqtt
from protocol.errors import InputError
from protocol.mqtt import Bus, tls_context
from protocol.site.bus import BrokerSettings
from tests.station_node.certificates import start_tls_broker, write_certificates
from tests.support import wait_until


@pytest.fixture
def connect():
    buses = []

    def connect(settings, identity="feed-a", topics=("t/#",), on_message=None, wait=True, **options):
        heard = queue.SimpleQueue()
        bus = Bus(settings, identity, topics, on_message or (lambda *message: heard.put(message)), **options)
        buses.append(bus)
        bus.start()
        if wait:
            wait_until(lambda: bus.connected, "the connection")
        return bus, lambda: heard.get(timeout=60)

    yield connect
    for bus in buses:
        bus.stop()


def at(broker):
    return BrokerSettings(host=broker.host, port=broker.port)


def test_messages_arrive_as_soon_as_it_is_connected(any_broker, connect):
    bus, receive = connect(at(any_broker))
    sent = [(f"t/{n}", bytes([n]) * (n * 3000 + 1)) for n in range(50)]
    assert all(bus.publish(*message) for message in sent)
    assert sorted(receive() for _ in sent) == sorted(sent)


def test_it_waits_for_a_broker_subscribes_again_and_sends_nothing_stale(any_broker, connect):
    changes = []
    bus, receive = connect(at(any_broker), on_connection=changes.append)
    any_broker.kill()
    wait_until(lambda: bus.failure == "nothing listens there", "the cause")
    assert not bus.publish("t/a", b"stale")
    any_broker.start()
    wait_until(lambda: len(changes) == 3, "the new connection")
    assert bus.publish("t/a", b"fresh")
    assert (receive(), changes, bus.failure) == (("t/a", b"fresh"), [True, False, True], "")


def test_a_callback_that_raises_does_not_end_the_connection(mosquitto, connect):
    heard = []
    bus, _ = connect(at(mosquitto), on_message=lambda topic, payload: heard.append(int(payload)))
    bus.publish("t/a", b"no number")
    bus.publish("t/a", b"7")
    assert wait_until(lambda: heard, "the second message") == [7]


def test_an_oversized_message_is_dropped_in_bounded_memory(mosquitto, connect, tmp_path):
    single("t/big", bytes(20_000_000), qos=1, retain=True, hostname=mosquitto.host, port=mosquitto.port)
    tracemalloc.start()
    try:
        bus, receive = connect(at(mosquitto), max_payload_bytes=1000)
        assert not bus.publish("t/a", bytes(1001))
        assert bus.publish("t/a", bytes(1000))
        assert receive() == ("t/a", bytes(1000))
        assert tracemalloc.get_traced_memory()[1] < 5_000_000
    finally:
        tracemalloc.stop()
    assert bus.oversized == 1


def test_a_frozen_broker_bounds_the_backlog_and_does_not_hold_up_a_stop(mosquitto, connect, monkeypatch):
    monkeypatch.setattr(mqtt, "KEEPALIVE_S", 3600)
    bus, _ = connect(at(mosquitto))
    mosquitto.process.send_signal(signal.SIGSTOP)
    try:
        taken = sum(bus.publish("u/a", bytes(500_000)) for _ in range(400))
        assert 0 < taken < 100
        bus.stop()
    finally:
        mosquitto.process.send_signal(signal.SIGCONT)


def test_a_stop_sends_what_was_published(mosquitto, connect):
    _, receive = connect(at(mosquitto))
    sender, _ = connect(at(mosquitto), "feed-b", topics=())
    sender.publish("t/a", b"last words")
    sender.stop()
    assert receive() == ("t/a", b"last words")


def test_plain_mqtt_beyond_loopback_needs_permission(tmp_path):
    with pytest.raises(InputError, match="allow_plain"):
        tls_context(BrokerSettings(host="broker.invalid"), "feed-a", tmp_path)
    assert tls_context(BrokerSettings(host="broker.invalid", allow_plain=True), "feed-a", tmp_path) is None


@pytest.mark.parametrize("name", ["ca.crt", "feed-a.crt", "feed-a.key"])
def test_a_missing_or_spoiled_tls_file_is_named(tmp_path, name):
    write_certificates(tmp_path / "tls", ["feed-a"])
    (tmp_path / "tls" / name).write_text("spoiled")
    with pytest.raises(InputError, match=name):
        tls_context(BrokerSettings(tls_dir="tls"), "feed-a", tmp_path)
    (tmp_path / "tls" / name).unlink()
    with pytest.raises(InputError, match=f"{name}: No such file"):
        tls_context(BrokerSettings(tls_dir="tls"), "feed-a", tmp_path)


def test_mutual_tls_says_why_it_fails_and_takes_a_renewed_certificate(processes, tmp_path, connect):
    good, bad = tmp_path / "good", tmp_path / "bad"
    broker = start_tls_broker(processes, good, ["feed-a"])
    write_certificates(bad, ["feed-a"])
    bus, receive = connect(BrokerSettings(port=broker.port, tls_dir="bad"), base_dir=tmp_path, wait=False)
    wait_until(lambda: "broker's certificate is not trusted" in bus.failure, "our distrust")
    (bad / "ca.crt").write_bytes((good / "ca.crt").read_bytes())
    wait_until(lambda: bus.failure.startswith("TLS failed"), "the broker's distrust")
    for name in ("feed-a.crt", "feed-a.key"):
        (bad / name).write_bytes((good / name).read_bytes())
    wait_until(lambda: bus.publish("t/a", bytes(200_000)), "the connection")
    assert receive() == ("t/a", bytes(200_000))
