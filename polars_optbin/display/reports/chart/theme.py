"""What all charts share: colours, fonts, and the conversion to SVG.

Charts that a report draws for each column are plain Vega-Lite, since Altair takes longer to put one
together than it takes to draw.
"""

import subprocess
import sys
import textwrap
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from polars_optbin.display.reports.markup import Markup, tag
from polars_optbin.errors import OptBinError, require

Spec: TypeAlias = dict[str, Any]

# From the palette of Okabe and Ito, which the colour-blind can tell apart.
BLUE, VERMILION, INK = "#0072B2", "#D55E00", "#222222"
SHADE, GREY = "#ECECEC", "#767676"
# For bins outside the order, such as that of missing values.
APART = ("#E69F00", "#CC79A7", VERMILION, "#8C510A", "#999999")
_RAMP = ((166, 217, 160), (65, 182, 196), (34, 110, 178), (8, 29, 88))

_TRIAL = (
    "import resource, vl_convert; resource.setrlimit(resource.RLIMIT_CORE, (0, 0)); "
    "vl_convert.vegalite_to_svg({'mark': 'point', 'data': {'values': []}})"
)

CONFIG: Spec = {
    # Text is measured before a browser sees it, and these three fonts have the same widths.
    "font": "Arial, Helvetica, Liberation Sans, sans-serif",
    "axis": {"labelFontSize": 11, "gridColor": "#E4E4E4", "titleFontWeight": "normal"},
    # A last label that is pushed inwards runs into its neighbour.
    "axisX": {"labelFlush": False},
    "legend": {"labelFontSize": 11, "labelLimit": 320, "columnPadding": 16, "symbolSize": 70},
    "view": {"stroke": "#DDDDDD"},
}


def altair() -> Any:
    return require("altair", "plot")


def check_renderer() -> None:
    """Raise an error if charts cannot be drawn as SVG in this process.

    vl-convert reserves a vast range of addresses, and aborts the interpreter if that is refused.
    So under a limit on the address space, it is tried in a child process first.
    """
    for module in ("altair", "vl_convert"):
        require(module, "report")
    if sys.platform == "win32":
        return
    import resource

    if (limit := resource.getrlimit(resource.RLIMIT_AS)[0]) == resource.RLIM_INFINITY:
        return
    if subprocess.run([sys.executable, "-c", _TRIAL], capture_output=True, check=False).returncode:
        raise OptBinError(
            f"the report's charts cannot be drawn, as virtual memory is limited to "
            f"{limit / 2**30:.3g} GiB and vl-convert reserves about 64 GiB, of which it uses "
            "little; lift the limit with ulimit -v unlimited, or write a workbook with to_excel"
        )


def wrapped(label: str, width: int) -> list[str]:
    """Break a bin's label into lines at its blanks, and an interval at its semicolon."""
    lines = textwrap.wrap(label.replace(";", "; "), width, break_on_hyphens=False)
    return [line.replace("; ", ";") for line in lines]


def series(field: str, names: list[str], colours: Sequence[str], **legend: Any) -> Spec:
    """Return a colour encoding that gives each of the names its colour, in order."""
    scale = {"domain": names, "range": list(colours)}
    return {"field": field, "type": "nominal", "scale": scale, "legend": {"title": None, **legend}}


def ramp(count: int) -> list[str]:
    """Return `count` colours from light to dark, for things that have an order."""
    along = np.linspace(0, len(_RAMP) - 1, count) if count > 1 else [2.0]
    channels = (np.interp(along, range(len(_RAMP)), each) for each in zip(*_RAMP, strict=True))
    return ["#" + "".join(f"{round(c):02X}" for c in rgb) for rgb in zip(*channels, strict=True)]


def quantity(field: str, pattern: str, **scale: Any) -> Spec:
    """Return the encoding of a numeric axis, whose labels have this d3 format."""
    axis = {"format": pattern, "tickCount": 4, "title": None, "labelSeparation": 8}
    return {"field": field, "type": "quantitative", "axis": axis, "scale": scale}


def picture(spec: Spec, description: str) -> Markup:
    """Render a chart as inline SVG. The `description` is for screen readers."""
    # A browser that has none of the fonts takes a wider one, and labels need room for that.
    padding = {"left": 22 if "hconcat" in spec else 5, "right": 14, "top": 5, "bottom": 5}
    spec = spec | {"config": CONFIG | {"aria": False}, "padding": padding}
    svg = Markup(require("vl_convert", "report").vegalite_to_svg(spec))
    return tag("div", svg, class_="chart", role="img", aria_label=description)
