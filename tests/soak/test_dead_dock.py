from coordinator.study.straight_ice import generate
from tests.soak.dead_dock import count_unscanned, without


def test_a_dock_that_dies_on_the_first_day_costs_little_more_than_never_having_it():
    scenario = generate("steady", floes=160)
    dead, threats = count_unscanned(scenario.site, scenario.fixes, "edd", dying="dock01")
    absent, _ = count_unscanned(without(scenario.site, "dock01"), scenario.fixes, "edd")
    assert 0 < absent < threats / 3
    assert abs(dead - absent) <= 0.05 * threats
