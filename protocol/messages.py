"""The two messages on the bus. Each is a whole picture, so a lost or repeated one does no harm.

The coordinator sends each station its `Plan`; the station answers with its `State`. Both go out on change and as a
heartbeat, and neither is retained. A message older than the last one taken, by (epoch, revision), is ignored.
"""

from typing import Annotated, Literal

from msgspec import Meta, Struct

from protocol.fields import (
    Counter,
    DepthM,
    DiameterM,
    FloeName,
    Km,
    Kwh,
    Name,
    OrderId,
    Share,
    Text,
    TimeS,
    Watts,
)

WIRE_VERSION = 1
MAX_VEHICLES_PER_STATION = 32
ORDERS_PER_VEHICLE = 4
MAX_ORDERS = 256
MAX_RESULTS = 32
MAX_WAYPOINTS = 32
MAX_PROFILE_POINTS = 64

Outcome = Literal["scanned", "missed", "aborted"]
Phase = Literal["unheard", "charging", "ready", "away", "turnaround", "fault", "overdue", "lost"]
TroubleKind = Literal["clock", "storage", "charger", "port", "certificate"]
Profile = Annotated[tuple[DepthM, ...], Meta(max_length=MAX_PROFILE_POINTS)]


class Waypoint(Struct, frozen=True, array_like=True):
    time_s: TimeS
    east_km: Km
    north_km: Km


class Order(Struct, frozen=True, kw_only=True):
    """A lease on a floe, from `launch_from_s` to `leave_by_s`.

    While it waits, a later plan may change its times and track, but never its floe or vehicle.
    """

    id: OrderId
    floe: FloeName
    vehicle: Name
    launch_from_s: TimeS
    launch_until_s: TimeS
    leave_by_s: TimeS
    diameter_m: DiameterM
    track: Annotated[tuple[Waypoint, ...], Meta(min_length=2, max_length=MAX_WAYPOINTS)]

    def __post_init__(self) -> None:
        if not self.launch_from_s <= self.launch_until_s <= self.leave_by_s:
            raise ValueError("an order's times are out of order")
        if any(a.time_s >= b.time_s for a, b in zip(self.track, self.track[1:], strict=False)):
            raise ValueError("a track's times must rise")


class Plan(Struct, frozen=True, kw_only=True, tag="plan"):
    """Every order that a station may launch. A waiting order that is not listed is dropped.

    A node applies only a plan whose `heard_epoch` is its own epoch, so one made for an earlier boot never runs.
    The revision rises when `orders`, `confirmed` or `hold` change; a heartbeat repeats it with fresh times.
    """

    version: int = WIRE_VERSION
    station: Name
    epoch: Counter
    revision: Counter
    sent_s: TimeS
    # The newest state heard: its epoch, its `sent_s`, and the coordinator's clock when it came.
    # With `sent_s` these bound the node's clock error, whatever the delays were.
    heard_epoch: Counter
    heard_sent_s: TimeS
    heard_at_s: TimeS
    orders: Annotated[tuple[Order, ...], Meta(max_length=MAX_ORDERS)] = ()
    confirmed: Annotated[tuple[OrderId, ...], Meta(max_length=MAX_ORDERS)] = ()  # results now in the journal
    hold: bool = False


class Launch(Struct, frozen=True, kw_only=True):
    """How an order was launched."""

    time_s: TimeS
    aim_east_km: Km
    aim_north_km: Km
    leave_by_s: TimeS
    due_back_s: TimeS


class OrderStatus(Struct, frozen=True, kw_only=True):
    """A launched order is listed until its result is confirmed; any other, while the applied plan lists it."""

    id: OrderId
    floe: FloeName
    vehicle: Name
    stage: Literal["waiting", "launched", "refused"]  # refused is final: that id never launches
    reason: Text = ""
    launch: Launch | None = None
    waiting: Order | None = None  # in full while it waits, for a coordinator that has lost its journal

    def __post_init__(self) -> None:
        if (self.stage == "launched") != (self.launch is not None):
            raise ValueError("a launched order, and no other, says how it was launched")


class Scan(Struct, frozen=True, kw_only=True):
    coverage: Share
    mean_keel_m: DepthM
    deepest_keel_m: DepthM
    profile_m: Profile = ()


class Result(Struct, frozen=True, kw_only=True):
    order: OrderId
    floe: FloeName
    vehicle: Name
    outcome: Outcome
    launch_s: TimeS
    back_s: TimeS
    energy_kwh: Kwh
    scan: Scan | None = None
    detail: Text = ""


class VehicleStatus(Struct, frozen=True, kw_only=True):
    """What a node knows of a vehicle. From `ready_s` it holds `ready_kwh` and gains `charge_w`, up to capacity."""

    name: Name
    phase: Phase
    battery_kwh: Kwh  # as last measured
    ready_s: TimeS  # when it is back and turned round; in the past once it is
    ready_kwh: Kwh
    # Learned from the vehicle's reports, and the site file's figures until then.
    capacity_kwh: Kwh  # the level that charging reaches in reasonable time
    charge_w: Watts  # the mean rate up to that level; 0 for a dead charger
    consumption_ratio: Annotated[float, Meta(ge=0.1, le=10)] = 1.0  # energy used, over the site file's figure
    detail: Text = ""


class Trouble(Struct, frozen=True, kw_only=True):
    """Something on the dock that needs a person. Clock and storage trouble also hold its launches."""

    kind: TroubleKind
    text: Text
    vehicle: Name | None = None


class State(Struct, frozen=True, kw_only=True, tag="state"):
    """All that a station knows. Its revision rises with every message, heartbeats included."""

    version: int = WIRE_VERSION
    station: Name
    epoch: Counter
    revision: Counter
    sent_s: TimeS
    plan_epoch: Counter = 0  # the plan that is stored and applied
    plan_revision: Counter = 0
    vehicles: Annotated[tuple[VehicleStatus, ...], Meta(max_length=MAX_VEHICLES_PER_STATION)] = ()
    orders: Annotated[tuple[OrderStatus, ...], Meta(max_length=2 * MAX_ORDERS)] = ()
    results: Annotated[tuple[Result, ...], Meta(max_length=MAX_RESULTS)] = ()  # the oldest not yet confirmed
    troubles: Annotated[tuple[Trouble, ...], Meta(max_length=4 * MAX_VEHICLES_PER_STATION)] = ()
    dropped: Counter = 0  # malformed messages and frames since it started

    @property
    def holding(self) -> bool:
        return any(trouble.kind in ("clock", "storage") for trouble in self.troubles)
