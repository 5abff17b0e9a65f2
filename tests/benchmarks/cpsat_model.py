"""One straight-drift re-planning problem as a CP-SAT model.

Launch times are free to the second. A sortie's length is convex in its launch time, so a few linear cuts hold it.
The battery needs no ordering variables: a vehicle works off its sorties' service times one after another, and a
sortie has the charge to launch if its own share ends within one usable battery's charging time of its turnaround.
"""

import math
from itertools import pairwise

from ortools.sat.python import cp_model

from coordinator.scheduling.problem import Booking
from coordinator.scheduling.sortie import charging_s, full_s, reach, service_s

CUTS = 8
SCALE = 10_000  # of a cut's slope, which must be whole
FLOE_WORTH_S = 100 * 3600  # in seconds of service, as `optimize` has it
FAR_S = 10**8


class Model:
    def __init__(self, problem):
        self._problem = problem
        self._model = cp_model.CpModel()
        self._waiting = {booking.floe: booking for booking in problem.waiting}
        self._choices = []
        self._gains = []
        self._intervals = {slot.name: ([], []) for dock in problem.docks for slot in dock.slots}
        for task in problem.tasks:
            self._model.add_at_most_one([flag for dock in problem.docks for flag in self._add_sortie(task, dock)])
        for dock in problem.docks:
            for slot in dock.slots:
                for intervals, from_s in zip(self._intervals[slot.name], (slot.ready_s, full_s(slot)), strict=True):
                    before = self._model.new_fixed_size_interval_var(-1, int(from_s - problem.now_s) + 1, "")
                    self._model.add_no_overlap([before, *intervals])
        self._model.maximize(sum(self._gains))
        self._complete_hint()

    def solve(self, limit_s, workers):
        """Return the best bookings found in the time, or None."""
        solver = cp_model.CpSolver()
        solver.parameters.max_time_in_seconds = limit_s
        solver.parameters.num_workers = workers
        # Probing in presolve would use up a short limit before the search began.
        solver.parameters.cp_model_probing_level = 0
        if solver.solve(self._model) not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            return None
        return [
            Booking(*names, self._problem.now_s + solver.value(launch))
            for names, flag, launch in self._choices
            if solver.value(flag)
        ]

    def _add_sortie(self, task, dock):
        model, now_s, spec = self._model, self._problem.now_s, dock.slots[0].spec
        way = reach(task, dock.place_km, spec)
        if not way.window:
            return []
        first, last = math.ceil(max(way.window[0][0] - now_s, 0)), math.floor(way.window[0][1] - now_s)
        if first >= last:
            return []
        kept = self._waiting.get(task.floe)
        knots = {first + (last - first) * n // CUTS for n in range(CUTS + 1)}
        kept_at = min(max(round(kept.launch_s - now_s), first), last) if kept and kept.station == dock.name else None
        trips = {at: way.trip(now_s + at) for at in sorted(knots if kept_at is None else knots | {kept_at})}
        launch = model.new_int_var(first, last, "")
        busy = self._convex(launch, {at: t.back_s - t.launch_s + spec.turnaround_min * 60 for at, t in trips.items()})
        services_s = {at: service_s(spec, trip) for at, trip in trips.items()}
        service = self._convex(launch, services_s)
        ready, start, end = (model.new_int_var(first, FAR_S, "") for _ in range(3))
        model.add(ready == launch + busy)
        model.add(end == start + service)
        model.add(start >= launch)
        # Not `end <= ready + ...`: the solver could overstate `busy` to gain charge.
        recharge = self._convex(launch, {at: charging_s(spec, trip.energy_kwh) for at, trip in trips.items()})
        model.add(start + recharge <= launch + math.ceil(charging_s(spec, spec.battery_kwh - spec.reserve_kwh)))
        if kept_at is not None:
            model.add_hint(launch, kept_at)

        flags = [model.new_bool_var("") for _ in dock.slots]
        for slot, flag in zip(dock.slots, flags, strict=True):
            away, working = self._intervals[slot.name]
            away.append(model.new_optional_interval_var(launch, busy, ready, flag, ""))
            working.append(model.new_optional_interval_var(start, service, end, flag, ""))
            self._choices.append(((task.floe, dock.name, slot.name), flag, launch))
            model.add_hint(flag, kept_at is not None and kept.vehicle == slot.name)
        flown = model.new_bool_var("")
        model.add(flown == sum(flags))
        least_s = int(min(services_s.values()))
        extra = model.new_int_var(0, int(max(services_s.values())) - least_s, "")
        model.add(extra >= service - least_s).only_enforce_if(flown)
        self._gains.append((FLOE_WORTH_S - least_s) * flown - extra)
        return flags

    def _convex(self, launch, lengths_s):
        """Return a variable that is at least the length at `launch`, to within a few seconds."""
        length = self._model.new_int_var(int(min(lengths_s.values())), int(max(lengths_s.values())), "")
        for (at, length_s), (next_at, next_s) in pairwise(lengths_s.items()):
            slope = round((next_s - length_s) / (next_at - at) * SCALE)
            self._model.add(SCALE * length >= SCALE * (int(length_s) - 2) + slope * (launch - at))
        return length

    def _complete_hint(self):
        """Fill in the last plan's other variables, off the clock, so that the solver starts from a whole solution."""
        solver = cp_model.CpSolver()
        solver.parameters.fix_variables_to_their_hinted_value = True
        solver.parameters.max_time_in_seconds = 10
        solver.parameters.num_workers = 1
        if solver.solve(self._model) in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            self._model.clear_hints()
            for index, value in enumerate(solver.response_proto.solution):
                self._model.add_hint(self._model.get_int_var_from_proto_index(index), value)
