import json

import pytest

from coordinator.ice.geo import to_plane
from protocol.clock import parse_time
from tests.coordinator.ice.readers.samples import SITE, read, refusal, warned

TIME = "2030-03-14T06:05:00Z"


def point(coordinates=(19.5, 76.125), **properties):
    return {"type": "Feature", "geometry": {"type": "Point", "coordinates": coordinates}, "properties": properties}


def collection(*features, **members):
    return json.dumps({"type": "FeatureCollection", "features": features, **members})


@pytest.mark.parametrize(
    "text",
    [
        collection(point(UnitName="T1", SerialNumber=3004, CET="2030-03-14 07:05:00", UTC=TIME) | {"id": 9}),
        collection(point((19.5, 76.125, 3.0), name="T1", timestamp=1899698700000, speed=None, tags=["x"])),
        collection(point(device={"id": "T1"}, date="14 Mar 2030", time=605, lat=0, lon=0)),
        collection(point(time=TIME) | {"id": "T1"}),
        json.dumps(point(id="T1", time=TIME)),
        "\x1e" + json.dumps(point(id="T1", time=TIME)) + "\n\x1e" + json.dumps(point(id="T1", time=TIME)),
        json.dumps([{"buoy": "T1", "time": TIME, "position": {"lat": 76.125, "lon": 19.5}}]),
        collection(point(id="T1", time=TIME), crs={"properties": {"name": "urn:ogc:def:crs:OGC:1.3:CRS84"}}),
    ],
    ids=range(8),
)
def test_points_as_trackers_write_them(text):
    (fix,) = read(text).fixes
    assert (fix.floe, fix.time_s, fix.place_km) == ("T1", parse_time(TIME), to_plane(SITE.platform, 76.125, 19.5))


def test_a_projected_file_is_turned_into_degrees():
    text = collection(point((0, 0), id="T1", time=TIME), crs={"properties": {"name": "urn:ogc:def:crs:EPSG::3413"}})
    assert read(text).fixes[0].place_km == pytest.approx(to_plane(SITE.platform, 90, 0))


def test_a_line_with_a_time_for_each_point_is_a_track():
    line = point(name="T1", time="2030-01-01", coordTimes=[TIME, "2030-03-15T06:05:00Z"])
    line["geometry"] = {"type": "LineString", "coordinates": [[20, 76.1], [20, 76.2]]}
    assert [fix.time_s - parse_time(TIME) for fix in read(collection(line)).fixes] == [0, 86_400]


def test_numbered_features_of_one_buoy_are_one_floe():
    features = (point(time=f"2030-03-{n}") | {"id": n} for n in (14, 15))
    assert [fix.floe for fix in read(collection(*features), "buoy.json").fixes] == ["buoy", "buoy"]


def test_what_is_no_point_is_skipped_and_placed():
    good = point(name="T1", time=TIME)
    polygon = good | {"geometry": {"type": "Polygon", "coordinates": []}}
    reading = read(collection(good, polygon, good | {"geometry": None}, 7, point([], name="T1", time=TIME)))
    assert (len(reading.fixes), reading.skipped) == (1, 4)
    assert warned(reading, "feature 2", "Polygon")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (collection(point(name="T1", time=TIME))[:-9], "line 1, column"),
        ('{"a":' * 100_000, "nested too deeply"),
        (collection(point(name="T1")), "no column for time"),
        (collection(point(time=TIME), crs={"properties": {"name": "local grid"}}), "crs"),
    ],
    ids=range(4),
)
def test_refusals(text, cause):
    assert cause in refusal(text)


def test_a_number_keeps_its_point_where_the_sites_tables_have_decimal_commas():
    text = collection(point(id="T1", time=TIME, diameter_m=312.125), point(id="T2", time=TIME, diameter_m="312,125"))
    assert [fix.diameter_m for fix in read(text, decimal=",").fixes] == [312.125, 312.125]
