"""Choose an option and a vehicle for as many floes as pays: take sorties out, put them back, keep what is better.

A vehicle's battery is told by `full_s`, the time at which it would be full if the vehicle stayed in its dock.
A sortie moves that to `max(full_s, launch_s) + service_s`, and has the charge to launch if `full_s <= full_by_s`.
Each stop of a route holds `full_s` before it and the latest `full_s` that the rest can bear, so an option is tried in
a gap in constant time.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from coordinator.compiled import Record, Records, inner, kernel

NONE = -1
MAX_SORTIES = 128  # of one vehicle in one plan
# One round cuts a string of sorties out of each of a few routes, and puts them back with a few floes left out before.
_MAX_STRINGS = 3
_MAX_CUT = 3
_MAX_LEFT_OUT = 3
_MAX_POOL = 1 + _MAX_STRINGS * _MAX_CUT + _MAX_LEFT_OUT
_BLINK = 0.08  # the chance of overlooking a gap, so that the same cut can heal in different ways
_COOLING = 0.05  # the last round's heat over the first's

# A sortie of a route, with the state of the vehicle before it. The last stop of a route only closes it.
_STOP = np.dtype(
    [
        ("floe", "i4"),
        ("option", "i4"),
        ("ready_s", "f8"),
        ("full_s", "f8"),
        ("launch_s", "f8"),
        ("limit_s", "f8"),  # the latest `full_s` that this and the later sorties can bear
        ("idle_s", "f8"),  # when the vehicle is next idle on a full battery, where any delay ends up
    ]
)
_ROUTE = np.dtype([("length", "i8"), ("gain", "f8"), ("saved_length", "i8"), ("saved_gain", "f8")])
_CHOICE = np.dtype([("vehicle", "i4"), ("option", "i4")])


class Ramp(NamedTuple):
    """A vehicle's time costs nothing until `from_s`, and its full price from `until_s` on."""

    from_s: float
    until_s: float


class _State(NamedTuple):
    floes: Records
    reaches: Records
    options: Records
    groups: Records
    vehicles: Records
    ramp: Ramp
    routes: Records
    stops: Records  # by vehicle and place in the route
    saved_stops: Records  # as they were before this round, for the routes in `touched`
    touched: NDArray[np.int64]  # how many, then which
    choices: Records  # by floe
    pool: NDArray[np.int64]
    ranks: NDArray[np.float64]
    random: NDArray[np.uint64]


def choose(
    floes: Records,
    reaches: Records,
    options: Records,
    groups: Records,
    vehicles: Records,
    ramp: Ramp,
    rounds: int,
    heat: float,
    seed: int,
) -> list[tuple[int, int]]:
    """Return each floe's vehicle and option, both NONE where it is left out."""
    shape = (len(vehicles), min(len(floes), MAX_SORTIES) + 1)
    state = _State(
        floes,
        reaches,
        options,
        groups,
        vehicles,
        ramp,
        np.zeros(len(vehicles), _ROUTE),
        np.zeros(shape, _STOP),
        np.zeros(shape, _STOP),
        np.zeros(len(vehicles) + 1, np.int64),
        np.full(len(floes), NONE, _CHOICE),
        np.zeros(_MAX_POOL, np.int64),
        np.zeros(_MAX_POOL),
        np.array([seed], np.uint64),
    )
    best = state.choices.copy()
    _anneal(state, rounds, heat, best)
    chosen: list[tuple[int, int]] = best.tolist()
    return chosen


@kernel
def _anneal(state: _State, rounds: int, heat: float, best: Records) -> None:
    for vehicle in range(len(state.vehicles)):
        _refresh(state, vehicle)
        state.routes[vehicle].saved_length = NONE
    for sweep in range(2):
        for floe in range(len(state.floes)):
            if state.choices[floe].vehicle == NONE:
                _insert(state, floe, sweep == 0, 0.0)
    gain = _settle(state, -math.inf)
    best_gain = -math.inf
    for done in range(rounds + 1):
        if gain > best_gain + 1e-9:
            best_gain = gain
            for floe in range(len(best)):
                best[floe] = state.choices[floe]
        if done < rounds:
            for place in range(_ruin(state)):
                _insert(state, state.pool[place], place < 0, _BLINK)
            gain += _settle(state, heat * _COOLING ** (done / rounds) * math.log(1.0 - _uniform(state)))


@inner
def _ruin(state: _State) -> int:
    """Clear a few routes round one time, and fill the pool with the floes to place. Return how many they are."""
    seed = _below(state, len(state.floes))
    floe = state.floes[seed]
    size = 0
    vehicle, option = state.choices[seed].vehicle, state.choices[seed].option
    if vehicle == NONE:
        state.pool[0] = seed
        size = 1
        reach = _draw_reach(state, floe)
        vehicle = _draw_vehicle(state, reach)
        option = reach.first_option + _below(state, reach.end_option - reach.first_option)
        for _ in range(2):
            other = reach.first_option + _below(state, reach.end_option - reach.first_option)
            option = other if state.options[other].gain > state.options[option].gain else option
    time_s = state.options[option].launch_s
    for _ in range(1 + _below(state, _MAX_STRINGS)):
        route, stops = state.routes[vehicle], state.stops[vehicle]
        count = min(1 + _below(state, _MAX_CUT), route.length)
        first = 0
        while stops[first].launch_s < time_s:
            first += 1
        first = max(0, min(first - _below(state, count + 1), route.length - count))
        _touch(state, vehicle)
        for place in range(first, first + count):
            state.pool[size] = stops[place].floe
            state.choices[stops[place].floe].vehicle = NONE
            size += 1
        route.length -= count
        for place in range(first, route.length):
            stops[place] = stops[place + count]
        _refresh(state, vehicle)
        if size:
            floe = state.floes[state.pool[_below(state, size)]]
        vehicle = _draw_vehicle(state, _draw_reach(state, floe))
    size = _add_left_out(state, size)
    _shuffle(state, size)
    return size


@inner
def _add_left_out(state: _State, size: int) -> int:
    end = size + _MAX_LEFT_OUT
    floe = _below(state, len(state.floes))
    for _ in range(min(len(state.floes), 100)):
        floe = floe + 1 if floe + 1 < len(state.floes) else 0
        if state.choices[floe].vehicle == NONE:
            new = True
            for place in range(size):
                new &= state.pool[place] != floe
            if new:
                state.pool[size] = floe
                size += 1
                if size == end:
                    break
    return size


@inner
def _shuffle(state: _State, size: int) -> None:
    """Order the pool by chance, mostly with a lean towards the floes that gain most."""
    lean = 0.0 if _uniform(state) < 0.3 else 1.0
    for end in range(size):
        floe = state.pool[end]
        rank = _uniform(state) * (1.0 - lean + lean * state.reaches[state.floes[floe].first_reach].best_gain)
        place = end
        while place and state.ranks[place - 1] < rank:
            state.pool[place], state.ranks[place] = state.pool[place - 1], state.ranks[place - 1]
            place -= 1
        state.pool[place], state.ranks[place] = floe, rank


@inner
def _insert(state: _State, number: int, as_before: bool, blink: float) -> None:
    """Book a floe where it gains most, if it gains anywhere. Each gap is overlooked with the chance `blink`."""
    floe, options = state.floes[number], state.options
    best_gain, best_vehicle, best_place, best_option = 0.0, NONE, 0, 0
    for reach_number in range(floe.first_reach, floe.end_reach):
        reach = state.reaches[reach_number]
        if reach.best_gain + floe.keep_gain <= best_gain:
            break
        group = state.groups[reach.group]
        for vehicle in range(group.first_vehicle, group.end_vehicle):
            length, price = state.routes[vehicle].length, state.vehicles[vehicle].price_per_s
            kept = floe.kept_option if vehicle == floe.kept_vehicle else NONE
            first, end = (kept, kept + 1) if as_before else (reach.first_option, reach.end_option)
            if first == NONE or length + 1 == state.stops.shape[1]:
                continue
            for place in range(length + 1):
                stop = state.stops[vehicle, place]
                if stop.limit_s - stop.full_s < reach.least_service_s:
                    continue
                if stop.launch_s - stop.ready_s < reach.least_busy_s or _uniform(state) < blink:
                    continue
                while first < end and options[first].launch_s < stop.ready_s:
                    first += 1
                last_s = min(stop.launch_s - reach.least_busy_s, stop.limit_s - reach.least_service_s)
                for candidate in range(first, end):
                    option = options[candidate]
                    if option.launch_s > last_s:
                        break
                    gain = option.gain + (floe.keep_gain if candidate == kept else 0.0)
                    if gain > best_gain:
                        gain -= _cost_in_gap(state.ramp, price, stop, option)
                        if gain > best_gain:
                            best_gain, best_vehicle, best_place, best_option = gain, vehicle, place, candidate
    if best_vehicle != NONE:
        _book(state, number, best_vehicle, best_place, best_option)


@inner
def _cost_in_gap(ramp: Ramp, price_per_s: float, stop: Record, option: Record) -> float:
    """Return the price of the idle time that an option takes if it goes before a stop; infinite if it cannot."""
    start_s: float = max(stop.full_s, option.launch_s)
    end_s: float = start_s + option.service_s
    if end_s > stop.limit_s or stop.full_s > option.full_by_s or option.ready_s > stop.launch_s:
        return math.inf
    own_end_s = max(start_s, min(end_s, stop.launch_s))
    priced_s = _priced_s(ramp, own_end_s) - _priced_s(ramp, start_s)
    if end_s > own_end_s:
        priced_s += _priced_s(ramp, stop.idle_s + end_s - own_end_s) - _priced_s(ramp, stop.idle_s)
    return price_per_s * priced_s


@inner
def _priced_s(ramp: Ramp, time_s: float) -> float:
    """Return the integral of the ramp up to a time."""
    rising_s = min(max(time_s, ramp.from_s), ramp.until_s) - ramp.from_s
    return rising_s * rising_s * (0.5 / (ramp.until_s - ramp.from_s)) + max(time_s - ramp.until_s, 0.0)


@inner
def _book(state: _State, floe: int, vehicle: int, place: int, option: int) -> None:
    _touch(state, vehicle)
    route, stops = state.routes[vehicle], state.stops[vehicle]
    for later in range(route.length, place, -1):
        stops[later] = stops[later - 1]
    route.length += 1
    stops[place].floe, stops[place].option = floe, option
    state.choices[floe].vehicle, state.choices[floe].option = vehicle, option
    _refresh(state, vehicle)


@inner
def _refresh(state: _State, number: int) -> None:
    """Work out a route's states, limits and gain from its sorties."""
    vehicle, route, stops = state.vehicles[number], state.routes[number], state.stops[number]
    ready_s, full_s, gain = vehicle.ready_s, vehicle.full_s, 0.0
    for place in range(route.length):
        stop = stops[place]
        option, floe = state.options[stop.option], state.floes[stop.floe]
        stop.ready_s, stop.full_s, stop.launch_s = ready_s, full_s, option.launch_s
        start_s = max(full_s, option.launch_s)
        ready_s, full_s = option.ready_s, start_s + option.service_s
        gain += option.gain - vehicle.price_per_s * (_priced_s(state.ramp, full_s) - _priced_s(state.ramp, start_s))
        if number == floe.kept_vehicle and stop.option == floe.kept_option:
            gain += floe.keep_gain
    route.gain = gain
    later = stops[route.length]
    later.ready_s, later.full_s, later.idle_s = ready_s, full_s, full_s
    later.launch_s = later.limit_s = math.inf
    for place in range(route.length - 1, -1, -1):
        stop, later = stops[place], stops[place + 1]
        option = state.options[stop.option]
        stop.limit_s = min(option.full_by_s, later.limit_s - option.service_s)
        stop.idle_s = later.full_s if later.full_s < later.launch_s else later.idle_s


@inner
def _touch(state: _State, vehicle: int) -> None:
    """Save a route before its first change in a round."""
    route = state.routes[vehicle]
    if route.saved_length == NONE:
        route.saved_length, route.saved_gain = route.length, route.gain
        for place in range(route.length + 1):
            state.saved_stops[vehicle, place] = state.stops[vehicle, place]
        state.touched[0] += 1
        state.touched[state.touched[0]] = vehicle


@inner
def _settle(state: _State, least_change: float) -> float:
    """End a round: keep it if its gain changed by at least so much, or else undo it. Return the change that stays."""
    change = 0.0
    count, state.touched[0] = state.touched[0], 0
    for entry in range(1, count + 1):
        route = state.routes[state.touched[entry]]
        change += route.gain - route.saved_gain
    undo = change < least_change
    for entry in range(1, count + 1):
        vehicle = state.touched[entry]
        for place in range(state.routes[vehicle].length if undo else 0):
            state.choices[state.stops[vehicle, place].floe].vehicle = NONE
    for entry in range(1, count + 1):
        vehicle = state.touched[entry]
        route = state.routes[vehicle]
        if undo:
            route.length, route.gain = route.saved_length, route.saved_gain
            for place in range(route.length + 1):
                state.stops[vehicle, place] = stop = state.saved_stops[vehicle, place]
                if place < route.length:
                    state.choices[stop.floe].vehicle, state.choices[stop.floe].option = vehicle, stop.option
        route.saved_length = NONE
    return 0.0 if undo else change


@inner
def _draw_reach(state: _State, floe: Record) -> Record:
    """Draw one of the groups that can reach a floe, the better ones more often."""
    return state.reaches[floe.first_reach + int(_uniform(state) ** 2 * (floe.end_reach - floe.first_reach))]


@inner
def _draw_vehicle(state: _State, reach: Record) -> int:
    group = state.groups[reach.group]
    vehicle: int = group.first_vehicle + _below(state, group.end_vehicle - group.first_vehicle)
    return vehicle


@inner
def _below(state: _State, end: int) -> int:
    return int(_uniform(state) * end)


@inner
def _uniform(state: _State) -> float:
    """Knuth's 64-bit linear congruential generator: the same numbers on any machine and in any thread."""
    state.random[0] = state.random[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return float(state.random[0] >> np.uint64(11)) * 2.0**-53
