"""From a site and its ice to the bound: the true threats, split wherever the fleet can rest between them."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from coordinator.ice.fix import Fix
from coordinator.study.bound import few
from coordinator.study.bound.network import Fleet, Threat, max_debt_s
from coordinator.study.bound.search import prove
from coordinator.study.truth import keeps_reserve, true_floes
from protocol.site import Site


class Bound(NamedTuple):
    threats: int
    unscanned: int  # no policy can leave fewer


def lower_bound(site: Site, fixes: Sequence[Fix], progress: Callable[[float], None] = lambda share: None) -> Bound:
    """Bound the unscanned threats among fixes that are sorted by time. `progress` is told the share done."""
    threats = [
        Threat(floe.track, floe.diameter_m, floe.first_fix_s, deadline_s, keeps_reserve(site, floe))
        for floe in true_floes(site, fixes).values()
        if (deadline_s := floe.deadline_s) is not None
    ]
    alike = Counter((station.place_km, vehicle.spec) for station in site.stations for vehicle in station.vehicles)
    fleets = [Fleet(dock_km, spec, count) for (dock_km, spec), count in alike.items()]

    def show(before: int, count: int, share: float) -> None:
        progress((before + share * count) / len(threats))

    rest_s = max(max_debt_s(fleet.spec) + fleet.spec.turnaround_min * 60 for fleet in fleets)
    unscanned = done = 0
    for spell in _spells(threats, rest_s):
        if len(spell) <= few.MAX_THREATS:
            unscanned += few.fewest_unscanned(fleets, spell)
        else:
            unscanned += math.ceil(prove(fleets, spell, partial(show, done, len(spell))))
        done += len(spell)
        progress(done / len(threats))
    return Bound(len(threats), unscanned)


def _spells(threats: Sequence[Threat], rest_s: float) -> list[list[Threat]]:
    """Split the threats where every vehicle has the time to recharge. Each spell is bounded, and rounded, alone."""
    spells: list[list[Threat]] = []
    last_deadline_s = -math.inf
    for threat in sorted(threats, key=lambda threat: threat.seen_s):
        if threat.seen_s > last_deadline_s + rest_s:
            spells.append([])
        spells[-1].append(threat)
        last_deadline_s = max(last_deadline_s, threat.deadline_s)
    return spells
