"""The constants of the policy. Worth and cost are in threats: a sure scan of a sure threat is worth 1."""

from dataclasses import dataclass

HOUR_S = 3600.0


@dataclass(frozen=True)
class Tuning:
    rounds_per_floe: int = 15
    max_rounds: int = 3000
    heat: float = 0.1
    sure_cost_per_h: float = 0.01
    sure_delay_per_h: float = 0.0005
    sure_keep: float = 0.005
    doubt_cost_per_h: float = 0.004
    doubt_delay_per_h: float = 0.003
    doubt_keep: float = 0.01
    doubt_heat: float = 0.005
    doubt_rounds: int = 15
    room_price: float = 0.3
    doubt_room: float = 0.0
    room_power: float = 2.5
    room_from: float = 0.0
    room_until: float = 0.9
    urgency_h: float = 60.0
    blur: float = 0.08
    gamma: float = 1.0
    retry: float = 0.5
    find_scale: float = 1.0
    doubt_wait: float = 0.0
