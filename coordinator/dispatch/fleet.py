"""The stations and vehicles as the coordinator hears them, and the slots that they offer a policy."""

import math
from dataclasses import dataclass, field

import msgspec

from coordinator.dispatch.alarms import Alarms
from coordinator.dispatch.ledger import Ledger
from coordinator.dispatch.records import AlarmKind, PlanStamp, StationRecord
from coordinator.scheduling.problem import Dock, Slot
from protocol.messages import State, VehicleStatus
from protocol.site import Site, Station, VehicleSpec
from protocol.trip import JOULES_PER_KWH

DEAD_CHARGER_W = 1e-3
# A vehicle that refuses or aborts rests, longer each time, so that its floes go to others.
FIRST_REST_S = 300.0
LONGEST_REST_S = 8 * 3600.0
REST_GROWTH = 4
SPEC_TOLERANCE = 0.03
# For the history's sake a state is stored this often, even if only its batteries have changed.
STORE_STATE_EVERY_S = 1800.0

_UNFIT = {"unheard": "is not heard", "fault": "has a fault", "overdue": "is overdue", "lost": "is lost"}


@dataclass
class Link:
    """What this run of the coordinator knows of its line to one station."""

    station: Station
    heard_mono_s: float
    heard: bool = False
    contacted: bool = False  # something has come from it, if only an outdated state
    obeyed: bool = False  # it has applied a plan of this epoch
    revision: int = 1
    sent_mono_s: float = -math.inf
    stored_s: float = -math.inf
    alarms: set[tuple[AlarmKind, str]] = field(default_factory=set)
    # A line can fail one way: a deaf station is heard, but goes on ignoring a plan that is sent again and again.
    deaf: bool = False
    awaited: PlanStamp | None = None
    ignored_mono_s: float = math.inf  # when it was first heard without the awaited plan
    repeated_mono_s: float = -math.inf

    def note_sent(self, epoch: int, mono_s: float) -> None:
        self.sent_mono_s = self.repeated_mono_s = mono_s
        self.awaited = self.awaited or (epoch, self.revision)

    def judge_hearing(self, state: State, fresh_start: bool, patience_s: float, mono_s: float) -> None:
        if fresh_start or self.awaited is None or (state.plan_epoch, state.plan_revision) >= self.awaited:
            self.awaited, self.ignored_mono_s = None, math.inf
        else:
            self.ignored_mono_s = min(self.ignored_mono_s, mono_s)
        self.deaf = self.repeated_mono_s - self.ignored_mono_s > patience_s


class Fleet:
    def __init__(
        self, site: Site, ledger: Ledger, alarms: Alarms, now_s: float, mono_s: float, tolerance_s: float
    ) -> None:
        self._site = site
        self._ledger = ledger
        self._alarms = alarms
        self._tolerance_s = tolerance_s
        self.links = {station.name: Link(station, mono_s) for station in site.stations}
        self._specs = {vehicle.name: vehicle.spec for station in site.stations for vehicle in station.vehicles}
        self._assumed: dict[str, Slot] = {}  # what the last plan took each usable vehicle to be
        self._rests: dict[str, tuple[float, float]] = {}  # until when, and for how long
        for name in ledger.stations.keys() - self.links.keys():
            ledger.stations.drop(name)
            alarms.set("dock", name, None, now_s)
        for name, link in self.links.items():
            record = ledger.stations.setdefault(name, StationRecord())
            link.alarms = {("dock", name), *(_causes(record.state) if record.state else ())}

    def touch(self, station: str) -> PlanStamp:
        """Note that a station's plan has changed, and return the first stamp that will carry the change."""
        link = self.links[station]
        link.revision += 1
        link.sent_mono_s = -math.inf
        return self._ledger.site.epoch, link.revision

    def hear(self, state: State, now_s: float, mono_s: float) -> None:
        link, record = self.links[state.station], self._ledger.stations[state.station]
        link.heard, link.heard_mono_s = True, mono_s
        restarted = record.state is None or record.state.epoch != state.epoch
        fresh_start = restarted or record.silent or _cannot_store(state)
        link.judge_hearing(state, fresh_start, self._site.links.silent_after_s, mono_s)
        orders = tuple(msgspec.structs.replace(status, waiting=None) for status in state.orders)
        slim = msgspec.structs.replace(state, orders=orders)
        newer = msgspec.structs.replace(record, state=slim, heard_s=now_s, silent=False)
        if record.silent or _substance(slim) != _substance(record.state) or now_s > link.stored_s + STORE_STATE_EVERY_S:
            self._ledger.stations.put(state.station, newer)
            link.stored_s = now_s
        else:
            self._ledger.stations[state.station] = newer  # a mere heartbeat is not worth a write
        if record.silent:
            self._ledger.log(now_s, "dock", state.station, f"Dock {state.station} is heard again")
            self._alarms.set("dock", state.station, None, now_s)
        causes = _causes(state)
        if link.deaf:
            causes["dock", state.station] = f"Dock {state.station} is heard, but takes no plans"
        for kind, subject in sorted(link.alarms | causes.keys()):
            self._alarms.set(kind, subject, causes.get((kind, subject)), now_s)
        link.alarms = set(causes)

    def fall_silent(self, now_s: float, mono_s: float) -> list[str]:
        """Return the stations that have just been unheard for too long."""
        silent = [
            name
            for name, link in self.links.items()
            if mono_s - link.heard_mono_s > self._site.links.silent_after_s and not self._ledger.stations[name].silent
        ]
        for name in silent:
            self._ledger.stations.amend(name, silent=True)
            self._alarms.set("dock", name, f"Dock {name} is silent", now_s)
        return silent

    @property
    def accounted_for(self) -> bool:
        """Whether every station has been heard since the start, or given up as silent."""
        return all(link.heard or self._ledger.stations[name].silent for name, link in self.links.items())

    def answers(self, station: str) -> bool:
        """Whether a station can be expected to take a new plan and say so."""
        record = self._ledger.stations.get(station)
        if record is None or record.state is None or record.silent or not self.links[station].heard:
            return False
        return not (self.links[station].deaf or _cannot_store(record.state))

    def expects_back(self, station: str, vehicle: str) -> bool:
        record = self._ledger.stations.get(station)
        if record is None or record.state is None or record.silent:
            return False
        return any(
            status.name == vehicle and status.phase not in ("overdue", "lost") for status in record.state.vehicles
        )

    def spec(self, vehicle: str) -> VehicleSpec:
        return self._assumed[vehicle].spec if vehicle in self._assumed else self._specs[vehicle]

    def rest(self, vehicle: str, now_s: float) -> None:
        if vehicle in self._specs:
            last_s = self._rests.get(vehicle, (0.0, 0.0))[1]
            rest_s = min(max(last_s * REST_GROWTH, FIRST_REST_S), LONGEST_REST_S)
            self._rests[vehicle] = now_s + rest_s, rest_s

    def trust(self, vehicle: str) -> None:
        self._rests.pop(vehicle, None)

    def docks(self, now_s: float) -> tuple[Dock, ...]:
        """Return every dock for a policy to plan on, and remember what it was told."""
        docks = tuple(self._dock(link.station, now_s) for link in self.links.values())
        self._assumed = {slot.name: slot for dock in docks for slot in dock.slots}
        return docks

    def surprise(self, station: str, now_s: float, launched: set[str]) -> tuple[bool, bool]:
        """Return whether a station is (worse, better) placed than the plan assumes. `launched` left as planned."""
        place = self.links[station].station
        slots = {slot.name: slot for slot in self._dock(place, now_s).slots}
        worse = better = False
        for vehicle in place.vehicles:
            slot, assumed = slots.get(vehicle.name), self._assumed.get(vehicle.name)
            if slot is None or assumed is None:
                worse, better = worse or assumed is not None, better or slot is not None
            elif vehicle.name in launched:
                self._assumed[vehicle.name] = slot
            else:
                tolerance_kwh = self._tolerance_s * vehicle.spec.charge_w / JOULES_PER_KWH
                later_s = max(slot.ready_s, assumed.ready_s)
                gains = (
                    (max(assumed.ready_s, now_s) - slot.ready_s) / self._tolerance_s,
                    (_level_kwh(slot, later_s) - _level_kwh(assumed, later_s)) / tolerance_kwh,
                    (slot.spec.charge_w - assumed.spec.charge_w) / vehicle.spec.charge_w / SPEC_TOLERANCE,
                    (slot.spec.battery_kwh / assumed.spec.battery_kwh - 1) / SPEC_TOLERANCE,
                    (assumed.spec.cruise_w / slot.spec.cruise_w - 1) / SPEC_TOLERANCE,
                )
                worse, better = worse or min(gains) < -1, better or max(gains) > 1
        return worse, better

    def _dock(self, station: Station, now_s: float) -> Dock:
        record = self._ledger.stations[station.name]
        if record.out_of_service:
            return Dock(station.name, station.place_km, (), "it is out of service")
        if record.silent or record.state is None:
            return Dock(station.name, station.place_km, (), "it is silent")
        if self.links[station.name].deaf:
            return Dock(station.name, station.place_km, (), "it takes no plans")
        if record.state.holding:
            return Dock(station.name, station.place_km, (), "it holds its launches, for trouble with its clock or disk")
        statuses = {status.name: status for status in record.state.vehicles}
        slots, troubles = [], []
        for vehicle in station.vehicles:
            status = statuses.get(vehicle.name)
            if vehicle.name in record.vehicles_out:
                troubles.append(f"{vehicle.name} is out of service")
            elif status is None or status.phase in _UNFIT:
                troubles.append(f"{vehicle.name} {_UNFIT[status.phase if status else 'unheard']}")
            elif status.capacity_kwh <= vehicle.spec.reserve_kwh:
                troubles.append(f"{vehicle.name} holds no more than its reserve")
            else:
                slots.append(self._slot(status, now_s))
        return Dock(station.name, station.place_km, tuple(slots), ", ".join(troubles))

    def _slot(self, status: VehicleStatus, now_s: float) -> Slot:
        reported = Slot(status.name, _measured(self._specs[status.name], status), status.ready_s, status.ready_kwh)
        ready_s = max(status.ready_s, now_s, self._rests.get(status.name, (-math.inf, 0.0))[0])
        return Slot(status.name, reported.spec, ready_s, _level_kwh(reported, ready_s))


def _cannot_store(state: State) -> bool:
    return any(trouble.kind == "storage" for trouble in state.troubles)


def _level_kwh(slot: Slot, time_s: float) -> float:
    return min(slot.spec.battery_kwh, slot.ready_kwh + (time_s - slot.ready_s) * slot.spec.charge_w / JOULES_PER_KWH)


def _measured(spec: VehicleSpec, status: VehicleStatus) -> VehicleSpec:
    if (status.capacity_kwh, status.charge_w, status.consumption_ratio) == (spec.battery_kwh, spec.charge_w, 1):
        return spec
    return msgspec.structs.replace(
        spec,
        battery_kwh=status.capacity_kwh,
        # A battery that has faded keeps the reserve in kWh that the site file meant.
        reserve_percent=max(spec.reserve_percent, 100 * spec.reserve_kwh / status.capacity_kwh),
        charge_w=max(status.charge_w, DEAD_CHARGER_W),
        cruise_w=spec.cruise_w * status.consumption_ratio,
        scan_w=spec.scan_w * status.consumption_ratio,
    )


def _substance(state: State | None) -> object:
    if state is None:
        return None
    return (
        state.epoch,
        [vehicle.phase for vehicle in state.vehicles],
        [(status.id, status.stage) for status in state.orders],
        [result.order for result in state.results],
        [(trouble.kind, trouble.vehicle) for trouble in state.troubles],
    )


def _causes(state: State) -> dict[tuple[AlarmKind, str], str]:
    causes: dict[tuple[AlarmKind, str], str] = {
        (
            trouble.kind,
            trouble.vehicle or state.station,
        ): f"{trouble.vehicle or f'Dock {state.station}'}: {trouble.text}"
        for trouble in state.troubles
    }
    for vehicle in state.vehicles:
        if vehicle.phase in ("overdue", "lost", "fault"):
            text = f"{vehicle.name} {_UNFIT[vehicle.phase]}" + (f": {vehicle.detail}" if vehicle.detail else "")
            causes["fault" if vehicle.phase == "fault" else "overdue", vehicle.name] = text
    return causes
