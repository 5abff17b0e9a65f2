"""Faults that meet one another. The seeded simulation, or a reading with it in mind, turned up each of these."""

import msgspec
import pytest

from coordinator.dispatch.actions import Cancel
from coordinator.dispatch.core import Dispatcher
from coordinator.dispatch.ledger import Ledger
from coordinator.ice.fix import Fix
from coordinator.scheduling.policies import load_policy
from coordinator.scheduling.problem import Schedule
from protocol.messages import OrderStatus, Trouble
from tests.coordinator.dispatch.desk import START_S, Desk, from_north
from tests.support import HOUR_S, make_site


@pytest.fixture
def desk():
    desk = Desk()
    desk.see(from_north())
    return desk


def heartbeats(desk, count):
    for _ in range(count):
        desk.wait(real_s=2)


def test_a_dock_that_is_heard_but_takes_no_plans_loses_its_floes_and_raises_an_alarm():
    desk = Desk()
    desk.north.apply = lambda plan: None
    desk.see(from_north())
    (offered,) = desk.north.plan.orders
    heartbeats(desk, 4)
    assert not desk.alarms()
    heartbeats(desk, 3)
    assert "takes no plans" in desk.alarms()["dock", "north"].text
    assert desk.east.order.launch_from_s > offered.leave_by_s  # the plan may yet get through

    del desk.north.apply
    heartbeats(desk, 2)
    assert desk.alarms()["dock", "north"].cleared_s is not None
    assert [record.station for record in desk.core.ledger.orders.values()] == ["east"]


def test_a_dock_is_not_called_deaf_for_plans_that_a_full_journal_held_back(desk):
    desk.north.apply = lambda plan: None
    desk.see(from_north("more", north_km=29))
    desk.store = lambda: None
    desk.core.ledger.log(START_S, "alarm", "", "this cannot be stored")
    heartbeats(desk, 20)
    assert not desk.alarms()


def test_a_dock_with_a_full_disk_is_not_given_its_floe_back_at_each_heartbeat(desk):
    desk.east.set("east-1", phase="fault")
    desk.north.troubles = (Trouble(kind="storage", text="the disk is full"),)
    heartbeats(desk, 10)
    assert desk.floe().booking is None
    assert "holds its launches" in desk.floe().abandoned
    assert ("dock", "north") not in desk.alarms()


def test_a_launch_that_never_left_the_dock_frees_its_floe_at_once(desk):
    order = desk.north.launch(START_S)
    desk.settle()
    del desk.north.closed[order.id]
    desk.north.set("north-1", phase="fault")
    desk.settle()
    assert desk.east.order.launch_from_s < order.leave_by_s
    assert desk.floe().setback == "north-1 did not take its mission"


def test_a_launch_that_a_restarted_node_does_not_list_keeps_its_lease(desk):
    order = desk.north.launch(START_S)
    desk.settle()
    desk.north.epoch, desk.north.closed = 2, {}  # as from a backup
    desk.north.set("north-1", phase="unheard")
    desk.settle()
    assert desk.east.order.launch_from_s > order.leave_by_s


def test_a_vehicle_first_heard_of_when_it_is_overdue_has_its_floe_offered_again(desk):
    desk.north.launch(START_S)
    desk.north.set("north-1", phase="overdue")
    desk.wait(hours=7)
    assert desk.east.order.floe == "ice"


def test_a_cancellation_that_crosses_a_launch_still_stands_if_the_sortie_fails(desk):
    order = desk.north.launch(START_S)
    desk.act(Cancel("ice"))
    assert not desk.floe().abandoned
    desk.north.come_home(order, START_S, "missed")
    desk.wait(hours=1)
    assert desk.floe().abandoned == "the watch cancelled its sortie"
    assert not desk.north.waiting


def test_a_cancellation_that_crosses_the_result_loses_no_scan(desk):
    order = desk.north.launch(START_S)
    desk.north.come_home(order, START_S)
    desk.act(Cancel("ice"))
    desk.wait(hours=1)
    assert [sortie.result.order for sortie in desk.results] == [order.id]
    assert desk.floe().scan is not None
    assert not desk.floe().abandoned


def test_windows_that_closed_during_one_outage_cost_a_vehicle_one_rest():
    desk = Desk(make_site({"north": (0, 20, 1), "east": (25, -25, 1)}))
    desk.see(*(from_north(f"ice{n}", north_km=24 + n / 2, speed_m_s=0.03) for n in range(4)))
    for order in desk.north.waiting.values():
        names = {"id": order.id, "floe": order.floe, "vehicle": order.vehicle}
        desk.north.closed[order.id] = OrderStatus(**names, stage="refused", reason="its window closed")
    desk.north.waiting = {}
    desk.settle()
    assert min(order.launch_from_s for order in desk.north.waiting.values()) == START_S + 300


def test_a_slow_schedule_does_not_cancel_the_review_of_a_booking_that_proved_unflyable(desk):
    desk.core.add_fixes([from_north("more", north_km=29)], START_S)
    desk.core.tick(START_S, 0.0)
    schedule = load_policy("edd")(desk.core.pose(START_S))
    desk.core._planning.review_s = START_S + 300  # as `_reconcile` does
    desk.core.adopt(Schedule(schedule.bookings), START_S)
    assert desk.core.wake_s == START_S + 300


def test_two_coordinators_that_climb_above_one_epoch_do_not_share_the_next(desk):
    state = msgspec.structs.replace(desk.north.state(START_S), plan_epoch=10**13)
    epochs = set()
    for started_ms in (1_900_000_000_000, 1_900_000_004_321):
        core = Dispatcher(desk.site, Ledger(), (), now_s=START_S, mono_s=0.0, least_epoch=started_ms)
        core.hear(state, START_S, 0.0)
        epochs.add(core.ledger.site.epoch)
    assert len(epochs) == 2
    assert min(epochs) > state.plan_epoch


def test_a_coordinator_that_finds_a_twin_on_its_epoch_moves_above_it(desk):
    epoch, revision = desk.north.applied
    desk.north.applied = epoch, revision + 1
    desk.settle()
    assert desk.north.applied[0] == desk.east.applied[0] > epoch


def test_a_breach_is_remembered_when_the_fixes_that_showed_it_are_not_replayed():
    desk = Desk()
    desk.see(Fix("ice", START_S, 0.0, 4.0, 600.0, 0.0, 0.2))
    desk.wait(hours=5)
    latest = Fix("ice", desk.now_s, 0.0, 25.0, 600.0, 0.0, -0.2)
    desk.see(latest)
    core = Dispatcher(desk.site, desk.core.ledger.copy(), [latest], now_s=desk.now_s, mono_s=0.0)
    assert core.floes.forecasts["ice"].breached
    assert not core.floes.wants_scan("ice", desk.now_s)


def test_a_feed_with_the_wrong_date_is_logged_once_an_hour():
    desk = Desk()
    for _ in range(4):
        desk.see(from_north(time_s=START_S + 9000 * HOUR_S))
        desk.wait(hours=0.5)
    assert sum("too far ahead" in event.text for event in desk.events) == 2
