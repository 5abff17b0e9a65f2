"""The underside of a floe: level ice crossed by a few ridges. It is invented, and follows from the name alone."""

import math
import random

from protocol.messages import MAX_PROFILE_POINTS, Scan

_LEVEL_DRAFT_M = (1.2, 3.2)
_SHALLOWEST_KEEL_M = 5.0
_MEAN_EXTRA_KEEL_M = 3.7  # about one floe in sixteen then has a keel past 20 m
_DEEPEST_KEEL_M = 45.0
_MOST_RIDGES = 6
_RIDGE_SLOPE_M_PER_POINT = 3.5


def draft_profile_m(floe: str) -> tuple[float, ...]:
    chance = random.Random(f"keels of {floe}")
    level_m = chance.uniform(*_LEVEL_DRAFT_M)
    profile_m = [level_m * chance.uniform(0.85, 1.15) for _ in range(MAX_PROFILE_POINTS)]
    for _ in range(chance.randint(1, _MOST_RIDGES)):
        crest = chance.randrange(MAX_PROFILE_POINTS)
        keel_m = min(_SHALLOWEST_KEEL_M + chance.expovariate(1 / _MEAN_EXTRA_KEEL_M), _DEEPEST_KEEL_M)
        profile_m = [max(m, keel_m - abs(n - crest) * _RIDGE_SLOPE_M_PER_POINT) for n, m in enumerate(profile_m)]
    return tuple(round(draft_m, 2) for draft_m in profile_m)


def survey(floe: str, share_flown: float, coverage: float) -> Scan:
    """Return what a vehicle sees in the first part of its scan pattern."""
    seen_m = draft_profile_m(floe)[: math.ceil(share_flown * MAX_PROFILE_POINTS)]
    mean_m = round(sum(seen_m) / len(seen_m), 2)
    return Scan(coverage=coverage, mean_keel_m=mean_m, deepest_keel_m=max(seen_m), profile_m=seen_m)
