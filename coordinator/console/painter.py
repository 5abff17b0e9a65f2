"""Paints the picture from a snapshot."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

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
from coordinator.ice.forecast import Forecast
from protocol.clock import format_time
from protocol.site import Site, Station

SORTIES_SHOWN_S = 24 * 3600.0
URGENT_AFTER_ARRIVAL_S = 3 * 3600.0
ACTIONS_SHOWN = 20


class Running(NamedTuple):
    """What only a running coordinator knows. A look-back goes without."""

    token: str = ""
    feeds: Sequence[FeedHealth] = ()
    started_s: float = -math.inf
    planning: bool = True
    give_way: Callable[[], object] = lambda: None  # called before each floe that must be described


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

    def paint(self, snapshot: Snapshot, running: Running | None = None) -> Picture:
        ledger, now_s, running = snapshot.ledger, snapshot.now_s, running or Running()
        flights = [record for record in ledger.orders.values() if record.stage == "launched"]
        newest_first = sorted(ledger.actions.values(), key=lambda action: action.time_s)[::-1]
        actions = sorted((action_view(action, self._site) for action in newest_first), key=lambda a: not a.pending_at)
        alarms = [alarm for alarm in ledger.alarms.values() if alarm.acknowledged_by is None or alarm.cleared_s is None]
        alarms.sort(
            key=lambda a: (a.acknowledged_by is not None, a.cleared_s is not None, a.kind != "hazard", -a.raised_s)
        )
        unreached = next((action.pending_at for action in actions if action.id == ledger.site.hold_action), [])
        docks = [_dock(s, ledger.stations.get(s.name, StationRecord()), running.started_s) for s in self._site.stations]
        # The alarm outlives a restart, after which the feed's own watch has to wait its time out again.
        dead_feeds = {alarm.subject for alarm in alarms if alarm.kind == "feed" and alarm.cleared_s is None}
        feeds = running.feeds or [FeedHealth(name, None, True, "") for name in sorted(dead_feeds)]
        return Picture(
            token=running.token,
            time=format_time(now_s),
            site=self._site_view,
            hold=ledger.site.hold,
            hold_pending_at=unreached,
            planning=running.planning,
            handoffs=ledger.site.handoffs,
            floes=self._floe_views(snapshot, flights, docks, unreached, running),
            docks=docks,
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
            actions=actions[:ACTIONS_SHOWN],
            feeds=[
                FeedView(
                    name=feed.name,
                    heard=optional_time(feed.heard_s),
                    silent=feed.silent or feed.name in dead_feeds,
                    problem=feed.problem,
                )
                for feed in feeds
            ],
        )

    def _floe_views(
        self,
        snapshot: Snapshot,
        flights: list[OrderRecord],
        docks: list[DockView],
        unreached: list[str],
        running: Running,
    ) -> list[FloeView]:
        ledger = snapshot.ledger
        flight_of = {record.order.floe: record for record in flights}
        ordered = _held_by_docks(ledger)
        floes = {}
        for name, forecast in snapshot.forecasts.items():
            record = ledger.floes[name]
            booking, flight = record.booking, flight_of.get(name)
            facts = FloeFacts(
                record,
                forecast,
                flight,
                doubt=_flight_doubt(flight, docks) if flight else "",
                ordered=booking is not None and (name, booking.vehicle) in ordered,
                held=booking is not None and ledger.site.hold,
                hold_unreached=booking is not None and booking.station in unreached,
                past=self._has_gone_by(forecast, snapshot.now_s),
                planning=running.planning,
            )
            known = self._floes.get(name)
            if known is None or known[0] != facts:
                running.give_way()
                known = facts, self._describer.floe(facts, snapshot.trails[name])
            floes[name] = known
        self._floes = floes
        return sorted((view for _, view in floes.values()), key=_urgency)

    def _has_gone_by(self, forecast: Forecast, now_s: float) -> bool:
        if forecast.deadline_s is None or now_s < forecast.deadline_s + URGENT_AFTER_ARRIVAL_S:
            return False
        # Slow ice is still closing on the platform many hours after it came into the zone.
        return abs(forecast.track.at(now_s)) > self._site.zones.safety_radius_km + forecast.diameter_m / 2000


def action_view(action: ActionRecord, site: Site) -> ActionView:
    pending_at = [station.name for station in site.stations if station.name in action.waiting_for]
    return ActionView(
        id=action.id, time=format_time(action.time_s), author=action.author, text=action.text, pending_at=pending_at
    )


def _urgency(view: FloeView) -> tuple[int, str]:
    # ISO times sort as text, and "~" after them all.
    return view.urgency, view.deadline or view.deadline_early or "~"


def _flight_doubt(flight: OrderRecord, docks: list[DockView]) -> str:
    """Return why a vehicle that is out cannot be counted on."""
    dock = next((dock for dock in docks if dock.name == flight.station), None)
    if dock is None or dock.link != "up":
        return "dock not heard"
    phase = next((vehicle.phase for vehicle in dock.vehicles if vehicle.name == flight.order.vehicle), "")
    return f"vehicle {phase}" if phase in ("overdue", "lost") else ""


def _held_by_docks(ledger: Ledger) -> set[tuple[str, str]]:
    states = (record.state for record in ledger.stations.values() if record.state is not None)
    return {(order.floe, order.vehicle) for state in states for order in state.orders if order.stage == "waiting"}


def _dock(station: Station, record: StationRecord, started_s: float) -> DockView:
    state = record.state
    remembered = record.heard_s is not None and record.heard_s < started_s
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
        link="unheard" if state is None else "silent" if record.silent else "unheard" if remembered else "up",
        heard=optional_time(record.heard_s),
        in_service=not record.out_of_service,
        holding=state is not None and state.holding,
        troubles=[f"{t.vehicle}: {t.text}" if t.vehicle else t.text for t in state.troubles] if state else [],
        vehicles=vehicles,
    )
