"""Links that look diverse and run together, and what one cut there costs."""

from __future__ import annotations

from typing import Any

from cutproof import Metric, MetricResult, Network, Parameters, listed
from cutproof_plugins import arrays
from cutproof_plugins.metrics.scope import counted_traffic, first_matrix_notes
from cutproof_plugins.wording import count, percent
from cutproof_solvers.failures.worst_case import after_failure
from cutproof_solvers.graphs.blocks import further_losses
from cutproof_solvers.graphs.traffic import separated
from cutproof_solvers.runtime.tolerances import ROUNDING

_SHOWN = 5
"""The number of shared routes that get a view on the map."""


def shared_routes(network: Network, _: Parameters) -> MetricResult:
    """What one cut loses in each stretch that links share, beside the worst that any of them loses alone."""
    graph = arrays.graph_of(network)
    traffic = arrays.traffic_of(network, exits=True)
    elements = arrays.element_items(network)
    total = traffic.total or 1.0
    anyway, alone = further_losses(graph, traffic, graph.nothing_down())
    found: list[tuple[int, dict[str, Any]]] = []
    for element, group in zip(arrays.span_of(network, "risk_group"), network.risk_groups, strict=True):
        if group.shared_length and group.links:
            lost = separated(traffic, after_failure(graph, elements, [element])) - anyway
            row = {
                "id": group.id,
                "links": list(group.links),
                "shared_length": group.shared_length,
                "lost": lost / total,
                "lost_by_one_link": alone[elements.get(element)].max() / total,
            }
            found.append((element, row))
    found.sort(key=lambda item: (item[1]["lost_by_one_link"] - item[1]["lost"], -item[1]["shared_length"]))
    hidden = [(element, row) for element, row in found if row["lost"] > row["lost_by_one_link"] + ROUNDING]
    worst = max((row["lost"] for _, row in hidden), default=0.0)
    return MetricResult(
        {"shared_routes": len(found), "hidden_weak_points": len(hidden), "worst_lost": worst},
        tables={"risk_groups": [row for _, row in found]},
        findings=_findings(network, len(found), [row for _, row in hidden]),
        highlights=[
            arrays.failure_view(network, f"A cut in {row['id']}", [element]) for element, row in hidden[:_SHOWN]
        ],
        assumptions=first_matrix_notes(network),
        title="Shared routes",
        failure_kinds={"risk_groups": "risk_group"},
        honours=("exits",),
        concern=float(bool(hidden)),
    )


def _findings(network: Network, routes: int, hidden: list[dict[str, Any]]) -> list[str]:
    if not hidden:
        return [
            f"Of {count(routes, 'shared route')}, none loses more than its links do alone."
            if routes
            else "No links share a route."
        ]
    top = hidden[0]
    unit = " km" if network.geometry.geographic else ""
    links = listed((network.links[network.link_index[name]].label for name in top["links"]), 4)
    if top["id"].startswith("route near "):
        # A generated id names the place, and may end in a number.
        place = top["id"].partition("#")[0].removeprefix("route ")
    else:
        place = f"in {top['id']}"
    return [
        f"{links} look diverse, but share {top['shared_length']:,.3g}{unit} {place}; "
        f"one cut there loses {percent(top['lost'])} of the demand{counted_traffic(network)}.",
        f"Weak points like that hide in {len(hidden):,} of {count(routes, 'shared route')}.",
    ]


METRIC = Metric("shared_routes", shared_routes, headline=("hidden_weak_points", "worst_lost"), replaceable=True)
