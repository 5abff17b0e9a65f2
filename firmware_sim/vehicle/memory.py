"""What a vehicle keeps across a reboot, and the file that keeps it across the death of its process."""

import fcntl
from pathlib import Path

import msgspec
from msgspec import Struct

from firmware_sim.vehicle.flight import Flight
from protocol.errors import FatalError, InputError
from protocol.vehicle_messages import Report

MEMORY_VERSION = 1


class Memory(Struct, frozen=True, kw_only=True):
    version: int = MEMORY_VERSION
    written_s: float
    battery_kwh: float  # until `charge_from_s`
    charge_from_s: float  # the end of the turnaround
    last_order: str | None = None
    flight: Flight | None = None  # while it is away
    report: Report | None = None  # until it is confirmed


class _Versioned(Struct):
    version: int


class MemoryFile:
    """Whole after a kill at any instant. It is not synced to disk: the wait would be minutes on a fast bench clock."""

    def __init__(self, path: Path) -> None:
        """Raises InputError, or FatalError if another process has the file."""
        self.path = path
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._lock = path.with_suffix(".lock").open("w")
        except OSError as error:
            raise InputError(f"{path.parent}: {error.strerror}") from error
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError as error:
            self._lock.close()
            raise FatalError(f"{path}: another process is running this vehicle") from error

    def read(self) -> Memory | None:
        """Raises InputError."""
        try:
            data = self.path.read_bytes()
            if (version := msgspec.json.decode(data, type=_Versioned).version) != MEMORY_VERSION:
                raise InputError(f"{self.path}: is of version {version}; this release reads version {MEMORY_VERSION}")
            return msgspec.json.decode(data, type=Memory)
        except FileNotFoundError:
            return None
        except OSError as error:
            raise InputError(f"{self.path}: {error.strerror}") from error
        except (msgspec.DecodeError, UnicodeDecodeError) as error:
            raise InputError(f"{self.path}: not a vehicle's state ({error}); move it away to start afresh") from error

    def write(self, memory: Memory) -> None:
        """Raises FatalError."""
        draft = self.path.with_suffix(".new")
        try:
            draft.write_bytes(msgspec.json.encode(memory))
            draft.replace(self.path)
        except OSError as error:
            raise FatalError(f"{self.path}: {error.strerror}") from error

    def close(self) -> None:
        self._lock.close()
