"""A routing model: where each demand goes in a failure state."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cutproof.model.network import Network


@dataclass(frozen=True)
class FailureState:
    """What is down, by link and by node, in the network's order. The links of a failed node are down.

    `capacity_left` is each link's share of its capacity, which is below 1 for a bundle that has lost members.
    """

    links_down: NDArray[np.bool_]
    nodes_down: NDArray[np.bool_]
    capacity_left: NDArray[np.float64]


@dataclass(frozen=True)
class Routing:
    """`shares` has a row for each demand and two columns for each link: from source to target, and back.

    It is a NumPy array or a SciPy sparse one. `lost` is each demand's share that is not delivered, and that share loads
    no link. `delay` is the delay of each demand's slowest path, given the links' `delays`; by default, steps take the
    mean over its paths.
    """

    shares: Any
    lost: ArrayLike
    _: KW_ONLY
    delay: Callable[[NDArray[np.float64]], ArrayLike] | None = None

    def loads(self, network: Network) -> NDArray[np.float64]:
        """Return the load on each link direction."""
        return np.asarray(np.array([demand.volume for demand in network.demands]) @ self.shares)


@dataclass(frozen=True)
class RoutingModel:
    """A function from a network that lists its demands, and a failure state, to a Routing.

    Set `sees_capacity` if routes depend on capacities or volumes, and `ideal` too if they fit whenever any routes do.
    `honours` names the features of a network that it follows, as in `MetricResult`. `router` is the built-in models'
    fast path, and is not public.
    """

    name: str
    route: Callable[[Network, FailureState], Routing]
    _: KW_ONLY
    check: Callable[[Network], None] | None = None
    assumptions: Callable[[Network], Iterable[str]] | None = None
    sees_capacity: bool = False
    ideal: bool = False
    honours: Collection[str] = ()
    router: Callable[[Network], Any] | None = None
    replaceable: bool = False
