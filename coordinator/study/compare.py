"""Every policy and the bound on the same ice."""

import statistics
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from coordinator.ice.fix import Fix
from coordinator.scheduling.policies import POLICY_NAMES
from coordinator.study.bound import lower_bound
from coordinator.study.forecast_skill import LeadSkill, forecast_skill
from coordinator.study.score import Score
from coordinator.study.simulate import simulate
from protocol.site import Site

POLICY_HEADINGS = (
    "Policy",
    "Unscanned",
    "Gap to bound",
    "Sorties",
    "Missed",
    "Energy (kWh)",
    "Hand-offs",
    "Median lead (h)",
    "Least lead (h)",
)
SKILL_HEADINGS = ("Ahead (h)", "Cases", "Median (km)", "95% (km)", "Line median (km)", "Line 95% (km)", "In 90% region")
LEAD_NOTE = "Lead is how long before its floe's deadline a scan was home. A missed sortie did not find its floe."
NO_FIGURE = "-"


class Summary(NamedTuple):
    policy: str
    unscanned: int
    gap: int
    sorties: int
    missed: int
    energy_kwh: float
    handoffs: int
    median_lead_h: float | None
    least_lead_h: float | None


@dataclass(frozen=True)
class Comparison:
    site: Site
    seed: int
    threats: int
    bound: int
    scores: tuple[Score, ...]
    skill: tuple[LeadSkill, ...]  # empty unless floes have several fixes

    @property
    def summaries(self) -> list[Summary]:
        return [_summary(score, self.bound) for score in self.scores]

    def policy_rows(self) -> list[list[str]]:
        """Return the cells under POLICY_HEADINGS."""
        return [[_cell(value) for value in summary] for summary in self.summaries]

    def skill_rows(self) -> list[list[str]]:
        """Return the cells under SKILL_HEADINGS."""
        return [
            [
                f"{lead.lead_h:g}",
                str(lead.cases),
                *(f"{km:.2f}" for km in (lead.median_km, lead.p95_km, lead.line_median_km, lead.line_p95_km)),
                NO_FIGURE if lead.inside_share is None else f"{lead.inside_share:.0%}",
            ]
            for lead in self.skill
        ]

    def as_json(self) -> dict[str, Any]:
        return {
            "threats": self.threats,
            "bound": self.bound,
            "seed": self.seed,
            "policies": [
                summary._asdict() | {"abandoned": score.as_json()["abandoned"]}
                for summary, score in zip(self.summaries, self.scores, strict=True)
            ],
            "forecast_error": [lead._asdict() for lead in self.skill],
        }


def compare(
    site: Site, fixes: Sequence[Fix], seed: int = 0, show: Callable[[str, float], None] = lambda what, share: None
) -> Comparison:
    """Run it all on fixes that are sorted by time. `show` is told the stage and the share of the whole that is done."""
    stages = [*(f"Simulating {name}" for name in POLICY_NAMES), "Bounding", "Scoring the forecast"]

    def progress(stage: int, share: float) -> None:
        show(stages[stage], (stage + share) / len(stages))

    scores = []
    for stage, name in enumerate(POLICY_NAMES):
        progress(stage, 0.0)
        scores.append(simulate(site, fixes, name, seed, progress=partial(progress, stage)))
    progress(len(scores), 0.0)
    bound = lower_bound(site, fixes, partial(progress, len(scores)))
    progress(len(scores) + 1, 0.0)
    skill = tuple(forecast_skill(site, fixes, seed))
    return Comparison(site, seed, bound.threats, bound.unscanned, tuple(scores), skill)


def leads_h(score: Score) -> list[float]:
    """Return how long before its deadline each covered threat's first scan was home."""
    return [
        max(deadline_s - score.delivered_s[name], 0.0) / 3600
        for name, deadline_s in score.deadlines_s.items()
        if name not in score.abandoned
    ]


def _summary(score: Score, bound: int) -> Summary:
    leads = leads_h(score)
    return Summary(
        policy=score.policy,
        unscanned=score.unscanned,
        gap=score.unscanned - bound,
        sorties=len(score.sorties),
        missed=score.missed,
        energy_kwh=round(sum((sortie.energy_kwh for sortie in score.sorties), 0.0), 3),
        handoffs=score.handoffs,
        median_lead_h=round(statistics.median(leads), 3) if leads else None,
        least_lead_h=round(min(leads), 3) if leads else None,
    )


def _cell(value: str | float | None) -> str:
    if value is None:
        return NO_FIGURE
    return f"{value:.1f}" if isinstance(value, float) else str(value)
