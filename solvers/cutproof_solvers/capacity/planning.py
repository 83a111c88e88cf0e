"""A capacity problem on arrays, its plans, and its exact solution where the routes are fixed."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from cutproof_solvers.capacity.catalogue import Catalogue, Counts
from cutproof_solvers.graphs.graph import Graph, Sets, make_graph
from cutproof_solvers.graphs.traffic import Traffic
from cutproof_solvers.routing.sweep import Sweep
from cutproof_solvers.runtime.clock import Clock
from cutproof_solvers.runtime.kernel import Bools, Floats, Ints
from cutproof_solvers.runtime.tolerances import ROUNDING

INTACT = -1
"""In place of a position in the failures."""


class State(NamedTuple):
    """Positions in the matrices and in the failures."""

    matrix: int
    failure: int


@dataclass(frozen=True)
class Planning:
    """`installed` and `weight` are by arc. The matrices are scaled so that a link may fill to its capacity.

    The last links are candidates, one for each `link_cost`. They have their capacity only once they are built.
    """

    graph: Graph
    installed: Floats
    weight: Floats
    catalogues: Sequence[Catalogue]
    matrices: Sequence[Traffic]
    failures: Sets
    link_cost: Floats = field(default_factory=lambda: np.empty(0))

    @property
    def existing(self) -> int:
        return self.graph.links - len(self.link_cost)

    @property
    def states(self) -> list[State]:
        return [State(m, f) for m in range(len(self.matrices)) for f in range(INTACT, self.failures.size)]

    def down(self, failure: int) -> Bools:
        down = self.graph.nothing_down()
        if failure != INTACT:
            down[self.failures.get(failure)] = True
        return down

    def building(self, chosen: Ints) -> Planning:
        """The problem with these candidates as existing links, and no others. Failures keep their positions."""
        graph = self.graph
        links = np.concatenate([np.arange(self.existing), self.existing + chosen])
        item = np.full(graph.links + graph.nodes, -1)
        item[np.concatenate([links, graph.links + np.arange(graph.nodes)])] = np.arange(len(links) + graph.nodes)
        members = item[self.failures.members]
        failures = Sets(np.append(0, np.cumsum(members >= 0))[self.failures.start], members[members >= 0])
        installed, weight = (values.reshape(-1, 2)[links].ravel() for values in (self.installed, self.weight))
        catalogues = [self.catalogues[link] for link in links.tolist()]
        return Planning(
            make_graph(graph.nodes, graph.ends[links]), installed, weight, catalogues, self.matrices, failures
        )

    def sized_for(self, load: Floats) -> list[Counts | None]:
        """The cheapest modules for these loads by arc, with None for a link that cannot grow to take its own."""
        need = (load * (1 - ROUNDING) - self.installed).reshape(-1, 2).max(axis=1)
        return [catalogue.cover(more) for catalogue, more in zip(self.catalogues, need.tolist(), strict=True)]

    def cost_of(self, counts: Sequence[Counts]) -> float:
        return math.fsum(catalogue.cost(some) for catalogue, some in zip(self.catalogues, counts, strict=True))


class Blocked(NamedTuple):
    """In this state the traffic over these links, which cannot grow, is `excess` times too much."""

    links: Sequence[int]
    state: State
    excess: float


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


def igp_loads(planning: Planning, clock: Clock) -> tuple[Floats, list[State]]:
    """Each arc's highest load, and the state that gives it."""
    used = np.flatnonzero(np.diff(planning.failures.start))
    failures = planning.failures if len(used) == planning.failures.size else planning.failures.pick(used)
    sweeps = [Sweep(planning.graph, planning.weight, matrix, failures, clock).singly() for matrix in planning.matrices]
    worst = np.array([sweep.worst for sweep in sweeps])
    causes = [(matrix, sweeps[matrix].causes[arc]) for arc, matrix in enumerate(worst.argmax(axis=0).tolist())]
    return worst.max(axis=0), [State(matrix, int(used[cause[0]]) if cause else INTACT) for matrix, cause in causes]


def plan_for_igp(planning: Planning, clock: Clock) -> CapacityPlan:
    """The loads do not depend on the capacities, so each link is sized on its own, and the sum is optimal."""
    load, states = igp_loads(planning, clock)
    fuller = 2 * np.arange(planning.graph.links) + (load - planning.installed).reshape(-1, 2).argmax(axis=1)
    sizes = planning.sized_for(load)
    if stuck := [int(fuller[link]) for link, counts in enumerate(sizes) if counts is None]:
        excess = {arc: load[arc] / planning.installed[arc] if planning.installed[arc] else math.inf for arc in stuck}
        arc = max(stuck, key=excess.__getitem__)
        return CapacityPlan(bound=math.inf, blocked=Blocked([arc // 2], states[arc], float(excess[arc])))
    counts = [some for some in sizes if some is not None]
    cost = planning.cost_of(counts)
    return CapacityPlan(counts, [states[arc] for arc in fuller.tolist()], cost, cost)
