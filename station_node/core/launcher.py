"""Chooses, for each vehicle, the order to launch now, and says why the others wait or are refused."""

import math
from collections.abc import Mapping
from functools import partial

from protocol.messages import Launch, Order
from protocol.vehicle_messages import Mission, Target
from station_node.core.berth import Berth
from station_node.core.guard import ROUNDING_S, Guard
from station_node.core.ledger import MAX_UNCONFIRMED, Ledger
from station_node.core.memory import Flight
from station_node.core.timekeeping import Now

# Real seconds.
FRESH_READING_S = 1.0  # a launch rests on a status no older than this
QUICKEST_POLL_S = 0.005
MISSION_LIFE_S = 10.0  # longer than the link's retries
LAUNCH_DELAY_S = 0.1  # what a launch may take on a busy machine
# Site seconds.
POLL_GAP_S = 0.25
LAST_CALL_S = 60.0  # this near the end of its window, an order stops giving way to an earlier one
_MAX_UPTIME_S = 1e10


class Launcher:
    def __init__(self, berths: Mapping[str, Berth], ledger: Ledger, dock_km: complex, speed: float) -> None:
        self.reasons: dict[str, str] = {}  # why each order whose window is open still waits
        self.due_s = math.inf  # monotonic
        self._berths, self._ledger, self._dock_km, self._speed = berths, ledger, dock_km, speed

    def screen(self, now: Now) -> None:
        """Refuse the orders that not even a full battery could fly, so that the coordinator hears of it early."""
        for order in self._ledger.waiting():
            if berth := self._berths.get(order.vehicle):
                self._refuse_if_hopeless(order, berth, max(order.launch_from_s, now.site_s))
            else:
                self._ledger.refuse(order.id, f"this station has no vehicle {order.vehicle}")

    def choose(self, hold: str, now: Now) -> list[Flight]:
        """Return the flights to begin. They are not entered in the ledger, as they happen only if they are stored."""
        earlier_reasons, self.reasons, self.due_s = self.reasons, {}, math.inf
        flights: list[Flight] = []
        promised_s: dict[str, float] = {}  # by vehicle: when an earlier order expects to go
        for order in self._ledger.waiting():
            berth = self._berths[order.vehicle]
            if now.site_s > order.launch_until_s + ROUNDING_S:
                cause = earlier_reasons.get(order.id) or hold or berth.obstacle(now) or "the dock came to it too late"
                self._ledger.refuse(order.id, f"its window closed: {cause}")
            elif now.site_s < order.launch_from_s:
                self._prepare(order, berth, now)
            else:
                self._wake_at(order.launch_until_s + 2 * ROUNDING_S, now)
                verdict = hold or berth.obstacle(now) or self._conflict(order, flights, now)
                outcome = verdict or self._attempt(order, berth, promised_s, now)
                if isinstance(outcome, Flight):
                    flights.append(outcome)
                else:
                    self.reasons[order.id] = outcome
        return flights

    def _prepare(self, order: Order, berth: Berth, now: Now) -> None:
        """Get a reading just before the window opens, so that the launch need not wait for one."""
        lead_s = (order.launch_from_s - now.site_s) / self._speed
        self._wake_at(order.launch_from_s, now)
        if lead_s > FRESH_READING_S / 2:
            self._wake_at(order.launch_from_s - FRESH_READING_S / 2 * self._speed, now)
        elif berth.reading_age_s(now) + lead_s > 0.75 * FRESH_READING_S and not berth.obstacle(now):
            self._poll(berth, now)

    def _conflict(self, order: Order, chosen: list[Flight], now: Now) -> str:
        flights = (*self._ledger.memory.flights, *chosen)
        if len(flights) >= MAX_UNCONFIRMED:
            return "too many results await the coordinator"
        if any(flight.vehicle == order.vehicle for flight in chosen):
            return "the vehicle is away"
        for flight in flights:
            if flight.floe == order.floe and not flight.ended and now.site_s < flight.launch.leave_by_s:
                self._wake_at(flight.launch.leave_by_s, now)
                return "another vehicle is out to this floe"
        return ""

    def _attempt(self, order: Order, berth: Berth, promised_s: dict[str, float], now: Now) -> Flight | str:
        guard = self._guard(order, berth)
        objection = guard.objection(now.site_s, berth.reading.battery_kwh)
        expected_s = guard.earliest_s(now.site_s, partial(berth.level_kwh, now=now))
        if expected_s is None:
            self._refuse_if_hopeless(order, berth, now.site_s)
            return objection
        last_call_s = order.launch_until_s - LAST_CALL_S - LAUNCH_DELAY_S * self._speed
        if promised_s.get(berth.name, math.inf) < last_call_s:
            self._wake_at(last_call_s, now)
            return "an earlier order of the vehicle goes first"
        if not objection and berth.reading_age_s(now) <= FRESH_READING_S:
            return self._flight(order, berth, guard, now) or objection
        promised_s[berth.name] = min(expected_s, promised_s.get(berth.name, math.inf))
        if expected_s > now.site_s:
            self._wake_at(expected_s, now)
        else:
            self._poll(berth, now)
        return objection or "the vehicle has not answered a poll"

    def _flight(self, order: Order, berth: Berth, guard: Guard, now: Now) -> Flight | None:
        if (trip := guard.trip(now.site_s)) is None:
            return None
        until_s = min(order.launch_until_s, now.site_s + MISSION_LIFE_S * self._speed)
        launch_by_s = guard.latest_s(now.site_s, until_s, partial(berth.level_kwh, now=now))
        drift_m_s, battery_kwh = guard.track.velocity_m_s(trip.meet_s), berth.reading.battery_kwh

        def uptime_s(time_s: float) -> float:
            return min(max(berth.uptime_s(time_s, now), 0.0), _MAX_UPTIME_S)

        target = Target(
            floe=order.floe,
            aim_east_km=trip.aim_km.real,
            aim_north_km=trip.aim_km.imag,
            drift_east_m_s=drift_m_s.real,
            drift_north_m_s=drift_m_s.imag,
            diameter_m=order.diameter_m,
            leave_by_uptime_s=uptime_s(order.leave_by_s),
        )
        mission = Mission(
            order=order.id,
            launch_by_uptime_s=uptime_s(launch_by_s),
            needs_kwh=min(guard.needs_kwh(trip), battery_kwh),  # they differ by no more than rounding
            dock_east_km=self._dock_km.real,
            dock_north_km=self._dock_km.imag,
            targets=(target,),
        )
        launch = Launch(
            time_s=now.site_s,
            aim_east_km=target.aim_east_km,
            aim_north_km=target.aim_north_km,
            leave_by_s=order.leave_by_s,
            due_back_s=trip.back_s,
        )
        return Flight(
            vehicle=berth.name,
            launch=launch,
            mission=mission,
            vehicle_boot=berth.line.peer_boot,
            battery_kwh=battery_kwh,
            trip_kwh=trip.energy_kwh,
        )

    def _refuse_if_hopeless(self, order: Order, berth: Berth, from_s: float) -> None:
        guard, full_kwh = self._guard(order, berth), max(berth.battery.full_kwh, berth.reading.battery_kwh)
        if from_s <= order.launch_until_s and guard.earliest_s(from_s, lambda _: full_kwh) is None:
            self._ledger.refuse(order.id, f"even fully charged, {guard.objection(from_s, full_kwh)}")

    def _guard(self, order: Order, berth: Berth) -> Guard:
        return Guard(order, berth.spec, self._dock_km, berth.battery.consumption_ratio)

    def _poll(self, berth: Berth, now: Now) -> None:
        again_s = berth.line.poll(max(POLL_GAP_S / self._speed, QUICKEST_POLL_S), now.monotonic_s)
        self.due_s = min(self.due_s, again_s)

    def _wake_at(self, time_s: float, now: Now) -> None:
        self.due_s = min(self.due_s, now.monotonic_s + (time_s - now.site_s) / self._speed)
