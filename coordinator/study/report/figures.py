"""What the reports' charts and maps have in common."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from coordinator.study.report.page import GREY, INK, RED
from coordinator.study.truth import TrueFloe
from protocol.site import Site


def new_axes(width_in: float, height_in: float) -> tuple[Figure, Axes]:
    figure = Figure((width_in, height_in), layout="constrained")
    axes = figure.subplots()
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=9)
    return figure, axes


def draw_zones(axes: Axes, site: Site, edge_km: float) -> None:
    """Make the axes a map of the platform and its two zones, which reaches `edge_km` each way."""
    axes.add_patch(Circle((0, 0), site.zones.detection_radius_km, fill=False, color=GREY, linestyle="--"))
    axes.add_patch(Circle((0, 0), site.zones.safety_radius_km, color=RED, alpha=0.15, linewidth=0))
    axes.plot(0, 0, "+", color=INK)
    axes.set(xlim=(-edge_km, edge_km), ylim=(-edge_km, edge_km), aspect="equal", xlabel="km east", ylabel="km north")


def course_km(floe: TrueFloe, deadline_s: float) -> list[tuple[float, float]]:
    """Return the floe's path as far as its deadline, as points east and north."""
    bends_s = [time_s for time_s in floe.track.times_s if time_s < deadline_s]
    return [(place_km.real, place_km.imag) for place_km in map(floe.track.at, (*bends_s, deadline_s))]
