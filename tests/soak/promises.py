"""Promises 1 to 3, judged from what the vehicles did, what went over the wire and what is on the disks."""

import math
from collections import defaultdict

from coordinator.service.journal import JournalReader
from protocol.trip import JOULES_PER_KWH
from tests.soak.network import COORDINATOR
from tests.soak.timeline import BrokenPromiseError

ROUNDING_S = 0.1
# A mission gives the floe one velocity, where its order's track may bend.
TRIP_TOLERANCE = 0.02


class Promises:
    def __init__(self, world):
        self.sorties = {}
        self.in_journal = set()
        self.lost_with_database = set()
        self.plans = {}  # by station, epoch and revision
        self._world, self._timeline = world, world.timeline
        self._in_dock_only = {}  # reports that the vehicle has let go of, and no journal has yet
        self._written = defaultdict(set)  # by coordinator
        self._windows_s = defaultdict(set)  # by order: each that it was ever given
        self._unaware_of = defaultdict(set)  # by order: docks whose work its author had no way to know

    def sent(self, coordinator, plan):
        first = self.plans.setdefault((plan.station, plan.epoch, plan.revision), plan)
        if (first.orders, first.hold) != (plan.orders, plan.hold) and len(self._world.coordinators) == 1:
            raise BrokenPromiseError(5, f"{plan.station}'s plan changed, and its revision did not")
        for order in plan.orders:
            self._windows_s[order.id].add((order.launch_from_s, order.launch_until_s))
            self._unaware_of[order.id] |= self._world.docks.keys() - coordinator.obeyed_by

    def launched(self, sortie):
        dock, timeline = sortie.vehicle.dock, self._timeline
        timeline.count("launches", sortie.vehicle.name, sortie)
        timeline.counts["launches over MQTT"] += sortie.vehicle.networked
        network = self._world.network
        timeline.counts["launches while cut off"] += network.is_cut(dock.name, "down") or network.is_cut(
            COORDINATOR, "up"
        )
        sortie.blind = dock.node.clock_in_doubt and dock.node.clock_is_wrong
        if sortie.order in self.sorties:
            raise BrokenPromiseError(2, f"an order launched twice: {self.sorties[sortie.order]}; and {sortie}")
        self._check_fitness(sortie)
        for other in self.sorties.values():
            if other.floe == sortie.floe:
                timeline.counts["floes flown to again"] += 1
                self._check_apart(other, sortie)
        self.sorties[sortie.order] = sortie

    def handed_over(self, dock, report):
        if report.order not in self.in_journal:
            self._in_dock_only[report.order] = dock

    def journalled(self, coordinator, records, known):
        """`known` says that the write did not report a failure, so that the coordinator has no cause to repeat it."""
        for record in records:
            result, sortie = record.result, self.sorties.get(record.result.order)
            if sortie is None or sortie.flight.lost or sortie.flight.end_s > self._timeline.site_s:
                raise BrokenPromiseError(1, f"the journal has a result that no vehicle brought home: {result}")
            report = sortie.flight.report
            if (result.floe, result.outcome, result.scan) != (report.floe, report.outcome, report.scan):
                raise BrokenPromiseError(1, f"the journal has {result} for {report}")
            if result.order in self._written[coordinator]:
                raise BrokenPromiseError(1, f"the result of {sortie} was journalled twice")
            if known:
                self._written[coordinator].add(result.order)
                self._timeline.counts[f"results: {result.outcome}"] += 1
            self.in_journal.add(result.order)
            self._in_dock_only.pop(result.order, None)

    def database_lost(self, dock):
        """What only that database held is gone: a stated limit. So is a report that it has just confirmed."""
        dock.lost_database = True
        for result in dock.node.disk.results:
            self.lost_with_database.add(result.order)

    def check_step(self):
        for order, dock in self._in_dock_only.items():
            if order not in self.lost_with_database and all(kept.order != order for kept in dock.node.disk.results):
                raise BrokenPromiseError(1, f"the result of {self.sorties[order]} is on no disk")

    def check_journals(self):
        for coordinator, written in self._written.items():
            read = [record.result.order for record in JournalReader(coordinator.journal.path).sorties()]
            if len(read) != len(set(read)) or not written <= set(read):
                raise BrokenPromiseError(1, f"the journal reads back {read}, and was given {sorted(written)}")

    def _check_apart(self, first, second):
        if first.span_s[1] <= second.span_s[0] + ROUNDING_S:
            return
        if any(self._is_excused(one, other) for one, other in ((first, second), (second, first))):
            self._timeline.count("overlaps within the stated limits")
        else:
            raise BrokenPromiseError(2, f"two vehicles were sent to one floe: {first}; and {second}")

    def _is_excused(self, sortie, other):
        dock, journals = other.vehicle.dock, len(self._world.journals)
        both_forgot = journals > 1 and dock.lost_database
        return sortie.blind or dock.had_stray_node or both_forgot or dock.name in self._unaware_of[sortie.order]

    def _check_fitness(self, sortie):
        vehicle, launch_s = sortie.vehicle, sortie.flight.launch_s
        slack_s = vehicle.dock.node.clock_slack_s + ROUNDING_S
        windows_s = self._windows_s[sortie.order]
        if sortie.blind:
            self._timeline.counts["launches on a clock that nobody could check"] += 1
        elif not any(from_s - slack_s <= launch_s <= until_s + slack_s for from_s, until_s in windows_s):
            raise BrokenPromiseError(3, f"a launch outside its window: {sortie}")
        if sortie.unfit:
            raise BrokenPromiseError(3, f"an unfit vehicle launched: {sortie}")
        needs_kwh = _trip_kwh(sortie) * self._known_thirst(vehicle) * (1 - TRIP_TOLERANCE) + vehicle.spec.reserve_kwh
        if sortie.battery_kwh < needs_kwh:
            raise BrokenPromiseError(3, f"{sortie} left with {sortie.battery_kwh:.3f} of {needs_kwh:.3f} kWh")

    def _known_thirst(self, vehicle):
        """The vehicle's true consumption once a whole flight has shown it to the dock; else the least it might be."""
        faults = [fault for fault in vehicle.fault_list if fault.name == "consumption"]
        shown = any(
            sortie.vehicle is vehicle and sortie.flight.report.outcome == "scanned" for sortie in self.sorties.values()
        )
        plain = not vehicle.dock.lost_database and all(
            fault.name not in ("late", "lost") for fault in vehicle.fault_list
        )
        if shown and plain and len(faults) == 1 and faults[0].until_s == math.inf:
            return faults[0].strength * (1 - TRIP_TOLERANCE)
        return min([1.0, *(fault.strength for fault in faults)]) if plain else 0.5


def _trip_kwh(sortie):
    spec, target, dock_km = sortie.vehicle.spec, sortie.mission.targets[0], sortie.vehicle.dock.station.place_km
    aim_km = complex(target.aim_east_km, target.aim_north_km)
    scan_s = min(math.pi * target.diameter_m**2 / 4 / spec.swath_m / spec.speed_m_s, spec.max_scan_min * 60)
    leave_km = aim_km + complex(target.drift_east_m_s, target.drift_north_m_s) * scan_s / 1000
    transit_s = (abs(aim_km - dock_km) + abs(leave_km - dock_km)) * 1000 / spec.speed_m_s
    return (transit_s * spec.cruise_w + scan_s * spec.scan_w) / JOULES_PER_KWH
