"""The cheapest set of disjoint paths between two nodes.

Link- and node-disjoint paths are a minimum-cost flow. Keeping risk groups (SRLGs) apart is NP-hard, so that is
an integer program with one flow for each path.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from cutproof_solvers.graphs.graph import Graph, Sets
from cutproof_solvers.lp.program import Program, at_least, at_most
from cutproof_solvers.lp.solver import Solver
from cutproof_solvers.runtime.clock import Clock, OutOfTime
from cutproof_solvers.runtime.kernel import Floats

Path = list[int]
"""Arcs, from the source to the target."""


def _walk(graph: Graph, arcs: Iterable[int], source: int, target: int) -> list[Path]:
    """Return the paths that the arcs of a unit flow make."""
    leaving: dict[int, list[int]] = {}
    for arc in arcs:
        leaving.setdefault(int(graph.heads[arc ^ 1]), []).append(int(arc))
    paths = []
    while leaving.get(source):
        path = []
        seen = [source]
        while seen[-1] != target:
            path.append(leaving[seen[-1]].pop())
            if (head := int(graph.heads[path[-1]])) in seen:
                # The flow has a loop here, which the path does without.
                first_visit = seen.index(head)
                del path[first_visit:]
                del seen[first_visit + 1 :]
            else:
                seen.append(head)
        paths.append(path)
    return paths


def disjoint_paths(graph: Graph, cost: Floats, source: int, target: int, count: int, by_node: bool) -> list[Path]:
    """Return the cheapest `count` paths, which the caller knows to exist. `cost` is by arc, and positive."""
    import networkx as nx

    flows = nx.MultiDiGraph()
    # Each node is split in two, so that the edge between its halves limits the paths through it.
    for v in range(graph.nodes):
        flows.add_edge((v, "in"), (v, "out"), key=-1, capacity=1 if by_node else count, weight=0)
    # Network simplex is exact only on whole numbers.
    for arc, weight in enumerate(np.ceil(cost / cost.max() * 1e12).astype(np.int64).tolist()):
        flows.add_edge((graph.heads[arc ^ 1], "out"), (graph.heads[arc], "in"), key=arc, capacity=1, weight=weight)
    flows.nodes[source, "out"]["demand"] = -count
    flows.nodes[target, "in"]["demand"] = count
    _, sent = nx.network_simplex(flows)
    used = (arc for tail, head, arc in flows.edges(keys=True) if arc >= 0 and sent[tail][head][arc])
    return _walk(graph, used, source, target)


def group_disjoint_paths(
    graph: Graph, cost: Floats, groups: Sets, source: int, target: int, count: int, clock: Clock
) -> list[Path] | None:
    """Return paths that share no link and no group of items, or None if it is proved that there are none."""
    arcs = 2 * graph.links
    width = arcs + groups.size
    columns = np.arange(count * width).reshape(count, width)
    flow = columns[:, :arcs]
    takes = columns[:, arcs:]
    # At most one path uses each link, and at most one takes each group.
    rows = [at_most(1, (flow[:, 2 * link : 2 * link + 2], 1)) for link in range(graph.links)]
    rows += [at_most(1, (takes[:, group], 1)) for group in range(groups.size)]
    for path in range(count):
        for v in np.flatnonzero(np.diff(graph.start)):
            # The supplies add up to 0, so these inequalities all hold with equality.
            supply = int(v == source) - int(v == target)
            leaving = graph.leaving(v)
            rows.append(at_least(supply, (flow[path, leaving], 1), (flow[path, leaving ^ 1], -1)))
        # A path that uses an item takes each of its groups.
        for group, item in zip(groups.owners, groups.members, strict=True):
            used = [2 * item, 2 * item + 1] if item < graph.links else graph.leaving(item - graph.links)
            rows.append(at_least(0, (takes[path, group], 1), (flow[path, used], -1)))
    # The costs are scaled well above the solver's tolerance, and taking a group costs next to nothing.
    objective = np.tile(np.concatenate([cost / cost.max() * 1e4, np.full(groups.size, 1e-6)]), count)
    with Solver() as solver:
        program = Program.of(objective, np.ones(len(objective)), rows)
        solution = solver.solve(program, clock, integer=True)
    if solution.values is None:
        if solution.status == "infeasible":
            return None
        raise OutOfTime
    return [
        _walk(graph, np.flatnonzero(row[:arcs]), source, target)[0] for row in solution.values.reshape(count, width)
    ]
