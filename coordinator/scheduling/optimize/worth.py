"""What a scan of a floe is worth, by the time at which it is home."""

import math
from typing import NamedTuple

import numpy as np

from coordinator.compiled import kernel
from coordinator.ice.forecast import Forecast, Spread
from coordinator.scheduling.optimize.sorties import Floats, Places
from coordinator.scheduling.optimize.tuning import HOUR_S, Tuning
from coordinator.scheduling.problem import Problem, Task

# A real dock launches a little late, so a scan that is home at the very deadline counts for less.
_MARGIN_S = 1200.0
_LAST_MINUTE_WORTH = 0.9
_PRIORITY_WORTH = 20.0  # in time; half of it otherwise
_RISK_STEPS_H = ((0, 4, 0.25), (4, 12, 0.5), (12, 24, 1), (24, 72, 2), (72, 241, 6))
_RISK_LEADS_S = HOUR_S * np.concatenate([np.arange(*steps) for steps in _RISK_STEPS_H])
_ERROR_LEADS_S = HOUR_S * np.array((0, 1, 2, 3, 4, 6, 9, 12, 18, 24, 36, 48, 96, 400))
_NO_ERROR = np.zeros((2, 0))
_FAR_BLURS = 7.0  # a path that stays this many blur widths from the circle counts for nothing


class Prospect(NamedTuple):
    """A floe worth a thought, with the two curves that `sorties.tabulate` takes."""

    task: Task
    worth: Floats
    error: Floats

    @property
    def until_s(self) -> float:
        """The time after which a scan is of no use."""
        return math.inf if self.worth[1, -1] else float(self.worth[0, -1])


def appraise(problem: Problem, task: Task, tuning: Tuning) -> Prospect | None:
    """Return None for a floe that is not worth a sortie."""
    forecast, now_s = task.forecast, problem.now_s
    if forecast.breached and not task.priority:
        return None
    worth, error = None, _NO_ERROR
    if forecast.spread is not None:
        error = np.array((_ERROR_LEADS_S, forecast.spread.radius_km(forecast.latest.time_s + _ERROR_LEADS_S)))
        worth = _doubtful_worth(problem, forecast, forecast.spread, error, tuning)
    elif forecast.deadline_s is not None and forecast.deadline_s > now_s:
        end_s = forecast.deadline_s
        worth = np.array(((end_s - _MARGIN_S, end_s, end_s + 1e-3), (1.0, _LAST_MINUTE_WORTH, 0.0)))
    if task.priority:
        worth = np.array(((now_s, now_s + 1), (0.0, 0.0))) if worth is None else worth
        worth[1] = _PRIORITY_WORTH * (1 + worth[1]) / 2
    return None if worth is None else Prospect(task, worth, error)


def _doubtful_worth(
    problem: Problem, forecast: Forecast, spread: Spread, error: Floats, tuning: Tuning
) -> Floats | None:
    """Return the chance that the floe breaches after each time, a breach far ahead counting for less."""
    leads_s = _RISK_LEADS_S[: max(int(_RISK_LEADS_S.searchsorted(spread.times_s[-1] - problem.now_s, "right")), 2)]
    worth = np.zeros((2, len(leads_s)))
    worth[0] = problem.now_s + leads_s
    blurs_km = tuning.blur * np.interp(worth[0] - forecast.latest.time_s, error[0], error[1]) + 1e-6
    steps = np.interp(worth[0], spread.times_s, np.arange(len(spread.times_s)))
    touch_km = problem.safety_radius_km + forecast.diameter_m / 2000
    paths_km = np.ascontiguousarray(spread.paths_km)
    _weigh_breaches(paths_km, steps, blurs_km, touch_km, tuning.urgency_h * HOUR_S, worth)
    return worth if worth[1, 0] > tuning.doubt_cost_per_h else None


@kernel
def _weigh_breaches(
    paths_km: Places, steps: Floats, blurs_km: Floats, touch_km: float, urgency_s: float, worth: Floats
) -> None:
    """Fill in `worth`, whose times lie at the fractional `steps` of the paths.

    A few dozen draws say little about a small chance, so each is blurred: a near miss counts as part of a breach.
    """
    for draw in range(len(paths_km)):
        path_km = paths_km[draw]
        least_gap, touched = _FAR_BLURS, 0.0
        for column in range(len(steps)):
            step = min(int(steps[column]), len(path_km) - 2)
            before, after, share = path_km[step], path_km[step + 1], steps[column] - step
            east_km = before.real + share * (after.real - before.real)
            north_km = before.imag + share * (after.imag - before.imag)
            square_km2 = east_km**2 + north_km**2
            if square_km2 < max(touch_km + least_gap * blurs_km[column], 0.0) ** 2:
                least_gap = (math.sqrt(square_km2) - touch_km) / blurs_km[column]
                more = 1 / (1 + math.exp(least_gap)) - touched
                touched += more
                if column:
                    worth[1, column - 1] += more / len(paths_km)
                if least_gap < -_FAR_BLURS:
                    break
    for column in range(len(steps) - 2, -1, -1):
        urgency = math.exp((worth[0, 0] - worth[0, column + 1]) / urgency_s)
        worth[1, column] = worth[1, column] * urgency + worth[1, column + 1]
