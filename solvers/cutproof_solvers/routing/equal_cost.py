"""The equal-cost paths between two nodes, which can be far too many to list."""

from __future__ import annotations

import heapq
from collections.abc import Iterator

from cutproof_solvers.graphs.graph import Graph
from cutproof_solvers.routing.disjoint_paths import Path
from cutproof_solvers.routing.igp import routes_to
from cutproof_solvers.runtime.kernel import Floats


class EqualCost:
    """`shares` has each used arc's share of the traffic, from the source on. `count` is 0 if there is no path."""

    def __init__(self, graph: Graph, weight: Floats, source: int, target: int) -> None:
        routes = routes_to(graph, weight, target)
        self._heads, self._source, self._target = graph.heads.tolist(), source, target
        self.weight = float(routes.distance[source])
        self._hops: dict[int, list[int]] = {}
        self.shares: dict[int, float] = {}
        arriving, ways = {source: 1.0}, {source: 1}
        for v in routes.order[::-1].tolist():
            if v in arriving:
                leaving = graph.arcs[graph.start[v] : graph.start[v + 1]]
                self._hops[v] = hops = leaving[routes.on_path[leaving]].tolist()
                for arc in hops:
                    self.shares[arc], head = arriving[v] / len(hops), self._heads[arc]
                    arriving[head] = arriving.get(head, 0.0) + self.shares[arc]
                    ways[head] = ways.get(head, 0) + ways[v]
        self.count = ways.get(target, 0)

    def span(self, by_link: Floats) -> tuple[float, float]:
        """The least and the most that a path sums to."""
        least, most = {self._target: 0.0}, {self._target: 0.0}
        for v, hops in reversed(self._hops.items()):
            if hops:
                least[v] = min(least[self._heads[arc]] + by_link[arc >> 1] for arc in hops)
                most[v] = max(most[self._heads[arc]] + by_link[arc >> 1] for arc in hops)
        return float(least[self._source]), float(most[self._source])

    def paths(self) -> Iterator[tuple[float, Path]]:
        """Largest share first. Knowing the fewest splits that lie ahead of each node keeps the search on course."""
        ahead = {self._target: 1}
        for v, hops in reversed(self._hops.items()):
            if hops:
                ahead[v] = len(hops) * min(ahead[self._heads[arc]] for arc in hops)
        waiting: list[tuple[int, int, int, int, Path]] = [(0, 0, 1, self._source, [])] if self.count else []
        while waiting:
            _, _, splits, v, path = heapq.heappop(waiting)
            if v == self._target:
                yield 1 / splits, path
            splits *= len(self._hops[v])
            for arc in self._hops[v]:
                head = self._heads[arc]
                heapq.heappush(waiting, (splits * ahead[head], -len(path), splits, head, [*path, arc]))
