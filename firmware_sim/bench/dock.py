"""A real node with one berth, and in place of a coordinator, the orders that a test gives it."""

import itertools
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import msgspec
import tomlkit

from firmware_sim.bench.broker import LocalBroker
from firmware_sim.bench.processes import ProcessGroup, installed_program
from firmware_sim.vehicle.lone import lone_site
from protocol.clock import SiteClock
from protocol.codec import decode, encode
from protocol.messages import Order, Phase, Plan, Result, State, VehicleStatus, Waypoint
from protocol.mqtt import COORDINATOR_IDENTITY, Bus
from protocol.site import MQTT_PORT
from protocol.site.loader import load_site
from protocol.topics import Topics

PATIENCE_S = 60.0  # real seconds, besides the time that a flight takes
_LOOK_S = 0.2
_ORDER_LIFE_S = 24 * 3600.0

T = TypeVar("T")


class RefusedError(Exception):
    """The dock or the vehicle would not launch. The text is its reason."""


class Dock:
    """The dock lies at 0, 0. `spec` holds keys of a site file's `[vehicles.NAME]`."""

    def __init__(self, group: ProcessGroup, folder: Path, port: str, vehicle: str, speed: float, **spec: float) -> None:
        self.broker = LocalBroker.embedded(group)
        site_path = folder / "site.toml"
        site_path.write_text(tomlkit.dumps(self._tables(port, vehicle, speed, spec)), encoding="utf-8")
        self.site = load_site(site_path)
        self._station, self._vehicle = self.site.stations[0].name, vehicle
        options = ["--station", self._station, "--state-dir", str(folder)]
        self.node = group.add("node", [installed_program("floewatch-node"), "run", site_path, *options])
        self._clock, self._topics = SiteClock(self.site.clock), Topics(self.site.broker.prefix)
        self._bus = Bus(self.site.broker, COORDINATOR_IDENTITY, [self._topics.state(self._station)], self._hear)
        self._changed = threading.Condition()
        self._state: State | None = None
        self._heard_at_s = 0.0
        self._orders: tuple[Order, ...] = ()
        self._results: dict[str, Result] = {}
        self._refusals: dict[str, str] = {}
        self._revision = itertools.count(1)

    def start(self) -> None:
        self.broker.start()
        self._bus.start()
        self.node.start()
        self._wait(lambda state: state, "the node to report", PATIENCE_S)

    def stop(self) -> None:
        self._bus.stop()
        self.node.stop()

    @property
    def state(self) -> State:
        """All that the node last reported."""
        return self._wait(lambda state: state, "the node to report", PATIENCE_S)

    def wait_for_phase(self, *phases: Phase, timeout_s: float = PATIENCE_S) -> VehicleStatus:
        """Raises TimeoutError."""
        what = f"{self._vehicle} to be {' or '.join(phases)}"
        return self._wait(lambda state: next((v for v in state.vehicles if v.phase in phases), None), what, timeout_s)

    def launch(self, east_km: float, north_km: float, diameter_m: float = 200.0, timeout_s: float = PATIENCE_S) -> str:
        """Send the vehicle to a floe that lies still, and return the order's id. Raises RefusedError, TimeoutError."""
        # A real vehicle remembers its last order, so an id must not recur in a later test.
        now_s, order_id = self._clock.now_s(), f"bench-{time.time_ns():x}"
        until_s = now_s + timeout_s * self._clock.speed
        order = Order(
            id=order_id,
            floe=f"floe-{order_id}",
            vehicle=self._vehicle,
            launch_from_s=now_s,
            launch_until_s=until_s,
            leave_by_s=until_s + _ORDER_LIFE_S,
            diameter_m=diameter_m,
            track=(Waypoint(now_s, east_km, north_km), Waypoint(until_s + _ORDER_LIFE_S, east_km, north_km)),
        )

        def launched(state: State) -> bool:
            listed = any(status.id == order_id and status.stage == "launched" for status in state.orders)
            return self._result(order_id) is not None or listed

        self._offer(msgspec.convert(msgspec.to_builtins(order), Order))  # checks the caller's numbers
        self._wait(launched, "the launch", timeout_s + 2 * self.site.links.heartbeat_s)
        return order_id

    def wait_for_result(self, order_id: str, timeout_s: float | None = None) -> Result:
        """Raises RefusedError, and TimeoutError: by default, once a full battery would be flat."""
        spec = self.site.stations[0].vehicles[0].spec
        endurance_s = spec.battery_kwh * 3.6e6 / spec.cruise_w / self._clock.speed
        limit_s = endurance_s + PATIENCE_S if timeout_s is None else timeout_s
        return self._wait(lambda _: self._result(order_id), f"the result of {order_id}", limit_s)

    def fly(self, east_km: float, north_km: float, diameter_m: float = 200.0) -> Result:
        return self.wait_for_result(self.launch(east_km, north_km, diameter_m))

    def _result(self, order_id: str) -> Result | None:
        if order_id in self._refusals:
            raise RefusedError(self._refusals[order_id])
        return self._results.get(order_id)

    def _tables(self, port: str, vehicle: str, speed: float, spec: dict[str, float]) -> dict[str, Any]:
        lone = lone_site(speed, vehicle)
        address = port if port == MQTT_PORT or "://" in port else str(Path(port).absolute())
        return {
            "platform": msgspec.to_builtins(lone.platform),
            "zones": msgspec.to_builtins(lone.zones),
            "vehicle": msgspec.to_builtins(lone.vehicle),
            "station": [{"name": lone.stations[0].name, "east_km": 0, "north_km": 0, "vehicles": [vehicle]}],
            "vehicles": {vehicle: {"port": address, **spec}},
            "clock": {key: getattr(lone.clock, key) for key in ("speed", "site_start_s", "wall_start_s")},
            "broker": {"host": self.broker.host, "port": self.broker.port},
            "links": {"heartbeat_s": 0.5},
        }

    def _wait(self, find: Callable[[State], T | None], what: str, timeout_s: float) -> T:
        give_up_s = time.monotonic() + timeout_s
        with self._changed:
            while not (found := self._state and find(self._state)):
                if (self.node.exit_status or 0) > 0:
                    raise ChildProcessError(self.node.last_words())
                if time.monotonic() > give_up_s:
                    raise TimeoutError(f"waited {timeout_s:g} s for {what}; the node said: {self.node.last_words()}")
                self._changed.wait(_LOOK_S)
            return found

    def _offer(self, order: Order) -> None:
        with self._changed:
            self._orders = (order,)
            self._send_plan()

    def _hear(self, _topic: str, payload: bytes) -> None:
        state = decode(payload, State)
        with self._changed:
            previous, self._state, self._heard_at_s = self._state, state, self._clock.now_s()
            self._results |= {result.order: result for result in state.results}
            self._refusals |= {status.id: status.reason for status in state.orders if status.stage == "refused"}
            # A state that only says that the last plan was applied needs no new one.
            if previous is None or state.results or state.plan_revision == previous.plan_revision:
                self._send_plan()
            self._changed.notify_all()

    def _send_plan(self) -> None:
        if (state := self._state) is None:
            return
        plan = Plan(
            station=self._station,
            epoch=1,
            revision=next(self._revision),
            sent_s=self._clock.now_s(),
            heard_epoch=state.epoch,
            heard_sent_s=state.sent_s,
            heard_at_s=self._heard_at_s,
            orders=self._orders,
            confirmed=tuple(result.order for result in state.results),
        )
        self._bus.publish(self._topics.plan(self._station), encode(plan))
