import json

import numpy as np
import pytest

from coordinator.ice.geo import to_lat_lon
from coordinator.study.siting import moves
from coordinator.study.siting.candidates import read_candidates
from coordinator.study.siting.keep_out import read_keep_out
from coordinator.study.siting.layout import Dock, Fleet, fleet_of, site_with
from coordinator.study.siting.record import cut_record
from coordinator.study.siting.rules import make_rules
from coordinator.study.straight_ice import generate
from protocol.errors import InputError
from protocol.site.schema import Platform
from tests.support import make_site

SITE = make_site({"north": (0, 10, 2), "east": (10, 0, 1)})


def ring_of(*places_km):
    return [to_lat_lon(SITE.platform, place_km)[::-1] for place_km in (*places_km, places_km[0])]


def keep_out(tmp_path, *rings, platform=SITE.platform):
    path = tmp_path / "out.geojson"
    feature = {"type": "Feature", "properties": None, "geometry": {"type": "Polygon", "coordinates": rings}}
    path.write_text(json.dumps({"type": "FeatureCollection", "features": [feature]}), encoding="utf-8-sig")
    return read_keep_out(platform, [path])


def test_a_keep_out_covers_its_inside_but_not_its_hole(tmp_path):
    area = keep_out(tmp_path, ring_of(0, 10, 10 + 10j, 10j), ring_of(4 + 4j, 6 + 4j, 6 + 6j, 4 + 6j))
    assert area.covers([2 + 2j, 5 + 5j, -1 + 2j]).tolist() == [True, False, False]


@pytest.mark.parametrize("east_deg", [-179.8, 180.2])
def test_a_keep_out_may_cross_the_date_line(tmp_path, east_deg):
    ring = [[179.8, 74.9], [east_deg, 74.9], [east_deg, 75.1], [179.8, 75.1]]
    area = keep_out(tmp_path, ring, platform=Platform("x", 75, 180))
    assert area.covers([-3, 3, 9, -9]).tolist() == [True, True, False, False]


def test_a_keep_out_may_circle_the_pole(tmp_path):
    area = keep_out(tmp_path, [[0, 89.9], [120, 89.9], [-120, 89.9]], platform=Platform("x", 89.8, 0))
    assert area.covers([0, 20j, 30j, 40j]).tolist() == [False, True, True, False]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("{", "line 1: not GeoJSON"),
        ("[" * 100_000, "nested too deeply"),
        ('{"type": "FeatureCollection", "features": []}', "holds no polygon"),
        ('{"type": "LineString", "coordinates": [[0, 0], [1, 1]]}', "expected a Polygon"),
        ('{"type": "Polygon", "coordinates": [[[5e5, 8e6], [6e5, 8e6], [6e5, 9e6]]]}', "WGS 84"),
        ('{"type": "Polygon", "coordinates": [[[0, 0], [1, NaN], [1, 0]]]}', "WGS 84"),
        ('{"type": "Polygon", "coordinates": [[0, 0], [1, 1], [1, 0]]}', "a position must be"),
        ('{"type": "Polygon", "coordinates": [[[0, 0], [1, 1], [0, 0]]]}', "three different positions"),
    ],
    ids=range(8),
)
def test_a_bad_keep_out_is_refused(tmp_path, text, cause):
    (path := tmp_path / "out.geojson").write_text(text)
    with pytest.raises(InputError, match=f"out.geojson: .*{cause}"):
        read_keep_out(SITE.platform, [path])


LAT, LON = to_lat_lon(SITE.platform, 3.5 - 4j)
POINT = {
    "type": "Feature",
    "properties": {"name": "bank"},
    "geometry": {"type": "Point", "coordinates": [LON, LAT, -80]},
}


@pytest.mark.parametrize(
    "data",
    [
        b"name,east_km,north_km\nbank,3.5,-4\n\n",
        "Name;East_km;North_km;Note\r\nbank;3,5;-4;gr\u00e5 leire\r\n".encode("cp1252"),
        f"latitude\tlongitude\tname\n{LAT}\t{LON}\tbank".encode("utf-16"),
        json.dumps(POINT).encode(),
    ],
    ids=["plain", "spreadsheet", "degrees", "geojson"],
)
def test_candidates_are_read_however_they_were_saved(tmp_path, data):
    (path := tmp_path / "places").write_bytes(data)
    assert read_candidates(SITE.platform, path) == [Dock(3.5 - 4j, 0, "bank")]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x,y\n1,2\n", "line 1: needs the columns"),
        ("east_km,north_km\n", "lists no candidate"),
        ("east_km,north_km\n1,2\n3,nan\n", "line 3: north_km 'nan' is not a number"),
        ("east_km,north_km\n1,5,2,5\n", "line 2: more cells than headings"),
        ("east_km,north_km\n9000,2\n", "line 2: more than 5000 km"),
        ("lat,lon\n95,20\n", "line 2: lat 95 is not between"),
    ],
)
def test_a_bad_list_of_candidates_is_refused(tmp_path, text, cause):
    (path := tmp_path / "places.csv").write_text(text)
    with pytest.raises(InputError, match=f"places.csv: {cause}"):
        read_candidates(SITE.platform, path)


@pytest.mark.parametrize("listed", [None, [Dock(complex(east, 7), 0) for east in range(-12, 13, 3)]])
def test_no_start_or_move_breaks_a_rule(tmp_path, listed):
    area = keep_out(tmp_path, ring_of(-1, -20, -20 + 20j, -1 + 20j))
    rules = make_rules(SITE, ["north"], listed, 12, area, max_per_dock=3)
    rng = np.random.default_rng(0)
    layout = moves.facing_the_ice(cut_record(SITE, generate("onesided").fixes, rng), rules, Fleet(4, 9), 11)
    seen = set()
    for _ in range(400):
        seen.add(layout)
        places_km = [dock.place_km for dock in layout]
        assert fleet_of(layout) == (4, 9) and len(set(places_km)) == 4
        assert max(map(abs, places_km)) <= 12 and not area.covers(places_km).any()
        assert all(1 <= dock.vehicles <= 3 for dock in layout)
        assert any(dock.name == "north" and dock.place_km == 10j and dock.vehicles >= 2 for dock in layout)
        assert listed is None or set(places_km) <= {10j, 7j, 3 + 7j, 6 + 7j, 9 + 7j}
        assert rules.allows(layout)
        layout = moves.neighbour(layout, rules, 4, rng)
    assert len(seen) > 50


def test_new_docks_and_vehicles_never_take_a_name_in_use():
    site = make_site({"dock1": (0, 10, 2), "dock2": (10, 0, 1)})
    new = site_with(site, (Dock(3j, 1), Dock(10 + 0j, 2, "dock2")))
    names = [(station.name, [vehicle.name for vehicle in station.vehicles]) for station in new.stations]
    assert names == [("dock2", ["dock2-1", "dock2-2"]), ("dock3", ["dock3-1"])]
