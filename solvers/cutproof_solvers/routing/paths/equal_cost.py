"""The paths that one demand takes, which can be far too many to list."""

import heapq
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any

from cutproof_solvers.graphs.graph import Graph
from cutproof_solvers.routing.paths.disjoint_paths import Path
from cutproof_solvers.runtime.kernel import Floats
from cutproof_solvers.runtime.tolerances import NOTICEABLE


class Paths:
    """From its `shares` by arc. `count` is 0 if the paths cannot be told apart, as they visit some node twice."""

    def __init__(self, graph: Graph, shares: Mapping[int, float]) -> None:
        self._heads, self._shares = graph.heads.tolist(), shares
        self._hops: dict[int, list[int]] = defaultdict(list)
        self._starting: dict[int, float] = defaultdict(float)
        for arc, share in shares.items():
            self._hops[self._heads[arc ^ 1]].append(arc)
            self._starting[self._heads[arc ^ 1]] += share
            self._starting[self._heads[arc]] -= share
        self._starting = {v: share for v, share in self._starting.items() if share > NOTICEABLE}
        try:
            self._order = list(
                TopologicalSorter(
                    {v: [self._heads[arc] for arc in hops] for v, hops in self._hops.items()}
                ).static_order()
            )
        except CycleError:
            self._order, self._starting = [], {}
        ways = self._fold(1, lambda hops, ahead: sum(ahead[self._heads[arc]] for arc in hops))
        self.count: int = sum(ways[v] for v in self._starting)

    def _fold(self, at_the_end: Any, step: Callable[[list[int], dict[int, Any]], Any]) -> dict[int, Any]:
        """A value for each node, from those of its next hops."""
        found: dict[int, Any] = {}
        for v in self._order:
            found[v] = step(self._hops[v], found) if self._hops[v] else at_the_end
        return found

    def longest(self, by_arc: Floats) -> float:
        """The most that a path sums to, or the mean where they cannot be told apart."""
        most = self._fold(0.0, lambda hops, ahead: max(ahead[self._heads[arc]] + by_arc[arc] for arc in hops))
        return float(
            max(
                (most[v] for v in self._starting),
                default=sum(by_arc[arc] * share for arc, share in self._shares.items()),
            )
        )

    def _split(self, arc: int) -> float:
        return self._shares[arc] / sum(self._shares[other] for other in self._hops[self._heads[arc ^ 1]])

    def __iter__(self) -> Iterator[tuple[float, Path]]:
        """Largest share first. Knowing the largest that lies ahead of each node keeps the search on course."""
        ahead = self._fold(1.0, lambda hops, found: max(self._split(arc) * found[self._heads[arc]] for arc in hops))
        waiting: list[tuple[float, int, float, int, Path]] = sorted(
            (-share * ahead[v], 0, share, v, []) for v, share in self._starting.items()
        )
        while waiting:
            _, _, share, v, path = heapq.heappop(waiting)
            if not self._hops[v]:
                yield share, path
            for arc in self._hops[v]:
                head, part = self._heads[arc], share * self._split(arc)
                # Rounded, so that equal shares tie and the longer path goes on.
                heapq.heappush(waiting, (-float(f"{part * ahead[head]:.9e}"), -len(path) - 1, part, head, [*path, arc]))
