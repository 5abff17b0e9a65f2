"""The page that `floewatch site --report` writes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Patch
from matplotlib.ticker import MaxNLocator

from coordinator.study.report.figures import course_km, draw_zones, new_axes
from coordinator.study.report.page import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, SKY, figure_uri, render_page
from coordinator.study.siting import summary
from coordinator.study.siting.interval import Estimate
from coordinator.study.siting.layout import Layout, fleet_of
from coordinator.study.siting.study import Scored, Study

_MAX_TRACKS = 600
_KEEP_OUT_CELLS = 240
_MAX_NAMED_DOCKS = 6


def siting_page(study: Study, ice_name: str) -> str:
    scored = study.new.loss is not None
    return render_page(
        "siting.html",
        f"Docks for {study.site.platform.name}",
        study=study,
        summary=summary,
        ice_name=ice_name,
        map=figure_uri(_map(study)),
        losses=figure_uri(_losses(study)) if scored else None,
        curve=figure_uri(_curve(study)) if scored else None,
    )


def _map(study: Study) -> Figure:
    figure, axes = new_axes(6.4, 6.9)
    site, rules = study.site, study.rules
    docks = (*study.new.layout, *study.present.layout)
    edge_km = 1.08 * max(site.zones.detection_radius_km, *(abs(dock.place_km) for dock in docks))
    threats = [threat for block in study.record.blocks for threat in block.threats]
    threats = threats[:: len(threats) // _MAX_TRACKS + 1]
    lines = [course_km(threat.floe, threat.deadline_s) for threat in threats]
    alpha = min(max(60 / len(lines), 0.3), 0.9)
    axes.add_collection(LineCollection(lines, colors=SKY, linewidths=0.7, alpha=alpha, label="threats' approach"))
    draw_zones(axes, site, edge_km)
    keys: list[Artist] = []
    if rules.keep_out.areas:
        across_km = np.linspace(-edge_km, edge_km, _KEEP_OUT_CELLS)
        covered = rules.keep_out.covers(across_km + 1j * across_km[:, None])
        axes.contourf(across_km, across_km, covered.astype(float), (0.5, 1.5), colors=[PURPLE], alpha=0.3)
        keys.append(Patch(color=PURPLE, alpha=0.3, linewidth=0, label="keep out"))
    if rules.cable_km < edge_km:
        axes.add_patch(Circle((0, 0), rules.cable_km, fill=False, color=GREEN, linestyle=":", label="longest cable"))
    axes.plot(*_east_north(rules.candidates), ".", color=GREY, markersize=4, label="candidate place")
    axes.plot(*_east_north(study.present.layout), "s", mfc="none", mec=ORANGE, mew=2, ms=15, label="present dock")
    axes.plot(*_east_north(study.new.layout), "o", color=BLUE, mec="white", ms=14, label="new layout, with vehicles")
    stations = summary.stations(study, study.new.layout)
    for station in stations:
        place = station.place_km.real, station.place_km.imag
        axes.text(
            *place, str(len(station.vehicles)), color="white", ha="center", va="center_baseline", size=8, weight="bold"
        )
        if len(stations) <= _MAX_NAMED_DOCKS:
            outward = station.place_km / abs(station.place_km) if station.place_km else 1j
            offset = 26 * outward.real, 18 * outward.imag
            box = {"boxstyle": "round,pad=0.15", "facecolor": "white", "edgecolor": "none", "alpha": 0.85}
            axes.annotate(
                station.name, place, offset, textcoords="offset points", ha="center", va="center", size=8, bbox=box
            )
    keys = axes.get_legend_handles_labels()[0] + keys
    figure.legend(handles=keys, loc="outside lower center", ncols=3, frameon=False, fontsize=9, markerscale=0.8)
    return figure


def _east_north(layout: Layout) -> tuple[list[float], list[float]]:
    return [dock.place_km.real for dock in layout], [dock.place_km.imag for dock in layout]


def _losses(study: Study) -> Figure:
    colours = (BLUE, ORANGE, PURPLE, *(GREY for _ in study.outages))
    rows = [
        (name, scored.loss, colour) for (name, scored), colour in zip(summary.named_scores(study), colours, strict=True)
    ]
    if study.bound is not None:
        rows.insert(0, ("lower bound", study.bound.loss, INK))
    figure, axes = new_axes(6.4, 0.9 + 0.32 * len(rows))
    for row, (_, loss, colour) in enumerate(rows):
        if loss is not None:
            axes.errorbar(loss.share, row, xerr=_errors([loss]), fmt="o", color=colour, capsize=3, clip_on=False)
    axes.set_yticks(range(len(rows)), [name for name, _, _ in rows])
    axes.set(xlabel="threats unscanned", xlim=(0, None), ylim=(len(rows) - 0.5, -0.5))
    axes.xaxis.set_major_formatter(_percent)
    axes.grid(axis="x", alpha=0.25)
    return figure


def _curve(study: Study) -> Figure:
    figure, axes = new_axes(6.4, 3.8)
    points = [(point.layout, point.loss) for point in summary.curve(study) if point.loss is not None]
    costs = [_cost(study, layout) for layout, _ in points]
    shares, errors = [loss.share for _, loss in points], _errors([loss for _, loss in points])
    axes.errorbar(
        costs, shares, errors, fmt=".-", color=GREY, capsize=3, linewidth=1, label="other fleets", clip_on=False
    )
    styles: dict[str, tuple[Scored, dict[str, Any]]] = {
        "present layout": (study.present, {"fmt": "s", "color": ORANGE, "ms": 10, "mfc": "white"}),
        "new layout": (study.new, {"fmt": "o", "color": BLUE}),
    }
    for name, (scored, style) in styles.items():
        if scored.loss is not None:
            place = _cost(study, scored.layout), scored.loss.share
            axes.errorbar(*place, _errors([scored.loss]), capsize=3, label=name, clip_on=False, **style)
    _draw_limits(axes, study)
    if study.wish.prices is None:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.set_xlabel(f"vehicles (no prices were given; docks: {len(study.new.layout)})")
    else:
        axes.xaxis.set_major_locator(MaxNLocator(6))
        axes.xaxis.set_major_formatter(lambda cost, _: summary.money(cost))
        axes.set_xlabel("cost")
        for cost, (layout, loss) in zip(costs, points, strict=True):
            label = "{}+{}".format(*fleet_of(layout))
            axes.annotate(label, (cost, loss.share), (5, 4), textcoords="offset points", size=8, color=INK)
    axes.set(ylabel="threats unscanned", ylim=(0, None))
    axes.yaxis.set_major_formatter(_percent)
    axes.grid(axis="y", alpha=0.25)
    figure.legend(loc="outside lower center", ncols=5, frameon=False, fontsize=9, columnspacing=1)
    return figure


def _draw_limits(axes: Axes, study: Study) -> None:
    if study.wish.target is not None:
        axes.axhline(1 - study.wish.target, color=GREEN, linestyle="--", linewidth=1, label="target")
    if study.wish.budget is not None and study.wish.budget <= 2 * axes.get_xlim()[1]:
        axes.axvline(study.wish.budget, color=GREEN, linestyle=":", label="budget")


def _percent(share: float, _position: float) -> str:
    return f"{share * 100:g}%"


def _cost(study: Study, layout: Layout) -> float:
    cost = summary.cost(study, layout)
    return fleet_of(layout).vehicles if cost is None else cost


def _errors(losses: Sequence[Estimate]) -> np.typing.NDArray[np.float64]:
    """Return how far the intervals reach below and above; NaN, which is not drawn, where there is none."""
    return np.abs([np.subtract(loss.interval or (np.nan, np.nan), loss.share) for loss in losses]).T
