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
    """The page, and a warning for each chart that could not be drawn."""
    from jinja2 import Environment, StrictUndefined
    from markupsafe import Markup

    problems: list[str] = []
    drawn = 0

    def chart(data: Mapping[str, Any]) -> str:
        nonlocal drawn
        try:
            return Markup(draw(data, f"chart{(drawn := drawn + 1)}"))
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
    settings = json.dumps(result["scenario"], indent=1, ensure_ascii=False).split("\n")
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
        settings="\n".join(map(text.visible, settings[:2000])) + ("\n..." if len(settings) > 2000 else ""),
    )
    return page, problems


def _asset(name: str) -> str:
    return resources.files("cutproof.report").joinpath(name).read_text(encoding="utf-8")


def _script() -> str:
    """The modules as one, since a page that is a single file cannot import."""
    joined = "\n".join(_asset(f"script/{name}.js") for name in _MODULES)
    return re.sub(r"(?m)^import .*\n|^export ", "", joined)


def _cost_chart(result: Result) -> dict[str, Any] | None:
    built = {name: design for name, design in result["designs"].items() if design["cost"]}
    if len(built) < 2:
        return None
    columns = (("cost", "cost"), ("lower bound", "lower_bound"))
    series = [
        {"name": name, "x": list(built), "y": [design[key] for design in built.values()]} for name, key in columns
    ]
    series = [one for one in series if any(one["y"])]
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
