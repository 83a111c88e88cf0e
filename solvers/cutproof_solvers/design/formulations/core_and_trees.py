"""The extension for survivability from bare points with uniform demand.

A best design is a 2-edge-connected core with light trees hanging from it, and perhaps a few nodes left out. How light
the trees must be depends on how many are left out, so each such *shape* is a program of its own. In it a candidate is a
link of the core, or an arc from the top of a tree to the core, or an arc inside a tree with the size of the subtree
behind it. That joins the ring-star model (Labbé, Laporte, Rodríguez Martín and Salazar González) to the
capacity-indexed model of capacitated trees (Gouveia).

    minimise    sum(cost[e] * (core[e] + apart[e] + top[arcs of e] + inner[arcs of e]))
    subject to  sum(out) = left_out,  sum(hangs) <= most_hanging                                     (shape rows)
                in_core[v] + out[v] + sum(hangs[v, t]) = 1                                           (node rows)
                sum(core[e] at v) >= paths * in_core[v]
                sum(top[a] + inner[a, t] for a leaving v) = sum(hangs[v, t])
                sum((t + 1) * inner[a, t] for a entering v) = sum(t * hangs[v, t])
                core[e] + top[a] <= in_core[head of a],  inner[a, t] <= hangs[head of a, above t]    (arc rows)
                sum(core[e] across S) >= paths, unless the core lies on one side of S                (cut rows)
                at most `chain` nodes lie between two links of the core                              (chain rows)

The shape and node rows are written at the start, and the others as solutions violate them.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from cutproof_solvers.design.formulations.column_generation import ColumnGeneration
from cutproof_solvers.design.formulations.shapes import Shape
from cutproof_solvers.design.problem.instance import Instance, Trial
from cutproof_solvers.design.problem.pool import best_by_node
from cutproof_solvers.graphs.flows import cuts_between, make_flow
from cutproof_solvers.graphs.graph import make_graph
from cutproof_solvers.lp.program import Row, at_least, at_most, equal_to
from cutproof_solvers.runtime.kernel import Bools, Floats, Ints

_WORTH_ADDING = 1e-4
"""A row that is violated by less would not move the bound."""


class CoreAndTrees:
    """Arcs 2e and 2e + 1 are those of candidate e, and lead toward the core.

    `inner[arc, t]` has t + 1 nodes behind it. `hangs[v, t]` says that t + 1 nodes hang on v's arc, v among them.
    Where the shape limits chains, a node with two links of the core is `thin`. A link of the core then has a column for
    each choice of thin ends, as two bits with the first end's lower, and `top` has one onto a thin node.
    """

    def __init__(self, instance: Instance, linear: ColumnGeneration, candidates: Ints, shape: Shape) -> None:
        self.shape = shape
        self._nodes = instance.nodes
        self._ends = instance.ends[candidates]
        self._tails, self._heads = self._ends.ravel(), self._ends[:, ::-1].ravel()
        near = np.isin(candidates, best_by_node(instance, instance.cost, 5))

        def link_columns(directions: int, kinds: int) -> Ints:
            each = directions * kinds
            new = linear.add_columns(instance.cost[candidates].repeat(each), candidates.repeat(each), near.repeat(each))
            return new.reshape(len(candidates) * directions, kinds)

        def node_columns(kinds: int) -> Ints:
            size = self._nodes * kinds
            new = linear.add_columns(np.zeros(size), np.full(size, -1), np.ones(size, np.bool_))
            return new.reshape(self._nodes, kinds)

        # A variable that the shape has no use for has no kinds, and so drops out of every row.
        core_kinds = 4 if shape.chain else 0 if shape.star else 1
        top_kinds = 2 if shape.chain else 1 if shape.size else 0
        self.core = link_columns(1, core_kinds)
        self.apart = link_columns(1, int(shape.linked))
        self.top = link_columns(2, top_kinds)
        self.inner = link_columns(2, max(shape.size - 1, 0))
        self.in_core = node_columns(1)
        self.out = node_columns(int(shape.left_out > 0))
        self.hangs = node_columns(shape.size)
        self.thin = node_columns(int(shape.chain is not None))
        self._sizes = np.arange(1, shape.size + 1)
        rows = list(self._shape_rows())
        for v in range(self._nodes):
            rows += self._node_rows(v)
        linear.add(rows)

    def _shape_rows(self) -> Iterator[Row]:
        if self.shape.left_out:
            yield from equal_to(self.shape.left_out, (self.out, 1))
        if self.shape.linked:
            yield at_least(1, (self.apart, 1))
        if self.shape.star:
            yield from equal_to(1, (self.in_core, 1))
        if self.shape.full:
            yield at_least(1, (self.hangs[:, -1], 1))
        if self.shape.most_hanging is not None:
            yield at_most(self.shape.most_hanging, (self.hangs, 1))

    def _node_rows(self, v: int) -> Iterator[Row]:
        leaving = self._tails == v
        entering = self._heads == v
        sizes = self._sizes
        yield from equal_to(1, (self.in_core[v], 1), (self.out[v], 1), (self.hangs[v], 1))
        if not self.shape.star:
            yield at_least(0, (self.core[(self._ends == v).any(axis=1)], 1), (self.in_core[v], -self.shape.paths))
        if not self.shape.size:
            return
        yield from equal_to(0, (self.top[leaving], 1), (self.inner[leaving], 1), (self.hangs[v], -1))
        if self.shape.most_trees is not None:
            yield at_least(0, (self.in_core[v], self.shape.most_trees), (self.top[entering], -1))
        if self.shape.chain:
            yield from self._chain_rows(v, np.flatnonzero(entering), self.shape.chain)
        for t in range(self.shape.size - 1):
            yield at_least(0, (self.hangs[v, t], 1), (self.inner[leaving, t], -1))
            # Its children's sizes add up to one less than its own, and so do those sizes divided and rounded down.
            terms = (self.hangs[v], (sizes - 1) // (t + 1)), (self.inner[entering], -(sizes[:-1] // (t + 1)))
            if t == 0:
                yield from equal_to(0, *terms)
            else:
                yield at_least(0, *terms)

    def _by_head(self, arcs: Any) -> tuple[Ints, Ints]:
        """Return the core's columns for these arcs in which the head is thin, and those in which it is not."""
        kinds = np.where(np.asarray(arcs)[:, None] & 1, [3, 1, 2, 0], [3, 2, 1, 0])
        columns = self.core[np.asarray(arcs)[:, None] // 2, kinds]
        return columns[:, :2], columns[:, 2:]

    def _chain_rows(self, v: int, entering: Ints, chain: int) -> Iterator[Row]:
        at_thin, at_thick = self._by_head(entering)
        yield at_least(0, (self.in_core[v], 1), (self.thin[v], -1))
        yield from equal_to(0, (at_thin, 1), (self.thin[v], -2))
        yield at_least(0, (at_thick, 1), (self.in_core[v], -3), (self.thin[v], 3))
        yield at_least(0, (self.thin[v], chain - 1), (at_thin[:, 0], -1), (self.top[entering, 1], -1))

    def _thin_end_rows(self, values: Floats) -> Iterator[Row]:
        used = values[self.core].any(axis=1).repeat(2) | values[self.top].any(axis=1)
        for arc in np.flatnonzero(used):
            at_thin, at_thick = self._by_head([arc])
            v = self._heads[arc]
            yield at_least(0, (self.thin[v], 1), (at_thin, -1), (self.top[arc, 1], -1))
            yield at_least(0, (self.in_core[v], 1), (self.thin[v], -1), (at_thick, -1), (self.top[arc, 0], -1))

    def cuts(self, values: Floats, trial: Trial) -> list[Row]:
        rows = [*self._arc_rows(values), *self._cut_rows(values)]
        if self.shape.chain:
            rows += self._thin_end_rows(values)
        return rows

    def _arc_rows(self, values: Floats) -> Iterator[Row]:
        """Yield the violated rows that say that a link needs the right kind of node at its end."""
        link = np.arange(len(self._tails)) // 2
        to_core = values[self.core].sum(axis=1)[link] + values[self.top].sum(axis=1)
        for arc in np.flatnonzero(to_core > values[self.in_core[self._heads, 0]] + _WORTH_ADDING):
            yield at_least(0, (self.in_core[self._heads[arc]], 1), (self.core[arc // 2], -1), (self.top[arc], -1))
        for arc in np.flatnonzero(values[self.apart].sum(axis=1)[link]):
            yield at_least(0, (self.out[self._heads[arc]], 1), (self.apart[arc // 2], -1))
        for arc, t in np.argwhere(values[self.inner] > _WORTH_ADDING):
            parent = self.hangs[self._heads[arc], t + 1 :]
            yield at_least(0, (parent, 1), (self.inner[arc, t:], -1), (self.inner[arc ^ 1, t + 1 :], -1))

    def _cut_rows(self, values: Floats) -> Iterator[Row]:
        """Yield the rows of small cuts between each node and the node that is most in the core."""
        core = values[self.core].sum(axis=1).repeat(2) / self.shape.paths
        arcs = values[self.top].sum(axis=1) + values[self.inner].sum(axis=1)
        used = (core + arcs).reshape(-1, 2).any(axis=1)
        graph = make_graph(self._nodes, self._ends[used])
        in_core = values[self.in_core[:, 0]]
        roots = np.argsort(-in_core, kind="stable")
        seen = set[frozenset[int]]()
        for root, capacity in ((roots[0], core + arcs), (roots[1], core + arcs), (roots[0], core)):
            others = np.delete(np.arange(self._nodes), root)
            flow = make_flow(graph, capacity[used.repeat(2)])
            _, _, sides = cuts_between(flow, others, np.full_like(others, root), 1 - _WORTH_ADDING, 0)
            for side in {frozenset(sides.get(i).tolist()) for i in range(sides.size)} - seen:
                seen.add(side)
                yield from self._rows_around(np.isin(np.arange(self._nodes), list(side)), values)

    def _rows_around(self, inside: Bools, values: Floats) -> Iterator[Row]:
        """Yield the most violated row by which the core crosses a cut `paths` times, or lies all on one side."""
        crossing = self.core[inside[self._ends[:, 0]] != inside[self._ends[:, 1]]]
        excuses = [
            min(self._ways_to_lack_core(side, values), key=lambda row: row.slack(values)) for side in (inside, ~inside)
        ]
        row = at_least(
            1 + sum(excuse.rhs for excuse in excuses),
            (crossing, 1 / self.shape.paths),
            *((excuse.columns, excuse.values) for excuse in excuses),
        )
        if row.slack(values) < -_WORTH_ADDING:
            yield row

    def _ways_to_lack_core(self, side: Bools, values: Floats) -> Iterator[Row]:
        """Yield sums that, less their `rhs`, are never negative, and at least 1 if this side has no core node."""
        leaving = side[self._tails] & ~side[self._heads]
        count = int(side.sum())
        staying = side[self._tails] & side[self._heads]
        # One node is in the core, or hangs straight on a core node of this side.
        held = values[self.in_core[:, 0]] + np.bincount(
            self._tails[staying], values[self.top[staying]].sum(axis=1), self._nodes
        )
        v = np.flatnonzero(side)[held[side].argmax()]
        yield at_least(-1, (self.in_core[v], -1), (self.top[staying & (self._tails == v)], -1))
        # Some tree leaves the side, unless all of it is left out.
        least_out = np.flatnonzero(side)[values[self.out[side]].sum(axis=1).argmin()]
        excused = self.out[least_out] if count <= self.shape.left_out else []
        yield at_least(0, (self.top[leaving], 1), (self.inner[leaving], 1), (excused, 1))
        # The trees that leave it carry all of its nodes.
        if (carried := count - self.shape.left_out) > 1 and self.shape.size:
            shares = np.minimum(self._sizes / carried, 1)
            yield at_least(0, (self.top[leaving], shares[-1]), (self.inner[leaving], shares[:-1]))
