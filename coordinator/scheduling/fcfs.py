"""Algorithm 1 of the online supplement to Lu, Hasenbein and Morton: first come, first served."""

from collections.abc import Sequence

from coordinator.scheduling.problem import Problem, Schedule
from coordinator.scheduling.queues import (
    Floe,
    Outcome,
    Queue,
    Shed,
    assign_to_earliest,
    best_station,
    hand_off,
    longest,
)
from coordinator.scheduling.replan import replan


def plan(problem: Problem, /) -> Schedule:
    return replan(problem, algorithm_1)


def algorithm_1(queues: Sequence[Queue], arrivals: Sequence[Floe], now_s: float) -> Outcome:
    """Book the arrivals J into the queues."""
    # Step 0
    outcome = Outcome()
    shed: list[Shed] = []
    # Step 4 is this loop.
    for floe in arrivals:
        # Step 1: the station with the shortest service.
        queue = best_station(queues, floe, now_s)
        if queue is None:
            outcome.abandoned.append(floe)
        # Step 2: its earliest vehicle, if that is soon enough.
        elif not assign_to_earliest(queue.lanes, floe):
            shed.append(Shed(_swap(queue, floe), queue))
    # Step 5
    hand_off(queues, shed, now_s, outcome)
    return outcome


def _swap(queue: Queue, floe: Floe) -> Floe:
    """Make room for the floe by dropping the longest waiting sortie. Return whichever of the two has to go."""
    # The rest of step 2: z-hat, and each vehicle's pna.
    dropped = longest(queue.jobs, in_favour_of=floe)
    if dropped is None:
        return floe
    trial = [lane.before(dropped.start_s) for lane in queue.lanes]
    # Step 3: the later sorties move up, in order of start, and the new floe goes last.
    later = [job for job in queue.jobs if job.start_s >= dropped.start_s and job is not dropped]
    later.sort(key=lambda job: (job.start_s, job.floe.rank))
    if all(assign_to_earliest(trial, job.floe) for job in later) and assign_to_earliest(trial, floe):
        queue.lanes = trial
        return dropped.floe
    return floe
