import math

import pytest

from firmware_sim.vehicle.line import BOOT_CHATTER
from protocol.link import PeerBooted
from protocol.vehicle_messages import Answer, Confirm, Poll, Report, Status
from tests.firmware_sim.wired import Wired, fault, mission


def test_it_wakes_just_when_its_phase_changes():
    wired = Wired()
    flight = wired.launch()
    assert (wired.core.due_site_s, wired.core.due_s) == (flight.end_s, math.inf)
    changes = []
    while wired.core.due_site_s < math.inf and len(changes) < 5:
        wired.go_to(wired.core.due_site_s)
        changes.append((wired.last(Status).phase, wired.site_s - flight.end_s))
    recharge_s = flight.report.energy_kwh / 0.6 * 3600
    assert changes == [("turnaround", 0), ("charging", pytest.approx(900)), ("ready", pytest.approx(900 + recharge_s))]


def test_what_it_does_is_the_same_however_coarsely_it_is_ticked():
    def after_ticks(count):
        wired = Wired(fault("taper"), fault("dead_charger", 10_000, 10_700))
        wired.launch()
        for tick in range(1, count + 1):
            wired.go_to(12_000 * tick / count)
        return wired.status(), wired.last(Report)

    assert after_ticks(1) == after_ticks(37)
    assert after_ticks(1)[0].phase == "charging"


def test_it_is_deaf_and_silent_while_away():
    wired = Wired()
    wired.launch()
    wired.bytes = b""
    assert wired.ask(mission("o2"), Answer, steps=200) is None
    assert wired.bytes == b""


def test_a_restart_resumes_the_flight_and_keeps_the_report():
    wired = Wired()
    flight = wired.launch()
    wired.go_to(1000)
    wired.restart()
    wired.go_to(flight.end_s)
    assert wired.last(Report) == flight.report
    assert [event.event for event in wired.core.take_events()] == ["launch", "back"]
    wired.restart()
    assert wired.ask(Poll(), Report) == flight.report
    assert not wired.ask(Confirm(order="o1"), Status).holds_report


def test_it_may_launch_part_charged():
    wired = Wired()
    wired.go_to(wired.launch().end_s + 900)
    level_kwh = wired.ask(Confirm(order="o1"), Status).battery_kwh
    assert "holds 5.260 kWh" in wired.ask(mission("o2", needs_kwh=level_kwh + 0.001), Answer).reason
    wired.launch(mission("o3", needs_kwh=level_kwh))


def test_a_lost_vehicle_is_never_heard_again():
    wired = Wired(fault("lost"))
    wired.launch()
    wired.go_to(1e6)
    assert wired.status() is None
    assert [event.event for event in wired.core.take_events()] == ["launch", "lost"]
    assert wired.core.due_site_s == math.inf


@pytest.mark.parametrize(("name", "phase"), [("fault", "fault"), ("refuse", "ready")])
def test_it_refuses_for_as_long_as_a_fault_lasts(name, phase):
    wired = Wired(fault(name, 100, 200))
    wired.go_to(100)
    assert wired.last(Status).phase == phase
    assert not wired.ask(mission(), Answer).accepted
    wired.go_to(200)
    wired.launch(mission("o2"))


@pytest.mark.parametrize("scripted", [True, False])
def test_a_reboot_restarts_its_uptime_and_its_link(scripted):
    wired = Wired(*[fault("reboot", 500)] * scripted)
    if not scripted:
        wired.core.add_fault(fault("reboot", 500), 0)
    wired.go_to(500)
    wired.go_to(520)
    assert wired.status().uptime_s == 20
    assert wired.link_events == [PeerBooted(first=True), PeerBooted(first=False)]


def test_it_chatters_at_each_boot():
    wired = Wired(fault("boot_chatter"), fault("reboot", 500))
    wired.go_to(500)
    assert wired.bytes.count(BOOT_CHATTER) == 2
    assert wired.dropped and wired.status()


@pytest.mark.parametrize("name", ["noise", "half_frames"])
def test_a_bad_line_loses_frames_both_ways_but_lets_it_talk(name):
    wired = Wired(fault(name))
    assert wired.ask(Poll(), Status, steps=600)
    assert wired.dropped and wired.core.dropped


@pytest.mark.parametrize(("name", "speaks"), [("stop_reading", True), ("unplug", False)])
def test_it_takes_no_mission_while_it_cannot_hear(name, speaks):
    wired = Wired(fault(name, 100, 200))
    wired.go_to(100)
    wired.bytes = b""
    assert wired.ask(mission(), Answer, steps=200) is None
    assert (bool(wired.bytes), wired.core.memory.flight) == (speaks, None)
    wired.go_to(200)
    assert wired.ask(Poll(), Status, steps=100)


def test_it_can_give_the_wrong_name():
    assert Wired(fault("wrong_name")).status().vehicle == "stranger"
