"""From a problem to a schedule."""

import math
import random
from collections.abc import Sequence

from coordinator.ice.forecast import Forecast
from coordinator.scheduling.optimize.fleet import Fleet
from coordinator.scheduling.optimize.room import price_time
from coordinator.scheduling.optimize.search import NONE, Effort, choose
from coordinator.scheduling.optimize.table import SURE_HORIZON_S, Table, build_table, next_fix
from coordinator.scheduling.optimize.tuning import HOUR_S, Tuning
from coordinator.scheduling.optimize.worth import Prospect, appraise
from coordinator.scheduling.problem import Booking, Problem, Schedule
from coordinator.scheduling.reasons import explain

DEFAULTS = Tuning()
# One plan weighs no more floes than this; the others wait for a later plan.
MAX_FLOES = 2000
MAX_FLOES_PER_VEHICLE = 100
_REVIEW_S = HOUR_S
# A doubtful floe with no sortie is given up only once it is likely to come, and soon.
_LIKELY = 0.5
_SOON_S = 6 * HOUR_S
_LEAST_FIX_TRUST = 0.1


def plan(problem: Problem, /, tuning: Tuning = DEFAULTS) -> Schedule:
    """Plan every waiting sortie afresh, starting from the last plan."""
    now_s, fleet = problem.now_s, Fleet(problem.docks, problem.now_s)
    prospects = [prospect for task in problem.tasks if (prospect := appraise(problem, task, tuning))]
    prospects.sort(key=lambda prospect: (-prospect.worth[1, 0], prospect.until_s))
    room = min(MAX_FLOES, MAX_FLOES_PER_VEHICLE * len(fleet.names)) or len(prospects)
    prospects, put_off = prospects[:room], {prospect.task.floe for prospect in prospects[room:]}

    bookings: tuple[Booking, ...] = ()
    crowded = bool(put_off)
    if fleet.names and prospects:
        table = build_table(problem, fleet, prospects, tuning)
        bookings = _search(problem, fleet, prospects, table, tuning) if len(table.floes) else ()
        crowded |= len(bookings) < len(table.floes)

    launches_s = {booking.floe: booking.launch_s for booking in bookings}
    left = [task for task in problem.tasks if task.floe not in launches_s]
    given_up = [task for task in left if task.floe not in put_off and _is_given_up(task.forecast, now_s)]
    abandoned = explain(problem, given_up, bookings)
    for task in given_up:
        if task.forecast.stale:
            abandoned[task.floe] += ". Its last fix is old, so a vehicle might not find it"
    reviews_s = [_review_s(p.task.forecast, launches_s.get(p.task.floe), now_s) for p in prospects]
    return Schedule(
        bookings,
        abandoned,
        deferred=frozenset(task.floe for task in left if task.floe not in abandoned),
        review_s=min([now_s + _REVIEW_S if crowded else math.inf, *reviews_s]),
    )


def _search(
    problem: Problem, fleet: Fleet, prospects: Sequence[Prospect], table: Table, tuning: Tuning
) -> tuple[Booking, ...]:
    prices, ramp = price_time(problem, fleet.groups, tuning)
    fleet.vehicles["price_per_s"] = prices[fleet.vehicles["group"]]
    sure = prospects[0].task.forecast.spread is None
    rounds = min((tuning.rounds_per_floe if sure else tuning.doubt_rounds) * len(table.floes), tuning.max_rounds)
    effort = Effort(rounds, tuning.heat if sure else tuning.doubt_heat)
    seed = random.Random(f"{problem.seed} {problem.now_s:.3f}").getrandbits(64)
    chosen = choose(*table, fleet.groups, fleet.vehicles, ramp, effort, seed)
    sorties = sorted(
        (vehicle, float(table.options["launch_s"][option]), prospects[prospect].task.floe)
        for prospect, (vehicle, option) in zip(table.floes["prospect"], chosen, strict=True)
        if vehicle != NONE
    )
    return tuple(Booking(floe, *fleet.names[vehicle], launch_s) for vehicle, launch_s, floe in sorties)


def _is_given_up(forecast: Forecast, now_s: float) -> bool:
    """Whether a floe with no sortie is a threat that will probably stay without one."""
    if forecast.deadline_s is None:
        return False
    if forecast.spread is None or forecast.breached:
        return forecast.deadline_s <= now_s + SURE_HORIZON_S
    return forecast.deadline_s <= now_s + _SOON_S and forecast.breach_chance >= _LIKELY


def _review_s(forecast: Forecast, launch_s: float | None, now_s: float) -> float:
    """Return when to think again about a floe, even if no news comes."""
    if forecast.spread is not None:
        # A launch that counts on a newer fix must not go ahead unexamined if that fix fails to come.
        due_s, trust = next_fix(forecast, now_s)
        counts_on_fix = launch_s is not None and launch_s >= due_s and trust > _LEAST_FIX_TRUST
        return min(now_s + _REVIEW_S, due_s if counts_on_fix else math.inf)
    if launch_s is None and forecast.deadline_s is not None and forecast.deadline_s > now_s + SURE_HORIZON_S:
        return now_s + (forecast.deadline_s - now_s) / 8
    return math.inf
