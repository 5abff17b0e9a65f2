from coordinator.scheduling.edd import plan
from tests.coordinator.scheduling.round_numbers import booked, dock, problem, spec, task

# From a dock at 0: s = 6, 4 and 2 h, and U = 1, 6 and 7 h. One vehicle can fly any two of them.
CROWD = [task("long", -10, 4), task("middle", -5, 8), task("short", 0, 8)]


def test_step_1_abandons_a_floe_without_a_window():
    assert list(plan(problem([dock("a", 0, 0)], [task("late", 5, 1.9)])).abandoned) == ["late"]


def test_step_1_takes_the_station_with_the_shortest_service():
    assert booked(plan(problem([dock("far", 5, 0), dock("near", 0, 9)], [task("f", 0, 50)]))) == {"f": ("near1", 9)}


def test_the_due_date_is_u_and_not_the_deadline():
    schedule = plan(problem([dock("a", 0, 0)], [task("near", 0, 20), task("far", 10, 21)]))
    assert booked(schedule) == {"far": ("a1", 0), "near": ("a1", 6)}


def test_equal_due_dates_go_by_arrival():
    schedule = plan(problem([dock("a", 0, 0)], [task("z", 5, 20), task("y", -5, 20)]))
    assert booked(schedule) == {"z": ("a1", 0), "y": ("a1", 4)}


def test_the_first_vehicle_takes_all_that_it_can_while_the_second_idles():
    schedule = plan(problem([dock("a", 0, 3, 0)], [task("p", 0, 20), task("q", 0, 21)]))
    assert booked(schedule) == {"p": ("a1", 3), "q": ("a1", 5)}


def test_an_arrival_goes_ahead_of_what_waits():
    tasks = [task("old", 5, 20, offered=False), task("new", 0, 9)]
    schedule = plan(problem([dock("a", 0, 2)], tasks, {"old": ("a1", 2)}))
    assert booked(schedule) == {"new": ("a1", 2), "old": ("a1", 4)}


def test_step_2_sheds_the_longest_to_the_next_vehicle():
    schedule = plan(problem([dock("a", 0, 0, 0)], CROWD))
    assert booked(schedule) == {"middle": ("a1", 0), "short": ("a1", 4), "long": ("a2", 0)}
    assert not schedule.handed_off


def test_what_the_last_vehicle_sheds_is_handed_off():
    schedule = plan(problem([dock("a", 0, 0), dock("b", 5, 0)], CROWD))
    assert booked(schedule) == {"middle": ("a1", 0), "short": ("a1", 4), "long": ("b1", 0)}
    assert schedule.handed_off == {"long": "a"}


def test_a_hand_off_is_appended_and_abandoned_if_it_does_not_fit_there():
    schedule = plan(problem([dock("a", 0, 0), dock("b", 5, 0)], [*CROWD, task("local", 5, 50)]))
    assert booked(schedule)["local"] == ("b1", 0)
    assert list(schedule.abandoned) == ["long"]


def test_hand_offs_go_in_the_order_shed():
    schedule = plan(problem([dock("a", 0, 99), dock("b", 5, 0)], [task("first", 0, 30), task("sooner", 0, 20)]))
    assert booked(schedule) == {"first": ("b1", 0), "sooner": ("b1", 4)}


def test_the_floe_being_placed_is_never_the_one_dropped_though_it_is_the_longest():
    schedule = plan(problem([dock("a", 0, 0)], [task("short", 0, 1), task("long", 10, 4)]))
    assert booked(schedule) == {"long": ("a1", 0)}


def test_a_vehicle_that_has_kept_nothing_passes_the_floe_on():
    assert booked(plan(problem([dock("a", 0, 9, 1)], [task("f", 0, 4)]))) == {"f": ("a2", 1)}


def test_a_failed_swap_leaves_the_vehicle_as_it_was():
    # Here s is five times the time away. Without `first`, `nearing` would take 27.75 h instead of 7.75 h.
    floes = [task("first", 5, 3), task("nearing", 30, 12, km_h=-2.5), task("last", 0, 15)]
    schedule = plan(problem([dock("a", 0, 0, 0, vehicle=spec(charge_w=250))], floes))
    assert booked(schedule) == {"first": ("a1", 0), "nearing": ("a1", 10), "last": ("a2", 0)}
