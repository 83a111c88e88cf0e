"""IGP routing under many failures, keeping each arc's highest load."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np

from cutproof_solvers.graphs.graph import Graph, Sets, make_sets
from cutproof_solvers.graphs.traffic import Traffic
from cutproof_solvers.routing.rerouting import loads_by_failure
from cutproof_solvers.runtime.clock import Clock, OutOfTime
from cutproof_solvers.runtime.kernel import Floats
from cutproof_solvers.runtime.threads import threaded
from cutproof_solvers.runtime.tolerances import NOTICEABLE

Failure = tuple[int, ...]
"""Positions in the elements."""
_WORK_PER_CALL = 1_000_000
_FIRST_CHUNK = 128
_LOADS_PER_CHUNK = 6_000_000


class Sweep:
    """A load has a place for each arc, then for each node, and last for the traffic that has no route."""

    def __init__(self, graph: Graph, weight: Floats, traffic: Traffic, elements: Sets, clock: Clock) -> None:
        self.graph, self.weight, self.traffic, self.elements, self.clock = graph, weight, traffic, elements, clock
        self.arcs = 2 * graph.links
        self.intact = self.route([()], Clock())[1][0]
        self.worst = self.intact[: self.arcs].copy()
        self.causes: list[Failure] = [()] * self.arcs

    def route(self, failures: list[Failure], clock: Clock) -> tuple[list[Failure], Floats]:
        """No failures come back if time runs out."""
        sets, targets = make_sets([self.elements.pick(failure).members for failure in failures]), self.traffic.targets
        loads = np.zeros((len(failures), self.arcs + self.graph.nodes + 1))
        step = max(_WORK_PER_CALL // loads.shape[1], 1)
        for i in range(0, len(targets), step):
            if clock.expired:
                return [], loads[:0]
            loads += loads_by_failure(self.graph, self.weight, self.traffic, targets[i : i + step], sets)
        return failures, loads

    def _chunks(self, failures: Iterator[Failure]) -> Iterator[list[Failure]]:
        """Each chunk searches toward every target anew, so large ones are quicker. Small ones answer sooner."""
        largest = int(np.clip(_LOADS_PER_CHUNK // len(self.intact), 16, 512))
        size = min(_FIRST_CHUNK, largest)
        while not self.clock.expired and (chunk := list(islice(failures, size))):
            yield chunk
            size = min(size + size // 2, largest)

    def _routed(self, failures: Iterator[Failure]) -> Iterator[tuple[list[Failure], Floats]]:
        return threaded(lambda chunk: self.route(chunk, self.clock), self._chunks(failures))

    def run(self, failures: Iterable[Failure]) -> Iterator[tuple[Failure, Floats]]:
        """Each failure and its load, until time runs out."""
        for done, loads in self._routed(iter(failures)):
            for failure, load in zip(done, loads, strict=True):
                for arc in np.flatnonzero(load[: self.arcs] > self.worst * (1 + NOTICEABLE)).tolist():
                    self.causes[arc] = failure
                np.maximum(self.worst, load[: self.arcs], out=self.worst)
                yield failure, load

    def singly(self) -> Sweep:
        """Fail each element in turn, or raise OutOfTime."""
        if sum(1 for _ in self.run((i,) for i in range(self.elements.size))) < self.elements.size:
            raise OutOfTime
        return self
