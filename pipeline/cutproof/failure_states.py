"""A batch of failure states, as handed to a state measure."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from cutproof.network import Network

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
        """What is left in each state, as a read-only NetworkX view."""
        import networkx as nx

        whole = self.network.to_networkx()
        for links, nodes in zip(self.links_down, self.nodes_down, strict=True):
            down = [self.network.links[i] for i in np.flatnonzero(links)]
            edges = [(link.source, link.target, link.id) for link in down]
            yield nx.restricted_view(whole, [self.network.nodes[i].id for i in np.flatnonzero(nodes)], edges)
