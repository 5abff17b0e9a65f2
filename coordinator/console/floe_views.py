"""Describes one floe and its sortie for the picture."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from coordinator.console.picture import FloeState, FloeView, ForecastPoint, SortieView
from coordinator.dispatch.records import FloeRecord, OrderRecord, SortieRecord
from coordinator.ice.fix import Fix
from coordinator.ice.forecast import Forecast
from protocol.clock import format_minute, format_time
from protocol.site import Site, VehicleSpec
from protocol.trip import Track, plan_trip

FORECAST_S = 24 * 3600.0
FORECAST_POINTS = 7
TRAIL_POINTS = 16
# A floe less likely than this to come is not urgent, whatever its keel.
SLIGHT_CHANCE = 0.05


class FloeFacts(NamedTuple):
    """All that a floe's view depends on, so that an unchanged floe is not described again."""

    record: FloeRecord
    forecast: Forecast
    flight: OrderRecord | None
    doubt: str  # why that flight cannot be counted on
    ordered: bool
    held: bool
    hold_unreached: bool
    past: bool  # its deadline went by some time ago, and it has left the safety zone
    planning: bool


class Describer:
    def __init__(self, site: Site) -> None:
        self._site = site
        self._vehicles: dict[str, tuple[complex, VehicleSpec]] = {
            vehicle.name: (station.place_km, vehicle.spec) for station in site.stations for vehicle in station.vehicles
        }

    def floe(self, facts: FloeFacts, trail: Sequence[Fix]) -> FloeView:
        record, forecast = facts.record, facts.forecast
        state, reason = self._state(facts)
        span_s = forecast.deadline_range_s
        step = -(-len(trail) // TRAIL_POINTS) or 1
        return FloeView(
            name=record.name,
            state=state,
            reason=reason,
            doubt=facts.doubt if state == "under way" else "",
            urgency=_urgency(state, facts),
            deadline=optional_time(forecast.deadline_s),
            deadline_early=optional_time(span_s[0] if span_s else None),
            deadline_late=optional_time(span_s[1] if span_s else None),
            breach_chance=round(forecast.breach_chance, 3),
            breached=forecast.breached,
            diameter_m=round(float(forecast.diameter_m), 1),
            last_fix=format_time(forecast.latest.time_s),
            stale=forecast.stale,
            priority=record.priority,
            cancelled=record.cancelled_by is not None,
            sortie=self._sortie(facts),
            scan=record.scan.scan if record.scan else None,
            trail_km=[_pair(fix.place_km) for fix in trail[::-step][::-1]],
            forecast=_forecast_points(forecast),
        )

    def flight(self, record: OrderRecord) -> SortieView:
        order = record.order
        launch_s = record.launch.time_s if record.launch else order.launch_from_s
        track = Track.from_waypoints(order.track)
        return self._estimate(order.floe, record.station, order.vehicle, "under way", launch_s, track, order.diameter_m)

    def _sortie(self, facts: FloeFacts) -> SortieView | None:
        record, forecast = facts.record, facts.forecast
        if record.scan is not None:
            return flown(SortieRecord(station=record.station or "", result=record.scan))
        if record.booking is not None:
            floe, station, vehicle, launch_s = record.booking
            stage: Literal["planned", "ordered"] = "ordered" if facts.ordered else "planned"
            return self._estimate(floe, station, vehicle, stage, launch_s, forecast.track, forecast.diameter_m)
        return self.flight(facts.flight) if facts.flight is not None else None

    def _estimate(
        self,
        floe: str,
        station: str,
        vehicle: str,
        stage: Literal["planned", "ordered", "under way"],
        launch_s: float,
        track: Track,
        diameter_m: float,
    ) -> SortieView:
        dock_km, spec = self._vehicles.get(vehicle, (0j, self._site.vehicle))
        trip = plan_trip(spec, dock_km, track, diameter_m, launch_s)
        return SortieView(
            floe=floe,
            station=station,
            vehicle=vehicle,
            stage=stage,
            launch=format_time(launch_s),
            meet=format_time(trip.meet_s) if trip else None,
            leave=format_time(trip.leave_s) if trip else None,
            back=format_time(trip.back_s) if trip else None,
            aim_km=_pair(trip.aim_km) if trip else None,
            leave_km=_pair(track.at(trip.leave_s)) if trip else None,
        )

    def _state(self, facts: FloeFacts) -> tuple[FloeState, str]:
        record, forecast = facts.record, facts.forecast
        earlier = f" Earlier, {record.setback}." if record.setback else ""
        if record.dismissed:
            return "dismissed", "Dismissed by the ice watch."
        if record.scan is not None:
            scan, limit_m = record.scan.scan, self._site.dispatch.keel_limit_m
            keel_m, coverage = (scan.deepest_keel_m, scan.coverage) if scan else (0.0, 0.0)
            in_time = forecast.deadline_s is None or record.scan.back_s <= forecast.deadline_s + 1
            late = "" if in_time else " The scan came home after the deadline."
            if keel_m > limit_m:
                return "hazard", f"Its keel reaches {keel_m:.1f} m; the limit is {limit_m:g} m.{late}"
            return "scanned", f"The deepest keel found is {keel_m:.1f} m, in {coverage:.0%} of its underside.{late}"
        if record.abandoned:
            return "abandoned", _sentence(record.abandoned)
        if record.booking is not None:
            booking = record.booking
            if facts.held and facts.hold_unreached:
                return "planned", f"The hold has not reached dock {booking.station}: {booking.vehicle} may still go."
            if facts.held:
                return "planned", f"Launches are on hold: {booking.vehicle} will not go until they resume."
            confirmed = "" if facts.ordered else f" Dock {booking.station} does not hold the order yet."
            return "planned", f"{booking.vehicle} launches at {format_minute(booking.launch_s)}.{confirmed}{earlier}"
        if facts.flight is not None and facts.flight.launch is not None:
            due = format_minute(facts.flight.launch.due_back_s)
            if facts.doubt:
                return "under way", f"No scan can be counted on ({facts.doubt}). It was to be home at {due}."
            return "under way", f"{facts.flight.order.vehicle} is out, and due back at {due}.{earlier}"
        if not forecast.drift_known:
            return "watching", "Its drift is unknown until a second sighting."
        if forecast.breach_chance == 0 and forecast.deadline_s is None:
            return "watching", "Forecast to pass clear."
        if not facts.planning:
            return "watching", "Not planned for yet: dispatch is starting."
        return "watching", f"Too far off or too doubtful to book a vehicle yet.{earlier}"


def flown(sortie: SortieRecord) -> SortieView:
    result, launch = sortie.result, sortie.launch
    return SortieView(
        floe=result.floe,
        station=sortie.station,
        vehicle=result.vehicle,
        stage=result.outcome,
        launch=format_time(result.launch_s),
        back=format_time(result.back_s),
        aim_km=_pair(complex(launch.aim_east_km, launch.aim_north_km)) if launch else None,
    )


def optional_time(time_s: float | None) -> str | None:
    return None if time_s is None else format_time(time_s)


def _urgency(state: FloeState, facts: FloeFacts) -> int:
    coming = facts.forecast.deadline_s is not None or facts.forecast.breach_chance >= SLIGHT_CHANCE
    if state in ("hazard", "abandoned"):
        return 0 if coming and not facts.past else 3
    if state == "watching":
        return 2 if coming or not facts.forecast.drift_known else 5
    return {"planned": 1, "under way": 1, "scanned": 5 if facts.past else 4, "dismissed": 6}[state]


def _forecast_points(forecast: Forecast) -> list[ForecastPoint]:
    start_s, spread = forecast.latest.time_s, forecast.spread
    # A forecast may have been remade long after the floe's own last fix.
    made_s = max(start_s, float(spread.times_s[0]) if spread else start_s)
    end_s = made_s + FORECAST_S if forecast.deadline_s is None else max(forecast.deadline_s, made_s + 3600)
    return [
        ForecastPoint(
            format_time(round(time_s)),
            *_pair(forecast.track.at(time_s)),
            round(float(spread.radius_km(time_s)), 3) if spread else 0.0,
        )
        for time_s in np.linspace(start_s, end_s, FORECAST_POINTS if spread else 2).tolist()
    ]


def _pair(place_km: complex) -> tuple[float, float]:
    return round(float(place_km.real), 3), round(float(place_km.imag), 3)


def _sentence(text: str) -> str:
    # Only our own openings are capitalised: a name keeps its case.
    text = text[0].upper() + text[1:] if text.startswith(("it ", "no ")) else text
    return text if text.endswith(".") else f"{text}."
