"""The page that `floewatch compare --report` writes."""

from itertools import cycle

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from coordinator.study.compare import LEAD_NOTE, POLICY_HEADINGS, SKILL_HEADINGS, Comparison, leads_h
from coordinator.study.report.figures import course_km, draw_zones, new_axes
from coordinator.study.report.page import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, RED, figure_uri, render_page
from coordinator.study.report.timeline import draw_timeline
from coordinator.study.score import Score
from protocol.site import Site

# Each line is thinner than the one before, so that all show where they coincide.
_POLICY_LINES = ((ORANGE, 3.6), (PURPLE, 2.2), (GREEN, 1.2))
_MAX_STATIONS_LABELLED = 8


def comparison_page(comparison: Comparison, ice_name: str) -> str:
    site, scores = comparison.site, comparison.scores
    times_s = [time_s for score in scores for sortie in score.sorties for time_s in (sortie.launch_s, sortie.back_s)]
    times_s += scores[0].deadlines_s.values()
    span_s = (min(times_s), max(times_s)) if times_s else None
    return render_page(
        "comparison.html",
        f"Policies compared at {site.platform.name}",
        comparison=comparison,
        ice_name=ice_name,
        best=min(reversed(scores), key=lambda score: score.unscanned),
        vehicles=sum(len(station.vehicles) for station in site.stations),
        policy_headings=POLICY_HEADINGS,
        skill_headings=SKILL_HEADINGS,
        lead_note=LEAD_NOTE,
        maps=[figure_uri(_map(site, score)) for score in scores],
        losses=figure_uri(_losses(comparison, span_s)) if span_s and comparison.threats else None,
        leads=figure_uri(_leads(comparison)) if comparison.threats else None,
        timelines={score.policy: draw_timeline(site, score, *span_s) for score in scores} if span_s else {},
    )


def _map(site: Site, score: Score) -> Figure:
    figure, axes = new_axes(4.2, 4.2)
    covered = [name for name in score.deadlines_s if name not in score.abandoned]
    faint = float(np.interp(len(covered), (20, 300), (0.9, 0.3)))  # or many tracks would hide the rest
    for names, colour, width, alpha in ((covered, GREY, 0.6, faint), (list(score.abandoned), RED, 0.8, 0.85)):
        lines = [course_km(score.floes[name], score.deadlines_s[name]) for name in names]
        axes.add_collection(LineCollection(lines, colors=colour, linewidths=width, alpha=alpha))
    for scanned, marker, colour, size in ((True, ".", BLUE, 4), (False, "x", ORANGE, 4)):
        aims_km = np.array([sortie.aim_km for sortie in score.sorties if sortie.scanned == scanned], complex)
        axes.plot(aims_km.real, aims_km.imag, marker, color=colour, markersize=size)
    for station in site.stations:
        place = station.place_km.real, station.place_km.imag
        axes.plot(*place, "s", color=INK, markeredgecolor="white", markersize=8)
        if len(site.stations) <= _MAX_STATIONS_LABELLED:
            box = {"boxstyle": "round,pad=0.15", "facecolor": "white", "edgecolor": "none", "alpha": 0.85}
            axes.annotate(station.name, place, (0, 8), textcoords="offset points", ha="center", fontsize=8, bbox=box)
    edge_km = 1.08 * max(site.zones.detection_radius_km, *(abs(station.place_km) for station in site.stations))
    draw_zones(axes, site, edge_km)
    return figure


def _losses(comparison: Comparison, span_s: tuple[float, float]) -> Figure:
    figure, axes = new_axes(6.2, 3.2)
    for score, (colour, width) in zip(comparison.scores, cycle(_POLICY_LINES)):
        times_s = [span_s[0] - 60, *sorted(score.deadlines_s[name] for name in score.abandoned), span_s[1] + 60]
        counts = [*range(score.unscanned + 1), score.unscanned]
        axes.step(
            np.array(times_s, np.int64).astype("datetime64[s]"),
            counts,
            where="post",
            color=colour,
            linewidth=width,
            label=score.policy,
        )
    axes.axhline(comparison.bound, color=INK, linestyle=":", label="bound on the total")
    locator = AutoDateLocator(minticks=3, maxticks=7)  # type: ignore[no-untyped-call]
    axes.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    most = max(1, *(score.unscanned for score in comparison.scores))
    axes.set(ylabel="unscanned so far", ylim=(-0.03 * most, 1.05 * most))
    axes.legend(frameon=False, fontsize=9)
    return figure


def _leads(comparison: Comparison) -> Figure:
    figure, axes = new_axes(6.2, 3.2)
    for score, (colour, width) in zip(comparison.scores, cycle(_POLICY_LINES)):
        leads = sorted(leads_h(score))
        shares = np.arange(len(leads), -1, -1) * 100 / comparison.threats
        axes.step([0, *leads], shares, where="post", color=colour, linewidth=width, label=score.policy)
    axes.set(xlabel="hours before the deadline", ylabel="% of threats scanned by then", xlim=(0, None), ylim=(0, 102))
    axes.legend(frameon=False, fontsize=9)
    return figure
