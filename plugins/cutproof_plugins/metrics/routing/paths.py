"""Which way traffic goes between two sites, with its ECMP shares, and the best pair of disjoint paths between them."""

from __future__ import annotations

from dataclasses import replace
from itertools import islice
from typing import Any, NamedTuple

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

_MOST_COUNTED = 1e15
"""More paths than this are given as a power of ten."""


class Settings(Parameters):
    source: Name = Field(description="The node or exit where the traffic starts.")
    target: Name = Field(description="Where it ends.")
    routing: RoutingName = routing_field()
    fail: list[FailureName] = fail_field()
    most: int = Field(10, ge=1, le=1000, description="How many of the equal-cost (ECMP) paths to list.")
    time_limit: float = Field(10, gt=0, description="Seconds, for the search for a pair that shares no SRLG.")


def _probe(network: Network, settings: Settings, down: Ints) -> tuple[dict[int, float], float]:
    """Return the share on each arc, and the share lost, of a demand between the two ends.

    That is the network's own demand, if it has one.
    """
    ends = (settings.source, settings.target)
    model = routing_model(settings.routing)
    own = next((demand for demand in network.demands if (demand.source, demand.target) == ends), None)
    others = [demand for demand in network.demands if model.sees_capacity and demand is not own]
    # Where routes depend on the load, a probe must add none. Alone, it needs a volume to be routed.
    probe = own or Demand(*ends, 0.0 if others else 1.0)
    probed = replace(network, demands=(probe, *others), other_demands=())
    row = next(i for i, demand in enumerate(in_router_order(probed)) if demand is probe)
    shares, lost, _ = router_of(settings.routing, probed).routed(down)
    found = shares[[row]]
    return dict(zip(found.indices.tolist(), found.data.tolist(), strict=True)), float(lost[row])


def paths(network: Network, settings: Settings) -> MetricResult:
    """The paths that traffic takes between two nodes, and the cheapest pair of paths that share as little as can be."""
    graph = arrays.graph_of(network)
    weight, _ = arrays.weights(network)
    delay, assumptions = arrays.link_delays(network)
    failures, failed = named_failure(network, settings.fail)
    down = failures.elements.states([failed]).down.members
    model = routing_model(settings.routing)
    shares, lost = _probe(network, settings, down)
    taken = Paths(graph, shares)
    used = np.unique(np.array(list(shares), np.int64) >> 1)
    values: dict[str, Any] = {"paths": taken.count, "weight": taken.longest(weight), "lost": lost}
    rule = ""
    if model is IGP:
        rule = rule_between(network, settings.source, settings.target, down, values["weight"], lost)
    honours = [*model.honours, "lag_members", "counters"]
    if model.sees_capacity:
        assumptions += first_matrix_notes(network)
    if not shares:
        finding = f"No path joins {settings.source} and {settings.target}." if lost else "The traffic is there already."
        return MetricResult({"paths": 0, "disjoint": None}, findings=[rule or finding], title="Paths", honours=honours)

    def row(path: Path) -> dict[str, Any]:
        links = np.array(path) >> 1
        stops = arrays.node_ids(network, graph.heads[[path[0] ^ 1, *path]])
        figures = {"weight": weight[path].sum(), "length": network.lengths[links].sum(), "delay_ms": delay[links].sum()}
        return figures | {"path": " → ".join(stops), "links": arrays.link_ids(network, links)}

    for name, by_link in (("length", network.lengths), ("delay_ms", delay)):
        values[name] = None if np.isnan(by_link[used]).any() else taken.longest(by_link.repeat(2))
    tables = {"paths": [{"share": share} | row(path) for share, path in islice(taken, settings.most)]}
    # Where the list of paths is not whole, the shares by hop say the rest.
    if taken.count != len(tables["paths"]) or not taken.count:
        tables["hops"] = [{"hop": arrays.arc_text(network, arc), "share": share} for arc, share in shares.items()]
    sites = [name for name in (settings.source, settings.target) if name in network.node_index]
    findings = [_routing_text(network, settings, values)]
    if rule:
        findings.append(rule)
    views = [Highlight("Equal-cost paths", links=arrays.link_ids(network, used), nodes=sites)]

    values |= {"disjoint": None, "shared": None}
    if len(sites) == 2 and not failed:
        ends = network.node_index[settings.source], network.node_index[settings.target]
        cost = np.maximum(weight, ROUNDING)  # The arcs out of a LAN have no weight, and the search needs some.
        pair, disjoint, caveats = _best_pair(network, graph, cost, ends, Clock(settings.time_limit))
        values["disjoint"] = disjoint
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
    """Return the elements that are on both paths, bar the two ends and the groups that hold an end."""
    holders = arrays.element_items(network).inverse(graph.links + graph.nodes)
    first, second = (
        holders.pick([*(np.array(path) >> 1), *(graph.links + graph.heads[path])]).members for path in pair
    )
    unavoidable = holders.pick(graph.links + np.array(ends)).members
    found: list[int] = np.setdiff1d(np.intersect1d(first, second), unavoidable).tolist()
    return found


def _avoidable(network: Network, graph: Graph, ends: tuple[int, int]) -> Sets:
    """Return the items of each risk group that holds neither end."""
    groups = arrays.group_items(network)
    return groups.pick(g for g in range(groups.size) if not np.isin(graph.links + np.array(ends), groups.get(g)).any())


class _Pair(NamedTuple):
    """Two `paths`, whether they are `disjoint` by node or only by link, and any `caveats`."""

    paths: list[Path]
    disjoint: str | None
    caveats: list[str]


def _best_pair(network: Network, graph: Graph, weight: Floats, ends: tuple[int, int], clock: Clock) -> _Pair:
    """Return the cheapest pair of the most disjoint kind that exists, SRLG-disjoint if it can be."""
    if small_cut(graph, *ends, wanted=2, by_node=False) is not None:
        return _Pair([], None, [])
    by_node = small_cut(graph, *ends, wanted=2, by_node=True) is None
    pair = disjoint_paths(graph, weight, *ends, count=2, by_node=by_node)
    caveats = []
    first_group = graph.links + graph.nodes
    if any(element >= first_group for element in _shared(network, graph, pair, ends)):
        groups = _avoidable(network, graph, ends)
        # To stay node-disjoint, each node between the ends counts as a group of its own.
        nodes = singletons(graph.links + np.setdiff1d(np.arange(graph.nodes), ends) if by_node else [])
        apart = make_sets([sets.get(i) for sets in (groups, nodes) for i in range(sets.size)])
        try:
            if better := group_disjoint_paths(graph, weight, apart, *ends, count=2, clock=clock):
                pair = better
            else:
                caveats.append("No such pair avoids every risk group.")
        except OutOfTime:
            caveats.append("The time limit ended the search for a pair that shares no risk group.")
    cheapest_first = sorted(pair, key=lambda path: weight[path].sum())
    return _Pair(cheapest_first, "node" if by_node else "link", caveats)


def _routing_text(network: Network, settings: Settings, values: dict[str, Any]) -> str:
    """Return the sentence on how many paths the traffic takes, and how long they are."""
    number = values["paths"]
    if number == 0:
        paths = "a way that passes some node twice"
    elif number == 1:
        paths = "one path"
    elif number < _MOST_COUNTED:
        paths = count(number, "equal-cost path")
    else:
        paths = f"over 10^{len(str(number)) - 1} equal-cost paths"
    up_to = "up to " if number > 1 else ""
    units = {"length": " km" if network.geometry.geographic else " long", "delay_ms": " ms"}
    figures = [f"weight {amount(values['weight'])}"]
    for key, unit in units.items():
        if values[key] is not None:
            figures.append(f"{up_to}{values[key]:,.4g}{unit}")
    return f"Traffic from {settings.source} to {settings.target} takes {paths}: {listed(figures)}."


def _pair_text(network: Network, graph: Graph, ends: tuple[int, int], pair: list[Path], shared: list[int]) -> str:
    if not pair:
        cut = small_cut(graph, *ends, wanted=2, by_node=False) or []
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
