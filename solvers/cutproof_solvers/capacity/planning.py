"""A capacity problem on arrays, and its plans."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from cutproof_solvers.capacity.criteria import Cause
from cutproof_solvers.capacity.prices.bundles import Bundle
from cutproof_solvers.capacity.prices.catalogue import Catalogue, Counts
from cutproof_solvers.graphs.graph import Graph, Sets, make_graph
from cutproof_solvers.routing.elements import Elements, Failure
from cutproof_solvers.routing.optimal.offered import OfferedTraffic
from cutproof_solvers.routing.router import Router
from cutproof_solvers.runtime.clock import Clock, OutOfTime
from cutproof_solvers.runtime.kernel import Bools, Floats, Ints
from cutproof_solvers.runtime.tolerances import NOTICEABLE, ROUNDING

INTACT = -1
"""In place of a position in the failures."""


class State(NamedTuple):
    """Positions in the matrices and in the failures."""

    matrix: int
    failure: int


class Loads(NamedTuple):
    """By arc: the highest load, and the state that gives it. Where that is an upper bound, some traffic reaches
    `lower`.

    `lost` is the largest share of a matrix that is not delivered, in the state `losing`.
    """

    worst: Floats
    lower: Floats
    causes: Sequence[State]
    lost: float = 0.0
    losing: State = State(0, INTACT)


class Carried(Protocol):
    """Traffic under a routing that does not depend on the capacities."""

    def restricted(self, links: Ints) -> Carried: ...

    def loads(self, failures: Sets, clock: Clock, *, intact: bool = True) -> Loads:
        """Over these sets of items, and the `intact` state. Raises OutOfTime if it has no bound by then."""


class RoutedMatrices(NamedTuple):
    routers: Sequence[Router]

    def restricted(self, links: Ints) -> RoutedMatrices:
        return RoutedMatrices([router.restricted(links) for router in self.routers])

    def loads(self, failures: Sets, clock: Clock, *, intact: bool = True) -> Loads:
        used = [(position,) for position in range(failures.size)]
        worst, causes, lost, losing = [], [], 0.0, State(0, INTACT)
        for matrix, router in enumerate(self.routers):
            sweep = router.sweep(Elements(failures), clock)
            if not intact:
                sweep.forget_intact()
            losses = [sweep.intact[-1], *(volume for *_, volume in sweep.run(used))]
            if len(losses) <= len(used):
                raise OutOfTime
            for failure, volume in zip([(INTACT,), *used], losses, strict=True):
                if (share := volume / (router.traffic.total or 1)) > lost + NOTICEABLE:
                    lost, losing = share, State(matrix, *failure)
            worst.append(sweep.worst)
            causes.append([State(matrix, *(cause or (INTACT,))) for cause in sweep.causes])
        highest = np.max(worst, axis=0)
        return Loads(highest, highest, [causes[m][arc] for arc, m in enumerate(np.argmax(worst, axis=0))], lost, losing)


@dataclass(frozen=True)
class Planning:
    """`installed` is by arc. The traffic is scaled so that a link may fill to its capacity, and `growth` multiplies it.

    `carried` has the traffic under fixed routes. `offered` has what any plan must be able to route, and may be empty.
    `failures` has the items that each failure takes down, and `elements` the up to `k` elements that it consists of.
    Where members of bundles fail, `bundles` has each link's, and otherwise None. With `any_member_fails`, the loss of
    any one member counts as a further element beside these failures. `members_lost` has, by position, the failures
    that take members themselves: how many of each bundle, by link. Those bundles stay up.

    The last links are candidates, one for each `link_cost`. They have their capacity only once they are built.
    """

    graph: Graph
    installed: Floats
    catalogues: Sequence[Catalogue]
    bundles: Sequence[Bundle | None]
    carried: Carried | None
    offered: Sequence[OfferedTraffic]
    failures: Sets
    elements: Sequence[Failure]
    k: int
    link_cost: Floats
    growth: float = 1.0
    any_member_fails: bool = True
    members_lost: Mapping[int, Mapping[int, int]] = field(default_factory=dict)

    @cached_property
    def matrices(self) -> list[OfferedTraffic]:
        """The offered traffic, grown."""
        return [matrix.scaled(self.growth) for matrix in self.offered]

    def elements_of(self, state: State) -> Failure:
        return () if state.failure == INTACT else self.elements[state.failure]

    @property
    def existing(self) -> int:
        return self.graph.links - len(self.link_cost)

    @property
    def states(self) -> list[State]:
        return [State(m, f) for m in range(len(self.offered)) for f in range(INTACT, self.failures.size)]

    def down(self, failure: int) -> Bools:
        down = self.graph.nothing_down()
        if failure != INTACT:
            down[self.failures.get(failure)] = True
        return down

    def building(self, chosen: Ints) -> Planning:
        """The problem with these candidates as existing links, and no others. Failures keep their positions."""
        if len(chosen) == len(self.link_cost):
            return replace(self, link_cost=np.empty(0))
        graph = self.graph
        links = np.concatenate([np.arange(self.existing), self.existing + chosen])
        item = np.full(graph.links + graph.nodes, -1)
        item[np.concatenate([links, graph.links + np.arange(graph.nodes)])] = np.arange(len(links) + graph.nodes)
        members = item[self.failures.members]
        failures = Sets(np.append(0, np.cumsum(members >= 0))[self.failures.start], members[members >= 0])
        return replace(
            self,
            graph=make_graph(graph.nodes, graph.ends[links]),
            installed=self.installed.reshape(-1, 2)[links].ravel(),
            catalogues=[self.catalogues[link] for link in links.tolist()],
            bundles=[self.bundles[link] for link in links.tolist()],
            carried=self.carried and self.carried.restricted(links),
            offered=[matrix.restricted(links) for matrix in self.offered],
            failures=failures,
            members_lost={
                position: {int(item[link]): count for link, count in lost.items() if item[link] >= 0}
                for position, lost in self.members_lost.items()
            },
            link_cost=np.empty(0),
        )

    def sized_for(self, load: Floats) -> list[Counts | None]:
        """The cheapest modules for these loads by arc, with None for a link that cannot grow to take its own."""
        need = (load * (1 - ROUNDING) - self.installed).reshape(-1, 2).max(axis=1)
        return [catalogue.cover(more) for catalogue, more in zip(self.catalogues, need.tolist(), strict=True)]

    def cost_of(self, counts: Sequence[Counts]) -> float:
        return math.fsum(catalogue.cost(some) for catalogue, some in zip(self.catalogues, counts, strict=True))


class Blocked(NamedTuple):
    """In this state the traffic over these links, which cannot grow, is `excess` times too much.

    For a bundle, that is with so many of its members `lost`.
    """

    links: Sequence[int]
    state: State
    excess: float
    lost: int = 0


@dataclass(frozen=True)
class CapacityPlan:
    """`counts` and `causes` are by link, with the `chosen` candidates last. A `bound` of inf: no plan exists."""

    counts: Sequence[Counts] | None = None
    causes: Sequence[State] = ()
    cost: float = math.inf
    bound: float = 0.0
    chosen: Sequence[int] = ()
    blocked: Blocked | None = None
    stopped: str = ""
    named: Mapping[int, Cause] = field(default_factory=dict)
    """For the links that another failure than its `cause` sizes."""
