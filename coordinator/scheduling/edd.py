"""Algorithm 2 of the online supplement to Lu, Hasenbein and Morton: earliest due date."""

import math
from collections.abc import Sequence

from coordinator.scheduling.problem import Problem, Schedule
from coordinator.scheduling.queues import Floe, Lane, Outcome, Queue, Shed, best_station, hand_off, longest
from coordinator.scheduling.replan import replan


def plan(problem: Problem, /) -> Schedule:
    return replan(problem, algorithm_2)


def algorithm_2(queues: Sequence[Queue], arrivals: Sequence[Floe], now_s: float) -> Outcome:
    """Book the arrivals J into the queues."""
    # Step 0
    outcome = Outcome()
    shed: list[Shed] = []
    # Step 3 is this loop.
    for floe in arrivals:
        # Step 1: the station with the shortest service takes back all that waits there.
        queue = best_station(queues, floe, now_s)
        if queue is None:
            outcome.abandoned.append(floe)
            continue
        unplaced = [*(job.floe for job in queue.jobs), floe]
        queue.lanes = [lane.before(-math.inf) for lane in queue.lanes]
        # Step 2: each vehicle in turn takes what it can, by due date. What the last one leaves is the paper's Move().
        for lane in queue.lanes:
            unplaced = _fill(lane, _by_due_date(queue, unplaced))
        shed += [Shed(left, queue) for left in unplaced]
    # Step 4
    hand_off(queues, shed, now_s, outcome)
    return outcome


def _by_due_date(queue: Queue, floes: Sequence[Floe]) -> list[Floe]:
    return sorted(floes, key=lambda floe: (queue.due_s(floe), floe.rank))


def _fill(lane: Lane, floes: Sequence[Floe]) -> list[Floe]:
    """Book the floes on one vehicle, and return those that it sheds, in the order shed."""
    return [_swap(lane, floe) for floe in floes if not lane.assign(floe)]


def _swap(lane: Lane, floe: Floe) -> Floe:
    """Make room for the floe by dropping the vehicle's longest sortie. Return whichever of the two has to go."""
    dropped = longest(lane.jobs, in_favour_of=floe)
    if dropped is None:
        return floe
    trial = lane.before(dropped.start_s)
    later = lane.jobs[len(trial.jobs) + 1 :]
    if all(trial.assign(job.floe) for job in later) and trial.assign(floe):
        lane.jobs = trial.jobs
        return dropped.floe
    return floe
