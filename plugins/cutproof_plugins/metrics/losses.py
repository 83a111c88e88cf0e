"""What one failure loses, and how much of that is the failed sites' own."""

from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cutproof import Network
from cutproof_plugins import arrays
from cutproof_solvers.failures.own_traffic import own_traffic, own_traffic_with_each
from cutproof_solvers.failures.worst_case import after_failure
from cutproof_solvers.graphs.graph import Sets
from cutproof_solvers.graphs.traffic import Traffic, parted, separated
from cutproof_solvers.routing.elements import Failure
from cutproof_solvers.runtime.kernel import Floats, Ints
from cutproof_solvers.runtime.tolerances import ROUNDING


class Loss(NamedTuple):
    """Shares of one matrix: all that is `lost`, and the part of that which is the failed sites' `own`."""

    lost: float
    own: float

    @property
    def by_others(self) -> float:
        """The share that is lost between sites that stay up."""
        rest = self.lost - self.own
        return rest if rest > ROUNDING else 0.0


class OwnTraffic:
    """The failed sites' own share of one matrix, for any failure."""

    def __init__(self, items: Sets, links: int, traffic: Traffic) -> None:
        """`items` has what each element takes down, in which the nodes come after so many `links`."""
        self._items = items
        self._links = links
        self._traffic = traffic
        self._total = traffic.total or 1.0

    @cached_property
    def _by_node(self) -> Floats:
        return own_traffic_with_each(self._traffic, np.empty(0, np.int64))

    def nodes_down(self, failure: Iterable[int]) -> Ints:
        """Return the nodes that a failure takes down."""
        items = {item for element in failure for item in self._items.get(element).tolist()}
        return np.array([item - self._links for item in items if item >= self._links], np.int64)

    def share(self, failure: Iterable[int]) -> float:
        """Return the share of the traffic that has an end among the failed nodes."""
        down = self.nodes_down(failure)
        if len(down) == 0:
            return 0.0
        if len(down) == 1:
            return float(self._by_node[down[0]]) / self._total
        return own_traffic(self._traffic, down) / self._total


class PhysicalLosses:
    """What failures lose where any path will do. `traffic` is the first matrix, or the busiest interval."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.graph = arrays.graph_of(network)
        self.traffic = arrays.traffic_of(network, exits=True)
        self._items = arrays.element_items(network)
        self._own = OwnTraffic(self._items, len(network.links), self.traffic)

    def pieces(self, failure: Failure) -> Ints:
        """Return each node's piece, with −1 for a node that is down."""
        return after_failure(self.graph, self._items, list(failure))

    def loss(self, failure: Failure) -> Loss:
        """Return what a failure loses of `traffic`."""
        lost = separated(self.traffic, self.pieces(failure)) / (self.traffic.total or 1.0)
        return Loss(min(lost, 1.0), self._own.share(failure))

    def elsewhere(self, failure: Failure) -> list[tuple[Loss, str]]:
        """Return the loss in each other matrix or in each interval, with words that say which it is."""
        pieces = self.pieces(failure)
        # With all the working nodes in one piece, only the failed sites' own traffic is lost.
        one_piece = np.minimum(pieces, 0)
        shares = self._by_interval if self.network.counters else self._by_matrix
        lost = shares(pieces)
        own = shares(one_piece)
        return [(Loss(share, own_share), when) for (share, when), (own_share, _) in zip(lost, own, strict=True)]

    def _by_matrix(self, label: Ints) -> list[tuple[float, str]]:
        """Return the share of each other matrix that these pieces part, with words that say which it is."""
        shares = []
        for name, demands in self.network.other_demands:
            traffic = arrays.listed_of(self.network, demands)
            shares.append((separated(traffic, label) / (traffic.total or 1.0), f"in the matrix {name}"))
        return shares

    def _by_interval(self, label: Ints) -> list[tuple[float, str]]:
        """Return the share of each interval's estimate that these pieces part, with words that say which it is."""
        counters = self.network.counters
        names = arrays.end_ids(self.network)
        assert counters
        column = {pair: at for at, pair in enumerate(counters.pairs)}
        pairs = zip(self.traffic.source.tolist(), self.traffic.target.tolist(), strict=True)
        volumes = counters.estimates[:, [column[names[source], names[target]] for source, target in pairs]]
        lost = volumes @ parted(self.traffic, label)
        totals = volumes.sum(axis=1)
        shares = lost / np.where(totals > 0, totals, 1.0)
        return [(share, f"at {time}") for share, time in zip(shares.tolist(), counters.times, strict=True)]
