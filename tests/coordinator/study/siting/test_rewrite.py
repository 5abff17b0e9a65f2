import re
import tomllib

import pytest

from coordinator.study.siting.layout import Dock, present_layout, site_with
from coordinator.study.siting.rewrite import rewrite_site
from protocol.site.loader import parse_site
from tests.support import SITE_HEAD, site_text

TABLES = f"""# Surveyed in spring
{SITE_HEAD}
# On the shelf
[[station]]
name = "north"  # the first one
lat = 76.1  # from the survey
lon = 20.0
vehicles = [
    "ada",  # the old one
    "bo",
]

# Ada's line
[vehicles.ada]
port = "/dev/ttyUSB0"
battery_kwh = 4.5  # worn

[[station]]
name = "east"
east_km = 10  # by the wreck
north_km = 0
vehicles = ["cy", "di"]

[vehicles.cy]
port = "mqtt"

[vehicles.di]
port = "/dev/ttyUSB1"  # loose plug

# Ask before changing
[dispatch]
keel_limit_m = 17.50
# The end"""

INLINE = f"""station = [
    {{name = "north", lat = 76.1, lon = 20.0, vehicles = ["ada", "bo"]}},  # the first one
    {{name = "east", east_km = 10, north_km = 0, vehicles = ["cy", "di"]}},
]
vehicles = {{ada = {{port = "/dev/ttyUSB0", battery_kwh = 4.5}}, cy = {{port = "mqtt"}}}}  # ports
{SITE_HEAD}"""

DOTTED = TABLES.replace('[vehicles.cy]\nport = "mqtt"', '[vehicles]\ncy.port = "mqtt"  # radio\nbo = {baud = 9600}')


def rewritten(text, folder, docks, out="new.toml"):
    site = parse_site(text, folder / "site.toml")
    present = {dock.name: dock for dock in present_layout(site)}
    layout = tuple(present[key]._replace(vehicles=n) if key in present else Dock(key, n) for key, n in docks.items())
    return rewrite_site(text, site_with(site, layout), folder / out)


@pytest.mark.parametrize("text", [TABLES, INLINE, DOTTED], ids=["tables", "inline", "dotted"])
@pytest.mark.parametrize("docks", [{"north": 3, -2.5 + 7j: 2}, {"north": 1, "east": 1}, {1j: 1}], ids=range(3))
def test_every_comment_and_other_setting_is_kept(tmp_path, text, docks):
    new_text = rewritten(text, tmp_path, docks)
    old, new = tomllib.loads(text), tomllib.loads(new_text)
    assert all(comment in new_text for comment in re.findall("#.*", text))
    assert all(new[key] == old[key] for key in old.keys() - {"station", "vehicles"})
    assert [len(station["vehicles"]) for station in new["station"]] == list(docks.values())
    assert all(station.keys() == {"name", "east_km", "north_km", "vehicles"} for station in new["station"])
    staying = {name for station in new["station"] for name in station["vehicles"]}
    assert new.get("vehicles", {}) == {name: keys for name, keys in old["vehicles"].items() if name in staying}


def test_comments_stay_beside_what_they_describe(tmp_path):
    text = rewritten(TABLES, tmp_path, {"north": 3, 7j: 1})
    assert '# On the shelf\n[[station]]\nname = "north"  # the first one\n' in text
    assert '    "ada",  # the old one\n    "bo",\n    "north-1",\n' in text
    assert "# Ada's line\n[vehicles.ada]\n" in text
    assert "# east_km = 10  # by the wreck\n" in text
    assert text.endswith("# Ask before changing\n[dispatch]\nkeel_limit_m = 17.50\n# The end\n")
    assert "vehicles.cy" not in text


def test_a_second_study_leaves_nothing_of_the_first(tmp_path):
    again = rewritten(rewritten(site_text(), tmp_path, {7j: 1}), tmp_path, {8j: 1})
    assert again == rewritten(site_text(), tmp_path, {8j: 1}).replace("dock1", "dock2")


def test_relative_paths_still_lead_to_the_same_files_from_another_folder(tmp_path):
    extra = '\n[broker]\ntls_dir = "tls"  # ours\n'
    extra += '[[feed]]\nname = "a"\nsource = "in/ice"\n[[feed]]\nname = "b"\nsource = "mqtt"'
    text = TABLES.replace("/dev/ttyUSB1", "pty/di") + extra
    site = parse_site(rewritten(text, tmp_path, {"north": 2, "east": 2}, "plans/new.toml"))
    assert site.broker.tls_dir == "../tls"
    assert [feed.source for feed in site.feeds] == ["../in/ice", "mqtt"]
    assert [v.port for station in site.stations for v in station.vehicles] == [
        "/dev/ttyUSB0",
        None,
        "mqtt",
        "../pty/di",
    ]
