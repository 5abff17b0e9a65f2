"""The page that every report shares. Templates escape all that they are given."""

import base64
import io
import warnings
from importlib.metadata import version

import jinja2
import matplotlib
from matplotlib.figure import Figure

from protocol.clock import format_minute

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9"
INK, GREY = "#1c2733", "#8895a3"


def render_page(template: str, title: str, **values: object) -> str:
    """Fill a file in `templates/` that extends `base.html`."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("coordinator.study.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["minute"] = format_minute
    return environment.get_template(template).render(title=title, version=version("floewatch"), **values)


def figure_uri(figure: Figure) -> str:
    """Return a figure as the `src` of an image. Give text from users to matplotlib with `parse_math=False`."""
    buffer = io.BytesIO()
    # The salt and the missing date make the same figure give the same bytes.
    with matplotlib.rc_context({"svg.hashsalt": "floewatch", "svg.fonttype": "none"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # in SVG the browser finds a font that has it
        figure.savefig(buffer, format="svg", metadata={"Date": None, "Creator": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(buffer.getvalue()).decode()}"
