"""What a policy is given, and what it gives back."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from coordinator.ice.forecast import Forecast
from protocol.site import VehicleSpec


@dataclass(frozen=True)
class Slot:
    """A vehicle that can be given work: from `ready_s` it is in its dock with `ready_kwh`, and charges."""

    name: str
    spec: VehicleSpec  # as measured; a dead charger shows as a tiny `charge_w`
    ready_s: float  # not before the problem's `now_s`
    ready_kwh: float


@dataclass(frozen=True)
class Dock:
    name: str
    place_km: complex
    slots: tuple[Slot, ...]  # in site file order; may be empty
    trouble: str = ""  # why some or all of its vehicles cannot be used, in plain words


@dataclass(frozen=True)
class Task:
    """A known floe that has no scan and no vehicle on its way. It need not be a threat."""

    forecast: Forecast
    # It is new, its sortie failed, or it has no booking and its forecast or the fleet has changed.
    offered: bool = True
    # Another order may hold the floe: launch no earlier than this, and be home no later than that.
    not_before_s: float = -math.inf
    not_after_s: float = math.inf
    priority: bool = False  # the ice watch wants it scanned ahead of the others

    @property
    def floe(self) -> str:
        return self.forecast.floe


class Booking(NamedTuple):
    floe: str
    station: str
    vehicle: str
    launch_s: float


@dataclass(frozen=True)
class Problem:
    now_s: float
    docks: tuple[Dock, ...]  # in site file order
    tasks: tuple[Task, ...]  # in the order in which they became known
    # The last schedule, less what has launched or lost its task or slot. It may have become infeasible.
    waiting: tuple[Booking, ...] = ()
    # The first forecasts of the latest threats, oldest first: a guide to the ice not yet seen.
    arrivals: Sequence[Forecast] = ()
    seed: int = 0
    safety_radius_km: float = 0.0


@dataclass(frozen=True)
class Schedule:
    """The whole new plan. A threat that is neither booked nor deferred is abandoned."""

    bookings: tuple[Booking, ...] = ()  # at most one for a floe, none before `now_s`
    abandoned: Mapping[str, str] = field(default_factory=dict)  # reasons; a floe not named keeps its last one
    handed_off: Mapping[str, str] = field(default_factory=dict)  # floe -> the station that shed it in this call
    deferred: frozenset[str] = frozenset()  # too far off, or too doubtful, to book yet
    review_s: float = math.inf  # plan again at this time even if nothing changes


class Policy(Protocol):
    """A pure function of the problem, so that a restart loses nothing and a seed replays."""

    def __call__(self, problem: Problem, /) -> Schedule: ...
