"""The set of at most k failed elements that loses the most demand, by branch and bound.

Sets of k − 1 elements are enumerated, and one search of the graph prices every choice of the last.
Three things cut the enumeration. Nodes that k + 1 link-disjoint paths join are merged, as no k links
part them. A link is tried only if it lies in a cut that the remaining failures can complete. And
under any fixed routing a failure loses no more than its elements carry, which bounds each branch.
All three hold with exits: the loss still depends on the pieces alone, and a demand is lost only
if the paths to its nearest members are.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from cutproof_solvers.graphs.blocks import further_losses
from cutproof_solvers.graphs.connectivity import link_cuts, shuffled
from cutproof_solvers.graphs.flows import connected_classes, link_flow, push
from cutproof_solvers.graphs.graph import Graph, Sets, components, make_graph, singletons
from cutproof_solvers.graphs.traffic import Traffic, separated
from cutproof_solvers.routing.igp.areas import flat_rules, make_igp
from cutproof_solvers.routing.igp.forwarding import intact_load
from cutproof_solvers.runtime.clock import Clock, OutOfTime
from cutproof_solvers.runtime.kernel import Bools, Floats, Ints, small_kernel
from cutproof_solvers.runtime.tolerances import ROUNDING

_WORK_PER_CALL = 4_000_000
"""Arcs visited between two looks at the clock."""
_SEARCH_SHARE = 0.9
"""The share of the time that the search gets. An unfinished one needs the rest for its upper bound."""


class WorstCase(NamedTuple):
    """`most` bounds the loss from above, and equals it where the search finished."""

    elements: list[int]
    loss: float
    most: float


def after_failure(graph: Graph, elements: Sets, failed: list[int]) -> Ints:
    """Return each node's component once the `failed` elements are down, with −1 for a node that is down."""
    down = graph.nothing_down()
    for element in failed:
        down[elements.get(element)] = True
    return components(graph, down)


def worst_case(
    graph: Graph, traffic: Traffic, elements: Sets, k: int, clock: Clock, report: Callable[[str], None] | None = None
) -> WorstCase:
    """Return the failure of at most k elements that loses most. Every one of them is needed for its loss."""

    def loss(failed: list[int]) -> float:
        return separated(traffic, after_failure(graph, elements, failed))

    search = _Search(graph, traffic, elements, k, clock.share(_SEARCH_SHARE))
    best = []
    finished = True
    try:
        for failed, lost in search.above(loss([]) + search.slack):
            best = failed
            search.threshold = lost + search.slack
            if report:
                report(f"the worst case so far loses {lost / traffic.total:.2%}")
    except OutOfTime:
        finished = False
    lost = loss(best)
    for element in list(best):
        rest = [other for other in best if other != element]
        if loss(rest) >= lost - search.slack:
            best = rest
    needed_loss = loss(best)
    most = needed_loss if finished else max(lost, search.upper_bound(clock))
    return WorstCase(sorted(best), needed_loss, most)


def failures_above(
    graph: Graph, traffic: Traffic, elements: Sets, k: int, allowed: float, clock: Clock
) -> Iterator[list[int]]:
    """Yield some failure sets that lose more than `allowed`, and none only if there are none."""
    if separated(traffic, after_failure(graph, elements, [])) > allowed:
        yield []
    yield from (failed for failed, _ in _Search(graph, traffic, elements, k, clock).above(allowed))


class _Search:
    def __init__(self, graph: Graph, traffic: Traffic, elements: Sets, k: int, clock: Clock) -> None:
        self.slack = ROUNDING * traffic.total
        self.clock = clock
        self.threshold = 0.0
        self.names = np.arange(elements.size)
        single = bool((np.diff(elements.start) == 1).all())
        self.only_links = single and bool((elements.members < graph.links).all())
        if self.only_links and k > 1 and elements.size:
            # No k links part the nodes of one class, so each class shrinks to a node.
            label = connected_classes(link_flow(graph), shuffled(graph.nodes), k + 0.5)
            ends = label[graph.ends]
            kept = ends[:, 0] != ends[:, 1]
            self.names = np.flatnonzero(kept[elements.members])
            elements = singletons((np.cumsum(kept) - 1)[elements.members[self.names]])
            graph = make_graph(int(label.max()) + 1, ends[kept])
            traffic = traffic.merged(label)
        self.graph = graph
        self.traffic = traffic
        self.elements = elements
        self.single = single
        self.k = min(k, elements.size)
        self.load = np.full(elements.size, traffic.total)
        self.unrouted: float | None = None

    def _rank_by_load(self, clock: Clock) -> None:
        """Sort the elements by the traffic that they carry under a fixed routing, which bounds what they can lose."""
        graph = self.graph
        targets = self.traffic.targets
        rules = flat_rules(graph.nodes, np.ones(2 * graph.links))
        igp = make_igp(graph, rules._replace(exits=self.traffic.exits))
        load = np.zeros(2 * graph.links + 1)
        through = np.zeros(graph.nodes)
        step = max(_WORK_PER_CALL // (len(load) + len(through)), 1)
        for i in range(0, len(targets), step):
            clock.check()
            by_arc, by_node = intact_load(igp, self.traffic, targets[i : i + step])
            load = load + by_arc
            through = through + by_node
        items = np.append(load[:-1].reshape(-1, 2).sum(axis=1), through)
        carried = np.bincount(self.elements.owners, items[self.elements.members], self.elements.size)
        order = np.argsort(-carried, kind="stable")
        self.load = carried[order]
        self.names = self.names[order]
        self.elements = self.elements.pick(order)
        self.unrouted = float(load[-1])

    def upper_bound(self, clock: Clock) -> float:
        """Return an upper bound on what any k elements can lose."""
        try:
            if self.unrouted is None:
                self._rank_by_load(clock)
        except OutOfTime:
            return self.traffic.total
        return min((self.unrouted or 0.0) + float(self.load[: self.k].sum()), self.traffic.total)

    def above(self, threshold: float) -> Iterator[tuple[list[int], float]]:
        """Yield failures that lose more than `self.threshold`, which the caller may raise as they come."""
        self.threshold = threshold
        if self.k == 0:
            return
        if self.k == 1:
            found = _one_more(self.graph, self.traffic, self.elements, self.single, self.graph.nothing_down(), 0)
            for i in np.argsort(-found, kind="stable"):
                if found[i] <= self.threshold:
                    return
                yield [int(self.names[i])], float(found[i])
            return
        yield from self._guesses()
        if self.k > 2:  # For k = 2 the routing costs as much as the search that it would shorten.
            self._rank_by_load(self.clock)
        # An element that is passed over stays up in the whole branch, so no cut may use it.
        capacity = np.full(self.graph.links, self.k + 1.0)
        if self.only_links:
            capacity[self.elements.members] = 1
        yield from self._branch([], 0, self.graph.nothing_down(), capacity, self.unrouted or 0.0)

    def _guesses(self) -> Iterator[tuple[list[int], float]]:
        """Yield bad failures that are quick to find: the greedy one, and small cuts completed greedily."""
        graph = self.graph
        starts: list[list[int]] = [[]]
        if self.only_links and self.k > 2 and self.elements.size == graph.links:
            cuts = []
            for side in link_cuts(graph, None, self.k + 1, shuffled(graph.nodes), 200):
                label = np.zeros(graph.nodes, np.int64)
                label[side.nodes] = 1
                crossing = (label[graph.ends].sum(axis=1) == 1)[self.elements.members]
                cuts.append((separated(self.traffic, label), np.flatnonzero(crossing).tolist()))
            starts += [cut for _, cut in sorted(cuts, reverse=True)[:5]]
        for failed in starts:
            while len(failed) < self.k:
                down = graph.nothing_down()
                down[self.elements.pick(failed).members] = True
                found = _one_more(graph, self.traffic, self.elements, self.single, down, 0)
                found[failed] = -1
                failed.append(int(found.argmax()))
                if self.clock.expired:
                    break
            if (lost := separated(self.traffic, after_failure(graph, self.elements, failed))) > self.threshold:
                yield self.names[failed].tolist(), lost
            self.clock.check()

    def _branch(
        self, failed: list[int], first: int, down: Bools, capacity: Floats, bound: float
    ) -> Iterator[tuple[list[int], float]]:
        # A branch may hold no set of full size, so a smaller one must be tried for itself.
        if failed and (lost := separated(self.traffic, components(self.graph, down))) > self.threshold:
            yield self.names[failed].tolist(), lost
        left = self.k - len(failed)
        if left == 2:
            yield from self._last_two(failed, first, down, bound)
            return
        graph = self.graph
        capacity = capacity.copy()
        flow = link_flow(graph, capacity)
        for i in range(first, self.elements.size):
            if min(bound + self.load[i : i + left].sum(), self.traffic.total) <= self.threshold:
                return
            self.clock.check()
            items = self.elements.get(i)
            completable = True
            if self.only_links:
                # The link matters only if the failures that are left can part its two ends.
                link = items[0]
                flow.is_sink[graph.heads[2 * link]] = True
                completable = push(flow, graph.heads[2 * link + 1], left + 0.5)[0] < left + 0.5
                flow.is_sink[graph.heads[2 * link]] = False
                capacity[link] = 0
            if completable:
                deeper = down.copy()
                deeper[items] = True
                yield from self._branch([*failed, i], i + 1, deeper, capacity, bound + self.load[i])
            if self.only_links:
                capacity[link] = flow.capacity[2 * link] = flow.capacity[2 * link + 1] = self.k + 1

    def _last_two(self, failed: list[int], first: int, down: Bools, bound: float) -> Iterator[tuple[list[int], float]]:
        size = self.elements.size
        work = (len(down) + len(self.traffic.volume)) * (1 if self.single else size)
        step = max(_WORK_PER_CALL // work, 1)
        for start in range(first, size, step):
            self.clock.check()
            reach = bound + self.load[start : start + step] + self.load[min(start + 1, size - 1)]
            stop = start + int((reach > self.threshold).sum())
            if stop == start or self.traffic.total <= self.threshold:
                return
            partners, found = _pairs(self.graph, self.traffic, self.elements, self.single, down, start, stop)
            for i in np.flatnonzero(found > self.threshold):
                if found[i] > self.threshold:
                    yield self.names[sorted({*failed, start + int(i), int(partners[i])})].tolist(), float(found[i])


@small_kernel(lambda graph, traffic, elements, single, *_: len(graph.arcs) * (4 if single else elements.size))
def _one_more(graph: Graph, traffic: Traffic, elements: Sets, single: bool, down: Bools, first: int) -> Floats:
    """Return the loss if one more element fails, for each element from `first` on."""
    start, members = elements
    found = np.zeros(len(start) - 1)
    if single:
        lost, extra = further_losses(graph, traffic, down)
        for i in range(first, len(found)):
            found[i] = lost + extra[members[i]]
        return found
    for i in range(first, len(found)):
        deeper = down.copy()
        for item in members[start[i] : start[i + 1]]:
            deeper[item] = True
        found[i] = separated(traffic, components(graph, deeper))
    return found


@small_kernel(
    lambda graph, traffic, elements, single, down, first, stop: (
        (stop - first) * len(graph.arcs) * (4 if single else elements.size)
    )
)
def _pairs(
    graph: Graph, traffic: Traffic, elements: Sets, single: bool, down: Bools, first: int, stop: int
) -> tuple[Ints, Floats]:
    """Return, for each element in a range, its worst partner among itself and those after it, and their loss."""
    partners = np.empty(stop - first, np.int64)
    worst = np.empty(stop - first)
    for i in range(first, stop):
        deeper = down.copy()
        for item in elements.members[elements.start[i] : elements.start[i + 1]]:
            deeper[item] = True
        found = _one_more(graph, traffic, elements, single, deeper, i)
        best = i
        for j in range(i + 1, len(found)):
            if found[j] > found[best]:
                best = j
        partners[i - first] = best
        worst[i - first] = found[best]
    return partners, worst
