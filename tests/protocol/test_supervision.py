import math
import os
import queue
import signal
import socket

import pytest

from protocol.supervision import Supervisor


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_wakes_the_loop_and_asks_it_to_stop(number):
    before, inbox = signal.getsignal(number), queue.SimpleQueue()
    with Supervisor(lambda: inbox.put("woken")) as supervisor:
        assert not supervisor.stop_requested
        signal.raise_signal(number)
        assert inbox.get(timeout=60) == "woken"
        assert supervisor.stop_requested
    assert signal.getsignal(number) == before


def test_systemd_hears_ready_alive_and_stopping(monkeypatch):
    name = f"floewatch-test-{os.getpid()}"
    monkeypatch.setenv("NOTIFY_SOCKET", f"@{name}")
    monkeypatch.setenv("WATCHDOG_USEC", "4000000000")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0{name}")
        with Supervisor() as supervisor:
            supervisor.ready()
            supervisor.feed()
            supervisor.feed()
        assert [systemd.recv(99) for _ in range(3)] == [b"READY=1", b"WATCHDOG=1", b"STOPPING=1"]
    assert supervisor.feed_every_s == 1000


def test_another_process_s_watchdog_is_not_fed(monkeypatch):
    monkeypatch.setenv("WATCHDOG_USEC", "1000000")
    monkeypatch.setenv("WATCHDOG_PID", str(os.getpid() + 1))
    assert Supervisor().feed_every_s == math.inf
