"""The tuned constants. Worth and cost are in threats: a sure scan of a sure threat is worth 1."""

from dataclasses import dataclass

from coordinator.ice.forecast import Forecast
from coordinator.ice.motion import HOUR_S


@dataclass(frozen=True)
class Tuning:
    cost_per_s: float  # of a vehicle's service time, even if it has nothing else to do
    room_price: float  # of a usual sortie's time, when the ice not yet seen needs all of it
    keep_share: float  # of a floe's worth, for leaving its order as it is
    stay_share: float  # and for leaving it with its station
    rounds_per_floe: int
    heat: float  # the loss that the search's first round accepts about one time in three
    # Launch times as (step, until). They are whole multiples of the step, so one plan's times are in the next one's.
    steps_s: tuple[tuple[int, float], ...]

    @property
    def horizon_s(self) -> float:
        return self.steps_s[-1][1]


SURE = Tuning(
    cost_per_s=0.01 / HOUR_S,
    room_price=0.3,
    keep_share=0.005,
    stay_share=0.002,
    rounds_per_floe=20,
    heat=0.1,
    steps_s=((600, 24 * HOUR_S), (1200, 48 * HOUR_S), (2400, 96 * HOUR_S)),
)
DOUBTFUL = Tuning(
    cost_per_s=0.002 / HOUR_S,
    room_price=0.17,
    keep_share=0.02,
    stay_share=0.02,
    rounds_per_floe=25,
    heat=0.02,
    steps_s=((900, 2 * HOUR_S), (1800, 6 * HOUR_S), (3600, 20 * HOUR_S), (7200, 54 * HOUR_S)),
)


def tuning_for(forecast: Forecast) -> Tuning:
    return SURE if forecast.spread is None else DOUBTFUL
