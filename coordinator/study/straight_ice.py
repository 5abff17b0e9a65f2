"""Seeded scenarios of straight-drift ice, for tests and benchmarks. Every floe is a threat, and has one exact fix."""

import cmath
import math
import random
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

from coordinator.ice.fix import Fix
from protocol.clock import format_time, parse_time
from protocol.site import Site
from protocol.site.loader import parse_site

START_S = parse_time("2031-01-01")
_SCAN_PERIOD_S = 600  # floes are first seen on a radar's sweep, so some arrive together
_FIRST_SEEN_KM = 29.99
_MAX_MISS_KM = 4.9  # how far to one side of the platform a floe may head
_SMALLEST_M, _LARGEST_M, _SIZE_EXPONENT = 400, 3000, 1.5  # sizes follow a power law
_STORM_PERIOD_H, _STORM_LENGTH_H, _STORM_DRIFT_FACTOR = 72, 24, 1.4

_SITE_HEAD = """\
[platform]
name = "{name}"
lat = 77.0
lon = -8.0

[zones]
detection_radius_km = 30
safety_radius_km = 5

[forecast]
exact = true

[vehicle]
speed_m_s = 1.8
battery_kwh = 5.2
reserve_percent = 20
cruise_w = 300
scan_w = 400
charge_w = 600
swath_m = 200
search_range_m = 500
max_scan_min = 180
turnaround_min = 20
"""


@dataclass(frozen=True)
class Recipe:
    floes_per_hour: float  # between storms
    floes: int = 300
    concentration: float = 0.0  # von Mises kappa of the bearing that the ice comes from; 0 is from all round
    from_deg: float = 0.0
    storm_factor: float = 1.0  # one day in three, this many times as much ice comes, and faster
    stations: int = 4
    vehicles_each: int = 2
    ring_km: float = 11.0
    arc_deg: float = 360.0  # the stations share this arc, which faces the ice


RECIPES = {
    "steady": Recipe(2.0),
    "heavy": Recipe(3.0),
    "onesided": Recipe(1.8, concentration=4.0),
    "storms": Recipe(1.0, concentration=6.0, storm_factor=4.0, stations=3, vehicles_each=3, ring_km=11.5, arc_deg=114),
    "field": Recipe(15.0, floes=1000, concentration=0.4, stations=12, vehicles_each=4, ring_km=12.0),
}


@dataclass(frozen=True)
class Scenario:
    name: str
    site: Site
    fixes: tuple[Fix, ...]  # in order of time
    site_text: str

    def write(self, folder: Path) -> tuple[Path, Path]:
        """Write the site file and the floe file, and return their paths."""
        rows = ["floe,time,east_km,north_km,diameter_m,speed_m_s,course_deg"]
        for fix in self.fixes:
            speed_m_s, angle = cmath.polar(fix.velocity_m_s or 0)
            place = f"{fix.east_km:.3f},{fix.north_km:.3f}"
            drift = f"{speed_m_s:.3f},{(90 - math.degrees(angle)) % 360:.2f}"
            rows.append(f"{fix.floe},{format_time(fix.time_s)},{place},{fix.diameter_m:.0f},{drift}")
        folder.mkdir(parents=True, exist_ok=True)
        site_path, floes_path = folder / "site.toml", folder / "floes.csv"
        site_path.write_text(self.site_text, encoding="utf-8")
        floes_path.write_text("\n".join(rows) + "\n", encoding="utf-8")
        return site_path, floes_path


def generate(kind: str, seed: int = 0, floes: int | None = None) -> Scenario:
    """Make one of `RECIPES`. More floes give a longer run at the same load, which begins with the same ice."""
    recipe = RECIPES[kind]
    return build(f"{kind}-{seed}", replace(recipe, floes=floes or recipe.floes), seed)


def varied(seed: int, floes: int = 300) -> Scenario:
    """Make a scenario whose load and layout are themselves drawn from the seed."""
    draw = random.Random(f"recipe {seed}")
    stations, vehicles_each = draw.randint(2, 6), draw.randint(1, 3)
    concentration = draw.choice((0.0, 0.0, 1.0, 4.0, 8.0))
    storm_factor = draw.choice((1.0, 1.0, 2.5, 4.0))
    mean_factor = 1 + (storm_factor - 1) * _STORM_LENGTH_H / _STORM_PERIOD_H
    recipe = Recipe(
        floes_per_hour=stations * vehicles_each * draw.uniform(0.18, 0.4) / mean_factor,
        floes=floes,
        concentration=concentration,
        from_deg=draw.uniform(0, 360),
        storm_factor=storm_factor,
        stations=stations,
        vehicles_each=vehicles_each,
        ring_km=draw.uniform(7, 15),
        arc_deg=draw.choice((120.0, 200.0, 360.0)) if concentration > 1 else 360.0,
    )
    return build(f"varied-{seed}", recipe, seed)


def build(name: str, recipe: Recipe, seed: int) -> Scenario:
    text = _site_text(name, recipe)
    fixes = tuple(islice(_ice(recipe, random.Random(f"{name} {seed}")), recipe.floes))
    return Scenario(name, parse_site(text), fixes, text)


def _site_text(name: str, recipe: Recipe) -> str:
    text = _SITE_HEAD.format(name=name)
    first = 0 if recipe.arc_deg >= 360 else -(recipe.stations - 1) / 2
    for number in range(recipe.stations):
        place_km = _towards(recipe.from_deg + (first + number) * recipe.arc_deg / recipe.stations) * recipe.ring_km
        station = f"dock{number + 1:02}"
        vehicles = ", ".join(f'"{station}-{n + 1}"' for n in range(recipe.vehicles_each))
        text += f'\n[[station]]\nname = "{station}"\neast_km = {place_km.real:z.2f}\nnorth_km = {place_km.imag:z.2f}\n'
        text += f"vehicles = [{vehicles}]\n"
    return text


def _ice(recipe: Recipe, draw: random.Random) -> Iterator[Fix]:
    hour, count = 0.0, 0
    while True:
        # A Poisson process at the storms' rate, thinned between them.
        hour += draw.expovariate(recipe.floes_per_hour * recipe.storm_factor)
        stormy = recipe.storm_factor > 1 and hour % _STORM_PERIOD_H >= _STORM_PERIOD_H - _STORM_LENGTH_H
        if not stormy and draw.random() * recipe.storm_factor > 1:
            continue
        count += 1
        bearing_deg = recipe.from_deg + math.degrees(draw.vonmisesvariate(0, recipe.concentration))
        aside_deg = math.degrees(math.asin(draw.uniform(-_MAX_MISS_KM, _MAX_MISS_KM) / _FIRST_SEEN_KM))
        speed_m_s = draw.uniform(0.15, 0.5) * (_STORM_DRIFT_FACTOR if stormy else 1)
        place_km = _towards(bearing_deg) * _FIRST_SEEN_KM
        # Rounded as the floe file is, so that the file holds the same ice.
        velocity_m_s = _towards(round(bearing_deg + 180 + aside_deg, 2)) * round(speed_m_s, 3)
        yield Fix(
            f"F{count:04}",
            START_S + math.ceil(hour * 3600 / _SCAN_PERIOD_S) * _SCAN_PERIOD_S,
            round(place_km.real, 3),
            round(place_km.imag, 3),
            float(round(min(_SMALLEST_M * draw.paretovariate(_SIZE_EXPONENT), _LARGEST_M))),
            velocity_m_s.real,
            velocity_m_s.imag,
        )


def _towards(bearing_deg: float) -> complex:
    return cmath.rect(1, math.radians(90 - bearing_deg))
