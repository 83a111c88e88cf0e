"""Bounds on the expected loss of a measure that never rises when one more element fails.

The loss is counted from the measure's best value, so that a tiny one keeps its digits. From above,
every method puts unvisited states at the worst loss. From below, Li and Silvester put them at none;
Lee's method puts each at the loss of its nearest visited ancestor, with one update per state; Yang and
Kubat reach the same bound by recomputing a tree from the new state up to its root.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Literal, NamedTuple

import numpy as np

from cutproof_solvers.failures.states import Batch, StateTree
from cutproof_solvers.runtime.kernel import Bools, Floats

Method = Literal["lee", "li_silvester", "yang_kubat"]
_CELLS_PER_BATCH = 1 << 23
"""The most states times items in a batch, which keeps it to 8 MB."""


class NotMonotone(Exception):
    def __init__(self, state: int) -> None:
        self.state = state


class Step(NamedTuple):
    """For each state of a batch: its loss, and the bounds on the expected loss once it is visited.

    `floor` is the least loss in its subtree, and `inherited` that of its parent's subtree.
    """

    batch: Batch
    loss: Floats
    floor: Floats
    inherited: Floats
    least: Floats
    most: Floats


class LossBounds:
    def __init__(
        self, tree: StateTree, measure: Callable[[Bools], Floats], method: Method = "lee", *, monotone: bool = True
    ) -> None:
        """Find the best and worst values.

        A measure that is not `monotone` must lie between 0 and its value with every item down.
        """
        self.tree = tree
        self._measure = measure
        self._method = method
        self._monotone = monotone
        self._first = tree.advance(1)
        worst = tree.all_down()
        if not monotone:
            worst = np.ones_like(worst)
        self.best = float(measure(tree.down(0, 1, best_case=True))[0]) if monotone else 0.0
        self.worst_loss = self.best - float(measure(worst)[0])

    def steps(self, max_states: int, batch_size: Callable[[int], int] = lambda size: 2 * size) -> Iterator[Step]:
        """Yield the bounds after each batch of states.

        `batch_size` gives the size of the next batch from that of the last.
        """
        tree = self.tree
        batch = self._first
        size = 8
        floors = np.zeros(1)
        least = visited = 0.0
        walker = _Tree()
        rounding = 1e-9 * max(abs(self.best), abs(self.worst_loss))
        while True:
            first, stop = batch.first, tree.count
            down = tree.down(first, stop)
            loss = self.best - self._measure(down)
            floor = loss
            if not self._monotone:
                floor = np.zeros(len(loss))
            elif tree.has_unreliable_elements:
                floor = self.best - self._measure(tree.down(first, stop, best_case=True))
            if stop > len(floors):
                floors = np.resize(floors, stop * 3 // 2)
            floors[first:stop] = floor
            inherited = floors[batch.parent]
            # A monotone loss never falls from a parent to its child, nor passes that with everything down.
            falls = np.minimum(floor - inherited, loss - floor) < -rounding
            wrong = falls | (loss > self.worst_loss + rounding)
            if wrong.any():
                raise NotMonotone(first + int(wrong.argmax()))
            seen = visited + np.cumsum(batch.probability * loss)
            if self._method == "li_silvester":
                lower = seen
            elif self._method == "lee":
                lower = least + np.cumsum(batch.subtree * (floor - inherited) + batch.probability * (loss - floor))
            else:
                lower = walker.add(batch, loss, floor)
            most = seen + batch.unvisited * self.worst_loss
            yield Step(batch, loss, floor, inherited, np.minimum(lower, most), most)
            least = lower[-1]
            visited = seen[-1]
            if tree.exhausted or stop >= max_states:
                return
            size = min(batch_size(size), max(_CELLS_PER_BATCH // max(down.shape[1], 1), 1))
            batch = tree.advance(min(size, max_states - stop))


class _Node(NamedTuple):
    """A visited state. `floor` is the least loss in its subtree, and `excess` its own expected loss above that."""

    parent: int
    subtree: float
    floor: float
    excess: float
    children: list[int]


class _Tree:
    """Yang and Kubat's tree, with each run of working elements folded into one node."""

    def __init__(self) -> None:
        self._nodes: list[_Node] = []
        self._totals: list[float] = []

    def add(self, batch: Batch, loss: Floats, floor: Floats) -> Floats:
        """Add a batch of states, and return the lower bound after each."""
        bounds = []
        rows = zip(batch.parent.tolist(), batch.subtree.tolist(), batch.probability.tolist(), loss, floor, strict=True)
        for state, (parent, subtree, probability, own, least) in enumerate(rows, batch.first):
            self._nodes.append(_Node(parent, subtree, least, probability * (own - least), []))
            self._totals.append(0.0)
            if state:
                self._nodes[parent].children.append(state)
            self._update_to_root(state)
            bounds.append(self._totals[0])
        return np.array(bounds)

    def _update_to_root(self, state: int) -> None:
        while True:
            parent, subtree, floor, excess, children = self._nodes[state]
            below = sum(self._totals[child] - self._nodes[child].subtree * floor for child in children)
            self._totals[state] = subtree * floor + excess + below
            if state == 0:
                return
            state = parent
