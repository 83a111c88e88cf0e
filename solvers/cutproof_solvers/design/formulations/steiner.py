"""The extension for single paths between chosen nodes: the links are directed away from a root.

    minimise    sum(cost[e] * (y[e forward] + y[e back]))
    subject to  sum(y[a] for a into S) >= 1          for each S with a terminal and without the root    (cut rows)
                y[into v] <= 1,  y[out of v] >= y[into v] where v is no terminal                        (tree rows)

An undirected cut lets half a link serve both of its sides. A directed one does not, and its relaxation is nearly
always whole for Steiner trees (Wong; Koch and Martin). Each group of joined terminals needs its own directions, so
this is done for the largest group, and plain cuts look after the others.
"""

from __future__ import annotations

import numpy as np

from cutproof_solvers.design.formulations.column_generation import ColumnGeneration
from cutproof_solvers.design.problem.instance import Instance, Trial
from cutproof_solvers.design.problem.pool import best_by_node
from cutproof_solvers.graphs.flows import cuts_between, make_flow
from cutproof_solvers.graphs.graph import components, make_graph
from cutproof_solvers.lp.program import Row, at_least
from cutproof_solvers.runtime.kernel import Floats, Ints

_CREEP = 1e-5
"""A little capacity on unused arcs makes minimum cuts prefer few arcs."""
_NESTED = 4
"""The number of nested cuts for each terminal in a round (Koch and Martin), which saves most of the rounds."""


class Arborescence:
    """Nodes that existing links join count as one. With `only`, nothing else is required, so a tree is best."""

    def __init__(
        self, instance: Instance, linear: ColumnGeneration, candidates: Ints, terminals: Ints, only: bool
    ) -> None:
        existing = make_graph(instance.nodes, instance.existing)
        label = components(existing, existing.nothing_down())
        self._nodes = int(label.max()) + 1
        self._terminals = np.unique(label[terminals])
        near = np.isin(candidates, best_by_node(instance, instance.cost, 5))
        cost = instance.cost[candidates]
        self._ends = label[instance.ends[candidates]]
        self._arcs = linear.add_columns(cost.repeat(2), candidates.repeat(2), near.repeat(2))
        self._tails, self._heads = self._ends.ravel(), self._ends[:, ::-1].ravel()
        if only:
            linear.add(self._tree_rows())
        else:
            linear.add([at_least(-1, (pair, -1)) for pair in self._arcs.reshape(-1, 2)])
        linear.add([self._into(np.array([terminal])) for terminal in self._terminals[1:]])

    def _into(self, inside: Ints) -> Row:
        member = np.zeros(self._nodes, np.bool_)
        member[inside] = True
        return at_least(1, (self._arcs[member[self._heads] & ~member[self._tails]], 1))

    def _tree_rows(self) -> list[Row]:
        """Return the rows by which one arc at most enters a node, none enters the root, and leaves are terminals."""
        rows = []
        for v in range(self._nodes):
            entering, leaving = self._arcs[self._heads == v], self._arcs[self._tails == v]
            rows.append(at_least(0 if v == self._terminals[0] else -1, (entering, -1)))
            if v not in self._terminals:
                signs = np.repeat([1.0, -1.0], [len(leaving), len(entering)])
                rows.append(Row(np.append(leaving, entering), signs, 0))
        return rows

    def cuts(self, values: Floats, trial: Trial) -> list[Row]:
        """Return, for each terminal, the small cuts nearest to it and to the root, and those that then come next."""
        built = values[self._arcs].reshape(-1, 2)
        used = built.any(axis=1) & (self._ends[:, 0] != self._ends[:, 1])
        graph = make_graph(self._nodes, self._ends[used])
        root = self._terminals[:1]
        rows = []
        for terminal in self._terminals[1:, None]:
            for backward in (True, False):
                capacity = (built[used][:, ::-1] if backward else built[used]).flatten() + _CREEP
                for _ in range(_NESTED if backward else 1):
                    source, sink = (terminal, root) if backward else (root, terminal)
                    _, _, sides = cuts_between(make_flow(graph, capacity), source, sink, 0.999, 1)
                    if not sides.size:
                        break
                    side = sides.get(0)
                    rows.append(self._into(side if backward else np.setdiff1d(np.arange(self._nodes), side)))
                    # Filling this cut makes the next search find a different one.
                    leaving = np.isin(graph.ends.ravel(), side) & ~np.isin(graph.heads, side)
                    capacity[leaving] = 1
        return rows
