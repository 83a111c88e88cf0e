"""What one cut of each span costs, beside the worst that any one IP link does."""

from typing import Any

from cutproof import InputError, Metric, MetricResult, Network, Parameters, listed
from cutproof_plugins import arrays
from cutproof_plugins.metrics.scope import counted_traffic, first_matrix_notes
from cutproof_plugins.wording import count, percent
from cutproof_solvers.failures.worst_case import after_failure
from cutproof_solvers.graphs.blocks import further_losses
from cutproof_solvers.graphs.traffic import separated
from cutproof_solvers.runtime.tolerances import ROUNDING

_SHOWN = 5
"""The number of spans that get a view on the map."""


def fibre_cuts(network: Network, _: Parameters) -> MetricResult:
    """The links that ride each span, and the demand that its cut leaves with no path."""
    assert network.fibre
    graph = arrays.graph_of(network)
    traffic = arrays.traffic_of(network, exits=True)
    elements = arrays.element_items(network)
    total = traffic.total or 1.0
    anyway, alone = further_losses(graph, traffic, graph.nothing_down())
    by_one_link = float(alone[: graph.links].max(initial=0)) / total
    found: list[tuple[int, dict[str, Any]]] = []
    for element, group in zip(arrays.span_of(network, "risk_group"), network.risk_groups, strict=True):
        if group.id in network.fibre.link_index and group.links:
            label = after_failure(graph, elements, [element])
            row = {"id": group.id, "links": list(group.links), "lost": (separated(traffic, label) - anyway) / total}
            found.append((element, row | {"cut_off": arrays.node_ids(network, arrays.cut_off(graph, label))}))
    found.sort(key=lambda item: (-item[1]["lost"], -len(item[1]["links"])))
    hidden = [(element, row) for element, row in found if row["lost"] > by_one_link + ROUNDING]
    findings = [f"Of {count(len(found), 'span')} in use, none loses more than the worst single link does."]
    if hidden:
        element, top = hidden[0]
        others = [network.fibre.links[network.fibre.link_index[row["id"]]].label for _, row in hidden[1:]]
        by_any_link = f"more than {percent(by_one_link)}" if by_one_link else "any"
        finding = (
            f"One cut of {arrays.failure_text(network, [element])} takes {count(len(top['links']), 'link')} and "
            f"loses {percent(top['lost'])} of the demand{counted_traffic(network)}, "
            f"where no single link loses {by_any_link}."
        )
        if others:
            finding += f" Also worse than any link: {listed(others, 3)}."
        findings = [finding]
    worst = max((row["lost"] for _, row in found), default=0.0)
    return MetricResult(
        {"spans": len(found), "hidden_weak_points": len(hidden), "worst_lost": worst},
        tables={"spans": [row for _, row in found]},
        findings=findings,
        highlights=[arrays.failure_view(network, f"A cut of {row['id']}", [at]) for at, row in hidden[:_SHOWN]],
        assumptions=first_matrix_notes(network),
        title="Fibre cuts",
        failure_kinds={"spans": "risk_group"},
        honours=("lag_members", "exits"),
        concern=float(bool(hidden)),
    )


def need_fibre(network: Network, _: object = None) -> None:
    if not network.fibre:
        raise InputError("the network has no fibre map", fix="Give `network.fibre` or --fibre.")


METRIC = Metric(
    "fibre_cuts", fibre_cuts, check=need_fibre, headline=("hidden_weak_points", "worst_lost"), replaceable=True
)
