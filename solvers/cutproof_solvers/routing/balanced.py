"""Optimal routing under many failures: a Sweep in which each state makes its fullest link as empty as it can be."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from cutproof_solvers.graphs.graph import Graph, Sets, components
from cutproof_solvers.graphs.traffic import Traffic, separated
from cutproof_solvers.routing.commodities import arcs_down, commodities_of, demand_matrix, least_charge
from cutproof_solvers.routing.multiflow import Balancer
from cutproof_solvers.routing.sweep import Failure, Sweep
from cutproof_solvers.runtime.clock import Clock, OutOfTime
from cutproof_solvers.runtime.kernel import Floats, Ints

_NO_CAPACITY = 1e12
"""The weight of a link with none, where some demand has no other way and routing falls back to shortest paths."""


class BalancedSweep(Sweep):
    """`lower` is proved: no routing keeps every link under it in all the states so far. `limit` says why.

    `intact_lower` is that of the intact state alone. With `only_worst`, a state is left as soon as it is no worse
    than the worst so far.
    """

    def __init__(
        self, graph: Graph, capacity: Floats, traffic: Traffic, elements: Sets, clock: Clock, only_worst: bool = False
    ) -> None:
        self.capacity, self._only_worst = capacity, only_worst
        self._demand = commodities_of(demand_matrix(traffic), capacity)
        self._first: Balancer | None = None
        self.lower = 0.0
        self.limit: tuple[Failure, Ints] = (), np.empty(0, np.int64)
        """The worst state, and the arcs that are full in every best routing of it."""
        super().__init__(graph, np.where(capacity > 0, 1.0, _NO_CAPACITY), traffic, elements, clock)
        self.intact_lower = self.lower

    def route(self, failures: list[Failure], clock: Clock) -> tuple[list[Failure], Floats]:
        return failures, np.array([self._balanced(failure) for failure in failures])

    def _balanced(self, failure: Failure) -> Floats:
        """If time runs out, the routing is a true one and may not be the best."""
        down = self.graph.nothing_down()
        down[self.elements.pick(failure).members] = True
        demand, label = self._demand, components(self.graph, down)
        working = ~arcs_down(self.graph, down) & (self.capacity > 0)
        if least_charge(self.graph, np.where(working, 0.0, np.inf), demand.among(label), np.inf) == np.inf:
            load = super().route([failure], Clock())[1][0]
            self.lower, self.limit = np.inf, (failure, np.flatnonzero((load[: self.arcs] > 0) & (self.capacity <= 0)))
            return np.asarray(load)
        balancer = Balancer(self.graph, demand, down, demand.by_channel(self.capacity), self._first)
        self._first = self._first or balancer
        with suppress(OutOfTime):
            balancer.balance(self.clock, self.lower * self._only_worst)
        if balancer.lower > self.lower * (1 + 1e-9):
            self.lower, self.limit = (
                balancer.lower,
                (failure, np.flatnonzero(working & (balancer.price[demand.channel] > 0))),
            )
        return np.concatenate(
            [balancer.load[demand.channel], np.zeros(self.graph.nodes), [separated(self.traffic, label)]]
        )

    def _routed(self, failures: Iterator[Failure]) -> Iterator[tuple[list[Failure], Floats]]:
        for failure in failures:
            found = self.route([failure], self.clock)
            if self.clock.expired:
                return
            yield found
