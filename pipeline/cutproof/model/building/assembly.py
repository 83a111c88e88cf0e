"""Turns records into a network's elements, so that every format treats ids, units and faults alike."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping
from typing import Any

from cutproof.errors import InputError, listed, located, quoted
from cutproof.limits import LIMITS, enforce
from cutproof.model.building import selection
from cutproof.model.building.directions import settle_directions
from cutproof.model.building.links import doubt_lengths, doubt_repeats, link_ends, link_ids, make_link, planned_link
from cutproof.model.building.nodes import make_nodes, node_ids
from cutproof.model.building.rows import LinkRow, NodeRow, group_records
from cutproof.model.building.service import absent_nodes, pick_links
from cutproof.model.elements import Attributes, Link, Node, Point
from cutproof.model.features import TABLES
from cutproof.model.features.names import Names
from cutproof.model.geography import routes
from cutproof.model.tables import as_arguments, other_ends
from cutproof.model.values import element_values, fields
from cutproof.model.values.element_values import Parsed, Record
from cutproof.model.values.field_values import clean_id
from cutproof.model.values.fields import squeezed
from cutproof.presentation.text import counted

_SAME_SITE_KM = 1
"""Two positions that are given for one site may differ by this, as by rounding."""


class Assembly:
    """Collects elements in any order. `place` is where an element stands in its file."""

    def __init__(
        self,
        both_directions: str = "auto",
        *,
        where: selection.Where | None = None,
        columns: Mapping[str, str] | None = None,
    ) -> None:
        self.name = ""
        self.both_directions = both_directions
        self._where = where or {}
        self._renamed = {squeezed(header): field for field, header in (columns or {}).items()}
        self.renamed_any = False
        """Whether `columns` has given some attribute to a field."""
        self._nodes: dict[str, NodeRow] = {}
        self._links: list[LinkRow] = []
        self._records: dict[str, list[Record]] = {name: [] for name in TABLES}
        self._notes: list[str] = []
        self._positions: dict[str, tuple[Point, str]] = {}
        """The point that a links table gives for each of its ends, by the node's key, and the place where it does."""
        self._strict_ids = False
        self._by_label = False

    @property
    def has_nodes(self) -> bool:
        """Whether any node has been added. If none is, the links' ends are the nodes."""
        return bool(self._nodes)

    def expect(self, *, nodes: int = 0, links: int = 0) -> None:
        """Refuse a file that has more elements than the limits allow, before time goes into parsing them."""
        enforce(nodes, LIMITS.nodes, "nodes")
        enforce(links, LIMITS.links, "links")

    def _parse(self, kind: str, attributes: Mapping[Any, Any], place: str) -> Parsed:
        if isinstance(attributes, Parsed):
            return attributes
        if self._renamed:
            attributes = self._with_columns_mapped(kind, attributes)
        with located(place):
            return element_values.parse(kind, attributes)

    def _with_columns_mapped(self, kind: str, attributes: Mapping[Any, Any]) -> dict[Any, Any]:
        """Return the attributes with those that `columns` names under the names of their fields."""
        others = {}
        mapped = {}
        for key, value in attributes.items():
            name = self._renamed.get(squeezed(str(key)))
            if name in fields.FIELDS[kind]:
                mapped[name] = value
            else:
                others[key] = value
        self.renamed_any |= bool(mapped)
        return others | mapped

    def add_node(self, key: object, attributes: Mapping[Any, Any], place: str, label: object = None) -> None:
        """Add a node. Links refer to it by `key`. Its id is its `label`, made distinct, or else the key."""
        name = "" if key is None else clean_id(key)
        if not name:
            raise InputError("a node has no id", place)
        if name in self._nodes:
            cause = f"node {quoted(name)} is already defined at {self._nodes[name].place}"
            raise InputError(cause, place, "Rename or delete one of them.")
        enforce(len(self._nodes) + 1, LIMITS.nodes, "nodes", place)
        shown = "" if label is None else clean_id(label)
        values = self._parse("nodes", attributes, place)
        if extra := values.get("attributes"):
            # A `label` or `name` that became the id says nothing more.
            repeats = [key for key, value in extra.items() if value in (name, shown) and fields.recognise("nodes", key)]
            values["attributes"] = Attributes({key: value for key, value in extra.items() if key not in repeats})
        self._nodes[name] = NodeRow(shown or name, values, place)

    def add_link(self, source: object, target: object, attributes: Mapping[Any, Any], place: str) -> None:
        """Add a link between two nodes' keys. An end that is None is taken from the attributes."""
        enforce(len(self._links) + 1, LIMITS.links, "links", place)
        values = self._parse("links", attributes, place)
        if source is None:
            source = values.get("source")
        if target is None:
            target = values.get("target")
        if source is None or target is None:
            raise InputError("a node is missing", place, "Give both a source and a target.")
        self._links.append(LinkRow(clean_id(source), clean_id(target), values, place))

    def add_demand(self, source: object, target: object, volume: object, place: str) -> None:
        """Add traffic from one node's key to another's."""
        enforce(len(self._records["demands"]) + 1, LIMITS.demands, "demands", place)
        self._records["demands"].append(({"source": source, "target": target, "volume": volume}, place))

    def add_graph_attributes(self, attributes: Mapping[Any, Any], place: str, *, by_label: bool = False) -> None:
        """Take `demands`, `risk_groups` and any other table: lists of records, or the same as JSON text.

        They name nodes by key, or with `by_label` by the ids that the network ends up with.
        """
        self._by_label = by_label
        for kind, records in self._records.items():
            try:
                records += [(row, place) for row in _rows_in(attributes.get(kind) or [], kind)]
            except (AttributeError, RecursionError, TypeError, ValueError):
                if not TABLES[kind].later:
                    raise InputError(f"the {kind} are not a list of records", place) from None
                self._notes.append(f"{place}: `{kind}` is not a list of records, and is left out.")

    def add_records(self, kind: str, records: Any) -> None:
        """Add rows of `nodes`, `links` or a table such as `demands`, each with its place."""
        self._strict_ids = True
        for values, place in records:
            if kind == "nodes":
                self.add_node(values.get("id"), values, place)
            elif kind == "links" and type(values) is Parsed:  # The table's reader has checked it already.
                self._links.append(LinkRow(values["source"], values["target"], values, place))
                if "ends_at" in values:
                    self._place_ends(self._links[-1])
            elif kind == "links":
                self.add_link(values.get("source"), values.get("target"), values, place)
            else:
                self._records[kind].append((values, place))

    def _place_ends(self, row: LinkRow) -> None:
        """Take the positions that a links table gives for its ends."""
        for key, (lon, lat) in zip((row.source, row.target), row.values.pop("ends_at"), strict=True):
            if lon is None or lat is None:
                continue
            point = (float(lon), float(lat))
            first_point, first_place = self._positions.setdefault(key, (point, row.place))
            if routes.distance(first_point, point, geographic=True) > _SAME_SITE_KM:
                self._notes.append(f"{row.place}: {key} stands elsewhere at {first_place}, and that position is used.")

    def _keys(self, rows: Iterable[LinkRow] | None = None) -> dict[str, str]:
        """Return the keys of the nodes so far. If none has been added, those are the ends of these links, or of all."""
        links = self._links if rows is None else rows
        keys = self._nodes or (end for row in links for end in (row.source, row.target))
        return {key: key for key in keys if key}

    def assemble(self) -> dict[str, Any]:
        """Return the arguments of the Network."""
        picked = pick_links(self._links, self._nodes, self._where, self._notes)
        if self._nodes:
            self._drop_idle_nodes(picked.kept)
        else:
            keys = self._keys(picked.kept)
            self.expect(nodes=len(keys))
            self._nodes = {key: NodeRow(key, Parsed(), "") for key in keys}
        ids = node_ids(self._nodes, self._notes)
        nodes = self._make_nodes(ids)
        links = self._make_links(picked.kept, ids, nodes)
        on_a_plane = any(node.x is not None for node in nodes.values())
        if not on_a_plane:
            self._notes += doubt_lengths(links)
        links = settle_directions(links, self.both_directions, self._notes)
        tables = self._read_tables(ids, list(nodes.values()), links, picked.left_out)
        buildable = [
            row for row in picked.planned if row.source in ids and row.target in ids and row.source != row.target
        ]
        return {
            "nodes": tuple(nodes.values()),
            "links": tuple(links),
            **tables,
            "planned": tuple(planned_link(row, ids, nodes) for row in buildable),
            "left_out": tuple(picked.left_out),
            "name": self.name,
            "warnings": tuple(self._notes),
        }

    def _read_tables(
        self, ids: Mapping[str, str], nodes: list[Node], links: list[Link], left_out: list[str]
    ) -> dict[str, Any]:
        """Return the arguments of the Network that hold its tables."""
        node_names = {name: name for name in ids.values()} if self._by_label else ids
        names = Names(node_names, other_ends(nodes), links, left_out, self._notes)
        update: dict[str, Any] = {}
        for kind, records in self._records.items():
            if records:
                update |= TABLES[kind].read(records, names, ())
        return as_arguments(update, {})

    def _drop_idle_nodes(self, kept_links: list[LinkRow]) -> None:
        """Leave out each site that is not in service, if only links that are left out reach it."""
        absent = absent_nodes(self._nodes, self._where)
        if not absent:
            return
        used = {end for row in kept_links for end in (row.source, row.target)}
        used |= {clean_id(values.get(end)) for values, _ in self._records["demands"] for end in ("source", "target")}
        idle = []
        if len(kept_links) < len(self._links):
            idle = [key for key in absent if key not in used]
        if staying := [self._nodes[key].label for key in absent if key not in idle]:
            self._notes.append(f"Marked as not in service, and counted all the same: {listed(staying)}.")
        if idle:
            dropped = [self._nodes.pop(key) for key in idle]
            names = listed(row.label for row in dropped)
            self._notes.append(f"Left out {counted(len(idle), 'node')} not in service: {names}.")

    def _make_nodes(self, ids: Mapping[str, str]) -> dict[str, Node]:
        """Return the nodes by id. The risk groups that their rows name join that table."""
        for key, row in self._nodes.items():
            if "risk_groups" in row.values:
                name = ids[key] if self._by_label else key
                self._records["risk_groups"] += group_records(row.values, {"nodes": [name]}, row.place)
        return make_nodes(self._nodes, ids, self._positions, self._notes)

    def _make_links(self, rows: list[LinkRow], ids: Mapping[str, str], nodes: Mapping[str, Node]) -> list[Link]:
        """Return the links, without self-loops. The risk groups that their rows name join that table."""
        ends = link_ends(rows, ids)
        if self.both_directions != "keep":
            self._notes += doubt_repeats(rows, ends)
        names = link_ids(rows, ends, strict=self._strict_ids)
        links = []
        loops = []
        for name, (source, target), (_, _, values, place) in zip(names, ends, rows, strict=True):
            if source == target:
                loops.append(quoted(source))
                continue
            if "risk_groups" in values:
                self._records["risk_groups"] += group_records(values, {"links": [name]}, place)
            values["id"] = name
            values["source"] = source
            values["target"] = target
            links.append(make_link(values, nodes, place))
        if loops:
            self._notes.append(f"Dropped {counted(len(loops), 'self-loop')}, at {listed(dict.fromkeys(loops))}.")
        return links


def _rows_in(attribute: Any, kind: str) -> list[dict[str, Any]]:
    """Return the rows of a table that a graph holds as an attribute. Demands may be volumes by source and target."""
    table = json.loads(attribute) if isinstance(attribute, str) else attribute
    if kind == "demands" and isinstance(table, Mapping):
        return [
            {"source": source, "target": target, "volume": volume}
            for source, volumes in table.items()
            for target, volume in volumes.items()
        ]
    return [dict(row.items()) for row in table]
