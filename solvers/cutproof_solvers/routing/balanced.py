"""Optimal routing: in each state, the paths that make the fullest link as empty as it can be."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from cutproof_solvers.graphs.graph import Graph, components, make_graph
from cutproof_solvers.graphs.traffic import Traffic, separated
from cutproof_solvers.routing.areas import flat_rules
from cutproof_solvers.routing.commodities import Commodities, arcs_down, commodities_of, demand_matrix, least_charge
from cutproof_solvers.routing.elements import Elements, Failure, States, mask
from cutproof_solvers.routing.igp_router import IgpRouter
from cutproof_solvers.routing.multiflow import Balancer
from cutproof_solvers.routing.router import Routed, Router, with_mean_delay
from cutproof_solvers.routing.sweep import Sweep
from cutproof_solvers.runtime.clock import Clock, OutOfTime
from cutproof_solvers.runtime.kernel import Bools, Floats, Ints
from cutproof_solvers.runtime.tolerances import NOTICEABLE, ROUNDING

_NO_CAPACITY = 1e12
"""The weight of a link with none, where some demand has no other way and routing falls back to shortest paths."""


class BalancedRouter(Router):
    """`capacity` is by arc."""

    def __init__(self, graph: Graph, capacity: Floats, traffic: Traffic) -> None:
        self.graph, self.capacity, self.traffic = graph, capacity, traffic

    def restricted(self, links: Ints) -> BalancedRouter:
        graph = make_graph(self.graph.nodes, self.graph.ends[links])
        return BalancedRouter(graph, self.capacity.reshape(-1, 2)[links].ravel(), self.traffic)

    def sweep(self, elements: Elements, clock: Clock, *, only_worst: bool = False) -> BalancedSweep:
        return BalancedSweep(self, elements, clock, only_worst)

    def fallback(self, demand: Commodities, down: Bools) -> Router | None:
        """Shortest paths, if some demand has no way but over a link direction with no capacity."""
        graph = self.graph
        working = ~arcs_down(graph, down) & (self.capacity > 0)
        if least_charge(graph, np.where(working, 0.0, np.inf), demand.among(components(graph, down)), np.inf) < np.inf:
            return None
        return IgpRouter(graph, flat_rules(graph.nodes, np.where(self.capacity > 0, 1.0, _NO_CAPACITY)), self.traffic)

    def routed(self, down: Ints, left: Floats | None = None) -> Routed:
        graph, listed, failed = self.graph, self.listed, mask(self.graph, down)
        # A demand of no volume would get no path, and a trace of one changes no load.
        volume = np.maximum(listed.volume, ROUNDING * (listed.total or 1))
        demand = Commodities(
            np.arange(len(volume) + 1), listed.source, listed.target, volume, np.arange(2 * graph.links)
        )
        if shortest := self.fallback(demand, failed):
            return shortest.routed(down)
        balancer = Balancer(graph, demand, failed, self.capacity * (1 if left is None else left.repeat(2)))
        balancer.balance(Clock())
        return with_mean_delay(balancer.shares(), (balancer.demand.volume == 0).astype(float))


class BalancedSweep(Sweep):
    """`lower` is proved: no routing keeps every link under it in all the states so far. `limit` says why.

    `intact_lower` is that of the intact state alone. With `only_worst`, a state is left as soon as it is no worse
    than the worst so far.
    """

    def __init__(self, router: BalancedRouter, elements: Elements, clock: Clock, only_worst: bool) -> None:
        self._router, self._only_worst = router, only_worst
        self._demand = commodities_of(demand_matrix(router.traffic), router.capacity)
        self._first: Balancer | None = None
        self.lower = 0.0
        self.limit: tuple[Failure, Ints] = (), np.empty(0, np.int64)
        """The worst state, and the arcs that are full in every best routing of it."""
        super().__init__(router.graph, router.loads, elements, clock)
        self.intact_lower = self.lower

    def load(self, failure: Failure) -> Floats:
        """If time runs out, the routing is a true one and may not be the best."""
        graph, demand, states = self.graph, self._demand, self.elements.states([failure])
        down, capacity = mask(graph, states.down.members), self._router.capacity
        if shortest := self._router.fallback(demand, down):
            load: Floats = shortest.loads(states, Clock())[0]
            self.lower, self.limit = np.inf, (failure, np.flatnonzero((load[:-1] > 0) & (capacity <= 0)))
            return load
        left = states.left_in(0, graph.links)
        capacity = capacity * np.where(left > 0, left, 1).repeat(2)
        balancer = Balancer(graph, demand, down, demand.by_channel(capacity), self._first)
        self._first = self._first or balancer
        with suppress(OutOfTime):
            balancer.balance(self.clock, self.lower * self._only_worst)
        if balancer.lower > self.lower * (1 + NOTICEABLE):
            full = ~arcs_down(graph, down) & (capacity > 0) & (balancer.price[demand.channel] > 0)
            self.lower, self.limit = balancer.lower, (failure, np.flatnonzero(full))
        return np.append(balancer.load[demand.channel], separated(self._router.traffic, components(graph, down)))

    def _routed(self, failures: Iterator[Failure]) -> Iterator[tuple[list[Failure], States, Floats]]:
        for failure in failures:
            load = self.load(failure)
            self.clock.check()
            yield [failure], self.elements.states([failure]), load[None]
