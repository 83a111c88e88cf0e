"""The network model: an immutable undirected multigraph with demands and shared-risk groups."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from cutproof.errors import InputError, quoted, unknown
from cutproof.model.failure_data import FailureData, failure_data
from cutproof.model.geometry import Geometry

if TYPE_CHECKING:
    import networkx as nx


@dataclass(frozen=True, slots=True)
class Node:
    """A site, at `lon` and `lat` in degrees, at `x` and `y` on a plane, or nowhere."""

    id: str
    lon: float | None = None
    lat: float | None = None
    x: float | None = None
    y: float | None = None
    users: float | None = None
    unavailability: float | None = None
    failures_per_year: float | None = None


@dataclass(frozen=True, slots=True)
class Link:
    """A two-way link. The `reverse_` fields hold what differs from target to source."""

    id: str
    source: str
    target: str
    capacity: float | None = None
    length: float | None = None
    cost: float | None = None
    weight: float | None = None
    unavailability: float | None = None
    failures_per_year: float | None = None
    reverse_id: str | None = None
    reverse_capacity: float | None = None
    reverse_weight: float | None = None
    added: bool = False

    @property
    def label(self) -> str:
        """The id, with the ends where the id does not spell them out."""
        if self.source in self.id and self.target in self.id and len(self.id) > 3:
            return self.id
        return f"{self.id} ({self.source}–{self.target})"


@dataclass(frozen=True, slots=True)
class Demand:
    source: str
    target: str
    volume: float = 1.0


@dataclass(frozen=True, slots=True)
class RiskGroup:
    """Links and nodes that fail together, such as the fibres in one duct."""

    id: str
    links: tuple[str, ...] = ()
    nodes: tuple[str, ...] = ()
    unavailability: float | None = None
    failures_per_year: float | None = None


def stated(element: Node | Link | Demand | RiskGroup) -> dict[str, Any]:
    """The fields of an element that have a value."""
    values = ((name, getattr(element, name)) for name in element.__slots__)
    return {name: value for name, value in values if value is not None and value is not False}


def fresh_id(wanted: str, taken: set[str], tried: Counter[str]) -> str:
    """Claim `wanted`, or `wanted#2` and so on. `tried` keeps a long run of repeats linear."""
    name = wanted
    while name in taken:
        tried[wanted] += 1
        name = f"{wanted}#{tried[wanted] + 1}"
    taken.add(name)
    return name


@dataclass(frozen=True)
class Network:
    """Nodes, links, demands and risk groups. With no demands, every pair of nodes counts once.

    >>> network = Network((Node("A"), Node("B")), (Link("L1", "A", "B"), Link("L2", "A", "B")))
    >>> network.to_networkx().number_of_edges()
    2
    """

    nodes: tuple[Node, ...] = ()
    links: tuple[Link, ...] = ()
    demands: tuple[Demand, ...] = ()
    risk_groups: tuple[RiskGroup, ...] = ()
    name: str = field(default="", compare=False)
    warnings: tuple[str, ...] = field(default=(), compare=False)
    cuts_per_km_year: float = field(default=0.002, compare=False)
    repair_hours: float = field(default=12.0, compare=False)

    def __post_init__(self) -> None:
        for name in ("nodes", "links", "demands", "risk_groups"):
            object.__setattr__(self, name, tuple(getattr(self, name)))
        for kind, elements in (("node", self.nodes), ("link", self.links), ("risk group", self.risk_groups)):
            if len({element.id for element in elements}) < len(elements):
                repeated = Counter(element.id for element in elements).most_common(1)[0][0]
                raise InputError(f"two {kind}s have the id {quoted(repeated)}")
        pairs: tuple[Link | Demand, ...] = (*self.links, *self.demands)
        for pair in pairs:
            if pair.source == pair.target:
                raise InputError(f"a link or demand joins {quoted(pair.source)} to itself")
        _known("node", (end for pair in pairs for end in (pair.source, pair.target)), self.node_index)
        for group in self.risk_groups:
            _known("node", group.nodes, self.node_index)
            _known("link", group.links, self.link_index)

    def __reduce__(self) -> tuple[type[Network], tuple[Any, ...]]:
        return Network, tuple(getattr(self, name) for name in self.__dataclass_fields__)

    @cached_property
    def node_index(self) -> Mapping[str, int]:
        """Each node's position in `nodes`, by id."""
        return MappingProxyType({node.id: i for i, node in enumerate(self.nodes)})

    @cached_property
    def link_index(self) -> Mapping[str, int]:
        """Each link's position in `links`, by id or by the id of its reverse direction."""
        reverse = {link.reverse_id: i for i, link in enumerate(self.links) if link.reverse_id}
        return MappingProxyType(reverse | {link.id: i for i, link in enumerate(self.links)})

    @cached_property
    def ends(self) -> NDArray[np.int32]:
        """A read-only array with a row for each link: the positions of its source and target."""
        index = self.node_index
        ends = np.array([(index[link.source], index[link.target]) for link in self.links], np.int32)
        ends = ends.reshape(-1, 2)
        ends.flags.writeable = False
        return ends

    @cached_property
    def geometry(self) -> Geometry:
        """Positions and distances, with nodes that have no coordinates placed from their neighbours."""
        return Geometry(self)

    @cached_property
    def failure_data(self) -> FailureData:
        """Each element's unavailability and failure rate, and what was assumed to get them."""
        return failure_data(self)

    def with_links(self, links: Iterable[Link]) -> Network:
        return replace(self, links=(*self.links, *links))

    def to_networkx(self) -> nx.MultiGraph:
        """A new MultiGraph: link ids are the edge keys; demands and risk groups are graph attributes."""
        import networkx as nx

        graph = nx.MultiGraph(name=self.name)
        graph.graph["demands"] = [asdict(demand) for demand in self.demands]
        graph.graph["risk_groups"] = [stated(group) for group in self.risk_groups]
        for node in self.nodes:
            values = stated(node)
            graph.add_node(values.pop("id"), **values)
        for link in self.links:
            values = stated(link)
            graph.add_edge(values.pop("source"), values.pop("target"), key=link.id, **values)
        return graph

    @staticmethod
    def from_networkx(graph: nx.Graph) -> Network:
        """Read any NetworkX graph, taking its attributes as a file's would be taken."""
        from cutproof.reading.builder import NetworkBuilder

        builder = NetworkBuilder(both_directions="auto" if graph.is_directed() else "keep")
        builder.name = str(graph.graph.get("name", ""))
        for node, values in graph.nodes(data=True):
            builder.add_node(str(node), values, f"node {node}")
        for source, target, values in graph.edges(data=True):
            builder.add_link(str(source), str(target), values, f"edge {source}–{target}")
        builder.add_graph_attributes(graph.graph, "graph attributes")
        return builder.build()


def _known(kind: str, names: Iterable[str], index: Mapping[str, int]) -> None:
    for name in names:
        if name not in index:
            raise unknown(kind, name, index)
