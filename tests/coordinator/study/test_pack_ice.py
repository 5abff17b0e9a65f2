from dataclasses import replace

import numpy as np
import pytest

from coordinator.study.pack_ice import PackRecipe, pack_ice
from tests.coordinator.ice.drifters import REAL
from tests.support import HOUR_S

SHORT = PackRecipe(hours=24, start_s=0)


def day_moves_km(fixes):
    starts_km = {fix.floe: fix.place_km for fix in fixes if fix.time_s == 0}
    return np.array([f.place_km - starts_km[f.floe] for f in fixes if f.time_s == 24 * HOUR_S and f.floe in starts_km])


def test_a_seed_gives_the_same_ice_in_range_and_clear_of_the_platform():
    ice = pack_ice(REAL, 4, SHORT)
    assert ice == pack_ice(REAL, 4, SHORT) != pack_ice(REAL, 5, SHORT)
    assert ice.seen == ice.truth
    assert max(abs(fix.place_km) for fix in ice.truth) <= 30
    assert min(abs(fix.place_km) for fix in ice.truth if fix.time_s == 0) > 15
    assert day_moves_km(ice.truth).std() < 1e-9


def test_noise_leaves_the_truth_alone():
    ice = pack_ice(REAL, 4, replace(SHORT, noise_m=100))
    assert ice.truth == pack_ice(REAL, 4, SHORT).truth
    assert np.std([seen.east_km - true.east_km for true, seen in zip(*ice, strict=True)]) == pytest.approx(0.1, rel=0.1)


def test_neighbours_differ_by_the_given_share():
    moves_km = day_moves_km(pack_ice(REAL, 4, replace(SHORT, difference=0.1)).truth)
    assert moves_km.std() / abs(moves_km.mean()) == pytest.approx(0.1, rel=0.25)
