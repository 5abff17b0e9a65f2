"""The compiled loops behind `sketch`: a rough likeness of the paper's policies, on tables instead of geometry.

A dock's table has a row for each arrival: L, U, and then s at launch times evenly spaced from L to U.
"""

import math

import numpy as np
from numpy.typing import NDArray

from coordinator.compiled import inner, kernel

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Places = NDArray[np.complex128]

FIRST, LAST, SERVICE = range(3)
LAUNCHES = 24
DEPTH = 24  # sorties that may wait for one vehicle


@kernel
def fill_table(
    dock_km: complex, ice: Floats, meet_km: Places, leave_km: Places, vehicle: Floats, scratch: Floats, table: Floats
) -> None:
    """`ice` has the known time, the deadline, the scan and the time between meetings; `vehicle` is in seconds."""
    s_per_km, turnaround_s, cruise_charge, scan_charge, usable_s = (
        vehicle[0],
        vehicle[1],
        vehicle[2],
        vehicle[3],
        vehicle[4],
    )
    meetings = meet_km.shape[1]
    for floe in range(ice.shape[0]):
        known_s, deadline_s, scan_s, step_s = ice[floe, 0], ice[floe, 1], ice[floe, 2], ice[floe, 3]
        first_s, last_s, spare_before_s = math.inf, -math.inf, 0.0
        for k in range(meetings):
            out, back = meet_km[floe, k] - dock_km, leave_km[floe, k] - dock_km
            out_s = math.sqrt(out.real**2 + out.imag**2) * s_per_km
            back_s = math.sqrt(back.real**2 + back.imag**2) * s_per_km
            charge_s = (out_s + back_s) * cruise_charge + scan_s * scan_charge
            launch_s = known_s + k * step_s - out_s
            scratch[0, k], scratch[1, k] = launch_s, out_s + scan_s + back_s + turnaround_s + charge_s
            spare_s = min(deadline_s - (launch_s + out_s + scan_s + back_s), usable_s - charge_s)
            # The span of launches that this step of the track allows.
            if k and max(spare_s, spare_before_s) >= 0:
                from_s, until_s = scratch[0, k - 1], launch_s
                if spare_before_s < 0:
                    from_s += (launch_s - from_s) * spare_before_s / (spare_before_s - spare_s)
                elif spare_s < 0:
                    until_s -= (launch_s - from_s) * spare_s / (spare_s - spare_before_s)
                if until_s >= known_s:
                    first_s, last_s = min(first_s, max(from_s, known_s)), max(last_s, until_s)
            spare_before_s = spare_s
        if last_s <= first_s:
            first_s, last_s = math.inf, -math.inf
        table[floe, FIRST], table[floe, LAST] = first_s, last_s
        k = 1
        for column in range(LAUNCHES if last_s > first_s else 0):
            launch_s = first_s + (last_s - first_s) * column / (LAUNCHES - 1)
            while k < meetings - 1 and scratch[0, k] < launch_s:
                k += 1
            share = min(max((launch_s - scratch[0, k - 1]) / max(scratch[0, k] - scratch[0, k - 1], 1.0), 0.0), 1.0)
            table[floe, SERVICE + column] = scratch[1, k - 1] + share * (scratch[1, k] - scratch[1, k - 1])


@inner
def _service_s(tables: Floats, dock: int, floe: int, launch_s: float) -> float:
    """Infinite outside the window."""
    first_s, last_s = tables[dock, floe, FIRST], tables[dock, floe, LAST]
    if not first_s <= launch_s <= last_s:
        return math.inf
    position = (launch_s - first_s) / (last_s - first_s) * (LAUNCHES - 1)
    column = min(int(position), LAUNCHES - 2)
    before_s, after_s = tables[dock, floe, SERVICE + column], tables[dock, floe, SERVICE + column + 1]
    return float(before_s + (position - column) * (after_s - before_s))


@inner
def _nearest(tables: Floats, floe: int, now_s: float, but: int) -> int:
    best, best_s = -1, math.inf
    for dock in range(tables.shape[0]):
        service_s = _service_s(tables, dock, floe, max(now_s, tables[dock, floe, FIRST]))
        if dock != but and service_s < best_s:
            best, best_s = dock, service_s
    return best


@inner
def _append(tables: Floats, dock: int, floe: int, lane: int, floes: Ints, times: Floats) -> bool:
    """A lane's sorties are numbered from 1. `floes[lane, 0]` counts them, and it is free at the end of sortie 0."""
    count = floes[lane, 0]
    start_s = max(times[lane, count, 1], tables[dock, floe, FIRST])
    service_s = _service_s(tables, dock, floe, start_s)
    if service_s == math.inf or count == DEPTH:
        return False
    floes[lane, 0], floes[lane, count + 1] = count + 1, floe
    times[lane, count + 1, 0], times[lane, count + 1, 1] = start_s, start_s + service_s
    return True


@inner
def _launch(lane: int, now_s: float, floes: Ints, times: Floats) -> float:
    """Take out the sorties that have started, and return their service."""
    gone, spent_s = 0, 0.0
    while gone < floes[lane, 0] and times[lane, gone + 1, 0] < now_s:
        gone += 1
        spent_s += times[lane, gone, 1] - times[lane, gone, 0]
    times[lane, 0, 1] = max(times[lane, gone, 1], now_s)
    floes[lane, 0] -= gone
    for job in range(1, floes[lane, 0] + 1 if gone else 0):
        floes[lane, job] = floes[lane, job + gone]
        times[lane, job, 0], times[lane, job, 1] = times[lane, job + gone, 0], times[lane, job + gone, 1]
    return spent_s


@inner
def _earliest(lanes: Ints, dock: int, floes: Ints, times: Floats) -> int:
    best = int(lanes[dock])
    for lane in range(lanes[dock] + 1, lanes[dock + 1]):
        if times[lane, floes[lane, 0], 1] < times[best, floes[best, 0], 1]:
            best = lane
    return best


@inner
def _swap(tables: Floats, dock: int, floe: int, lane: int, floes: Ints, times: Floats) -> int:
    """Put the floe in for the lane's longest sortie if all then fit. Return the floe that goes."""
    count, trial, longest = floes[lane, 0], floes.shape[0] - 1, 1
    for job in range(2, count + 1):
        if times[lane, job, 1] - times[lane, job, 0] > times[lane, longest, 1] - times[lane, longest, 0]:
            longest = job
    floes[trial, 0], times[trial, 0, 1] = 0, times[lane, 0, 1]
    for job in range(1, count + 2):
        if job != longest and not _append(
            tables, dock, floes[lane, job] if job <= count else floe, trial, floes, times
        ):
            return floe
    if not count:
        return floe
    dropped = int(floes[lane, longest])
    for job in range(1, count + 1):
        floes[lane, job] = floes[trial, job]
        times[lane, job, 0], times[lane, job, 1] = times[trial, job, 0], times[trial, job, 1]
    return dropped


@inner
def _refill(tables: Floats, dock: int, lanes: Ints, floes: Ints, times: Floats, left: Ints) -> int:
    """Take back all that waits at a dock, add `left[0]`, and fill each lane by due date. Count what is still `left`."""
    count = 1
    for lane in range(lanes[dock], lanes[dock + 1]):
        for job in range(1, floes[lane, 0] + 1):
            left[count] = floes[lane, job]
            count += 1
        floes[lane, 0] = 0
    for lane in range(lanes[dock], lanes[dock + 1]):
        for unsorted in range(1, count):
            n = unsorted
            while n and tables[dock, left[n], LAST] < tables[dock, left[n - 1], LAST]:
                left[n - 1], left[n] = left[n], left[n - 1]
                n -= 1
        shed = 0
        for n in range(count):
            if not _append(tables, dock, left[n], lane, floes, times):
                left[shed] = _swap(tables, dock, left[n], lane, floes, times)
                shed += 1
        count = shed
    return count


@kernel
def dispatch(
    tables: Floats, ice: Floats, lanes: Ints, by_due_date: bool, floes: Ints, times: Floats, left: Ints
) -> tuple[int, float]:
    """The nearest dock, the earliest launch, one hand-off. Return the threats lost, and the service spent."""
    lost, spent_s = 0, 0.0
    for floe in range(ice.shape[0]):
        now_s = ice[floe, 0]
        dock = _nearest(tables, floe, now_s, -1)
        if dock < 0:
            lost += 1
            continue
        for lane in range(lanes[dock], lanes[dock + 1]):
            spent_s += _launch(lane, now_s, floes, times)
        left[0], shed = floe, 0
        if by_due_date:
            shed = _refill(tables, dock, lanes, floes, times, left)
        else:
            earliest = _earliest(lanes, dock, floes, times)
            if not _append(tables, dock, floe, earliest, floes, times):
                left[0], shed = _swap(tables, dock, floe, earliest, floes, times), 1
        for n in range(shed):
            other = _nearest(tables, left[n], now_s, dock)
            if other < 0:
                lost += 1
                continue
            for lane in range(lanes[other], lanes[other + 1]):
                spent_s += _launch(lane, now_s, floes, times)
            lost += not _append(tables, other, left[n], _earliest(lanes, other, floes, times), floes, times)
    for lane in range(lanes[-1]):
        spent_s += _launch(lane, math.inf, floes, times)
    return lost, spent_s
