"""What a design can ask of the traffic, however that is known."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from cutproof import Network
from cutproof_plugins.failures.failure_set import FailureSet
from cutproof_solvers.capacity.fixed_routes.traffic import FixedRouteTraffic
from cutproof_solvers.counters.peak_router import SameUpTo
from cutproof_solvers.routing.elements import Failure
from cutproof_solvers.routing.optimal.offered import OfferedTraffic
from cutproof_solvers.routing.router import Router
from cutproof_solvers.runtime.kernel import Floats


class Overload(NamedTuple):
    """In this `failure` an `arc` has more `load` than its `room`. The load is over its share of capacity left."""

    failure: Failure
    arc: int
    load: float
    room: float


class DesignTraffic(ABC):
    """The traffic of a `network` under a `routing` model. It answers what the load is in a state."""

    honours: Sequence[str] = ()
    """The features of a network that a design follows by carrying it."""
    leeway = 0.0
    """A check forgives this share of a load, as that is how far two solvers' figures for it can differ."""

    def __init__(self, network: Network, routing: str) -> None:
        self.network = network
        self.routing = routing

    @property
    def findings(self) -> list[str]:
        """What a plan must say first, where it carries other traffic than some stated matrices."""
        return []

    @property
    def assumptions(self) -> list[str]:
        return []

    @abstractmethod
    def on_fixed_routes(self, scale: float) -> FixedRouteTraffic:
        """Return this multiple of the traffic, to size links by. The routes must not depend on the capacities."""

    @abstractmethod
    def offered(self, scale: float) -> list[OfferedTraffic]:
        """Return multiples of the matrices that every plan must be able to route somehow, if any are known."""

    @abstractmethod
    def overloads(self, room: Floats, failures: FailureSet) -> Iterator[Overload]:
        """Yield each arc that passes its room, intact or in one of the failures, with its worst state."""

    @abstractmethod
    def routers(self, designed: Network, same_up_to: SameUpTo) -> list[Router]:
        """Return the routers that tell which demands are served, in the network or in a design of it."""
