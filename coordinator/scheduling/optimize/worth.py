"""What a scan of a floe is worth: by the time at which it is home, and by how long it has waited."""

import math
from typing import NamedTuple

import numpy as np

from coordinator.compiled import kernel
from coordinator.ice.forecast import Forecast, Spread
from coordinator.ice.motion import HOUR_S, Complexes, Floats
from coordinator.scheduling.optimize.tuning import DOUBTFUL
from coordinator.scheduling.problem import Problem, Task

# A sure threat's worth by the time to its deadline: hours leave room to try again, minutes for a late launch.
_SURE_WORTH = np.array(((-4 * HOUR_S, -1200.0, 0.0, 1e-3), (1.0, 0.96, 0.88, 0.0)))
_SURE_DELAY_PER_S = 0.0005 / HOUR_S
_PRIORITY_WORTH = 20.0  # in time; half of it otherwise
_PRIORITY_DELAY_PER_S = 0.02 / HOUR_S

# A doubtful floe left alone today can often be had later, once fixes have shown whether it is coming. So a distant
# breach counts for less, a small chance for less than its share, and waiting pays for an unlikely floe.
_URGENCY_S = 25 * HOUR_S
_URGENCY_PER_INTERVAL = 2.0
_CHANCE_POWER = 0.55  # beyond 1
_PATIENCE_PER_S = 0.012 / HOUR_S  # for each unit of worth below _EVEN_WORTH; above it, impatience
_EVEN_WORTH = 0.3
_SPARSE_FIXES_S = 8 * HOUR_S  # at this interval, waiting teaches half as much
_LEAST_WORTH = DOUBTFUL.cost_per_s * 2.5 * HOUR_S  # the cost of a short sortie

# With no newer fix to wait for, a threat is worth trying on its central track, however wide the spread.
_LAST_RESORT_WORTH = 0.06
_LONE_REPORT_WORTH = 0.6  # one sighting with a drift: all that anyone knows of it
_FIX_DELAY_S = 60.0  # from a fix's time until it has reached the plan
_FIX_TRUST = 0.95  # that the next fix comes when it is due; each one that has not come halves it
LEAST_FIX_TRUST = 0.1

_BLUR = 0.08  # of the radius that holds nine errors in ten
_FAR_BLURS = 7.0  # a path that stays this many blurs from the circle counts for nothing
_RISK_STEPS_H = ((0, 4, 0.25), (4, 12, 0.5), (12, 24, 1), (24, 72, 2), (72, 241, 6))
_RISK_LEADS_S = HOUR_S * np.concatenate([np.arange(*steps) for steps in _RISK_STEPS_H])
_ERROR_LEADS_S = HOUR_S * np.array((0, 1, 2, 3, 4, 6, 9, 12, 18, 24, 36, 48, 96, 400))
_NO_ERROR = np.zeros((2, 0))


class Prospect(NamedTuple):
    """A floe worth a thought. A curve is a row of x over a row of y, and is level beyond its ends."""

    task: Task
    worth: Floats  # a falling curve, by the time at which the scan is home
    delay_per_s: float  # the share of its worth that waiting loses
    error: Floats = _NO_ERROR  # a curve of the radius that holds nine errors in ten, by the time since the fix
    fix_due_s: float = math.inf  # when a newer fix should be in hand
    fix_trust: float = 0.0  # the chance that it will
    hope: float = 0.0  # the worth of any sortie that is home by the central deadline

    @property
    def best_worth(self) -> float:
        return float(self.worth[1, 0]) + self.hope

    @property
    def until_s(self) -> float:
        """The time after which a scan is of no use."""
        return math.inf if self.worth[1, -1] else float(self.worth[0, -1])


def appraise(problem: Problem, task: Task) -> Prospect | None:
    """Return None for a floe that is not worth a sortie."""
    forecast, now_s = task.forecast, problem.now_s
    if forecast.spread is not None:
        prospect = _appraise_doubtful(problem, task, forecast.spread)
    elif forecast.deadline_s is not None and forecast.deadline_s > now_s:
        prospect = Prospect(task, _SURE_WORTH.copy(), _SURE_DELAY_PER_S)
        prospect.worth[0] += forecast.deadline_s
    else:
        prospect = Prospect(task, np.array(((now_s, now_s + 1), (0.0, 0.0))), 0.0)
    if task.priority:
        prospect.worth[1] = _PRIORITY_WORTH * (1 + prospect.worth[1]) / 2
        return prospect._replace(delay_per_s=_PRIORITY_DELAY_PER_S)
    return prospect if prospect.best_worth > _LEAST_WORTH and not forecast.breached else None


def _appraise_doubtful(problem: Problem, task: Task, spread: Spread) -> Prospect:
    forecast, now_s = task.forecast, problem.now_s
    error = np.array((_ERROR_LEADS_S, spread.radius_km(forecast.latest.time_s + _ERROR_LEADS_S)))
    leads_s = _RISK_LEADS_S[: max(int(_RISK_LEADS_S.searchsorted(spread.times_s[-1] - now_s, "right")), 2)]
    worth = np.zeros((2, len(leads_s)))
    worth[0] = now_s + leads_s
    blurs_km = _BLUR * np.interp(worth[0] - forecast.latest.time_s, error[0], error[1]) + 1e-6
    steps = (worth[0] - spread.times_s[0]) / (spread.times_s[1] - spread.times_s[0])
    touch_km = problem.safety_radius_km + forecast.diameter_m / 2000
    urgency_s = _URGENCY_S + _URGENCY_PER_INTERVAL * forecast.fix_interval_s
    learning = 1 / (1 + forecast.fix_interval_s / _SPARSE_FIXES_S)
    paths_km = np.ascontiguousarray(spread.paths_km)
    weigh_breaches(paths_km, steps, blurs_km, touch_km, urgency_s, 1 + _CHANCE_POWER * learning, worth)
    delay_per_s = _PATIENCE_PER_S * learning * min(worth[1, 0] - _EVEN_WORTH, _EVEN_WORTH)
    due_s, trust = _next_fix(forecast, now_s)
    return Prospect(task, worth, delay_per_s, error, due_s, trust, _hope(forecast, now_s, due_s, trust))


def _next_fix(forecast: Forecast, now_s: float) -> tuple[float, float]:
    interval_s = forecast.fix_interval_s
    if not 0 < interval_s < math.inf:
        return math.inf, 0.0
    first_s = forecast.latest.time_s + _FIX_DELAY_S
    overdue = max(now_s - first_s, 0.0) // interval_s
    return first_s + (overdue + 1) * interval_s, _FIX_TRUST * 0.5**overdue


def _hope(forecast: Forecast, now_s: float, fix_due_s: float, fix_trust: float) -> float:
    if forecast.deadline_s is None or forecast.deadline_s <= now_s:
        return 0.0
    if fix_trust > LEAST_FIX_TRUST and fix_due_s < forecast.deadline_s:
        return 0.0
    lone = forecast.latest.time_s == forecast.known_s and forecast.latest.velocity_m_s is not None
    return _LONE_REPORT_WORTH if lone else _LAST_RESORT_WORTH


@kernel
def weigh_breaches(
    paths_km: Complexes, steps: Floats, blurs_km: Floats, touch_km: float, urgency_s: float, power: float, worth: Floats
) -> None:
    """Fill in `worth` from the chance of a breach after each of its times, at fractional `steps` of the paths.

    A few dozen draws say little about a small chance, so each is blurred: a near miss counts as part of a breach.
    """
    for draw in range(len(paths_km)):
        path_km = paths_km[draw]
        least_gap, touched = _FAR_BLURS, 0.0
        for column in range(len(steps)):
            step = min(max(int(steps[column]), 0), len(path_km) - 2)
            before, after, share = path_km[step], path_km[step + 1], steps[column] - step
            east_km = before.real + share * (after.real - before.real)
            north_km = before.imag + share * (after.imag - before.imag)
            square_km2 = east_km**2 + north_km**2
            if square_km2 < max(touch_km + least_gap * blurs_km[column], 0.0) ** 2:
                least_gap = (math.sqrt(square_km2) - touch_km) / blurs_km[column]
                more = max(1 / (1 + math.exp(least_gap)) - touched, 0.0)
                touched += more
                if column:
                    worth[1, column - 1] += more / len(paths_km)
                if least_gap < -_FAR_BLURS:
                    break
    chance = 0.0
    for column in range(len(steps) - 2, -1, -1):
        chance += worth[1, column] * math.exp((worth[0, 0] - worth[0, column + 1]) / urgency_s)
        worth[1, column] = chance**power
