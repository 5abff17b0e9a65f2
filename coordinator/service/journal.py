"""The coordinator's SQLite journal. A record is kept with the span in which it held, so any moment can be rebuilt."""

import math
import sqlite3
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import msgspec

from coordinator.dispatch.ledger import Changes, Ledger
from coordinator.dispatch.records import Event, SortieRecord
from coordinator.ice.fix import Fix
from protocol.database import Database, Schema, StorageError, damage_error

JOURNAL_NAME = "journal.sqlite3"
DAY_S = 24 * 3600.0
# A restart rebuilds the tracks from this much of the past.
REPLAY_S = 4 * DAY_S
MAX_REPLAY_FIXES = 500_000
MAX_LOOK_BACK_FIXES = 100_000  # a person is waiting
LAST_FIXES = 8  # of a live floe, however old; some may be jumps
# Besides the site file's `history_days`, each table has a most rows. Results have only this limit.
MAX_ROWS = {"records": 2_000_000, "events": 1_000_000, "fixes": 5_000_000, "results": 1_000_000}
PRUNE_BATCH_ROWS = 5000

SCHEMA = Schema(
    kind="journal",
    application_id=0x464C574A,
    migrations=(
        """
        CREATE TABLE records (
            kind TEXT NOT NULL, key TEXT NOT NULL, from_s REAL NOT NULL, until_s REAL, body BLOB NOT NULL
        );
        CREATE INDEX records_by_key ON records (kind, key, until_s);
        CREATE INDEX records_by_end ON records (until_s);
        CREATE TABLE results (
            order_id TEXT PRIMARY KEY, floe TEXT NOT NULL, station TEXT NOT NULL, vehicle TEXT NOT NULL,
            outcome TEXT NOT NULL, launch_s REAL NOT NULL, back_s REAL NOT NULL, body BLOB NOT NULL
        );
        CREATE TABLE events (
            time_s REAL NOT NULL, kind TEXT NOT NULL, subject TEXT NOT NULL, text TEXT NOT NULL, author TEXT
        );
        CREATE INDEX events_by_time ON events (time_s);
        CREATE TABLE fixes (
            floe TEXT NOT NULL, time_s REAL NOT NULL, east_km REAL NOT NULL, north_km REAL NOT NULL,
            diameter_m REAL NOT NULL, drift_east_m_s REAL, drift_north_m_s REAL, stored_s REAL NOT NULL,
            UNIQUE (floe, time_s)
        );
        CREATE INDEX fixes_by_time ON fixes (time_s)
        """,
    ),
)

_FIX_COLUMNS = "floe, time_s, east_km, north_km, diameter_m, drift_east_m_s, drift_north_m_s"
_Query = Callable[[str, Sequence[Any]], list[Any]]


class Journal:
    """The one writer. Raises what `protocol.database.Database` raises."""

    def __init__(self, state_dir: Path) -> None:
        self.path = state_dir / JOURNAL_NAME
        self._database = Database(self.path, SCHEMA)

    def load(self, now_s: float) -> tuple[Ledger, list[Fix]]:
        return _rebuild(self._database.query, self.path, math.inf, now_s, MAX_REPLAY_FIXES)

    def store(self, changes: Changes, now_s: float) -> None:
        encode = msgspec.msgpack.encode
        with self._database.transaction() as sql:
            sql.executemany(
                "UPDATE records SET until_s = ? WHERE kind = ? AND key = ? AND until_s IS NULL",
                [(now_s, row.table, row.key) for row in changes.rows],
            )
            sql.executemany(
                "INSERT INTO records VALUES (?, ?, ?, NULL, ?)",
                [(row.table, row.key, now_s, encode(row.record)) for row in changes.rows if row.record is not None],
            )
            for sortie in changes.results:
                result = sortie.result
                names = result.order, result.floe, sortie.station, result.vehicle, result.outcome
                sql.execute(
                    "INSERT OR IGNORE INTO results VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
                    (*names, result.launch_s, result.back_s, encode(sortie)),
                )
            sql.executemany("INSERT INTO events VALUES (?, ?, ?, ?, ?)", map(msgspec.structs.astuple, changes.events))
            sql.executemany(
                "INSERT OR IGNORE INTO fixes VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
                [(*msgspec.structs.astuple(fix), now_s) for fix in changes.fixes],
            )

    def prune(self, before_s: float) -> bool:
        """Delete a batch of what is too old or too much, and return whether more remains. Current records stay."""
        # Each table's oldest rows, and the column that says how old they are.
        oldest = {"records": "until_s", "events": "time_s", "fixes": "time_s", "results": None}
        deleted = 0
        with self._database.transaction() as sql:
            for table, column in oldest.items():
                rules = [(f"{column} < ?", before_s)] if column else []
                if surplus := _last_surplus_row(self._database.query, table):
                    # A record goes only if it had ended by then, so that every later moment stays whole.
                    rules.append(("until_s <= ?", surplus[1]) if table == "records" else ("rowid <= ?", surplus[0]))
                for rule, limit in rules:
                    batch = f"SELECT rowid FROM {table} WHERE {rule} LIMIT {PRUNE_BATCH_ROWS}"
                    deleted = max(
                        deleted, sql.execute(f"DELETE FROM {table} WHERE rowid IN ({batch})", (limit,)).rowcount
                    )
        return deleted == PRUNE_BATCH_ROWS

    def close(self) -> None:
        self._database.close()


class JournalReader:
    """Reads a journal that may be in use, from any thread, and never holds up its writer. Raises StorageError."""

    def __init__(self, path: Path) -> None:
        self._path = path

    def at(self, time_s: float) -> tuple[Ledger, list[Fix]]:
        """Return what the coordinator knew at a moment."""
        with self._reading() as query:
            return _rebuild(query, self._path, time_s, time_s, MAX_LOOK_BACK_FIXES)

    def first_s(self) -> float | None:
        """Return the earliest moment that can be rebuilt: before it, pruning would show an empty sea."""
        with self._reading() as query:
            firsts_s: list[float] = [row[0] for row in query("SELECT time_s FROM events ORDER BY 1 LIMIT 1", ())]
            firsts_s += [row[1] for table in ("records", "fixes") if (row := _last_surplus_row(query, table))]
        return max(firsts_s, default=None)

    def events(self, until_s: float, limit: int, subject: str | None = None) -> list[Event]:
        """Return the newest first."""
        rows = self._query(
            "SELECT * FROM events WHERE time_s <= ?1 AND (?2 IS NULL OR subject = ?2)"
            " ORDER BY time_s DESC, rowid DESC LIMIT ?3",
            (until_s, subject, limit),
        )
        return [Event(*row) for row in rows]

    def sorties(self) -> Iterator[SortieRecord]:
        last_row = 0
        while rows := self._query("SELECT rowid, body FROM results WHERE rowid > ? ORDER BY 1 LIMIT 500", (last_row,)):
            last_row = rows[-1][0]
            yield from (msgspec.msgpack.decode(body, type=SortieRecord) for _, body in rows)

    def _query(self, sql: str, parameters: Sequence[Any]) -> list[Any]:
        with self._reading() as query:
            return query(sql, parameters)

    @contextmanager
    def _reading(self) -> Iterator[_Query]:
        try:
            with closing(sqlite3.connect(f"{self._path.resolve().as_uri()}?mode=ro", uri=True)) as connection:
                yield lambda sql, parameters: connection.execute(sql, parameters).fetchall()
        except sqlite3.Error as error:
            raise StorageError(f"{self._path}: cannot read the journal: {error}") from error


def _last_surplus_row(query: _Query, table: str) -> tuple[int, float] | None:
    """Return up to which row a table is past its limit, and about when that was written. None if it is within it."""
    ((newest_row,),) = query(f"SELECT coalesce(max(rowid), 0) FROM {table}", ())
    if (row := newest_row - MAX_ROWS[table]) <= 0:
        return None
    written = {"records": "from_s", "events": "time_s", "fixes": "stored_s", "results": "back_s"}[table]
    return row, query(f"SELECT {written} FROM {table} WHERE rowid > ? ORDER BY rowid LIMIT 1", (row,))[0][0]


def _rebuild(query: _Query, path: Path, until_s: float, now_s: float, most_fixes: int) -> tuple[Ledger, list[Fix]]:
    rows = query(
        "SELECT kind, key, body, rowid FROM records WHERE until_s IS NULL AND from_s <= ?1 UNION ALL"
        " SELECT kind, key, body, rowid FROM records WHERE until_s > ?1 AND from_s <= ?1 ORDER BY 4",
        (until_s,),
    )
    try:
        ledger = Ledger(row[:3] for row in rows)
    except (msgspec.MsgspecError, KeyError, TypeError) as error:
        raise damage_error(path, SCHEMA, f"an unreadable record: {error}") from error
    select = f"SELECT rowid, stored_s, {_FIX_COLUMNS} FROM fixes WHERE +stored_s <= ?1 AND time_s <= ?1 AND"
    found = query(f"{select} time_s >= ?2 ORDER BY time_s DESC LIMIT ?3", (until_s, now_s - REPLAY_S, most_fixes))
    for floe in ledger.floes:
        found += query(f"{select} floe = ?2 ORDER BY time_s DESC LIMIT ?3", (until_s, floe, LAST_FIXES))
    # A floe that was dropped stays dropped. Should it have come round again, its earlier pass is no part of its track.
    dropped_s = {}
    for floe in {row[2] for row in found}:
        began_s = ledger.floes[floe].since_s if floe in ledger.floes else math.inf
        ended = "SELECT max(until_s) FROM records WHERE kind = 'floe' AND key = ? AND until_s < ? AND until_s <= ?"
        ((ended_s,),) = query(ended, (floe, began_s, until_s))
        dropped_s[floe] = -math.inf if ended_s is None else ended_s
    in_order = sorted({(row[3], row[0]): row for row in found if row[1] > dropped_s[row[2]]}.items())
    return ledger, [Fix(*row[2:]) for _, row in in_order]
