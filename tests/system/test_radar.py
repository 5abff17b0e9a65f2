"""A radar speaks NMEA to the live stack, and the floe that it tracks gets scanned."""

import os
import socket
import time
import tty

import pytest

from tests.coordinator.ice.readers.samples import sentence
from tests.support import free_port, site_text
from tests.system.live import PATIENT_LINKS, START_S


@pytest.fixture
def serial_radar():
    master, slave = os.openpty()
    tty.setraw(slave)
    os.set_blocking(master, False)
    yield os.ttyname(slave), lambda data: os.write(master, data)
    os.close(master)
    os.close(slave)


@pytest.fixture
def udp_radar():
    address = ("127.0.0.1", free_port())
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        yield "udp://{}:{}".format(*address), lambda data: sender.sendto(data, address)


def sweep(bearing_deg):
    """A floe 12 km out on a bearing from the bow, which points east, drifting slowly towards the platform."""
    clock, day = time.strftime("%H%M%S %d,%m,%Y", time.gmtime(START_S)).split()
    target = f"RATTM,07,12.0,{bearing_deg},R,0.02,{(bearing_deg + 270) % 360},T,0.0,,K,,T,,{clock},A"
    return "".join(f"{sentence(body)}\r\n" for body in (f"GPZDA,{clock},{day},,", "HEHDT,90.0,T", target)).encode()


def test_floes_from_a_serial_and_a_udp_radar_are_scanned(live_site, embedded_broker, serial_radar, udp_radar):
    radars = {"mast": (*serial_radar, 270, "north"), "net": (*udp_radar, 0, "east")}
    feeds = "".join(f'[[feed]]\nname = "{name}"\nsource = "{radar[0]}"\n' for name, radar in radars.items())
    floes = {name: f"{name}-RA07-20300301T000000" for name in radars}
    live = live_site(embedded_broker, site_text(extra=PATIENT_LINKS + feeds), speed=20_000)
    live.start()
    live.wait_until_up()

    def both_are_known(picture):
        for _, send, bearing_deg, _ in radars.values():
            send(sweep(bearing_deg))
        return all(map(picture.floe, floes.values()))

    live.wait_for_picture(both_are_known, "both radars' floes to be known")
    live.start_clock()
    for name, (*_, station) in radars.items():
        assert live.wait_for_result(floes[name]).vehicle == f"{station}-1"
