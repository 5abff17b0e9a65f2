"""Seeded, made-up pack ice that wanders with the wind and runs in loops, for tests and benchmarks."""

import cmath
import math
import random
from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple

from coordinator.ice.fix import Fix
from coordinator.ice.motion import HOUR_S, inertial_turn_rad_h
from protocol.site import Site

START_S = 1_898_553_600.0  # 2030-03-01
TICKS_PER_H = 6
WEATHER_SPELL_H = 30.0
WIND_LAG_H = 5.0
LOOP_FADE_H = 48.0


@dataclass(frozen=True)
class PackRecipe:
    hours: int = 240
    floes_per_100_km2: float = 8.0
    current_km_h: complex = 0.15 - 0.1j
    wind_km_h: float = 0.45  # the typical drift that the wind adds
    loop_km_h: float = 0.12
    noise_m: float = 0.0  # the standard deviation of a fix, east and north
    difference: float = 0.0  # the typical share by which a floe's drift differs from the pack's
    fix_every_h: int = 1
    start_s: float = START_S


class PackIce(NamedTuple):
    """The same sightings twice, in time order."""

    truth: list[Fix]
    seen: list[Fix]  # with the noise


def pack_ice(site: Site, seed: int = 0, recipe: PackRecipe | None = None) -> PackIce:
    """Return floes that are seen while within the detection radius. None starts in its inner half."""
    recipe = recipe or PackRecipe()
    drift_km = pack_drift_km(site.platform.lat, seed, recipe)
    radius_km = site.zones.detection_radius_km
    # Streams of their own, so that noise and difference change nothing else about the ice.
    places, gains, noise = (random.Random(f"{part} {seed}") for part in ("places", "gains", "noise"))
    half_km = radius_km + 1.5 * max(map(abs, drift_km))
    truth = []
    for number in range(round(4 * half_km**2 * recipe.floes_per_100_km2 / 100)):
        start_km = complex(places.uniform(-half_km, half_km), places.uniform(-half_km, half_km))
        diameter_m = round(min(places.lognormvariate(math.log(650), 0.6), 3000))
        gain = 1 + recipe.difference * _normal(gains)
        if abs(start_km) > radius_km / 2:
            for hour in range(0, recipe.hours + 1, recipe.fix_every_h):
                if abs(place_km := start_km + gain * drift_km[hour]) <= radius_km:
                    time_s = recipe.start_s + hour * HOUR_S
                    truth.append(Fix(f"P{number:05}", time_s, place_km.real, place_km.imag, diameter_m))
    truth.sort(key=lambda fix: fix.time_s)
    noise_km = recipe.noise_m / 1000
    seen = [
        Fix(
            fix.floe,
            fix.time_s,
            noise.gauss(fix.east_km, noise_km),
            noise.gauss(fix.north_km, noise_km),
            fix.diameter_m,
        )
        for fix in truth
    ]
    return PackIce(truth, seen)


def pack_drift_km(lat_deg: float, seed: int, recipe: PackRecipe) -> list[complex]:
    """Return how far the pack has moved by each hour.

    The weather comes in spells, each with a wind of its own, which the ice takes up with a lag; each change of
    spell sets off a loop. That is not the forecast's own model, so a test on this ice does not flatter it.
    """
    weather = random.Random(f"weather {seed}")
    tick_h = 1 / TICKS_PER_H
    turn = cmath.exp((1j * inertial_turn_rad_h(lat_deg) - 1 / LOOP_FADE_H) * tick_h)
    wind_km_h = felt_km_h = taken_km_h = recipe.wind_km_h * _normal(weather)
    loop_km_h = recipe.loop_km_h * _normal(weather)
    moves_km = []
    for _ in range(recipe.hours * TICKS_PER_H):
        if weather.random() < tick_h / WEATHER_SPELL_H:
            wind_km_h = recipe.wind_km_h * _normal(weather)
            loop_km_h += recipe.loop_km_h * _normal(weather)
        gust_km_h = recipe.wind_km_h * _normal(weather) * 2
        felt_km_h += (wind_km_h + gust_km_h - felt_km_h) * tick_h / WIND_LAG_H
        taken_km_h += (felt_km_h - taken_km_h) * tick_h / WIND_LAG_H
        loop_km_h *= turn
        moves_km.append((recipe.current_km_h + taken_km_h + loop_km_h) * tick_h)
    return list(accumulate(moves_km, initial=0j))[::TICKS_PER_H]


def _normal(source: random.Random) -> complex:
    return complex(source.gauss(), source.gauss()) / math.sqrt(2)
