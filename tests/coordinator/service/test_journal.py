import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from coordinator.dispatch.actions import Hold, SetService
from coordinator.service import journal as journal_module
from coordinator.service.journal import DAY_S, JOURNAL_NAME, Journal, JournalReader
from protocol.database import StorageError
from protocol.errors import InputError
from tests.coordinator.dispatch.desk import START_S, Desk, from_north
from tests.support import HOUR_S

SAMPLES = Path(__file__).with_name("samples")


@pytest.fixture
def journal(tmp_path):
    with closing(Journal(tmp_path)) as journal:
        yield journal


def live_a_day(journal):
    """One floe is scanned and proves a hazard; a second waits; a vehicle is taken out of service."""
    desk = Desk(journal=journal)
    desk.see(from_north("deep"))
    order = desk.north.launch(START_S)
    desk.settle()
    desk.wait(hours=5)
    desk.north.come_home(order, desk.now_s, keel_m=24)
    desk.see(from_north("second", desk.now_s))
    desk.act(SetService("east", False, "east-1"))
    return desk


def test_a_restart_with_a_vehicle_out_neither_forgets_the_sortie_nor_flies_it_again(journal):
    desk = Desk(journal=journal)
    desk.see(from_north())
    order = desk.north.launch(START_S)
    desk.start()  # before the launch was heard
    desk.start()
    assert not desk.north.waiting
    assert not desk.east.waiting
    desk.north.come_home(order, START_S)
    desk.core.hear(desk.north.state(START_S), START_S, 0.0)
    desk.store()
    desk.start()  # before the result was confirmed
    assert [sortie.result.order for sortie in JournalReader(journal.path).sorties()] == [order.id]
    assert not desk.north.results


def test_a_restart_keeps_orders_alarms_and_a_hold(journal):
    desk = live_a_day(journal)
    order = desk.north.order
    desk.start()
    assert desk.north.order.id == order.id
    assert ("hazard", "deep") in desk.alarms()
    desk.act(Hold())
    desk.start()
    assert desk.north.plan.hold


def test_a_slow_floe_seen_once_long_ago_survives_a_restart(journal):
    desk = Desk(journal=journal)
    desk.see(from_north(speed_m_s=0.01))
    desk.wait(hours=24 * 9)
    desk.start()
    assert list(desk.core.floes.forecasts) == ["ice"]


def test_a_floe_that_has_passed_does_not_come_back_at_a_restart(journal):
    desk = Desk(journal=journal)
    desk.see(from_north(speed_m_s=0.5))
    desk.north.come_home(desk.north.launch(START_S), START_S)
    desk.settle()
    desk.wait(hours=72)
    assert not desk.core.ledger.floes
    desk.start()
    assert not desk.core.ledger.floes
    assert not desk.alarms()


def test_any_moment_can_be_looked_back_on(journal):
    live_a_day(journal)
    reader = JournalReader(journal.path)
    ledger, fixes = reader.at(START_S + HOUR_S)
    assert [fix.floe for fix in fixes] == ["deep"]
    assert [record.stage for record in ledger.orders.values()] == ["launched"]
    assert ledger.floes["deep"].scan is None
    assert reader.at(START_S + 5 * HOUR_S)[0].floes["deep"].scan is not None
    assert [event.kind for event in reader.events(START_S + HOUR_S, 10, "deep")] == ["launch", "order"]


def count(journal, table):
    with closing(sqlite3.connect(journal.path)) as connection:
        return connection.execute(f"SELECT count(*) FROM {table}").fetchone()[0]


def test_pruning_takes_the_past_and_leaves_the_present_and_the_results(journal):
    desk = live_a_day(journal)
    before = count(journal, "records")
    assert not journal.prune(desk.now_s + DAY_S)
    assert count(journal, "records") < before
    assert (count(journal, "events"), count(journal, "fixes"), count(journal, "results")) == (0, 0, 1)
    assert journal.load(desk.now_s)[0].floes == desk.core.ledger.floes


def test_each_table_has_a_most_rows(journal, monkeypatch):
    desk = live_a_day(journal)
    monkeypatch.setattr(journal_module, "MAX_ROWS", dict.fromkeys(journal_module.MAX_ROWS, 1))
    journal.prune(0)
    assert (count(journal, "events"), count(journal, "fixes")) == (1, 1)
    assert journal.load(desk.now_s)[0].orders == desk.core.ledger.orders


def test_an_unreadable_record_is_reported_as_damage(journal):
    live_a_day(journal)
    with closing(sqlite3.connect(journal.path)) as connection, connection:
        connection.execute("UPDATE records SET body = x'c1' WHERE kind = 'floe'")
    with pytest.raises(StorageError, match="damaged"):
        journal.load(START_S)


def test_a_newer_journal_is_refused_untouched(tmp_path):
    Journal(tmp_path).close()
    with closing(sqlite3.connect(tmp_path / JOURNAL_NAME)) as connection:
        connection.execute("PRAGMA user_version = 99")
    before = (tmp_path / JOURNAL_NAME).read_bytes()
    with pytest.raises(InputError, match="version 99"):
        Journal(tmp_path)
    assert (tmp_path / JOURNAL_NAME).read_bytes() == before


def test_a_journal_of_version_1_still_opens_whole(tmp_path):
    shutil.copy(SAMPLES / "journal-1.sqlite3", tmp_path / JOURNAL_NAME)
    with closing(Journal(tmp_path)) as journal:
        ledger, fixes = journal.load(START_S + 5 * HOUR_S)
        (sortie,) = JournalReader(journal.path).sorties()
    assert fixes == [from_north("deep"), from_north("second", START_S + 5 * HOUR_S)]
    assert sortie.result.scan.profile_m == (1, 24, 2)
    assert ledger.floes["second"].booking.vehicle == "north-1"
    assert [record.order.floe for record in ledger.orders.values()] == ["second"]
    assert [alarm.kind for alarm in ledger.alarms.values()] == ["hazard"]
    assert ledger.stations["east"].vehicles_out == {"east-1"}
    assert [action.author for action in ledger.actions.values()] == ["the watch"]
