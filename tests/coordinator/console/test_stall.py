"""A coordinator in this process, whose loop never runs."""

from contextlib import closing

import httpx

from coordinator.console import api, live
from coordinator.console.server import ConsoleServer
from coordinator.service.journal import Journal, JournalReader
from coordinator.service.loop import Service
from tests.support import free_port, make_site, wait_until


def test_the_health_check_and_the_picture_fail_while_the_loop_does_not_turn(tmp_path, monkeypatch):
    monkeypatch.setattr(api, "STALLED_AFTER_S", 0.2)
    monkeypatch.setattr(live, "DISPATCH_WAIT_S", 0.2)
    site = make_site(extra=f"[console]\nport = 0\n[broker]\nport = {free_port()}")
    with closing(Journal(tmp_path)) as journal, closing(ConsoleServer(site)) as console:
        console.start(Service(site, journal, "edd", 0), JournalReader(journal.path))
        with httpx.Client(base_url=console.url, timeout=60, trust_env=False) as client:
            wait_until(lambda: client.get("healthz").status_code == 503, "the stall to show")
            assert client.get("api/v1/picture").json() == {"error": "dispatch does not answer"}
            assert "floewatch_dispatch_up 0.0" in client.get("metrics").text
