"""One dock's core and its simulated vehicles on a virtual clock, with the test in the coordinator's place."""

import math
import random

from firmware_sim.vehicle.core import VehicleCore
from firmware_sim.vehicle.faults import Fault
from protocol.codec import decode, encode
from protocol.database import StorageError
from protocol.messages import Order, Plan, State
from protocol.trip import Track
from station_node.core.dock import Boot, Dock
from station_node.core.memory import Memory
from station_node.core.timekeeping import Now
from tests.support import HOUR_S, make_site

START_S = 1_900_000_000.0
MINUTE_S = 60.0


def make_order(name, from_s, vehicle="north-1", range_km=3.6, slack_s=45 * MINUTE_S, drift_m_s=0j, **changes):
    """A floe that is `range_km` north of the dock at `from_s`. By default that is 30 minutes out and 30 back."""
    fields = {
        "id": name,
        "floe": f"floe-{name}",
        "vehicle": vehicle,
        "launch_from_s": from_s,
        "launch_until_s": from_s + slack_s,
        "leave_by_s": from_s + slack_s + 12 * HOUR_S,
        "diameter_m": 500.0,
        "track": Track.straight(from_s, (10 + range_km) * 1j, drift_m_s).waypoints(from_s, from_s + 1),
    }
    return Order(**fields | changes)


def plan_for(state, orders, revision, now_s, **changes):
    """The plan of a coordinator that has just heard `state`."""
    fields = {"station": state.station, "epoch": 1, "revision": revision, "sent_s": now_s, "orders": tuple(orders)}
    echo = {"heard_epoch": state.epoch, "heard_sent_s": state.sent_s, "heard_at_s": now_s}
    return Plan(**fields | echo | changes)


class CrashError(Exception):
    pass


class Rig:
    def __init__(self, vehicles=1, speed=100, faults=(), memory=None):
        clock = f"[clock]\nspeed = {speed}\nwall_start_s = 1"
        self.site = make_site({"north": (0, 10, vehicles)}, extra=clock)
        self.speed, self.monotonic_s = speed, 0.0
        self.clock_error_s = self.machine_started_s = 0.0
        self.standing = False
        self.chance = random.Random(1)
        faults = [Fault(name, "north-1", value=value) for name, value in dict(faults).items()]
        self.vehicles = {
            vehicle.name: VehicleCore(vehicle, site_s=START_S, chance=self.chance, faults=faults)
            for vehicle in self.site.stations[0].vehicles
        }
        self.memory, self.saves, self.steps = memory or Memory(), 0, 0
        self.disk = "sound"  # or "full", "crash before", "crash after"
        self.passes_down = self.passes_up = lambda data: True
        self.states, self.flights, self.complaints = [], [], []
        self.revision = 0
        self.restart()
        self.run(0)

    @property
    def time_s(self):
        return START_S + (0 if self.standing else self.monotonic_s * self.speed)

    @property
    def now(self):
        return Now(self.time_s + self.clock_error_s, self.monotonic_s - self.machine_started_s, self.standing)

    @property
    def state(self):
        return self.states[-1]

    @property
    def vehicle(self):
        return self.state.vehicles[0]

    @property
    def flown(self):
        return [flight.report.order for flight in self.flights]

    def status(self, order_id):
        return next((status for status in self.state.orders if status.id == order_id), None)

    def troubles(self, kind):
        return [trouble.text for trouble in self.state.troubles if trouble.kind == kind]

    def restart(self, reboot=False, wall_ms=5):
        if reboot:
            self.machine_started_s = self.monotonic_s
        boot = Boot(wall_ms, self.chance.randint(1, 2**32 - 1), f"boot-{self.machine_started_s}")
        self.dock = Dock(self.site, self.site.stations[0], self.memory, boot, self.now)

    def fault(self, name, value=None, for_s=math.inf, vehicle="north-1"):
        self.vehicles[vehicle].add_fault(Fault(name, vehicle, until_s=self.time_s + for_s, value=value), self.time_s)
        self.run(0.01)

    def plan(self, *orders, **changes):
        """Send a new revision, in answer to a fresh state."""
        self.dock.on_connected()
        sent = len(self.states)
        self.run_until(lambda: len(self.states) > sent)
        self.revision += 1
        return self.send(plan_for(self.state, orders, changes.pop("revision", self.revision), self.time_s, **changes))

    def send(self, plan):
        self.dock.on_plan(plan if isinstance(plan, bytes) else encode(plan), self.now)
        self.run(0)
        return plan

    def fly(self, name, **options):
        """Fly one order from now, and confirm and return its result."""
        self.plan(make_order(name, self.time_s, **options))
        (result,) = self.run_until(lambda: self.state.results)
        self.plan(confirmed=(name,))
        return result

    def run(self, span_s):
        """Let site seconds pass."""
        until_s = self.monotonic_s + span_s / self.speed
        while (next_s := self._settle()) < until_s or self.monotonic_s < until_s:
            self.monotonic_s = min(next_s, until_s)

    def run_until(self, condition, within_s=48 * HOUR_S):
        give_up_s = self.monotonic_s + within_s / self.speed
        while (next_s := self._settle()) and not (value := condition()):
            assert next_s <= give_up_s, f"still waiting, with {self.state}"
            self.monotonic_s = next_s
        return value

    def _settle(self):
        """Pass bytes to and fro until none is left, and return when something is next due."""
        busy = True
        while busy:
            self.steps += 1
            output = self.dock.step(self.now, self._save)
            if output.state:
                self.states.append(decode(encode(output.state), State))
            if output.complaint:
                self.complaints.append(output.complaint)
            busy = False
            for name, vehicle in self.vehicles.items():
                if (down := output.to_vehicles.get(name)) and self.passes_down(down):
                    vehicle.receive(down, self.time_s, self.monotonic_s)
                vehicle.tick(self.time_s, self.monotonic_s)
                self.flights += [event.flight for event in vehicle.take_events() if event.event == "launch"]
                if (up := vehicle.take_output()) and self.passes_up(up):
                    self.dock.on_bytes(name, up, self.now)
                    busy = True
        due_s = [self.dock.due_s + self.machine_started_s]
        for vehicle in self.vehicles.values():
            due_s += [vehicle.due_s, (vehicle.due_site_s - START_S) / self.speed]
        return max(min(due_s), self.monotonic_s + 1e-6)

    def _save(self, memory):
        if self.disk == "full":
            raise StorageError("north.db: database or disk is full")
        if self.disk != "crash before":
            self.memory, self.saves = memory, self.saves + 1
        if self.disk != "sound":
            self.disk = "sound"
            raise CrashError
