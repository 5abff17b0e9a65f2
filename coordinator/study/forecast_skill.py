"""How good the forecast was: its error by lead time beside a straight line's, and how often its spread held."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from coordinator.ice.fix import Fix
from coordinator.ice.motion import HOUR_S
from coordinator.ice.tracker import Tracker
from coordinator.ice.trail import fix_time_s
from protocol.site import Site

LEADS_H = (2, 6, 12, 24, 48)
JUDGE_EVERY_S = 0.9 * HOUR_S  # for each floe
MAX_FLOES_A_MOMENT = 40
LINE_BASE_S = 0.9 * HOUR_S


class LeadSkill(NamedTuple):
    lead_h: float
    cases: int
    median_km: float
    p95_km: float
    line_median_km: float
    line_p95_km: float
    inside_share: float | None  # of the cases, those within the 90% radius; None where drift is exact


class _Case(NamedTuple):
    lead_h: float
    error_km: float
    line_error_km: float
    inside: bool


def forecast_skill(
    site: Site, fixes: Sequence[Fix], seed: int = 0, truth: Sequence[Fix] | None = None
) -> list[LeadSkill]:
    """Replay the fixes, and judge each known floe's forecasts by its later fixes, or by `truth` if given.

    A lead is left out if the fixes are too sparse or too few to judge it.
    """
    by_lead: dict[float, list[_Case]] = defaultdict(list)
    for case in _cases(site, fixes, seed, fixes if truth is None else truth):
        by_lead[case.lead_h].append(case)
    skills = []
    for lead_h, cases in sorted(by_lead.items()):
        _, errors_km, line_errors_km, inside = np.array(cases).T
        median_km, p95_km = np.quantile(errors_km, (0.5, 0.95)).tolist()
        line_median_km, line_p95_km = np.quantile(line_errors_km, (0.5, 0.95)).tolist()
        inside_share = None if site.forecast.exact else float(inside.mean())
        skills.append(LeadSkill(lead_h, len(cases), median_km, p95_km, line_median_km, line_p95_km, inside_share))
    return skills


def _cases(site: Site, fixes: Sequence[Fix], seed: int, truth: Sequence[Fix]) -> Iterator[_Case]:
    true_fixes: dict[str, list[Fix]] = defaultdict(list)
    for fix in sorted(truth, key=fix_time_s):
        true_fixes[fix.floe].append(fix)
    tracker = Tracker(site, seed)
    judged_s: dict[str, float] = {}
    expired_s = -np.inf
    for now_s, moment in groupby(sorted(fixes, key=fix_time_s), fix_time_s):
        due = [fix for fix in tracker.add(list(moment)) if now_s >= judged_s.get(fix.floe, -np.inf) + JUDGE_EVERY_S]
        if now_s > expired_s + 6 * HOUR_S:
            tracker.expire(now_s)
            expired_s = now_s
        if not due:
            continue
        forecasts = tracker.forecasts(now_s)
        judged = [forecasts[fix.floe] for fix in due if fix.floe in forecasts and forecasts[fix.floe].latest is fix]
        # Neighbours err alike, so a sample of them tells as much as all.
        for forecast in judged[:: len(judged) // MAX_FLOES_A_MOMENT + 1]:
            velocity_km_s = _line_velocity_km_s(tracker.history(forecast.floe))
            if velocity_km_s is None:
                continue
            judged_s[forecast.floe] = now_s
            for lead_h in LEADS_H:
                time_s = now_s + lead_h * HOUR_S
                true_km = _true_place_km(true_fixes[forecast.floe], time_s, lead_h * HOUR_S)
                if true_km is not None:
                    error_km = abs(forecast.track.at(time_s) - true_km)
                    line_km = forecast.latest.place_km + velocity_km_s * (time_s - now_s)
                    inside = forecast.spread is not None and error_km <= forecast.spread.radius_km(time_s)
                    yield _Case(lead_h, error_km, abs(line_km - true_km), inside)


def _line_velocity_km_s(trail: Sequence[Fix]) -> complex | None:
    """Return the velocity as reported, else over the last hour or the last gap, whichever is longer."""
    last = trail[-1]
    if last.velocity_m_s is not None:
        return last.velocity_m_s / 1000
    before = next((fix for fix in reversed(trail) if fix.time_s <= last.time_s - LINE_BASE_S), None)
    return None if before is None else (last.place_km - before.place_km) / (last.time_s - before.time_s)


def _true_place_km(fixes: Sequence[Fix], time_s: float, lead_s: float) -> complex | None:
    """Return the place between the fixes on each side, if one is close enough in time to stand for the truth."""
    after = bisect_left(fixes, time_s, key=fix_time_s)
    if not 0 < after < len(fixes):
        return None
    early, late = fixes[after - 1], fixes[after]
    if min(time_s - early.time_s, late.time_s - time_s) > lead_s / 8:
        return None
    return early.place_km + (late.place_km - early.place_km) * (time_s - early.time_s) / (late.time_s - early.time_s)
