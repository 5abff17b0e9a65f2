"""From a problem to a schedule."""

import math
import random
from collections.abc import Sequence

from coordinator.ice.forecast import Forecast
from coordinator.ice.motion import HOUR_S
from coordinator.scheduling.optimize.fleet import Fleet
from coordinator.scheduling.optimize.room import price_time
from coordinator.scheduling.optimize.search import NONE, choose
from coordinator.scheduling.optimize.table import Table, build_table
from coordinator.scheduling.optimize.tuning import SURE, tuning_for
from coordinator.scheduling.optimize.worth import LEAST_FIX_TRUST, Prospect, appraise
from coordinator.scheduling.problem import Booking, Problem, Schedule
from coordinator.scheduling.reasons import explain

# One plan weighs no more floes than this; the others wait for a later plan.
MAX_FLOES = 2000
MAX_FLOES_PER_VEHICLE = 100
_MAX_ROUNDS = 2500
_REVIEW_S = HOUR_S
# A doubtful floe with no sortie is given up only once it is likely to come, and soon.
_LIKELY = 0.5
_SOON_S = 6 * HOUR_S
# Sorties to unlikely floes fill the gaps of a plan and change with every fix: docks hear only of the near ones.
_FIRM_WORTH = 0.15
_NEAR_S = 2 * HOUR_S


def plan(problem: Problem, /) -> Schedule:
    """Plan every waiting sortie afresh, starting from the last plan."""
    now_s, fleet = problem.now_s, Fleet(problem.docks, problem.now_s)
    prospects = [prospect for task in problem.tasks if (prospect := appraise(problem, task))]
    prospects.sort(key=lambda prospect: (-prospect.best_worth, prospect.until_s))
    room = min(MAX_FLOES, MAX_FLOES_PER_VEHICLE * len(fleet.names)) or len(prospects)
    prospects, put_off = prospects[:room], {prospect.task.floe for prospect in prospects[room:]}

    bookings: list[Booking] = []
    crowded = bool(put_off)
    if fleet.names and prospects:
        table = build_table(problem, fleet, prospects)
        for prospect, booking in _search(problem, fleet, prospects, table):
            if booking.launch_s < now_s + _NEAR_S or prospect.best_worth >= _FIRM_WORTH:
                bookings.append(booking)
            else:
                put_off.add(booking.floe)
        crowded |= len(bookings) < len(table.floes)

    launches_s = {booking.floe: booking.launch_s for booking in bookings}
    left = [task for task in problem.tasks if task.floe not in launches_s]
    given_up = [task for task in left if task.floe not in put_off and _is_given_up(task.forecast, now_s)]
    abandoned = explain(problem, given_up, bookings)
    for task in given_up:
        if task.forecast.stale:
            abandoned[task.floe] += ". Its last fix is old, so a vehicle might not find it"
    reviews_s = [_review_s(prospect, launches_s.get(prospect.task.floe), now_s) for prospect in prospects]
    return Schedule(
        tuple(bookings),
        abandoned,
        deferred=frozenset(task.floe for task in left if task.floe not in abandoned),
        review_s=min([now_s + _REVIEW_S if crowded else math.inf, *reviews_s]),
    )


def _search(
    problem: Problem, fleet: Fleet, prospects: Sequence[Prospect], table: Table
) -> list[tuple[Prospect, Booking]]:
    """Return the chosen sorties, by vehicle and launch."""
    if not len(table.floes):
        return []
    tuning = tuning_for(prospects[0].task.forecast)
    prices, ramp = price_time(problem, fleet.groups)
    fleet.vehicles["price_per_s"] = tuning.room_price * prices[fleet.vehicles["group"]]
    rounds = min(tuning.rounds_per_floe * len(table.floes), _MAX_ROUNDS)
    seed = random.Random(f"{problem.seed} {problem.now_s:.3f}").getrandbits(64)
    chosen = choose(*table, fleet.groups, fleet.vehicles, ramp, rounds, tuning.heat, seed)
    launches_s = table.options["launch_s"]
    sorties = sorted(
        (vehicle, float(launches_s[option]), number)
        for number, (vehicle, option) in zip(table.floes["prospect"].tolist(), chosen, strict=True)
        if vehicle != NONE
    )
    return [(prospects[n], Booking(prospects[n].task.floe, *fleet.names[v], launch_s)) for v, launch_s, n in sorties]


def _is_given_up(forecast: Forecast, now_s: float) -> bool:
    """Whether a floe with no sortie is a threat that will probably stay without one."""
    if forecast.deadline_s is None:
        return False
    if forecast.spread is None or forecast.breached:
        return forecast.deadline_s <= now_s + SURE.horizon_s
    return forecast.deadline_s <= now_s + _SOON_S and forecast.breach_chance >= _LIKELY


def _review_s(prospect: Prospect, launch_s: float | None, now_s: float) -> float:
    """Return when to think again about a floe, even if no news comes."""
    forecast = prospect.task.forecast
    if forecast.spread is not None:
        # A launch that counts on a newer fix must not go ahead unexamined if that fix fails to come.
        counts_on_fix = launch_s is not None and launch_s > prospect.fix_due_s and prospect.fix_trust > LEAST_FIX_TRUST
        return min(now_s + _REVIEW_S, prospect.fix_due_s if counts_on_fix else math.inf)
    if launch_s is None and prospect.until_s > now_s + SURE.horizon_s:
        # It may yet come within reach. The further off its deadline, the slower it drifts.
        return now_s + max(((forecast.deadline_s or now_s) - now_s) / 8, _REVIEW_S)
    return math.inf
