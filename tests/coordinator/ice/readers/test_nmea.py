from datetime import date

import pytest

from coordinator.ice.geo import to_plane
from coordinator.ice.readers import read_files
from protocol.clock import format_time
from tests.coordinator.ice.readers.samples import SITE, ZDA, read, refusal, sentence, ttm, warned

NOON = "2030-03-14T12:00:00Z"


def log(*lines, **options):
    return read("".join(f"{line}\r\n" for line in lines).encode("latin-1"), "radar.log", **options)


def floes(reading):
    return [fix.floe for fix in reading.fixes]


@pytest.mark.parametrize(("unit", "km"), [("N", 1.852), ("K", 1), ("S", 1.609344)])
def test_the_unit_holds_for_distance_and_speed(unit, km):
    (fix,) = log(ZDA, ttm(distance=10, bearing=90, speed=0.9, course=270, unit=unit)).fixes
    assert (fix.place_km, fix.velocity_m_s) == pytest.approx((10 * km, -0.25 * km))
    assert (fix.floe, format_time(fix.time_s)) == ("RA01-20300314T120000", NOON)


@pytest.mark.parametrize(
    "heading", ["HEHDT,90.0,T", "HETHS,90.0,A", "RAOSD,90.0,A,0,P,0,P,,,N", "HCHDG,98.0,2.0,E,10.0,W", "VWVHW,90,T,,M"]
)
def test_a_relative_bearing_counts_from_the_heading_and_a_relative_course_from_north(heading):
    (fix,) = log(ZDA, sentence(heading), sentence("RATTM,02,12,90,R,1.8,180,R,,,K,,T,,120000,A")).fixes
    assert (fix.place_km, fix.velocity_m_s) == pytest.approx((-12j, -0.5j))


def test_a_relative_bearing_needs_a_valid_heading():
    lines = (ZDA, sentence("HETHS,10.0,V"), ttm(bearing=90, reference="R"))
    assert "line 3" in refusal("\n".join(lines))
    assert "--heading" in refusal("\n".join(lines))
    assert log(*lines, heading_deg=180).fixes[0].place_km == pytest.approx(-10)


@pytest.mark.parametrize("line", [ttm(status="Q", speed=0), ttm(speed="", course="")])
def test_a_target_being_acquired_has_no_velocity(line):
    assert log(ZDA, line).fixes[0].velocity_m_s is None


def test_tll_gives_the_position_and_ttm_of_the_same_moment_the_velocity():
    tll = sentence("RATLL,01,7605.400,N,02000.000,E,,120000,T,")
    (fix,) = log(ZDA, tll, ttm(distance=10.05, speed=1.8)).fixes
    assert (fix.place_km, fix.velocity_m_s) == pytest.approx((to_plane(SITE.platform, 76.09, 20), -0.5j))


UNTIMED = sentence("RATTM,01,10,0,T,0.5,180,T,,,K,Bjørn,T,")


@pytest.mark.parametrize(
    "lines",
    [
        (ttm(), sentence("GPZDA,120005,14,03,2030,,")),
        (sentence("GPRMC,115959,A,7600.0,N,02000.0,E,0,0,140330,,"), ttm()),
        (sentence("GPRMC,000001,V,,,,,,,060180,,"), ZDA, ttm()),
        (ZDA, sentence("GPGGA,120000,7600.0,N,02000.0,E,1,08,1,10,M,,M,,"), UNTIMED),
        (ZDA + ttm(),),
        (ZDA, "\0\xff" + ttm()),
        (ZDA, ttm()[:-3]),
        (ZDA, sentence("RATTM, 1,10.000000,0.000000,,0.50,180.0,T, , ,K,ARPA 1,T, ,120000")),
        (ZDA, "!AIVDM,1,1,,A,13u?etPv2;0n:dDPwUM1U1Cb069D,0*24", sentence("PGRME,1,M"), "# comment", ttm()),
        ("\\s:RA0001,c:1899720000*00\\" + UNTIMED,),
        ("\\c:1899720000000*00\\" + UNTIMED,),
        ("1899720000000;N;" + UNTIMED,),
        (UNTIMED + ",1899720000",),
        ("2030-03-14T12:00:00.000Z " + UNTIMED,),
        ("[2030-03-14 14:00:02] " + ttm(),),
        ("time,sentence", f'03/14/2030,12:00:00.000,"{UNTIMED}"'),
        ("2030-03-14 13:59:00 " + ZDA, "2030-03-14 14:00:00 " + UNTIMED),
        ("01/02/2030 13:59:00 " + ZDA, "01/02/2030 14:00:00 " + ttm()),
        ("11:59:00.1 " + ZDA, "12:00:01.5 " + ttm()),
    ],
    ids=range(19),
)
def test_logs_as_loggers_write_them(lines):
    reading = log(*lines)
    assert [(format_time(fix.time_s), fix.place_km) for fix in reading.fixes] == [(NOON, pytest.approx(10j))]
    assert reading.skipped == (lines[0] == "time,sentence")


def test_midnight_is_crossed_both_ways():
    lines = (sentence("GPZDA,235950,31,12,2030,,"), ttm(1, time="000005"), ttm(2, time="235958"))
    assert [format_time(fix.time_s) for fix in log(*lines).fixes] == ["2030-12-31T23:59:58Z", "2031-01-01T00:00:05Z"]


def test_a_log_without_a_date_needs_the_option():
    assert "--date" in refusal(ttm())
    assert format_time(log(ttm(), date=date(2030, 3, 14)).fixes[0].time_s) == NOON


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (ttm(2)[:-2] + "00", "wrong checksum"),
        (ttm(2)[:20], "cut off"),
        (ttm(2)[:-1], "cut off"),
        (ttm(2, distance="nan"), "distance"),
        (ttm(2, time="457362"), "time of day"),
        (ttm(2, unit="X"), "unit"),
        (sentence("RATLL,02,7661.0,N,02000.0,E,,120000,T,"), "position"),
        ("$RATTM," + "9" * 2000, "longer than"),
    ],
    ids=range(8),
)
def test_a_bad_sentence_is_dropped_and_counted(line, cause):
    reading = log(ZDA, line, ttm())
    assert (len(reading.fixes), reading.skipped) == (1, 1)
    assert warned(reading, "radar.log: line 2", cause)


def test_a_number_that_is_used_again_is_a_new_floe():
    lost = log(ZDA, ttm(), ttm(status="L", time="120010"), ttm(distance=10.6, time="120100"))
    unannounced = log(ZDA, ttm(), ttm(bearing=90, time="120100"), ttm(bearing=90, time="120200"))
    assert floes(lost) == ["RA01-20300314T120000", "RA01-20300314T120100"]
    assert floes(unannounced) == ["RA01-20300314T120000", "RA01-20300314T120100", "RA01-20300314T120100"]


def test_a_lost_target_that_is_found_where_it_should_be_is_the_same_floe():
    assert len(set(floes(log(ZDA, ttm(), ttm(status="L", time="120010"), ttm(time="120100"))))) == 1


def test_a_tll_after_the_ttm_does_not_cost_a_lost_target_its_drift():
    tll = sentence("RATLL,01,7605.375,N,02000.000,E,,120000,T,")
    lines = ttm(speed=1.5), tll, ttm(status="L", time="120010"), ttm(distance=8.5, time="130000")
    assert floes(log(ZDA, *lines)) == ["RA01-20300314T120000"] * 2


def test_one_wild_plot_makes_no_floe():
    reading = log(ZDA, ttm(), ttm(bearing=90, time="120003"), ttm(time="120006"))
    assert floes(reading) == ["RA01-20300314T120000"] * 2
    assert warned(reading, "line 3", "jumps")


def test_a_target_carries_over_from_one_log_to_the_next(tmp_path):
    for name, time in (("a", "120000"), ("b", "130000")):
        (tmp_path / name).write_text(f"{ZDA}\n{ttm(time=time)}\n")
    assert floes(read_files(SITE, [tmp_path / "a", tmp_path / "b"])) == ["RA01-20300314T120000"] * 2


def test_a_radar_that_is_elsewhere_is_pointed_out():
    assert warned(log(sentence("GPRMC,115959,A,7700.0,N,02000.0,E,0,0,140330,,"), ttm()), "112 km from the platform")
