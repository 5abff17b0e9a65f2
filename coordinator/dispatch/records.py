"""What the coordinator remembers. These are stored in the journal: a new field needs a default."""

from typing import Literal

from msgspec import Struct

from coordinator.scheduling.problem import Booking
from protocol.messages import Launch, Order, Result, State

PlanStamp = tuple[int, int]  # epoch and revision
AlarmKind = Literal[
    "hazard", "abandoned", "dock", "feed", "overdue", "fault", "charger", "port", "clock", "storage", "certificate",
    "planner", "broker", "flood",
]  # fmt: skip


class SiteRecord(Struct, frozen=True, kw_only=True):
    epoch: int = 0
    hold: bool = False
    hold_action: str = ""  # the id of the last hold or resumption
    handoffs: int = 0


class FloeRecord(Struct, frozen=True, kw_only=True):
    name: str
    since_s: float
    booking: Booking | None = None
    abandoned: str = ""  # the reason, while it is abandoned
    setback: str = ""  # why its last order or sortie came to nothing
    station: str | None = None  # the last one that had it
    scan: Result | None = None
    priority: bool = False
    dismissed: bool = False
    cancelled_by: str | None = None  # it is not planned again until the ice watch restores it
    breached_s: float | None = None  # outlives the fixes that showed it


class OrderRecord(Struct, frozen=True, kw_only=True):
    """An order that a station holds, or may hold."""

    order: Order
    station: str
    # withdrawn: out of the plan, but the station has not said so. orphaned: the station has forgotten it.
    stage: Literal["standing", "withdrawn", "launched", "orphaned"]
    changed_in: PlanStamp
    # The span covered by every version of the order that the station may still act on.
    lease_from_s: float
    lease_until_s: float
    launch: Launch | None = None


class SortieRecord(Struct, frozen=True, kw_only=True):
    station: str
    result: Result
    launch: Launch | None = None


class StationRecord(Struct, frozen=True, kw_only=True):
    state: State | None = None
    heard_s: float | None = None
    silent: bool = False
    out_of_service: bool = False
    vehicles_out: frozenset[str] = frozenset()


class Alarm(Struct, frozen=True, kw_only=True):
    id: str
    kind: AlarmKind
    subject: str
    text: str
    raised_s: float
    cleared_s: float | None = None  # when its cause went away; it stays on show until acknowledged
    acknowledged_by: str | None = None


class ActionRecord(Struct, frozen=True, kw_only=True):
    id: str
    time_s: float
    author: str
    text: str
    waiting_for: dict[str, PlanStamp]  # the docks that have not yet applied it


class Event(Struct, frozen=True):
    """A line of the log that people read."""

    time_s: float
    kind: str
    subject: str
    text: str
    author: str | None = None
