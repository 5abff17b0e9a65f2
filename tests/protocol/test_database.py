import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

from protocol.database import Database, InUseError, Schema, StorageError, inspect_database
from protocol.errors import InputError

FIRST = Schema("ledger", 7, ("CREATE TABLE line (text TEXT)",))
SECOND = Schema("ledger", 7, (*FIRST.migrations, "ALTER TABLE line ADD COLUMN page INTEGER DEFAULT 1;"))


@pytest.fixture
def path(tmp_path):
    path = tmp_path / "new folder?" / "ledger.db"
    with closing(Database(path, FIRST)) as database, database.transaction() as connection:
        connection.executemany("INSERT INTO line VALUES (?)", [("x" * 500,)] * 100)
    return path


def test_an_older_file_is_brought_up_to_date_and_writes_are_durable(path):
    with closing(Database(path, SECOND)) as database:
        assert database.query("SELECT sum(page) FROM line") == [(100,)]
        assert database.query("PRAGMA journal_mode") + database.query("PRAGMA synchronous") == [("wal",), (2,)]
        assert inspect_database(path, SECOND) == 2


@pytest.mark.parametrize(
    ("schema", "complaint"),
    [(FIRST, "version 2, and this release reads up to version 1"), (Schema("diary", 8, ()), "not a Floewatch diary")],
)
def test_a_newer_or_foreign_file_is_refused_untouched(path, schema, complaint):
    Database(path, SECOND).close()
    before = path.read_bytes()
    with pytest.raises(InputError, match=complaint):
        Database(path, schema)
    assert path.read_bytes() == before


@pytest.mark.parametrize("offset", [0, 4096, 3 * 4096])
def test_a_damaged_file_is_reported_untouched(path, offset):
    damaged = bytearray(path.read_bytes())
    damaged[offset : offset + 200] = b"\xff" * 200
    path.write_bytes(damaged)
    with pytest.raises(StorageError, match=r"ledger\.db: the ledger is damaged") as caught:
        Database(path, SECOND)
    assert caught.value.damaged
    assert path.read_bytes() == damaged


def test_damage_found_at_run_time_ends_all_writing(path):
    with closing(Database(path, FIRST)) as database:
        with database.transaction() as connection:
            connection.execute("INSERT INTO line VALUES ('in the log')")
        database.query("PRAGMA shrink_memory")
        script = "import sys; f = open(sys.argv[1], 'r+b'); f.seek(3 * 4096); f.write(b'x' * 200); f.close()"
        subprocess.run([sys.executable, "-c", script, path], check=True)  # a handle of ours would drop the locks
        damaged = path.read_bytes()
        with pytest.raises(StorageError, match="damaged"):
            database.query("SELECT * FROM line")
        with pytest.raises(StorageError, match="damaged"), database.transaction():
            pass
    assert path.read_bytes() == damaged


def test_a_second_copy_is_refused_until_the_first_ends(path):
    with closing(Database(path, FIRST)), pytest.raises(InUseError, match="another copy"):
        Database(path, FIRST)
    Database(path, FIRST).close()


def test_a_full_disk_stores_nothing_of_the_transaction_and_passes(path):
    with closing(Database(path, FIRST)) as database:
        database.query("PRAGMA max_page_count=1")
        with pytest.raises(StorageError, match="full") as caught, database.transaction() as connection:
            connection.execute("DELETE FROM line WHERE rowid = 1")
            connection.execute("INSERT INTO line VALUES (zeroblob(1000000))")
        assert not caught.value.damaged
        database.query("PRAGMA max_page_count=10000")
        with database.transaction() as connection:
            connection.execute("INSERT INTO line VALUES ('more')")
        assert database.query("SELECT count(*) FROM line") == [(101,)]


def test_a_mistake_in_the_program_is_not_blamed_on_the_disk(path):
    with closing(Database(path, FIRST)) as database, pytest.raises(sqlite3.IntegrityError):  # noqa: SIM117
        with database.transaction() as connection:
            connection.execute("INSERT INTO line (rowid) VALUES (1)")


def test_what_was_committed_survives_a_kill(path):
    script = (
        "import os, pathlib, sys; from protocol.database import *\n"
        f"database = Database(pathlib.Path(sys.argv[1]), {FIRST!r})\n"
        "with database.transaction() as c: c.execute('DELETE FROM line WHERE rowid > 2')\n"
        "with database.transaction() as c: c.execute('DELETE FROM line'); os.kill(os.getpid(), 9)"
    )
    assert subprocess.run([sys.executable, "-c", script, path], check=False).returncode == -9
    with closing(Database(path, FIRST)) as database:
        assert database.query("SELECT count(*) FROM line") == [(2,)]
