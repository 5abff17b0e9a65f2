"""The live stack, on real ptys and a real broker, covers the floes that `simulate` covers."""

import json

from firmware_sim.bench.score import covered, deadlines_s
from firmware_sim.vehicle.ice import load_truth
from tests.support import HOUR_S, run_program, site_text
from tests.system.live import PATIENT_LINKS, START_S, ice_text

SITE = site_text(
    {"north": (0, 10, 1), "east": (10, 0, 1), "south": (0, -10, 1)},
    extra=PATIENT_LINKS + '[vehicles.east-1]\nport = "mqtt"\n',
)
# No outcome here hangs on less than two site hours, which a busy machine does not lose.
ICE = ice_text(
    # Three come at once, all nearest to north. There is time for one sortie from north and one from east.
    ("rush-1", START_S, 7.0, 13.0, 1700, 0.36, 208),
    ("rush-2", START_S, 8.0, 12.5, 1700, 0.36, 213),
    ("rush-3", START_S, 9.0, 12.0, 1700, 0.36, 217),
    ("too-late", START_S + HOUR_S, -6.5, 0, 800, 0.5, 90),
    ("passing", START_S + HOUR_S, -20, 10, 800, 0.3, 180),
    ("slow-1", START_S + 2 * HOUR_S, 0, -14, 600, 0.02, 0),
    ("slow-2", START_S + 3 * HOUR_S, 2, -13, 600, 0.02, 350),
)


def test_the_live_stack_covers_the_floes_that_simulate_covers(live_site, any_broker):
    live = live_site(any_broker, SITE, ice=ICE, speed=2000)
    floes_path = live.folder / "floes.csv"
    done = run_program("floewatch", "simulate", live.site_path, floes_path, "--policy", "edd", "--json")
    simulated = json.loads(done.stdout)
    abandoned = {entry["floe"] for entry in simulated["abandoned"]}
    assert (simulated["threats"], len(abandoned), simulated["handoffs"]) == (6, 2, 1)

    live.run()
    for sortie in simulated["sorties"]:
        live.wait_for_result(sortie["floe"])
    live.assert_nothing_lost_or_flown_twice()
    deadlines = deadlines_s(load_truth(floes_path), live.site.zones.safety_radius_km)
    assert len(deadlines) == simulated["threats"]
    assert deadlines.keys() - covered(deadlines, live.flights()) == abandoned
    assert {(f.floe, f.vehicle) for f in live.flights()} == {(s["floe"], s["vehicle"]) for s in simulated["sorties"]}
    picture = live.wait_for_picture(lambda picture: picture.handoffs, "the hand-off to show")
    assert {floe.name for floe in picture.floes if floe.state == "abandoned"} == abandoned
