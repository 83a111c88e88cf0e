"""Fills the report's template."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from importlib import resources
from typing import Any

from cutproof.errors import InputError
from cutproof.plugin.registry import failure
from cutproof.presentation import summary, text, verdict
from cutproof.presentation.charts import draw
from cutproof.presentation.purchases import purchases
from cutproof.report.map_data import failure_of, map_data
from cutproof.running.result import Result

TABLE_ROWS = 300
"""The page shows this many rows of a table. Its CSV file has them all."""
_SETTINGS_LINES = 2000
"""A scenario with its network inline can be far longer than anyone reads."""
_MODULES = (
    "model",
    "heap",
    "forwarding",
    "routing",
    "geometry",
    "camera",
    "labels",
    "drawing",
    "loads",
    "saving",
    "explorer",
    "tables",
    "controls",
)
"""The script's modules, each after those that it imports."""


def render(result: Result) -> tuple[str, list[str]]:
    """Return the page, and a warning for each chart that could not be drawn."""
    from jinja2 import Environment, StrictUndefined
    from markupsafe import Markup

    problems: list[str] = []
    drawn = 0

    def chart(data: Mapping[str, Any]) -> str:
        nonlocal drawn
        drawn += 1
        try:
            return Markup(draw(data, f"chart{drawn}"))
        except Exception as error:  # A plugin's odd chart must not cost the report.
            problems.append(f"The chart {data['title']!r} could not be drawn ({failure(error)}).")
            return problems[-1]

    try:
        topology = map_data(result)
    except (KeyError, ValueError) as error:
        raise InputError(f"the result's topology is damaged ({failure(error)})") from None
    # Left as it is, a "</script>" in a name would end the element.
    packed = json.dumps(topology, separators=(",", ":")).replace("<", "\\u003c")
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    environment.filters |= {"shown": text.shown, "chart": chart}
    page = environment.from_string(_asset("report.html")).render(
        result=dict(result),
        v=verdict,
        purchases=purchases,
        failure_of=failure_of,
        p=summary,
        t=text,
        topology=topology,
        packed=Markup(packed),
        style=Markup(_asset("report.css")),
        map_style=Markup(_asset("map.css")),
        script=Markup(_script()),
        most_rows=TABLE_ROWS,
        cost_chart=_cost_chart(result),
        settings=_settings_text(result),
    )
    return page, problems


def _settings_text(result: Result) -> str:
    """Return the resolved scenario as the page shows it."""
    lines = json.dumps(result["scenario"], indent=1, ensure_ascii=False).split("\n")
    shown = [text.visible(line) for line in lines[:_SETTINGS_LINES]]
    if len(lines) > _SETTINGS_LINES:
        shown.append("...")
    return "\n".join(shown)


def _asset(name: str) -> str:
    return resources.files("cutproof.report").joinpath(name).read_text(encoding="utf-8")


def _script() -> str:
    """Return the modules as one, since a page that is a single file cannot import."""
    joined = "\n".join(_asset(f"script/{name}.js") for name in _MODULES)
    return re.sub(r"(?m)^import .*\n|^export ", "", joined)


def _cost_chart(result: Result) -> dict[str, Any] | None:
    """Return a chart of the designs' costs and bounds, if there are several to compare."""
    built = {name: design for name, design in result["designs"].items() if design["cost"]}
    if len(built) < 2:
        return None
    series = []
    for name, key in (("cost", "cost"), ("lower bound", "lower_bound")):
        figures = [design[key] for design in built.values()]
        if any(figures):
            series.append({"name": name, "x": list(built), "y": figures})
    layout = {
        "kind": "bar",
        "x_label": "",
        "y_label": "cost",
        "y_unit": "money",
        "log_x": False,
        "log_y": False,
        "errors": [],
    }
    return {"title": "Cost against the bound", "series": series} | layout
