"""The IGP as a Router. It works a target at a time, so that uniform demand is never listed."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from cutproof_solvers.graphs.connectivity import shuffled
from cutproof_solvers.graphs.graph import Graph, Sets, make_graph
from cutproof_solvers.graphs.traffic import Traffic
from cutproof_solvers.routing.areas import Rules, make_igp
from cutproof_solvers.routing.delays import delays_to
from cutproof_solvers.routing.elements import States
from cutproof_solvers.routing.igp import Tree, new_tree, tree_to
from cutproof_solvers.routing.rerouting import loads_by_failure
from cutproof_solvers.routing.router import Moves, Routed, Router
from cutproof_solvers.routing.shares import Version, demand_shares, exposure, moved_toward, sent_to
from cutproof_solvers.runtime.clock import Clock
from cutproof_solvers.runtime.kernel import Floats, Ints
from cutproof_solvers.runtime.threads import threaded

_WORK_PER_CALL = 1_000_000
"""Targets times arcs between two looks at the clock."""
_TARGETS_PER_TASK = 16
"""Few enough for a sample to stop on time."""


class IgpRouter(Router):
    def __init__(self, graph: Graph, rules: Rules, traffic: Traffic) -> None:
        self.graph, self.rules, self.traffic, self.igp = graph, rules, traffic, make_igp(graph, rules)

    def restricted(self, links: Ints) -> IgpRouter:
        return IgpRouter(
            make_graph(self.graph.nodes, self.graph.ends[links]), self.rules.restricted(links), self.traffic
        )

    def under(self, rules: Rules) -> IgpRouter:
        return IgpRouter(self.graph, rules, self.traffic)

    def tree(self, target: int, down: Ints) -> Tree:
        return tree_to(self.igp, target, down)

    def routed(self, down: Ints, left: Floats | None = None) -> Routed:
        from scipy.sparse import csr_array

        (start, arcs), shares, lost, _ = demand_shares(self.igp, self.listed, down, np.zeros(self.graph.links))
        matrix = csr_array((shares, arcs, start), (len(lost), 2 * self.graph.links))
        return Routed(matrix, lost, lambda delay: demand_shares(self.igp, self.listed, down, delay)[3])

    def loads(self, states: States, clock: Clock) -> Floats:
        targets, step = self.traffic.targets, max(_WORK_PER_CALL // (2 * self.graph.links + self.graph.nodes), 1)
        clock.check()
        loads = loads_by_failure(self.igp, self.traffic, targets[:step], states.down)
        for first in range(step, len(targets), step):
            clock.check()
            loads += loads_by_failure(self.igp, self.traffic, targets[first : first + step], states.down)
        return loads

    def delays(self, delay: Floats, failures: Sets, clock: Clock) -> Iterator[tuple[Floats, bool]]:
        def toward(target: int) -> tuple[Floats, bool]:
            in_time, volume = not clock.expired, sent_to(self.traffic, target)
            found = delays_to(self.igp, delay, target, failures if in_time else failures.pick(()))
            sources = np.flatnonzero(volume)
            return np.array(
                [sources, np.full(len(sources), target), *(field[sources] for field in (volume, *found))]
            ), in_time

        return threaded(toward, self.traffic.targets.tolist())

    def exposure(self, elements: Sets, clock: Clock) -> tuple[Floats, bool]:
        """Targets go in random order, so that stopping early leaves a fair sample."""
        traffic, holders = self.traffic, elements.inverse(self.graph.links + self.graph.nodes)
        targets = traffic.targets[shuffled(len(traffic.targets))]
        firsts = (first for first in range(0, len(targets), _TARGETS_PER_TASK) if first == 0 or not clock.expired)

        def part(first: int) -> Floats:
            return exposure(self.igp, traffic, targets[first : first + _TARGETS_PER_TASK], holders, elements.size)

        exposed, done = np.zeros(elements.size), 0
        for found in threaded(part, firsts):
            exposed, done = exposed + found, done + _TARGETS_PER_TASK
        volume = (traffic.send.sum() - traffic.send) * traffic.receive
        volume = volume + np.bincount(traffic.target, traffic.volume, len(volume))
        return exposed * volume.sum() / (volume[targets[:done]].sum() or 1.0), done < len(targets)

    def moves_from(self, before: Router, down: Ints, left: Floats, delays: tuple[Floats, Floats]) -> Iterator[Moves]:
        assert isinstance(before, IgpRouter)
        old = Version(before.igp, delays[0], down[:0], new_tree(before.igp))
        new = Version(self.igp, delays[1], down, new_tree(self.igp))
        return (Moves(*moved_toward(old, new, self.traffic, target)) for target in self.traffic.targets.tolist())
