"""How long each demand goes unserved, from the likeliest failure states.

A further failure can relieve a link, so a state says nothing of its descendants. The lower bound counts the unvisited
states as served, and the upper one as unserved. A sample of them gives an estimate in between.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from cutproof_solvers.failures.states import StateTree
from cutproof_solvers.graphs.graph import Sets, make_sets, sets_of_rows, singletons
from cutproof_solvers.routing.elements import Elements, Failure, States
from cutproof_solvers.routing.router import NO_PATH, TOO_SLOW, Router, Service, SlaViolations
from cutproof_solvers.runtime.clock import Clock, OutOfTime
from cutproof_solvers.runtime.kernel import Bools, Floats, Ints
from cutproof_solvers.runtime.threads import threaded

CAUSES = ("own_site", "no_path", "congestion", "delay")
"""A demand that is unserved for several reasons counts under the first."""
_OWN_SITE, _NO_PATH, _CONGESTION, _DELAY = range(len(CAUSES))
_FIRST_BATCH = 8
"""The first batches have so many states, as small ones answer sooner."""
_LARGEST_BATCH = 2048
"""Batches grow to so many states, as large ones search toward each target less often."""
_LARGEST_SLOW_BATCH = 128
"""A router that takes one state at a time gains nothing from more, and a time limit wastes its last batch."""
_CELLS_PER_BATCH = 4_000_000
"""A batch has no more states times demands than this, which bounds the memory for its violations."""
_LISTED = 50
"""So many of the costliest failures are kept, which is about what a reader scans."""
_NORMAL_95 = 1.96
"""So many standard errors to either side hold 95 % of a normal distribution."""


class Visit(NamedTuple):
    """Some states with their SLA violations, and the probability of all the states that come after them."""

    failures: Sets
    states: States
    probability: Floats
    violations: SlaViolations
    unvisited: float

    def failure(self, state: int) -> Failure:
        """Return the elements that are down in one of the states."""
        return tuple(self.failures.get(state).tolist())


class Unserved(NamedTuple):
    """Each time that a `demand` is unserved in a `state`, with the `cause` as a position in CAUSES."""

    state: Ints
    demand: Ints
    cause: Ints


@dataclass(frozen=True)
class Served:
    """A router for each demand matrix, with its `services`. Demands are numbered through all of them.

    Those that are `exempt` count as served in every state.
    """

    routers: Sequence[Router]
    services: Sequence[Service]
    elements: Elements
    unavailability: Floats
    exempt: Ints

    @cached_property
    def volume(self) -> Floats:
        return np.concatenate([router.listed.volume for router in self.routers])

    @property
    def batch(self) -> int:
        """The most states to route at once."""
        widest = max(len(self.volume), len(self.unavailability), 1)
        largest = _LARGEST_BATCH if self._is_compiled else _LARGEST_SLOW_BATCH
        return int(np.clip(_CELLS_PER_BATCH // widest, 1, largest))

    @property
    def _is_compiled(self) -> bool:
        """Whether the routers work in kernels, on many states at once and on all cores."""
        return all(router.threadsafe for router in self.routers)

    def with_room(self, room: Floats) -> Served:
        """Return the same with these limits on the load of each arc."""
        return replace(self, services=[service._replace(room=room) for service in self.services])

    def new_tree(self) -> StateTree:
        """Return a new list of all the states, the likeliest first."""
        elements = len(self.unavailability)
        return StateTree(self.unavailability, singletons(range(elements)), elements)

    def visit(self, failures: Sets, probability: Floats, unvisited: float, clock: Clock) -> Visit:
        """Route every matrix in these failures, and return what they violate."""
        states = self.elements.states_of(failures)
        parts = []
        first_demand = 0
        for router, service in zip(self.routers, self.services, strict=True):
            found = router.sla_violations(states, service, clock)
            parts.append(found._replace(demand=found.demand + first_demand))
            first_demand += len(service.priority)
        violations = SlaViolations.joined(parts)
        if len(self.exempt):
            counts = ~np.isin(violations.demand, self.exempt)
            violations = SlaViolations._make(column[counts] for column in violations)
        return Visit(failures, states, probability, violations, unvisited)

    def visits(self, most: int, clock: Clock) -> Iterator[Visit]:
        """Yield up to `most` states in growing batches, the likeliest first. Raises OutOfTime."""
        tree = self.new_tree()

        def batches() -> Iterator[tuple[Sets, Floats, float, Clock]]:
            # There is no answer without the likeliest state, so it goes alone and gets overtime.
            size = 1
            while not tree.exhausted and tree.count < most:
                batch = tree.advance(size)
                failures = sets_of_rows(tree.down(batch.first, tree.count))
                own_clock = clock if batch.first else clock.overtime()
                yield failures, batch.probability, float(batch.unvisited[-1]), own_clock
                size = min(max(tree.count // 2, _FIRST_BATCH), self.batch, most - tree.count)

        spread: Any = threaded if self._is_compiled else map
        yield from spread(lambda batch: self.visit(*batch), batches())

    def unserved(self, visit: Visit) -> Unserved:
        """Return each demand that is unserved in each state just once, under its first cause."""
        state, demand, arc, _ = visit.violations
        cause = np.select([arc == NO_PATH, arc == TOO_SLOW], [_NO_PATH, _DELAY], _CONGESTION)
        pathless = np.flatnonzero(arc == NO_PATH)
        if len(pathless):
            is_own = self._has_an_end_down(visit, state[pathless], demand[pathless])
            cause[pathless[is_own]] = _OWN_SITE
        # One number holds the state, the demand and the cause, so that one sort puts each first cause first.
        demands = len(self.volume)
        key, cause = np.divmod(np.sort((state * demands + demand) * len(CAUSES) + cause), len(CAUSES))
        is_first = np.diff(key, prepend=-1) > 0
        return Unserved(key[is_first] // demands, key[is_first] % demands, cause[is_first])

    def _has_an_end_down(self, visit: Visit, state: Ints, demand: Ints) -> Bools:
        router = self.routers[0]
        down = visit.states.down
        is_down = np.zeros((down.size, router.graph.links + len(router.listed.send)), np.bool_)
        is_down[down.owners, down.members] = True
        return np.asarray(is_down[state, router.graph.links + self._ends[:, demand]].any(axis=0))

    @cached_property
    def _ends(self) -> Ints:
        """A row of the demands' sources, and a row of their targets."""
        return np.concatenate([(router.listed.source, router.listed.target) for router in self.routers], axis=1)


class CostlyFailure(NamedTuple):
    """A failure's `cost` is its `probability` times the share of the traffic that it leaves unserved."""

    cost: float
    probability: float
    failure: Failure


class Downtime:
    """What the visits so far add up to. `by_cause` has a column for each demand. `by_arc` is weighted by volume.

    `costliest` is each demand's likeliest failure that leaves it unserved, and `full` the arcs of the likeliest that
    congests it. `failures` are the costliest for all the traffic. `share` is each demand's share of that.
    """

    def __init__(self, served: Served) -> None:
        demands = len(served.volume)
        self.served = served
        self.share = served.volume / served.volume.sum() if served.volume.any() else np.full(demands, 1 / demands)
        self.by_cause = np.zeros((len(CAUSES), demands))
        self.by_arc = np.zeros(2 * served.routers[0].graph.links)
        self.costliest: dict[int, Failure] = {}
        self.full: dict[int, list[int]] = {}
        self.failures: list[CostlyFailure] = []
        self.unvisited = 1.0
        self.states = 0

    @property
    def lower(self) -> Floats:
        """Each demand's downtime in the states that have been visited."""
        return np.asarray(self.by_cause.sum(axis=0))

    def add(self, visit: Visit) -> Floats:
        """Add some states, and return the share of the traffic that each of them leaves unserved."""
        unserved = self.served.unserved(visit)
        chance = visit.probability
        self._note_costliest(visit, unserved)
        self._note_full_arcs(visit, unserved)
        np.add.at(self.by_cause, (unserved.cause, unserved.demand), chance[unserved.state])
        state, demand, arc, _ = visit.violations
        congested = np.flatnonzero(arc >= 0)
        np.add.at(self.by_arc, arc[congested], chance[state[congested]] * self.share[demand[congested]])
        shares = np.bincount(unserved.state, self.share[unserved.demand], len(chance)).astype(float)
        self._note_failures(visit, shares * chance)
        self.unvisited = visit.unvisited
        self.states += len(chance)
        return shares

    def _note_costliest(self, visit: Visit, unserved: Unserved) -> None:
        """Keep the first failure of each demand that had none. States come likeliest first, so it costs most."""
        is_new = self.lower[unserved.demand] == 0
        demands, first = np.unique(unserved.demand[is_new], return_index=True)
        for demand, state in zip(demands.tolist(), unserved.state[is_new][first].tolist(), strict=True):
            self.costliest[demand] = visit.failure(state)

    def _note_full_arcs(self, visit: Visit, unserved: Unserved) -> None:
        """Keep the full arcs of the first state that congests each demand."""
        is_new = (unserved.cause == _CONGESTION) & (self.by_cause[_CONGESTION, unserved.demand] == 0)
        likeliest = np.full(len(self.share), -1)
        # Of several assignments to one demand the last stays, so they go in reverse.
        likeliest[unserved.demand[is_new][::-1]] = unserved.state[is_new][::-1]
        state, demand, arc, _ = visit.violations
        own = (likeliest[demand] == state) & (arc >= 0)
        for congested, full in zip(demand[own].tolist(), arc[own].tolist(), strict=True):
            self.full.setdefault(congested, []).append(full)

    def _note_failures(self, visit: Visit, cost: Floats) -> None:
        least = self.failures[-1].cost if len(self.failures) == _LISTED else 0.0
        for state in np.flatnonzero(cost > least).tolist():
            probability = float(visit.probability[state])
            self.failures.append(CostlyFailure(float(cost[state]), probability, visit.failure(state)))
        self.failures.sort(key=lambda one: -one.cost)
        del self.failures[_LISTED:]


class Sample(NamedTuple):
    """The share of the unvisited states that `by_cause` has unserved, and a 95 % interval of that for all traffic."""

    by_cause: Floats
    interval: tuple[float, float]
    size: int


def sampled(served: Served, visited: int, most: int, seed: int, clock: Clock) -> Sample | None:
    """Return a sample of the states after the first `visited`, or None if there was no time."""
    random = np.random.default_rng(seed)
    tree = served.new_tree()
    tree.advance(visited)
    tally = Downtime(served)
    shares = np.empty(0)
    with suppress(OutOfTime):
        while len(shares) < most:
            size = min(max(len(shares), _FIRST_BATCH), served.batch, most - len(shares))
            visit = served.visit(make_sets(tree.sample(size, random)), np.ones(size), 0.0, clock)
            shares = np.append(shares, tally.add(visit))
    if len(shares) < _FIRST_BATCH:
        return None
    # One more state at either extreme keeps the interval honest where the sample shows little or no loss.
    hopeful = np.append(shares, 0.0)
    gloomy = np.append(shares, 1.0)
    low = max(float(hopeful.mean()) - _half_width(hopeful), 0.0)
    high = min(float(gloomy.mean()) + _half_width(gloomy), 1.0)
    return Sample(tally.by_cause / len(shares), (low, high), len(shares))


def _half_width(values: Floats) -> float:
    """Return half the width of the 95 % interval of the values' mean."""
    return _NORMAL_95 * float(values.std(ddof=1)) / math.sqrt(len(values))
