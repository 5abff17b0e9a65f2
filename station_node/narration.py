"""Writes the node's log from the difference between one state and the next."""

import logging

from protocol.messages import State, Trouble

log = logging.getLogger(__name__)


def narrate(before: State | None, state: State) -> None:
    before = before or State(station=state.station, epoch=0, revision=0, sent_s=0)
    for trouble in state.troubles:
        if trouble not in before.troubles:
            log.error("%s: %s", _subject(trouble), trouble.text)
    for subject in sorted({*map(_subject, before.troubles)} - {*map(_subject, state.troubles)}):
        log.info("%s: mended", subject)
    stages = {order.id: order.stage for order in before.orders}
    for order in state.orders:
        if order.stage == "launched" != stages.get(order.id):
            log.info("%s: launched to %s on order %s", order.vehicle, order.floe, order.id)
        elif order.stage == "refused" != stages.get(order.id):
            log.warning("%s: order %s for %s is refused: %s", order.vehicle, order.id, order.floe, order.reason)
    for result in state.results:
        if result not in before.results:
            log.info("%s: back from %s on order %s: %s", result.vehicle, result.floe, result.order, result.outcome)
    phases = {vehicle.name: vehicle.phase for vehicle in before.vehicles}
    for vehicle in state.vehicles:
        if vehicle.phase != phases.get(vehicle.name):
            level = logging.WARNING if vehicle.phase in ("unheard", "fault", "overdue", "lost") else logging.INFO
            log.log(level, "%s: %s%s", vehicle.name, vehicle.phase, vehicle.detail and f" ({vehicle.detail})")


def _subject(trouble: Trouble) -> str:
    return f"{trouble.vehicle}: {trouble.kind} trouble" if trouble.vehicle else f"{trouble.kind} trouble"
