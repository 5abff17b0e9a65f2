import pytest

from coordinator.scheduling.problem import Booking
from coordinator.scheduling.reasons import explain, is_past_hope
from tests.coordinator.scheduling.round_numbers import dock, problem, spec, task
from tests.support import HOUR_S

FLOE = task("f", 5, 6)  # from a dock at 0, U is 04:00


def reason(docks, floe=FLOE, bookings=(), now_h=0):
    return explain(problem(docks, [floe], now_h=now_h), [floe], bookings)["f"]


@pytest.mark.parametrize(
    ("station", "words"),
    [
        (dock("a", 0, trouble="its link is down"), "At a, no vehicle can be used (its link is down)"),
        (dock("a", 0, 5), "it needs a launch by 01 Jan 04:00 UTC, but a1 is not back by then"),
        (dock("a", 0, 0, 1, kwh=2), "but a1 and a2 are not charged by then"),
        (dock("a", 0, 5, trouble="a2 has a fault"), "not back by then (a2 has a fault)"),
        (dock("a", 0, 0), "a1 would be ready, but the policy did not choose it"),
        (dock("a", 35, 0), "even a launch at once would be home too late"),
        (dock("a", 0, 0, vehicle=spec(battery_kwh=2)), "does not come within battery range"),
        (dock("a", 0, 0, vehicle=spec(battery_kwh=1)), "the scan alone takes more than a full battery"),
    ],
)
def test_it_says_what_stood_in_the_way(station, words):
    assert words in reason([station])


def test_it_names_the_sorties_that_go_first_and_no_later_ones():
    bookings = [Booking(name, "a", "a1", hours * HOUR_S) for name, hours in (("later", 7), ("q", 3), ("p", 0))]
    assert reason([dock("a", 0, 0, 9)], bookings=bookings).endswith(
        "p and q are booked first and a2 is not back by then"
    )


def test_it_says_when_the_window_closed():
    assert "home in time was at 01 Jan 04:00 UTC" in reason([dock("a", 0, 5)], now_h=5)


@pytest.mark.parametrize(("now_h", "expected"), [(3.9, False), (4.1, True)])
def test_a_floe_is_past_hope_once_its_last_window_has_closed(now_h, expected):
    assert is_past_hope(problem([dock("far", 20, 9), dock("a", 0, 9)], [FLOE], now_h=now_h), FLOE) is expected


def test_it_says_when_the_deadline_has_passed():
    assert "at 01 Jan 06:00 UTC, so it is too late" in reason([dock("a", 0, 7)], now_h=7)


def test_it_says_when_a_lease_leaves_no_time():
    assert "holds it until 01 Jan 07:00" in reason([dock("a", 0, 0)], task("f", 5, 6, not_before_s=7 * HOUR_S))


def test_on_a_large_site_it_names_the_nearest_stations():
    text = reason([dock(f"s{km}", km, 9) for km in range(20, 4, -1)])
    assert text.index("At s5,") < text.index("At s8,")
    assert "At s9," not in text
    assert text.endswith("12 more stations lie further from its path")
