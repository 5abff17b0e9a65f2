"""What a seed stands for: a small site, its ice, its policy, and all that goes wrong on it.

Distances are short and batteries small, so that half a day holds many sorties and the reserve matters.
"""

import cmath
import math
import random
from dataclasses import dataclass
from typing import NamedTuple

from coordinator.ice.fix import Fix
from firmware_sim.vehicle.faults import FAULT_NAMES, Fault
from firmware_sim.vehicle.ice import TrueFloe
from protocol.site import Site
from protocol.site.loader import parse_site
from tests.support import HOUR_S

START_S = 1_900_000_000.0
FAULTS_END_S = START_S + 8 * HOUR_S
END_S = FAULTS_END_S + 4 * HOUR_S
HEARTBEAT_SITE_S = 600.0

# How often each is drawn. `World` has a method of each name.
MISHAP_WEIGHTS = {
    "partition": 6,
    "broker_outage": 2,
    "bad_network": 4,
    "replay": 3,
    "coordinator_crash": 5,
    "node_crash": 5,
    "vehicle_crash": 2,
    "line_trouble": 3,
    "full_journal": 2,
    "full_node_disk": 2,
    "clock_step": 3,
    "operator": 4,
    "lost_journal": 0.7,
    "lost_node_database": 0.7,
    "second_coordinator": 0.4,
    "second_node": 0.4,
}
CUT_WAYS = (("up", "down"), ("up", "down"), ("up",), ("down",))
_VALUES = {
    "capacity": (0.55, 1.1),
    "consumption": (0.8, 1.4),
    "charge_rate": (0.4, 1.3),
    "taper": (0.5, 0.95),
    "late": (1.1, 4),
    "early_return": (0, 1),
    "noise": (0.05, 0.6),
    "half_frames": (0.05, 0.6),
}
TRAITS = ("capacity", "consumption", "charge_rate", "taper")  # may be a vehicle's nature, and then are never healed

_SITE = """
[platform]
name = "soak"
lat = 76.0
lon = 20.0
[zones]
detection_radius_km = 12
safety_radius_km = 2
[vehicle]
speed_m_s = 2.0
battery_kwh = {battery_kwh}
reserve_percent = 20
cruise_w = 300
scan_w = 400
charge_w = {charge_w}
swath_m = 200
search_range_m = 500
max_scan_min = 30
turnaround_min = 10
[forecast]
exact = {exact}
[clock]
speed = {speed}
wall_start_s = 1
[links]
heartbeat_s = {heartbeat_s}
silent_after_s = {silent_after_s}
"""


class Mishap(NamedTuple):
    at_s: float
    until_s: float
    name: str
    ambush: bool  # it waits until some dock next launches a vehicle or takes one in, and strikes there


@dataclass(frozen=True)
class Scenario:
    site: Site
    policy: str
    fixes: list[Fix]  # in order of time
    truth: dict[str, TrueFloe]
    mishaps: list[Mishap]
    vehicle_faults: list[Fault]
    lasting_cut: tuple[float, tuple[str, ...]] | None  # from when, and which ways, the first dock is cut off for good
    end_s: float = END_S


def make_scenario(seed):
    draw = random.Random(f"scenario {seed}")
    drifting = draw.random() < 0.2
    from_rad = draw.uniform(0, math.tau)
    site = _site(draw, from_rad, exact=not drifting)
    vehicles = [vehicle.name for station in site.stations for vehicle in station.vehicles]
    fixes, truth = _ice(draw, from_rad, round(len(vehicles) * draw.uniform(2, 6)), drifting)
    policy = draw.choices(("edd", "fcfs", "optimize"), (6, 2.5, 1.5))[0]
    # Each seed leaves some kinds out, so that the rest come thick enough to meet.
    weights = {name: weight for name, weight in MISHAP_WEIGHTS.items() if draw.random() < 0.6} or MISHAP_WEIGHTS
    names = draw.choices(list(weights), list(weights.values()), k=draw.randint(4, 24))
    mishaps = sorted(Mishap(*_span(draw), name, draw.random() < 0.4) for name in names)
    faults = [_vehicle_fault(draw, draw.choice(vehicles)) for _ in range(draw.randint(0, 7))]
    lasting_cut = (_span(draw)[0], draw.choice(CUT_WAYS)) if draw.random() < 0.2 else None
    return Scenario(site, policy, fixes, truth, mishaps, faults, lasting_cut)


def _site(draw, from_rad, exact):
    # A heartbeat is always as long in site time. The speed sets how the fixed timers of the cores compare with it.
    speed = draw.choice((1, 30, 150, 300, 300))
    heartbeat_s = HEARTBEAT_SITE_S / speed
    text = _SITE.format(
        battery_kwh=draw.choice((0.8, 1.0, 1.5)),
        charge_w=draw.choice((500, 900)),
        exact=str(exact).lower(),
        speed=speed,
        heartbeat_s=heartbeat_s,
        silent_after_s=heartbeat_s * draw.choice((2.5, 3.5)),
    )
    for name in ("alfa", "bravo", "charlie")[: draw.choice((2, 2, 3))]:
        place_km = cmath.rect(draw.uniform(4, 8), from_rad + draw.uniform(-0.5, 0.5))
        vehicles = [f"{name}-{number + 1}" for number in range(draw.choice((1, 1, 2)))]
        text += f'[[station]]\nname = "{name}"\neast_km = {place_km.real}\nnorth_km = {place_km.imag}\n'
        text += f"vehicles = {vehicles}\n"
        text += "".join(f'[vehicles.{vehicle}]\nport = "mqtt"\n' for vehicle in vehicles if draw.random() < 0.25)
    return parse_site(text)


def _ice(draw, from_rad, count, drifting):
    """A floe has one exact fix, or turns now and then, or drifts with the pack and has a noisy fix every hour."""
    fixes, truth = [], {}
    pack_m_s, swing_rad_h = cmath.rect(-draw.uniform(0.25, 0.4), from_rad), draw.uniform(-0.05, 0.05)
    for number in range(count):
        name, diameter_m = f"F{number}", draw.uniform(200, 900)
        time_s = START_S + draw.choice((0, 1, 1, 1)) * draw.randrange(9) * HOUR_S
        place_km = cmath.rect(11.9, from_rad + draw.uniform(-1, 1) * (0.2 if drifting else 0.6))
        drift_m_s = -place_km / abs(place_km) * cmath.rect(draw.uniform(0.2, 0.5), draw.uniform(-0.17, 0.17))
        gap_s = HOUR_S if drifting else draw.choice((2 * HOUR_S, 99 * HOUR_S, 99 * HOUR_S))
        times_s, places_km = [], []
        while time_s < END_S + 2 * gap_s:
            if drifting:
                drift_m_s = pack_m_s * cmath.rect(1, swing_rad_h * ((time_s - START_S) / HOUR_S - 6))
            seen_km = place_km + drifting * complex(draw.gauss(0, 0.02), draw.gauss(0, 0.02))
            if time_s < END_S:
                fixes.append(Fix(name, time_s, seen_km.real, seen_km.imag, diameter_m, drift_m_s.real, drift_m_s.imag))
            times_s.append(time_s)
            places_km.append(place_km)
            time_s, place_km = time_s + gap_s, place_km + drift_m_s * gap_s / 1000
            drift_m_s *= cmath.rect(draw.uniform(0.8, 1.2), draw.uniform(-0.2, 0.2))
        misplaced_km = 1.5 if draw.random() < 0.06 else 0  # no vehicle will find it
        truth[name] = TrueFloe(diameter_m, times_s, [place_km + misplaced_km for place_km in places_km])
    return sorted(fixes, key=lambda fix: fix.time_s), truth


def _span(draw):
    at_s = draw.uniform(START_S, FAULTS_END_S - 60)
    if draw.random() < 0.3:  # just as new ice, and so new orders, come in
        at_s = at_s - (at_s - START_S) % HOUR_S + draw.uniform(0, 20)
    return at_s, min(at_s + draw.choice((0.05, 0.5, 2, 5)) * HOUR_S * draw.uniform(0.3, 1), FAULTS_END_S)


def _vehicle_fault(draw, vehicle):
    name = draw.choice((*FAULT_NAMES, "lost", "late", "no_scan", "early_return", "refuse"))
    value = draw.uniform(*_VALUES[name]) if name in _VALUES else None
    at_s, until_s = _span(draw)
    if name in TRAITS and draw.random() < 0.7:
        at_s, until_s = -math.inf, math.inf
    elif name in ("lost", "dead_charger", "refuse") and draw.random() < 0.3:
        until_s = math.inf
    return Fault(name, vehicle, at_s, until_s, value)
