"""Checks that send missions. Each first brings the vehicle to the state that it needs, flying it if it must."""

import secrets

from firmware_sim.conformance.link_checks import LONGEST_HEARTBEAT_S
from firmware_sim.conformance.probe import BrokenRuleError, CannotCheckError, Heard, Probe, require
from protocol.frames import Kind
from protocol.vehicle_messages import Answer, Confirm, Mission, Poll, Report, Status, Target

_OUR_ORDERS = "check-"  # no other order's report is ever confirmed: it may be the only copy of a real scan
_FLOE = "bench floe"
_NEVER_S = 1e9
_MORE_THAN_ANY_KWH = 1e5
_KNOCK_EVERY_S = 0.25


def refuses_late_missions(probe: Probe) -> None:
    _require_refusal(probe, _mission(launch_by_s=_ready(probe).uptime_s / 2), "after its launch-by time")


def refuses_without_charge(probe: Probe) -> None:
    _ready(probe)
    _require_refusal(probe, _mission(needs_kwh=_MORE_THAN_ANY_KWH), "that needs more than its battery holds")


def keeps_to_a_refusal(probe: Probe) -> None:
    _ready(probe)
    refused = _mission(launch_by_s=0, needs_kwh=_MORE_THAN_ANY_KWH)
    _require_refusal(probe, refused, "that is late and needs too much")
    _require_refusal(probe, _mission(refused.order), "whose order id it had just refused")


def flies_silently(probe: Probe) -> None:
    _ready(probe)
    mission = _launch(probe, _mission())
    heard = _await_return(probe, mission.order)
    for each in heard:
        talking = not isinstance(each.message, Answer) and each.frame.kind is not Kind.ACK
        long_before = each.at_s < heard[-1].at_s - probe.options.reply_s
        docked_unflown = isinstance(each.message, Status) and not each.message.holds_report
        require(not (talking and long_before) and not docked_unflown, "it went on talking after it took a mission")


def reports(probe: Probe) -> None:
    order = _holding(probe)
    report = _next_report(probe, "after a poll", poll=True)
    require(report.order == order, f"it reported order {report.order!r} after flying {order!r}")
    require(report.floe == _FLOE, f"it reported floe {report.floe!r} after flying to {_FLOE!r}")
    require((report.outcome == "scanned") == bool(report.scan), "a report has a scan if, and only if, it scanned")
    require(report.scan_s <= report.away_s, "its scan_s is more than its away_s")


def keeps_its_report(probe: Probe) -> None:
    _holding(probe)
    _next_report(probe, "that was acknowledged but not confirmed")
    probe.send(probe.data(Confirm(order=_new_order())))
    require(probe.status().holds_report, "it let its report go when another order was confirmed")
    _next_report(probe, "after another order was confirmed")


def launches_once(probe: Probe) -> None:
    _require_no_second_flight(probe, _holding(probe))


def refuses_while_it_holds_a_report(probe: Probe) -> None:
    _holding(probe)
    _turned_round(probe)
    _require_refusal(probe, _mission(), "while it held an unconfirmed report")


def remembers_across_a_reboot(probe: Probe) -> None:
    if probe.options.reboot is None:
        raise CannotCheckError("needs --reboot-command")
    order = _holding(probe)
    before = _next_report(probe, "after a poll", poll=True)
    probe.reboot_vehicle()
    status = probe.status()
    require(status.last_order == order, "it forgot its last order in a reboot")
    require(status.holds_report, "it lost its report in a reboot")
    require(_next_report(probe, "after a reboot", poll=True) == before, "its report changed in a reboot")
    _require_no_second_flight(probe, order)


def forgets_a_confirmed_report(probe: Probe) -> None:
    order = _holding(probe)
    probe.send(probe.data(Confirm(order=order)))
    status = probe.status()
    require(not status.holds_report, "it still holds a report that was confirmed")
    require(status.last_order == order, "it forgot its last order along with the report")
    _require_no_second_flight(probe, order)


def leaves_in_time(probe: Probe) -> None:
    mission = _launch(probe, _mission(leave_by_s=_ready(probe).uptime_s + 5))
    _await_return(probe, mission.order)
    report = _next_report(probe, "after a poll", poll=True)
    in_time = report.outcome == "aborted" and not report.scan_s
    require(in_time, f"it reported {report.outcome!r} with scan_s {report.scan_s:g}, having no time to reach the floe")


def refuses_in_turnaround(probe: Probe) -> None:
    probe.send(probe.data(Confirm(order=_holding(probe))))
    status = probe.status()
    if status.phase != "turnaround":
        raise CannotCheckError("its turnaround is too short to catch")
    # The mission expires before the turnaround ends, so that taking it is wrong whenever it arrives.
    _require_refusal(probe, _mission(launch_by_s=status.uptime_s + 0.9 * status.turnaround_left_s), "in its turnaround")


def tidy(probe: Probe) -> None:
    """Leave no report of ours behind."""
    status = _docked(probe)
    if status.holds_report and status.last_order:
        probe.send(probe.data(Confirm(order=status.last_order)))
        probe.status()


def _new_order() -> str:
    return _OUR_ORDERS + secrets.token_hex(6)


def _mission(
    order: str = "", launch_by_s: float = _NEVER_S, leave_by_s: float = _NEVER_S, needs_kwh: float = 0
) -> Mission:
    """A floe of 50 m, at rest 200 m north of the dock. Some numbers are integers, which a vehicle must take too."""
    target = Target(
        floe=_FLOE,
        aim_east_km=-1,
        aim_north_km=0.2,
        drift_east_m_s=0.0,
        drift_north_m_s=0,
        diameter_m=50,
        leave_by_uptime_s=leave_by_s,
    )
    return Mission(
        order=order or _new_order(),
        launch_by_uptime_s=launch_by_s,
        needs_kwh=needs_kwh,
        dock_east_km=-1.0,
        dock_north_km=0.0,
        targets=(target,),
    )


def _answer(probe: Probe, mission: Mission) -> Answer:
    probe.may_be_away = True  # even if it should refuse
    probe.send(probe.data(mission))
    heard = probe.expect(lambda h: isinstance(h.message, Answer) and h.message.order == mission.order, "answer")
    assert isinstance(heard.message, Answer)
    return heard.message


def _launch(probe: Probe, mission: Mission) -> Mission:
    answer = _answer(probe, mission)
    require(answer.accepted, f"it refused a sound mission: {answer.reason!r}")
    return mission


def _require_refusal(probe: Probe, mission: Mission, what: str) -> None:
    answer = _answer(probe, mission)
    require(not answer.accepted, f"it took a mission {what}")
    require(answer.reason, f"it gave no reason for refusing a mission {what}")
    require(probe.status().last_order != mission.order, "it gave a refused order as the last that it flew")


def _require_no_second_flight(probe: Probe, order: str) -> None:
    held = probe.status().holds_report
    answer = _answer(probe, _mission(order))
    require(answer.accepted, f"it refused a repeat of the order that it had taken: {answer.reason!r}")
    try:
        require(probe.status().holds_report == held, "its report came or went")
    except BrokenRuleError as error:
        raise BrokenRuleError(f"it seems to have flown a repeated order again: {error}") from error


def _await_return(probe: Probe, order: str) -> list[Heard]:
    """Return what was heard, up to the first sign that the flight is over. Only the start of a long babble is kept."""
    heard: list[Heard] = []
    until_s = probe.line.now_s() + probe.options.wait_s
    while probe.line.now_s() < until_s:
        probe.send(probe.frame(Kind.HELLO, 1))
        for each in probe.listen(_KNOCK_EVERY_S):
            heard[100:] = [each]
            if isinstance(each.message, Report) or (isinstance(each.message, Status) and each.message.holds_report):
                return heard
    raise BrokenRuleError(f"no report of order {order} within {probe.options.wait_s:g} s")


def _next_report(probe: Probe, when: str, poll: bool = False) -> Report:
    probe.replies(b"")
    if poll:
        probe.send(probe.data(Poll()))
    span_s = probe.options.reply_s + (0 if poll else LONGEST_HEARTBEAT_S)
    heard = probe.expect(lambda each: isinstance(each.message, Report), f"repeat of the report {when}", span_s)
    assert isinstance(heard.message, Report)
    return heard.message


def _docked(probe: Probe) -> Status:
    if not probe.options.on_bench:
        raise CannotCheckError("sends a mission, so it needs --bench")
    may_be_away, probe.may_be_away = probe.may_be_away, False
    probe.greet(probe.options.wait_s if may_be_away else probe.options.reply_s)
    status = probe.status()
    if status.holds_report and not (status.last_order or "").startswith(_OUR_ORDERS):
        raise CannotCheckError(f"it holds the report of order {status.last_order}; let its node collect that first")
    if status.phase == "fault":
        raise CannotCheckError(f"it reports a fault: {status.fault!r}")
    return status


def _turned_round(probe: Probe) -> Status:
    until_s = probe.line.now_s() + probe.options.wait_s
    while (status := probe.status()).phase == "turnaround":
        if probe.line.now_s() >= until_s:
            raise CannotCheckError("its turnaround is longer than --wait")
        list(probe.listen(_KNOCK_EVERY_S))
    return status


def _ready(probe: Probe) -> Status:
    tidy(probe)
    return _turned_round(probe)


def _holding(probe: Probe) -> str:
    """Return the order whose report the vehicle holds."""
    status = _docked(probe)
    if status.holds_report and status.last_order:
        return status.last_order
    _turned_round(probe)
    order = _launch(probe, _mission()).order
    _await_return(probe, order)
    status = probe.status()
    require(status.holds_report, "it does not hold the report of its flight")
    require(status.last_order == order, "last_order is not the order that it flew")
    return order
