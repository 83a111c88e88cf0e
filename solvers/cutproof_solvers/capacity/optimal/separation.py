"""Finds the inequalities that some capacities miss: by searching partitions, and by routing every state."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from cutproof_solvers.capacity.inequalities import Inequalities, Purchase
from cutproof_solvers.capacity.optimal.connection import LoosePartition, loose_partitions
from cutproof_solvers.capacity.optimal.partitions import StateView, short_partitions
from cutproof_solvers.capacity.planning import INTACT, Planning, State
from cutproof_solvers.graphs.graph import Sets, components, make_sets
from cutproof_solvers.routing.commodities import arcs_down
from cutproof_solvers.routing.optimal.multiflow import Fitter
from cutproof_solvers.runtime.clock import Clock
from cutproof_solvers.runtime.kernel import Bools, Floats, Ints
from cutproof_solvers.runtime.tolerances import NOTICEABLE, ROUNDING

_MOST_SIBLINGS = 10
"""A partition with more links is too loose to be worth a row for the failure of each."""
_QUICK_INEQUALITIES = 20
"""So many new inequalities are enough to send the search elsewhere."""
_QUICK_TRIALS = 6
"""A state gets this many random partitions before it is routed, as they cost far less."""
_SMALL_MULTIPLES = np.arange(1, 13)
"""These factors are tried to make prices whole."""
_NEARLY_WHOLE = 5e-3
"""Prices this near to whole numbers are rounded. Any prices give a true inequality, so that does no harm."""


class Source(NamedTuple):
    """The `state` that an inequality comes from. It asks for `excess` times the installed capacity."""

    state: State
    excess: float


class _Inequality(NamedTuple):
    links: Ints
    weight: Floats
    rhs: float
    guarded: bool


class Separation:
    """It holds the inequalities found so far, with the `sources` of each, and a warm routing for each state.

    With candidates, a state has only the demand that every plan must carry, whichever of them it builds.
    """

    def __init__(self, planning: Planning, seed: int) -> None:
        graph = planning.graph
        self.planning = planning
        self.states = planning.states
        self.sources: list[Source] = []
        self._matrices = planning.matrices
        self._demands = [matrix.commodities(planning.installed) for matrix in self._matrices]
        self._unbuilt = graph.nothing_down()
        self._unbuilt[planning.existing : graph.links] = True
        # A candidate's own capacity is bought with it, so only that of the existing links is free.
        self._free = planning.installed.astype(float)
        self._free[2 * planning.existing :] = 0.0
        failures = range(planning.failures.size)
        self._links_up = {failure: ~arcs_down(graph, planning.down(failure))[::2] for failure in (INTACT, *failures)}
        self._links_down = ~np.array(list(self._links_up.values()))[1:]
        self._guarded = self._guarded_links()
        self._routers: dict[State, Fitter] = {}
        self._random = np.array([seed], np.int64)
        self._known: set[tuple[State, bytes]] = set()
        self._new: list[_Inequality] = []
        self._inequalities = Inequalities(make_sets([]), np.empty(0), np.empty(0), np.empty(0, np.bool_))

    @property
    def inequalities(self) -> Inequalities:
        """All that have been found. New ones wait in a list until now, as each joining copies the arrays."""
        if self._new:
            old = self._inequalities
            links, weights, right_sides, guards = zip(*self._new, strict=True)
            ends = old.links.start[-1] + np.cumsum([len(some) for some in links])
            self._inequalities = Inequalities(
                links=Sets(np.append(old.links.start, ends), np.concatenate([old.links.members, *links])),
                weight=np.concatenate([old.weight, *weights]),
                rhs=np.append(old.rhs, right_sides),
                guarded=np.append(old.guarded, guards),
            )
            self._new = []
        return self._inequalities

    @property
    def _intact_states(self) -> list[State]:
        return [State(matrix, INTACT) for matrix in range(len(self._matrices))]

    def _volumes(self, state: State) -> Floats:
        """Return the volumes that every plan must carry in a state, from each node to each end."""
        return self._matrices[state.matrix].least_to_carry(self.planning.down(state.failure), self._unbuilt)

    def _volumes_to_nodes(self, state: State) -> Floats:
        """Return `_volumes` without the traffic to exits, which may avoid a partition by leaving elsewhere."""
        return np.ascontiguousarray(self._volumes(state)[:, : self.planning.graph.nodes])

    def _guarded_links(self) -> Bools:
        """Return the links that go down in some state that must carry all that the intact one does."""
        intact = [self._volumes(state) for state in self._intact_states]
        guarded = np.zeros(self.planning.graph.links, np.bool_)
        for failure, is_down in enumerate(self._links_down):
            if not (is_down & ~guarded).any():
                continue
            if all((self._volumes(State(matrix, failure)) >= whole).all() for matrix, whole in enumerate(intact)):
                guarded |= is_down
        return guarded

    def router(self, state: State) -> Fitter:
        """Return a state's routing. That of a failure starts from the intact one's."""
        if state not in self._routers:
            intact = None if state.failure == INTACT else self.router(state._replace(failure=INTACT))
            demand = self._demands[state.matrix].with_volumes(self._volumes(state))
            self._routers[state] = Fitter(self.planning.graph, demand, self.planning.down(state.failure), intact)
        return self._routers[state]

    def _add(self, state: State, price: Floats) -> bool:
        """Add the metric inequality of these prices by channel. Returns False if it is known, or asks for nothing."""
        demand = self._demands[state.matrix]
        price = price * demand.by_channel(self._links_up[state.failure].repeat(2).astype(float))
        key = state, price.tobytes()
        if key in self._known:
            return False
        self._known.add(key)
        router = self.router(state)
        charge = router.charge(price)
        free = float(price @ demand.by_channel(self._free))
        # The margin keeps it true of every plan that a router accepts.
        margin = 2 * ROUNDING * charge + ROUNDING / 10 * router.total * float(price.sum())
        rhs = charge - free - margin
        if rhs <= 0:
            return False
        weight = price.reshape(self.planning.graph.links, -1).sum(axis=1)
        links = np.flatnonzero(weight)
        guarded = state.failure == INTACT and bool(self._guarded[links].all())
        self._new.append(_Inequality(links, weight[links], rhs, guarded))
        self.sources.append(Source(state, charge / free if free else np.inf))
        return True

    def _add_partition(self, state: State, label: Ints) -> int:
        """Add a partition's inequality in this state, and in those that take a link of it down.

        It returns how many inequalities are new, as do all the methods that look for some.
        """
        graph = self.planning.graph
        demand = self._demands[state.matrix]
        is_rising = label[graph.ends.ravel()] < label[graph.heads]
        price = np.bincount(demand.channel, is_rising, demand.channels).astype(float)
        crossing = is_rising.reshape(-1, 2).any(axis=1)
        siblings = np.flatnonzero(self._links_down[:, crossing].any(axis=1))
        failures = {INTACT, state.failure}
        if len(siblings) <= _MOST_SIBLINGS:
            failures.update(siblings.tolist())
        return sum(self._add(State(state.matrix, failure), price) for failure in sorted(failures))

    def _add_cut(self, state: State, side: Ints) -> int:
        """Add the inequalities of the traffic into one side of a cut, and of that out of it."""
        return self._add_partition(state, side) + self._add_partition(state, 1 - side)

    def around_nodes(self, clock: Clock) -> None:
        """Add the cut around each single node."""
        for state in self._intact_states:
            for alone in np.eye(self.planning.graph.nodes, dtype=np.int64):
                clock.check()
                self._add_cut(state, alone)

    def by_partitions(self, purchase: Purchase, divisors: Floats, trials: int, clock: Clock) -> int:
        """Search partitions. The states share the trials, and guarded inequalities get half as many again."""
        each = math.ceil(trials / len(self.states))
        found = sum(self._partitions_of(state, purchase, divisors, each, clock) for state in self.states)
        if self._guarded.any():
            for state in self._intact_states:
                found += self._partitions_of(state, purchase, divisors, trials // 2, clock, guarded=True)
        return found

    def _partitions_of(
        self, state: State, purchase: Purchase, divisors: Floats, trials: int, clock: Clock, *, guarded: bool = False
    ) -> int:
        clock.check()
        graph = self.planning.graph
        if not graph.links:
            return 0
        view = StateView(graph, self._links_up[state.failure], self._volumes_to_nodes(state), self._free, guarded)
        found = short_partitions(view, purchase, divisors, trials, self._random)
        return sum(self._add_partition(state, label) for label in np.unique(found, axis=0))

    def short_of_links(self, opened: Floats) -> list[LoosePartition]:
        """Return partitions across which too few links have any capacity, given each link's number of modules."""
        traffic = np.sum([self._volumes_to_nodes(state) for state in self._intact_states], axis=0)
        pairs = np.argwhere(traffic > NOTICEABLE * traffic.sum())
        is_installed = self._free.reshape(-1, 2).any(axis=1)
        return loose_partitions(self.planning.graph, np.where(is_installed, np.inf, opened), pairs)

    def by_quick_cuts(self, bought: Floats, clock: Clock) -> int:
        """Look for inequalities that these capacities miss, without solving a linear program."""
        return self._around_pieces(bought) or self._where_routings_overflow(bought, clock)

    def _around_pieces(self, bought: Floats) -> int:
        """Add the cuts around the pieces that the links with capacity leave in each state."""
        graph = self.planning.graph
        is_empty = graph.nothing_down()
        is_empty[: graph.links] = self._free.reshape(-1, 2).max(axis=1) + bought <= 0
        if not is_empty.any():
            return 0
        added = 0
        for state in self.states:
            label = components(graph, self.planning.down(state.failure) | is_empty)
            pieces = label.max() + 1
            if pieces > 1:
                added += sum(self._add_cut(state, (label == piece).astype(np.int64)) for piece in range(pieces))
            if added > _QUICK_INEQUALITIES:
                break
        return added

    def _where_routings_overflow(self, bought: Floats, clock: Clock) -> int:
        """Try a few partitions in each state whose last routing does not fit."""
        links = self.planning.graph.links
        one_module_each = Purchase(np.arange(links + 1), bought, np.ones(links))
        no_rounding = np.zeros(1)
        capacity = self._free + bought.repeat(2)
        added = 0
        for state in self.states:
            if not self.router(state).fits(self._demands[state.matrix].by_channel(capacity)):
                added += self._partitions_of(state, one_module_each, no_rounding, _QUICK_TRIALS, clock)
            if added > _QUICK_INEQUALITIES:
                break
        return added

    def by_routing(self, bought: Floats, most: int, clock: Clock) -> list[State]:
        """Return up to `most` states that cannot be routed, and add their metric inequalities."""
        capacity = self._free + bought.repeat(2)
        short = []
        for state in self.states:
            router = self.router(state)
            room = self._demands[state.matrix].by_channel(capacity)
            metric = router.route(room, clock)
            if metric is None:
                continue
            short.append(state)
            whole = _in_whole_numbers(metric.price)
            is_still_missed = router.charge(whole) > whole @ room
            self._add(state, whole if is_still_missed else metric.price)
            if len(short) == most:
                break
        if short:
            # Next time these come first, and then the states that were not reached.
            unreached = self.states[self.states.index(short[-1]) + 1 :]
            self.states = list(dict.fromkeys([*short, *unreached, *self.states]))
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
    """Return the prices as whole numbers if they are small multiples of one number, as those round best."""
    if not price.any():
        return price
    price = price / price[price > 0].min()
    multiples = np.outer(_SMALL_MULTIPLES, price)
    whole = np.flatnonzero(np.abs(multiples - multiples.round()).max(axis=1) < _NEARLY_WHOLE)
    return np.asarray(multiples[whole[0]].round()) if len(whole) else price
