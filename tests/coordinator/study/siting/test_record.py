from collections import Counter

import numpy as np
import pytest
from msgspec.structs import replace

from coordinator.ice.fix import Fix
from coordinator.study.siting.record import DAY_S, HOUR_S, cut_record
from coordinator.study.straight_ice import generate
from coordinator.study.truth import true_floes
from tests.support import make_site

SITE = make_site()


def rng(seed=0):
    return np.random.default_rng(seed)


def southbound(name, time_s, east_km=0.0, diameter_m=500):
    return Fix(name, time_s, east_km, 25, diameter_m, 0.0, -0.3)


def tracks(days):
    """A floe every four hours, each seen every three hours for a day and a half; one in three passes by."""
    fixes = [
        Fix(f"T{n}", n * 4 * HOUR_S + step * 3 * HOUR_S, 15.0 if n % 3 == 0 else 1.0, 29 - 3 * step, 400 + n)
        for n in range(days * 6)
        for step in range(12)
    ]
    return sorted(fixes, key=lambda fix: fix.time_s)


def sizes(record, pool):
    """Floes are renamed in a scenario, so these tests tell them apart by size."""
    return {fix.diameter_m for s in record.scenarios(pool, 8, 99, rng()) for fix in record.fixes(s)[0]}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("tracked", [False, True])
def test_every_floe_is_on_exactly_one_side(tracked, seed):
    fixes = tracks(30) if tracked else [southbound(f"F{n}", n * HOUR_S, diameter_m=400 + n) for n in range(200)]
    record = cut_record(make_site(exact=not tracked), fixes, rng(seed))
    choosing, apart = sizes(record, record.choosing), sizes(record, record.kept_apart)
    assert record.tracked == tracked
    assert not choosing & apart
    assert choosing | apart == {fix.diameter_m for fix in fixes}
    assert 0.25 < len(apart) / len(choosing | apart) < 0.42


def test_tracked_ice_keeps_whole_tracks_at_their_own_times():
    fixes = tracks(30)
    record = cut_record(make_site(exact=False), fixes, rng())
    for scenario in record.scenarios(record.choosing, 8, 99, rng()):
        dealt = [replace(fix, floe=f"T{fix.diameter_m - 400}") for fix in record.fixes(scenario)[0]]
        names = {fix.floe for fix in dealt}
        assert set(dealt) == {fix for fix in fixes if fix.floe in names}


def test_scenarios_differ_and_keep_the_storms_and_the_load():
    ice = generate("storms", 1)
    record = cut_record(ice.site, ice.fixes, rng())
    scenarios = record.scenarios(record.choosing, 9, 99, rng())
    uses = Counter(block for scenario in scenarios for block, _ in scenario)
    assert len(set(scenarios)) == 9
    assert max(uses.values()) - min(uses.values()) <= 1
    for scenario in scenarios:
        fixes, origins = record.fixes(scenario)
        assert all(floe.deadline_s for floe in true_floes(ice.site, fixes).values())
        slots = [(fix.time_s - record.blocks[0].start_s + 1e-3) // record.block_s for fix in fixes]
        assert np.bincount(np.array(slots, int)).tolist() == [record.block_threats[block] for block, _ in scenario]
        assert len(origins) == len(fixes)


def test_a_scenario_runs_through_the_seasons_in_order():
    record = cut_record(SITE, [southbound(f"F{n}", n * DAY_S) for n in range(300)], rng())
    for scenario in record.scenarios(record.choosing, 30, 99, rng()):
        days = [record.blocks[block].start_s / DAY_S for block, _ in scenario]
        assert days[0] < 130 and days[-1] > 170


def test_a_break_in_the_record_is_not_taken_for_calm():
    fixes = [southbound(f"F{year}-{n}", year * 365 * DAY_S + n * HOUR_S) for year in range(2) for n in range(100)]
    assert cut_record(SITE, fixes, rng()).block_threats.all()


def test_one_block_of_threats_leaves_nothing_to_keep_apart():
    record = cut_record(SITE, [southbound("A", 0), southbound("B", 60)], rng())
    assert (record.choosing, record.kept_apart) == ((0,), ())


def test_ice_with_no_threat_is_refused():
    with pytest.raises(ValueError, match="no threat in the record: none of its 1 floes"):
        cut_record(SITE, [southbound("A", 0, east_km=12)], rng())
