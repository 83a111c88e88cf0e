"""Which way traffic goes between two sites, and the best pair of disjoint paths between them."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
from pydantic import Field

from cutproof import (
    Demand,
    FailureName,
    Highlight,
    InputError,
    Metric,
    MetricResult,
    Network,
    Parameters,
    RoutingName,
    listed,
    routing_model,
)
from cutproof_plugins import arrays
from cutproof_plugins.failures.named import named_failure
from cutproof_plugins.failures.parameters import fail_field
from cutproof_plugins.metrics.routing.protection_routes import small_cut
from cutproof_plugins.metrics.scope import first_matrix_notes
from cutproof_plugins.proposal import Name, unknown_name
from cutproof_plugins.routing.models import IGP
from cutproof_plugins.routing.reasons import rule_between
from cutproof_plugins.routing.routers import as_routed, in_router_order, router_of, routing_assumptions, routing_field
from cutproof_plugins.wording import amount, count
from cutproof_solvers.graphs.graph import Graph, Sets, make_sets, singletons
from cutproof_solvers.routing.paths.disjoint_paths import Path, disjoint_paths, group_disjoint_paths
from cutproof_solvers.routing.paths.equal_cost import Paths
from cutproof_solvers.runtime.clock import Clock, OutOfTime
from cutproof_solvers.runtime.kernel import Floats, Ints
from cutproof_solvers.runtime.tolerances import ROUNDING


class Settings(Parameters):
    source: Name = Field(description="The node or exit where the traffic starts.")
    target: Name = Field(description="Where it ends.")
    routing: RoutingName = routing_field()
    fail: list[FailureName] = fail_field()
    most: int = Field(10, ge=1, le=1000, description="How many of the equal-cost paths to list.")
    time_limit: float = Field(10, gt=0, description="Seconds, for the search for a pair that shares no risk group.")


def _probe(network: Network, settings: Settings, down: Ints) -> tuple[dict[int, float], float]:
    """The share of each arc, and the share lost, of a demand between the two ends: the network's own, if it has one."""
    ends, model = (settings.source, settings.target), routing_model(settings.routing)
    own = next((demand for demand in network.demands if (demand.source, demand.target) == ends), None)
    others = [demand for demand in network.demands if model.sees_capacity and demand is not own]
    probe = own or Demand(*ends, 0.0 if others else 1.0)
    probed = replace(network, demands=(probe, *others), other_demands=())
    row = next(i for i, demand in enumerate(in_router_order(probed)) if demand is probe)
    shares, lost, _ = router_of(settings.routing, probed).routed(down)
    found = shares[[row]]
    return dict(zip(found.indices.tolist(), found.data.tolist(), strict=True)), float(lost[row])


def paths(network: Network, settings: Settings) -> MetricResult:
    """The paths that traffic takes between two nodes, and the cheapest pair of paths that share as little as can be."""
    graph, weight, (delay, assumptions) = (
        arrays.graph_of(network),
        arrays.weights(network)[0],
        arrays.link_delays(network),
    )
    failures, failed = named_failure(network, settings.fail)
    down = failures.elements.states([failed]).down.members
    model = routing_model(settings.routing)
    shares, lost = _probe(network, settings, down)
    taken, used = Paths(graph, shares), np.unique(np.array(list(shares), np.int64) >> 1)
    values: dict[str, Any] = {"paths": taken.count, "weight": taken.longest(weight), "lost": lost}
    rule = rule_between(network, settings.source, settings.target, down, values["weight"], lost) if model is IGP else ""
    honours = [*model.honours, "lag_members", "counters"]
    if model.sees_capacity:
        assumptions += first_matrix_notes(network)
    if not shares:
        finding = f"No path joins {settings.source} and {settings.target}." if lost else "The traffic is there already."
        return MetricResult({"paths": 0, "disjoint": None}, findings=[rule or finding], title="Paths", honours=honours)

    def row(path: Path) -> dict[str, Any]:
        links, stops = np.array(path) >> 1, arrays.node_ids(network, graph.heads[[path[0] ^ 1, *path]])
        figures = {"weight": weight[path].sum(), "length": network.lengths[links].sum(), "delay_ms": delay[links].sum()}
        return figures | {"path": " → ".join(stops), "links": arrays.link_ids(network, links)}

    for name, by_link in (("length", network.lengths), ("delay_ms", delay)):
        values[name] = None if np.isnan(by_link[used]).any() else taken.longest(by_link.repeat(2))
    tables = {"paths": [{"share": share} | row(path) for share, path in islice(taken, settings.most)]}
    if taken.count != len(tables["paths"]) or not taken.count:
        tables["hops"] = [{"hop": arrays.arc_text(network, arc), "share": share} for arc, share in shares.items()]
    sites = [name for name in (settings.source, settings.target) if name in network.node_index]
    findings = [_routing_text(network, settings, values), *[rule] * bool(rule)]
    views = [Highlight("Equal-cost paths", links=arrays.link_ids(network, used), nodes=sites)]
    values |= {"disjoint": None, "shared": None}
    if len(sites) == 2 and not failed:
        ends = network.node_index[settings.source], network.node_index[settings.target]
        pair, values["disjoint"], caveats = _best_pair(
            network, graph, np.maximum(weight, ROUNDING), ends, Clock(settings.time_limit)
        )
        shared = _shared(network, graph, pair, ends) if pair else []
        findings += [_pair_text(network, graph, ends, pair, shared), *caveats]
        tables["disjoint_pair"] = [row(path) for path in pair]
        if pair:
            values["shared"] = arrays.element_ids(network, shared)
            views.append(
                Highlight("Disjoint pair", links=arrays.link_ids(network, np.concatenate(pair) >> 1), nodes=sites)
            )
    return MetricResult(
        values,
        tables=tables,
        findings=findings,
        assumptions=[*routing_assumptions(settings.routing, network), *assumptions],
        highlights=views,
        title="Paths",
        honours=honours,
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
    paths = number if several else "one path" if values["paths"] else "a way that passes some node twice"
    return f"Traffic from {settings.source} to {settings.target} takes {paths}: {listed(figures)}."


def _pair_text(network: Network, graph: Graph, ends: tuple[int, int], pair: list[Path], shared: list[int]) -> str:
    if not pair:
        cut = small_cut(graph, *ends, 2, False) or []
        return f"There is no second path: every path takes {arrays.failure_text(network, cut)}."
    if shared:
        return f"The best pair of paths has no link in common, but still shares {arrays.failure_text(network, shared)}."
    return f"The cheapest disjoint pair shares no link{', node or risk group' if network.risk_groups else ' or node'}."


def _check(network: Network, settings: Settings) -> None:
    for name in (settings.source, settings.target):
        if name not in as_routed(settings.routing, network).end_index:
            raise unknown_name("node", name, list(network.node_index))
    if settings.source == settings.target:
        raise InputError("source and target must differ")


METRIC = Metric("paths", paths, Settings, check=_check, headline=("paths", "delay_ms"), replaceable=True)
