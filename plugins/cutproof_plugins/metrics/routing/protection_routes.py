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
from cutproof_solvers.graphs.graph import Graph, Sets
from cutproof_solvers.graphs.traffic import listed_traffic
from cutproof_solvers.routing.paths.disjoint_paths import Path, disjoint_paths, group_disjoint_paths
from cutproof_solvers.runtime.clock import Clock, OutOfTime
from cutproof_solvers.runtime.kernel import Floats

Disjoint = Literal["link", "node", "risk_group"]
_SLIGHTLY = 1e-6
"""A share that breaks a tie, and decides nothing else."""


@dataclass(frozen=True)
class ProtectionRoutes:
    """The `paths`, likeliest to work first.

    Each risk is an element's unavailability, and a bit for each path that it is on.
    """

    paths: list[Path]
    risks: list[tuple[float, int]]


def find_routes(
    network: Network, ends: tuple[str, str], wanted: int, disjoint: Disjoint, clock: Clock
) -> ProtectionRoutes:
    """Return so many disjoint paths that are likeliest to work, or raise InputError with the cut that forbids it."""
    graph = arrays.graph_of(network)
    down = network.failure_data.unavailability
    source, target = (network.node_index[end] for end in ends)
    problem = f"{ends[0]} and {ends[1]} do not have {count(wanted, disjoint.replace('_', '-') + '-disjoint path')}"

    def refusal(cut: list[int]) -> InputError:
        reason = f"losing {arrays.failure_text(network, cut)} parts them" if cut else "no path joins them"
        return InputError(f"{problem}: {reason}", fix="Ask for fewer paths, or add links with the `pairs` requirement.")

    if (cut := small_cut(graph, source, target, wanted, disjoint == "node")) is not None:
        raise refusal(cut)
    elements = arrays.element_items(network)
    items = graph.links + graph.nodes
    # Availabilities multiply along a path, so their negative logarithms add up as a cost does.
    hazard = -np.log1p(-np.minimum(down, 1 - 1e-12))
    by_item = np.bincount(elements.members, hazard.repeat(np.diff(elements.start)), items).astype(float)
    cost = by_item[: graph.links].repeat(2) + by_item[graph.links + graph.heads]
    cost += (cost.max() or 1.0) * _SLIGHTLY  # Of equally safe routes, the shortest.
    if disjoint == "risk_group":
        # A group that holds an end is on every path, whatever the routes.
        end_items = graph.links + np.array([source, target])
        groups = [group for group in range(items, elements.size) if not np.isin(end_items, elements.get(group)).any()]
        try:
            paths = group_disjoint_paths(graph, cost, elements.pick(groups), source, target, wanted, clock)
            if paths is None:
                cut = _cut_among(graph, elements, [*groups, *range(graph.links)], (source, target), wanted, clock)
                if cut is not None:
                    raise refusal(cut)
                reason = f"every choice of routes shares a group, though no {wanted - 1} groups cut them all"
                raise InputError(f"{problem}: {reason}")
        except OutOfTime:
            raise InputError(
                "the search for risk-group-disjoint paths ran out of time", fix="Raise `time_limit`."
            ) from None
    else:
        paths = disjoint_paths(graph, cost, source, target, wanted, disjoint == "node")
    paths.sort(key=lambda path: cost[path].sum())
    return ProtectionRoutes(paths, _risks(graph, elements, down, paths))


def _cut_among(
    graph: Graph, elements: Sets, suspects: list[int], ends: tuple[int, int], wanted: int, clock: Clock
) -> list[int] | None:
    """Return the fewest of the `suspects` that part the two ends, or None if it takes `wanted` or more."""
    source, target = ends
    demand = listed_traffic(graph.nodes, [source], [target], [1.0])
    for size in range(1, wanted):
        # The one demand is lost whole or not at all, so any threshold between 0 and 1 will do.
        for failed in failures_above(graph, demand, elements.pick(suspects), size, 0.5, clock):
            return [suspects[position] for position in failed]
    return None


def _risks(graph: Graph, elements: Sets, unavailability: Floats, paths: list[Path]) -> list[tuple[float, int]]:
    """Return the unavailability of each element that can take a path down, with a bit for each path that it is on."""
    on_paths = [0] * elements.size
    holders = elements.inverse(graph.links + graph.nodes)
    for bit, path in enumerate(paths):
        nodes = graph.heads[[path[0] ^ 1, *path]]
        for item in {*(arc >> 1 for arc in path), *(graph.links + nodes)}:
            for element in holders.get(item):
                on_paths[element] |= 1 << bit
    return [(float(down), bits) for down, bits in zip(unavailability, on_paths, strict=True) if bits and down]


def small_cut(graph: Graph, source: int, target: int, wanted: int, by_node: bool) -> list[int] | None:
    """Return fewer than `wanted` items that part the two nodes, or None if there are no such."""
    # A slightly dearer link makes the cut name a node where either would do.
    flow = node_flow(graph, np.full(graph.links, 1 + _SLIGHTLY)) if by_node else link_flow(graph)
    a, b = (2 * source + 1, 2 * target) if by_node else (source, target)
    sides = cuts_between(flow, np.array([a]), np.array([b]), wanted - 0.5, 1)[2]
    if not sides.size:
        return None
    inside = sides.get(0)
    failed = np.empty(0, np.int64)
    if by_node:
        inside, failed = split_side(inside, 0)[:2]
    # The cut has the links with just one end inside, but for those that a failed node takes anyway.
    links = (np.isin(graph.ends, inside).sum(axis=1) == 1) & ~np.isin(graph.ends, failed).any(axis=1)
    return [*np.flatnonzero(links).tolist(), *(graph.links + failed).tolist()]
