"""Charts as inline SVG, drawn by Matplotlib. Series differ by line style and marker as well as by colour."""

from __future__ import annotations

import io
import math
import re
import warnings
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from cutproof.presentation.text import visible
from cutproof.presentation.units import worded

_COLOURS = ("#0b5cad", "#c2410c", "#047857", "#7c3aed", "#a16207", "#374151")
_LINES = ("-", "--", "-.", ":")
_MARKERS = "osD^vP"
_HATCHES = ("", "////", "....", "xxxx", "\\\\\\\\")
_STYLE = {
    "svg.fonttype": "none",
    "text.parse_math": False,
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-9, 15),
    "hatch.color": "white",
}


def _label(text: Any) -> str:
    shown = visible(str(text))
    return shown if len(shown) <= 48 else shown[:47] + "…"


def _tick(kind: str | None, value: float, _: object) -> str:
    return worded(round(value, 15), {"kind": kind}) if kind else f"{value:,.12g}"


def draw(chart: Mapping[str, Any], key: str) -> str:
    """Return the chart as an SVG element. `key` keeps its ids apart from those of the other charts on the page."""
    import matplotlib
    from matplotlib.figure import Figure

    series = chart["series"]
    bar_names = []
    if chart["kind"] == "bar":
        bar_names = list(dict.fromkeys(x for one in series for x in one["x"]))
    legend = [_label(one["name"]) for one in series]
    # The figure is about 80 characters wide, and an entry's line and margins take 9.
    entry_width = max(map(len, legend), default=0) + 9
    legend_columns = min(max(80 // entry_width, 1), 4)
    style: Any = _STYLE | {"svg.hashsalt": key}
    with matplotlib.rc_context(style), warnings.catch_warnings():
        # The browser supplies the glyphs that Matplotlib's font lacks.
        warnings.simplefilter("ignore")
        figure = Figure((6.4, _height(len(bar_names), len(series), legend_columns)), layout="constrained")
        axes = figure.add_subplot()
        draw_series = _bars if bar_names else _line
        handles = [draw_series(axes, chart, i, bar_names) for i in range(len(series))]
        axes.grid(axis="x" if bar_names else "both", color="#e2e5ea")
        # Bars lie on their side, so that long names stay readable.
        _format_axis(axes, axes.xaxis, chart, "y" if bar_names else "x")
        _format_axis(axes, axes.yaxis, chart, "x" if bar_names else "y")
        if bar_names:
            axes.set_yticks(range(len(bar_names)), [_label(name) for name in bar_names])
            axes.set_ylim(len(bar_names) - 0.5, -0.5)
        if len(series) > 1:
            figure.legend(handles, legend, loc="outside lower center", ncols=legend_columns, frameon=False)
        buffer = io.StringIO()
        figure.savefig(buffer, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    return _inline(buffer.getvalue())


def _height(bars: int, series: int, legend_columns: int) -> float:
    """Return a figure's height in inches, which grows with its groups of bars and the rows of its legend."""
    height = min(1.3 + 0.16 * bars * (series + 0.6), 14) if bars else 3.3
    if series > 1:
        height += 0.22 * math.ceil(series / legend_columns)
    return height


def _format_axis(axes: Any, axis: Any, chart: Mapping[str, Any], name: str) -> None:
    """Give an axis the label, scale and unit of the chart's coordinate `name`, which is x or y."""
    from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

    axis.set_label_text(_label(chart[f"{name}_label"]))
    unit = chart.get(f"{name}_unit")
    formatter = FuncFormatter(partial(_tick, unit))
    values = (value for one in chart["series"] for value in one[name])
    if chart[f"log_{name}"] and any(isinstance(value, int | float) and value > 0 for value in values):
        set_scale = axes.set_xscale if axis is axes.xaxis else axes.set_yscale
        set_scale("log", nonpositive="mask")
        low, high = axis.get_view_interval()
        axis.set_major_formatter(formatter)
        # A narrow range may hold no power of ten, so its minor ticks need labels.
        axis.set_minor_formatter(formatter if high < 5 * low else NullFormatter())
    elif unit:
        axis.set_major_formatter(formatter)
        axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))


def _inline(document: str) -> str:
    """Return an SVG document as an element, without the style and group ids that would clash with the page's."""
    svg = document[document.index("<svg") :]
    svg = re.sub(r'<style type="text/css">[^<]*</style>|(?<=<g) id="[\w.]+"', "", svg)
    return re.sub(r' xmlns(:xlink)?="[^"]*"', "", svg, count=2)


def _errors(chart: Mapping[str, Any], i: int) -> Any:
    return np.array(chart["errors"][i], float) if i < len(chart["errors"]) else None


def _bars(axes: Any, chart: Mapping[str, Any], i: int, names: list[Any]) -> Any:
    one = chart["series"][i]
    count = len(chart["series"])
    places = np.array([names.index(x) for x in one["x"]]) + 0.8 * ((i + 0.5) / count - 0.5)
    look = {"color": _COLOURS[i % len(_COLOURS)], "hatch": _HATCHES[i % len(_HATCHES)], "capsize": 2}
    return axes.barh(places, np.array(one["y"], float), 0.8 / count, xerr=_errors(chart, i), **look)


def _line(axes: Any, chart: Mapping[str, Any], i: int, _: list[Any]) -> Any:
    one = chart["series"][i]
    scatter = chart["kind"] == "scatter"
    colour = _COLOURS[i % len(_COLOURS)]
    x = [_label(v) for v in one["x"]] if any(isinstance(v, str) for v in one["x"]) else np.array(one["x"], float)
    y = np.array(one["y"], float)
    if (errors := _errors(chart, i)) is not None:
        axes.errorbar(x, y, errors, fmt="none", color=colour, capsize=2, linewidth=1)
    band = chart["kind"] == "band"
    if band and i == len(chart["series"]) - 1 > 0:
        axes.fill_between(x, np.array(chart["series"][i - 1]["y"], float), y, color=colour, alpha=0.18, linewidth=0)
    return axes.plot(
        x,
        y,
        color=colour,
        linestyle="none" if scatter else _LINES[i % len(_LINES)],
        marker=_MARKERS[i % len(_MARKERS)] if scatter or (len(y) <= 40 and not band) else None,
        linewidth=0.9 if band else 1.5,
        markersize=4,
        drawstyle="steps-post" if chart["kind"] == "step" else "default",
    )[0]
