"""A multigraph as flat arrays, and sets of its links and nodes.

Link e has two arcs: 2e from its source to its target, and 2e + 1 back. An *item* is a link or a
node in one numbering: the links first, so node v is item `links + v`.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from cutproof_solvers.runtime.kernel import Bools, Ints, kernel, small_kernel


class Graph(NamedTuple):
    """The arcs that leave node v are `arcs[start[v]:start[v + 1]]`. `heads` says where each arc ends."""

    start: Ints
    arcs: Ints
    heads: Ints

    @property
    def nodes(self) -> int:
        return len(self.start) - 1

    @property
    def links(self) -> int:
        return len(self.heads) // 2

    @property
    def ends(self) -> Ints:
        return self.heads.reshape(-1, 2)[:, ::-1]

    def leaving(self, node: Any) -> Ints:
        return self.arcs[self.start[node] : self.start[node + 1]]

    def nothing_down(self) -> Bools:
        return np.zeros(self.links + self.nodes, np.bool_)


class Sets(NamedTuple):
    """Set i is `members[start[i]:start[i + 1]]`."""

    start: Ints
    members: Ints

    @property
    def size(self) -> int:
        return len(self.start) - 1

    @property
    def owners(self) -> Ints:
        """Return, for each entry of `members`, the set that it is in."""
        return np.repeat(np.arange(self.size), np.diff(self.start))

    def get(self, i: int) -> Ints:
        return self.members[self.start[i] : self.start[i + 1]]

    def pick(self, chosen: Iterable[int]) -> Sets:
        """Return the `chosen` sets, in that order."""
        positions = chosen.astype(np.int64) if isinstance(chosen, np.ndarray) else np.fromiter(chosen, np.int64)
        sizes = self.start[positions + 1] - self.start[positions]
        start = np.append(0, sizes.cumsum())
        offsets = (self.start[positions] - start[:-1]).repeat(sizes)
        return Sets(start, self.members[np.arange(start[-1]) + offsets])

    def inverse(self, count: int) -> Sets:
        """Return, for each of `count` members, the sets that hold it, in order."""
        start, positions = bucket(self.members, count)
        return Sets(start, self.owners[positions])


def make_sets(sets: Sequence[Any]) -> Sets:
    """Return the flat form of a sequence of sequences of positions."""
    start = np.zeros(len(sets) + 1, np.int64)
    np.cumsum([len(members) for members in sets], out=start[1:])
    return Sets(start, np.concatenate([np.empty(0), *sets], dtype=np.int64, casting="unsafe"))


def sets_of_rows(table: Bools) -> Sets:
    """Return a set for each row of the table: the columns that are true."""
    return Sets(np.append(0, table.sum(axis=1).cumsum()), np.flatnonzero(table) % max(table.shape[1], 1))


def singletons(items: Any) -> Sets:
    """Return a set for each item."""
    return Sets(np.arange(len(items) + 1), np.array(items, np.int64))


def make_graph(nodes: int, ends: Any) -> Graph:
    """Return the graph whose links are the rows of `ends`: the positions of a source and a target."""
    pairs = np.array(ends, np.int64, order="C").reshape(-1, 2)
    return Graph(*bucket(pairs.ravel(), nodes), pairs[:, ::-1].flatten())


def _bucket_by_sorting(keys: Ints, count: int) -> tuple[Ints, Ints]:
    order = keys.argsort(kind="stable")
    return keys[order].searchsorted(np.arange(count + 1)), order


@small_kernel(lambda keys, count: 5 + len(keys) / 20, _bucket_by_sorting)
def bucket(keys: Ints, count: int) -> tuple[Ints, Ints]:
    """Return where each key starts, and the positions in key order, by a stable counting sort."""
    start = np.zeros(count + 2, np.int64)
    for key in keys:
        start[key + 2] += 1
    for key in range(count):
        start[key + 2] += start[key + 1]
    order = np.empty(len(keys), np.int64)
    for i in range(len(keys)):
        order[start[keys[i] + 1]] = i
        start[keys[i] + 1] += 1
    return start[: count + 1], order


@kernel
def grown(array: Ints, needed: int) -> Ints:
    """Return the array, or a longer copy if it has fewer than `needed` places."""
    if needed <= len(array):
        return array
    longer = np.empty(2 * needed, np.int64)
    for i in range(len(array)):
        longer[i] = array[i]
    return longer


@small_kernel(lambda graph, _: len(graph.arcs) + len(graph.start))
def components(graph: Graph, down: Bools) -> Ints:
    """Return each node's component, numbered from 0, with −1 for a node that is down."""
    start, arcs, heads = graph
    nodes, links = len(start) - 1, len(heads) // 2
    label = np.full(nodes, -1)
    stack = np.empty(nodes, np.int64)
    count = 0
    for root in range(nodes):
        if label[root] >= 0 or down[links + root]:
            continue
        label[root] = count
        stack[0] = root
        top = 1
        while top:
            top -= 1
            v = stack[top]
            for i in range(start[v], start[v + 1]):
                w = heads[arcs[i]]
                if label[w] < 0 and not down[arcs[i] >> 1] and not down[links + w]:
                    label[w] = count
                    stack[top] = w
                    top += 1
        count += 1
    return label


def scrambled(count: int, seed: int = 0) -> Ints:
    """Return fixed numbers that pass for random (SplitMix64), without the wait for importing NumPy's generators."""
    mixed = (np.arange(count, dtype=np.uint64) + np.uint64(1 + (seed << 32))) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        mixed = (mixed ^ mixed >> np.uint64(shift)) * np.uint64(factor)
    return np.array((mixed ^ mixed >> np.uint64(31)) >> np.uint64(2), np.int64)
