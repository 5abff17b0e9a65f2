import io
import math
import zipfile
from datetime import date, datetime, time

import openpyxl
import pytest

from coordinator.ice.geo import to_lat_lon, to_plane
from coordinator.ice.readers import delimited, formats, workbook, write_clean
from protocol.clock import parse_time
from tests.coordinator.ice.readers.samples import SITE, read, refusal, warned

PLAIN = (
    "floe,time,lat,lon,diameter_m\nBjørn,2030-03-14T06:05Z,76.125,19.5,1250\nB,2030-03-15T18:00Z,76.25,20.75,300.5\n"
)
SEMICOLONS = PLAIN.replace(",", ";")


def one(headings, cells, **options):
    reading = read(f"floe;time;{headings}\nA;2030-03-14T06:05Z;{cells}\n", **options)
    return reading.fixes[0], reading


def test_the_clean_form_in_km_is_read_exactly_and_keeps_its_order():
    text = "floe,time,east_km,north_km,speed_m_s,course_deg,diameter_m\n"
    reading = read(text + "Z,2030-03-01T00:00:00Z,29.989,-0.264,0.5,90,603\nA,2030-03-01T00:00:00Z,1,2,,,70\n")
    z, a = reading.fixes
    assert (z.floe, z.place_km, z.velocity_m_s, z.diameter_m) == ("Z", 29.989 - 0.264j, 0.5, 603)
    assert (a.floe, a.velocity_m_s, reading.warnings) == ("A", None, [])


@pytest.mark.parametrize(
    "saved",
    [
        *(PLAIN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")),
        *(PLAIN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", ",\n", "\n\n,,,,\n  \n")),
        *(PLAIN.replace(",", separator) for separator in (";", "\t", "|", "   ", " , ")),
        SEMICOLONS.replace(".", ","),
        SEMICOLONS.replace(".", ",").replace("1250", "1.250"),
        SEMICOLONS.replace(".", ",").replace("1250", "1\u00a0250"),
        PLAIN.replace("1250", '"1,250"'),
        PLAIN.replace("1250", "1.25 km"),
        PLAIN.rstrip(),
        "sep=:\n" + PLAIN.replace(":", "").replace(",", ":").replace("T0605Z", " 0605").replace("T1800Z", " 1800"),
        "Positions: time, latitude, longitude\nExported,2030-03-16\n\n" + PLAIN,
        "# a comment\n#" + PLAIN + "# the end\n",
        PLAIN.replace("\n", "\n,UTC,degrees_north,degrees_east,m\n", 1),
        PLAIN + PLAIN,
        "/" * 100 + "\n" + PLAIN,
        "```csv\n" + PLAIN + "```\n",
        "".join(f"| {line.replace(',', ' | ')} |\n" for line in PLAIN.replace("\n", "\n-,-,-,-,-\n", 1).splitlines()),
        PLAIN.replace("_m\n", "_m,notes\n").replace("1250", '1250,"ridged,\nold"').replace("300.5", "300.5,flat, wet"),
        PLAIN.replace("_m\n", "_m,notes\n").replace("1250", '1250,"unclosed'),
    ],
    ids=lambda saved: ascii(saved)[:60],
)
def test_a_table_reads_alike_however_it_was_saved(saved):
    reading = read(saved)
    assert (reading.fixes, reading.skipped) == (read(PLAIN).fixes, 0)


@pytest.mark.parametrize(
    "header",
    [
        "ICEBERG_NUMBER,SIGHTING_DATE,SIGHTING_LATITUDE,SIGHTING_LONGITUDE,SIZE (m)",
        "Buoy ID,Date/Time (UTC),Latitude (°N),Longitude [°E],Floe diameter [m]",
        "deviceName,gpsTimestamp,GPSLatitude,GPSLongitude,estimatedDiameterMetres",
        "buoyid,time_utc,lat_deg,lon_deg,length_m",
        "Target #,UTC,Lat.,Long.,Size in metres",
        "IMEI,Data Date (GMT),LAT,LNG,Equivalent diameter (m)",
        "Navn,Tidspunkt,Breddegrad,Lengdegrad,Diameter (m)",
    ],
)
def test_usual_headings(header):
    reading = read(header + PLAIN[PLAIN.index("\n") :])
    assert (reading.fixes, reading.warnings) == (read(PLAIN).fixes, [])


def test_a_guessed_encoding_is_said_and_can_be_set():
    data = PLAIN.replace("Bjørn", "Большая льдина").encode("cp1251")
    assert read(data).fixes[0].floe == "Большая льдина"
    assert warned(read(data), "line 2", "--encoding")
    assert read(data, encoding="koi8-r").fixes[0].floe == "Большая льдина".encode("cp1251").decode("koi8-r")
    assert "line 2: not ascii" in refusal(data, encoding="ascii")


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("lat;lon", "76.51;355.75"),
        ("lat;lon", "76,51;\u22124,25"),
        ("lat;lon", "76.51N;4.25 W"),
        ("lat;lon", "76°30.6'N;004°15'W"),
        ("lat;lon", "N 76° 30\u2032 36\u2033;W 4° 15\u2032 00\u2033"),
        ("lat;lon", "76 30,6;-4 15"),
        ("lat;lon", "76-30.6N;004-15.0W"),
        ("lat;lon", "76°30'.6 North;4d15m00s west"),
        ("lat;lon", "7630.600N;00415.000W"),
        ("lat;lon", "763036N;0041500W"),
        ("lat;N/S;lon;E/W", "7630.6;N;00415.0;W"),
        ("Lat deg;Lat min;;Lon deg;Lon min;", "76;30.6;N;4;15;W"),
        ("Lat;min;Lon;min", "76;30.6;-4;15"),
        ("Latitude (°N);Longitude (°W)", "76.51;4.25"),
        ("position", "76°30.6'N 004°15.0'W"),
        ("Lat/Lon", "76.51, -4.25"),
        ("WKT", "POINT (-4.25 76.51)"),
        ("Iridium Lat;Iridium Lon;GPS Lat;GPS Lon;Lat error", "70;0;76.51;-4.25;3"),
    ],
)
def test_ways_to_write_a_position(headings, cells):
    assert to_lat_lon(SITE.platform, one(headings, cells)[0].place_km) == pytest.approx((76.51, -4.25))


def test_range_and_bearing_count_from_the_platform():
    assert one("Range (nm);Bearing", "10;90")[0].place_km == pytest.approx(18.52)


def test_a_true_course_is_turned_onto_the_plane():
    fix, _ = one("lat;lon;speed_m_s;course_deg", "80;80;0.5;0")
    northwards = to_plane(SITE.platform, 80.0001, 80) - fix.place_km
    assert fix.velocity_m_s == pytest.approx(0.5 * northwards / abs(northwards), abs=0.002)
    assert fix.drift_east_m_s < -0.4


@pytest.mark.parametrize(
    ("headings", "cells", "velocity_m_s", "warning"),
    [
        ("Speed (kn);Course", "1;90", 1852 / 3600, None),
        ("SOG;COG", "1;180", -1852j / 3600, None),
        ("drift_speed_cm_s;drift_direction", "25;0", 0.25j, None),
        ("Speed;Heading", "1.8 km/h;90°", 0.5, None),
        ("speed_m_s;course_deg", "0;", 0, None),
        ("speed_m_s;course_deg", "-999;-999", None, None),
        ("wind_speed_m_s;wind_direction", "9;90", None, None),
        ("speed;course", "1;90", None, "--column 'speed=speed (kn)'"),
        ("speed_m_s;course_deg", "-1;90", None, "line 2: speed '-1'"),
    ],
)
def test_velocities(headings, cells, velocity_m_s, warning):
    fix, reading = one(f"east_km;north_km;diameter_m;{headings}", f"1;2;300;{cells}")
    assert fix.velocity_m_s == pytest.approx(velocity_m_s)
    assert warned(reading, warning) if warning else not reading.warnings


@pytest.mark.parametrize(
    ("headings", "cells", "diameter_m", "warning"),
    [
        ("Area (km²)", str(math.pi), 2000, None),
        ("radius_km", "1.5", 3000, None),
        ("Length (ft)", "1000", 304.8, None),
        ("diameter", "70", 70, "taken as metres"),
        ("area", "5000", 500, "no known unit"),
        ("diameter (px)", "70", 500, "no known unit"),
        ("SIZE", "MED", 500, "default_diameter_m"),
        ("diameter_m", "NaN", 500, "default_diameter_m"),
    ],
)
def test_sizes(headings, cells, diameter_m, warning):
    fix, reading = one(f"east_km;north_km;{headings}", f"1;2;{cells}")
    assert fix.diameter_m == pytest.approx(diameter_m)
    assert warned(reading, warning) if warning else not reading.warnings


def test_ice_floe_tracker_gives_its_area_in_km2_and_no_velocity():
    headings = "longitude;latitude;x_stere;area;axis_major_length;bearing;speed;area_km2;axis_major_length_km"
    fix, reading = one(headings, f"20;76.1;1;5005;90;357;0.02;{math.pi};22")
    assert (fix.diameter_m, fix.velocity_m_s, reading.warnings) == (pytest.approx(2000), None, [])


@pytest.mark.parametrize(
    ("headings", "cells", "named", "options"),
    [
        ("lat;Latitude;lon", "76;77;20", "--column lat=", {"columns": {"lat": "lat"}}),
        ("breadth;lon", "76;20", "--column lat=", {"columns": {"lat": "Breadth"}}),
        ("x;y", "20;76", "--column 'lon=x'", {"columns": {"lon": "x", "lat": "y"}}),
        ("east;north", "0;0", "--column 'east=east (km)'", {"columns": {"east": "east (m)", "north": "north (m)"}}),
        ("lat;lon (W)", "76;-20", "--column 'lon=lon (W) (E)'", {"columns": {"lon": "lon (W) (W) (E)"}}),
        ("lat;lon;diameter_m", "76;20;1,250", "--decimal", {"decimal": "."}),
    ],
)
def test_what_is_in_doubt_names_the_option_that_settles_it(headings, cells, named, options):
    assert named in refusal(f"floe;time;{headings}\nA;2030-03-14T06:05Z;{cells}\n")
    expected_km = to_plane(SITE.platform, 76, -20) if "(W)" in headings else 0
    assert one(headings, cells, **options)[0].place_km == pytest.approx(expected_km)


def test_a_single_buoy_takes_the_name_of_its_file():
    text = "time,lat,lon\n2030-03-14,76.1,20\n2030-03-15,76.2,20\n"
    reading = read(text, "in/buoy 7.csv")
    assert {fix.floe for fix in reading.fixes} == {"buoy 7"}
    assert warned(reading, "--floe")
    assert {fix.floe for fix in read(text, floe="X").fixes} == {"X"}


def test_many_floes_without_names_are_not_taken_for_one():
    assert "--column floe=" in refusal("time,lat,lon\n2030-03-14,76.1,20\n2030-03-14,76.2,20\n2030-03-14,76.3,20\n")


def test_row_numbers_are_not_floes():
    reading = read("id,time,lat,lon\n" + "".join(f"{n},2030-03-{n:02},76.1,20\n" for n in range(1, 25)))
    assert {fix.floe for fix in reading.fixes} == {"ice"}
    assert warned(reading, "count rows")


def test_a_record_key_beside_a_name_is_not_the_floe():
    reading = read("id,name,time,lat,lon\n81,T1,2030-03-14,76.1,20\n97,T1,2030-03-15,76.1,20\n")
    assert [fix.floe for fix in reading.fixes] == ["T1", "T1"]
    assert warned(reading, "--column floe=")


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("C,2030-03-14,-999,20,300", "latitude is missing"),
        ("C,2030-03-14,nan,20,300", "latitude is missing"),
        ("C,2030-03-14,96,20,300", "latitude '96' is not from -90 to 90"),
        ("C,2030-03-14,76 61.0,20,300", "not degrees and minutes"),
        ("C,2030-03-14,20E,76N,300", "not marked N or S"),
        ("C,2030-03-14,0,0,300", "0, 0"),
        ("C,2030-02-30,76,20,300", "time '2030-02-30'"),
        ("C,,76,20,300", "no time"),
        (",2030-03-14,76,20,300", "no floe"),
        ("C" * 121 + ",2030-03-14,76,20,300", "longer than 120"),
        ("C,2030-03-14,76,20,-5", "not the size of a floe"),
        ("C,2030-03-14,76,5,20,5,300", "7 cells under 5 headings"),
        ("C" * (delimited.MAX_LINE_CHARS + 1), "longer than"),
        ("C,2030-03-14,76,2", "cut off"),
    ],
    ids=lambda text: text[:30],
)
def test_a_bad_row_is_skipped_counted_and_placed(row, cause):
    reading = read(PLAIN + row)
    assert (len(reading.fixes), reading.skipped) == (2, 1)
    assert warned(reading, "ice.csv: line 4", cause)


def test_warnings_are_bounded():
    reading = read(PLAIN + "C,never,76,20,300\n" * 1000)
    assert reading.skipped == 1000
    assert len(reading.warnings) < 30
    assert "1000 lines skipped" in reading.warnings[-1]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (" \n", "ice.csv: the file is empty"),
        ("Dear all,\nno ice today\n", "line 1: not ice data"),
        (bytes(range(256)) * 4, "not ice data"),
        ("floe,lat,lon\nA,76,20\n", "line 1: no column for time"),
        ("floe,time,east_km\nA,2030-03-14,1\n", "no column for north_km"),
        ("floe,time,lat,lon\nA,noon,76,20\n", "line 2: time 'noon'"),
        (b"\xd0\xcf\x11\xe0", "save it as xlsx"),
        (b"PK\x03\x04cut", "damaged"),
    ],
    ids=lambda text: ascii(text)[:30],
)
def test_a_file_without_a_usable_row_is_refused(content, cause):
    assert cause in refusal(content)


def test_a_header_alone_is_an_empty_payload():
    reading = read("floe,time,lat,lon\n")
    assert (reading.fixes, reading.warnings) == ([], [])


def test_the_size_limit(monkeypatch):
    monkeypatch.setattr(formats, "MAX_FILE_BYTES", 50)
    assert "larger than" in refusal(PLAIN)


def xlsx(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


HEADER = ["Buoy", "Date", "Time", "Lat", "Lon", "Diameter (m)"]
ROW = [300234066894280, date(2030, 3, 14), time(6, 5), 76.125, "19,5", 603.125]


def test_a_workbook_with_a_cover_sheet_a_title_and_typed_cells():
    late = [7, datetime.fromisoformat("2030-03-15T00:00"), 1805, 76.1, 20, None, None, "a note"]
    reading = read(xlsx(Cover=[["Ice report"]], Log=[["March"], [], HEADER, ROW, [], late, [8, "soon"]]))
    assert [(fix.floe, fix.time_s, fix.diameter_m) for fix in reading.fixes] == [
        ("300234066894280", parse_time("2030-03-14T06:05"), 603.125),
        ("7", parse_time("2030-03-15T18:05"), 500),
    ]
    assert warned(reading, "sheet 'Log': row 7: skipped")


def test_each_sheet_is_read_unless_one_is_named():
    data = xlsx(North=[HEADER[1:], ROW[1:]], South=[HEADER[1:], ROW[1:]])
    assert [fix.floe for fix in read(data).fixes] == ["North", "South"]
    assert warned(read(data), "--sheet")
    assert len(read(data, sheet="south").fixes) == 1
    assert "it has 'North', 'South'" in refusal(data, sheet="West")


def test_a_workbook_that_unpacks_beyond_the_limit_is_refused(monkeypatch):
    file = io.BytesIO(xlsx(Log=[HEADER, ROW]))
    with zipfile.ZipFile(file, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", " " * 2_000_000)
    monkeypatch.setattr(workbook, "MAX_UNPACKED_BYTES", 1_000_000)
    assert "unpacks to more than 1 MB" in refusal(file.getvalue())


@pytest.mark.parametrize("marker", ["NaN", "N/A", "#N/A", "-999"])
def test_a_missing_value_marker_names_no_floe(marker):
    reading = read(f"floe,time,lat,lon\nA,2030-03-14,76.1,20\n{marker},2030-03-14,76.2,20\n")
    assert [fix.floe for fix in reading.fixes] == ["A"]
    assert warned(reading, "line 3", "no floe is named")


def test_a_floe_named_after_its_file_reads_back_whatever_the_name():
    fixes = read("time,east_km,north_km\n2030-03-14,1,2\n", source="unknown.csv").fixes
    write_clean(fixes, clean := io.StringIO())
    assert read(clean.getvalue()).fixes == fixes
    assert fixes[0].floe == "unknown"
