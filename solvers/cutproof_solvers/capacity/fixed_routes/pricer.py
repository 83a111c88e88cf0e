"""What plain IGP routing makes a choice of new links cost, without making the network for it."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Collection, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cutproof_solvers.capacity.new_links.choices import Forced, Pricer
from cutproof_solvers.capacity.planning import Planning
from cutproof_solvers.capacity.prices.catalogue import Catalogue
from cutproof_solvers.graphs.graph import Sets
from cutproof_solvers.routing.igp.dense import dense_loads
from cutproof_solvers.routing.igp.igp_router import IgpRouter
from cutproof_solvers.routing.igp.rerouting import loads_by_failure
from cutproof_solvers.routing.router import Router
from cutproof_solvers.runtime.kernel import Floats, Ints
from cutproof_solvers.runtime.tolerances import NOTICEABLE

_TINY = 1000
"""Up to so many nodes times arcs, NumPy is about as quick as the kernel, and spares its compilation."""
_NONE = np.empty(0, np.int64)


def pricer_for(planning: Planning, routers: Sequence[Router]) -> Pricer:
    """Return the IGP's own pricer if the traffic is some known matrices on plain shortest paths."""
    flat = [router for router in routers if isinstance(router, IgpRouter) and router.is_flat]
    if planning.offered and routers and len(flat) == len(routers):
        return IgpPricer(planning, flat)
    return Pricer(planning.link_cost)


class _Cover(NamedTuple):
    """The cheapest mix for some `need` has this `cost`. It is also the cheapest for any need up to its capacity."""

    need: float
    cost: float


class _CoverCosts:
    """The cost of the cheapest cover of any need, mostly from those that were asked for before."""

    def __init__(self, catalogue: Catalogue) -> None:
        self._catalogue = catalogue
        self._capacities = [0.0]
        self._covers = [_Cover(-math.inf, 0.0)]

    def of(self, need: float) -> float:
        """Return the cost of this capacity, or inf if nothing is on offer."""
        place = bisect_left(self._capacities, need)
        if place < len(self._covers) and self._covers[place].need <= need:
            return self._covers[place].cost
        counts = self._catalogue.cover(need)
        if counts is None:
            return math.inf
        cover = _Cover(need, self._catalogue.cost(counts))
        capacity = self._catalogue.capacity(counts)
        place = bisect_left(self._capacities, capacity)
        if place < len(self._covers) and self._capacities[place] == capacity:
            self._covers[place] = cover
        else:
            self._capacities.insert(place, capacity)
            self._covers.insert(place, cover)
        return cover.cost


class IgpPricer(Pricer):
    """Its figures are lower bounds. They leave out what bundles hold in reserve, and are otherwise all but exact."""

    is_tight = True

    def __init__(self, planning: Planning, routers: Sequence[IgpRouter]) -> None:
        super().__init__(planning.link_cost)
        self._planning = planning
        self._routers = routers
        self._costs = [_CoverCosts(catalogue) for catalogue in planning.catalogues]
        self._intact_and_failures = Sets(np.append(0, planning.failures.start), planning.failures.members)

    def _lacking(self, load: Floats) -> Floats:
        """Return the capacity that each link lacks for today's loads by arc, once they have grown."""
        grown = load * (self._planning.growth * (1 - NOTICEABLE))
        return np.asarray((grown - self._planning.installed).reshape(-1, 2).max(axis=1))

    def cost(self, choice: Collection[int]) -> float:
        chosen = np.array(list(choice), np.int64)
        lacking = self._lacking(self._worst_loads(chosen))
        short = np.flatnonzero(lacking > 0)
        needs = zip(short.tolist(), lacking[short].tolist(), strict=True)
        return float(self.link_cost[chosen].sum() + sum(self._costs[link].of(need) for link, need in needs))

    def _worst_loads(self, chosen: Ints) -> Floats:
        """Return each arc's highest load with these candidates built, less what rounding may have added."""
        planning = self._planning
        graph = planning.graph
        is_unbuilt = graph.nothing_down()
        is_unbuilt[planning.existing : graph.links] = True
        is_unbuilt[planning.existing + chosen] = False
        # A failure of nothing but unbuilt links is the intact state again.
        states = self._intact_and_failures
        takes_something = np.flatnonzero(np.bincount(states.owners, ~is_unbuilt[states.members]))
        states = states.pick(np.append(0, takes_something))
        worst = np.zeros(2 * graph.links)
        for router in self._routers:
            igp = router.without(np.flatnonzero(is_unbuilt)).igp
            traffic = router.traffic
            if graph.nodes * len(worst) <= _TINY:
                loads = dense_loads(graph, igp.weight, traffic, states)
            else:
                loads = loads_by_failure(igp, traffic, traffic.targets, states, _NONE)
            np.maximum(worst, loads[:, :-1].max(axis=0) - NOTICEABLE * traffic.volume.max(initial=0), out=worst)
        return worst

    @cached_property
    def forced(self) -> Forced:
        """What each candidate needs for the traffic between its own ends.

        A link that is a shortest path between its ends with every candidate built is one with any fewer, and then has
        no more next hops beside it. So it carries at least that share of the demand between its ends.
        """
        existing = self._planning.existing
        heads = self._planning.graph.heads
        load = np.zeros(len(heads))
        for router in self._routers:
            used = router.routed(_NONE).shares.tocoo()
            demand, arc = used.row, used.col
            listed = router.listed
            is_direct = (listed.source[demand] == heads[arc ^ 1]) & (listed.target[demand] == heads[arc])
            direct = np.where(is_direct, used.data * listed.volume[demand], 0.0)
            load = np.maximum(load, np.bincount(arc, direct, len(load)))
        needs = np.maximum(self._lacking(load), 0)[existing:]
        prices = [costs.of(need) for costs, need in zip(self._costs[existing:], needs, strict=True)]
        return Forced(needs, np.array(prices))
