import msgspec
import pytest

from coordinator.dispatch.core import SupersededError
from coordinator.ice.fix import Fix
from coordinator.scheduling.policies import load_policy
from protocol.errors import MalformedError
from protocol.messages import ORDERS_PER_VEHICLE, Trouble
from tests.coordinator.dispatch.desk import START_S, Desk, from_north
from tests.support import HOUR_S, make_site


@pytest.fixture
def desk():
    desk = Desk()
    desk.see(from_north())
    return desk


def test_a_threat_becomes_an_order_at_the_nearest_dock(desk):
    order = desk.north.order
    assert (order.floe, order.vehicle, order.launch_from_s) == ("ice", "north-1", START_S)
    assert order.launch_until_s == START_S + 45 * 60
    assert not desk.east.waiting


def test_a_plan_holds_only_the_next_few_orders_of_a_vehicle():
    desk = Desk(make_site({"north": (0, 20, 1), "east": (25, -25, 1)}))
    desk.see(*(from_north(f"ice{n}", north_km=24 + n / 2, speed_m_s=0.03) for n in range(7)))
    assert len(desk.core.floes.bookings()) == 7
    assert len(desk.north.waiting) == ORDERS_PER_VEHICLE


def test_an_order_follows_the_forecast_and_keeps_its_id(desk):
    before = desk.north.order
    desk.wait(hours=0.05)
    desk.see(Fix("ice", desk.now_s, 0.02, 27.96, 600.0, 0.01, -0.2))
    assert desk.north.order.id == before.id
    assert desk.north.order.track != before.track


def test_an_order_is_withdrawn_when_its_floe_turns_away(desk):
    desk.wait(hours=0.05)
    desk.see(Fix("ice", desk.now_s, 0.0, 27.96, 600.0, 0.2, 0.0))
    assert not desk.north.waiting
    assert not desk.core.ledger.orders
    assert not desk.floe().abandoned


def test_a_fix_from_the_future_waits_for_its_time():
    desk = Desk()
    desk.see(from_north(time_s=START_S + HOUR_S), from_north("next year", time_s=START_S + 9000 * HOUR_S))
    assert not desk.north.waiting
    assert desk.core.wake_s == START_S + HOUR_S
    assert "Dropped 1 fixes" in desk.events[-1].text
    desk.wait(hours=1)
    assert desk.north.order.floe == "ice"


def test_no_plan_goes_out_until_its_changes_are_stored():
    desk = Desk()
    desk.core.add_fixes([from_north()], START_S)
    desk.think()
    assert desk.core.due_plans(START_S, 5.0) == []
    desk.store()
    assert [len(plan.orders) for plan in desk.core.due_plans(START_S, 5.0)] == [1, 0]


def test_a_repeated_result_is_kept_once_and_confirmed(desk):
    order = desk.north.launch(START_S)
    desk.wait(hours=5)
    desk.north.come_home(order, desk.now_s)
    for _ in range(3):
        desk.core.hear(desk.north.state(desk.now_s), desk.now_s, 0.0)
    desk.settle()
    assert [sortie.result.order for sortie in desk.results] == [order.id]
    assert not desk.north.results
    assert desk.floe().scan.scan.deepest_keel_m == 8
    assert not desk.alarms()


def test_a_deep_keel_raises_a_hazard(desk):
    desk.north.come_home(desk.north.launch(START_S), START_S, keel_m=23.5)
    desk.settle()
    assert "23.5 m keel" in desk.alarms()["hazard", "ice"].text


@pytest.mark.parametrize(("outcome", "cause"), [("missed", "did not find it"), ("aborted", "came back with no scan")])
def test_a_failed_sortie_is_tried_again_under_a_new_id(desk, outcome, cause):
    first = desk.north.launch(START_S)
    desk.wait(hours=2)
    desk.north.come_home(first, desk.now_s, outcome)
    desk.settle()
    assert desk.north.order.id != first.id
    assert cause in desk.floe().setback


def test_a_floe_moves_only_once_its_first_dock_has_let_go(desk):
    desk.north.set("north-1", phase="fault")
    desk.core.hear(desk.north.state(START_S), START_S, 0.0)
    desk.north.online = False
    desk.settle()
    assert desk.floe().booking.station == "east"
    assert desk.north.plan.orders == ()
    assert not desk.east.waiting
    desk.north.online = True
    desk.wait(real_s=2)
    assert desk.east.order.floe == "ice"
    assert desk.core.ledger.site.handoffs == 1
    assert ("fault", "north-1") in desk.alarms()


def test_a_withdrawal_that_crosses_the_launch_sends_no_second_vehicle(desk):
    desk.north.troubles = (Trouble(kind="clock", text="its clock is out"),)
    desk.core.hear(desk.north.state(START_S), START_S, 0.0)
    desk.north.online = False
    desk.settle()
    assert desk.floe().booking.station == "east"
    desk.north.launch(START_S)
    desk.north.online = True
    desk.wait(real_s=2)
    assert not desk.east.waiting
    assert desk.floe().booking is None


def test_a_silent_docks_floe_goes_elsewhere_only_after_its_lease(desk):
    lease = desk.north.order
    desk.north.online = False
    desk.wait(real_s=11)
    assert desk.east.order.launch_from_s >= lease.leave_by_s + 2 * desk.site.clock.tolerance_s
    assert desk.alarms()["dock", "north"].cleared_s is None
    assert "silent" in desk.floe().setback


def test_a_silent_dock_keeps_its_orders_when_nobody_else_can_fly_them(desk):
    order = desk.north.order
    desk.north.online = desk.east.online = False
    desk.wait(real_s=11)
    assert desk.north.plan.orders == (order,)
    assert "may yet bring a scan" in desk.floe().abandoned
    assert {kind for kind, _ in desk.alarms()} == {"dock"}
    desk.north.online = True
    desk.wait(real_s=2)
    assert desk.north.order.id == order.id
    assert not desk.floe().abandoned


def test_a_lost_vehicle_that_turns_up_is_taken_back_with_its_result(desk):
    order = desk.north.launch(START_S)
    desk.wait(hours=9)
    desk.north.set("north-1", phase="lost")
    desk.settle()
    assert desk.east.order.floe == "ice"
    assert desk.floe().setback == "north-1 is overdue"
    desk.north.come_home(order, desk.now_s)
    desk.settle()
    assert desk.floe().scan is not None
    assert not desk.east.waiting
    assert desk.alarms()["overdue", "north-1"].cleared_s is not None


def test_a_vehicle_that_keeps_refusing_rests_longer_each_time(desk):
    rests_s = []
    for _ in range(3):
        desk.north.refuse("the hatch is stuck")
        desk.settle()
        rests_s.append(desk.north.order.launch_from_s - desk.now_s)
    assert rests_s == [300, 1200, 4800]
    assert "the hatch is stuck" in desk.floe().setback


def test_plans_use_the_measured_charge_rate():
    desk = Desk()
    desk.north.set("north-1", phase="charging", ready_kwh=4.8, charge_w=300)
    desk.see(from_north())
    assert desk.north.order.launch_from_s == pytest.approx(START_S + 4 * HOUR_S)


def test_an_abandoned_floe_is_offered_again_when_a_vehicle_recovers():
    desk = Desk()
    desk.north.set("north-1", phase="fault")
    desk.east.set("east-1", phase="unheard")
    desk.see(from_north())
    assert "north-1 has a fault" in desk.floe().abandoned
    desk.north.set("north-1", phase="ready")
    desk.settle()
    assert desk.north.order.floe == "ice"
    assert desk.alarms()["abandoned", "ice"].cleared_s is not None


def test_a_schedule_that_arrives_after_the_launch_does_not_book_the_floe_again(desk):
    desk.core.add_fixes([from_north("more", north_km=29)], START_S)
    desk.core.tick(START_S, 0.0)
    problem = desk.core.pose(START_S)
    desk.north.launch(START_S)
    desk.core.hear(desk.north.state(START_S), START_S, 0.0)
    desk.core.adopt(load_policy("edd")(problem), START_S)
    desk.settle()
    assert desk.north.order.floe == "more"


def test_an_old_state_is_ignored_but_a_restarted_nodes_low_counter_is_not(desk):
    old = desk.north.state(START_S)
    desk.north.set("north-1", phase="fault")
    desk.settle()
    desk.core.hear(old, START_S, 0.0)
    assert desk.core.ledger.stations["north"].state.vehicles[0].phase == "fault"
    desk.north.epoch, desk.north.revision = 2, 0
    desk.north.set("north-1", phase="ready")
    desk.settle()
    assert desk.core.ledger.stations["north"].state.vehicles[0].phase == "ready"
    assert desk.north.plan.heard_epoch == 2


def test_a_node_that_lost_its_memory_may_have_launched_so_the_lease_runs_on(desk):
    order = desk.north.order
    desk.north.epoch, desk.north.applied, desk.north.waiting = 2, (0, 0), {}
    desk.settle()
    assert desk.north.order.id != order.id
    assert desk.north.order.launch_from_s > order.leave_by_s


def test_a_coordinator_without_its_journal_takes_back_orders_floes_and_results(desk):
    flown = desk.north.launch(START_S)
    desk.see(from_north("second", north_km=29))
    waiting, epoch = desk.north.order, desk.core.ledger.site.epoch
    desk.north.applied = (epoch + 7, 3)
    desk.start()
    assert desk.core.ledger.site.epoch == epoch + 8
    assert desk.north.order.id == waiting.id
    assert desk.core.floes.forecasts["second"].deadline_s == pytest.approx(START_S + 23.7 / 0.72 * HOUR_S)
    desk.north.come_home(flown, START_S)
    desk.settle()
    assert desk.floe().scan.order == flown.id


def test_a_superseded_coordinator_stops(desk):
    desk.north.applied = (desk.core.ledger.site.epoch + 1, 1)
    with pytest.raises(SupersededError, match="north"):
        desk.settle()


def test_a_state_from_an_unknown_station_is_malformed(desk):
    with pytest.raises(MalformedError, match="nowhere"):
        desk.core.hear(msgspec.structs.replace(desk.north.state(START_S), station="nowhere"), START_S, 0.0)


def test_floes_are_forgotten_once_long_past_and_a_reread_file_does_not_bring_them_back(desk):
    desk.north.come_home(desk.north.launch(START_S), START_S)
    desk.wait(hours=24 * 10)
    assert not desk.core.ledger.floes
    desk.see(from_north())
    assert not desk.core.ledger.floes
    assert not desk.alarms()
