"""How long each demand goes unserved, from the likeliest failure states.

A further failure can relieve a link, so a state says nothing of its descendants. The lower bound counts the unvisited
states as served, and the upper one as unserved. A sample of them gives an estimate in between.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from cutproof_solvers.failures.states import StateTree
from cutproof_solvers.graphs.graph import Sets, make_sets, sets_of_rows, singletons
from cutproof_solvers.routing.elements import Elements, Failure, States
from cutproof_solvers.routing.router import NO_PATH, TOO_SLOW, Router, Service, SlaViolations
from cutproof_solvers.runtime.clock import Clock, OutOfTime
from cutproof_solvers.runtime.kernel import Floats, Ints
from cutproof_solvers.runtime.threads import threaded

CAUSES = ("own_site", "no_path", "congestion", "delay")
"""A demand that is unserved for several reasons counts under the first."""
_FIRST_BATCH, _LARGEST_BATCH = 8, 2048
"""States. Small batches answer sooner, and large ones search toward each target less often."""
_CELLS_PER_BATCH = 4_000_000
"""States times demands, which bounds the memory for their SLA violations."""
_LISTED = 50
"""Of the failures that cost most."""


class Visit(NamedTuple):
    """Some states, and the probability of all that come after them."""

    failures: Sets
    states: States
    probability: Floats
    violations: SlaViolations
    unvisited: float


@dataclass(frozen=True)
class Served:
    """A router for each demand matrix, with its `services`. Demands are numbered through all of them."""

    routers: Sequence[Router]
    services: Sequence[Service]
    elements: Elements
    unavailability: Floats

    @cached_property
    def volume(self) -> Floats:
        return np.concatenate([router.listed.volume for router in self.routers])

    @property
    def batch(self) -> int:
        widest = max(len(self.volume), len(self.unavailability), 1)
        return int(np.clip(_CELLS_PER_BATCH // widest, 1, _LARGEST_BATCH))

    def with_room(self, room: Floats) -> Served:
        services = [service._replace(room=room) for service in self.services]
        return Served(self.routers, services, self.elements, self.unavailability)

    def new_tree(self) -> StateTree:
        return StateTree(self.unavailability, singletons(range(len(self.unavailability))), len(self.unavailability))

    def visit(self, failures: Sets, probability: Floats, unvisited: float, clock: Clock) -> Visit:
        states, parts, first = self.elements.states_of(failures), [], 0
        for router, service in zip(self.routers, self.services, strict=True):
            found = router.sla_violations(states, service, clock)
            parts.append(found._replace(demand=found.demand + first))
            first += len(service.priority)
        return Visit(failures, states, probability, SlaViolations.joined(parts), unvisited)

    def visits(self, tree: StateTree, most: int, clock: Clock) -> Iterator[Visit]:
        """Raises OutOfTime. The likeliest state gets overtime."""

        def batches() -> Iterator[tuple[Sets, Floats, float, Clock]]:
            while not tree.exhausted and tree.count < most:
                size = min(max(tree.count // 2, _FIRST_BATCH), self.batch, most - tree.count) if tree.count else 1
                batch = tree.advance(size)
                failures = sets_of_rows(tree.down(batch.first, tree.count))
                yield (
                    failures,
                    batch.probability,
                    float(batch.unvisited[-1]),
                    clock if batch.first else clock.overtime(),
                )

        spread: Any = threaded if all(router.threadsafe for router in self.routers) else map
        yield from spread(lambda batch: self.visit(*batch), batches())

    def causes(self, visit: Visit) -> tuple[Ints, Ints, Ints]:
        """The state, the demand and the position in CAUSES, once for each demand that is unserved in a state."""
        (state, demand, arc, _), demands = visit.violations, len(self.volume)
        cause = np.select([arc == NO_PATH, arc == TOO_SLOW], [1, 3], 2)
        if len(parted := np.flatnonzero(arc == NO_PATH)):
            graph, down = self.routers[0].graph, visit.states.down
            failed = np.zeros((down.size, graph.links + len(self.routers[0].listed.send)), np.bool_)
            failed[down.owners, down.members] = True
            cause[parted] = ~failed[state[parted], graph.links + self._ends[:, demand[parted]]].any(axis=0)
        key, cause = np.divmod(np.sort((state * demands + demand) * len(CAUSES) + cause), len(CAUSES))
        first = np.diff(key, prepend=-1) > 0
        return key[first] // demands, key[first] % demands, cause[first]

    @cached_property
    def _ends(self) -> Ints:
        return np.concatenate([(router.listed.source, router.listed.target) for router in self.routers], axis=1)


class Downtime:
    """What the visits so far add up to. `by_cause` has a column for each demand. `by_arc` is weighted by volume.

    `costliest` is each demand's likeliest failure that leaves it unserved, and `full` the arcs of the likeliest that
    congests it. `failures` are the costliest for all the traffic, each with its cost and its probability.
    """

    def __init__(self, served: Served) -> None:
        self.served, demands = served, len(served.volume)
        self.share = served.volume / served.volume.sum() if served.volume.any() else np.full(demands, 1 / demands)
        self.by_cause, self.by_arc = np.zeros((len(CAUSES), demands)), np.zeros(2 * served.routers[0].graph.links)
        self.costliest: dict[int, Failure] = {}
        self.full: dict[int, list[int]] = {}
        self.failures: list[tuple[float, float, Failure]] = []
        self.unvisited, self.states = 1.0, 0

    @property
    def lower(self) -> Floats:
        """By demand."""
        return np.asarray(self.by_cause.sum(axis=0))

    def add(self, visit: Visit) -> Floats:
        """Returns each state's share of the traffic unserved."""
        (state, demand, cause), chance, violations = self.served.causes(visit), visit.probability, visit.violations

        def failure(of: int) -> Failure:
            return tuple(visit.failures.get(of).tolist())

        fresh, full = self.lower[demand] == 0, np.flatnonzero(violations.arc >= 0)
        news, at = np.unique(demand[fresh], return_index=True)
        self.costliest |= dict(zip(news.tolist(), map(failure, state[fresh][at].tolist()), strict=True))
        self._note_full_arcs(violations, state[cause == 2], demand[cause == 2])
        np.add.at(self.by_cause, (cause, demand), chance[state])
        np.add.at(
            self.by_arc, violations.arc[full], chance[violations.state[full]] * self.share[violations.demand[full]]
        )
        unserved = np.bincount(state, self.share[demand], len(chance)).astype(float)
        cost, least = unserved * chance, self.failures[-1][0] if len(self.failures) == _LISTED else 0.0
        more = [(float(cost[at]), float(chance[at]), failure(at)) for at in np.flatnonzero(cost > least).tolist()]
        self.failures = sorted([*self.failures, *more], key=lambda row: -row[0])[:_LISTED]
        self.unvisited, self.states = visit.unvisited, self.states + len(chance)
        return unserved

    def _note_full_arcs(self, violations: SlaViolations, state: Ints, demand: Ints) -> None:
        fresh, likeliest = self.by_cause[2, demand] == 0, np.full(len(self.share), -1)
        likeliest[demand[fresh][::-1]] = state[fresh][::-1]
        own = (likeliest[violations.demand] == violations.state) & (violations.arc >= 0)
        for one, arc in zip(violations.demand[own].tolist(), violations.arc[own].tolist(), strict=True):
            self.full.setdefault(one, []).append(arc)


class Sample(NamedTuple):
    """Of the unvisited states: the share that `by_cause` has unserved, and a 95 % interval of that of all traffic."""

    by_cause: Floats
    interval: tuple[float, float]
    size: int


def sampled(served: Served, visited: int, most: int, seed: int, clock: Clock) -> Sample | None:
    """Of the states after the first `visited`. None if there was no time."""
    tree, random, tally = served.new_tree(), np.random.default_rng(seed), Downtime(served)
    tree.advance(visited)
    shares = np.empty(0)
    with suppress(OutOfTime):
        while len(shares) < most:
            size = min(max(len(shares), _FIRST_BATCH), served.batch, most - len(shares))
            visit = served.visit(make_sets(tree.sample(size, random)), np.ones(size), 0.0, clock)
            shares = np.append(shares, tally.add(visit))
    if (size := len(shares)) < _FIRST_BATCH:
        return None
    # One more state at either extreme keeps the interval honest where the sample shows little or no loss.
    low, high = (np.append(shares, extreme) for extreme in (0.0, 1.0))
    ends = [some.mean() + sign * 1.96 * some.std(ddof=1) / math.sqrt(size + 1) for some, sign in ((low, -1), (high, 1))]
    return Sample(tally.by_cause / size, (max(ends[0], 0.0), min(ends[1], 1.0)), size)
