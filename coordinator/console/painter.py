"""Paints the picture from a snapshot."""

from collections.abc import Sequence

from coordinator.console.floe_views import Describer, FloeFacts, flown, optional_time
from coordinator.console.picture import (
    ActionView,
    AlarmView,
    DockView,
    FeedView,
    FloeView,
    Picture,
    SiteView,
    VehicleView,
)
from coordinator.dispatch.feed_watch import FeedHealth
from coordinator.dispatch.ledger import Ledger
from coordinator.dispatch.records import ActionRecord, OrderRecord, StationRecord
from coordinator.dispatch.snapshot import Snapshot
from protocol.clock import format_time
from protocol.site import Site, Station

SORTIES_SHOWN_S = 24 * 3600.0
URGENT_AFTER_ARRIVAL_S = 3 * 3600.0
ACTIONS_SHOWN = 20


class Painter:
    """Gives the very same view for a floe that has not changed since its last picture."""

    def __init__(self, site: Site, policy: str) -> None:
        self._site = site
        self._describer = Describer(site)
        self._floes: dict[str, tuple[FloeFacts, FloeView]] = {}
        self._site_view = SiteView(
            name=site.platform.name,
            lat=site.platform.lat,
            lon=site.platform.lon,
            detection_radius_km=site.zones.detection_radius_km,
            safety_radius_km=site.zones.safety_radius_km,
            keel_limit_m=site.dispatch.keel_limit_m,
            policy=policy,
            clock_speed=site.clock.speed,
        )

    def paint(self, snapshot: Snapshot, feeds: Sequence[FeedHealth] = (), token: str = "") -> Picture:
        ledger, now_s = snapshot.ledger, snapshot.now_s
        flights = [record for record in ledger.orders.values() if record.stage == "launched"]
        actions = sorted(ledger.actions.values(), key=lambda action: (not action.waiting_for, -action.time_s))
        alarms = [alarm for alarm in ledger.alarms.values() if alarm.acknowledged_by is None or alarm.cleared_s is None]
        alarms.sort(key=lambda alarm: (alarm.acknowledged_by is not None, alarm.cleared_s is not None, -alarm.raised_s))
        hold = ledger.actions.get(ledger.site.hold_action)
        return Picture(
            token=token,
            time=format_time(now_s),
            site=self._site_view,
            hold=ledger.site.hold,
            hold_pending_at=list(hold.waiting_for) if hold else [],
            handoffs=ledger.site.handoffs,
            floes=self._floe_views(snapshot, flights),
            docks=[
                _dock(station, ledger.stations.get(station.name, StationRecord())) for station in self._site.stations
            ],
            sorties=[
                *(flown(s) for s in ledger.sorties.values() if s.result.back_s > now_s - SORTIES_SHOWN_S),
                *map(self._describer.flight, flights),
            ],
            alarms=[
                AlarmView(
                    id=alarm.id,
                    kind=alarm.kind,
                    subject=alarm.subject,
                    text=alarm.text,
                    raised=format_time(alarm.raised_s),
                    active=alarm.cleared_s is None,
                    acknowledged_by=alarm.acknowledged_by,
                )
                for alarm in alarms
            ],
            actions=[action_view(action) for action in actions[:ACTIONS_SHOWN]],
            feeds=[
                FeedView(name=feed.name, heard=optional_time(feed.heard_s), silent=feed.silent, problem=feed.problem)
                for feed in feeds
            ],
        )

    def _floe_views(self, snapshot: Snapshot, flights: list[OrderRecord]) -> list[FloeView]:
        ledger = snapshot.ledger
        flight_of = {record.order.floe: record for record in flights}
        ordered = _held_by_docks(ledger)
        floes = {}
        for name, forecast in snapshot.forecasts.items():
            record = ledger.floes[name]
            held = record.booking is not None and (name, record.booking.vehicle) in ordered
            past = forecast.deadline_s is not None and forecast.deadline_s < snapshot.now_s - URGENT_AFTER_ARRIVAL_S
            facts = FloeFacts(record, forecast, flight_of.get(name), held, ledger.site.hold, past)
            known = self._floes.get(name)
            floes[name] = (
                known if known and known[0] == facts else (facts, self._describer.floe(facts, snapshot.trails[name]))
            )
        self._floes = floes
        return sorted((view for _, view in floes.values()), key=_urgency)


def action_view(action: ActionRecord) -> ActionView:
    pending_at = list(action.waiting_for)
    return ActionView(
        id=action.id, time=format_time(action.time_s), author=action.author, text=action.text, pending_at=pending_at
    )


def _urgency(view: FloeView) -> tuple[int, str]:
    # ISO times sort as text, and "~" after them all.
    return view.urgency, view.deadline or view.deadline_early or "~"


def _held_by_docks(ledger: Ledger) -> set[tuple[str, str]]:
    states = (record.state for record in ledger.stations.values() if record.state is not None)
    return {(order.floe, order.vehicle) for state in states for order in state.orders if order.stage == "waiting"}


def _dock(station: Station, record: StationRecord) -> DockView:
    state = record.state
    statuses = {status.name: status for status in state.vehicles} if state else {}
    waits = {order.vehicle: order.reason for order in reversed(state.orders) if order.reason} if state else {}
    vehicles = []
    for vehicle in station.vehicles:
        status = statuses.get(vehicle.name)
        heard = status if status is not None and status.phase != "unheard" else None
        vehicles.append(
            VehicleView(
                name=vehicle.name,
                phase=status.phase if status else "unheard",
                in_service=vehicle.name not in record.vehicles_out,
                battery_kwh=round(heard.battery_kwh, 3) if heard else None,
                capacity_kwh=round(status.capacity_kwh if status else vehicle.spec.battery_kwh, 3),
                charge_w=round(heard.charge_w) if heard else None,
                ready=format_time(round(heard.ready_s)) if heard else None,
                detail=(status.detail if status else "") or waits.get(vehicle.name, ""),
            )
        )
    return DockView(
        name=station.name,
        east_km=round(station.place_km.real, 3),
        north_km=round(station.place_km.imag, 3),
        link="unheard" if state is None else "silent" if record.silent else "up",
        heard=optional_time(record.heard_s),
        in_service=not record.out_of_service,
        holding=state is not None and state.holding,
        troubles=[f"{t.vehicle}: {t.text}" if t.vehicle else t.text for t in state.troubles] if state else [],
        vehicles=vehicles,
    )
