"""Opens the SQLite files of the node and the coordinator: durable, versioned, and held by one process at a time."""

import fcntl
import os
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from protocol.errors import FatalError, InputError

MAX_LOG_BYTES = 4 << 20


class Schema(NamedTuple):
    kind: str  # as a person would call the file, such as "journal"
    application_id: int
    # Script n brings a file from version n to n + 1, and the first makes it. A released script never changes.
    migrations: Sequence[str]


class StorageError(FatalError):
    """The disk is full or failing, or the file is damaged. Do not count on what was being written."""

    def __init__(self, text: str, damaged: bool = False) -> None:
        super().__init__(text)
        self.damaged = damaged  # trying again will not help


class InUseError(FatalError):
    """Another copy of the program holds the file."""


class Database:
    """One file, made if it is absent. Use it from one thread at a time.

    Raises InputError for a file of another kind or a newer version, InUseError, or StorageError. A file that is
    refused or damaged is left as it was.
    """

    def __init__(self, path: Path, schema: Schema) -> None:
        self.path = path
        self._schema = schema
        self._damage: StorageError | None = None
        with ExitStack() as held, self._translated():
            path.parent.mkdir(parents=True, exist_ok=True)
            held.enter_context(self._locked())
            version = inspect_database(path, schema)
            self._connection = sqlite3.connect(path, isolation_level=None, check_same_thread=False)
            held.callback(self._connection.close)
            self._connection.executescript(
                f"PRAGMA journal_mode=WAL; PRAGMA synchronous=FULL; PRAGMA journal_size_limit={MAX_LOG_BYTES};"
            )
            for number, script in enumerate(schema.migrations[version:], version + 1):
                self._connection.executescript(
                    f"BEGIN IMMEDIATE; {script};"
                    f" PRAGMA application_id={schema.application_id}; PRAGMA user_version={number}; COMMIT;"
                )
            self._held = held.pop_all()

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        """Put all of a block's writes on the disk by its end, or none. Raises StorageError."""
        if self._damage:
            raise StorageError(str(self._damage), damaged=True)
        with self._translated():
            self._connection.execute("BEGIN IMMEDIATE")
            try:
                yield self._connection
                self._connection.execute("COMMIT")
            finally:
                if self._connection.in_transaction:
                    self._connection.execute("ROLLBACK")

    def query(self, sql: str, parameters: Sequence[Any] = ()) -> list[Any]:
        """Return every row. Raises StorageError."""
        with self._translated():
            return self._connection.execute(sql, parameters).fetchall()

    def close(self) -> None:
        with self._held, ExitStack() as witness:
            if self._damage:
                # The last connection to close writes the log into the file, unless it is read-only.
                with suppress(sqlite3.Error):
                    witness.enter_context(_read_only(self.path)).execute("PRAGMA user_version")
                self._connection.close()

    @contextmanager
    def _locked(self) -> Iterator[None]:
        # A file of its own: closing any other handle on the database would drop SQLite's locks.
        with open(f"{self.path}.lock", "ab") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InUseError(
                    f"{self.path}: another copy is already running on this {self._schema.kind}; stop that one first"
                ) from None
            yield

    @contextmanager
    def _translated(self) -> Iterator[None]:
        try:
            with _storage_errors(self.path, self._schema):
                yield
        except StorageError as error:
            if error.damaged:
                self._damage = error
            raise


def inspect_database(path: Path, schema: Schema) -> int:
    """Check a file without writing to it, even while it is in use, and return its version; 0 if it is absent or empty.

    Raises InputError or StorageError.
    """
    with _storage_errors(path, schema):
        if not path.exists() or os.path.getsize(path) == 0:
            return 0
        with _read_only(path) as connection:
            try:
                (application_id,) = connection.execute("PRAGMA application_id").fetchone()
            except sqlite3.OperationalError as error:
                # Only the switch to WAL uses a rollback journal, so this file was killed in the making.
                if error.sqlite_errorcode == sqlite3.SQLITE_READONLY_ROLLBACK and os.path.getsize(path) <= 4096:
                    return 0
                raise
            version: int = connection.execute("PRAGMA user_version").fetchone()[0]
            if not application_id and not connection.execute("SELECT 1 FROM sqlite_master").fetchone():
                return 0
            if application_id != schema.application_id:
                raise InputError(f"{path}: a database, but not a Floewatch {schema.kind}; it is left untouched")
            if version > len(schema.migrations):
                raise InputError(
                    f"{path}: this {schema.kind} is of version {version}, and this release reads up to version"
                    f" {len(schema.migrations)}; it is left untouched, so install the newer release"
                )
            (verdict,) = connection.execute("PRAGMA quick_check(1)").fetchone()
    if verdict != "ok":
        raise damage_error(path, schema, verdict.splitlines()[-1])
    return version


def damage_error(path: Path, schema: Schema, cause: object) -> StorageError:
    """Also for a caller that finds a row which it cannot read."""
    return StorageError(
        f"{path}: the {schema.kind} is damaged ({cause}); it is left untouched: move it aside, or restore a backup",
        damaged=True,
    )


def _read_only(path: Path) -> closing[sqlite3.Connection]:
    return closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True))


@contextmanager
def _storage_errors(path: Path, schema: Schema) -> Iterator[None]:
    try:
        yield
    except (sqlite3.IntegrityError, sqlite3.ProgrammingError):
        raise  # a mistake in the program, not in the storage
    except sqlite3.DatabaseError as error:
        code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_CORRUPT) & 0xFF
        if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
            raise damage_error(path, schema, error) from error
        raise StorageError(f"{path}: cannot use the {schema.kind}: {error}") from error
    except OSError as error:
        raise StorageError(f"{path}: cannot use the {schema.kind}: {error.strerror}") from error
