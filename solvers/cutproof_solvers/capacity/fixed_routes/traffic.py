"""The highest loads of traffic whose routes do not depend on the capacities."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from cutproof_solvers.capacity.planning import INTACT, State
from cutproof_solvers.graphs.graph import Sets
from cutproof_solvers.routing.elements import Elements
from cutproof_solvers.routing.router import Router
from cutproof_solvers.runtime.clock import Clock, OutOfTime
from cutproof_solvers.runtime.kernel import Floats, Ints
from cutproof_solvers.runtime.tolerances import NOTICEABLE


class Loads(NamedTuple):
    """By arc: the `worst` load, and the state that `causes` it.

    Where the worst is only an upper bound, some traffic is known to reach `lower`. `lost` is the largest share of a
    matrix that is not delivered, in the state `losing`.
    """

    worst: Floats
    lower: Floats
    causes: Sequence[State]
    lost: float = 0.0
    losing: State = State(0, INTACT)


class FixedRouteTraffic(Protocol):
    """Traffic with its routing, scaled so that a link may fill to its capacity."""

    @property
    def routers(self) -> Sequence[Router]:
        """A router for each matrix, or none where no few matrices give the loads."""

    def restricted(self, links: Ints) -> FixedRouteTraffic:
        """Return the same traffic on the network with only these links."""

    def loads(self, failures: Sets, clock: Clock, *, intact: bool = True) -> Loads:
        """Return the loads over these sets of items, and the `intact` state. Raises OutOfTime."""


class RoutedMatrices(NamedTuple):
    """The FixedRouteTraffic of matrices that are known."""

    routers: Sequence[Router]

    def restricted(self, links: Ints) -> RoutedMatrices:
        return RoutedMatrices([router.restricted(links) for router in self.routers])

    def loads(self, failures: Sets, clock: Clock, *, intact: bool = True) -> Loads:
        # Each set of items is swept as one element, whose position is that of its failure.
        singles = [(position,) for position in range(failures.size)]
        worst = []
        causes = []
        lost = 0.0
        losing = State(0, INTACT)
        for matrix, router in enumerate(self.routers):
            sweep = router.sweep(Elements(failures), clock)
            if not intact:
                sweep.forget_intact()
            losses = [sweep.intact[-1], *(volume for *_, volume in sweep.run(singles))]
            if len(losses) <= len(singles):
                raise OutOfTime
            for failure, volume in enumerate(losses, INTACT):
                share = volume / (router.traffic.total or 1)
                if share > lost + NOTICEABLE:
                    lost = share
                    losing = State(matrix, failure)
            worst.append(sweep.worst)
            causes.append([State(matrix, cause[0] if cause else INTACT) for cause in sweep.causes])
        highest = np.max(worst, axis=0)
        highest_causes = [causes[matrix][arc] for arc, matrix in enumerate(np.argmax(worst, axis=0))]
        return Loads(highest, highest, highest_causes, lost, losing)
