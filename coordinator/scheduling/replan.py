"""Runs one of the paper's algorithms in a world where forecasts change, vehicles fail and the ice watch has a say."""

import math
from collections.abc import Callable, Sequence

from coordinator.scheduling.problem import Booking, Problem, Schedule
from coordinator.scheduling.queues import Floe, Job, Lane, Outcome, Queue, Shed, hand_off
from coordinator.scheduling.reasons import explain
from coordinator.scheduling.sortie import full_s, reach

Algorithm = Callable[[Sequence[Queue], Sequence[Floe], float], Outcome]

# A launch that would move by less than this stays, so that rounding in a dock's report is no change of plan.
_STEADY_S = 0.5


def replan(problem: Problem, algorithm: Algorithm) -> Schedule:
    """Carry the waiting sorties over, and give the algorithm the new threats and those that no longer fit."""
    now_s = problem.now_s
    threats = {
        task.forecast.floe: Floe(rank, task)
        for rank, task in enumerate(problem.tasks)
        if task.forecast.deadline_s is not None
    }
    queues = [
        Queue(dock, [Lane(slot, dock.place_km, max(now_s, full_s(slot))) for slot in dock.slots])
        for dock in problem.docks
    ]
    kept = _carry_over(problem.waiting, queues, threats, now_s)
    arrivals = [floe for name, floe in threats.items() if not kept.get(name, not floe.task.offered)]
    arrivals.sort(key=lambda floe: not floe.task.priority)
    outcome = algorithm(queues, arrivals, now_s)
    _rescue_priority(queues, outcome, now_s)
    bookings = tuple(
        Booking(job.floe.task.forecast.floe, queue.dock.name, lane.slot.name, job.start_s)
        for queue in queues
        for lane in queue.lanes
        for job in lane.jobs
    )
    reasons = explain(problem, [floe.task for floe in outcome.abandoned], bookings)
    handed_off = {
        floe.task.floe: first.dock.name for floe, first in outcome.handed_off if floe.task.floe not in reasons
    }
    return Schedule(bookings, reasons, handed_off)


def _carry_over(
    waiting: Sequence[Booking], queues: Sequence[Queue], threats: dict[str, Floe], now_s: float
) -> dict[str, bool]:
    """Book each waiting threat again on its vehicle, in the same order. Return, by floe, whether it still fits."""
    lanes = {lane.slot.name: lane for queue in queues for lane in queue.lanes}
    kept = {}
    for name, _, vehicle, launch_s in sorted(waiting, key=lambda booking: booking.launch_s):
        if (floe := threats.get(name)) is not None:
            lane = lanes.get(vehicle)
            kept[name] = lane is not None and _keep(lane, floe, max(launch_s, now_s))
    return kept


def _keep(lane: Lane, floe: Floe, launch_s: float) -> bool:
    free_s = lane.next_available_s
    options = reach(floe.task, lane.dock_km, lane.slot.spec)
    sortie = options.first_sortie(launch_s if abs(launch_s - free_s) <= _STEADY_S else free_s)
    if sortie:
        lane.jobs.append(Job(floe, *sortie))
    return sortie is not None


def _rescue_priority(queues: Sequence[Queue], outcome: Outcome, now_s: float) -> None:
    """Give each abandoned priority floe any vehicle that ordinary floes keep from it."""
    lost, shed = [], []
    for floe in outcome.abandoned:
        displaced = _force_in(queues, floe, now_s) if floe.task.priority else None
        if displaced is None:
            lost.append(floe)
        else:
            shed += displaced
    outcome.abandoned = lost
    hand_off(queues, shed, now_s, outcome)


def _force_in(queues: Sequence[Queue], floe: Floe, now_s: float) -> list[Shed] | None:
    """Put the floe on the vehicle that loses least by flying its priority floes first. Return what that one sheds."""
    options = []
    for queue in queues:
        if (service_s := queue.service_s(floe, now_s)) == math.inf:
            continue
        for lane in queue.lanes:
            urgent = [job.floe for job in lane.jobs if job.floe.task.priority]
            ordinary = [job.floe for job in lane.jobs if not job.floe.task.priority]
            for position in range(len(urgent), -1, -1):
                trial = lane.before(-math.inf)
                if all(trial.assign(each) for each in (*urgent[:position], floe, *urgent[position:])):
                    shed = [Shed(each, queue) for each in ordinary if not trial.assign(each)]
                    options.append(((len(shed), service_s), lane, trial, shed))
                    break
    if not options:
        return None
    _, lane, trial, shed = min(options, key=lambda option: option[0])
    lane.jobs = trial.jobs
    return shed
