"""Two layers on arrays, and the rows that a choice of paths can violate.

    sum(rides[link, span] for link in row.links) <= row.most

For a cut of the IP layer, `most` is one less than its links (Modiano and Narula-Tam). For all links, it is the
channels.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from cutproof_solvers.graphs.graph import Graph, components
from cutproof_solvers.runtime.kernel import Floats, Ints
from cutproof_solvers.runtime.tolerances import TIE, VIOLATED

Path = tuple[int, ...]
"""Spans, in order."""


class SpanRow(NamedTuple):
    span: int
    links: frozenset[int]
    most: int


@dataclass(frozen=True)
class Layers:
    """`sites` has the two sites of each link of `ip`, and `today` its path.

    `loss` gives what is lost from the IP layer's components. A cut may lose no more than some allowance of it.
    """

    fibre: Graph
    lengths: Floats
    ip: Graph
    sites: Ints
    today: Sequence[Path]
    loss: Callable[[Ints], float]
    channels: float = math.inf
    max_changes: float = math.inf
    max_length: float = math.inf
    _losses: dict[frozenset[int], float] = field(default_factory=dict, init=False)

    def length(self, path: Path) -> float:
        return math.fsum(self.lengths[list(path)])

    def reaches(self, path: Path) -> bool:
        return self.length(path) <= self.max_length * TIE

    def lost(self, links: frozenset[int]) -> float:
        if links not in self._losses:
            down = self.ip.nothing_down()
            down[list(links)] = True
            self._losses[links] = self.loss(components(self.ip, down))
        return self._losses[links]

    def worst_loss(self, paths: Sequence[Path]) -> float:
        return max((self.lost(frozenset(riders)) for riders in usage(paths).values()), default=0.0)

    def violated(self, rides: Mapping[int, Mapping[int, float]], allowance: float) -> Iterator[SpanRow]:
        """Yield the rows that `rides`, by span and link, violates.

        If it is whole, there are none just if the paths will do.
        """
        for span, shares in rides.items():
            if sum(shares.values()) > self.channels + VIOLATED:
                yield SpanRow(span, frozenset(range(self.ip.links)), int(self.channels))
            if self.lost(cut := frozenset(shares)) > allowance:
                # The fewer links a cut has, the stronger its row. The least used go first.
                for link in sorted(shares, key=shares.__getitem__):
                    if self.lost(cut - {link}) > allowance:
                        cut -= {link}
                links = self._in_series(cut, allowance) if len(cut) == 2 else cut
                if sum(shares.get(link, 0.0) for link in links) > len(cut) - 1 + VIOLATED:
                    yield SpanRow(span, links, len(cut) - 1)

    def _in_series(self, pair: frozenset[int], allowance: float) -> frozenset[int]:
        """Return the pair with the further links of which any two lose too much, as on a ring.

        A span may carry one of them all.
        """
        links = set(pair)
        for link in set(range(self.ip.links)) - pair:
            if all(self.lost(frozenset((link, other))) > allowance for other in links):
                links.add(link)
        return frozenset(links)

    def allows(self, paths: Sequence[Path], allowance: float) -> bool:
        moved = sum(new != old for new, old in zip(paths, self.today, strict=True))
        fitting = moved <= self.max_changes and all(map(self.reaches, paths))
        return fitting and not any(self.violated(usage(paths), allowance))

    @cached_property
    def _split(self) -> tuple[Any, Ints]:
        """Return the fibre as a sparse matrix, and each entry's span.

        A node in the middle of each span keeps parallel ones apart.
        """
        from scipy.sparse import csr_array

        fibre = self.fibre
        spans = np.append(fibre.arcs // 2, np.arange(fibre.links).repeat(2))
        heads = np.append(fibre.nodes + fibre.arcs // 2, fibre.heads).astype(np.int32)
        start = np.append(fibre.start, fibre.start[-1] + 2 * np.arange(1, fibre.links + 1)).astype(np.int32)
        size = len(start) - 1
        return csr_array((np.ones(len(spans)), heads, start), (size, size)), spans

    def _search(self, weights: Floats, sites: Any, limit: float = math.inf) -> tuple[Floats, Ints]:
        from scipy.sparse.csgraph import dijkstra

        graph, spans = self._split
        graph.data = weights[spans] / 2
        distance, before = dijkstra(graph, indices=sites, return_predecessors=True, limit=limit)
        return distance, before

    def shortest(self, link: int, weights: Floats, limit: float = math.inf) -> tuple[float, Path]:
        """Return the weight and the spans of a link's shortest path. The weight is inf if none is within the limit."""
        source, target = self.sites[link].tolist()
        distance, before = self._search(weights, target, limit)
        path = []
        at = source if distance[source] < math.inf else target
        while at != target:
            path.append(int(before[at]) - self.fibre.nodes)
            at = before[before[at]]
        return float(distance[source]), tuple(path)

    def through_arcs(self, link: int, weights: Floats) -> Floats:
        """Return, for each arc of the fibre, the least weight of a walk of this link that uses it."""
        (out, back), _ = self._search(weights, self.sites[link])
        return np.asarray(out[self.fibre.ends.ravel()] + weights.repeat(2) + back[self.fibre.heads])

    @cached_property
    def usable(self) -> Floats:
        """Return the spans' lengths for each link, with inf for a span that is beyond its reach."""
        found = np.tile(self.lengths, (self.ip.links, 1))
        for link in range(self.ip.links if self.max_length < math.inf else 0):
            far = self.through_arcs(link, self.lengths).reshape(-1, 2).min(axis=1) > self.max_length * TIE
            found[link, far] = np.inf
        return found


def usage(paths: Sequence[Path]) -> dict[int, dict[int, float]]:
    """Return the links that ride each span, as `Layers.violated` takes them."""
    rides: dict[int, dict[int, float]] = {}
    for link, path in enumerate(paths):
        for span in path:
            rides.setdefault(span, {})[link] = 1.0
    return rides
