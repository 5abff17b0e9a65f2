"""A whole dock. Tell it what has happened, then call `step`, send what that returns, and step again by `due_s`.

`step` hands the memory to `save` before it returns anything that rests on it. A mission, a confirmation to a vehicle,
a refusal and a plan's revision all wait for that, so a crash at any instant, or a failed save, breaks no promise.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from protocol.certificate import RENEW_WITHIN_DAYS
from protocol.database import StorageError
from protocol.errors import MalformedError
from protocol.fields import MAX_TEXT_CHARS
from protocol.messages import MAX_RESULTS, State, Trouble, TroubleKind
from protocol.site import MQTT_PORT, Site, Station
from station_node.core.berth import Berth
from station_node.core.launcher import Launcher
from station_node.core.ledger import Ledger
from station_node.core.line import Line
from station_node.core.memory import Flight, Memory
from station_node.core.timekeeping import ClockWatch, Now
from station_node.core.uplink import Uplink

# Real seconds.
SAVE_RETRY_S = 1.0
ROLL_CALL_S = 0.25  # the first state waits this long for the vehicles, lest their orders be given away
COMPLAINT_GAP_S = 10.0
SHORTEST_WAIT_S = 1e-6  # so that rounding cannot stop time


class Boot(NamedTuple):
    """What makes one start of the node differ from the last."""

    wall_ms: int
    link_id: int  # from `protocol.link.new_boot_id`
    machine_boot: str = ""  # the same for as long as the monotonic clock runs on; empty if unknown


class Output(NamedTuple):
    to_vehicles: dict[str, bytes]
    state: State | None
    complaint: str  # for the log: input that was dropped


class Dock:
    def __init__(self, site: Site, station: Station, memory: Memory, boot: Boot, now: Now) -> None:
        self.due_s = now.monotonic_s
        self._station = station
        self._stored = memory
        self._ledger = Ledger(memory)  # runs ahead of what is stored
        self._uplink = Uplink(station.name, max(memory.epoch + 1, boot.wall_ms), site.links.heartbeat_s)
        self._clock = ClockWatch(site.clock, memory.clock, boot.machine_boot, now)
        self._clock_check_until_s = now.monotonic_s + site.links.silent_after_s
        self._berths = {
            vehicle.name: Berth(site, vehicle, self._ledger, Line(vehicle, boot.link_id, self._drop), now)
            for vehicle in station.vehicles
        }
        self._launcher = Launcher(self._berths, self._ledger, station.place_km, site.clock.speed)
        self._roll_call_until_s = now.monotonic_s + ROLL_CALL_S
        self._storage_trouble = self._certificate_trouble = self._complaint = ""
        self._save_again_s = self._complain_again_s = -math.inf
        self._dropped = 0
        self._ledger.forget_all_but(self._berths)
        for order in self._ledger.waiting():
            if order.vehicle not in self._berths:
                self._ledger.refuse(order.id, f"vehicle {order.vehicle} has left the site file")

    def on_plan(self, payload: bytes, now: Now) -> None:
        """Raises SupersededError."""
        try:
            plan = self._uplink.admit(payload, self._ledger.memory.plan, now)
        except MalformedError as error:
            self._drop(f"plan: {error}", 1)
            return
        if plan:
            self._follow_clock(now)
            sent_at_s = self._uplink.sent_at_s(plan)
            self._clock.compare(plan.sent_s, now, None if sent_at_s is None else (plan.heard_at_s, sent_at_s))
            if self._ledger.apply(plan):
                self._launcher.screen(self._clock.believed(now))

    def on_bytes(self, vehicle: str, data: bytes, now: Now) -> None:
        self._follow_clock(now)
        self._berths[vehicle].receive(data, self._clock.believed(now))

    def on_port(self, vehicle: str, failure: str) -> None:
        """A serial port has failed, or, with no text, is open."""
        self._berths[vehicle].line.port_changed(failure[:MAX_TEXT_CHARS])

    def on_connected(self) -> None:
        """The broker has been reached, for the first time or again."""
        self._uplink.hurry()
        for vehicle in self._station.vehicles:
            if vehicle.port == MQTT_PORT:
                self.on_port(vehicle.name, "")

    def on_certificate(self, name: str, days_left: float) -> None:
        """Take the certificate that ends first."""
        ending = "has ended" if days_left <= 0 else f"ends within {RENEW_WITHIN_DAYS} days"
        near = days_left < RENEW_WITHIN_DAYS
        self._certificate_trouble = f"the certificate {name} {ending}; renew it" if near else ""

    def on_overflow(self, count: int) -> None:
        """Messages were too large, or came faster than they could be queued."""
        self._drop("messages past the limit of size or rate", count)

    def step(self, now: Now, save: Callable[[Memory], None]) -> Output:
        """`save` stores the whole memory durably, or raises StorageError. It is called at most once."""
        self._follow_clock(now)
        believed = self._clock.believed(now)
        self._ledger.change(epoch=self._uplink.epoch)
        self._save(self._launcher.choose(self._hold(now), believed), save, now)
        may_launch = not self._hold(now)
        due_s = [berth.speak(self._stored, may_launch, believed) for berth in self._berths.values()]
        state = self._state(now, believed)
        due_s += [self._launcher.due_s, max(self._uplink.due_s, self._roll_call_until_s)]
        due_s += [time_s for time_s in (self._save_again_s, self._clock_check_until_s) if time_s > now.monotonic_s]
        self.due_s = max(min(due_s), now.monotonic_s + SHORTEST_WAIT_S)
        to_vehicles = {name: data for name, berth in self._berths.items() if (data := berth.line.take_output())}
        return Output(to_vehicles, state, self._take_complaint(now))

    def _follow_clock(self, now: Now) -> None:
        if self._clock.follow(now):
            for berth in self._berths.values():
                berth.distrust_reading()

    def _hold(self, now: Now) -> str:
        if now.standing:
            return "the bench's clock has not started"
        if self._storage_trouble:
            return "the dock cannot store a launch"
        if self._clock.trouble(now):
            return "the dock's clock is wrong"
        if not self._clock.checked and now.monotonic_s < self._clock_check_until_s:
            return "the dock has just started, and gives the coordinator a moment to check its clock"
        return "the coordinator holds all launches" if self._ledger.memory.plan.hold else ""

    def _save(self, flights: list[Flight], save: Callable[[Memory], None], now: Now) -> None:
        changed = flights or self._ledger.memory is not self._stored or self._clock.outdates(self._stored.clock, now)
        if not (changed or self._storage_trouble) or now.monotonic_s < self._save_again_s:
            return
        draft = Ledger(self._ledger.memory)
        draft.change(clock=self._clock.mark(now))
        for flight in flights:
            draft.launch(flight)
        try:
            save(draft.memory)
        except StorageError as error:
            self._storage_trouble, self._save_again_s = str(error), now.monotonic_s + SAVE_RETRY_S
            return
        self._ledger.memory = self._stored = draft.memory
        if self._storage_trouble:
            self._storage_trouble, self._launcher.due_s = "", now.monotonic_s

    def _state(self, now: Now, believed: Now) -> State | None:
        vehicles = tuple(berth.status(believed) for berth in self._berths.values())
        if now.monotonic_s < self._roll_call_until_s and any(vehicle.phase == "unheard" for vehicle in vehicles):
            return None
        self._roll_call_until_s = -math.inf
        plan, troubles = self._stored.plan, self._troubles(now)
        orders = Ledger(self._stored).statuses(self._launcher.reasons)
        # A scan goes up even if it cannot be stored. The vehicle keeps its copy until it is.
        results = self._ledger.memory.results[:MAX_RESULTS]
        conditions = [(vehicle.phase, vehicle.detail) for vehicle in vehicles]
        gist = (plan.epoch, plan.revision, orders, results, troubles, conditions, self._ledger.memory.learned)
        if not self._uplink.take_turn(gist, now):
            return None
        return State(
            station=self._station.name,
            epoch=self._uplink.epoch,
            revision=self._uplink.revision,
            sent_s=now.site_s,
            plan_epoch=plan.epoch,
            plan_revision=plan.revision,
            vehicles=vehicles,
            orders=orders,
            results=results,
            troubles=troubles,
            dropped=self._dropped,
        )

    def _troubles(self, now: Now) -> tuple[Trouble, ...]:
        found: list[tuple[TroubleKind, str, str | None]] = [
            ("storage", self._storage_trouble, None),
            ("clock", self._clock.trouble(now), None),
            ("certificate", self._certificate_trouble, None),
        ]
        for name, berth in self._berths.items():
            found += [("port", berth.line.trouble, name), ("charger", berth.battery.trouble, name)]
        return tuple(
            Trouble(kind=kind, text=text[-MAX_TEXT_CHARS:], vehicle=name) for kind, text, name in found if text
        )

    def _drop(self, cause: str, count: int) -> None:
        self._dropped += count
        self._complaint = cause

    def _take_complaint(self, now: Now) -> str:
        if not self._complaint or now.monotonic_s < self._complain_again_s:
            return ""
        cause, self._complaint, self._complain_again_s = self._complaint, "", now.monotonic_s + COMPLAINT_GAP_S
        return f"dropped input ({self._dropped} so far); the latest: {cause}"
