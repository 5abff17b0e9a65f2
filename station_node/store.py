"""Keeps a dock's memory in SQLite: a row for each part, rewritten when it changes. So the file cannot grow."""

import zlib
from pathlib import Path

import msgspec

from protocol.database import Database, Schema, StorageError, damage_error
from station_node.core.memory import Memory

SCHEMA = Schema(
    kind="node database",
    application_id=int.from_bytes(b"FwNd"),
    migrations=("CREATE TABLE part (name TEXT PRIMARY KEY, body BLOB NOT NULL, crc INTEGER NOT NULL)",),
)


def database_path(state_dir: Path, station: str) -> Path:
    return state_dir / f"{station}.db"


class Store:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._database: Database | None = None
        self._failure = "the node database is not open"
        self._written: Memory | None = None

    @property
    def is_open(self) -> bool:
        return self._database is not None

    def open(self) -> Memory | None:
        """Return the memory, or None if the disk is full or the file damaged; `save` then fails with the cause.

        Raises InputError and InUseError.
        """
        try:
            self._database = Database(self._path, SCHEMA)
            return self._read(self._database)
        except StorageError as error:
            self.close()
            self._failure = str(error)
            return None

    def save(self, memory: Memory) -> None:
        """Raises StorageError."""
        if self._database is None:
            raise StorageError(self._failure)
        # After a failure the file may hold either version, so the next save writes every part.
        written, self._written = self._written, None
        with self._database.transaction() as connection:
            for name in Memory.__struct_fields__:
                if written is None or getattr(written, name) != getattr(memory, name):
                    body = msgspec.msgpack.encode(getattr(memory, name))
                    connection.execute("REPLACE INTO part VALUES (?, ?, ?)", (name, body, zlib.crc32(body)))
        self._written = memory

    def close(self) -> None:
        if self._database:
            self._database.close()
            self._database = None

    def _read(self, database: Database) -> Memory:
        parts = {}
        try:
            for name, body, crc in database.query("SELECT name, body, crc FROM part"):
                # SQLite checks its own structure, but not what a row holds.
                if not isinstance(body, bytes) or zlib.crc32(body) != crc or name not in Memory.__struct_fields__:
                    raise ValueError(f"part {name!r} fails its check")
                parts[name] = msgspec.msgpack.decode(body)
            return msgspec.convert(parts, Memory)
        except (ValueError, msgspec.DecodeError) as error:
            raise damage_error(self._path, SCHEMA, error) from error
