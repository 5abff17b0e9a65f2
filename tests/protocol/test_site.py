from pathlib import Path

import pytest

from protocol.clock import SiteClock
from protocol.errors import InputError
from protocol.site.loader import find_station, load_site, parse_site
from tests.support import make_site, site_text

GOOD = site_text()


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("speed_m_s", "sped_m_s", "vehicle: unknown key 'sped_m_s'; the nearest is 'speed_m_s'"),
        ("[zones]", "[zone]", "top level: unknown key 'zone'; the nearest is 'zones'"),
        ("east_km = 10", "east = 10", "station[2]: unknown key 'east'; the nearest is 'east_km'"),
        ("swath_m = 200", "", "vehicle: missing key `swath_m`"),
        ("speed_m_s = 2.0", "speed_m_s = 0", "vehicle.speed_m_s: Expected `float` >="),
        ("speed_m_s = 2.0", "speed_m_s = nan", "vehicle.speed_m_s"),
        ("speed_m_s = 2.0", 'speed_m_s = "fast"', "vehicle.speed_m_s: Expected `float`, got `str`"),
        ("reserve_percent = 20", "reserve_percent = 100", "vehicle.reserve_percent"),
        ("safety_radius_km = 5", "safety_radius_km = 50", "zones: safety_radius_km must be less than"),
        ('"east-1"', '"north-1"', "vehicle 'north-1': duplicate name"),
        ('name = "east"', 'name = "north"', "station 'north': duplicate name"),
        ('name = "east"', 'name = "east/#"', "station[2].name: a name is"),
        ('["east-1"]', "[]", "station[2].vehicles"),
        ("east_km = 10", "lat = 76.1", "station 'east': give either"),
        ("lat = 76.0", "lat = 76,0", "line 4"),
        ("[platform]", "format = 2\n[platform]", "format 2; this release reads format 1"),
        ("[platform]", "[vehicles.nort-1]\n[platform]", "vehicles.nort-1: no station lists that vehicle"),
        ("[platform]", "[vehicles.north-1]\nprot = 'x'\n[platform]", "the nearest is 'port'"),
        ("[platform]", "[clock]\nspeed = 60\n[platform]", "clock: a speed other than 1 needs"),
    ],
)
def test_a_mistake_is_named_with_its_place(old, new, cause):
    with pytest.raises(InputError) as raised:
        parse_site(GOOD.replace(old, new), Path("mine.toml"))
    assert str(raised.value).startswith("mine.toml: ")
    assert cause in str(raised.value)


def test_a_vehicle_may_differ_from_the_rest():
    site = make_site(extra='[vehicles.east-1]\nport = "mqtt"\nbattery_kwh = 9')
    (north,), (east,) = (station.vehicles for station in site.stations)
    assert (north.port, north.spec.battery_kwh) == (None, 6)
    assert (east.port, east.spec.battery_kwh, east.spec.speed_m_s) == ("mqtt", 9, 2)


def test_a_station_may_be_placed_by_latitude_and_longitude():
    site = parse_site(GOOD.replace("east_km = 0\nnorth_km = 10", "lat = 76.1\nlon = 20"))
    assert site.stations[0].place_km == pytest.approx(11.163j, abs=0.001)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, encoding, newline):
    path = tmp_path / "site.toml"
    path.write_bytes(GOOD.replace('"test"', '"Bjørnøya"').replace("\n", newline).encode(encoding))
    site = load_site(path)
    assert (site.platform.name, site.stations) == ("Bjørnøya", make_site().stations)


def test_no_break_spaces_from_a_pasted_page_are_spaces_except_in_quotes(tmp_path):
    (tmp_path / "site.toml").write_text(GOOD.replace('"test"', '"a b"').replace(" ", "\xa0"), encoding="utf-8")
    with pytest.raises(InputError, match="line 3"):
        parse_site((tmp_path / "site.toml").read_text(encoding="utf-8"))
    assert load_site(tmp_path / "site.toml").platform.name == "a\xa0b"


def test_a_missing_file_and_a_mistyped_station_are_named(tmp_path):
    with pytest.raises(InputError, match=r"nothing\.toml: No such file"):
        load_site(tmp_path / "nothing.toml")
    with pytest.raises(InputError, match="the nearest is 'north'"):
        find_station(make_site(), "North")


def test_a_clocks_start_file_counts_from_the_site_files_folder(tmp_path):
    (tmp_path / "site.toml").write_text(site_text(extra='[clock]\nsite_start_s = 5000\nstart_file = "go"'))
    (tmp_path / "go").write_text("1000")
    assert SiteClock(load_site(tmp_path / "site.toml").clock).now_s() > 5000
