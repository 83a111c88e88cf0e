"""A batch of failure states, as handed to a state measure."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field, PrivateAttr

from cutproof.model.network import Network
from cutproof.plugin.parameters import Parameters
from cutproof.presentation.units import UnitKind

if TYPE_CHECKING:
    import networkx as nx


@dataclass(frozen=True)
class FailureStates:
    """A row for each state, and a column for each link or node, in the network's order.

    Failed risk groups are already expanded, and the links of a failed node are down.
    """

    network: Network
    links_down: NDArray[np.bool_]
    nodes_down: NDArray[np.bool_]

    def __len__(self) -> int:
        return len(self.links_down)

    def graphs(self) -> Iterator[nx.MultiGraph]:
        """Yield what is left in each state, as a read-only NetworkX view."""
        import networkx as nx

        whole = self.network.to_networkx()
        for links, nodes in zip(self.links_down, self.nodes_down, strict=True):
            down = [self.network.links[i] for i in np.flatnonzero(links)]
            edges = [(link.source, link.target, link.id) for link in down]
            yield nx.restricted_view(whole, [self.network.nodes[i].id for i in np.flatnonzero(nodes)], edges)


@dataclass(frozen=True)
class StateMeasure:
    """A number for each of a batch of failure states. It must never rise when one more element fails.

    `unit` says what the number is, and `honours` is as in `MetricResult`.
    """

    name: str
    evaluate: Callable[[Network, Any, FailureStates], ArrayLike]
    parameters: type[Parameters] = Parameters
    _: KW_ONLY
    check: Callable[[Network, Any], None] | None = None
    assumptions: Callable[[Network, Any], Iterable[str]] | None = None
    unit: UnitKind | None = None
    replaceable: bool = False
    honours: Collection[str] = ()


class MeasureParameters(Parameters):
    """Parameters of a metric that takes a state measure. The measure's own parameters join them."""

    measure: str = Field("carried_traffic", description="A state measure; its own parameters stand beside it.")
    _state_measure: Any = PrivateAttr(None)

    @property
    def state_measure(self) -> StateMeasure:
        """The measure that these parameters name."""
        found: StateMeasure = self._state_measure
        return found
