"""Routes one demand matrix through a list of failures, and keeps what the reports of loads need."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from cutproof import Network, progress, routing_model
from cutproof_plugins import arrays
from cutproof_plugins.failures import elements_of
from cutproof_plugins.routing.routers import routing_assumptions
from cutproof_solvers.routing.elements import Failure
from cutproof_solvers.routing.router import Router
from cutproof_solvers.runtime.clock import Clock
from cutproof_solvers.runtime.kernel import Floats
from cutproof_solvers.runtime.tolerances import NOTICEABLE

_NOTABLE = 500
"""Failures kept for a table, of those that fill most and of those that lose most."""
_TRACE = 1e-13
"""Of all the traffic. Less is what rounding leaves."""
NEXT_TO_NOTHING = 1e-100
"""Any load overloads a link of capacity 0, and a huge figure says so where JSON has no infinity."""


class LoadCase(NamedTuple):
    utilisation: float
    lost: float
    failure: Failure


class Survey:
    """Loads are by arc. `scale` turns them into utilisations, and is NaN for a link with no capacity."""

    def __init__(self, network: Network, routing: str, router: Router, clock: Clock) -> None:
        self.router, self.sweep = router, router.sweep(elements_of(network), clock)
        self.capacity, self.assumptions = arrays.capacities(network), routing_assumptions(routing, network)
        if routing_model(routing).sees_capacity and not np.isnan(self.capacity).all():
            self.capacity = np.nan_to_num(self.capacity)
        if unknown := int(np.isnan(self.capacity[::2]).sum()):
            links = f"{unknown} of {len(network.links)} links"
            self.assumptions.append(f"{links} have no capacity, so they get a load and no utilisation.")
        if not network.demands:
            self.assumptions.append("With no demands, each pair of nodes sends half a unit in each direction.")
        self.total, self.scale = router.traffic.total or 1.0, 1 / np.maximum(self.capacity, NEXT_TO_NOTHING)
        self._measured = not np.isnan(self.scale).all()
        self.intact = self.cleaned(self.sweep.intact)
        self.lost = self.most_lost = self.share(self.sweep.intact[-1])
        self.losing: Failure = ()
        self.most_lost_by: dict[int, float] = {}
        """By the last element of a failure."""
        self.done = 0
        self._cases: list[LoadCase] = []

    def share(self, volume: float) -> float:
        """Of all the traffic, without the trace that subtraction can leave."""
        return float(volume) / self.total if volume > _TRACE * self.total else 0.0

    def cleaned(self, load: Floats) -> Floats:
        """Rerouting takes loads back by subtraction, which can leave a trace."""
        load = load[: self.sweep.arcs]
        return np.where(load > _TRACE * self.total, load, 0.0)

    @property
    def worst(self) -> Floats:
        return self.cleaned(self.sweep.worst)

    @property
    def fullest(self) -> Floats:
        """Like `worst`, with each load over the share of its link's capacity that is left."""
        return self.cleaned(self.sweep.fullest)

    def peak(self, load: Floats) -> float | None:
        return float(np.nanmax(self.cleaned(load) * self.scale)) if self._measured else None

    def run(self, failures: Iterable[Failure], expected: int) -> Survey:
        self.done = 0
        for failure, load, volume in self.sweep.run(failures):
            self.done, lost = self.done + 1, self.share(volume)
            if lost > self.most_lost + NOTICEABLE:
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
