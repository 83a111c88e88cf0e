"""What plain IGP routing makes a choice of new links cost, without making the network for it."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Collection, Sequence

import numpy as np

from cutproof_solvers.capacity.planning import Planning, RoutedMatrices
from cutproof_solvers.capacity.prices.catalogue import Catalogue
from cutproof_solvers.graphs.graph import Sets
from cutproof_solvers.routing.igp.dense import dense_loads
from cutproof_solvers.routing.igp.igp_router import IgpRouter
from cutproof_solvers.routing.igp.rerouting import loads_by_failure
from cutproof_solvers.runtime.kernel import Floats
from cutproof_solvers.runtime.tolerances import NOTICEABLE

_TINY = 1000
"""Nodes times arcs. Up to here NumPy is about as quick as the kernel, and spares its compilation."""


class _Prices:
    """The cheapest cover of any need, from those that were asked before: one serves all needs up to its capacity."""

    def __init__(self, catalogue: Catalogue) -> None:
        self._catalogue, self._capacities, self._known = catalogue, [0.0], [(-math.inf, 0.0)]

    def of(self, need: float) -> float:
        at = bisect_left(self._capacities, need)
        if at < len(self._known) and self._known[at][0] <= need:
            return self._known[at][1]
        if (counts := self._catalogue.cover(need)) is None:
            return math.inf
        at = bisect_left(self._capacities, capacity := self._catalogue.capacity(counts))
        same = int(self._capacities[at : at + 1] == [capacity])
        self._capacities[at : at + same], self._known[at : at + same] = (
            [capacity],
            [(need, self._catalogue.cost(counts))],
        )
        return self._known[at][1]


class QuickPricer:
    """Its figures are lower bounds. They leave out what bundles must hold in reserve, and are otherwise all but
    exact.
    """

    def __init__(self, planning: Planning, routers: Sequence[IgpRouter]) -> None:
        self._planning, self._routers = planning, routers
        self._prices = [_Prices(catalogue) for catalogue in planning.catalogues]
        self._states = Sets(np.append(0, planning.failures.start), planning.failures.members)

    @staticmethod
    def of(planning: Planning) -> QuickPricer | None:
        """None unless every state's traffic is owed, and takes plain shortest paths."""
        routers = planning.carried.routers if isinstance(planning.carried, RoutedMatrices) else ()
        flat = [router for router in routers if isinstance(router, IgpRouter) and router.is_flat]
        return QuickPricer(planning, flat) if planning.offered and routers and len(flat) == len(routers) else None

    def _lacking(self, load: Floats) -> Floats:
        grown = load * (self._planning.growth * (1 - NOTICEABLE))
        return np.asarray((grown - self._planning.installed).reshape(-1, 2).max(axis=1))

    def cost(self, choice: Collection[int]) -> float:
        planning, chosen = self._planning, list(choice)
        absent = np.arange(planning.graph.links + planning.graph.nodes) >= planning.existing
        absent[planning.graph.links :] = absent[planning.existing + np.array(chosen, np.int64)] = False
        states, left_out = self._states, np.flatnonzero(absent)
        states = states.pick(np.append(0, np.flatnonzero(np.bincount(states.owners, ~absent[states.members]))))
        worst = np.zeros(2 * planning.graph.links)
        for router in self._routers:
            igp, traffic = router.without(left_out).igp, router.traffic
            if planning.graph.nodes * len(worst) <= _TINY:
                loads = dense_loads(planning.graph, igp.weight, traffic, states)
            else:
                loads = loads_by_failure(igp, traffic, traffic.targets, states, left_out[:0])
            np.maximum(worst, loads[:, :-1].max(axis=0) - NOTICEABLE * router.traffic.volume.max(initial=0), out=worst)
        short = np.flatnonzero((lacking := self._lacking(worst)) > 0)
        modules = sum(
            self._prices[link].of(need) for link, need in zip(short.tolist(), lacking[short].tolist(), strict=True)
        )
        return float(planning.link_cost[chosen].sum() + modules)

    def forced(self) -> tuple[Floats, Floats]:
        """For each candidate, the capacity that it needs whatever else is built, and the price of that.

        A link that is a shortest path between its ends with every candidate built is one with any fewer, and then has
        no more next hops beside it. So it carries at least that share of the demand between its ends.
        """
        graph, load = self._planning.graph, np.zeros(2 * self._planning.graph.links)
        for router in self._routers:
            used, listed = router.routed(graph.heads[:0]).shares.tocoo(), router.listed
            own = (listed.source[used.row] == graph.heads[used.col ^ 1]) & (
                listed.target[used.row] == graph.heads[used.col]
            )
            load = np.maximum(load, np.bincount(used.col, own * used.data * listed.volume[used.row], len(load)))
        needs = np.maximum(self._lacking(load), 0)[self._planning.existing :]
        return needs, np.array(
            [prices.of(need) for prices, need in zip(self._prices[self._planning.existing :], needs, strict=True)]
        )
