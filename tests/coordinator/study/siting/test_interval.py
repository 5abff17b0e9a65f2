import numpy as np
import pytest

from coordinator.study.siting.interval import Tally, estimate_difference, estimate_loss, student_quantile


def tally(unscanned, threats=20, times=1):
    return Tally(np.array(unscanned, float) * times, np.full(len(unscanned), threats * times, float))


def loss(unscanned, times=1):
    return estimate_loss(tally(unscanned, times=times), np.full(len(unscanned), 20.0))


@pytest.mark.parametrize(("degrees", "tabulated"), [(2, 4.3027), (5, 2.5706), (7, 2.3646), (30, 2.0423)])
def test_student_quantiles(degrees, tabulated):
    assert student_quantile(degrees) == pytest.approx(tabulated, abs=1e-3)


def test_two_blocks_support_no_interval():
    assert loss([1, 3]) == (0.1, None)
    assert estimate_difference(tally([1, -3]), np.full(2, 20.0)) == (-0.05, None)


def test_dealing_the_same_blocks_again_adds_no_evidence():
    assert loss([1, 0, 4, 2], times=50).interval == pytest.approx(loss([1, 0, 4, 2]).interval)


def test_no_loss_in_a_short_record_leaves_room_for_some():
    low, high = loss([0] * 5).interval
    assert low == pytest.approx(0) and high > 3 / 100
    assert estimate_difference(tally([0] * 5), np.full(5, 20.0)).interval[1] > 1 / 100


def test_losses_that_come_together_widen_the_interval():
    assert np.ptp(loss([10, 0, 0, 0, 0]).interval) > 2 * np.ptp(loss([2] * 5).interval)


@pytest.mark.parametrize("blocks", [3, 5, 20])
def test_intervals_cover_the_truth_when_blocks_differ(blocks):
    rng = np.random.default_rng(blocks)
    intervals = [loss(rng.binomial(20, rng.beta(1, 9, blocks))).interval for _ in range(4000)]
    assert np.mean([low <= 0.1 <= high for low, high in intervals]) >= 0.94
