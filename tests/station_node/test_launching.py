"""When an order launches, waits or is refused."""

import pytest

from protocol.messages import Waypoint
from protocol.trip import Track, plan_trip
from tests.station_node.rig import MINUTE_S, START_S, Rig, make_order
from tests.support import HOUR_S


@pytest.mark.parametrize("speed", [10, 5000])
def test_an_order_launches_on_time_and_its_result_stays_until_confirmed(speed):
    rig = Rig(speed=speed)
    rig.plan(make_order("a", START_S + HOUR_S))
    assert (rig.status("a").stage, rig.status("a").waiting.id, rig.state.plan_revision) == ("waiting", "a", 1)
    rig.run_until(lambda: rig.flights)
    assert rig.flights[0].launch_s == pytest.approx(START_S + HOUR_S, abs=0.01)
    estimate = rig.vehicle
    (result,) = rig.run_until(lambda: rig.state.results)
    assert (result.outcome, result.back_s) == ("scanned", pytest.approx(rig.status("a").launch.due_back_s, abs=0.1))
    assert estimate.phase == "away"
    assert estimate.ready_s == pytest.approx(rig.vehicle.ready_s, abs=0.1)
    assert estimate.ready_kwh == pytest.approx(rig.vehicle.ready_kwh)
    rig.plan()
    rig.run(2 * HOUR_S)
    assert (rig.state.results, rig.status("a").stage) == ((result,), "launched")
    rig.plan(confirmed=("a",))
    assert (rig.state.results, rig.state.orders) == ((), ())
    phases = list(dict.fromkeys(state.vehicles[0].phase for state in rig.states))
    assert phases == ["ready", "away", "turnaround", "charging"]


def test_a_late_launch_is_aimed_for_its_real_time():
    rig = Rig()
    order = make_order("a", START_S, drift_m_s=0.4)
    rig.plan(order, hold=True)
    rig.run(30 * MINUTE_S)
    assert "holds all launches" in rig.status("a").reason
    rig.plan(order)
    (flight,) = rig.flights
    trip = plan_trip(rig.site.vehicle, 10j, Track.from_waypoints(order.track), 500, START_S + 30 * MINUTE_S)
    assert complex(flight.aim_east_km, flight.aim_north_km) == pytest.approx(trip.aim_km)


def test_it_launches_the_moment_that_the_charge_suffices_without_waiting_for_a_heartbeat():
    rig = Rig(speed=5000)
    first = rig.fly("a", range_km=40)
    rig.plan(make_order("b", rig.time_s, range_km=40, slack_s=10 * HOUR_S))
    rig.run(HOUR_S)
    assert "battery" in rig.status("b").reason
    steps = rig.steps
    rig.run_until(lambda: len(rig.flights) == 2)
    lacking_kwh = (first.energy_kwh + 1.2) - (6 - first.energy_kwh)
    assert rig.flights[1].launch_s == pytest.approx(first.back_s + 15 * MINUTE_S + lacking_kwh / 0.6 * HOUR_S, abs=30)
    assert rig.steps - steps < 60


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"range_km": 60}, "even fully charged, the battery holds less"),
        ({"drift_m_s": 3j}, "outruns"),
        ({"range_km": 20, "leave_by_s": START_S + 7 * HOUR_S}, "leave-by"),
        ({"vehicle": "south-1"}, "no vehicle south-1"),
        ({"track": (Waypoint(0, 0, 0), Waypoint(1e-300, 40_000, 0))}, "outruns"),
    ],
)
def test_an_order_that_can_never_be_flown_is_refused_at_once(options, reason):
    rig = Rig()
    rig.plan(make_order("a", START_S + 5 * HOUR_S, **options))
    assert rig.status("a").stage == "refused"
    assert reason in rig.status("a").reason


def test_an_order_waits_for_its_floe_to_drift_into_reach():
    rig = Rig()
    rig.plan(make_order("a", START_S, range_km=75, drift_m_s=-0.5j, slack_s=10 * HOUR_S))
    assert rig.status("a").stage == "waiting"
    rig.run_until(lambda: rig.flights)
    assert rig.flights[0].report.energy_kwh == pytest.approx(4.8, abs=0.001)


@pytest.mark.parametrize(("fault", "reason"), [("unplug", "unheard"), ("fault", "fault"), ("wrong_name", "unheard")])
def test_an_order_for_an_unfit_vehicle_does_not_wait_for_ever(fault, reason):
    rig = Rig()
    rig.fault(fault)
    rig.plan(order := make_order("a", START_S + HOUR_S))
    rig.run_until(lambda: rig.status("a").stage == "refused")
    assert rig.time_s == pytest.approx(order.launch_until_s, abs=1)
    assert reason in rig.status("a").reason
    assert not rig.flights


def test_a_refusal_is_final_even_if_the_order_comes_again():
    rig = Rig()
    rig.fault("refuse", for_s=MINUTE_S)
    rig.plan(order := make_order("a", START_S))
    assert rig.status("a").reason == "the vehicle refused: the dock's latch does not open"
    rig.run(2 * MINUTE_S)
    rig.plan()
    rig.plan(order)
    assert (rig.status("a").stage, rig.flights) == ("refused", [])


def test_orders_launch_in_the_order_of_their_windows():
    rig = Rig()
    rig.fly("a", range_km=40)
    cheap = make_order("cheap", rig.time_s + 1, slack_s=30 * HOUR_S)
    rig.plan(cheap, make_order("dear", rig.time_s, range_km=40, slack_s=10 * HOUR_S))
    rig.run_until(lambda: len(rig.flights) == 3)
    assert rig.flown == ["a", "dear", "cheap"]


@pytest.mark.parametrize("dear_slack_s", [HOUR_S, 10 * HOUR_S])
def test_an_order_that_waits_for_charge_does_not_starve_the_next(dear_slack_s):
    rig = Rig()
    rig.fly("a", range_km=40)
    rig.plan(make_order("dear", rig.time_s, range_km=40, slack_s=dear_slack_s), make_order("cheap", rig.time_s + 1))
    rig.run(HOUR_S)
    assert rig.flown == ["a", "cheap"]


def test_two_vehicles_are_not_sent_to_one_floe_at_once():
    rig = Rig(vehicles=2)
    rig.plan(make_order("a", START_S, floe="F"), make_order("b", START_S, "north-2", floe="F"))
    assert (rig.flown, rig.status("b").reason) == (["a"], "another vehicle is out to this floe")


def test_a_mission_that_is_held_up_past_the_window_does_not_fly():
    rig = Rig(speed=5000)
    delayed = []
    rig.passes_down = lambda data: b"mission" not in data or delayed.append(data)
    rig.plan(make_order("a", START_S))
    rig.run(46 * MINUTE_S)
    assert rig.status("a").stage == "launched"
    rig.vehicles["north-1"].receive(delayed[0], rig.time_s, rig.monotonic_s)
    rig.run(0)
    assert (rig.status("a").stage, rig.flights) == ("refused", [])


def test_a_mission_that_is_held_up_until_the_floe_is_too_far_does_not_fly():
    rig = Rig(speed=5000)
    rig.passes_down = lambda data: b"mission" not in data
    rig.plan(make_order("a", START_S, range_km=40, drift_m_s=0.5j, slack_s=5 * HOUR_S))
    rig.run(4.5 * HOUR_S)
    assert rig.status("a").reason == "the vehicle did not get the mission in time"


def test_a_vehicle_that_has_just_fallen_silent_is_not_taken_to_have_launched():
    rig = Rig()
    rig.plan(make_order("a", START_S + 5 * MINUTE_S))
    rig.fault("unplug")
    rig.run(6 * MINUTE_S)
    assert (rig.vehicle.phase, rig.status("a").reason) == ("ready", "the vehicle has not answered a poll")


def test_a_cut_off_station_flies_its_plan_through_a_reboot_and_reports_all():
    rig = Rig(vehicles=2)
    rig.plan(*(make_order(f"o{n}", START_S + (1 + n) * 2 * HOUR_S, f"north-{1 + n % 2}") for n in range(6)))
    rig.run(5.5 * HOUR_S)
    rig.restart(reboot=True)
    rig.run(12 * HOUR_S)
    assert rig.flown == [result.order for result in rig.state.results] == [f"o{n}" for n in range(6)]


def test_an_idle_dock_neither_writes_nor_spins():
    rig = Rig(vehicles=4, speed=1)
    rig.plan(make_order("a", START_S + 10 * HOUR_S))
    saves, steps, states = rig.saves, rig.steps, len(rig.states)
    rig.run(200)
    assert rig.saves == saves
    assert len(rig.states) - states in (99, 100)
    assert rig.steps - steps < 500
