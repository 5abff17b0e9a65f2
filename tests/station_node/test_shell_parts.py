import pytest

from protocol.certificate import certificate_end_s
from station_node.inbox import MAX_WAITING_BYTES, Event, Inbox
from station_node.ports import port_address
from tests.station_node.certificates import write_certificates
from tests.support import make_site


@pytest.mark.parametrize("days", [-3, 400, 15_000])  # from 2050 on, a certificate writes its times in another form
def test_a_certificate_s_end_is_read(tmp_path, days):
    end_s = write_certificates(tmp_path, ["station-north"], days)
    assert certificate_end_s(tmp_path / "station-north.crt") == end_s
    with pytest.raises(ValueError, match="not a certificate"):
        certificate_end_s(tmp_path / "station-north.key")


def test_a_flood_from_one_source_is_bounded_and_crowds_out_no_other():
    inbox = Inbox()
    for _ in range(1000):
        inbox.put(Event("bytes", "north-1", bytes(4096)))
    others = [Event("bytes", "north-2", b"x"), Event("plan", data=b"x"), Event("port", "north-1", failure="lost")]
    for event in others:
        inbox.put(event)
    events = inbox.take(0)
    assert events[-3:] == others
    assert 1000 - inbox.overflowed == len(events) - 3 <= MAX_WAITING_BYTES / 4096


def test_a_vehicle_with_no_port_gets_a_stable_one():
    site = make_site()
    assert port_address(site, site.stations[0].vehicles[0]) == "/dev/floewatch/north-1"
