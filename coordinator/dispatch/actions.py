"""What the ice watch can do, and when each deed has reached the docks."""

import itertools
from typing import Annotated

from msgspec import Meta, Struct

from coordinator.dispatch.fleet import Fleet
from coordinator.dispatch.floes import Floes
from coordinator.dispatch.ledger import Ledger
from coordinator.dispatch.records import ActionRecord, FloeRecord
from protocol.fields import FloeName, Name
from protocol.messages import State

ACTIONS_KEPT = 100


class RefusedError(Exception):
    """An action cannot be carried out as things stand. The text says why."""


class _Action(Struct, frozen=True, tag_field="action", forbid_unknown_fields=True):
    pass


class Prioritize(_Action, frozen=True, tag="prioritize"):
    floe: FloeName
    on: bool = True


class Dismiss(_Action, frozen=True, tag="dismiss"):
    floe: FloeName


class Cancel(_Action, frozen=True, tag="cancel"):
    floe: FloeName


class Restore(_Action, frozen=True, tag="restore"):
    floe: FloeName


class SetService(_Action, frozen=True, tag="service"):
    station: Name
    in_service: bool
    vehicle: Name | None = None


class Hold(_Action, frozen=True, tag="hold"):
    on: bool = True


class Acknowledge(_Action, frozen=True, tag="acknowledge"):
    alarms: Annotated[tuple[Name, ...], Meta(min_length=1, max_length=1000)]


Action = Prioritize | Dismiss | Cancel | Restore | SetService | Hold | Acknowledge


class Actions:
    def __init__(self, ledger: Ledger, fleet: Fleet, floes: Floes) -> None:
        self._ledger = ledger
        self._fleet = fleet
        self._floes = floes
        self._numbers = itertools.count(1)

    def carry_out(self, action: Action, author: str, now_s: float) -> ActionRecord:
        """Raises RefusedError, and then has changed nothing."""
        stations: list[str] = []
        match action:
            case Hold(on):
                self._ledger.amend_site(hold=on)
                subject, text, stations = "", f"{'Hold' if on else 'Resume'} all launches", list(self._fleet.links)
            case SetService():
                subject, stations = action.vehicle or action.station, [action.station]
                text = self._set_service(action)
            case Acknowledge(alarms):
                subject, text = "", self._acknowledge(alarms, author)
            case _:
                subject, text = action.floe, self._act_on_floe(action, author, now_s)
                if isinstance(action, Dismiss | Cancel):
                    stations = self._holders(action.floe)
        record = self.note(subject, text, author, now_s, stations)
        if isinstance(action, Hold):
            self._ledger.amend_site(hold_action=record.id)
        return record

    def note(self, subject: str, text: str, author: str, now_s: float, stations: list[str]) -> ActionRecord:
        record = ActionRecord(
            id=f"{self._ledger.site.epoch:x}-{next(self._numbers)}",
            time_s=now_s,
            author=author,
            text=text,
            waiting_for={station: self._fleet.touch(station) for station in stations},
        )
        self._ledger.actions.put(record.id, record)
        self._ledger.log(now_s, "action", subject, text, author)
        if len(self._ledger.actions) > ACTIONS_KEPT:
            oldest = min(self._ledger.actions.values(), key=lambda kept: (bool(kept.waiting_for), kept.time_s))
            self._ledger.actions.drop(oldest.id)
        return record

    def confirm(self, state: State) -> None:
        for record in list(self._ledger.actions.values()):
            stamp = record.waiting_for.get(state.station)
            if stamp is not None and (state.plan_epoch, state.plan_revision) >= stamp:
                rest = {name: stamp for name, stamp in record.waiting_for.items() if name != state.station}
                self._ledger.actions.amend(record.id, waiting_for=rest)

    def _holders(self, floe: str) -> list[str]:
        waiting = (
            r for r in self._ledger.orders.values() if r.order.floe == floe and r.stage in ("standing", "withdrawn")
        )
        return sorted({record.station for record in waiting} & self._fleet.links.keys())

    def _act_on_floe(self, action: Prioritize | Dismiss | Cancel | Restore, author: str, now_s: float) -> str:
        floe, floes = action.floe, self._ledger.floes
        record: FloeRecord | None = floes.get(floe)
        if record is None:
            raise RefusedError(f"there is no floe {floe!r}")
        match action:
            case Prioritize(on=on):
                floes.amend(floe, priority=on)
                return f"Raise the priority of {floe}" if on else f"Return {floe} to normal priority"
            case Dismiss():
                self._floes.book(floe, None, now_s)
                floes.amend(floe, dismissed=True)
                return f"Dismiss {floe}"
            case Cancel():
                if record.booking is None and not self._holders(floe):
                    raise RefusedError(f"no sortie is waiting for {floe}")
                floes.amend(floe, cancelled_by=author)
                self._floes.give_up_cancelled(floe, now_s)
                return f"Cancel the sortie to {floe}"
            case Restore():
                if not record.dismissed and record.cancelled_by is None:
                    raise RefusedError(f"{floe} is neither dismissed nor cancelled")
                self._floes.book(floe, None, now_s)
                floes.amend(floe, dismissed=False, cancelled_by=None)
                return f"Plan for {floe} again"

    def _set_service(self, action: SetService) -> str:
        link = self._fleet.links.get(action.station)
        if link is None:
            raise RefusedError(f"there is no dock {action.station!r}")
        if action.vehicle is None:
            self._ledger.stations.amend(action.station, out_of_service=not action.in_service)
        elif all(vehicle.name != action.vehicle for vehicle in link.station.vehicles):
            raise RefusedError(f"dock {action.station} has no vehicle {action.vehicle!r}")
        else:
            out = self._ledger.stations[action.station].vehicles_out - {action.vehicle}
            self._ledger.stations.amend(
                action.station, vehicles_out=out if action.in_service else out | {action.vehicle}
            )
        for booking in self._floes.bookings():
            # The plan that confirms this action must already be without these orders.
            if (
                not action.in_service
                and booking.station == action.station
                and action.vehicle in (None, booking.vehicle)
            ):
                self._ledger.floes.amend(booking.floe, booking=None)
        name = action.vehicle or f"dock {action.station}"
        return f"Put {name} back in service" if action.in_service else f"Take {name} out of service"

    def _acknowledge(self, alarm_ids: tuple[str, ...], author: str) -> str:
        alarms = [self._ledger.alarms[key] for key in dict.fromkeys(alarm_ids) if key in self._ledger.alarms]
        if not alarms:
            raise RefusedError("there is no such alarm")
        for alarm in alarms:
            if alarm.acknowledged_by is None:
                self._ledger.alarms.amend(alarm.id, acknowledged_by=author)
        return f"Acknowledge: {alarms[0].text}" + (f", and {len(alarms) - 1} more" if len(alarms) > 1 else "")
