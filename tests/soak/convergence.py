"""Promise 5: once the faults have stopped, no difference between the parts, or from the truth, outlasts a set time."""

from collections import Counter

from protocol.link import RETRY_WAITS_S
from protocol.messages import ORDERS_PER_VEHICLE
from protocol.trip import plan_trip
from tests.soak.scenario import FAULTS_END_S
from tests.soak.timeline import BrokenPromiseError

HEARTBEATS_TO_AGREE = 3
# The coordinator's own round of tidying, in site time.
ROUND_S = 600.0
KEPT_AFTER_BREACH_S = 6 * 3600.0
PASSING_ALARMS = ("dock", "port", "clock", "storage", "fault")


class Convergence:
    def __init__(self, world):
        self._world, self._timeline = world, world.timeline
        links = world.site.links
        real_s = links.silent_after_s + HEARTBEATS_TO_AGREE * links.heartbeat_s + sum(RETRY_WAITS_S)
        self._limit_s = real_s * self._timeline.speed
        self._since_s = {}

    def look(self):
        now_s = self._timeline.site_s
        self._since_s = {text: self._since_s.get(text, now_s) for text in self._differences()}
        self._timeline.counts["looks at which all agreed"] += now_s > FAULTS_END_S and not self._since_s
        for text, since_s in self._since_s.items():
            if now_s - since_s > self._limit_s:
                raise BrokenPromiseError(5, f"for {(now_s - since_s) / 60:.0f} minutes, {text}")

    def _differences(self):
        running = [host for host in self._world.coordinators if host.core]
        if self._timeline.site_s <= FAULTS_END_S:
            for host in running:  # this much is due even while the faults go on
                yield from self._of_threats(host)
            return
        if len(running) != 1:
            yield f"{len(running)} coordinators run"
            return
        ledger = running[0].core.ledger
        for dock in self._world.docks.values():
            yield from (self._of_lost_dock if dock.cut_for_good else self._of_dock)(dock, ledger)
        yield from self._of_sorties(ledger)
        yield from self._of_floes(running[0])
        yield from self._of_threats(running[0])
        beyond_reach = {
            name for dock in self._world.docks.values() if dock.cut_for_good for name in (dock.name, *dock.vehicles)
        }
        yield from (f"{a.text!r} is pending" for a in ledger.actions.values() if a.waiting_for.keys() - beyond_reach)
        for alarm in ledger.alarms.values():
            if alarm.kind in PASSING_ALARMS and alarm.cleared_s is None and alarm.subject not in beyond_reach:
                yield f"the {alarm.kind} alarm of {alarm.subject} stands"

    def _of_lost_dock(self, dock, ledger):
        # While it is still heard, it can be trusted with the orders that it already holds.
        held = () if self._world.network.is_cut(dock.name, "up") else dock.node.disk.plan.orders
        booked = {name for name, floe in ledger.floes.items() if floe.booking and floe.booking.station == dock.name}
        for order_id, record in ledger.orders.items():
            if record.order.floe in booked and record.stage == "standing" and record.order not in held:
                yield f"{dock.name} is out of reach, and is counted on for {order_id}"

    def _of_dock(self, dock, ledger):
        record = ledger.stations[dock.name]
        if dock.other_node or not dock.node.core or record.state is None or record.silent:
            yield f"{dock.name} has not one node that is heard"
            return
        held = dock.node.disk.plan
        ordered = {r.order for r in ledger.orders.values() if r.station == dock.name and r.stage == "standing"}
        yield from (f"{dock.name} and the coordinator differ on {order.id}" for order in ordered ^ set(held.orders))
        if held.hold != (ledger.site.hold or record.out_of_service):
            yield f"{dock.name} is wrong about the hold"
        yield from (f"{dock.name} keeps the result of {result.order}" for result in dock.node.disk.results)
        for status in record.state.vehicles:
            memory = dock.vehicles[status.name].memory
            out = ("away", "overdue", "lost", *(("unheard",) * dock.lost_database))
            if status.phase not in (out if memory.flight else ("charging", "ready", "turnaround")):
                yield f"{status.name} is taken to be {status.phase}, and is {'out' if memory.flight else 'home'}"
            if memory.report:
                yield f"{status.name} keeps the report of {memory.report.order}"

    def _of_sorties(self, ledger):
        promises, now_s = self._world.promises, self._timeline.site_s
        out = {vehicle.memory.last_order for vehicle in self._world.vehicles if vehicle.memory.flight}
        for order, sortie in promises.sorties.items():
            if sortie.vehicle.dock.cut_for_good:
                continue
            if order not in out and order not in promises.in_journal | promises.lost_with_database:
                yield f"the result of {sortie} is not in the journal"
            known = order in ledger.orders and ledger.orders[order].stage == "launched"
            if order in out and not known and not sortie.vehicle.dock.lost_database:
                yield f"the coordinator does not know of {sortie}"
        for order, record in ledger.orders.items():
            if self._world.docks[record.station].cut_for_good:
                continue
            if record.stage == "withdrawn" or (record.stage == "launched" and order not in out):
                yield f"{order} is taken to be {record.stage}"
            elif record.stage == "standing" and record.order.launch_until_s < now_s:
                yield f"{order} stands after its window"

    def _of_floes(self, host):
        core, now_s, ledger = host.core, self._timeline.site_s, host.core.ledger
        for name, floe in self._world.scenario.truth.items():
            coming = abs(floe.place_km(now_s + 1)) < abs(floe.place_km(now_s))
            touch_km = self._world.site.zones.safety_radius_km + floe.diameter_m / 2000
            long_in = abs(floe.place_km(now_s - KEPT_AFTER_BREACH_S)) < touch_km
            if floe.times_s[0] <= now_s and coming and not long_in and name not in core.floes.forecasts:
                yield f"{name} is not tracked"
        for name, forecast in core.floes.forecasts.items():
            record = ledger.floes[name]
            if record.abandoned and not record.cancelled_by and self._is_easy(host, forecast):
                yield f"{name} is abandoned while the fleet is idle"
        if not ledger.site.hold:
            yield from self._of_bookings(core)

    def _of_threats(self, host):
        core, ledger = host.core, host.core.ledger
        if not core._fleet.accounted_for:
            return  # it has only just started
        flown_to = {r.order.floe for r in ledger.orders.values() if r.stage == "launched" and self._is_away(r, ledger)}
        for name, forecast in core.floes.forecasts.items():
            record = ledger.floes[name]
            if forecast.deadline_s is None or record.scan or record.dismissed or name in flown_to:
                continue
            if not (record.booking or record.abandoned or name in host.schedule.deferred):
                yield f"the threat {name} has neither a plan nor a reason"

    def _of_bookings(self, core):
        ledger, counts = core.ledger, Counter()
        ordered = {(r.order.floe, r.order.vehicle) for r in ledger.orders.values() if r.stage == "standing"}
        for floe, _, vehicle, launch_s in sorted(core.floes.bookings(), key=lambda booking: booking.launch_s):
            counts[vehicle] += 1
            if counts[vehicle] <= ORDERS_PER_VEHICLE and (floe, vehicle) not in ordered:
                yield f"{floe} is booked on {vehicle}, and has no order"
            if launch_s <= self._timeline.site_s:
                yield f"{vehicle} is due to launch for {floe}"

    def _is_away(self, record, ledger):
        station = ledger.stations[record.station]
        phases = {status.name: status.phase for status in station.state.vehicles}
        return not station.silent and phases[record.order.vehicle] not in ("overdue", "lost")

    def _is_easy(self, host, forecast):
        """Whether nothing at all is booked or leased, and a full vehicle with a clean record could scan it at once."""
        ledger, now_s = host.core.ledger, self._timeline.site_s
        leased = any(
            r.order.floe == forecast.floe and r.lease_until_s > now_s - ROUND_S for r in ledger.orders.values()
        )
        if leased or host.core.floes.bookings() or forecast.spread is not None or forecast.breached:
            return False
        if forecast.deadline_s is None:
            return False
        for vehicle in self._world.vehicles:
            spec, station = vehicle.spec, ledger.stations[vehicle.dock.name]
            in_service = (
                not (station.out_of_service or vehicle.dock.cut_for_good) and vehicle.name not in station.vehicles_out
            )
            rested = vehicle.name not in host.core._fleet._rests
            if in_service and rested and not vehicle.fault_list and vehicle.battery_kwh == spec.battery_kwh:
                trip = plan_trip(spec, vehicle.dock.station.place_km, forecast.track, forecast.diameter_m, now_s)
                in_time = trip is not None and trip.back_s < forecast.deadline_s
                if in_time and trip.energy_kwh < spec.battery_kwh - spec.reserve_kwh:
                    return True
        return False
