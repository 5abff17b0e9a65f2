"""What a dock's death costs, beside a site that never had it. Both sites run the real cores."""

import dataclasses

from msgspec.structs import replace

from coordinator.study.truth import true_floes
from firmware_sim.vehicle.ice import TrueFloe
from protocol.site.bus import LinkSettings
from tests.soak.scenario import START_S, Scenario
from tests.soak.world import open_world
from tests.support import HOUR_S

# Slow heartbeats keep a week cheap. They only hurt: the death goes unnoticed for an hour, not for ten seconds.
LINKS = LinkSettings(heartbeat_s=1800, silent_after_s=3700)
DIES_AFTER_H = 12


def without(site, dock):
    return dataclasses.replace(site, stations=tuple(station for station in site.stations if station.name != dock))


def count_unscanned(site, fixes, policy, dying=None):
    """Return the threats that had no scan in the journal from a vehicle home in time, and all threats.

    The ice must drift straight, with one fix for each floe.
    """
    fixes = [replace(fix, time_s=fix.time_s - fixes[0].time_s + START_S) for fix in fixes]
    deadlines_s = {name: floe.deadline_s for name, floe in true_floes(site, fixes).items() if floe.deadline_s}
    truth = {fix.floe: TrueFloe.drifting(fix.diameter_m, fix.time_s, fix.place_km, fix.velocity_m_s) for fix in fixes}
    site = dataclasses.replace(site, links=LINKS)
    scenario = Scenario(site, policy, fixes, truth, [], [], None, max(deadlines_s.values()) + HOUR_S)
    with open_world(scenario, seed=0) as world:
        if dying:
            world.timeline.at(START_S + DIES_AFTER_H * HOUR_S, world.destroy, world.docks[dying])
        world.run()
    covered = {
        sortie.floe
        for order, sortie in world.promises.sorties.items()
        if order in world.promises.in_journal
        and sortie.flight.report.outcome == "scanned"
        and sortie.flight.end_s <= deadlines_s.get(sortie.floe, 0)
    }
    return len(deadlines_s) - len(covered), len(deadlines_s)
