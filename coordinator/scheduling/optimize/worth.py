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
_RISK_LEADS_S = HOUR_S * np.concatenate(
    (
        np.arange(0, 4, 1 / 4),
        np.arange(4, 12, 1 / 2),
        np.arange(12, 24, 1.0),
        np.arange(24, 72, 2.0),
        np.arange(72, 241, 6.0),
    )
)


class Prospect(NamedTuple):
    task: Task
    worth: Floats  # a row of times over a row of worths, which fall

    @property
    def until_s(self) -> float:
        """Return the time after which a scan is of no use."""
        return math.inf if self.worth[1, -1] else float(self.worth[0, -1])


def appraise(problem: Problem, task: Task, tuning: Tuning) -> Prospect | None:
    """Return None for a floe that is not worth a sortie."""
    forecast, now_s = task.forecast, problem.now_s
    worth = None
    if forecast.spread is not None and not forecast.breached:
        worth = _doubtful_worth(problem, forecast, forecast.spread, tuning)
    elif forecast.deadline_s is not None and forecast.deadline_s > now_s:
        end_s = forecast.deadline_s
        worth = np.array(((end_s - _MARGIN_S, end_s, end_s + 1e-3), (1.0, _LAST_MINUTE_WORTH, 0.0)))
    if task.priority:
        worth = np.array(((now_s, now_s + 1), (0.0, 0.0))) if worth is None else worth
        worth[1] = _PRIORITY_WORTH * (1 + worth[1]) / 2
    return None if worth is None else Prospect(task, worth)


def _doubtful_worth(problem: Problem, forecast: Forecast, spread: Spread, tuning: Tuning) -> Floats | None:
    times_s = spread.times_s
    count = max(int(_RISK_LEADS_S.searchsorted(times_s[-1] - problem.now_s, "right")), 2)
    worth = np.zeros((2, count))
    worth[0] = problem.now_s + _RISK_LEADS_S[:count]
    touch_km = problem.safety_radius_km + forecast.diameter_m / 2000
    paths_km = np.ascontiguousarray(spread.paths_km)
    _weigh_breaches(
        times_s[0],
        times_s[1] - times_s[0],
        paths_km,
        touch_km,
        tuning.blur,
        tuning.blur_km,
        tuning.urgency_h * HOUR_S,
        np.zeros(len(paths_km)),
        worth,
    )
    if tuning.gamma != 1:
        worth[1] **= tuning.gamma
    return worth if worth[1, 0] > tuning.doubt_cost_per_h else None


@kernel
def _weigh_breaches(
    start_s: float,
    step_s: float,
    paths_km: Places,
    touch_km: float,
    blur: float,
    blur_km: float,
    urgency_s: float,
    touched: Floats,
    worth: Floats,
) -> None:
    """Fill in the chance that the floe breaches after each time of `worth`. A breach far ahead counts for less.

    A few dozen draws say little about a small chance, so each is blurred: a near miss counts as part of a breach.
    """
    draws, steps = paths_km.shape
    before = 0.0
    for column in range(worth.shape[1]):
        position = min(max((worth[0, column] - start_s) / step_s, 0.0), steps - 1.0)
        step = min(int(position), steps - 2)
        share = position - step
        total, squares = 0j, 0.0
        for draw in range(draws):
            place = paths_km[draw, step] * (1 - share) + paths_km[draw, step + 1] * share
            total += place
            squares += place.real**2 + place.imag**2
        scatter_km = math.sqrt(max(squares / draws - (total.real**2 + total.imag**2) / draws**2, 0.0))
        width_km = blur * scatter_km + blur_km * min(1.0, scatter_km) + 1e-6
        chance = 0.0
        for draw in range(draws):
            place = paths_km[draw, step] * (1 - share) + paths_km[draw, step + 1] * share
            square = place.real**2 + place.imag**2
            if square < (touch_km + 8 * width_km) ** 2 and touched[draw] < 1:
                gap = (math.sqrt(square) - touch_km) / width_km
                touched[draw] = max(touched[draw], 1 / (1 + math.exp(gap)))
            chance += touched[draw] / draws
        if column:
            worth[1, column - 1] = (chance - before) * math.exp((worth[0, 0] - worth[0, column]) / urgency_s)
        before = chance
    for column in range(worth.shape[1] - 2, -1, -1):
        worth[1, column] += worth[1, column + 1]
