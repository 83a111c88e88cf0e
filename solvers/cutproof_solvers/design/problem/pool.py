"""The pool of constraints on the candidates, and the sparse algebra on it.

A row is a cut with the existing links already counted. It is stored by its nodes, not its candidates,
so it holds for millions of candidates at the size of its smaller side.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from cutproof_solvers.design.problem.instance import NONE, Cut, Instance, Trial, partition_cut
from cutproof_solvers.graphs.graph import Graph, Sets, grown, make_graph, make_sets
from cutproof_solvers.runtime.clock import Clock
from cutproof_solvers.runtime.kernel import Floats, Ints, kernel, small_kernel
from cutproof_solvers.runtime.tolerances import VIOLATED

EVERY_CUT = 1_000_000
"""More than any separator finds."""


class CutRow(NamedTuple):
    """`sign` times the candidates that cross the cut, bar the `excluded` ones, is at least `rhs`.

    `origin` is the position of the separator that found it, or −1 for a row that the solver derived.
    """

    cut: Cut
    rhs: int
    excluded: Ints = NONE
    sign: int = 1
    origin: int = -1


def degree_rows(instance: Instance) -> list[CutRow]:
    """Return a row for each node that may take only so many more links."""
    limited = np.flatnonzero(np.isfinite(instance.room) & (instance.room > 0))
    return [CutRow(Cut(np.array([v]), np.ones(1, np.int64), 0), -int(instance.room[v]), sign=-1) for v in limited]


class FlatRows(NamedTuple):
    """Some rows in flat form."""

    nodes: Sets
    parts: Ints
    excluded: Sets


def flatten(rows: Sequence[CutRow]) -> FlatRows:
    """Return the rows as the kernels take them."""
    parts = np.concatenate([NONE, *(row.cut.parts for row in rows)])
    return FlatRows(make_sets([row.cut.nodes for row in rows]), parts, make_sets([row.excluded for row in rows]))


class Infeasible(Exception):
    """No design exists. `row` is a cut with too few candidates, unless the degree limits are the cause."""

    def __init__(self, row: CutRow | None = None) -> None:
        self.row = row


class Pool:
    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self.rows: list[CutRow] = []
        self._known: dict[Any, int] = {}
        self.existing = make_graph(instance.nodes, instance.existing)
        self._calls = 0

    @cached_property
    def everything(self) -> Graph:
        return make_graph(self.instance.nodes, self.instance.ends)

    def add(self, row: CutRow) -> int:
        """Return the row's position in the pool, adding it if it is new."""
        key = (row.cut.nodes.tobytes(), row.cut.parts.tobytes(), row.rhs, row.excluded.tobytes(), row.sign)
        if (position := self._known.setdefault(key, len(self.rows))) == len(self.rows):
            self.rows.append(row)
        return position

    def pick(self, positions: Iterable[int]) -> list[CutRow]:
        return [self.rows[i] for i in positions]

    def matrix(self, rows: Sequence[CutRow], columns: Ints) -> Sets:
        """Return, for each row, the positions in `columns` of the candidates that it counts."""
        graph = make_graph(self.instance.nodes, self.instance.ends[columns])
        return incidence(flatten(rows), graph, columns)

    def shortfall(self, rows: Sequence[CutRow], columns: Ints, weight: Floats | None = None) -> Floats:
        """Return by how much these candidates miss each row, which is negative where they have some to spare."""
        matrix = self.matrix(rows, columns)
        built = np.ones(len(matrix.members)) if weight is None else weight[matrix.members]
        running = np.cumsum(np.concatenate([[0], built]))
        sums = np.diff(running[matrix.start]) * np.array([row.sign for row in rows])
        missing: Floats = np.array([row.rhs for row in rows]) - sums
        return missing

    def separate(self, chosen: Ints, clock: Clock, weight: Floats | None = None, most: int = EVERY_CUT) -> list[int]:
        """Return the positions of rows that a trial violates. For whole links, none means that it is a design."""
        clock.check()
        self._calls += 1
        trial = Trial(self.instance, chosen, clock, weight, self._calls)
        found = []
        for origin, separator in enumerate(self.instance.separators):
            cuts = [self._as_cut(cut) for cut in separator.violated(trial, most)]
            if not cuts:
                continue
            rows = self.rows_of(cuts, origin)
            short = self.shortfall(rows, chosen, weight) > VIOLATED
            if weight is None and not short.any():
                raise ValueError("a requirement gave only cuts that the network already satisfies")
            found += [self.add(row) for row, violated in zip(rows, short, strict=True) if violated]
        return list(dict.fromkeys(found))

    def _as_cut(self, given: Cut | tuple[Any, int]) -> Cut:
        if isinstance(given, Cut):
            return given
        labels, need = given
        label = np.asarray(labels, np.int64)
        if label.shape != (self.instance.nodes,):
            raise ValueError("a requirement gave a cut without one label for each node")
        return partition_cut(label, int(need))

    def rows_of(self, cuts: list[Cut], origin: int) -> list[CutRow]:
        """Return a row for each cut, which asks for what the existing links leave of its need."""

        def members(cut: Cut, field: str) -> Ints:
            groups = self.instance.failing(cut)
            return np.unique(np.concatenate([getattr(group, field) for group in groups])) if groups else NONE

        old = flatten([CutRow(cut, 0, members(cut, "links")) for cut in cuts])
        have = np.diff(incidence(old, self.existing, np.arange(self.existing.links)).start).tolist()
        return [
            CutRow(cut, cut.need - n, members(cut, "candidates"), 1, origin) for cut, n in zip(cuts, have, strict=True)
        ]

    def cheapest(self, row: CutRow, count: int) -> Ints:
        """Return the cheapest of all the candidates that a row counts. Raise Infeasible if they are too few."""
        found = _cheapest(flatten([row]), self.everything, self.instance.cost, max(count, row.rhs))
        if len(found) < row.rhs:
            raise Infeasible(row)
        return found

    def charges(self, rows: Sequence[CutRow], prices: Floats) -> Floats:
        """Return, for every candidate, the sum of `prices` over the rows that count it."""
        block = flatten(rows)
        ends = self.instance.ends
        by_node = block.nodes.inverse(self.instance.nodes)
        found = _charges(by_node, block.parts[np.argsort(block.nodes.members, kind="stable")], prices, ends)
        for row, price in zip(rows, prices, strict=True):
            if len(row.excluded):
                found[self.instance.spared(row.cut._replace(groups=()), row.excluded)] -= price
        return found


@kernel
def _holds(ordered: Ints, value: int) -> bool:
    """Return whether a sorted array holds the value."""
    low, high = 0, len(ordered)
    while low < high:
        middle = (low + high) // 2
        if ordered[middle] < value:
            low = middle + 1
        else:
            high = middle
    return low < len(ordered) and ordered[low] == value


@small_kernel(lambda block, graph, _: len(block.parts) * (1 + len(graph.arcs) / len(graph.start)))
def incidence(block: FlatRows, graph: Graph, names: Ints) -> Sets:
    """Return, for each row, the links of `graph` that cross it. `names` are what `excluded` calls those links."""
    (first, nodes), parts, excluded = block
    label = np.zeros(len(graph.start) - 1, np.int64)
    start = np.zeros(len(first), np.int64)
    members = np.empty(64, np.int64)
    count = 0
    for row in range(len(first) - 1):
        skipped = excluded.members[excluded.start[row] : excluded.start[row + 1]]
        reach = 0
        for i in range(first[row], first[row + 1]):
            label[nodes[i]] = parts[i]
            reach += graph.start[nodes[i] + 1] - graph.start[nodes[i]]
        members = grown(members, count + reach)
        for v in nodes[first[row] : first[row + 1]]:
            for i in range(graph.start[v], graph.start[v + 1]):
                arc = graph.arcs[i]
                # A link is counted once, from the end with the higher label.
                crosses = 0 <= label[graph.heads[arc]] < label[v]
                if crosses and not (len(skipped) and _holds(skipped, names[arc >> 1])):
                    members[count] = arc >> 1
                    count += 1
        for v in nodes[first[row] : first[row + 1]]:
            label[v] = 0
        start[row + 1] = count
    return Sets(start, members[:count])


@kernel
def _keep(best: Ints, scores: Floats, link: int, score: float) -> None:
    """Insert into a short list that is sorted by score, pushing out its last entry."""
    at = len(best) - 1
    while at and scores[at - 1] > score:
        best[at] = best[at - 1]
        scores[at] = scores[at - 1]
        at -= 1
    best[at] = link
    scores[at] = score


@small_kernel(lambda block, graph, *_: len(block.parts) * (1 + len(graph.arcs) / len(graph.start)))
def _cheapest(block: FlatRows, graph: Graph, cost: Floats, count: int) -> Ints:
    label = np.zeros(len(graph.start) - 1, np.int64)
    for i, v in enumerate(block.nodes.members):
        label[v] = block.parts[i]
    best = np.full(count, -1)
    scores = np.full(count, np.inf)
    size = 0
    for v in block.nodes.members:
        for i in range(graph.start[v], graph.start[v + 1]):
            link = graph.arcs[i] >> 1
            crosses = 0 <= label[graph.heads[graph.arcs[i]]] < label[v]
            if crosses and cost[link] < scores[-1] and not _holds(block.excluded.members, link):
                _keep(best, scores, link, cost[link])
                size += 1
    return best[: min(size, count)]


@small_kernel(lambda ends, *_: 2 * len(ends))
def _best_by_node(ends: Ints, nodes: int, score: Floats, count: int, below: float) -> Ints:
    best = np.full((nodes, count), -1)
    scores = np.full((nodes, count), below)
    for link in range(len(score)):
        for side in range(2):
            v = ends[link, side]
            if score[link] < scores[v, count - 1]:
                _keep(best[v], scores[v], link, score[link])
    return best.ravel()


def best_by_node(instance: Instance, score: Floats, count: int, below: float = np.inf) -> Ints:
    """Return the `count` candidates of lowest score at each node, of those under `below`."""
    found = np.unique(_best_by_node(instance.ends, instance.nodes, score, count, float(below)))
    return found[found >= 0]


@small_kernel(lambda rows, _, __, ends: len(ends) * (1 + len(rows.members) / len(rows.start)))
def _charges(rows: Sets, parts: Ints, prices: Floats, ends: Ints) -> Floats:
    """Return each candidate's sum of prices.

    `rows` lists, for each node, the rows that name it, and `parts` its part in each of them.
    """
    start, members = rows
    found = np.empty(len(ends))
    own = np.zeros(len(prices), np.int64)
    alone = 0.0
    current = -1
    for link in range(len(ends)):
        a, b = ends[link, 0], ends[link, 1]
        if a != current:  # Generated candidates come sorted by their first end.
            if current >= 0:
                for i in range(start[current], start[current + 1]):
                    own[members[i]] = 0
            current = a
            alone = 0.0
            for i in range(start[a], start[a + 1]):
                own[members[i]] = parts[i]
                alone += prices[members[i]] if parts[i] > 0 else 0.0
        # `alone` would be the charge if no row named b, so each row that does corrects it.
        total = alone
        for i in range(start[b], start[b + 1]):
            mine = own[members[i]]
            if mine == 0 and parts[i] > 0:
                total += prices[members[i]]
            elif mine > 0 and (parts[i] < 0 or parts[i] == mine):
                total -= prices[members[i]]
        found[link] = total
    return found
