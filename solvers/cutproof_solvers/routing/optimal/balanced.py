"""Optimal routing: in each state, the paths that make the fullest link as empty as it can be."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cutproof_solvers.graphs.graph import Graph, make_graph
from cutproof_solvers.graphs.traffic import Traffic
from cutproof_solvers.routing.commodities import Commodities, arcs_down, least_charge
from cutproof_solvers.routing.elements import Elements, Failure, States, mask
from cutproof_solvers.routing.igp.areas import Rules
from cutproof_solvers.routing.igp.igp_router import IgpRouter
from cutproof_solvers.routing.optimal.multiflow import Balancer
from cutproof_solvers.routing.optimal.offered import OfferedTraffic
from cutproof_solvers.routing.router import Routed, Router, with_mean_delay
from cutproof_solvers.routing.sweep import Sweep
from cutproof_solvers.runtime.clock import Clock, OutOfTime
from cutproof_solvers.runtime.kernel import Bools, Floats, Ints
from cutproof_solvers.runtime.tolerances import NOTICEABLE

_NO_CAPACITY = 1e12
"""The weight of a link with none, where some demand has no other way and routing falls back to shortest paths."""


class BalancedRouter(Router):
    """`capacity` is by arc. Of the `rules`, it follows the exits and the routers that carry no transit."""

    def __init__(self, graph: Graph, rules: Rules, capacity: Floats, traffic: Traffic) -> None:
        self.graph = graph
        self.rules = rules
        self.capacity = capacity
        self.traffic = traffic

    def restricted(self, links: Ints) -> BalancedRouter:
        graph = make_graph(self.graph.nodes, self.graph.ends[links])
        capacity = self.capacity.reshape(-1, 2)[links].ravel()
        return BalancedRouter(graph, self.rules.restricted(links), capacity, self.traffic)

    def carrying(self, traffic: Traffic) -> BalancedRouter:
        return BalancedRouter(self.graph, self.rules, self.capacity, traffic)

    def sweep(self, elements: Elements, clock: Clock, *, only_worst: bool = False) -> BalancedSweep:
        return BalancedSweep(self, elements, clock, only_worst)

    @cached_property
    def offered(self) -> OfferedTraffic:
        return OfferedTraffic(self.graph, self.rules, self.listed)

    @cached_property
    def shortest_paths(self) -> Router:
        """The router for traffic that cannot be balanced. It keeps off links with no capacity where it can."""
        weight = np.where(self.capacity > 0, 1.0, _NO_CAPACITY)
        return IgpRouter(self.graph, self.rules.by_weight_alone(weight), self.traffic)

    def can_balance(self, demand: Commodities, down: Bools) -> bool:
        """Return whether every demand has a way over link directions that have some capacity."""
        working = ~arcs_down(self.graph, down) & (self.capacity > 0)
        return least_charge(self.graph, np.where(working, 0.0, np.inf), demand, np.inf) < np.inf

    def routed(self, down: Ints, left: Floats | None = None) -> Routed:
        return self.routed_in_time(down, left, Clock())

    def routed_in_time(self, down: Ints, left: Floats | None, clock: Clock) -> Routed:
        from scipy.sparse import csr_array, diags_array

        clock.check()
        offered = self.offered
        volume = self.listed.volume
        failed = mask(self.graph, down)
        entering = offered.shares(failed)
        # Each entry is a commodity of its own here, so that the demands' shares can be told apart.
        demand = Commodities(
            start=np.arange(len(entering) + 1),
            source=offered.node,
            target=offered.target,
            volume=entering * volume[offered.demand],
            channel=np.arange(2 * self.graph.links),
            ends=offered.ends,
        )
        if not self.can_balance(demand, failed):
            return self.shortest_paths.routed(down)
        capacity = self.capacity if left is None else self.capacity * left.repeat(2)
        balancer = Balancer(self.graph, demand, failed, capacity)
        balancer.balance(clock)
        by_demand = csr_array((entering, (offered.demand, np.arange(len(entering)))), (len(volume), len(entering)))
        shares = by_demand @ balancer.shares()
        if not volume.all():
            # A demand of no volume has nothing to balance, and still has a path.
            shares += diags_array((volume == 0).astype(float)) @ self.shortest_paths.routed(down).shares
        shares.eliminate_zeros()
        return with_mean_delay(shares, (by_demand.sum(axis=1) == 0).astype(float))


class Limit(NamedTuple):
    """The worst state, and the arcs that are full in every best routing of it."""

    failure: Failure
    arcs: Ints


class BalancedSweep(Sweep):
    """`lower` is proved: no routing keeps every link under it in all the states so far. `limit` says why.

    `intact_lower` is that of the intact state alone. With `only_worst`, a state is left as soon as it is no worse
    than the worst so far.
    """

    def __init__(self, router: BalancedRouter, elements: Elements, clock: Clock, only_worst: bool) -> None:
        self._router = router
        self._only_worst = only_worst
        self._commodities = router.offered.commodities(router.capacity)
        self._first: Balancer | None = None
        self.lower = 0.0
        self.limit = Limit((), np.empty(0, np.int64))
        super().__init__(router.graph, router.loads, elements, clock)
        self.intact_lower = self.lower

    def load(self, failure: Failure) -> Floats:
        """Return one state's loads. If time runs out, the routing is a true one and may not be the best."""
        graph = self.graph
        router = self._router
        states = self.elements.states([failure])
        down = mask(graph, states.down.members)
        demand = self._commodities.with_volumes(router.offered.to_carry(down))
        if not router.can_balance(demand, down):
            load: Floats = router.shortest_paths.loads(states, Clock())[0]
            self.lower = np.inf
            self.limit = Limit(failure, np.flatnonzero((load[:-1] > 0) & (router.capacity <= 0)))
            return load
        left = states.left_in(0, graph.links)
        capacity = router.capacity * np.where(left > 0, left, 1).repeat(2)
        balancer = Balancer(graph, demand, down, demand.by_channel(capacity), self._first)
        self._first = self._first or balancer
        with suppress(OutOfTime):
            balancer.balance(self.clock, self.lower if self._only_worst else 0.0)
        if balancer.lower > self.lower * (1 + NOTICEABLE):
            full = ~arcs_down(graph, down) & (capacity > 0) & (balancer.price[demand.channel] > 0)
            self.lower = balancer.lower
            self.limit = Limit(failure, np.flatnonzero(full))
        return np.append(balancer.load[demand.channel], router.offered.lost(down))

    def _routed(self, failures: Iterator[Failure]) -> Iterator[tuple[list[Failure], States, Floats]]:
        for failure in failures:
            load = self.load(failure)
            self.clock.check()
            yield [failure], self.elements.states([failure]), load[None]
