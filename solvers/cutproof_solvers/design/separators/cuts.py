"""Finds violated cuts for the built-in requirements, in whole-link and fractional trials."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Literal

import numpy as np

from cutproof_solvers.design.problem.instance import FAILED, NONE, Cut, Trial, partition_cut, side_cut
from cutproof_solvers.failures.worst_case import after_failure, failures_above, worst_case
from cutproof_solvers.graphs.connectivity import (
    bridges_and_cut_nodes,
    link_cuts,
    minimum_link_cut,
    minimum_node_cut,
    node_cuts,
    shuffled,
    split_side,
)
from cutproof_solvers.graphs.flows import connected_classes, cuts_between, link_flow, node_flow
from cutproof_solvers.graphs.graph import Graph, Sets, components, singletons
from cutproof_solvers.graphs.traffic import Traffic, separated
from cutproof_solvers.runtime.clock import OutOfTime
from cutproof_solvers.runtime.kernel import Floats, Ints, small_kernel
from cutproof_solvers.runtime.tolerances import ROUNDING, VIOLATED

_MANY = 100
"""A caller that wants this many cuts gets the ones that take longer to find."""


def _order(trial: Trial) -> Ints:
    return shuffled(trial.instance.nodes, trial.seed % 8)


def _between(
    graph: Graph, capacity: Floats, ends: Ints, by_node: bool, limit: float, most: int
) -> tuple[Ints, Floats, Sets]:
    """Return `cuts_between` for pairs of nodes. `by_node` lets each other node carry one path."""
    sources, sinks = ends.T.copy()
    if by_node:
        return cuts_between(node_flow(graph, capacity), 2 * sources + 1, 2 * sinks, limit, most)
    return cuts_between(link_flow(graph, capacity), sources, sinks, limit, most)


def _pieces(trial: Trial, failed: Ints) -> Iterator[Cut]:
    """Yield partition cuts for the pieces that the failed nodes leave. Joining p pieces takes p − 1 links."""
    graph = trial.graph
    for level in (0,) if trial.weight is None else (0, 0.3, 0.51, 0.7, 0.99):
        down = np.concatenate([trial.capacity <= level, np.zeros(graph.nodes, np.bool_)])
        down[graph.links + failed] = True
        if (label := components(graph, down)).max() > 1:
            yield partition_cut(label, int(label.max()))


@dataclass(frozen=True)
class Connectivity:
    paths: int
    disjoint: Literal["link", "node"]

    def violated(self, trial: Trial, most: int) -> Iterator[Cut]:
        graph = trial.graph
        paths = self.paths
        if paths == 0:
            return
        if graph.nodes <= (paths if self.disjoint == "node" else 1):
            # Too few nodes: with all but one failed, there is nothing for it to reach.
            label = np.full(graph.nodes, FAILED)
            label[0] = 0
            yield partition_cut(label, 1)
            return
        failures = {}
        search = link_cuts if self.disjoint == "link" else node_cuts
        for side in search(graph, trial.capacity, paths, _order(trial), most):
            yield side_cut(graph.nodes, side.nodes, side.failed, paths - len(side.failed))
            if len(side.failed) == paths - 1:
                failures[tuple(side.failed)] = side.failed
        if trial.weight is not None and paths == 1:
            failures[()] = NONE
        elif most >= _MANY and self.disjoint == "node" and paths == 2:
            # The smallest cut around a leaf is its link, which would hide the hub that many leaves hang on.
            whole = (
                trial if trial.weight is None else Trial(trial.instance, trial.chosen[trial.weight > 0.99], trial.clock)
            )
            _, cut_nodes = bridges_and_cut_nodes(whole.graph)
            failures |= {(v,): np.array([v]) for v in cut_nodes}
        for failed in failures.values():
            trial.clock.check()
            yield from _pieces(trial, failed)

    def stages(self) -> list[Connectivity]:
        return [replace(self, paths=paths) for paths in range(1, self.paths + 1)]

    def first_helpful(self, trial: Trial, ends: Ints) -> int:
        """Return the position of the first pair that a deficient cut separates, or the number of pairs."""
        by_node = self.disjoint == "node"
        capacity = np.full(trial.graph.links, float(self.paths if by_node else 1))
        found, _, _ = _between(trial.graph, capacity, ends, by_node, self.paths - VIOLATED, 1)
        return int(found[0]) if len(found) else len(ends)

    def classes(self, trial: Trial) -> Ints:
        """Return a label for each node, such that no deficient cut separates two nodes that share one."""
        graph = trial.graph
        if self.disjoint == "link" or self.paths == 1:
            return connected_classes(link_flow(graph), _order(trial), self.paths - 0.5)
        down = graph.nothing_down()
        if self.paths == 2:
            _, may_cut = bridges_and_cut_nodes(graph)
        else:
            may_cut = np.arange(graph.nodes)
        down[graph.links + may_cut] = True
        label = components(graph, down)
        return np.where(label < 0, graph.nodes + np.arange(graph.nodes), label)

    def level(self, trial: Trial) -> float:
        minimum_cut = minimum_link_cut if self.disjoint == "link" else minimum_node_cut
        return minimum_cut(trial.graph).value


@dataclass(frozen=True)
class Pairs:
    """Rows of source, target, paths, and whether they must be node-disjoint."""

    pairs: Sequence[tuple[int, int, int, bool]]

    def violated(self, trial: Trial, most: int) -> Iterator[Cut]:
        ends_by_need: dict[tuple[int, bool], list[tuple[int, int]]] = {}
        for source, target, paths, by_node in self.pairs:
            ends_by_need.setdefault((paths, by_node), []).append((source, target))
        for (paths, by_node), pairs in sorted(ends_by_need.items()):
            ends = np.array(pairs, np.int64)
            # The minimum cuts nearest to the two ends may differ, and both are of use.
            both_ways = np.concatenate([ends, ends[:, ::-1]])
            _, _, sides = _between(trial.graph, trial.capacity, both_ways, by_node, paths - VIOLATED, most)
            for i in range(sides.size):
                side = sides.get(i)
                failed = NONE
                if by_node:
                    side, failed, _ = split_side(side, 0)
                yield side_cut(trial.instance.nodes, side, failed, paths - len(failed))

    def level(self, trial: Trial) -> float:
        """Return the fewest paths that any pair has."""
        found = []
        for a, b, _, by_node in self.pairs:
            _, flows, _ = _between(trial.graph, trial.capacity, np.array([[a, b]]), by_node, np.inf, 1)
            found += flows.tolist()
        return min(found, default=0)


@dataclass(frozen=True)
class Survivability:
    kind: Literal["link", "node", "risk_group"]
    k: int
    at_least: float
    traffic: Traffic

    def _elements(self, trial: Trial) -> Sets:
        if self.kind == "risk_group":
            return trial.group_items()
        graph = trial.graph
        return singletons(np.arange(graph.links) if self.kind == "link" else graph.links + np.arange(graph.nodes))

    def violated(self, trial: Trial, most: int) -> Iterator[Cut]:
        allowed = (1 - self.at_least + ROUNDING) * self.traffic.total
        yield from self._by_flow(trial, allowed, most)
        for whole in trial.roundings():
            elements = self._elements(whole)
            failures = failures_above(whole.graph, self.traffic, elements, self.k, allowed, trial.clock)
            for i, failed in enumerate(islice(failures, min(most, 60))):
                label = after_failure(whole.graph, elements, failed)
                coarse = coarsen(self.traffic, label, allowed, shuffled(len(label), (trial.seed + i) % 8))
                if self.kind == "link":
                    yield partition_cut(coarse, self.k + 1)
                else:
                    # Each unused failure can take out a further link, by one of its ends.
                    spare = self.k - len(failed) if self.kind == "node" else 0
                    yield partition_cut(coarse, 1 + spare, failed if self.kind == "risk_group" else ())

    def _by_flow(self, trial: Trial, allowed: float, most: int) -> Iterator[Cut]:
        """Yield the small cuts of the trial that separate too much demand."""
        graph = trial.graph
        if self.kind == "risk_group" or graph.nodes <= self.k + 1 or (trial.weight is None and most < _MANY):
            return
        search = link_cuts if self.kind == "link" else node_cuts
        for side in search(graph, trial.capacity, self.k + 1, _order(trial)):
            cut = side_cut(graph.nodes, side.nodes, side.failed, self.k + 1 - len(side.failed))
            if separated(self.traffic, self._once_cut(cut, graph.nodes)) > allowed:
                yield cut

    def _once_cut(self, cut: Cut, nodes: int) -> Ints:
        """Return the labels once the cut has failed.

        Its links go with their ends, which costs the same if nodes are alike.
        """
        label = cut.labels(nodes)
        if self.kind == "node" and self.traffic.uniform and len(rest := np.flatnonzero(label == 0)) >= cut.need:
            label[rest[: cut.need - 1]] = FAILED
        return label

    def level(self, trial: Trial) -> float:
        worst = worst_case(trial.graph, self.traffic, self._elements(trial), self.k, trial.clock)
        if worst.most > worst.loss:
            raise OutOfTime
        return 1 - worst.loss / self.traffic.total if self.traffic.total else 1.0


@small_kernel(lambda _, label, *__: 20 * len(label))
def coarsen(traffic: Traffic, label: Ints, allowed: float, order: Ints) -> Ints:
    """Merge parts while too much demand stays separated. Fewer candidates then cross, so the cut is stronger."""
    label = label.copy()
    seen = np.zeros(len(label), np.bool_)
    kept = np.empty(len(label), np.int64)
    count = 0
    for v in order:
        part = label[v]
        if part < 0 or seen[part]:
            continue
        seen[part] = True
        merged = False
        for other in kept[: min(count, 8)]:
            joined = label.copy()
            for w in range(len(label)):
                if joined[w] == part:
                    joined[w] = other
            if separated(traffic, joined) > allowed:
                label = joined
                merged = True
                break
        if not merged:
            kept[count] = part
            count += 1
    return label
