"""Routing under many failures, such as all of N-1 or N-2, keeping each arc's highest load."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice

import numpy as np

from cutproof_solvers.graphs.graph import Graph
from cutproof_solvers.routing.elements import Elements, Failure, States
from cutproof_solvers.runtime.clock import Clock, OutOfTime
from cutproof_solvers.runtime.kernel import Floats
from cutproof_solvers.runtime.threads import threaded
from cutproof_solvers.runtime.tolerances import NOTICEABLE

_FIRST_CHUNK = 128
"""The first chunk has so few failures that a short time limit still sees some through."""
_LOADS_PER_CHUNK = 6_000_000
"""A chunk has at most so many loads, which is 48 MB for each thread."""
_SMALLEST_CHUNK = 16
_LARGEST_CHUNK = 512
"""With fewer failures a chunk is mostly overhead, and more gain little."""

Loader = Callable[[States, Clock], Floats]


class Sweep:
    """A load has a place for each arc, and last for the traffic that is lost.

    `fullest` is like `worst`, with each load over the share of its link's capacity that is left. `causes` go with it.
    """

    def __init__(
        self, graph: Graph, loads: Loader, elements: Elements, clock: Clock, of_singles: Loader | None = None
    ) -> None:
        """`of_singles` stands in for `loads` where no more than one element fails."""
        self._of_singles = of_singles or loads
        self.graph = graph
        self._loads = loads
        self.elements = elements
        self.clock = clock
        self.arcs = 2 * graph.links
        self.intact = self.load(())
        self.worst = self.intact[:-1].copy()
        self.fullest = self.intact[:-1].copy()
        self.causes: list[Failure] = [()] * self.arcs

    def forget_intact(self) -> None:
        """Leave the intact state out of the highest loads. Call it before any failure is run."""
        self.worst[:] = 0.0
        self.fullest[:] = 0.0

    def load(self, failure: Failure) -> Floats:
        """Return one failure's loads, however long that takes."""
        found: Floats = self._loader([failure])(self.elements.states([failure]), Clock())[0]
        return found

    def _loader(self, failures: Sequence[Failure]) -> Loader:
        return self._of_singles if max(map(len, failures)) <= 1 else self._loads

    def _chunks(self, failures: Iterator[Failure]) -> Iterator[list[Failure]]:
        """Yield the failures in growing chunks. Large ones share more of the searches, and small ones answer sooner."""
        largest = int(np.clip(_LOADS_PER_CHUNK // len(self.intact), _SMALLEST_CHUNK, _LARGEST_CHUNK))
        size = min(_FIRST_CHUNK, largest)
        while not self.clock.expired and (chunk := list(islice(failures, size))):
            yield chunk
            size = min(size + size // 2, largest)

    def _route(self, chunk: list[Failure]) -> tuple[list[Failure], States, Floats]:
        states = self.elements.states(chunk)
        return chunk, states, self._loader(chunk)(states, self.clock)

    def _routed(self, failures: Iterator[Failure]) -> Iterator[tuple[list[Failure], States, Floats]]:
        return threaded(self._route, self._chunks(failures))

    def run(self, failures: Iterable[Failure]) -> Iterator[tuple[Failure, Floats, float]]:
        """Yield each failure, its loads as `fullest` has them, and the traffic lost, until time runs out."""
        with suppress(OutOfTime):
            for chunk, states, loads in self._routed(iter(failures)):
                np.maximum(self.worst, loads[:, :-1].max(axis=0), out=self.worst)
                fillings = states.filling(loads[:, :-1])
                losses = loads[:, -1].tolist()
                for failure, filling, lost in zip(chunk, fillings, losses, strict=True):
                    # Among failures that differ by rounding alone, the first stays the cause.
                    for arc in np.flatnonzero(filling > self.fullest * (1 + NOTICEABLE)).tolist():
                        self.causes[arc] = failure
                    np.maximum(self.fullest, filling, out=self.fullest)
                    yield failure, filling, lost

    def through(self, failures: Sequence[Failure]) -> Sweep:
        """Route all of these and return the sweep, or raise OutOfTime."""
        if sum(1 for _ in self.run(failures)) < len(failures):
            raise OutOfTime
        return self
