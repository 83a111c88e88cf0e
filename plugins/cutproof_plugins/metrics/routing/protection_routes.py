"""The routes of a protected connection across a network, and the risks that they run."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from cutproof import InputError, Network
from cutproof_plugins import arrays
from cutproof_plugins.wording import count
from cutproof_solvers.failures.worst_case import failures_above
from cutproof_solvers.graphs.connectivity import split_side
from cutproof_solvers.graphs.flows import cuts_between, link_flow, node_flow
from cutproof_solvers.graphs.graph import Graph, make_sets
from cutproof_solvers.graphs.traffic import listed_traffic
from cutproof_solvers.routing.paths.disjoint_paths import Path, disjoint_paths, group_disjoint_paths
from cutproof_solvers.runtime.clock import Clock, OutOfTime

Disjoint = Literal["link", "node", "risk_group"]


@dataclass(frozen=True)
class ProtectionRoutes:
    """Likeliest to work first. Each risk is an element's unavailability, and a bit for each path that it is on."""

    paths: list[Path]
    risks: list[tuple[float, int]]


def find_routes(
    network: Network, ends: tuple[str, str], wanted: int, disjoint: Disjoint, clock: Clock
) -> ProtectionRoutes:
    graph, down = arrays.graph_of(network), network.failure_data.unavailability
    source, target = (network.node_index[end] for end in ends)
    problem = f"{ends[0]} and {ends[1]} do not have {count(wanted, disjoint.replace('_', '-') + '-disjoint path')}"

    def refusal(cut: list[int]) -> InputError:
        reason = f"losing {arrays.failure_text(network, cut)} parts them" if cut else "no path joins them"
        return InputError(f"{problem}: {reason}", fix="Ask for fewer paths, or add links with the `pairs` requirement.")

    if (cut := small_cut(graph, source, target, wanted, disjoint == "node")) is not None:
        raise refusal(cut)
    elements, items = arrays.element_items(network), graph.links + graph.nodes
    hazard = -np.log1p(-np.minimum(down, 1 - 1e-12))
    by_item = np.bincount(elements.members, hazard.repeat(np.diff(elements.start)), items).astype(float)
    cost = by_item[: graph.links].repeat(2) + by_item[graph.links + graph.heads]
    cost += (cost.max() or 1.0) * 1e-6  # Of equally safe routes, the shortest.
    if disjoint == "risk_group":
        # A group that holds an end is on every path, whatever the routes.
        groups = [
            g
            for g in range(items, elements.size)
            if not np.isin(graph.links + np.array([source, target]), elements.get(g)).any()
        ]
        try:
            paths = group_disjoint_paths(graph, cost, elements.pick(groups), source, target, wanted, clock)
            if paths is None:
                names = [*groups, *range(graph.links)]
                demand = listed_traffic(graph.nodes, [source], [target], [1.0])
                for size in range(1, wanted):
                    for failed in failures_above(
                        graph, demand, make_sets([elements.get(e) for e in names]), size, 0.5, clock
                    ):
                        raise refusal([names[i] for i in failed])
                raise InputError(
                    f"{problem}: every choice of routes shares a group, though no {wanted - 1} groups cut them all"
                )
        except OutOfTime:
            raise InputError(
                "the search for risk-group-disjoint paths ran out of time", fix="Raise `time_limit`."
            ) from None
    else:
        paths = disjoint_paths(graph, cost, source, target, wanted, disjoint == "node")
    paths.sort(key=lambda path: cost[path].sum())
    on = [0] * elements.size
    holders = elements.inverse(items)
    for bit, path in enumerate(paths):
        for item in {*(arc >> 1 for arc in path), *(graph.links + graph.heads[path]), graph.links + source}:
            for element in holders.get(item):
                on[element] |= 1 << bit
    return ProtectionRoutes(
        paths, [(float(down[element]), mask) for element, mask in enumerate(on) if mask and down[element]]
    )


def small_cut(graph: Graph, source: int, target: int, wanted: int, by_node: bool) -> list[int] | None:
    """Fewer than `wanted` items that part the two nodes."""
    # A slightly dearer link makes the cut name a node where either would do.
    flow = node_flow(graph, np.full(graph.links, 1 + 1e-6)) if by_node else link_flow(graph)
    a, b = (2 * source + 1, 2 * target) if by_node else (source, target)
    sides = cuts_between(flow, np.array([a]), np.array([b]), wanted - 0.5, 1)[2]
    if not sides.size:
        return None
    inside, failed = split_side(sides.get(0), 0)[:2] if by_node else (sides.get(0), np.empty(0, np.int64))
    links = (np.isin(graph.ends, inside).sum(axis=1) == 1) & ~np.isin(graph.ends, failed).any(axis=1)
    return [*np.flatnonzero(links).tolist(), *(graph.links + failed).tolist()]
