"""Layouts to start from, and the steps that lead from one layout to the next."""

import numpy as np

from coordinator.ice.geo import along, bearing_deg
from coordinator.study.siting.layout import Dock, Fleet, Layout, arrange, to_metre
from coordinator.study.siting.record import Record
from coordinator.study.siting.rules import Rules

_MIN_SPACING_KM = 0.5
_SHIFT_TRIES = 8
_NEAR_CANDIDATES = 6
_RING_TURNS = 12
# Shares of the moves; the rest shift one dock.
_VEHICLE_MOVES, _JUMPS, _SWELLS = 0.15, 0.08, 0.07


def ring(fleet: Fleet, radius_km: float, turn: float = 0.0) -> Layout:
    """Return an even ring from north, turned by a share of the step between docks. It heeds no rules."""
    each, extra = divmod(fleet.vehicles, fleet.stations)
    places_km = radius_km * along((np.arange(fleet.stations) + turn) * 360 / fleet.stations)
    return arrange(Dock(to_metre(place_km), each + (n < extra)) for n, place_km in enumerate(places_km))


def allowed_ring(rules: Rules, fleet: Fleet, radius_km: float) -> Layout | None:
    rings = (ring(fleet, radius_km, turn / _RING_TURNS) for turn in range(_RING_TURNS))
    return next((layout for layout in rings if rules.allows(layout)), None)


def facing_the_ice(record: Record, rules: Rules, fleet: Fleet, radius_km: float) -> Layout:
    """Give each dock an equal share of the bearings that threats come from."""
    threats = [threat for block in record.choosing for threat in record.blocks[block].threats]
    bearings_deg = np.sort([bearing_deg(threat.floe.track.at(threat.known_s)) for threat in threats])
    widest_gap = int(np.argmax(np.diff(bearings_deg, prepend=bearings_deg[-1] - 360)))
    bearings_deg = np.concatenate((bearings_deg[widest_gap:], bearings_deg[:widest_gap] + 360))
    wanted_km = list(radius_km * along(np.quantile(bearings_deg, (np.arange(fleet.stations) + 0.5) / fleet.stations)))
    docks = list(rules.built)
    for dock in docks:
        wanted_km.remove(min(wanted_km, key=lambda place_km: abs(place_km - dock.place_km)))
    for place_km in map(to_metre, wanted_km):
        if rules.may_place(place_km) and _has_room(docks, place_km):
            docks.append(Dock(place_km, 1))
        else:
            nearest = min(_free(rules, docks), key=lambda candidate: abs(candidate.place_km - place_km))
            docks.append(nearest._replace(vehicles=1))
    for _ in range(fleet.vehicles - sum(dock.vehicles for dock in docks)):
        emptiest = min(range(len(docks)), key=lambda number: docks[number].vehicles)
        docks[emptiest] = docks[emptiest]._replace(vehicles=docks[emptiest].vehicles + 1)
    return arrange(docks)


def neighbour(layout: Layout, rules: Rules, step_km: float, rng: np.random.Generator) -> Layout:
    """Return a layout near this one that the rules allow, or this one. Its docks stay in the same order."""
    movable = [number for number, dock in enumerate(layout) if not rules.is_built(dock)]
    kind = rng.random()
    if kind < _VEHICLE_MOVES or not movable:
        return _move_vehicle(layout, rules, rng)
    docks, chosen = list(layout), movable[rng.integers(len(movable))]
    if kind < _VEHICLE_MOVES + _JUMPS or rules.listed:
        free = sorted(_free(rules, docks), key=lambda candidate: abs(candidate.place_km - docks[chosen].place_km))
        if kind >= _VEHICLE_MOVES + 3 * _JUMPS:
            free = free[:_NEAR_CANDIDATES]
        if free:
            docks[chosen] = free[rng.integers(len(free))]._replace(vehicles=docks[chosen].vehicles)
    elif kind < _VEHICLE_MOVES + _JUMPS + _SWELLS:
        factor = 1 + rng.normal(0, step_km / rules.reach_km / 2)
        for number in movable:
            _shift(docks, number, docks[number].place_km * factor, rules)
    else:
        for _ in range(_SHIFT_TRIES):
            if _shift(docks, chosen, docks[chosen].place_km + complex(*rng.normal(0, step_km, 2)), rules):
                break
    return tuple(docks)


def _move_vehicle(layout: Layout, rules: Rules, rng: np.random.Generator) -> Layout:
    pairs = [
        (giver, taker)
        for giver, dock in enumerate(layout)
        if dock.vehicles > rules.least_vehicles(dock)
        for taker in range(len(layout))
        if taker != giver and layout[taker].vehicles < rules.max_per_dock
    ]
    if not pairs:
        return layout
    giver, taker = pairs[rng.integers(len(pairs))]
    return tuple(dock._replace(vehicles=dock.vehicles + (n == taker) - (n == giver)) for n, dock in enumerate(layout))


def _shift(docks: list[Dock], number: int, place_km: complex, rules: Rules) -> bool:
    limit_km = rules.reach_km - 0.001
    place_km = to_metre(place_km * limit_km / abs(place_km) if abs(place_km) > limit_km > 0 else place_km)
    allowed = rules.may_place(place_km) and _has_room(docks[:number] + docks[number + 1 :], place_km)
    if allowed:
        docks[number] = Dock(place_km, docks[number].vehicles)
    return allowed


def _has_room(docks: list[Dock], place_km: complex) -> bool:
    return all(abs(dock.place_km - place_km) >= _MIN_SPACING_KM for dock in docks)


def _free(rules: Rules, docks: list[Dock]) -> list[Dock]:
    taken = {dock.place_km for dock in docks}
    return [candidate for candidate in rules.candidates if candidate.place_km not in taken]
