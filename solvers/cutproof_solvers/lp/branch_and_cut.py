"""Branch and cut (Padberg and Rinaldi) on 0/1 columns, for a program whose rows are not all known at the start.

PuLP cannot hand a solver a row during its search, so each solution that misses one costs a whole new search. This
tree takes rows as it goes. It has none of a solver's general cuts, and so suits only small programs.

It branches by pseudocosts, which strong branching starts off (Achterberg, Koch and Martin). Nodes are taken in layers
of rising bound, and depth first within a layer: the bound then rises all along, and the basis stays warm.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from cutproof_solvers.graphs.graph import Sets
from cutproof_solvers.lp.warm import WarmProgram
from cutproof_solvers.runtime.clock import Clock
from cutproof_solvers.runtime.kernel import Bools, Floats, Ints

_UNMET = 1e-6
"""A row that is missed by less is met, and a value this near to a whole number is one."""
_SIMPLEX = {"simplex_dual_edge_weight_strategy": 2, "dual_simplex_cost_perturbation_multiplier": 0.0}
"""Steepest edge, with the costs left alone. Tuned, like the constants below, on the benchmark `paper`."""
_LAYERS = 6
"""The layers from the root's bound to the cutoff. With more, the search jumps about, and solves take more pivots."""
_ROWS_PER_ROUND = 60
"""The most rows that a round adds. More would slow each solve by more than they save in rounds."""
_IDLE_NODES = 40
"""A row that has had no dual for so many nodes goes back to the pool."""
_NODES_PER_SEPARATION = 50
"""Separating a fractional solution takes as long as several nodes, and seldom finds a row."""
_PROBED = 8
"""The most promising columns of a node, which are probed while their pseudocosts are not reliable."""
_RELIABLE = 4
"""The number of observations in each direction after which a pseudocost is trusted."""


class Branch(NamedTuple):
    """The `column`, as a position among the choices, is set to `value`, which moves it by `distance`."""

    column: int
    value: int
    distance: float


class Node(NamedTuple):
    """An open node of the tree. `bound` is its parent's. `least` and `most` bound the choices."""

    layer: int
    recency: int
    bound: float
    least: Bools
    most: Bools
    branch: Branch | None = None


class Pseudocosts:
    """How far the bound has risen, on average, for a unit of change in each choice: downward, and upward."""

    def __init__(self, choices: int) -> None:
        self._total = np.zeros((2, choices))
        self._seen = np.zeros((2, choices))

    def observe(self, branch: Branch, rise: float) -> None:
        self._total[branch.value, branch.column] += max(rise, 0) / branch.distance
        self._seen[branch.value, branch.column] += 1

    def is_reliable(self, column: int) -> bool:
        return bool(self._seen[:, column].min() >= _RELIABLE)

    def rises(self, columns: Ints, values: Floats) -> Floats:
        """Return the expected rise of the bound from branching on each column, with a row for each direction."""
        seen = self._seen[:, columns]
        usual = self._total.sum() / max(self._seen.sum(), 1) or 1.0
        each = np.where(seen > 0, self._total[:, columns] / np.maximum(seen, 1), usual)
        distances = np.array([values, 1 - values])
        return np.asarray(np.maximum(each * distances, _UNMET * usual))


class SearchTree:
    """Minimises `cost · x` over 0 ≤ x ≤ 1, with x integral on the `choices`, among the solutions up to `cutoff`.

    `separate` is given a solution. It may `add` rows that cut it off, and may lower the cutoff.
    """

    def __init__(self, cost: Floats, choices: Ints, cutoff: float, separate: Callable[[Floats], None]) -> None:
        from scipy.sparse import csr_array

        self._choices = choices
        self.cutoff = cutoff
        self._separate = separate
        self._program = WarmProgram(**_SIMPLEX)
        self._pseudocosts = Pseudocosts(len(choices))
        self._program.add_columns(cost, np.ones(len(cost)))
        self._pool = csr_array((0, len(cost)))
        self._rhs = np.empty(0)
        self._last_used = np.empty(0, np.int64)
        """For each row that HiGHS holds, the last node at which it had a dual."""
        self._open = [Node(0, 0, 0.0, np.zeros(len(choices), np.bool_), np.ones(len(choices), np.bool_))]
        self._serial = count(1)
        self._visited = 0
        self._root = 0.0
        self._unsettled = math.inf
        """The cheapest integral solution that was neither cut off nor taken."""

    def add(self, rows: Any, rhs: Floats) -> None:
        """Add `rows @ x ≥ rhs` to the pool, for a sparse array of rows."""
        from scipy.sparse import vstack

        self._pool = vstack([self._pool, rows], format="csr")
        self._rhs = np.append(self._rhs, rhs)

    @property
    def bound(self) -> float:
        """Return a lower bound on the solutions up to the cutoff, or inf if there is none."""
        return min([self._unsettled, *(node.bound for node in self._open)])

    def step(self, clock: Clock) -> bool:
        """Work on one node, which stays open if time runs out. Return False if none is left."""
        if not self._open:
            return False
        children = self._children(self._open[0], clock) if self._open[0].bound <= self.cutoff else []
        heapq.heappop(self._open)
        for child in children:
            heapq.heappush(self._open, child)
        return True

    def _children(self, node: Node, clock: Clock) -> list[Node]:
        self._visited += 1
        self._retire()
        self._program.bound_columns(self._choices, node.least.astype(float), node.most.astype(float))
        bound = self._solve(clock)
        if node.branch:
            self._pseudocosts.observe(node.branch, min(bound, self.cutoff) - node.bound)
        while bound <= self.cutoff and self._cut_off(self._program.values):
            bound = self._solve(clock)
        if bound > self.cutoff:
            return []
        values = self._program.values[self._choices]
        if not len(_fractional(values)):
            self._unsettled = min(self._unsettled, bound)
            return []
        self._root = self._root if node.branch else bound
        layer = int(_LAYERS * (bound - self._root) / (self.cutoff - self._root + _UNMET))
        # A choice whose reduced cost would lift the bound past the cutoff keeps its value below this node.
        free = node.least < node.most
        reduced = self._program.reduced_costs[self._choices]
        least = node.least | (free & (bound - reduced > self.cutoff))
        most = node.most & ~(free & (bound + reduced > self.cutoff))
        children = []
        for branch in self._branches(values, bound, clock):
            child = Node(layer, -next(self._serial), bound, least.copy(), most.copy(), branch)
            child.least[branch.column] = child.most[branch.column] = branch.value
            children.append(child)
        return children

    def _solve(self, clock: Clock) -> float:
        return self._program.objective if self._program.solve(clock, self.cutoff) else math.inf

    def _cut_off(self, x: Floats) -> bool:
        """Hand HiGHS the rows that the solution misses most, from the pool or else from `separate`."""
        self._last_used[self._program.duals > 0] = self._visited
        short = self._rhs - self._pool @ x
        is_due = self._visited % _NODES_PER_SEPARATION == 0 or not len(_fractional(x[self._choices]))
        if is_due and not (short > _UNMET).any():
            self._separate(x)
            short = self._rhs - self._pool @ x
        if not len(missed := np.flatnonzero(short > _UNMET)):
            return False
        missed = missed[np.argsort(-short[missed], kind="stable")[:_ROWS_PER_ROUND]]
        rows = self._pool[missed]
        self._program.add_rows(
            self._rhs[missed], np.full(len(missed), np.inf), Sets(rows.indptr, rows.indices), rows.data
        )
        self._last_used = np.append(self._last_used, np.full(len(missed), self._visited))
        return True

    def _retire(self) -> None:
        if self._visited % _IDLE_NODES == 0:
            idle = np.flatnonzero(self._last_used < self._visited - _IDLE_NODES)
            self._program.drop_rows(idle)
            self._last_used = np.delete(self._last_used, idle)

    def _branches(self, values: Floats, bound: float, clock: Clock) -> list[Branch]:
        """Return the branches on the choice that raises the bound most in both directions. The gentler one is last."""
        columns = _fractional(values)
        costs = self._pseudocosts

        def both_ways(column: int) -> list[Branch]:
            return [Branch(column, 0, values[column]), Branch(column, 1, 1 - values[column])]

        promising = columns[np.argsort(-costs.rises(columns, values[columns]).prod(axis=0), kind="stable")]
        for column in promising[:_PROBED].tolist():
            if not costs.is_reliable(column):
                for branch in both_ways(column):
                    self._program.bound_column(self._choices[column], branch.value, branch.value)
                    costs.observe(branch, min(self._solve(clock), self.cutoff) - bound)
                self._program.bound_column(self._choices[column], 0, 1)
        rises = costs.rises(columns, values[columns])
        best = int(rises.prod(axis=0).argmax())
        return sorted(both_ways(int(columns[best])), key=lambda branch: -rises[branch.value, best])


def _fractional(values: Floats) -> Ints:
    return np.flatnonzero(np.abs(values - values.round()) > _UNMET)
