"""Which way traffic goes between two sites, and the best pair of disjoint paths between them."""

from __future__ import annotations

from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np
from pydantic import Field

from cutproof import Highlight, Metric, MetricResult, Network, listed
from cutproof_plugins import arrays
from cutproof_plugins.metrics.protection_routes import small_cut
from cutproof_plugins.metrics.routes import link_delays
from cutproof_plugins.metrics.state_measures import Ends
from cutproof_plugins.wording import amount, count
from cutproof_solvers.graphs.graph import Graph, Sets, make_sets, singletons
from cutproof_solvers.routing.disjoint_paths import Path, disjoint_paths, group_disjoint_paths
from cutproof_solvers.routing.equal_cost import EqualCost
from cutproof_solvers.runtime.clock import Clock, OutOfTime
from cutproof_solvers.runtime.kernel import Floats


class Settings(Ends):
    most: int = Field(10, ge=1, le=1000, description="How many of the equal-cost paths to list.")
    time_limit: float = Field(10, gt=0, description="Seconds, for the search for a pair that shares no risk group.")


def paths(network: Network, settings: Settings) -> MetricResult:
    """The equal-cost paths between two nodes, and the cheapest pair of paths that share as little as can be."""
    graph, (weight, assumptions) = arrays.graph_of(network), arrays.weights(network)
    ends = network.node_index[settings.source], network.node_index[settings.target]
    equal, (delay, more) = EqualCost(graph, weight, *ends), link_delays(network)
    if not equal.count:
        finding = f"No path joins {settings.source} and {settings.target}."
        return MetricResult({"paths": 0, "disjoint": None}, findings=[finding], title="Paths")

    def row(path: Path) -> dict[str, Any]:
        links = np.array(path) >> 1
        stops = [settings.source, *arrays.node_ids(network, graph.heads[path])]
        figures = {"weight": weight[path].sum(), "length": network.lengths[links].sum(), "delay_ms": delay[links].sum()}
        return figures | {"path": " → ".join(stops), "links": arrays.link_ids(network, links)}

    likeliest = list(islice(equal.paths(), settings.most))
    used = np.unique(np.array(list(equal.shares)) >> 1)
    values: dict[str, Any] = {"paths": equal.count, "weight": equal.weight}
    for name, by_link in (("length", network.lengths), ("delay_ms", delay)):
        values[name] = None if np.isnan(by_link[used]).any() else equal.span(by_link)[1]
    pair, level, caveats = _best_pair(network, graph, weight, ends, Clock(settings.time_limit))
    shared = _shared(network, graph, pair or [likeliest[0][1]] * 2, ends)
    values |= {"disjoint": level, "shared": arrays.element_ids(network, shared) if pair else None}
    tables = {
        "paths": [{"share": share} | row(path) for share, path in likeliest],
        "disjoint_pair": [row(path) for path in pair],
    }
    if equal.count > len(likeliest):
        tables["hops"] = [{"hop": arrays.arc_text(network, arc), "share": share} for arc, share in equal.shares.items()]
    sites = [settings.source, settings.target]
    views = [Highlight("Equal-cost paths", links=arrays.link_ids(network, used), nodes=sites)]
    views += (
        [Highlight("Disjoint pair", links=arrays.link_ids(network, np.concatenate(pair) >> 1), nodes=sites)]
        if pair
        else []
    )
    return MetricResult(
        values,
        tables=tables,
        findings=[_routing_text(network, settings, values), _pair_text(network, graph, ends, pair, shared), *caveats],
        assumptions=[*assumptions, *more],
        highlights=views,
        title="Paths",
    )


def _shared(network: Network, graph: Graph, pair: list[Path], ends: tuple[int, int]) -> list[int]:
    """The elements that are on both paths, bar the two ends and the groups that hold an end."""
    holders = arrays.element_items(network).inverse(graph.links + graph.nodes)
    first, second = (
        holders.pick([*(np.array(path) >> 1), *(graph.links + graph.heads[path])]).members for path in pair
    )
    unavoidable = holders.pick(graph.links + np.array(ends)).members
    found: list[int] = np.setdiff1d(np.intersect1d(first, second), unavoidable).tolist()
    return found


def _avoidable(network: Network, graph: Graph, ends: tuple[int, int]) -> Sets:
    groups = arrays.group_items(network)
    return groups.pick(g for g in range(groups.size) if not np.isin(graph.links + np.array(ends), groups.get(g)).any())


def _best_pair(
    network: Network, graph: Graph, weight: Floats, ends: tuple[int, int], clock: Clock
) -> tuple[list[Path], str | None, list[str]]:
    """The cheapest pair of the most disjoint kind that exists, that kind, and any caveat."""
    if small_cut(graph, *ends, 2, False) is not None:
        return [], None, []
    by_node = small_cut(graph, *ends, 2, True) is None
    pair, level = disjoint_paths(graph, weight, *ends, 2, by_node), "node" if by_node else "link"
    caveats = []
    if any(element >= graph.links + graph.nodes for element in _shared(network, graph, pair, ends)):
        groups = _avoidable(network, graph, ends)
        nodes = singletons(graph.links + np.setdiff1d(np.arange(graph.nodes), ends) if by_node else [])
        apart = make_sets([sets.get(i) for sets in (groups, nodes) for i in range(sets.size)])
        caveats = ["The time limit ended the search for a pair that shares no risk group."]
        with suppress(OutOfTime):
            better = group_disjoint_paths(graph, weight, apart, *ends, 2, clock)
            pair, caveats = (better, []) if better else (pair, ["No such pair avoids every risk group."])
    return sorted(pair, key=lambda path: weight[path].sum()), level, caveats


def _routing_text(network: Network, settings: Settings, values: dict[str, Any]) -> str:
    several = values["paths"] > 1
    number = (
        count(values["paths"], "equal-cost path")
        if values["paths"] < 1e15
        else f"over 10^{len(str(values['paths'])) - 1} equal-cost paths"
    )
    figures = [f"weight {amount(values['weight'])}"]
    for key, unit in (("length", " km" * network.geometry.geographic or " long"), ("delay_ms", " ms")):
        figures += [] if values[key] is None else [f"{'up to ' * several}{values[key]:,.4g}{unit}"]
    paths = number if several else "one path"
    return f"Traffic from {settings.source} to {settings.target} takes {paths}: {listed(figures)}."


def _pair_text(network: Network, graph: Graph, ends: tuple[int, int], pair: list[Path], shared: list[int]) -> str:
    if not pair:
        cut = small_cut(graph, *ends, 2, False) or []
        return f"There is no second path: every path takes {arrays.failure_text(network, cut)}."
    if shared:
        return f"The best pair of paths has no link in common, but still shares {arrays.failure_text(network, shared)}."
    return f"The cheapest disjoint pair shares no link{', node or risk group' if network.risk_groups else ' or node'}."


METRIC = Metric("paths", paths, Settings, check=arrays.need_weights, headline=("paths", "delay_ms"), replaceable=True)
