"""The network model: an immutable undirected multigraph with demands and shared-risk groups."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import PurePath
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from cutproof import demand_reader
from cutproof.errors import InputError
from cutproof.model import tables as feature_tables
from cutproof.model.building.assembly import Assembly
from cutproof.model.building.settings import with_settings
from cutproof.model.counters import Counters
from cutproof.model.elements import NO_ATTRIBUTES, Attributes, Demand, Link, Node, RiskGroup
from cutproof.model.failure_data import FailureData, failure_data
from cutproof.model.features import FEATURES, TABLES
from cutproof.model.features.declaration import Removal, Update
from cutproof.model.features.exits import exits_of, split_among_members
from cutproof.model.features.names import Names, require_distinct, require_known, require_two_ends
from cutproof.model.fibre import FibreMap
from cutproof.model.geography.geometry import Geometry
from cutproof.model.igp.areas import Areas, areas
from cutproof.model.igp.weights import Weights, weights
from cutproof.model.tables import WrittenTable
from cutproof.model.values import quantities
from cutproof.model.values.element_values import Record
from cutproof.model.values.field_values import clean_id
from cutproof.model.values.fields import flattened
from cutproof.model.values.unread import refuse_unread
from cutproof.presentation.sketch import sketch
from cutproof.presentation.text import counted

if TYPE_CHECKING:
    import networkx as nx


@dataclass(frozen=True, repr=False)
class Network:
    """Nodes, links, demands and risk groups. With no demands, every pair of nodes counts once.

    `other_demands` holds further matrices, such as other busy hours, by name, and `matrix_name` is that of the first.
    `left_out` names the links that the file had and the network has not, and `planned` holds those of them that could
    be built. `shared_routes` is how near and for how far drawn routes must run together to share a risk, where that was
    asked for. New links follow it too.

    With `counters`, the demands are the estimate for the busiest interval. `fibre` is the map that the links
    ride, whose spans are among the risk groups. `tables` has the rows of any further table, by its name.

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
    other_demands: tuple[tuple[str, tuple[Demand, ...]], ...] = ()
    planned: tuple[Link, ...] = field(default=(), compare=False)
    left_out: tuple[str, ...] = field(default=(), compare=False)
    matrix_name: str = field(default="", compare=False)
    shared_routes: tuple[float, float] | None = field(default=None, compare=False)
    counters: Counters | None = field(default=None, compare=False)
    fibre: Network | None = None
    tables: Mapping[str, tuple[Any, ...]] = NO_ATTRIBUTES

    def __post_init__(self) -> None:
        for name in ("nodes", "links", "demands", "risk_groups"):
            object.__setattr__(self, name, tuple(getattr(self, name)))
        # An empty table is no table, so that two networks with the same rows are equal.
        filled = {name: tuple(rows) for name, rows in self.tables.items() if rows}
        object.__setattr__(self, "tables", Attributes(filled))
        require_known("table", filled, {name: table for name, table in TABLES.items() if table.later})
        require_distinct("node", [node.id for node in self.nodes])
        require_distinct("link", [link.id for link in self.links])
        require_two_ends(self.links)
        require_known("node", (end for link in self.links for end in (link.source, link.target)), self.node_index)
        for feature in FEATURES:
            feature.check(self)

    def __reduce__(self) -> tuple[type[Network], tuple[Any, ...]]:
        return Network, tuple(getattr(self, name) for name in self.__dataclass_fields__)

    @cached_property
    def node_index(self) -> Mapping[str, int]:
        """Each node's position in `nodes`, by id."""
        return MappingProxyType({node.id: i for i, node in enumerate(self.nodes)})

    @cached_property
    def exits(self) -> Mapping[str, tuple[str, ...]]:
        """Each exit's member nodes. A demand may start or end at an exit."""
        return MappingProxyType(exits_of(self.nodes))

    @cached_property
    def end_index(self) -> Mapping[str, int]:
        """The position of each end that a demand can have: the nodes, and then the exits."""
        ends = [*self.node_index, *feature_tables.other_ends(self.nodes)]
        return MappingProxyType({name: i for i, name in enumerate(ends)})

    @cached_property
    def areas(self) -> Areas | None:
        """The OSPF areas or IS-IS levels that routing follows, or None for a flat network."""
        return areas(self.nodes, self.links)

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
        return Geometry(self.nodes, self.ends)

    @cached_property
    def lengths(self) -> NDArray[np.float64]:
        """Each link's length: as stated or drawn, else the distance between its ends, else NaN."""
        lengths = np.array([link.length for link in self.links], float)
        unstated = np.isnan(lengths)
        if unstated.any():
            lengths[unstated] = self.geometry.distances(*self.ends[unstated].T)
        lengths.flags.writeable = False
        return lengths

    @cached_property
    def failure_data(self) -> FailureData:
        """Each element's unavailability and failure rate, and what was assumed to get them."""
        return failure_data(self, self.fibre.failure_data if self.fibre else None)

    @cached_property
    def weights(self) -> Weights:
        """Each link's IGP weight both ways, and what was assumed to get them."""
        return weights(self.links, self.nodes, self.ends)

    @cached_property
    def _as_fibre(self) -> FibreMap:
        return FibreMap(self)

    @cached_property
    def _site_of(self) -> dict[str, str]:
        return {node.id: node.fibre_site or node.id for node in self.nodes}

    @cached_property
    def fibre_paths(self) -> tuple[tuple[str, ...], ...]:
        """The ids of the spans that each link rides, from its source. With no `fibre`, there are none."""
        fibre = self.fibre
        if not fibre:
            return ((),) * len(self.links)
        walks = (fibre._as_fibre.walk(link, self._site_of) for link in self.links)
        return tuple(tuple(fibre.links[span].id for span in walk.spans) for walk in walks)

    @cached_property
    def fibre_distances(self) -> NDArray[np.float64]:
        """The length of the shortest fibre between each two nodes, or inf."""
        assert self.fibre
        return self.fibre._as_fibre.distances(list(self._site_of.values()))

    def relaid(self, change: Callable[[Network], Network]) -> Network:
        """Return a changed copy, in which all that the links take from their fibre paths is worked out anew."""
        return change(self._lifted())._laid()

    def _lifted(self) -> Network:
        """Return a copy without the lengths, delays, routes and risk groups that come from the fibre map."""
        if not self.fibre:
            return self
        fibre_map = self.fibre._as_fibre
        links = tuple(fibre_map.lifted(link, self._site_of) for link in self.links)
        own_groups = tuple(group for group in self.risk_groups if group.id not in fibre_map.group_ids)
        return replace(self, links=links, risk_groups=own_groups)

    def _laid(self) -> Network:
        """Return a copy with the lengths, delays, routes and risk groups that come from the fibre map."""
        if not self.fibre:
            return self
        fibre_map = self.fibre._as_fibre
        require_known("fibre site", self._site_of.values(), self.fibre.node_index)
        groups = [group for group in self.risk_groups if group.id not in fibre_map.group_ids]
        groups += fibre_map.groups(self.links, self._site_of)
        links = tuple(fibre_map.laid(link, self._site_of) for link in self.links)
        return replace(self, links=links, risk_groups=tuple(groups))

    def need_fields(
        self, *, nodes: Collection[str] = (), links: Collection[str] = (), demands: Collection[str] = ()
    ) -> None:
        """Raise InputError if a file's value for one of these fields could not be read. A step calls it for its own."""
        if nodes:
            refuse_unread("nodes", self.nodes, nodes)
        if links:
            refuse_unread("links", self.links, links)
        if demands:
            for matrix in (self.demands, *dict(self.other_demands).values()):
                refuse_unread("demands", matrix, demands)

    def without_exits(self) -> Network:
        """Return a copy in which each exit's traffic is fixed, in equal parts, at its members."""
        if not self.exits:
            return self
        return replace(
            self,
            nodes=tuple(replace(node, exit_for=None) for node in self.nodes),
            demands=split_among_members(self.demands, self.exits),
            other_demands=tuple((name, split_among_members(some, self.exits)) for name, some in self.other_demands),
        )

    def with_links(self, links: Iterable[Link]) -> Network:
        """Return a copy with these links added."""
        return self.relaid(lambda bare: replace(bare, links=(*bare.links, *links)))

    def without(self, *, links: Iterable[str] | str = (), nodes: Iterable[str] | str = ()) -> Network:
        """Return a copy without these links and nodes. A node takes its links and its demands along.

        >>> network = Network((Node("A"), Node("B"), Node("C")), (Link("L1", "A", "B"), Link("L2", "B", "C")))
        >>> network.without(links="L1"), network.without(nodes=["C"])
        (<Network: 3 nodes, 1 link>, <Network: 2 nodes, 1 link>)
        """
        removal = self._removal(links, nodes)
        update: Update = {
            "nodes": tuple(node for node in self.nodes if node.id not in removal.nodes),
            "links": tuple(link for link in self.links if link.id not in removal.links),
            "planned": tuple(filter(removal.spares, self.planned)),
        }
        for feature in FEATURES:
            update |= feature.without(self, removal)
        return _updated(self, update)

    def _removal(self, links: Iterable[str] | str, nodes: Iterable[str] | str) -> Removal:
        """Return all that goes when these links and nodes do."""
        named_links = {links} if isinstance(links, str) else set(links)
        gone_nodes = {nodes} if isinstance(nodes, str) else set(nodes)
        require_known("link", named_links, self.link_index)
        require_known("node", gone_nodes, self.node_index)
        for name, members in feature_tables.other_ends(self.nodes).items():
            if gone_nodes.issuperset(members):
                gone_nodes.add(name)
        positions = {self.link_index[name] for name in named_links}
        for position, link in enumerate(self.links):
            if link.source in gone_nodes or link.target in gone_nodes:
                positions.add(position)
        gone_links = {name for name, position in self.link_index.items() if position in positions}
        return Removal(gone_nodes, gone_links)

    def with_attributes(
        self,
        *,
        links: Mapping[str, Mapping[str, Any]] | None = None,
        nodes: Mapping[str, Mapping[str, Any]] | None = None,
    ) -> Network:
        """Return a copy with values set, by id. A field may carry a unit; any other name becomes an attribute.

        A `fibre_path` that is a list of span ids, as in `fibre_paths`, means those spans even if sites have such ids.

        >>> network = Network((Node("A"), Node("B")), (Link("L1", "A", "B"),))
        >>> (link,) = network.with_attributes(links={"L1": {"capacity": "10G", "owner": "us"}}).links
        >>> link.capacity, link.attributes
        (10000.0, {'owner': 'us'})
        """
        settings = {name: self._with_path_as_text(name, values) for name, values in (links or {}).items()}

        def change(bare: Network) -> Network:
            changed_nodes = with_settings("node", bare.nodes, self.node_index, nodes or {})
            changed_links = with_settings("link", bare.links, self.link_index, settings)
            return replace(bare, nodes=changed_nodes, links=changed_links)

        return self.relaid(change)

    def _with_path_as_text(self, name: str, values: Mapping[str, Any]) -> Mapping[str, Any]:
        """Return a link's new values, with a list of spans turned into text that can mean nothing else."""
        spans = values.get("fibre_path")
        if not (self.fibre and isinstance(spans, list | tuple) and spans and name in self.link_index):
            return values
        link = self.links[self.link_index[name]]
        text = self.fibre._as_fibre.text_for(list(map(clean_id, spans)), link, self._site_of)
        return {**values, "fibre_path": text}

    def with_demands(self, demands: Iterable[Any] | PurePath | None = None, growth: float | str = 1) -> Network:
        """Return a copy with these demands in place of its own, and all of them multiplied by `growth`.

        They are Demands, tuples, or anything that a scenario's `demands` takes, such as {"gravity": "30G"}.

        >>> network = Network((Node("A"), Node("B")))
        >>> network.with_demands([("A", "B", "2G")], growth=1.5).demands
        (Demand(source='A', target='B', volume=3000.0),)
        """
        growth = quantities.growth_factor(growth)
        if not 0 < growth < np.inf:
            raise InputError(f"growth must be a number above 0, not {growth}")
        network = self if demands is None else self._with_only(demands)
        update: Update = {}
        for feature in FEATURES:
            update |= feature.grown(network, growth)
        return _updated(network, update)

    def _with_only(self, demands: Iterable[Any] | PurePath) -> Network:
        """Return a copy with these demands, and with neither its own nor its counters."""
        bare = replace(self, counters=None) if self.counters else self
        read_as_in_a_scenario: Callable[[Network, Any], Network] = demand_reader.supplied()
        if isinstance(demands, Mapping | str | PurePath):
            return read_as_in_a_scenario(bare, demands)
        rows = list(demands)
        if any(isinstance(row, Mapping | str) for row in rows):
            return read_as_in_a_scenario(bare, rows)
        records = ((_demand_record(row), f"demand {number}") for number, row in enumerate(rows, 1))
        return _updated(bare, TABLES["demands"].read(records, _names_in(bare), ()))

    def written_tables(self, *, as_cells: bool = False) -> dict[str, WrittenTable]:
        """Return every table beside the nodes and links, by name, for a format's writer.

        Each has `rows` of plain values, which a NetworkBuilder reads back, and the `columns` that its header needs.
        With `as_cells` no value is a list, as a CSV file or a sheet needs.

        >>> network = Network((Node("A"), Node("B")), demands=(Demand("A", "B", 5),))
        >>> network.written_tables()["demands"].rows
        [{'source': 'A', 'target': 'B', 'volume': 5}]
        """
        return {name: feature_tables.written(self, table, as_cells=as_cells) for name, table in TABLES.items()}

    def __repr__(self) -> str:
        sizes = []
        for kind, rows in feature_tables.contents(self).items():
            if rows or kind == "links":
                sizes.append(counted(len(rows), feature_tables.noun_of(kind)))
        name = f" {self.name!r}" if self.name else ""
        return f"<Network{name}: {', '.join(sizes)}>"

    def _repr_svg_(self) -> str:
        """Return the drawing that Jupyter shows."""
        title = repr(self).removeprefix("<").removesuffix(">")
        added = [link.added for link in self.links]
        return sketch(title, list(self.node_index), self.geometry.positions, self.geometry.geographic, self.ends, added)

    def to_networkx(self) -> nx.MultiGraph:
        """Return a new MultiGraph. Link ids are its edge keys, and the demands and other tables its attributes."""
        import networkx as nx

        graph = nx.MultiGraph(name=self.name)
        for kind, rows in feature_tables.contents(self).items():
            if kind in TABLES:
                graph.graph[kind] = list(map(flattened, rows))
        for node in self.nodes:
            values = flattened(node)
            graph.add_node(values.pop("id"), **values)
        for link in self.links:
            values = flattened(link)
            graph.add_edge(values.pop("source"), values.pop("target"), key=link.id, **values)
        return graph

    @staticmethod
    def from_networkx(graph: nx.Graph) -> Network:
        """Return any NetworkX graph as a Network. Its attributes are taken as a file's would be."""
        builder = Assembly(both_directions="auto" if graph.is_directed() else "keep")
        builder.name = str(graph.graph.get("name", ""))
        for node, values in graph.nodes(data=True):
            builder.add_node(str(node), values, f"node {node}")
        for source, target, values in graph.edges(data=True):
            builder.add_link(str(source), str(target), values, f"edge {source}–{target}")
        builder.add_graph_attributes(graph.graph, "graph attributes")
        return Network(**builder.assemble())


def with_records(network: Network, kind: str, records: Iterable[Record]) -> Network:
    """Return the network with these records read into one of its tables."""
    table = TABLES[kind]
    names = _names_in(network)
    update = table.read(records, names, feature_tables.rows_of(network, table))
    return _updated(network, update | {"warnings": (*network.warnings, *names.notes)})


def _names_in(network: Network) -> Names:
    nodes = {name: name for name in network.node_index}
    return Names(nodes, network.end_index, network.links, network.left_out)


def _updated(network: Network, update: Update) -> Network:
    return replace(network, **feature_tables.as_arguments(update, network.tables))


def _demand_record(row: Any) -> dict[str, Any]:
    if isinstance(row, Demand):
        return flattened(row)
    return dict(zip(("source", "target", "volume"), row, strict=True))
