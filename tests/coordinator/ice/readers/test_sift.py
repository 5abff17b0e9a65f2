import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from protocol.clock import format_time
from protocol.errors import InputError
from tests.coordinator.ice.readers.samples import ZDA, read, ttm, warned

HEADER = "floe,time,east_km,north_km,diameter_m\n"


def track(*fixes):
    """Each fix is (hour, east_km)."""
    return read(HEADER + "".join(f"A,{format_time(hour * 3600)},{east_km},0,100\n" for hour, east_km in fixes))


def easts(reading):
    return [fix.east_km for fix in reading.fixes]


@pytest.mark.parametrize("wrong", [{0}, {4}, {9}, {0, 1}, {3, 4, 5}, {2, 4, 6}])
def test_jumps_go_and_the_fixes_round_them_stay(wrong):
    reading = track(*((n, n + 700 * (n in wrong)) for n in range(10)))
    assert easts(reading) == [n for n in range(10) if n not in wrong]
    assert reading.skipped == len(wrong)
    assert warned(reading, f"line {min(wrong) + 2}: skipped", "m/s")


def test_of_two_fixes_that_exclude_each_other_the_one_on_the_track_stays():
    assert easts(track((0, 0), (1, 1), (1.1, 7), (2, 2), (3, 3))) == [0, 1, 2, 3]
    assert easts(track((0, 0), (1, 5), (1, 1), (2, 2))) == [0, 1, 2]


def test_a_buoy_that_was_moved_keeps_both_tracks():
    reading = track(*((n, n + 700 * (n >= 15)) for n in range(30)))
    assert (len(reading.fixes), reading.skipped) == (30, 0)
    assert warned(reading, "line 17", "kept")


def test_without_a_majority_nothing_is_rejected():
    reading = track((0, 0), (1, 700))
    assert easts(reading) == [0, 700]
    assert warned(reading, "jumps")


def test_noise_between_close_fixes_is_no_jump():
    assert track(*((n / 3600, 0.3 * (n % 2)) for n in range(10))).warnings == []


def test_rows_in_any_order_and_repeats():
    reading = track((2, 2), (0, 0), (2, 2), (1, 1), (0, 0))
    assert (easts(reading), reading.skipped) == ([0, 1, 2], 0)
    assert warned(reading, "2 repeated fixes")


def test_a_row_without_a_size_takes_its_own_floes():
    sizes = ("", 70, "", 90, "")
    reading = read(HEADER + "".join(f"A,2030-03-1{n},0,0,{size}\n" for n, size in enumerate(sizes)))
    assert ([fix.diameter_m for fix in reading.fixes], reading.warnings) == ([70, 70, 70, 90, 90], [])


def test_names_that_differ_only_in_case_are_pointed_out():
    assert warned(read(HEADER + "Alpha,2030-03-14,0,0,9\nalpha,2030-03-15,0,0,9\n"), "line 3", "two floes")


SEEDS = (
    "Buoy;Date;Time;Lat;Lon;Size (m);Speed (kn);Course\nA;14.03.30;605;76°30.6'N;4,25 W;1.250;0,4;90\n",
    "id,Year,Hour,Min,DOY,POS_DOY,east_km,north_km,area_km2\n7,2030,1,0,1.04,1.0,1,2,3\n",
    '{"features":[{"id":1,"properties":{"time":1899698700},"geometry":{"type":"Point","coordinates":[20,76]}}]}',
    f"2030-03-14 11:59:00 {ZDA[:-3]}\n{ttm()[:-3]}\n$RATLL,01,7605.4,N,02000.0,E,,120000,T,\n",
)
SCRAPS = st.sampled_from([*'",;\n.-:9 []{}\0²', "", "nan", "inf", "1e999", "9" * 30, "null", "\\ud800"])


@settings(max_examples=400, derandomize=True, deadline=None, database=None)
@given(st.sampled_from(SEEDS), st.lists(st.tuples(st.integers(0, 130), st.integers(0, 4), SCRAPS), max_size=3))
def test_damage_is_refused_or_read_as_sound_fixes(text, edits):
    for at, length, scrap in edits:
        text = text[:at] + scrap + text[at + length :]
    try:
        reading = read(text)
    except InputError as error:
        assert str(error).startswith("ice.csv")
        return
    for fix in reading.fixes:
        assert fix.floe.encode() and abs(fix.place_km) < 21_000 and 0 < fix.diameter_m <= 500_000
        assert format_time(fix.time_s) < "2201" and abs(fix.velocity_m_s or 0) <= 50
