"""What a plugin's own tests call."""

from __future__ import annotations

import os
from typing import Any

from cutproof.api.networks import PathName
from cutproof.api.running import run
from cutproof.model.network import Network
from cutproof.plugin.metric import Metric


def check_metric(metric: Metric, network: Network | PathName, **parameters: Any) -> dict[str, Any]:
    """For a plugin's tests: run a metric as a scenario would, and return its part of the result.

    Raises AssertionError if it fails, gives two answers for one input, highlights an element that the
    network lacks, or cannot be drawn in the report.
    """
    from cutproof.report.page import render

    source = network if isinstance(network, Network) else os.fspath(network)
    scenario = {"network": source, "metrics": [{"use": metric.name, "id": "it", **parameters}]}
    first = run(scenario, plugins=[metric])
    second = run(scenario, plugins=[metric])
    step: dict[str, Any] = first["metrics"]["it"]
    problems = []
    if step["error"]:
        problems.append(step["error"])
    if step["values"] != second["metrics"]["it"]["values"]:
        problems.append("two runs gave different values; take randomness from a `seed` parameter")
    for kind in ("nodes", "links"):
        known = {element["id"] for element in first["topology"][kind]}
        named = {name for view in step["highlights"] for name in view[kind] + view[f"failed_{kind}"]}
        problems += [f"a highlight names {name!r}, which is not among the {kind}" for name in sorted(named - known)]
    _, undrawn_charts = render(first)
    problems += undrawn_charts
    if problems:
        raise AssertionError("; ".join(problems))
    return step
