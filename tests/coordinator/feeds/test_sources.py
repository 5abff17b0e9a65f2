"""Real sockets, ptys and folders, with the feeds' own threads."""

import os
import socket
import tty

import pytest

from coordinator.feeds import start_feeds
from protocol.clock import SiteClock
from tests.coordinator.ice.readers.samples import ttm
from tests.support import free_port, make_site, wait_until


def line(number):
    return f"{ttm(number, time='')}\r\n".encode()


class Running:
    def __init__(self, source, extra=""):
        site = make_site(extra=f'[[feed]]\nname = "bus"\n[[feed]]\nname = "mast"\nsource = "{source}"\n{extra}')
        self.fixes = []
        self.feeds = start_feeds(site, SiteClock(site.clock), lambda _, reading: self.fixes.extend(reading.fixes))

    def wait_for(self, name, send=lambda: None):
        def heard():
            send()  # again and again, since what is sent before the port is open is lost
            return next((fix for fix in self.fixes if name in fix.floe), None)

        return wait_until(heard, name)

    def wait_until_down(self):
        return wait_until(self.feeds.problems, "the feed to be down")["mast"]


@pytest.fixture
def run():
    started = []
    yield lambda *arguments: started.append(Running(*arguments)) or started[-1]
    for running in started:
        running.feeds.stop()


@pytest.mark.parametrize("scheme", ["tcp", "socket"])
def test_a_server_that_starts_late_and_hangs_up_is_connected_to_again(run, scheme):
    with socket.socket() as server:
        server.bind(("127.0.0.1", 0))
        server.settimeout(60)
        running = run(f"{scheme}://127.0.0.1:{server.getsockname()[1]}")
        assert "refused" in running.wait_until_down()
        server.listen()
        for number in (1, 2):
            with server.accept()[0] as connection:
                running.wait_for(f"mast-RA0{number}", lambda c=connection, n=number: c.sendall(line(n)))
                wait_until(lambda: not running.feeds.problems(), "the problem to clear")


def test_udp_datagrams_need_no_line_end(run):
    address = ("127.0.0.1", free_port())
    running = run("udp://{}:{}".format(*address), "default_diameter_m = 80")
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        fix = running.wait_for("RA01", lambda: sender.sendto(b"UdPbC\0\\s:RA0001*00\\" + line(1).rstrip(), address))
    assert (fix.place_km, fix.diameter_m) == (10j, 80)


def test_a_serial_port_that_is_unplugged_is_opened_again(run, tmp_path):
    link = tmp_path / "ttyRADAR"
    running = run(link)
    for number in (1, 2):
        assert "ttyRADAR" in running.wait_until_down()
        master, slave = os.openpty()
        tty.setraw(slave)
        link.symlink_to(os.ttyname(slave))
        running.wait_for(f"RA0{number}", lambda m=master, n=number: os.write(m, line(n)))
        link.unlink()
        os.close(slave)
        os.close(master)


def test_a_folder_is_read_with_its_feeds_options(run, tmp_path):
    running = run(tmp_path / "inbox", 'date_order = "mdy"')
    running.wait_until_down()
    (tmp_path / "inbox").mkdir()
    (tmp_path / "inbox" / "buoy.csv").write_text("date,lat,lon\n01/02/1970,76.1,20\n")
    assert running.wait_for("buoy").time_s == 86_400


def test_a_missing_folder_is_not_called_a_port(run, tmp_path):
    assert run(tmp_path / "inbox").wait_until_down() == f"{tmp_path / 'inbox'}: No such file or directory"
