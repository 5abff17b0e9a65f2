"""What Algorithms 1 and 2 share: each station's waiting sorties, the choice of a station, and the hand-off."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from coordinator.scheduling.problem import Dock, Slot, Task
from coordinator.scheduling.sortie import reach

# Times this close are a tie, which then goes by the order of the site file or of arrival and not by rounding.
TIE_S = 1e-3


class Floe(NamedTuple):
    rank: int  # in order of arrival
    task: Task


class Job(NamedTuple):
    """A waiting sortie: the paper's j, st_j and s."""

    floe: Floe
    start_s: float
    service_s: float


@dataclass(slots=True)
class Lane:
    """Vehicle k, and the sorties that wait for it in order of start."""

    slot: Slot
    dock_km: complex
    free_s: float  # when it could start the first of them
    jobs: list[Job] = field(default_factory=list)

    @property
    def next_available_s(self) -> float:
        """The paper's na_k."""
        return self.jobs[-1].start_s + self.jobs[-1].service_s if self.jobs else self.free_s

    def assign(self, floe: Floe) -> bool:
        """The paper's test na_k <= U and its Assign(): book the floe last, at max(na_k, L), if it fits there."""
        sortie = reach(floe.task, self.dock_km, self.slot.spec).first_sortie(self.next_available_s)
        if sortie:
            self.jobs.append(Job(floe, *sortie))
        return sortie is not None

    def before(self, time_s: float) -> "Lane":
        """Return a trial copy without the sorties that start at or after a time; its na_k is the paper's pna_k."""
        return Lane(self.slot, self.dock_km, self.free_s, [job for job in self.jobs if job.start_s < time_s])


@dataclass(slots=True, eq=False)
class Queue:
    """Station i with its vehicles G_i. Their jobs are the part of J_i^c that still waits."""

    dock: Dock
    lanes: list[Lane]

    @property
    def jobs(self) -> list[Job]:
        return [job for lane in self.lanes for job in lane.jobs]

    def service_s(self, floe: Floe, now_s: float) -> float:
        """Return s at max(t, L) for the station's best vehicle; infinite if there is no window with U >= t."""
        specs = {slot.spec for slot in self.dock.slots}
        sorties = (reach(floe.task, self.dock.place_km, spec).first_sortie(now_s) for spec in specs)
        return min((sortie.service_s for sortie in sorties if sortie), default=math.inf)

    def due_s(self, floe: Floe) -> float:
        """Return U for the station's best vehicle."""
        windows = (
            reach(floe.task, self.dock.place_km, spec).window for spec in {slot.spec for slot in self.dock.slots}
        )
        return max((window[-1][1] for window in windows if window), default=-math.inf)


class Shed(NamedTuple):
    """A floe with A(j) = 1, and the station that could not keep it."""

    floe: Floe
    queue: Queue


@dataclass
class Outcome:
    """What an algorithm leaves besides its bookings."""

    abandoned: list[Floe] = field(default_factory=list)  # J^d
    handed_off: list[Shed] = field(default_factory=list)


def best_station(queues: Iterable[Queue], floe: Floe, now_s: float) -> Queue | None:
    """Return arg min {s | U >= t}."""
    best, best_s = None, math.inf
    for queue in queues:
        if (service_s := queue.service_s(floe, now_s)) < best_s - TIE_S:
            best, best_s = queue, service_s
    return best


def assign_to_earliest(lanes: Iterable[Lane], floe: Floe) -> bool:
    """Assign the floe to arg min na_k. Only in a mixed fleet can a later vehicle succeed where that one fails."""
    return any(lane.assign(floe) for lane in sorted(lanes, key=lambda lane: lane.next_available_s))


def longest(jobs: Iterable[Job], in_favour_of: Floe) -> Job | None:
    """Return the paper's z-hat. A priority floe gives way only to another, and only if no ordinary floe is there."""
    candidates = sorted(jobs, key=lambda job: job.floe.rank)
    ordinary = [job for job in candidates if not job.floe.task.priority]
    if ordinary or not in_favour_of.task.priority:
        candidates = ordinary
    most_s = max((job.service_s for job in candidates), default=0.0)
    return next((job for job in candidates if job.service_s >= most_s - TIE_S), None)


def hand_off(queues: Sequence[Queue], shed: Iterable[Shed], now_s: float, outcome: Outcome) -> None:
    """The last step of both algorithms: one try at the best other station."""
    for floe, first in shed:
        second = best_station((queue for queue in queues if queue is not first), floe, now_s)
        if second is not None and assign_to_earliest(second.lanes, floe):
            outcome.handed_off.append(Shed(floe, first))
        else:
            outcome.abandoned.append(floe)
