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
"""States times items, which keeps a batch to 8 MB."""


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
        """A measure that is not `monotone` must lie between 0 and its value with every item down."""
        self.tree = tree
        self._measure = measure
        self._method = method
        self._monotone = monotone
        self._first = tree.advance(1)
        worst = tree.all_down()
        self.best = float(measure(tree.down(0, 1, hopeful=True))[0]) if monotone else 0.0
        self.worst_loss = self.best - float(measure(worst | (not monotone))[0])

    def steps(self, max_states: int, batch_size: Callable[[int], int] = lambda size: 2 * size) -> Iterator[Step]:
        """`batch_size` gives the size of the next batch from that of the last."""
        tree = self.tree
        batch = self._first
        size = 8
        floors = np.zeros(1)
        least = visited = 0.0
        walker = _Tree()
        rounding = 1e-9 * max(abs(self.best), abs(self.worst_loss))
        while True:
            first, stop = batch.first, tree.count
            loss = floor = self.best - self._measure(down := tree.down(first, stop))
            if not self._monotone:
                floor = np.zeros(len(loss))
            elif tree.has_unreliable_elements:
                floor = self.best - self._measure(tree.down(first, stop, hopeful=True))
            if stop > len(floors):
                floors = np.resize(floors, stop * 3 // 2)
            floors[first:stop] = floor
            inherited = floors[batch.parent]
            if (
                wrong := (np.minimum(floor - inherited, loss - floor) < -rounding) | (loss > self.worst_loss + rounding)
            ).any():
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


class _Tree:
    """Yang and Kubat's tree, with each run of working elements folded into one node."""

    def __init__(self) -> None:
        self._nodes: list[tuple[int, float, float, float, list[int]]] = []
        self._totals: list[float] = []

    def add(self, batch: Batch, loss: Floats, floor: Floats) -> Floats:
        found = []
        rows = zip(batch.parent.tolist(), batch.subtree.tolist(), batch.probability.tolist(), loss, floor, strict=True)
        for state, (parent, subtree, probability, own, least) in enumerate(rows, batch.first):
            self._nodes.append((parent, subtree, least, probability * (own - least), []))
            self._totals.append(0.0)
            if state:
                self._nodes[parent][4].append(state)
            at = state
            while True:
                parent, subtree, least, own, children = self._nodes[at]
                below = sum(self._totals[child] - self._nodes[child][1] * least for child in children)
                self._totals[at] = subtree * least + own + below
                if at == 0:
                    break
                at = parent
            found.append(self._totals[0])
        return np.array(found)
