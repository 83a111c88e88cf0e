"""Routes one demand matrix through a list of failures, and keeps what the reports of loads need."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Literal, NamedTuple

import numpy as np

from cutproof import Network, progress
from cutproof_plugins import arrays
from cutproof_solvers.graphs.traffic import Traffic
from cutproof_solvers.routing.balanced import BalancedSweep
from cutproof_solvers.routing.sweep import Failure, Sweep
from cutproof_solvers.runtime.clock import Clock
from cutproof_solvers.runtime.kernel import Floats
from cutproof_solvers.runtime.tolerances import NOTICEABLE

Routing = Literal["igp", "optimal"]
_NOTABLE = 500
_NEXT_TO_NOTHING = 1e-100
"""Any load overloads a link of capacity 0, and a huge figure says so where JSON has no infinity."""


class LoadCase(NamedTuple):
    utilisation: float
    lost: float
    failure: Failure


class Survey:
    """Loads are by arc. `scale` turns them into utilisations, and is NaN for a link with no capacity."""

    def __init__(self, network: Network, traffic: Traffic, routing: Routing, clock: Clock) -> None:
        graph, elements = arrays.graph_of(network), arrays.element_items(network)
        unsized = all(link.capacity is None for link in network.links)
        if routing == "igp":
            self.capacity, (weight, self.assumptions) = arrays.capacities(network), arrays.weights(network)
            self.sweep = Sweep(graph, weight, traffic, elements, clock)
        elif unsized:
            self.capacity, self.assumptions = (
                arrays.capacities(network),
                ["With no capacities to balance, routes take the fewest hops."],
            )
            self.sweep = Sweep(graph, np.ones(2 * graph.links), traffic, elements, clock)
        else:
            self.capacity, self.assumptions = arrays.installed(network)
            self.sweep = BalancedSweep(graph, self.capacity, traffic, elements, clock)
        if unknown := int(np.isnan(self.capacity[::2]).sum()):
            links = f"{unknown} of {graph.links} links"
            self.assumptions.append(f"{links} have no capacity, so they get a load and no utilisation.")
        if not network.demands:
            self.assumptions.append("With no demands, each pair of nodes sends half a unit in each direction.")
        self.total, self.scale = traffic.total or 1.0, 1 / np.maximum(self.capacity, _NEXT_TO_NOTHING)
        self._measured = not np.isnan(self.scale).all()
        self.intact = self.cleaned(self.sweep.intact)
        self.lost = self.most_lost = float(self.sweep.intact[-1]) / self.total
        self.losing: Failure = ()
        self.most_lost_by: dict[int, float] = {}
        """By the last element of a failure."""
        self.done = 0
        self._cases: list[LoadCase] = []

    def cleaned(self, load: Floats) -> Floats:
        """Rerouting takes loads back by subtraction, which can leave a trace."""
        load = load[: self.sweep.arcs]
        return np.where(load > 1e-13 * self.total, load, 0.0)

    @property
    def worst(self) -> Floats:
        return self.cleaned(self.sweep.worst)

    def peak(self, load: Floats) -> float | None:
        return float(np.nanmax(self.cleaned(load) * self.scale)) if self._measured else None

    def run(self, failures: Iterable[Failure], expected: int) -> Survey:
        for self.done, (failure, load) in enumerate(self.sweep.run(failures), 1):  # noqa: B020
            if (lost := float(load[-1]) / self.total) > self.most_lost + NOTICEABLE:
                self.most_lost, self.losing = lost, failure
            self.most_lost_by[failure[-1]] = max(self.most_lost_by.get(failure[-1], 0.0), lost)
            self._cases.append(LoadCase(self.peak(load) or 0.0, lost, failure))
            if len(self._cases) > 8 * _NOTABLE:
                self._cases = self.notable
            if self.done % 32 == 0:
                progress(f"{self.done:,} of {expected:,} failures")
        return self

    @property
    def notable(self) -> list[LoadCase]:
        """The failures that fill links most, and those that lose most."""

        def fullest_first(case: LoadCase) -> tuple[float, float, Failure]:
            return -case.utilisation, -case.lost, case.failure

        losing = sorted(self._cases, key=lambda case: fullest_first(case)[1:])
        return sorted({*sorted(self._cases, key=fullest_first)[:_NOTABLE], *losing[:_NOTABLE]}, key=fullest_first)
