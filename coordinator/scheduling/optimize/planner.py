"""From a problem to a schedule."""

import math
import random

from coordinator.scheduling.optimize.fleet import Fleet
from coordinator.scheduling.optimize.room import price_time
from coordinator.scheduling.optimize.search import NONE, Effort, choose
from coordinator.scheduling.optimize.table import SURE_HORIZON_S, build_table
from coordinator.scheduling.optimize.tuning import HOUR_S, Tuning
from coordinator.scheduling.optimize.worth import Prospect, appraise
from coordinator.scheduling.problem import Booking, Problem, Schedule, Task
from coordinator.scheduling.reasons import explain

DEFAULTS = Tuning()


def plan(problem: Problem, /, tuning: Tuning = DEFAULTS) -> Schedule:
    prospects = [prospect for task in problem.tasks if (prospect := appraise(problem, task, tuning))]
    bookings = _book(problem, prospects, tuning)
    booked = {booking.floe for booking in bookings}
    left = [task for task in problem.tasks if task.floe not in booked]
    given_up = [task for task in left if _is_given_up(task, problem.now_s)]
    abandoned = explain(problem, given_up, bookings)
    deferred = frozenset(task.floe for task in left if task.floe not in abandoned)
    review_s = problem.now_s + HOUR_S if any(p.task.floe not in booked for p in prospects) else math.inf
    return Schedule(bookings, abandoned, deferred, review_s)


def _book(problem: Problem, prospects: list[Prospect], tuning: Tuning) -> tuple[Booking, ...]:
    fleet = Fleet(problem.docks, problem.now_s)
    if not fleet.names or not prospects:
        return ()
    table = build_table(problem, fleet, prospects, tuning)
    if not len(table.floes):
        return ()
    prices, ramp = price_time(problem, fleet.groups, tuning)
    fleet.vehicles["price_per_s"] = prices[fleet.vehicles["group"]]
    sure = prospects[0].task.forecast.spread is None
    rounds = min((tuning.rounds_per_floe if sure else tuning.doubt_rounds) * len(table.floes), tuning.max_rounds)
    effort = Effort(
        rounds, tuning.heat if sure else tuning.doubt_heat, tuning.cut, tuning.strings, tuning.extra, tuning.blink
    )
    seed = random.Random(f"{problem.seed} {problem.now_s:.3f}").getrandbits(64)
    chosen = choose(*table, fleet.groups, fleet.vehicles, ramp, effort, seed)
    sorties = sorted(
        (vehicle, float(table.options["launch_s"][option]), prospects[prospect].task.floe)
        for prospect, (vehicle, option) in zip(table.floes["prospect"], chosen, strict=True)
        if vehicle != NONE
    )
    return tuple(Booking(floe, *fleet.names[vehicle], launch_s) for vehicle, launch_s, floe in sorties)


def _is_given_up(task: Task, now_s: float) -> bool:
    forecast = task.forecast
    if forecast.deadline_s is None:
        return False
    if forecast.spread is None or forecast.breached:
        return forecast.deadline_s <= now_s + SURE_HORIZON_S
    return forecast.deadline_s <= now_s + 6 * HOUR_S and forecast.breach_chance >= 0.5
