"""Edge and node connectivity."""

from __future__ import annotations

import numpy as np

from cutproof import Highlight, Metric, MetricResult, Network, Parameters, listed
from cutproof_plugins.arrays import cut_off, failure_text, failure_view, graph_of, link_ids, node_ids
from cutproof_plugins.wording import count
from cutproof_solvers.graphs.connectivity import bridges_and_cut_nodes, minimum_link_cut, minimum_node_cut
from cutproof_solvers.graphs.graph import components


def connectivity(network: Network, _: Parameters) -> MetricResult:
    """The fewest links, and the fewest nodes, whose failure splits the network."""
    graph = graph_of(network)
    by_link = minimum_link_cut(graph)
    by_node = minimum_node_cut(graph)
    bridges, cut_nodes = bridges_and_cut_nodes(graph)
    link_cut = np.flatnonzero(np.isin(graph.ends, by_link.nodes).sum(axis=1) == 1)
    label = components(graph, graph.nothing_down())
    findings = []
    rows = []
    views = []
    if label.max() > 0:
        apart = listed(node_ids(network, cut_off(graph, label, np.zeros_like(label))))
        findings.append(
            f"The network is in {label.max() + 1} pieces with nothing failed. Outside the largest: {apart}."
        )
    for kind, failed, items in (("link", link_cut, link_cut), ("node", by_node.failed, graph.links + by_node.failed)):
        if len(failed):
            down = graph.nothing_down()
            down[items] = True
            apart_ids = node_ids(network, cut_off(graph, components(graph, down)))
            ids = link_ids(network, failed) if kind == "link" else node_ids(network, failed)
            rows.append({"kind": kind, "failed": ids, "cut_off": apart_ids})
            findings.append(
                f"{'Edge' if kind == 'link' else 'Node'} connectivity is {len(failed)}: "
                f"losing {failure_text(network, items)} cuts off {listed(apart_ids, 5)}."
            )
            views.append(failure_view(network, f"Minimum {kind} cut", items))
    if label.max() == 0 and not len(by_node.failed):
        findings.append(f"Node connectivity is {by_node.value:g}, the most that {count(graph.nodes, 'node')} can have.")
    if len(bridges) or len(cut_nodes):
        findings.append(f"Single points of failure: {count(len(bridges), 'link')} and {count(len(cut_nodes), 'node')}.")
        views.append(
            Highlight("Single points of failure", links=link_ids(network, bridges), nodes=node_ids(network, cut_nodes))
        )
    values = {
        "edge": round(by_link.value),
        "node": round(by_node.value),
        "components": int(label.max()) + 1,
        "minimum_link_cut": link_ids(network, link_cut),
        "minimum_node_cut": node_ids(network, by_node.failed),
        "bridges": link_ids(network, bridges),
        "cut_nodes": node_ids(network, cut_nodes),
    }
    return MetricResult(
        values,
        tables={"minimum_cuts": rows},
        findings=findings,
        highlights=views,
        concern=float(label.max() > 0),
        honours=("exits", "counters", "lag_members"),
    )


METRIC = Metric("connectivity", connectivity, headline=("edge", "node"))
