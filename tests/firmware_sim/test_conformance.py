from xml.etree import ElementTree

import pytest

from firmware_sim.conformance.junit import junit_xml
from firmware_sim.conformance.probe import Options
from firmware_sim.conformance.rules import RULES, check_device
from firmware_sim.vehicle.memory import Memory
from tests.firmware_sim.broken_vehicles import BROKEN, Sound
from tests.firmware_sim.wired import fault
from tests.protocol.sample_messages import REPORT

MISSION_RULES = {rule.id for rule in RULES if rule.id.startswith("V")}


def on_bench(vehicle):
    return check_device(vehicle, Options(on_bench=True, reboot=vehicle.reboot, wait_s=30))


def not_passed(verdicts):
    return {verdict.rule.id: verdict.result for verdict in verdicts if verdict.result != "pass"}


def types_told(vehicle):
    return {message["type"] for message in vehicle.told if message}


def test_a_sound_vehicle_passes_every_rule_and_is_left_with_no_report():
    vehicle = Sound()
    assert not_passed(on_bench(vehicle)) == {}
    assert vehicle.memory.last_order and not vehicle.memory.report


@pytest.mark.parametrize("rule", RULES, ids=lambda rule: rule.id)
def test_a_vehicle_that_breaks_a_rule_fails_it(rule):
    verdict = next(verdict for verdict in on_bench(BROKEN[rule.id]()) if verdict.rule == rule)
    assert verdict.result == "fail"
    assert verdict.detail


def test_off_the_bench_it_sends_no_mission_and_confirms_nothing():
    vehicle = Sound()
    assert not_passed(check_device(vehicle, Options())) == dict.fromkeys({*MISSION_RULES, "L10"}, "skip")
    assert types_told(vehicle) == {"poll", "from-a-later-release"}


def test_a_real_report_is_never_confirmed_away():
    vehicle = Sound(memory=Memory(written_s=0, battery_kwh=5, charge_from_s=0, last_order=REPORT.order, report=REPORT))
    assert not_passed(on_bench(vehicle)) == dict.fromkeys(MISSION_RULES, "skip")
    assert vehicle.memory.report == REPORT
    assert "confirm" not in types_told(vehicle)


def test_a_silent_device_fails_the_first_rule_and_passes_none():
    first, *others = on_bench(Sound(faults=[fault("unplug")]))
    assert (first.result, {verdict.result for verdict in others}) == ("fail", {"skip"})


def test_a_device_that_dies_half_way_is_not_waited_for_as_if_it_were_flying():
    vehicle = Sound(faults=[fault("unplug", 500)])
    assert not_passed(check_device(vehicle, Options(on_bench=True))).keys() >= MISSION_RULES
    assert vehicle.now_s() < Options.wait_s


def test_junit_holds_each_verdict():
    verdicts = list(check_device(BROKEN["F1"](), Options()))
    suite = ElementTree.fromstring(junit_xml("/dev/<tty>\x1b", verdicts)).find("testsuite")
    assert [suite.get(count) for count in ("tests", "failures", "skipped")] == [str(len(RULES)), "1", "13"]
    (failed,) = suite.findall("testcase[failure]")
    assert failed.get("name").startswith("F1 ")
    assert failed.find("failure").get("message") == "it acknowledged a frame with a wrong CRC"
