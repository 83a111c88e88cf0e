"""The IGP, with ECMP, as a Router. It works a target at a time, so that uniform demand is never listed."""

from __future__ import annotations

import copy
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cutproof_solvers.graphs.connectivity import shuffled
from cutproof_solvers.graphs.graph import Graph, Sets, make_graph, sets_of_rows
from cutproof_solvers.graphs.traffic import Traffic, listed_traffic
from cutproof_solvers.routing.elements import Elements, States
from cutproof_solvers.routing.igp.areas import Rules, make_igp
from cutproof_solvers.routing.igp.delays import delays_to
from cutproof_solvers.routing.igp.dense import MOST_CELLS, dense_loads
from cutproof_solvers.routing.igp.forwarding import Tree, new_tree, tree_to
from cutproof_solvers.routing.igp.rerouting import loads_by_failure
from cutproof_solvers.routing.igp.shares import Version, demand_shares, exposure, moved_toward, sent_to
from cutproof_solvers.routing.igp.unserved import ROW_WIDTH, unserved
from cutproof_solvers.routing.router import Moves, Routed, Router, Service, SlaViolations
from cutproof_solvers.routing.sweep import Sweep
from cutproof_solvers.runtime.clock import Clock
from cutproof_solvers.runtime.kernel import Floats, Ints
from cutproof_solvers.runtime.threads import threaded

_WORK_PER_CALL = 1_000_000
"""So many targets times arcs are routed between two looks at the clock."""
_TARGETS_PER_TASK = 16
"""A task has few enough targets for a sample to stop on time."""
_LEAST_FAMILY = 6
"""For fewer states, a search of their own toward every target costs more than it saves."""
_TRACE = 1e-13
"""Rounding leaves less than this share of all the traffic."""
_LEAST_LOSS = 1e-4
"""Next hops that drop any of a demand take far more than this share of it."""


class IgpRouter(Router):
    threadsafe = True

    def __init__(self, graph: Graph, rules: Rules, traffic: Traffic) -> None:
        self.graph = graph
        self.rules = rules
        self.traffic = traffic
        self.igp = make_igp(graph, rules)

    def restricted(self, links: Ints) -> IgpRouter:
        return IgpRouter(
            make_graph(self.graph.nodes, self.graph.ends[links]), self.rules.restricted(links), self.traffic
        )

    def under(self, rules: Rules) -> IgpRouter:
        """Return the router of the same network and traffic under other rules."""
        return IgpRouter(self.graph, rules, self.traffic)

    def tree(self, target: int, down: Ints) -> Tree:
        return tree_to(self.igp, target, down)

    def routed(self, down: Ints, left: Floats | None = None) -> Routed:
        from scipy.sparse import csr_array

        (start, arcs), shares, lost, _ = demand_shares(self.igp, self.listed, down, np.zeros(self.graph.links))
        matrix = csr_array((shares, arcs, start), (len(lost), 2 * self.graph.links))
        return Routed(matrix, lost, lambda delay: demand_shares(self.igp, self.listed, down, delay)[3])

    @property
    def is_flat(self) -> bool:
        """Whether traffic takes plain shortest paths between nodes."""
        rules = self.rules
        if rules.exits.size or rules.pseudonode.any():
            return False
        return len(np.unique(self.igp.area)) <= 1 and bool(self.igp.conduct.relays.all())

    def without(self, links: Ints) -> IgpRouter:
        """Return a router that does as if these links were absent. The network must be flat.

        It is much quicker to make than `restricted`.
        """
        other = copy.copy(self)
        weight = self.igp.weight.copy()
        weight.reshape(-1, 2)[links] = np.inf
        other.igp = self.igp._replace(weight=weight)
        return other

    def sweep(self, elements: Elements, clock: Clock) -> Sweep:
        def dense(states: States, clock: Clock) -> Floats:
            clock.check()
            return dense_loads(self.graph, self.igp.weight, self.traffic, states.down)

        small = self.is_flat and 0 < self.graph.nodes * max(2 * self.graph.links, self.graph.nodes) <= MOST_CELLS
        return Sweep(self.graph, self.loads, elements, clock, dense if small else None)

    def loads(self, states: States, clock: Clock) -> Floats:
        targets = self.traffic.targets
        step = max(_WORK_PER_CALL // (2 * self.graph.links + self.graph.nodes), 1)

        def run(failures: Sets, base: Ints) -> Floats:
            clock.check()
            loads = loads_by_failure(self.igp, self.traffic, targets[:step], failures, base)
            for first in range(step, len(targets), step):
                clock.check()
                loads += loads_by_failure(self.igp, self.traffic, targets[first : first + step], failures, base)
            return loads

        families = _families(states.down)
        if len(families) == 1:
            return run(states.down, families[0].base)
        found = np.empty((states.down.size, 2 * self.graph.links + 1))
        for members, base in families:
            found[members] = run(states.down.pick(members), base)
        return found

    def delays(self, delay: Floats, failures: Sets, clock: Clock) -> Iterator[tuple[Floats, bool]]:
        def toward(target: int) -> tuple[Floats, bool]:
            in_time = not clock.expired
            volume = sent_to(self.traffic, target)
            found = delays_to(self.igp, delay, target, failures if in_time else failures.pick(()))
            sources = np.flatnonzero(volume)
            targets = np.full(len(sources), target)
            figures = [field[sources] for field in (volume, *found)]
            return np.array([sources, targets, *figures]), in_time

        return threaded(toward, self.traffic.targets.tolist())

    def exposure(self, elements: Sets, clock: Clock) -> tuple[Floats, bool]:
        """Return each element's exposure. Targets go in random order, so stopping early leaves a fair sample."""
        traffic = self.traffic
        holders = elements.inverse(self.graph.links + self.graph.nodes)
        targets = traffic.targets[shuffled(len(traffic.targets))]
        firsts = (first for first in range(0, len(targets), _TARGETS_PER_TASK) if first == 0 or not clock.expired)

        def part(first: int) -> Floats:
            return exposure(self.igp, traffic, targets[first : first + _TARGETS_PER_TASK], holders, elements.size)

        exposed = np.zeros(elements.size)
        done = 0
        for found in threaded(part, firsts):
            exposed = exposed + found
            done = done + _TARGETS_PER_TASK
        # A sample is scaled up by the share of the traffic that its targets receive.
        volume = (traffic.send.sum() - traffic.send) * traffic.receive
        volume = volume + np.bincount(traffic.target, traffic.volume, len(volume))
        return exposed * volume.sum() / (volume[targets[:done]].sum() or 1.0), done < len(targets)

    def sla_violations(self, states: States, service: Service, clock: Clock) -> SlaViolations:
        """Return the violations. Only a state whose loads show a full arc or a loss is looked at demand by demand."""
        listed = self.listed
        parts = []
        seen = np.zeros((states.down.size, 2 * self.graph.links))
        # The highest priority comes first, so `seen` has the load of each level and all above it.
        for level in np.unique(service.priority)[::-1]:
            own = np.flatnonzero(service.priority == level)
            traffic = listed_traffic(len(listed.send), listed.source[own], listed.target[own], listed.volume[own])
            loads = self.carrying(traffic).loads(states, clock)
            seen += states.filling(loads[:, :-1])
            full = seen > service.room
            least = float(traffic.volume.min())
            trace = _TRACE * listed.total
            # The loads say nothing of delays, or of the loss of a demand that is as small as their rounding.
            if service.max_delay == np.inf and least * _LEAST_LOSS > trace:
                suspect = np.flatnonzero(full.any(axis=1) | (loads[:, -1] > trace))
            else:
                suspect = np.arange(states.down.size)
            down = states.down.pick(suspect)
            rows = unserved(self.igp, traffic, down, sets_of_rows(full[suspect]), service.delay, service.max_delay)
            among_suspect, among_own, arc = rows.reshape(-1, ROW_WIDTH).T
            state = suspect[among_suspect]
            demand = own[among_own]
            load = np.zeros(len(arc))
            load[arc >= 0] = seen[state[arc >= 0], arc[arc >= 0]]
            parts.append(SlaViolations(state, demand, arc, load))
        return SlaViolations.joined(parts)

    def moves_from(
        self, before: Router, down: Ints, left: Floats, delays: tuple[Floats, Floats], clock: Clock
    ) -> Iterator[Moves]:
        assert isinstance(before, IgpRouter)
        old = Version(before.igp, delays[0], down[:0], new_tree(before.igp))
        new = Version(self.igp, delays[1], down, new_tree(self.igp))
        for target in self.traffic.targets.tolist():
            clock.check()
            yield Moves(*moved_toward(old, new, self.traffic, target))


class _Family(NamedTuple):
    """Some `states` that all start with the items of `base`, which then need routing only once."""

    states: Ints
    base: Ints


def _families(down: Sets) -> list[_Family]:
    """Return the families of states that differ only in their last item. The other states make one with no base."""
    start = down.start.tolist()
    items = down.members.tolist()
    by_base: dict[tuple[int, ...], list[int]] = defaultdict(list)
    for state in range(down.size):
        by_base[tuple(items[start[state] : max(start[state + 1] - 1, 0)])].append(state)
    for base in [base for base, members in by_base.items() if base and len(members) < _LEAST_FAMILY]:
        by_base[()] += by_base.pop(base)
    return [_Family(np.array(sorted(some), np.int64), np.array(base, np.int64)) for base, some in by_base.items()]
