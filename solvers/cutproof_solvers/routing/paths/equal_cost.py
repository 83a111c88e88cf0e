"""The equal-cost (ECMP) paths that one demand takes, which can be far too many to list."""

import heapq
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any, NamedTuple

from cutproof_solvers.graphs.graph import Graph
from cutproof_solvers.routing.paths.disjoint_paths import Path
from cutproof_solvers.runtime.kernel import Floats
from cutproof_solvers.runtime.tolerances import NOTICEABLE


class _Partial(NamedTuple):
    """A `path` as far as a `node`, with its `share`. The heap takes the one that can end largest, and then longest."""

    minus_best_share: float
    minus_hops: int
    share: float
    node: int
    path: Path


class Paths:
    """One demand's paths, from its `shares` by arc.

    `count` is 0 if the paths cannot be told apart, as they visit some node twice.
    """

    def __init__(self, graph: Graph, shares: Mapping[int, float]) -> None:
        self._heads = graph.heads.tolist()
        self._shares = shares
        self._hops: dict[int, list[int]] = defaultdict(list)
        self._starting: dict[int, float] = defaultdict(float)
        for arc, share in shares.items():
            self._hops[self._heads[arc ^ 1]].append(arc)
            self._starting[self._heads[arc ^ 1]] += share
            self._starting[self._heads[arc]] -= share
        # Traffic starts where more leaves than arrives, which for an exit can be at several nodes.
        self._starting = {v: share for v, share in self._starting.items() if share > NOTICEABLE}
        next_nodes = {v: [self._heads[arc] for arc in hops] for v, hops in self._hops.items()}
        try:
            self._order = list(TopologicalSorter(next_nodes).static_order())
        except CycleError:
            self._order = []
            self._starting = {}
        ways = self._fold(1, lambda hops, ahead: sum(ahead[self._heads[arc]] for arc in hops))
        self.count: int = sum(ways[v] for v in self._starting)

    def _fold(self, at_the_end: Any, step: Callable[[list[int], dict[int, Any]], Any]) -> dict[int, Any]:
        """Return a value for each node, made from those of its next hops."""
        found: dict[int, Any] = {}
        for v in self._order:
            found[v] = step(self._hops[v], found) if self._hops[v] else at_the_end
        return found

    def longest(self, by_arc: Floats) -> float:
        """Return the most that a path sums to, or the mean where they cannot be told apart."""
        most = self._fold(0.0, lambda hops, ahead: max(ahead[self._heads[arc]] + by_arc[arc] for arc in hops))
        if not self._starting:
            return float(sum(by_arc[arc] * share for arc, share in self._shares.items()))
        return float(max(most[v] for v in self._starting))

    def _split(self, arc: int) -> float:
        """Return an arc's share of what its tail sends."""
        return self._shares[arc] / sum(self._shares[other] for other in self._hops[self._heads[arc ^ 1]])

    def __iter__(self) -> Iterator[tuple[float, Path]]:
        """Yield each path with its share, largest first. Knowing the largest ahead of each node steers the search."""
        ahead = self._fold(1.0, lambda hops, found: max(self._split(arc) * found[self._heads[arc]] for arc in hops))
        waiting = sorted(_Partial(-share * ahead[v], 0, share, v, []) for v, share in self._starting.items())
        while waiting:
            partial = heapq.heappop(waiting)
            if not self._hops[partial.node]:
                yield partial.share, partial.path
            for arc in self._hops[partial.node]:
                head = self._heads[arc]
                share = partial.share * self._split(arc)
                # Rounded, so that equal shares tie and the longer path goes on.
                best_share = float(f"{share * ahead[head]:.9e}")
                path = [*partial.path, arc]
                heapq.heappush(waiting, _Partial(-best_share, -len(path), share, head, path))
