"""What a feature of a network declares: how it is read, checked, changed, written and accounted for.

The code that reads, writes and changes networks goes through the declarations, and names no feature of its own.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

from cutproof.model.counters import Counters
from cutproof.model.elements import Demand, Link, Module, Node, RiskGroup
from cutproof.model.features.names import Names
from cutproof.model.igp.areas import Areas
from cutproof.model.values.element_values import Record
from cutproof.model.values.fields import Field

Row = dict[str, Any]
Update = dict[str, Any]
"""New values for a network, each under the name of a table or of a field of `Network`."""


class NetworkView(Protocol):
    """As much of a `Network` as the features look at. They stand below that class, and cannot import it."""

    @property
    def nodes(self) -> tuple[Node, ...]: ...
    @property
    def links(self) -> tuple[Link, ...]: ...
    @property
    def demands(self) -> tuple[Demand, ...]: ...
    @property
    def other_demands(self) -> tuple[tuple[str, tuple[Demand, ...]], ...]: ...
    @property
    def matrix_name(self) -> str: ...
    @property
    def risk_groups(self) -> tuple[RiskGroup, ...]: ...
    @property
    def counters(self) -> Counters | None: ...
    @property
    def tables(self) -> Mapping[str, tuple[Any, ...]]: ...
    @property
    def node_index(self) -> Mapping[str, int]: ...
    @property
    def link_index(self) -> Mapping[str, int]: ...
    @property
    def end_index(self) -> Mapping[str, int]: ...
    @property
    def exits(self) -> Mapping[str, tuple[str, ...]]: ...
    @property
    def areas(self) -> Areas | None: ...
    @property
    def fibre_paths(self) -> tuple[tuple[str, ...], ...]: ...


class Removal(NamedTuple):
    """What a network loses. `nodes` also has each exit that loses all its members, and `links` the reverse ids."""

    nodes: Collection[str]
    links: Collection[str]

    def spares(self, pair: Link | Demand) -> bool:
        """Return whether both ends of a link or a demand stay."""
        return pair.source not in self.nodes and pair.target not in self.nodes


@dataclass(frozen=True, kw_only=True)
class Table:
    """A table that goes with the nodes and links. Its rows have a `source` and a `target`, or else an `id`."""

    name: str
    """Its key in a scenario, its sheet in a workbook, and the part of a file's name, as in `net.demands.csv`."""
    noun: str
    """One of its rows, in a sentence."""
    row: type
    """The class of its rows: a frozen dataclass with slots."""
    fields: Mapping[str, Field]
    columns: tuple[str, ...]
    """The columns that a CSV file or a sheet has even if no row fills them."""
    read: Callable[[Iterable[Record], Names, Sequence[Any]], Update]
    """Return the table, given some records, the names that they may use, and the rows that it has so far."""
    other_names: tuple[str, ...] = ()
    """What else a sheet or a title may call it, in lower case and with no spaces."""
    written: Callable[[NetworkView], list[Row]] | None = None
    """Return the records that a file gets, where those are not just the rows."""
    as_cells: Callable[[Row], list[Row]] | None = None
    """Return the lines of a sheet for one record. By default it is one line, with `;` between the items of a list."""
    later: bool = True
    """Whether it came after the first release. Such a table is kept in `Network.tables`, is mentioned only where it
    has rows, and leaves alone a sheet that has its name and other columns."""


@dataclass(frozen=True, kw_only=True)
class Feature:
    """Something that a network can have beside its nodes and links. Only its `name` and its `caveat` are required."""

    name: str
    """What a step lists in `honours`, if it follows the feature."""
    caveat: Callable[[NetworkView, Collection[str]], str | None] | None
    """Return what a step must say that does not honour the feature, or None if the network does not use it. The second
    argument is what the step does honour. It is None for a feature that no step can overlook."""

    node_fields: Mapping[str, Field] = field(default_factory=dict)
    """The columns that it adds to the nodes. Each is an attribute of `Node`."""
    link_fields: Mapping[str, Field] = field(default_factory=dict)
    """The columns that it adds to the links and the candidates. Each is an attribute of `Link`."""
    table: Table | None = None
    ends: Callable[[Sequence[Node]], Mapping[str, tuple[str, ...]]] = lambda nodes: {}
    """Return the further names at which a demand may start or end, each with its member nodes."""

    check: Callable[[NetworkView], None] = lambda network: None
    """Raise InputError unless the network is consistent. It runs whenever a Network is made, so it must be quick."""
    doubts: Callable[[NetworkView], list[str]] = lambda network: []
    """Return warnings about a network that has just been read."""

    without: Callable[[NetworkView, Removal], Update] = lambda network, removal: {}
    """Return what is left of it when nodes and links are removed."""
    grown: Callable[[NetworkView, float], Update] = lambda network, growth: {}
    """Return what becomes of it when the traffic is multiplied."""
    upgraded: Callable[[Link, Module, int], Row] = lambda link, module, count: {}
    """Return the new values of a link's fields, when that many modules are bought for it."""

    recorded: Callable[[NetworkView], Row] = lambda network: {}
    """Return its entries in the result's topology. A later table's rows are there without this."""
    section: Callable[[NetworkView], Row] = lambda network: {}
    """Return its entries in a scenario's `network:` section. A table's rows are there without this."""
    unwritten: Callable[[NetworkView], list[str]] = lambda network: []
    """Return a sentence for each part of it that no network file can hold."""
