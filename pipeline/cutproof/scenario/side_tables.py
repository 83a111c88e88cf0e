"""Tables of nodes and links that add their columns to a network file."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

from cutproof.errors import InputError, listed, located, quoted
from cutproof.model.building.directions import turned
from cutproof.model.building.settings import Changed
from cutproof.model.elements import Attributes
from cutproof.model.network import Network, with_records
from cutproof.model.values import element_values, field_values
from cutproof.model.values.element_values import Record
from cutproof.model.values.field_values import clean_id
from cutproof.model.values.fields import squeezed

_OTHER_NAMES = ("hostname", "routerid", "name", "label", "loopback", "deviceid")
"""Attributes that can name a node, squeezed."""
_ADDRESS = re.compile(r"(\d{1,3}(?:\.\d{1,3}){3})(?:/\d{1,2})?")
_KEYS = ("id", "source", "target", "risk_groups", "ends_at")
"""The values that say which element a row is about, or that are no field of it."""


def _aliases(name: str, attributes: Mapping[str, Any]) -> list[str]:
    return [name, *(clean_id(value) for key, value in attributes.items() if squeezed(key) in _OTHER_NAMES)]


def node_finder(network: Network) -> Callable[[str], str | None]:
    """Return a function from a node's id, host name or router id to its id, or to None if that is not clear.

    Case and a host name's domain matter only where they must.
    """
    known: dict[str, set[str]] = defaultdict(set)
    for node in network.nodes:
        for alias in _aliases(node.id, node.attributes):
            known[alias.casefold()].add(node.id)
            if not _ADDRESS.fullmatch(alias):
                known[alias.casefold().partition(".")[0]].add(node.id)

    def find(name: str) -> str | None:
        if name in network.node_index:
            return name
        without_domain = "" if _ADDRESS.fullmatch(name) else name.casefold().partition(".")[0]
        found = known.get(name.casefold()) or known.get(without_domain) or set()
        return next(iter(found)) if len(found) == 1 else None

    return find


def addresses_in(values: Mapping[str, Any]) -> list[str]:
    """Return those of the values that are IPv4 addresses, without their prefix lengths."""
    return [found[1] for value in values.values() if (found := _ADDRESS.fullmatch(str(value).strip()))]


def arcs_by_address(network: Network) -> dict[str, tuple[int, bool]]:
    """Return, for each interface address, its link and whether it is at the target."""
    return {
        str(link.attributes[key]): (i, key == "target_address")
        for i, link in enumerate(network.links)
        for key in ("source_address", "target_address")
        if key in link.attributes
    }


def with_nodes_table(network: Network, records: Iterable[Record]) -> Network:
    """Return the network with a table's columns on its nodes. Rows match by id, host name or router id.

    The table's own id, if it differs, is kept as the attribute `name`.
    """
    find = node_finder(network)
    nodes = list(network.nodes)
    rows = list(records)
    matched_at: dict[str, str] = {}
    strays = []
    groups = []
    for row, place in rows:
        values = _parsed("nodes", row, place)
        own_id = clean_id(values.get("id", ""))
        attributes = values.get("attributes", {})
        matches = (find(alias) for alias in _aliases(own_id, attributes))
        name = next(filter(None, matches), None)
        if not name:
            strays.append(f"{own_id} ({place})")
            continue
        if matched_at.setdefault(name, place) != place:
            cause = f"node {quoted(name)} has a row at {matched_at[name]} already"
            raise InputError(cause, place, "Delete one of them.")
        if own_id != name:
            values["attributes"] = {"name": own_id} | attributes
        position = network.node_index[name]
        nodes[position] = _with_values(nodes[position], values)
        groups += _group_records(values, {"nodes": [name]}, place)
    warnings = (*network.warnings, *_unmatched("node", strays, len(rows)))
    return with_records(replace(network, nodes=tuple(nodes), warnings=warnings), "risk_groups", groups)


def with_links_table(network: Network, records: Iterable[Record]) -> Network:
    """Return the network with a table's columns on its links."""
    matcher = _LinkMatcher(network)
    links = list(network.links)
    rows = list(records)
    strays = []
    groups = []
    for row, place in rows:
        values = _parsed("links", row, place)
        named = {key: clean_id(values.get(key, "")) for key in ("id", "source", "target")}
        positions = matcher.match(named, values.get("attributes", {}))
        if not positions:
            label = named["id"] or f"{named['source']}–{named['target']}"
            strays.append(f"{label} ({place})")
        for position in positions:
            link = links[position]
            is_written_backward = matcher.find_node(named["source"]) == link.target
            if is_written_backward:
                links[position] = turned(_with_values(turned(link), values))
            else:
                links[position] = _with_values(link, values)
            groups += _group_records(values, {"links": [link.id]}, place)
    warnings = (*network.warnings, *_unmatched("link", strays, len(rows)))
    return with_records(replace(network, links=tuple(links), warnings=warnings), "risk_groups", groups)


class _LinkMatcher:
    """Finds the links that each row is about: by id, by an interface address in any column, or by their ends."""

    def __init__(self, network: Network) -> None:
        self.find_node = node_finder(network)
        self._by_id = network.link_index
        self._by_address = arcs_by_address(network)
        self._between: dict[frozenset[str | None], list[int]] = defaultdict(list)
        for position, link in enumerate(network.links):
            self._between[frozenset((link.source, link.target))].append(position)
        self._rows_seen = Counter[frozenset[str | None]]()

    def match(self, named: Mapping[str, str], attributes: Mapping[str, Any]) -> list[int]:
        """Return the positions of the next row's links. `named` has its id, source and target."""
        ends = frozenset((self.find_node(named["source"]), self.find_node(named["target"])))
        position = self._by_id.get(named["id"])
        # An id counts unless the row's ends are known, and are those of another link.
        if position is not None and (None in ends or position in self._between[ends]):
            return [position]
        for address in addresses_in({**named, **attributes}):
            if address in self._by_address:
                position, _ = self._by_address[address]
                return [position]
        # One row serves all parallel links, and each further row for the same ends starts at the next of them.
        first = self._rows_seen[ends]
        self._rows_seen[ends] += 1
        return self._between[ends][first:]


def _parsed(kind: str, row: Mapping[str, Any], place: str) -> dict[str, Any]:
    with located(place):
        return dict(element_values.parse(kind, row))


def _with_values(element: Changed, values: Mapping[str, Any]) -> Changed:
    """Return the element with a row's values. A capacity or weight holds both ways, unless the row says otherwise."""
    own = {key: value for key, value in values.items() if key not in (*_KEYS, "attributes")}
    for key in own.keys() & {"capacity", "weight"}:
        own.setdefault(f"reverse_{key}", None)
    return replace(element, **own, attributes=Attributes({**element.attributes, **values.get("attributes", {})}))


def _unmatched(kind: str, strays: list[str], total: int) -> list[str]:
    """Return a warning of the rows that match nothing. If all are such, the table is the wrong one."""
    if not strays:
        return []
    if len(strays) == total:
        cause = f"no row of the {kind}s table matches a {kind}: {listed(strays, 3)}"
        raise InputError(cause, fix="Name them as the network file does.")
    return [f"These rows of the {kind}s table match no {kind}, and are left out: {listed(strays, 20)}."]


def _group_records(values: Mapping[str, Any], members: dict[str, list[str]], place: str) -> list[Record]:
    """Return a record of the risk groups table for each group that a row names."""
    return [({"id": group, **members}, place) for group in field_values.id_list(values.get("risk_groups"), {})]
