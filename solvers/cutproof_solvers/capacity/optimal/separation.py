"""Finds the inequalities that some capacities miss: by searching partitions, and by routing every state."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from cutproof_solvers.capacity.optimal.connection import loose_partitions
from cutproof_solvers.capacity.optimal.inequalities import Inequalities, Purchase, StateView, short_partitions
from cutproof_solvers.capacity.planning import INTACT, Planning, State
from cutproof_solvers.graphs.graph import Sets, components
from cutproof_solvers.routing.commodities import arcs_down
from cutproof_solvers.routing.optimal.multiflow import Fitter
from cutproof_solvers.runtime.clock import Clock
from cutproof_solvers.runtime.kernel import Bools, Floats, Ints
from cutproof_solvers.runtime.tolerances import NOTICEABLE, ROUNDING

_MOST_SIBLINGS = 10
"""A partition with more links is too loose to be worth a row for the failure of each."""
_QUICK_INEQUALITIES = 20
"""Enough to send the search elsewhere."""
_QUICK_TRIALS = 6
"""Random partitions for a state, before it is routed."""
_SMALL_MULTIPLES = np.arange(1, 13)
"""The factors that are tried to make prices whole."""


class Separation:
    """Holds the inequalities found so far, each with the state that it comes from, and a router for each state.

    With candidates, a state owes only the demand that every plan must carry, whichever of them it builds.
    """

    def __init__(self, planning: Planning, seed: int) -> None:
        self.planning, graph = planning, planning.graph
        self._matrices = planning.matrices
        self._demands = [matrix.commodities(planning.installed) for matrix in self._matrices]
        self._unbuilt = graph.nothing_down()
        self._unbuilt[planning.existing : graph.links] = True
        self._free = np.where(np.arange(2 * graph.links) < 2 * planning.existing, planning.installed, 0.0)
        self.states = planning.states
        self._up = {f: ~arcs_down(graph, planning.down(f))[::2] for f in range(INTACT, planning.failures.size)}
        self._failing = ~np.array(list(self._up.values()))[1:]
        self._guarded = self._guarded_links()
        self._routers: dict[State, Fitter] = {}
        self._random = np.array([seed], np.int64)
        self._known: set[tuple[State, bytes]] = set()
        self._new: list[tuple[Ints, Floats, float, bool]] = []
        self._inequalities = Inequalities(
            Sets(np.zeros(1, np.int64), np.empty(0, np.int64)), np.empty(0), np.empty(0), np.empty(0, np.bool_)
        )
        self.sources: list[tuple[State, float]] = []
        """For each inequality, its state and how many times the installed capacity it asks for."""

    @property
    def inequalities(self) -> Inequalities:
        if self._new:
            (start, members), weight, rhs, guarded = self._inequalities
            links, weights, right_sides, guards = zip(*self._new, strict=True)
            start = np.append(start, start[-1] + np.cumsum([len(some) for some in links]))
            joined = Sets(start, np.concatenate([members, *links]))
            weight, rhs = np.concatenate([weight, *weights]), np.append(rhs, right_sides)
            self._inequalities, self._new = Inequalities(joined, weight, rhs, np.append(guarded, guards)), []
        return self._inequalities

    def _owed(self, state: State) -> Floats:
        """Return the volumes that every plan must carry in a state, from each node to each end."""
        return self._matrices[state.matrix].least_owed(self.planning.down(state.failure), self._unbuilt)

    def _owed_to_nodes(self, state: State) -> Floats:
        """Return `_owed` without the traffic to exits, which may avoid a partition by leaving elsewhere."""
        return np.ascontiguousarray(self._owed(state)[:, : self.planning.graph.nodes])

    def _guarded_links(self) -> Bools:
        """Return the links that go down in some state that owes all that the intact one does."""
        intact = [self._owed(State(matrix, INTACT)) for matrix in range(len(self._matrices))]
        guarded = np.zeros(self.planning.graph.links, np.bool_)
        for failure, failing in enumerate(self._failing):
            if not (failing & ~guarded).any():
                continue
            if all((self._owed(State(matrix, failure)) >= whole).all() for matrix, whole in enumerate(intact)):
                guarded |= failing
        return guarded

    def router(self, state: State) -> Fitter:
        if state not in self._routers:
            like = None if state.failure == INTACT else self.router(state._replace(failure=INTACT))
            owed = self._demands[state.matrix].with_volumes(self._owed(state))
            self._routers[state] = Fitter(self.planning.graph, owed, self.planning.down(state.failure), like)
        return self._routers[state]

    def _add(self, state: State, price: Floats) -> bool:
        """The metric inequality of these prices by channel. False if it is known, or if it asks for nothing."""
        demand = self._demands[state.matrix]
        price = price * demand.by_channel(self._up[state.failure].repeat(2).astype(float))
        if (key := (state, price.tobytes())) in self._known:
            return False
        self._known.add(key)
        charge, free = self.router(state).charge(price), float(price @ demand.by_channel(self._free))
        # The margin keeps it true of every plan that a router accepts.
        margin = 2 * ROUNDING * charge + ROUNDING / 10 * self.router(state).total * float(price.sum())
        if (rhs := charge - free - margin) <= 0:
            return False
        weight = price.reshape(self.planning.graph.links, -1).sum(axis=1)
        links = np.flatnonzero(weight)
        self._new.append((links, weight[links], rhs, state.failure == INTACT and bool(self._guarded[links].all())))
        self.sources.append((state, charge / free if free else np.inf))
        return True

    def add_partition(self, matrix: int, label: Ints, failure: int = INTACT) -> int:
        """Its inequality in this state, and in the other states that take a link of it down."""
        graph, demand = self.planning.graph, self._demands[matrix]
        forward = label[graph.ends.ravel()] < label[graph.heads]
        price = np.bincount(demand.channel, forward, demand.channels).astype(float)
        siblings = np.flatnonzero(self._failing[:, forward.reshape(-1, 2).any(axis=1)].any(axis=1))
        failures = {INTACT, failure, *(siblings.tolist() if len(siblings) <= _MOST_SIBLINGS else ())}
        return sum(self._add(State(matrix, f), price) for f in sorted(failures))

    def around_nodes(self, clock: Clock) -> None:
        for matrix in range(len(self._matrices)):
            for alone in np.eye(self.planning.graph.nodes, dtype=np.int64):
                clock.check()
                self.add_partition(matrix, alone)
                self.add_partition(matrix, 1 - alone)

    def by_partitions(self, purchase: Purchase, divisors: Floats, trials: int, clock: Clock) -> int:
        """How many inequalities are new. Each state gets a share of the trials, and guarded inequalities as many
        again.
        """
        each = -(-trials // len(self.states))
        found = sum(self._partitions_of(state, purchase, divisors, each, clock) for state in self.states)
        for matrix in range(len(self._matrices) if self._guarded.any() else 0):
            found += self._partitions_of(State(matrix, INTACT), purchase, divisors, trials // 2, clock, guarded=True)
        return found

    def _partitions_of(
        self, state: State, purchase: Purchase, divisors: Floats, trials: int, clock: Clock, *, guarded: bool = False
    ) -> int:
        clock.check()
        owed = self._owed_to_nodes(state)
        setting = StateView(self.planning.graph, self._up[state.failure], owed, self._free, guarded)
        found = short_partitions(setting, purchase, divisors, trials if len(setting.up) else 0, self._random)
        return sum(self.add_partition(state.matrix, labels, state.failure) for labels in np.unique(found, axis=0))

    def short_of_links(self, opened: Floats) -> list[tuple[Bools, int]]:
        """Partitions across which too few links have any capacity, each as its links and the number it needs."""
        traffic = np.sum([self._owed_to_nodes(State(matrix, INTACT)) for matrix in range(len(self._matrices))], axis=0)
        owed = traffic > NOTICEABLE * traffic.sum()
        installed = self._free.reshape(-1, 2).any(axis=1)
        return loose_partitions(self.planning.graph, np.where(installed, np.inf, opened), np.argwhere(owed))

    def by_quick_cuts(self, bought: Floats, clock: Clock) -> int:
        """How many inequalities are new, from states that the links with capacity leave in pieces, else from
        partitions.
        """
        graph, added = self.planning.graph, 0
        empty = np.append((self._free.reshape(-1, 2).max(axis=1) + bought) <= 0, np.zeros(graph.nodes, np.bool_))
        for matrix, failure in self.states if empty.any() else ():
            label = components(graph, self.planning.down(failure) | empty)
            for piece in range(label.max() + 1 if label.max() > 0 else 0):
                side = (label == piece).astype(np.int64)
                added += self.add_partition(matrix, side, failure) + self.add_partition(matrix, 1 - side, failure)
            if added > _QUICK_INEQUALITIES:
                break
        whole, capacity = (
            Purchase(np.arange(graph.links + 1), bought, np.ones(graph.links)),
            self._free + bought.repeat(2),
        )
        for state in () if added else self.states:
            if added <= _QUICK_INEQUALITIES and not self.router(state).fits(
                self._demands[state.matrix].by_channel(capacity)
            ):
                added += self._partitions_of(state, whole, np.zeros(1), _QUICK_TRIALS, clock)
        return added

    def by_routing(self, bought: Floats, most: int, clock: Clock) -> list[State]:
        """Up to `most` states that cannot be routed, whose inequalities are added. They are tried first the next
        time.
        """
        capacity, short = self._free + bought.repeat(2), []
        for state in self.states:
            metric = self.router(state).route(self._demands[state.matrix].by_channel(capacity), clock)
            if metric is not None:
                short.append(state)
                whole = _in_whole_numbers(metric.price)
                missed = self.router(state).charge(whole) > whole @ self._demands[state.matrix].by_channel(capacity)
                self._add(state, whole if missed else metric.price)
                if len(short) == most:
                    break
        if short:
            after = self.states.index(short[-1]) + 1
            self.states = list(dict.fromkeys([*short, *self.states[after:], *self.states]))
        return short

    def loads(self, states: Iterable[State], clock: Clock) -> Floats:
        """Return a row for each state: its last routing's load on each arc. A state with none yet is routed."""
        rows = []
        for state in states:
            if state not in self._routers:
                clock.check()
            rows.append(self.router(state).load[self._demands[state.matrix].channel])
        return np.array(rows)


def _in_whole_numbers(price: Floats) -> Floats:
    """Prices are mostly small multiples of one number, and whole ones round best."""
    if not price.any():
        return price
    price = price / price[price > 0].min()
    multiples = np.outer(_SMALL_MULTIPLES, price)
    whole = np.flatnonzero(np.abs(multiples - multiples.round()).max(axis=1) < 5e-3)
    found: Floats = multiples[whole[0]].round() if len(whole) else price
    return found
