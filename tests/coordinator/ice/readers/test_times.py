from datetime import date

import pytest

from protocol.clock import format_time
from tests.coordinator.ice.readers.samples import read, refusal, warned


def table(headings, *rows):
    return f"floe;{headings};lat;lon;diameter_m\n" + "".join(f"F{n};{row};76;20;9\n" for n, row in enumerate(rows))


def times(headings, *rows, **options):
    reading = read(table(headings, *rows), **options)
    return [format_time(fix.time_s) for fix in sorted(reading.fixes, key=lambda fix: fix.floe)]


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        *(
            ("time", text)
            for text in (
                *("2030-03-14 06:05", "2030-03-14T07:05:00+01:00", "2030-03-14T02:35-0330", "2030-03-14 06:05:00 UTC"),
                *("2030-03-14 08:05 GMT+2", "2030-03-14 07:05 CET", "2030/3/14 6:05", "2030-03-14T06:05:00.000000000Z"),
                *("14/03/2030 06:05", "3/14/2030 6:05:00 AM", "3/14/30 6:05", "14.03.30 06:05", "14.03.2030 06.05"),
                *("14-Mar-30 06:05", "March 14th, 2030 at 6:05 a.m.", "14 MAR 2030 0605Z", "14MAR2030:06:05:00"),
                *("Thu, 14 Mar 2030 06:05:00 GMT", "Thu Mar 14 06:05:00 UTC 2030", "14. mars 2030 kl. 06:05"),
                *("Thu Mar 14 2030 07:05:00 GMT+0100 (Central European Time)", "06:05 14/03/2030", "2030-Mar-14 06:05"),
                *("20300314T060500Z", "20300314 0605", "203003140605", "20300314060500", "2030-073T06:05"),
                *("1899698700", "1899698700.0", "1899698700000", "1.8996987e9", "47556.253472222", "140605Z MAR 30"),
                "2030:03:14 06:05:00",
            )
        ),
        *(
            ("date;time", f"2030-03-14;{clock}")
            for clock in ("605", "0605", "605.0", "060500", "6:05", "06h05", "0605Z", "7:05+01", "06.05", "0.2534722")
        ),
        ("date;time", "2030-03-14 00:00:00;1899-12-30 06:05:00"),
        ("date;time", "20300314;6:05:00 AM"),
        ("date;Time (UTC-3)", "14 March 2030;03:05"),
        ("date;time;Time zone", "2030-03-14;07:05;+01:00"),
        ("Local time;Time (UTC)", "2030-03-14 09:05;2030-03-14 06:05"),
        ("CET;UTC", "2030-03-14 07:05;2030-03-14 06:05"),
        ("Received time;GPS time", "2030-03-15 00:00;2030-03-14 06:05"),
        ("Data date;Received time", "2030-03-14 06:05;2030-03-15 00:00"),
        ("ICEBERG_YEAR;SIGHTING_DATE;SIGHTING_TIME", "2031;3/14/2030;605"),
        ("Year;Month;Day;Hour;Minute;Second", "2030;3;14;6;5;0"),
        ("YY;MM;DD;hh;mm", "30;03;14;06;05"),
        ("year;month;day;time", "2030;Mar;14;06:05"),
        ("Date;Hora", "2030-03-14;6:05"),
        ("Date;Report time", "2030-03-14;605"),
        ("Est. time", "2030-03-14 06:05"),
        ("Time EST", "2030-03-14 01:05"),
        ("created_at", "2030-03-14 06:05"),
        ("Year;DOY;Ts", "2030;73.25347;-14"),
        ("date;hour", "2030-03-14;0605"),
        ("Year;DOY", "2030;73.25347"),
        ("Year;Day of year;Time", "2030;73;605"),
        ("Year;Julian day;Hour;Min", "2030;73;6;5"),
        ("Year;Hour;Min;DOY;POS_DOY", "2030;8;0;73.3333;73.25347"),
        ("time (hours since 2030-03-14 00:05)", "6"),
    ],
)
def test_ways_to_write_a_time(headings, cells):
    assert times(headings, cells) == ["2030-03-14T06:05:00Z"]


def test_afternoon_and_midnight():
    assert times("time", "3/14/2030 12:10 AM", "3/14/2030 12:10 PM", "3/14/2030 6 pm", "3/14/2030 24:00") == [
        *("2030-03-14T00:10:00Z", "2030-03-14T12:10:00Z", "2030-03-14T18:00:00Z", "2030-03-15T00:00:00Z")
    ]


@pytest.mark.parametrize(("other", "expected"), [("1805", "00:05:00"), ("180500", "00:00:05"), ("18", "05:00:00")])
def test_a_bare_number_is_read_as_the_rest_of_its_column_is(other, expected):
    assert times("date;time", "2030-03-14;5", f"2030-03-14;{other}")[0] == f"2030-03-14T{expected}Z"


def test_a_buoy_position_from_the_old_year_stays_there():
    rows = ("2031;1;0;1.0417;365.75", "2031;2;0;1.0833;1.0000")
    assert times("Year;Hour;Min;DOY;POS_DOY", *rows) == ["2030-12-31T18:00:00Z", "2031-01-01T00:00:00Z"]


def test_one_date_settles_the_order_for_its_whole_column():
    assert times("date", "01/02/2030", "13/02/2030")[0] == "2030-02-01T00:00:00Z"
    assert times("date", "01/02/2030", "01/13/2030")[0] == "2030-01-02T00:00:00Z"
    assert times("Date (mm/dd/yyyy)", "01/02/2030") == ["2030-01-02T00:00:00Z"]
    assert times("date", "02/02/2030") == ["2030-02-02T00:00:00Z"]


@pytest.mark.parametrize("rows", [("01/02/2030", "02/02/2030"), ("13/02/2030", "02/13/2030"), ("01-02-30",)])
def test_day_and_month_are_never_guessed(rows):
    message = refusal(table("date", *rows))
    assert "--date-order" in message
    assert "line" in message


@pytest.mark.parametrize(("order", "day"), [("dmy", "2003-02-01"), ("mdy", "2003-01-02"), ("ymd", "2001-02-03")])
def test_the_option_settles_the_order(order, day):
    assert times("date", "01/02/03", date_order=order) == [f"{day}T00:00:00Z"]


@pytest.mark.parametrize(
    ("headings", "cells", "option"),
    [
        ("date", "01.02.2030", "--date-order"),
        ("date", "14/03/30", "--date-order ymd"),
        ("Local time", "2030-03-14 06:05", "(UTC+1)"),
        ("time", "2030031406", "(unix)"),
        ("date;time", "2030-03-14;6", "(hhmm)"),
    ],
)
def test_a_convention_that_was_relied_on_is_said(headings, cells, option):
    assert warned(read(table(headings, cells)), option)


@pytest.mark.parametrize(("headings", "cells"), [("time", "06:05"), ("DOY", "73.25347")])
def test_a_missing_date_comes_from_the_option(headings, cells):
    assert "--date" in refusal(table(headings, cells))
    assert times(headings, cells, date=date(2030, 3, 14)) == ["2030-03-14T06:05:00Z"]


@pytest.mark.parametrize(
    "cells", ["2030-03-14;", "2030-03-14;2575", "2030-03-14;06:05 XYZ", "2030-03-14;06:05+99", ";0605", "Mar 14;0605"]
)
def test_half_a_time_is_a_bad_row(cells):
    assert read(table("date;time", "2030-03-14;1200", cells)).skipped == 1
