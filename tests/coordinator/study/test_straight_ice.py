import pytest

from coordinator.ice.readers import read_files
from coordinator.study.straight_ice import RECIPES, generate, varied
from coordinator.study.truth import true_floes
from protocol.site.loader import load_site


@pytest.mark.parametrize("kind", RECIPES)
def test_every_floe_is_a_threat_known_from_its_one_fix(kind):
    scenario = generate(kind)
    floes = true_floes(scenario.site, scenario.fixes).values()
    assert len(floes) == RECIPES[kind].floes
    assert all(floe.first_fix_s == floe.known_s < floe.deadline_s for floe in floes)


def test_a_seed_fixes_the_ice_and_more_floes_only_extend_it():
    assert generate("storms", 3, floes=600).fixes[:300] == generate("storms", 3).fixes != generate("storms", 4).fixes


def test_the_load_is_the_recipes():
    fixes = generate("heavy", floes=3000).fixes
    assert len(fixes) / (fixes[-1].time_s - fixes[0].time_s) * 3600 == pytest.approx(3, rel=0.06)


def test_varied_scenarios_differ_in_layout():
    assert len({tuple(len(station.vehicles) for station in varied(seed, 1).site.stations) for seed in range(20)}) > 8


def test_the_files_hold_the_same_site_and_ice(tmp_path):
    scenario = varied(5, 40)
    site_path, floes_path = scenario.write(tmp_path)
    site = load_site(site_path)
    assert site.stations == scenario.site.stations
    for read, made in zip(read_files(site, [floes_path]).fixes, scenario.fixes, strict=True):
        assert (read.floe, read.time_s, read.diameter_m) == (made.floe, made.time_s, made.diameter_m)
        assert (read.place_km, read.velocity_m_s) == pytest.approx((made.place_km, made.velocity_m_s))
