"""A rough loss for a layout in milliseconds, where a simulation takes seconds. It only proposes: no figure is its own.

Its ice is the choosing blocks dealt many times over, each floe turned a little round the platform and moved a little in
time, so that a layout cannot fit the accidents of a short record.
"""

import math
from typing import NamedTuple

import numpy as np

from coordinator.scheduling.sortie import charging_s
from coordinator.study.siting import sketch_kernels as kernels
from coordinator.study.siting.layout import Layout
from coordinator.study.siting.record import HOUR_S, Record
from protocol.site import Site
from protocol.trip import scan_duration_s

_MEETINGS = 32
_MAX_DEALS = 1000
_MAX_SHIFT_S = 2 * HOUR_S
_SMOOTHING = 0.5
# `optimize` wants its docks where `edd` does on lighter ice.
_OPTIMIZE_LOAD = 0.75
# With a forecast that can be wrong, vehicles also fly to floes that they miss or that never come.
_TRACKED_LOAD = 1.8
# Time in service breaks ties, and smooths the count. On tracked ice a long trip is also the likelier to miss.
_HOUR_COST = 0.002
_TRACKED_HOUR_COST = 0.02


class Rough(NamedTuple):
    score: float  # to minimise
    loss: float


class Sketch:
    def __init__(self, site: Site, record: Record, policy: str, arrivals: int, rng: np.random.Generator) -> None:
        spec = site.vehicle
        self._by_due_date = policy != "fcfs"
        self._hour_cost = _TRACKED_HOUR_COST if record.tracked else _HOUR_COST
        usable_s = charging_s(spec, spec.battery_kwh - spec.reserve_kwh)
        charges = (spec.cruise_w / spec.charge_w, spec.scan_w / spec.charge_w)
        self._vehicle = np.array([1000 / spec.speed_m_s, spec.turnaround_min * 60, *charges, usable_s])

        threats = [threat for block in record.choosing for threat in record.blocks[block].threats]
        ends = np.cumsum(record.block_threats[list(record.choosing)], dtype=int)
        rows = {
            b: np.arange(end - len(record.blocks[b].threats), end) for b, end in zip(record.choosing, ends, strict=True)
        }
        length = math.ceil(len(record.choosing) * min(arrivals / len(threats), _MAX_DEALS))
        [hand] = record.deal(record.choosing, 1, max(length, len(record.choosing) // 4, 1), rng)
        picks = np.concatenate([rows[block] for block, _ in hand])
        shifts_s = np.concatenate([np.full(rows[block].size, shift_s) for block, shift_s in hand])
        if not picks.size:
            picks, shifts_s = np.arange(len(threats)), np.zeros(len(threats))

        known_s = np.array([threat.known_s for threat in threats])
        warning_s = np.array([threat.deadline_s for threat in threats]) - known_s
        scan_s = np.array([scan_duration_s(spec, threat.floe.diameter_m) for threat in threats])
        step_s = np.maximum(warning_s - scan_s, 0) / (_MEETINGS - 1)
        meet_s = known_s[:, None] + step_s[:, None] * np.arange(_MEETINGS)
        meet_km = np.array([threat.places_km(times_s) for threat, times_s in zip(threats, meet_s, strict=True)])
        leave_s = meet_s + scan_s[:, None]
        leave_km = np.array([threat.places_km(times_s) for threat, times_s in zip(threats, leave_s, strict=True)])

        arrive_s = known_s[picks] + shifts_s + rng.uniform(-_MAX_SHIFT_S, _MAX_SHIFT_S, picks.size)
        order = np.argsort(arrive_s)
        picks = picks[order]
        load = (_TRACKED_LOAD if record.tracked else 1) * (_OPTIMIZE_LOAD if policy == "optimize" else 1)
        arrive_s = (arrive_s[order] - arrive_s.min()) / load
        independent = sum(row.size > 0 for row in rows.values()) if record.tracked else len(threats)
        turns = np.exp(1j * rng.normal(0, _bandwidth(np.angle(meet_km[:, 0]), independent), (picks.size, 1)))
        if record.tracked:
            # A pack drifts one way for days. After n spells, the next is unlike them all about once in n + 1.
            strays = rng.random(picks.size) < 1 / (independent + 1)
            turns[strays, 0] = np.exp(2j * np.pi * rng.random(strays.sum()))
        self._ice = np.column_stack((arrive_s, arrive_s + warning_s[picks], scan_s[picks], step_s[picks]))
        self._meet_km, self._leave_km = meet_km[picks] * turns, leave_km[picks] * turns
        self._tables = np.empty((0, picks.size, kernels.SERVICE + kernels.LAUNCHES))
        self._places_km: list[complex | None] = []

    def rate(self, layout: Layout) -> Rough:
        """Quickest when the docks come in the order of the last call, and few have moved."""
        if len(layout) != len(self._places_km):
            self._tables = np.empty((len(layout), *self._tables.shape[1:]))
            self._places_km = [None] * len(layout)
        scratch = np.empty((2, _MEETINGS))
        for number, dock in enumerate(layout):
            if dock.place_km != self._places_km[number]:
                table = self._tables[number]
                kernels.fill_table(
                    dock.place_km, self._ice, self._meet_km, self._leave_km, self._vehicle, scratch, table
                )
                self._places_km[number] = dock.place_km
        lanes = np.cumsum([0, *(dock.vehicles for dock in layout)])
        floes = np.zeros((lanes[-1] + 1, kernels.DEPTH + 1), np.int64)  # the last lane is for trials
        times = np.zeros((*floes.shape, 2))
        left = np.empty(floes.size, np.int64)
        lost, spent_s = kernels.dispatch(self._tables, self._ice, lanes, self._by_due_date, floes, times, left)
        arrivals = len(self._ice)
        return Rough(lost / arrivals + self._hour_cost * spent_s / HOUR_S / arrivals, lost / arrivals)


def _bandwidth(angles: kernels.Floats, independent: int) -> float:
    """Return how far to turn floes, in radians: the more their bearings spread and the fewer they are, the further."""
    length = min(max(abs(np.exp(1j * angles).mean()), 1e-3), 1.0)
    return float(_SMOOTHING * math.sqrt(-2 * math.log(length) + 1 / independent) * independent**-0.2)
