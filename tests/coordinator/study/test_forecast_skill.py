from dataclasses import replace

import pytest

from coordinator.ice.readers import read_files
from coordinator.study.forecast_skill import forecast_skill
from coordinator.study.pack_ice import PackRecipe, pack_ice
from protocol.site.schema import Platform, Zones
from tests.coordinator.ice.drifters import EXACT, REAL, along, fix
from tests.support import HOUR_S, shared_path


def test_the_line_is_judged_by_later_fixes():
    # On x = t^2 / 100, a line through the last two hours is off by lead * (lead + 1) / 100.
    skills = forecast_skill(EXACT, along("a", lambda hour: 10 + hour**2 / 100 + 0j, range(11)))
    assert [(s.lead_h, s.cases, s.inside_share) for s in skills] == [(2, 8, None), (6, 4, None)]
    assert [s.line_median_km for s in skills] == pytest.approx([0.06, 0.42])
    assert [s.p95_km for s in skills] == pytest.approx([0.06, 0.42])


def test_leads_that_the_fixes_cannot_judge_are_left_out():
    assert forecast_skill(REAL, [fix("a", 0, 20, 0.1j)]) == []
    daily = along("a", lambda hour: 20 + 0.1j * hour, range(0, 120, 24))
    assert [skill.lead_h for skill in forecast_skill(REAL, daily)] == [24, 48]


def assert_skilful(skills):
    skills = [skill for skill in skills if skill.lead_h in (6, 24)]
    assert len(skills) == 2
    for skill in skills:
        assert skill.median_km < skill.line_median_km
        assert skill.p95_km < skill.line_p95_km
        assert 0.85 <= skill.inside_share <= 0.95


def test_it_beats_the_line_with_an_honest_spread_on_noisy_made_up_ice():
    site = replace(REAL, zones=Zones(400, 0.001))
    ice = pack_ice(site, 0, PackRecipe(hours=600, floes_per_100_km2=0.002, noise_m=100, difference=0.1))
    assert_skilful(forecast_skill(site, ice.seen, truth=ice.truth))


def test_it_beats_the_line_with_an_honest_spread_on_a_real_buoy():
    site = replace(REAL, platform=Platform("buoy", 87, 0), zones=Zones(5000, 0.001))
    fixes = read_files(site, [shared_path("data/iabp_300534063015400.csv")]).fixes
    assert_skilful(forecast_skill(site, [f for f in fixes if f.time_s < fixes[0].time_s + 45 * 24 * HOUR_S]))
