"""Small helpers that tests of every package share."""

import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

from protocol.site.loader import parse_site

SHARED = Path(__file__).resolve().parents[2] / "shared"
HOUR_S = 3600.0

SITE_HEAD = """
[platform]
name = "test"
lat = 76.0
lon = 20.0

[zones]
detection_radius_km = 30
safety_radius_km = 5

[vehicle]
speed_m_s = 2.0
battery_kwh = 6.0
reserve_percent = 20
cruise_w = 300
scan_w = 400
charge_w = 600
swath_m = 200
search_range_m = 500
max_scan_min = 120
turnaround_min = 15
"""


def site_text(stations=None, exact=True, extra=""):
    """`stations` maps a name to (east_km, north_km, number of vehicles); vehicles are NAME-1, NAME-2..."""
    text = SITE_HEAD + ("\n[forecast]\nexact = true\n" if exact else "")
    for name, (east_km, north_km, count) in (stations or {"north": (0, 10, 1), "east": (10, 0, 1)}).items():
        vehicles = ", ".join(f'"{name}-{n + 1}"' for n in range(count))
        text += f'\n[[station]]\nname = "{name}"\neast_km = {east_km}\nnorth_km = {north_km}\nvehicles = [{vehicles}]\n'
    return f"{text}\n{extra}\n"


def make_site(stations=None, exact=True, extra=""):
    return parse_site(site_text(stations, exact, extra))


def shared_path(relative):
    """Return a path in the folder of reference material, or skip the test where that is absent."""
    path = SHARED / relative
    if not path.exists():
        pytest.skip(f"the reference material ../shared/{relative} is not here")
    return path


def program(name):
    """Return the path of one of the three commands in the environment that runs the tests."""
    return str(Path(sys.executable).with_name(name))


def run_program(name, *arguments, timeout_s=300, **options):
    command = [program(name), *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=timeout_s, check=False, **options)


def free_port():
    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        return listener.getsockname()[1]


def wait_until(condition, what, timeout_s=60):
    """Return the condition's first true value."""
    give_up_s = time.monotonic() + timeout_s
    while not (value := condition()):
        if time.monotonic() > give_up_s:
            pytest.fail(f"waited {timeout_s} s for {what}")
        time.sleep(0.02)
    return value
