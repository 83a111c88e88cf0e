"""Traffic that is one matrix, or a few."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from cutproof import Network
from cutproof_plugins.failures.failure_set import FailureSet
from cutproof_plugins.routing.routers import carries_as_optimal, offered_traffic, routers_of
from cutproof_plugins.routing.traffic.base import DesignTraffic, Overload
from cutproof_solvers.capacity.fixed_routes.traffic import FixedRouteTraffic, RoutedMatrices
from cutproof_solvers.counters.peak_router import SameUpTo, any_overload
from cutproof_solvers.routing.optimal.offered import OfferedTraffic
from cutproof_solvers.routing.router import Router
from cutproof_solvers.runtime.clock import Clock
from cutproof_solvers.runtime.kernel import Floats
from cutproof_solvers.runtime.tolerances import ROUNDING


class Matrices(DesignTraffic):
    """The network's own demand matrices, each of which must be carried."""

    def on_fixed_routes(self, scale: float) -> FixedRouteTraffic:
        return RoutedMatrices([router.carrying(router.traffic.scaled(scale)) for router in self.routers(self.network)])

    def offered(self, scale: float) -> list[OfferedTraffic]:
        if not carries_as_optimal(self.routing, self.network):
            return []
        return [matrix.scaled(scale) for matrix in offered_traffic(self.routing, self.network)]

    def overloads(self, room: Floats, failures: FailureSet) -> Iterator[Overload]:
        for router in self.routers(self.network):
            with_rounding = room + ROUNDING * router.traffic.total
            sweep = router.sweep(failures.elements, Clock()).through(list(failures))
            for arc in np.flatnonzero(sweep.fullest > with_rounding).tolist():
                yield Overload(sweep.causes[arc], arc, sweep.fullest[arc], with_rounding[arc])

    def routers(self, designed: Network, same_up_to: SameUpTo = any_overload) -> list[Router]:
        return [router for _, router in routers_of(self.routing, designed)]


class BusiestEstimate(Matrices):
    """All that counters give where the routes depend on the traffic, as the loads are then not linear in it."""

    @property
    def findings(self) -> list[str]:
        return ["It carries the estimate for the busiest interval, and no other traffic that fits."]
