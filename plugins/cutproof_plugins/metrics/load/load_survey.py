"""Routes every demand matrix through a list of failures. `link_load` and `whatif` take all their figures from here."""

from __future__ import annotations

from array import array
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple, Protocol

import numpy as np

from cutproof import Network, progress, routing_model
from cutproof_plugins import arrays
from cutproof_plugins.failures.failure_set import FailureSet
from cutproof_plugins.metrics.losses import Loss, OwnTraffic
from cutproof_plugins.routing.routers import routing_assumptions
from cutproof_solvers.counters.intervals import IntervalRouter
from cutproof_solvers.routing.elements import Elements, Failure
from cutproof_solvers.routing.router import Router
from cutproof_solvers.runtime.clock import Clock
from cutproof_solvers.runtime.kernel import Floats
from cutproof_solvers.runtime.tolerances import NOTICEABLE

_NOTABLE = 500
"""A table keeps so many of the failures that fill most, and as many of those that lose most."""
_TRACE = 1e-13
"""Rounding leaves less than this share of all the traffic."""
_PROGRESS_EVERY = 32
"""So many failures pass between two reports of progress, which would otherwise slow small networks."""
NEXT_TO_NOTHING = 1e-100
"""Any load overloads a link of capacity 0, and a huge figure says so where JSON has no infinity."""


class Failures(Protocol):
    """Failures that can be gone through again, in the same order."""

    def __len__(self) -> int: ...

    def __iter__(self) -> Iterator[Failure]: ...


class LoadCase(NamedTuple):
    """One failure's figures, each the highest in any matrix. `lost_by_others` leaves out the failed sites' own."""

    utilisation: float
    lost: float
    lost_by_others: float
    failure: Failure


class Hardest(NamedTuple):
    """The `failure` that takes most from the sites that stay up, with its `loss`."""

    loss: Loss
    failure: Failure


class Survey:
    """The loads of one matrix, by arc.

    `scale` turns them into utilisations, and is NaN for a link with no capacity.
    """

    def __init__(self, failures: FailureSet, routing: str, name: str, router: Router, clock: Clock) -> None:
        network = failures.network
        self.name = name
        self.router = router
        self.sweep = router.sweep(_elements(network, failures.elements), clock)
        self.capacity = arrays.capacities(network)
        if routing_model(routing).sees_capacity and not np.isnan(self.capacity).all():
            # Such a model keeps off a link with no stated capacity, as it does off one with none.
            self.capacity = np.nan_to_num(self.capacity)
        self.total = router.traffic.total or 1.0
        self.scale = 1 / np.maximum(self.capacity, NEXT_TO_NOTHING)
        self.measured = not np.isnan(self.scale).all()
        self.intact = self.cleaned(self.sweep.intact)
        self.lost = self.share(self.sweep.intact[-1])
        self.most_lost = self.lost
        self.losing: Failure = ()
        self.hardest: Hardest | None = None
        """The failure that takes most from other sites, if any takes more than they lose with nothing down."""
        self._own = OwnTraffic(failures.elements.items, len(network.links), router.traffic)
        # N-2 can have millions of failures, so their figures are kept as bare numbers.
        self._figures = array("d")

    def share(self, volume: float) -> float:
        """Return a volume as a share of all the traffic, without the trace that subtraction can leave."""
        return float(volume) / self.total if volume > _TRACE * self.total else 0.0

    def cleaned(self, load: Floats) -> Floats:
        """Return a load by arc, without the traces that rerouting leaves as it takes loads back by subtraction."""
        load = load[: self.sweep.arcs]
        return np.where(load > _TRACE * self.total, load, 0.0)

    @property
    def worst(self) -> Floats:
        return self.cleaned(self.sweep.worst)

    @property
    def fullest(self) -> Floats:
        """Like `worst`, with each load over the share of its link's capacity that is left."""
        return self.cleaned(self.sweep.fullest)

    @property
    def figures(self) -> Floats:
        """A row for each failure that was tried, with the three figures of a LoadCase."""
        return np.array(self._figures).reshape(-1, 3)

    @property
    def done(self) -> int:
        return len(self._figures) // 3

    def peak(self, load: Floats) -> float | None:
        """Return the highest utilisation under a load, or None if no link has a capacity."""
        return float(np.nanmax(self.cleaned(load) * self.scale)) if self.measured else None

    def split(self, failure: Failure, lost: float) -> Loss:
        """Return a routed failure's loss and its own part, in the interval in which other sites lose most."""
        if not lost:
            return Loss(0.0, 0.0)
        if isinstance(self.router, IntervalRouter):
            found = self.router.loss(self.sweep.elements.states([failure]).down.members)
            return Loss(found.by_others + found.own, found.own)
        return Loss(lost, self._own.share(failure))

    def run(self, failures: Failures, clock: Clock) -> None:
        """Route as many of the failures as there is time for, and keep their figures."""
        self.sweep.clock = clock
        most_by_others = self.lost
        for failure, load, volume in self.sweep.run(failures):
            lost = self.share(volume)
            loss = self.split(failure, lost)
            if lost > self.most_lost + NOTICEABLE:
                self.most_lost = lost
                self.losing = failure
            if loss.by_others > most_by_others + NOTICEABLE:
                most_by_others = loss.by_others
                self.hardest = Hardest(loss, failure)
            self._figures.extend((self.peak(load) or 0.0, lost, loss.by_others))
            if self.done % _PROGRESS_EVERY == 0:
                progress(f"{self.done:,} of {len(failures):,} failures")


def _elements(network: Network, elements: Elements) -> Elements:
    """Return all that can fail. A bundle with no capacity has none to lose, so a member's failure scales no load."""
    if elements.bundles is None:
        return elements
    unsized = np.isnan(arrays.capacities(network)).reshape(-1, 2).all(axis=1)
    largest = np.where(unsized, 0.0, elements.bundles.largest)
    return Elements(elements.items, elements.bundles._replace(largest=largest))


class Surveys:
    """A Survey for `each` matrix. They share the time evenly, and `first` has what is the same in all."""

    def __init__(self, failures: FailureSet, routing: str, routers: Sequence[tuple[str, Router]], clock: Clock) -> None:
        self._network = failures.network
        self._routing = routing
        self._clock = clock
        self.each = [
            Survey(failures, routing, name, router, clock.share(1 / (len(routers) - i)))
            for i, (name, router) in enumerate(routers)
        ]
        self.first = self.each[0]
        self._failures: Failures = ()

    def run(self, failures: Failures, share_of_time: float = 1.0) -> None:
        """Route the failures in every matrix, in this share of the time that is left."""
        self._failures = failures
        clock = self._clock.share(share_of_time)
        for i, survey in enumerate(self.each):
            survey.run(failures, clock.share(1 / (len(self.each) - i)))

    @property
    def done(self) -> int:
        """How many failures there was time for in every matrix."""
        return min(survey.done for survey in self.each)

    @property
    def assumptions(self) -> list[str]:
        network = self._network
        notes = routing_assumptions(self._routing, network)
        unknown = int(np.isnan(self.first.capacity[::2]).sum())
        if unknown:
            links = f"{unknown} of {len(network.links)} links"
            notes.append(f"{links} have no capacity, so they get a load and no utilisation.")
        if not network.demands:
            notes.append("With no demands, each pair of nodes sends half a unit in each direction.")
        return notes

    def _figures(self) -> Floats:
        """Return the figures of each failure that was tried, each the highest in any matrix."""
        highest = np.zeros((max(survey.done for survey in self.each), 3))
        for survey in self.each:
            highest[: survey.done] = np.maximum(highest[: survey.done], survey.figures)
        return highest

    def cases(self) -> list[LoadCase]:
        """Return every failure that was tried, in their order."""
        rows = zip(self._figures().tolist(), self._failures, strict=False)
        return [LoadCase(utilisation, lost, by_others, failure) for (utilisation, lost, by_others), failure in rows]

    def notable(self, named: Sequence[Failure] = ()) -> list[LoadCase]:
        """Return the failures that fill links most, those that lose most, and the `named` ones.

        The fullest come first. Among equals, the first of the named ones leads, and then come those that lose most.
        """
        figures = self._figures()
        utilisation, lost, _ = map(arrays.rounded, figures.T)
        fullest = np.lexsort((-lost, -utilisation))[:_NOTABLE]
        most_losing = np.argsort(-lost, kind="stable")[:_NOTABLE]
        kept = {*fullest.tolist(), *most_losing.tolist()}
        found = {}
        for position, failure in enumerate(islice(self._failures, len(figures))):
            if position in kept or failure in named:
                found[position] = failure

        def rank(position: int) -> tuple[float, bool, float, Failure]:
            failure = found[position]
            return -utilisation[position], failure not in named[:1], -lost[position], failure

        return [LoadCase._make([*figures[at].tolist(), found[at]]) for at in sorted(found, key=rank)]
