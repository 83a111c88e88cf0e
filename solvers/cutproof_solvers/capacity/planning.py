"""A capacity problem for one period, on arrays, and its plans."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from cutproof_solvers.capacity.criteria import Cause
from cutproof_solvers.capacity.prices.bundles import Bundle
from cutproof_solvers.capacity.prices.catalogue import Catalogue, Counts
from cutproof_solvers.graphs.graph import Graph, Sets, make_graph
from cutproof_solvers.routing.elements import Failure
from cutproof_solvers.routing.optimal.offered import OfferedTraffic
from cutproof_solvers.runtime.kernel import Bools, Floats, Ints
from cutproof_solvers.runtime.tolerances import ROUNDING

INTACT = -1
"""This stands for a position in the failures, where nothing has failed."""


class State(NamedTuple):
    """A matrix and a failure, each by its position."""

    matrix: int
    failure: int


class Wording(Protocol):
    """Puts a matrix and a failure into words. `lost` counts the members that the link at fault has lost itself."""

    def cause(self, matrix: int, failure: Failure, lost: int = 0) -> Cause:
        """Return what a purchase for this state is needed for."""

    def overload(self, links: Sequence[int], excess: float, matrix: int, failure: Failure, lost: int) -> str:
        """Return the sentence for links that cannot grow, and have `excess` times too much traffic."""


class Blocked(NamedTuple):
    """Why no purchase is enough, as a sentence. The smaller its `excess` is, the nearer a plan is."""

    text: str
    excess: float


class NoPlan(Exception):
    """It is proved that there is no plan. `blocked` says why, if one thing is at fault."""

    def __init__(self, blocked: Blocked | None = None) -> None:
        self.blocked = blocked


DENIED = "the solver failed (it denied a plan that exists)"
"""A reason for stopping."""


@dataclass(frozen=True)
class Planning:
    """A network and its failures. `installed` is by arc, and `catalogues` and `bundles` are by link.

    `failures` has the items that each failure takes down, and `elements` the up to `k` elements that it consists of.

    Where members of bundles fail, `bundles` has each link's, and otherwise None. With `any_member_fails`, the loss of
    any one member counts as a further element beside these failures. `members_lost` has, by position, the failures
    that take members themselves: how many of each bundle, by link. Those bundles stay up.

    `offered` has the matrices that any plan must be able to route, where that is known. They are scaled so that a link
    may fill to its capacity, and `growth` multiplies them.

    The last links are candidates, one for each `link_cost`. They have their capacity only once they are built.
    """

    graph: Graph
    installed: Floats
    catalogues: Sequence[Catalogue]
    bundles: Sequence[Bundle | None]
    offered: Sequence[OfferedTraffic]
    failures: Sets
    elements: Sequence[Failure]
    k: int
    link_cost: Floats
    wording: Wording
    any_member_fails: bool
    members_lost: Mapping[int, Mapping[int, int]]
    growth: float = 1.0

    @cached_property
    def matrices(self) -> list[OfferedTraffic]:
        """The offered traffic, grown."""
        return [matrix.scaled(self.growth) for matrix in self.offered]

    @property
    def existing(self) -> int:
        """The number of links that are no candidates."""
        return self.graph.links - len(self.link_cost)

    @property
    def states(self) -> list[State]:
        """Each offered matrix, intact and in each failure."""
        failures = range(INTACT, self.failures.size)
        return [State(matrix, failure) for matrix in range(len(self.offered)) for failure in failures]

    def elements_of(self, state: State) -> Failure:
        """Return the elements that are down in a state."""
        return () if state.failure == INTACT else self.elements[state.failure]

    def down(self, failure: int) -> Bools:
        """Return, for each item, whether a failure takes it down."""
        down = self.graph.nothing_down()
        if failure != INTACT:
            down[self.failures.get(failure)] = True
        return down

    def cause(self, state: State, lost: int = 0) -> Cause:
        """Return what a purchase for a state is needed for, where its link has `lost` so many members too."""
        return self.wording.cause(state.matrix, self.elements_of(state), lost)

    def blocked(self, links: Sequence[int], state: State, excess: float, lost: int = 0) -> Blocked:
        """Return the refusal for links that cannot grow, and have `excess` times too much traffic in a state."""
        return Blocked(self.wording.overload(links, excess, state.matrix, self.elements_of(state), lost), excess)

    def grown(self, growth: float) -> Planning:
        """Return the problem for this multiple of today's traffic."""
        return replace(self, growth=growth)

    def building(self, chosen: Ints) -> Planning:
        """Return the problem with these candidates as existing links, and no others. Failures keep their positions."""
        if len(chosen) == len(self.link_cost):
            return replace(self, link_cost=np.empty(0))
        graph = self.graph
        links = np.concatenate([np.arange(self.existing), self.existing + chosen])
        kept_items = np.concatenate([links, graph.links + np.arange(graph.nodes)])
        new_item = np.full(graph.links + graph.nodes, -1)
        new_item[kept_items] = np.arange(len(kept_items))
        members = new_item[self.failures.members]
        is_kept = members >= 0
        kept_before = np.append(0, np.cumsum(is_kept))
        members_lost = {
            position: {int(new_item[link]): count for link, count in lost.items() if new_item[link] >= 0}
            for position, lost in self.members_lost.items()
        }
        return replace(
            self,
            members_lost=members_lost,
            graph=make_graph(graph.nodes, graph.ends[links]),
            installed=self.installed.reshape(-1, 2)[links].ravel(),
            catalogues=[self.catalogues[link] for link in links.tolist()],
            bundles=[self.bundles[link] for link in links.tolist()],
            offered=[matrix.restricted(links) for matrix in self.offered],
            failures=Sets(kept_before[self.failures.start], members[is_kept]),
            link_cost=np.empty(0),
        )

    def sized_for(self, load: Floats) -> list[Counts | None]:
        """Return the cheapest modules for these loads by arc, with None for a link that cannot grow to take its own."""
        need = (load * (1 - ROUNDING) - self.installed).reshape(-1, 2).max(axis=1)
        return [catalogue.cover(more) for catalogue, more in zip(self.catalogues, need.tolist(), strict=True)]

    def cost_of(self, counts: Sequence[Counts]) -> float:
        """Return the cost of these modules on each link."""
        return math.fsum(catalogue.cost(some) for catalogue, some in zip(self.catalogues, counts, strict=True))


def _intact_traffic(_: int) -> Cause:
    return Cause("the traffic with nothing down", [])


@dataclass(frozen=True)
class CapacityPlan:
    """A plan for one period. `counts` are by link, with the `chosen` candidates last, or None if none was found.

    A `bound` of inf proves that there is none. `cause_of` gives what a link's modules are needed for, by its place
    in `counts`. It is a function because a search makes thousands of plans, and words only the last.
    """

    counts: Sequence[Counts] | None = None
    cost: float = math.inf
    bound: float = 0.0
    cause_of: Callable[[int], Cause] = _intact_traffic
    chosen: Sequence[int] = ()
    blocked: Blocked | None = None
    stopped: str = ""
