"""Vehicles and lines that fail, and vehicles that differ from the site file."""

import pytest
from msgspec.structs import replace

from protocol.vehicle_messages import Status
from station_node.core.battery import Battery
from station_node.core.memory import Learned
from tests.station_node.rig import MINUTE_S, START_S, Rig, make_order
from tests.support import HOUR_S, make_site


def test_a_vehicle_given_up_for_lost_is_taken_back_with_its_result():
    rig = Rig(speed=1000, faults={"late": 25})
    rig.plan(make_order("a", START_S))
    (result,) = rig.run_until(lambda: rig.state.results)
    phases = list(dict.fromkeys(state.vehicles[0].phase for state in rig.states))
    assert (phases, result.order) == (["ready", "away", "overdue", "lost", "turnaround"], "a")


def test_a_second_of_jitter_on_a_fast_bench_is_no_fault():
    rig = Rig(speed=5000)
    rig.plan(make_order("a", START_S))
    rig.passes_up = lambda data: False
    rig.run(rig.status("a").launch.due_back_s - START_S + 1.5 * rig.speed)
    assert rig.vehicle.phase == "away"


def test_a_vehicle_that_comes_back_with_no_report_ends_its_order():
    rig = Rig()
    rig.plan(make_order("a", START_S))
    vehicle = rig.vehicles["north-1"]
    vehicle.memory = replace(vehicle.memory, flight=None)
    (result,) = rig.run_until(lambda: rig.state.results)
    assert (result.outcome, result.detail) == ("aborted", "the vehicle came back with no report")


@pytest.mark.parametrize("fault", ["early_return", "no_scan"])
def test_a_flight_that_went_wrong_teaches_nothing(fault):
    rig = Rig(faults={fault: None})
    assert rig.fly("a", range_km=20).outcome != "scanned"
    assert rig.vehicle.consumption_ratio == 1


@pytest.mark.parametrize("fault", ["noise", "half_frames", "boot_chatter"])
def test_a_bad_line_still_carries_a_sortie(fault):
    rig = Rig(faults={fault: None})
    rig.run_until(lambda: rig.states and rig.vehicle.phase == "ready")
    assert rig.fly("a").outcome == "scanned"
    assert rig.state.dropped
    assert rig.flown == ["a"]


def test_a_huge_payload_is_dropped_unread():
    rig = Rig()
    rig.dock.on_bytes("north-1", bytes(100_000), rig.now)
    rig.run(0)
    assert "bytes at once" in rig.complaints[0]


def test_a_coarse_or_noisy_gauge_raises_no_alarm_and_is_not_learned_from_again_and_again():
    battery, fulls_kwh = Battery(make_site().vehicle, Learned()), set()
    for uptime_s in range(0, 8 * 3600, 20):
        true_kwh = min(2 + uptime_s / 6000, 6)
        phase, shown_kwh = ("charging", true_kwh // 0.06 * 0.06) if true_kwh < 6 else ("ready", 6 - uptime_s % 7 / 100)
        battery.observe(Status(vehicle="north-1", phase=phase, uptime_s=uptime_s, battery_kwh=shown_kwh))
        fulls_kwh.add(battery.full_kwh)
        assert not battery.trouble
    assert battery.mean_charge_w == pytest.approx(600, rel=0.05)
    assert len(fulls_kwh) <= 2


def test_a_reboot_in_mid_exchange_refuses_the_order_and_the_next_one_flies():
    rig = Rig()
    rig.passes_down = lambda data: b"mission" not in data
    rig.plan(make_order("a", START_S))
    rig.fault("reboot")
    rig.passes_down = bool
    assert rig.status("a").reason == "the vehicle rebooted before it took the mission"
    rig.fly("b")
    assert rig.flown == ["b"]


def test_the_wrong_vehicle_on_a_port_is_named_and_its_report_is_left_with_it():
    rig = Rig()
    rig.plan(make_order("a", START_S))
    rig.fault("wrong_name", for_s=3 * HOUR_S)
    rig.fault("reboot")
    rig.run(2 * HOUR_S)
    assert (rig.troubles("port"), rig.state.results) == (["the vehicle on its port calls itself stranger"], ())
    rig.run(2 * HOUR_S)
    assert (rig.troubles("port"), len(rig.state.results)) == ([], 1)


def test_a_vehicle_that_talks_but_does_not_listen_is_not_used_until_it_does():
    rig = Rig(vehicles=2)
    rig.fault("stop_reading", for_s=3 * HOUR_S)
    rig.plan(make_order("a", START_S + HOUR_S), make_order("b", START_S + HOUR_S, "north-2"))
    rig.run(2 * HOUR_S)
    assert (rig.troubles("port"), rig.vehicle.phase) == (["it talks but does not hear the dock"], "unheard")
    assert (rig.flown, rig.status("a").stage) == (["b"], "refused")
    rig.run(1.5 * HOUR_S)
    assert (rig.troubles("port"), rig.vehicle.phase) == ([], "ready")


@pytest.mark.parametrize("speed", [100, 5000])
def test_the_figures_of_an_exact_vehicle_stay_those_of_the_site_file(speed):
    rig = Rig(speed=speed)
    for name in "ab":
        rig.fly(name, range_km=30, drift_m_s=0.3 - 0.1j)
        rig.run_until(lambda: rig.vehicle.phase == "ready")
    figures = {(v.capacity_kwh, v.charge_w, v.consumption_ratio) for state in rig.states for v in state.vehicles}
    assert figures == {(6, 600, 1)}
    assert not any(state.troubles for state in rig.states)


@pytest.mark.parametrize("speed", [200, 5000])
def test_capacity_rate_and_consumption_are_learned_kept_and_guard_launches(speed):
    rig = Rig(speed=speed, faults={"capacity": 0.8, "charge_rate": 0.7, "consumption": 1.3})
    rig.fly("a", range_km=25)
    rig.run_until(lambda: rig.vehicle.phase == "ready")
    rig.restart()
    rig.plan(make_order("b", rig.time_s, range_km=36))  # 3.05 kWh by the site file, but 3.97 of the 3.6 to spare
    vehicle = rig.vehicle
    assert (vehicle.capacity_kwh, vehicle.charge_w, vehicle.consumption_ratio) == pytest.approx((4.8, 420, 1.3))
    assert rig.status("b").stage == "refused"


@pytest.mark.parametrize("speed", [200, 5000])
def test_with_a_taper_the_stated_rate_and_capacity_foretell_the_next_charge(speed):
    rig = Rig(speed=speed, faults={"taper": 0.8})
    for name in "ab":
        rig.run_until(lambda: rig.vehicle.phase == "ready")
        rig.fly(name, range_km=50)
    told = rig.vehicle
    assert 5.6 < told.capacity_kwh < 6
    assert told.charge_w < 560
    rig.run(told.ready_s - rig.time_s + (told.capacity_kwh - told.ready_kwh) * 1000 / told.charge_w * HOUR_S)
    rig.plan()
    assert rig.vehicle.battery_kwh == pytest.approx(told.capacity_kwh, abs=0.12)
    assert not rig.troubles("charger")


@pytest.mark.parametrize(("fault", "word", "charge_w"), [("dead_charger", "dead", 0), ("slow_charger", "slow", 150)])
def test_a_bad_charger_is_reported_and_no_order_waits_for_a_level_that_never_comes(fault, word, charge_w):
    rig = Rig()
    rig.fly("a", range_km=40)
    rig.fault(fault, for_s=4 * HOUR_S)
    rig.plan(make_order("b", rig.time_s, range_km=40, slack_s=3.9 * HOUR_S))
    steps = rig.steps
    rig.run(3.95 * HOUR_S)
    assert word in rig.troubles("charger")[0]
    assert rig.vehicle.charge_w == pytest.approx(charge_w)
    assert "battery holds less" in rig.status("b").reason
    assert (rig.status("b").stage, rig.flown) == ("refused", ["a"])
    assert rig.steps - steps < 600
    rig.run(HOUR_S + 10 * MINUTE_S)
    assert (rig.troubles("charger"), rig.vehicle.charge_w) == ([], 600)
