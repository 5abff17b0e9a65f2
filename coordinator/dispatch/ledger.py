"""The coordinator's records in memory, and what of them has yet to reach the journal."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar

import msgspec
from msgspec import Struct

from coordinator.dispatch.records import (
    ActionRecord,
    Alarm,
    Event,
    FloeRecord,
    OrderRecord,
    SiteRecord,
    SortieRecord,
    StationRecord,
)
from coordinator.ice.fix import Fix

# While the journal cannot be written, the oldest of these give way. Records and results never do.
MAX_UNSTORED_EVENTS = 10_000
MAX_UNSTORED_FIXES = 1_000_000

R = TypeVar("R", bound=Struct)


class Table(dict[str, R], Generic[R]):
    """Read it as a dict. Change it through `put`, `amend` and `drop`, which note what must be stored."""

    def __init__(self, record_type: type[R]) -> None:
        super().__init__()
        self.record_type = record_type
        self.unstored: dict[str, None] = {}

    def put(self, key: str, record: R) -> None:
        if self.get(key) != record:
            self[key] = record
            self.unstored[key] = None

    def amend(self, key: str, **fields: Any) -> None:
        self.put(key, msgspec.structs.replace(self[key], **fields))

    def drop(self, key: str) -> None:
        del self[key]
        self.unstored[key] = None


class Row(NamedTuple):
    table: str
    key: str
    record: Struct | None  # None once dropped


@dataclass(frozen=True)
class Changes:
    """What must be stored, in one transaction, before any plan goes out."""

    rows: list[Row]
    results: list[SortieRecord]
    events: list[Event]
    fixes: list[Fix]


class Ledger:
    def __init__(self, stored: Iterable[tuple[str, str, bytes]] = ()) -> None:
        """`stored` holds table, key and msgpack body, oldest first."""
        self._site = Table(SiteRecord)
        self.floes = Table(FloeRecord)
        self.orders = Table(OrderRecord)
        self.sorties = Table(SortieRecord)  # the latest only; the journal's results keep the rest
        self.stations = Table(StationRecord)
        self.alarms = Table(Alarm)
        self.actions = Table(ActionRecord)
        self._tables: dict[str, Table[Any]] = {
            "site": self._site,
            "floe": self.floes,
            "order": self.orders,
            "sortie": self.sorties,
            "station": self.stations,
            "alarm": self.alarms,
            "action": self.actions,
        }
        self._site[""] = SiteRecord()
        for name, key, body in stored:
            table = self._tables[name]
            table[key] = msgspec.msgpack.decode(body, type=table.record_type)
        self._results: list[SortieRecord] = []
        self._events: deque[Event] = deque(maxlen=MAX_UNSTORED_EVENTS)
        self._fixes: deque[Fix] = deque(maxlen=MAX_UNSTORED_FIXES)

    @property
    def site(self) -> SiteRecord:
        return self._site[""]

    def amend_site(self, **fields: Any) -> None:
        self._site.amend("", **fields)

    def log(self, time_s: float, kind: str, subject: str, text: str, author: str | None = None) -> None:
        self._events.append(Event(time_s, kind, subject, text, author))

    def keep_fixes(self, fixes: Iterable[Fix]) -> None:
        self._fixes.extend(fixes)

    def keep_result(self, sortie: SortieRecord) -> None:
        self.sorties.put(sortie.result.order, sortie)
        self._results.append(sortie)

    @property
    def has_changes(self) -> bool:
        return bool(self._events or self._fixes or any(table.unstored for table in self._tables.values()))

    def changes(self) -> Changes:
        rows = [Row(name, key, table.get(key)) for name, table in self._tables.items() for key in table.unstored]
        return Changes(rows, list(self._results), list(self._events), list(self._fixes))

    def mark_stored(self) -> None:
        for table in self._tables.values():
            table.unstored.clear()
        self._results.clear()
        self._events.clear()
        self._fixes.clear()

    def copy(self) -> "Ledger":
        """Return the records as they are now, for another thread to read."""
        twin = Ledger()
        for name, table in self._tables.items():
            twin._tables[name].update(table)
        return twin
