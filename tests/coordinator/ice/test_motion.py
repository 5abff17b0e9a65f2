import numpy as np
import pytest

from coordinator.ice import motion
from coordinator.ice.regimes import REGIMES, forcing, mode_rates

RATES = mode_rates(78)
FORCING = forcing(REGIMES[1], 78)


@pytest.mark.parametrize("span_h", [0.05, 1, 30])
def test_the_gained_covariance_is_the_sum_over_many_small_shocks(span_h):
    steps = 4000
    carried = motion.transition(RATES, (np.arange(steps) + 0.5) * span_h / steps)[:, :, 1:]
    summed = (carried @ FORCING @ motion.adjoint(carried)).sum(0) * span_h / steps
    assert np.allclose(motion.stirred(RATES, FORCING, span_h), summed, rtol=1e-4, atol=1e-12)


def test_settled_velocities_stay_settled():
    settled, carry = motion.settled(RATES, FORCING), motion.transition(RATES, 7)
    after = carry @ settled @ motion.adjoint(carry) + motion.stirred(RATES, FORCING, 7)
    assert np.allclose(after[1:, 1:], settled[1:, 1:])


def test_the_loop_is_clockwise_in_the_north_and_takes_half_a_day_at_the_pole():
    assert 2 * np.pi / motion.inertial_turn_rad_h(90) == pytest.approx(-11.967, abs=0.001)
    assert motion.inertial_turn_rad_h(-60) == -motion.inertial_turn_rad_h(60)
