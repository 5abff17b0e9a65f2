"""All that a dock keeps across a restart. This is the stored format: a new field needs a default."""

from msgspec import Struct, field

from protocol.messages import Launch, Order, OrderStatus, Result
from protocol.vehicle_messages import Mission


class HeldPlan(Struct, frozen=True, kw_only=True):
    epoch: int = 0
    revision: int = 0
    orders: tuple[Order, ...] = ()
    hold: bool = False


class Flight(Struct, frozen=True, kw_only=True):
    """A launched order, from before its mission is first sent until its result is confirmed."""

    vehicle: str
    launch: Launch
    mission: Mission
    vehicle_boot: int  # the boot to which the mission's times mean something
    battery_kwh: float
    trip_kwh: float
    accepted: bool = False  # until then, it may or may not have left
    ended: bool = False

    @property
    def order(self) -> str:
        return self.mission.order

    @property
    def floe(self) -> str:
        return self.mission.targets[0].floe


class Learned(Struct, frozen=True, kw_only=True):
    """What a vehicle's reports have shown. None stands for the site file's figure."""

    full_kwh: float | None = None
    bulk_w: float | None = None  # the charge rate below the taper
    taper: tuple[float, ...] = ()  # the share of that rate in each step of the way from there to full
    charger_dead: bool = False
    consumption_ratios: tuple[float, ...] = (1.0,)


class ClockMark(Struct, frozen=True, kw_only=True):
    machine_boot: str
    reference_s: float
    error_s: float
    site_s: float


class Memory(Struct, frozen=True, kw_only=True):
    epoch: int = 0
    plan: HeldPlan = HeldPlan()
    flights: tuple[Flight, ...] = ()
    results: tuple[Result, ...] = ()  # not yet confirmed, oldest first
    refused: tuple[OrderStatus, ...] = ()  # those that the plan still lists
    spent: tuple[str, ...] = ()  # the latest order ids that were launched or refused
    last_reports: dict[str, str] = field(default_factory=dict)  # an order id by vehicle
    learned: dict[str, Learned] = field(default_factory=dict)
    clock: ClockMark | None = None
