"""A network with some elements down, under every demand matrix: the two sides that a what-if compares."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cutproof import FailureKind, Network
from cutproof_plugins import arrays
from cutproof_plugins.failures.failure_set import FailureSet
from cutproof_plugins.metrics.load.load_survey import Survey, Surveys
from cutproof_plugins.routing.counted import Counted, is_counted
from cutproof_plugins.routing.routers import routers_of
from cutproof_solvers.counters.intervals import Estimates, IntervalRouter
from cutproof_solvers.graphs.graph import components
from cutproof_solvers.routing.elements import Failure
from cutproof_solvers.routing.router import Router
from cutproof_solvers.runtime.clock import Clock
from cutproof_solvers.runtime.kernel import Floats
from cutproof_solvers.runtime.tolerances import NOTICEABLE

MOST_ROWS = 2000
"""The tables keep the fullest links and the largest demands."""


class Moved(NamedTuple):
    """What takes a new path in one matrix. `rows` are the largest demands', as in `Moves`."""

    share: float
    demands: int
    newly_lost: float
    matrix: str
    rows: Floats


class State:
    """A network with one failure. Each figure is the highest in any matrix or interval.

    `load` and `utilisation` are by arc. Today's links come first in a changed network too, so the arcs of two states
    compare.
    """

    def __init__(self, failures: FailureSet, routing: str, failed: Failure, clock: Clock) -> None:
        network = failures.network
        self.failures = failures
        self.network = network
        self.routing = routing
        self.failed = failed
        self.surveys = Surveys(failures, routing, _routers(network, routing), clock)
        first = self.surveys.first
        self.graph = first.sweep.graph
        self.elements = first.sweep.elements
        self._state = self.elements.states([failed])
        self.down = self._state.down.members
        self.label = components(self.graph, self.elements.down(self.graph, failed))

        loads = []
        losses = []
        self.lost_by_others = 0.0
        for survey in self.surveys.each:
            load = survey.sweep.load(failed) if failed else survey.sweep.intact
            loads.append(survey.cleaned(load))
            losses.append(survey.share(load[-1]))
            self.lost_by_others = max(self.lost_by_others, survey.split(failed, losses[-1]).by_others)
        self.lost = max(losses)
        self.load: Floats = np.max(loads, axis=0)
        filling = self._state.filling(self.load[None])[0]
        self.utilisation: Floats = filling * first.scale
        self.peak = first.peak(filling)
        self._loads = loads

    @property
    def overfull(self) -> list[int]:
        """The links that are over their capacity in some direction."""
        links: list[int] = np.unique(np.flatnonzero(self.utilisation > 1 + NOTICEABLE) // 2).tolist()
        return links

    def matrix_with_most(self, arc: int) -> str:
        """Return the name of the matrix that loads this arc most."""
        return self.surveys.each[int(np.argmax([load[arc] for load in self._loads]))].name

    def next_failures(self, kinds: list[FailureKind]) -> list[Failure]:
        """Return this state's failure with each further element of these kinds that would take anything down."""
        further = [element for kind in kinds for element in self.failures.of_kind(kind)]
        down = set(self.down.tolist())
        return [(*self.failed, element) for element in further if self._takes_more(element, down)]

    def _takes_more(self, element: int, down: set[int]) -> bool:
        """Return whether an element would take down an item or a member that still works."""
        if not down.issuperset(self.elements.items.get(element).tolist()):
            return True
        now = self.failures.members_lost(self.failed)
        then = self.failures.members_lost((*self.failed, element))
        return any(lost > now.get(link, 0) and link not in down for link, lost in then.items())

    def moves_from(self, before: State, clock: Clock) -> list[Moved]:
        """Return what moves in each matrix. Raises OutOfTime."""
        delays_before, _ = arrays.link_delays(before.network)
        delays_after, _ = arrays.link_delays(self.network)
        delays = delays_before, delays_after
        pairs = zip(before.surveys.each, self.surveys.each, strict=True)
        return [self._moved(old, new, delays, clock) for old, new in pairs]

    def _moved(self, old: Survey, new: Survey, delays: tuple[Floats, Floats], clock: Clock) -> Moved:
        left = self._state.left_in(0, len(self.network.links))
        number = 0
        volume = 0.0
        lost = 0.0
        rows = np.empty((0, 5))
        for moves in new.router.moves_from(old.router, self.down, left, delays, clock):
            number += len(moves.rows)
            _, _, volumes, _, _ = moves.rows.T
            volume += volumes.sum()
            lost += moves.newly_lost
            rows = np.concatenate([rows, moves.rows])
            if len(rows) >= 4 * MOST_ROWS:  # Sorting only now and then keeps both time and memory small.
                rows = _largest(rows)
        return Moved(volume / new.total, number, lost / new.total, new.name, _largest(rows))


def _routers(network: Network, routing: str) -> list[tuple[str, Router]]:
    """Return a router for each matrix, or with counters one for all the intervals' estimates."""
    if not is_counted(network, routing):
        return routers_of(routing, network)
    counted = Counted.of(network, routing)
    estimates = Estimates(counted.router, counted.columns, counted.counters.estimates * counted.counters.growth)
    return [("", IntervalRouter(estimates, counted.set_aside))]


def _largest(rows: Floats) -> Floats:
    """Return the rows of the largest volumes, and among equals those whose delay grows most."""
    _, _, volume, delay_before, delay = rows.T
    return rows[np.lexsort((np.nan_to_num(delay_before - delay), -volume))[:MOST_ROWS]]
