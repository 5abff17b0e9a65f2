from coordinator.scheduling.fcfs import plan
from tests.coordinator.scheduling.round_numbers import booked, dock, problem, spec, task

# From a dock at 0, s is 6 h for LONG and 4 h for MIDDLE.
LONG, MIDDLE = task("long", -10, 50), task("middle", -5, 50)


def test_step_1_takes_the_station_with_the_shortest_service_however_busy():
    assert booked(plan(problem([dock("far", 5, 0), dock("near", 0, 9)], [MIDDLE]))) == {"middle": ("near1", 9)}


def test_step_1_abandons_a_floe_without_a_window():
    schedule = plan(problem([dock("a", 0, 0)], [task("late", 5, 1.9), task("far", 36, 50)]))
    assert not schedule.bookings
    assert list(schedule.abandoned) == ["late", "far"]


def test_ties_go_to_the_first_station_and_vehicle():
    assert booked(plan(problem([dock("a", -10, 0, 0), dock("b", 0, 0)], [MIDDLE]))) == {"middle": ("a1", 0)}


def test_step_2_appends_to_the_earliest_vehicle():
    schedule = plan(problem([dock("a", 0, 1, 0)], [LONG, MIDDLE, task("short", 0, 50)]))
    assert booked(schedule) == {"long": ("a2", 0), "middle": ("a1", 1), "short": ("a1", 5)}


def test_a_start_waits_for_a_full_battery():
    assert booked(plan(problem([dock("a", 0, 1, kwh=7)], [MIDDLE]))) == {"middle": ("a1", 4)}


def test_a_start_waits_for_the_window_to_open():
    # 8 kWh give 70 km: 36.25 km out and 33.75 back. The floe is there at 5.5 h, and the vehicle needs 3.625 h.
    assert booked(plan(problem([dock("a", 0, 0)], [task("f", 50, 18, km_h=-2.5)]))) == {"f": ("a1", 1.875)}


def test_a_start_may_be_at_the_very_end_of_the_window():
    assert booked(plan(problem([dock("a", 0, 3)], [task("f", 5, 5)]))) == {"f": ("a1", 3)}


def test_step_3_drops_the_longest_and_step_5_hands_it_off():
    schedule = plan(problem([dock("a", 0, 0), dock("b", 5, 2)], [LONG, MIDDLE, task("urgent", 0, 6)]))
    assert booked(schedule) == {"middle": ("a1", 0), "urgent": ("a1", 4), "long": ("b1", 2)}
    assert schedule.handed_off == {"long": "a"}


def test_the_dropped_floe_is_abandoned_when_there_is_no_other_station():
    schedule = plan(problem([dock("a", 0, 0)], [LONG, MIDDLE, task("urgent", 0, 6)]))
    assert booked(schedule) == {"middle": ("a1", 0), "urgent": ("a1", 4)}
    assert list(schedule.abandoned) == ["long"]


def test_of_two_equally_long_the_one_known_first_is_dropped():
    schedule = plan(problem([dock("a", 0, 0)], [MIDDLE, task("twin", 5, 50), task("urgent", 0, 6)]))
    assert list(schedule.abandoned) == ["middle"]


def test_a_failed_swap_changes_nothing_and_the_arrival_is_handed_off():
    schedule = plan(problem([dock("a", 0, 0), dock("b", 5, 0)], [LONG, MIDDLE, task("urgent", 0, 4)]))
    assert booked(schedule) == {"long": ("a1", 0), "middle": ("a1", 6), "urgent": ("b1", 0)}


def test_with_nothing_waiting_the_arrival_is_handed_off():
    assert booked(plan(problem([dock("a", 0, 8), dock("b", 5, 0)], [task("f", 0, 4)]))) == {"f": ("b1", 0)}


def test_a_floe_that_starts_with_the_dropped_one_is_planned_again():
    schedule = plan(problem([dock("a", 0, 0, 0)], [LONG, MIDDLE, task("third", 5, 50), task("urgent", 0, 5)]))
    assert booked(schedule) == {"middle": ("a1", 0), "third": ("a2", 0), "urgent": ("a1", 4)}


def test_the_swap_fails_if_moving_up_pushes_a_floe_out_of_its_window():
    # Here s is five times the time away. For `nearing` that is 7.75 h at 10 h, but 27.75 h at 0: too long for `tight`.
    floes = [MIDDLE, task("nearing", 30, 50, km_h=-2.5), task("tight", 0, 20), task("last", 0, 20)]
    schedule = plan(problem([dock("a", 0, 0, vehicle=spec(charge_w=250))], floes))
    assert booked(schedule) == {"middle": ("a1", 0), "nearing": ("a1", 10), "tight": ("a1", 17.75)}
    assert list(schedule.abandoned) == ["last"]


def test_the_hand_off_comes_after_the_whole_batch():
    floes = [LONG, MIDDLE, task("urgent", 0, 6), task("local", 5, 50)]
    schedule = booked(plan(problem([dock("a", 0, 0), dock("b", 5, 0)], floes)))
    assert (schedule["local"], schedule["long"]) == (("b1", 0), ("b1", 2))


def test_the_hand_off_tries_one_station_only():
    schedule = plan(problem([dock("a", 0, 9), dock("b", 5, 9), dock("idle", 10, 0)], [task("f", 0, 6)]))
    assert list(schedule.abandoned) == ["f"]
    assert not schedule.handed_off
