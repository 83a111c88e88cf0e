"""Charts as inline SVG, drawn by Matplotlib. Series differ by line style and marker as well as by colour."""

from __future__ import annotations

import io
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
    """`key` keeps the ids inside one chart apart from those of the others on the page."""
    import matplotlib
    from matplotlib.figure import Figure
    from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

    series = chart["series"]
    names = list(dict.fromkeys(x for one in series for x in one["x"])) if chart["kind"] == "bar" else []
    legend = [_label(one["name"]) for one in series]
    # The figure is about 80 characters wide, and an entry's line and margins take 9.
    columns = min(max(80 // (max(map(len, legend), default=0) + 9), 1), 4)
    style: Any = _STYLE | {"svg.hashsalt": key}
    with matplotlib.rc_context(style), warnings.catch_warnings():
        # The browser supplies the glyphs that Matplotlib's font lacks.
        warnings.simplefilter("ignore")
        height = min(1.3 + 0.16 * len(names) * (len(series) + 0.6), 14) if names else 3.3
        figure = Figure((6.4, height + 0.22 * -(-len(series) // columns) * (len(series) > 1)), layout="constrained")
        axes = figure.add_subplot()
        handles = [(_bars if names else _line)(axes, chart, i, names) for i in range(len(series))]
        axes.grid(axis="x" if names else "both", color="#e2e5ea")
        # Bars lie on their side, so that long names stay readable.
        for name, axis in zip("yx" if names else "xy", (axes.xaxis, axes.yaxis), strict=True):
            axis.set_label_text(_label(chart[f"{name}_label"]))
            plain = FuncFormatter(partial(_tick, chart.get(f"{name}_unit")))
            if chart[f"log_{name}"] and any(isinstance(v, int | float) and v > 0 for one in series for v in one[name]):
                (axes.set_xscale if axis is axes.xaxis else axes.set_yscale)("log", nonpositive="mask")
                low, high = axis.get_view_interval()
                axis.set_major_formatter(plain)
                axis.set_minor_formatter(plain if high < 5 * low else NullFormatter())
            elif chart.get(f"{name}_unit"):
                axis.set_major_formatter(plain)
                axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
        if names:
            axes.set_yticks(range(len(names)), [_label(name) for name in names])
            axes.set_ylim(len(names) - 0.5, -0.5)
        if len(series) > 1:
            figure.legend(handles, legend, loc="outside lower center", ncols=columns, frameon=False)
        buffer = io.StringIO()
        figure.savefig(buffer, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    svg = buffer.getvalue()
    svg = re.sub(r'<style type="text/css">[^<]*</style>|(?<=<g) id="[\w.]+"', "", svg[svg.index("<svg") :])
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
