import pytest

from coordinator.dispatch.actions import (
    Acknowledge,
    Cancel,
    Dismiss,
    Hold,
    Prioritize,
    RefusedError,
    Restore,
    SetService,
)
from tests.coordinator.dispatch.desk import Desk, from_north


@pytest.fixture
def desk():
    desk = Desk()
    desk.see(from_north())
    return desk


def test_a_hold_is_pending_at_each_dock_until_that_dock_confirms_it(desk):
    desk.east.online = False
    record = desk.act(Hold())
    assert desk.north.plan.hold
    assert not desk.north.waiting
    assert list(desk.core.ledger.actions[record.id].waiting_for) == ["east"]
    desk.east.online = True
    desk.wait(real_s=2)
    assert not desk.core.ledger.actions[record.id].waiting_for
    assert (desk.events[-1].text, desk.events[-1].author) == ("Hold all launches", "the watch")


def test_launches_resume_from_the_present(desk):
    desk.act(Hold())
    desk.wait(hours=3)
    desk.act(Hold(on=False))
    assert desk.north.order.launch_from_s == desk.now_s
    assert not desk.north.plan.hold


@pytest.mark.parametrize("action", [Cancel("ice"), Dismiss("ice")])
def test_a_floe_that_is_set_aside_gets_no_vehicle_until_it_is_restored(desk, action):
    assert list(desk.act(action).waiting_for) == ["north"]
    desk.wait(hours=1)
    desk.see(from_north(time_s=desk.now_s, north_km=27.3))
    assert not desk.north.waiting
    assert not desk.alarms()
    desk.act(Restore("ice"))
    assert desk.north.order.floe == "ice"


@pytest.mark.parametrize("vehicle", [None, "north-1"])
def test_work_leaves_what_is_out_of_service(desk, vehicle):
    desk.act(SetService("north", False, vehicle))
    assert not desk.north.waiting
    assert desk.east.order.floe == "ice"
    desk.act(SetService("north", True, vehicle))
    desk.see(from_north("next", north_km=29))
    assert desk.north.order.floe == "next"


def test_a_raised_priority_reaches_the_policy(desk):
    desk.core.act(Prioritize("ice"), "the watch", desk.now_s)
    assert [task.priority for task in desk.core.pose(desk.now_s).tasks] == [True]


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        (Dismiss("ghost"), "no floe 'ghost'"),
        (Restore("ice"), "neither dismissed nor cancelled"),
        (SetService("south", False), "no dock 'south'"),
        (SetService("north", False, "east-1"), "no vehicle 'east-1'"),
        (Acknowledge(("dock-0",)), "no such alarm"),
    ],
)
def test_an_impossible_action_is_refused_and_changes_nothing(desk, action, cause):
    with pytest.raises(RefusedError, match=cause):
        desk.core.act(action, "the watch", desk.now_s)
    assert not desk.core.ledger.has_changes


def test_a_sortie_that_has_left_cannot_be_cancelled(desk):
    desk.north.launch(desk.now_s)
    desk.settle()
    with pytest.raises(RefusedError, match="no sortie is waiting"):
        desk.act(Cancel("ice"))
