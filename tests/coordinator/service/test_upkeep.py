"""`floewatch backup`, `floewatch check`, and the coordinator under a supervisor."""

import os
import socket
import sqlite3
from contextlib import closing

from coordinator.service.journal import JOURNAL_NAME, Journal
from tests.coordinator.service.test_journal import live_a_day
from tests.support import free_port, program, run_program, site_text, wait_until


def test_a_backup_of_a_live_journal_restores_whole(tmp_path):
    (tmp_path / "restored").mkdir()
    target = tmp_path / "restored" / JOURNAL_NAME
    with closing(Journal(tmp_path)) as journal:
        desk = live_a_day(journal)
        with closing(sqlite3.connect(journal.path)) as writer:
            writer.execute("DELETE FROM records")  # a transaction that is open, and never committed
            assert run_program("floewatch", "backup", target, "--state-dir", tmp_path).returncode == 0
        again = run_program("floewatch", "backup", target, "--state-dir", tmp_path)
    assert (again.returncode, "exists already" in again.stderr) == (2, True)
    assert os.listdir(target.parent) == [JOURNAL_NAME]
    with closing(Journal(target.parent)) as restored:
        ledger, fixes = restored.load(desk.now_s)
    assert (ledger.floes, ledger.orders, len(fixes)) == (desk.core.ledger.floes, desk.core.ledger.orders, 2)


def test_the_check_names_each_failure_and_its_remedy(tmp_path):
    tables = f'[broker]\nhost = "127.0.0.1"\nport = {free_port()}\n[[feed]]\nname = "radar"\nsource = "no-such-port"'
    (tmp_path / "site.toml").write_text(site_text(extra=tables))
    (tmp_path / JOURNAL_NAME).write_bytes(b"not a database" * 100)
    done = run_program("floewatch", "check", "site.toml", "--state-dir", ".", cwd=tmp_path)
    lines = done.stdout.splitlines()
    failed = {line.partition(":")[0]: lines[n + 1] for n, line in enumerate(lines) if line.startswith("FAIL")}
    assert (done.returncode, set(failed)) == (1, {"FAIL broker", "FAIL journal", "FAIL feed radar"})
    assert all("To mend it" in remedy for remedy in failed.values())


def test_the_loop_feeds_the_watchdog_and_stops_cleanly(processes, tmp_path):
    (tmp_path / "site.toml").write_text(site_text(extra=f"[broker]\nport = {free_port()}\n[console]\nport = 0"))
    address = f"floewatch-test-{os.getpid()}"
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0{address}")
        systemd.settimeout(120)
        command = ["env", f"NOTIFY_SOCKET=@{address}", "WATCHDOG_USEC=400000", program("floewatch"), "run"]
        process = processes.add(
            "coordinator", [*command, tmp_path / "site.toml", "--policy=edd", "--state-dir", tmp_path]
        )
        process.start()
        assert [systemd.recv(100) for _ in range(3)] == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]
        process.stop()
        assert process.exit_status == 0
        wait_until(lambda: systemd.recv(100) == b"STOPPING=1", "the word that it stops")
