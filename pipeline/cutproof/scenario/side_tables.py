"""Tables of nodes and links that add their columns to a network file."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

from cutproof.errors import InputError, listed, located, quoted
from cutproof.model.building.directions import turned
from cutproof.model.elements import Attributes
from cutproof.model.network import Changed, Network, with_records
from cutproof.model.values import element_values, field_values
from cutproof.model.values.element_values import Record
from cutproof.model.values.field_values import clean_id
from cutproof.model.values.fields import squeezed

_OTHER_NAMES = ("hostname", "routerid", "name", "label", "loopback", "deviceid")
"""Attributes that can name a node, squeezed."""
_ADDRESS = re.compile(r"(\d{1,3}(?:\.\d{1,3}){3})(?:/\d{1,2})?")
_KEYS = ("id", "source", "target", "risk_groups", "ends_at")


def _aliases(name: str, attributes: Mapping[str, Any]) -> list[str]:
    return [name, *(clean_id(value) for key, value in attributes.items() if squeezed(key) in _OTHER_NAMES)]


def node_finder(network: Network) -> Callable[[str], str | None]:
    """From a node's id, host name or router id to its id. Case and a host name's domain matter only where they must."""
    known: dict[str, set[str]] = defaultdict(set)
    for node in network.nodes:
        for alias in _aliases(node.id, node.attributes):
            known[alias.casefold()].add(node.id)
            if not _ADDRESS.fullmatch(alias):
                known[alias.casefold().partition(".")[0]].add(node.id)

    def find(name: str) -> str | None:
        short = "" if _ADDRESS.fullmatch(name) else name.casefold().partition(".")[0]
        found = {name} if name in network.node_index else known.get(name.casefold()) or known.get(short) or set()
        return next(iter(found)) if len(found) == 1 else None

    return find


def addresses_in(values: Mapping[str, Any]) -> list[str]:
    return [found[1] for value in values.values() if (found := _ADDRESS.fullmatch(str(value).strip()))]


def arcs_by_address(network: Network) -> dict[str, tuple[int, bool]]:
    """For each interface address, its link and whether it is at the target."""
    return {
        str(link.attributes[key]): (i, key == "target_address")
        for i, link in enumerate(network.links)
        for key in ("source_address", "target_address")
        if key in link.attributes
    }


def _with_values(element: Changed, values: Mapping[str, Any]) -> Changed:
    own = {key: value for key, value in values.items() if key not in (*_KEYS, "attributes")}
    own = {f"reverse_{key}": None for key in own.keys() & {"capacity", "weight"}} | own
    return replace(element, **own, attributes=Attributes({**element.attributes, **values.get("attributes", {})}))


def _unmatched(kind: str, rows: list[str], total: int) -> list[str]:
    if rows and len(rows) == total:
        raise InputError(
            f"no row of the {kind}s table matches a {kind}: {listed(rows, 3)}",
            fix="Name them as the network file does.",
        )
    return [f"These rows of the {kind}s table match no {kind}, and are left out: {listed(rows, 20)}."] * bool(rows)


def _groups(values: Mapping[str, Any], members: dict[str, list[str]], place: str) -> list[Record]:
    return [({"id": group, **members}, place) for group in field_values.id_list(values.get("risk_groups"), {})]


def with_nodes_table(network: Network, records: Iterable[Record]) -> Network:
    """Rows match by id, host name or router id. The table's own id, if it differs, is kept as the attribute `name`."""
    find, nodes, rows = node_finder(network), list(network.nodes), list(records)
    matched: dict[str, str] = {}
    strays, groups = [], []
    for row, place in rows:
        with located(place):
            values = dict(element_values.parse("nodes", row))
        own, attributes = clean_id(values.get("id", "")), values.get("attributes", {})
        if not (name := next(filter(None, map(find, _aliases(own, attributes))), None)):
            strays.append(f"{own} ({place})")
            continue
        if matched.setdefault(name, place) != place:
            raise InputError(f"node {quoted(name)} has a row at {matched[name]} already", place, "Delete one of them.")
        values["attributes"] = ({"name": own} if own != name else {}) | attributes
        nodes[network.node_index[name]] = _with_values(nodes[network.node_index[name]], values)
        groups += _groups(values, {"nodes": [name]}, place)
    warnings = (*network.warnings, *_unmatched("node", strays, len(rows)))
    return with_records(replace(network, nodes=tuple(nodes), warnings=warnings), "risk_groups", groups)


def with_links_table(network: Network, records: Iterable[Record]) -> Network:
    """Rows match by id, by an interface address in any column, or by their ends. One row serves all parallel links."""
    find, by_address, links, rows = node_finder(network), arcs_by_address(network), list(network.links), list(records)
    between: dict[frozenset[str | None], list[int]] = defaultdict(list)
    for i, link in enumerate(links):
        between[frozenset((link.source, link.target))].append(i)
    taken: dict[frozenset[str | None], int] = Counter()
    strays, groups = [], []
    for row, place in rows:
        with located(place):
            values = dict(element_values.parse("links", row))
        named = {key: clean_id(values.get(key, "")) for key in ("id", "source", "target")}
        ends = frozenset(find(named[key]) for key in ("source", "target"))
        found = [
            by_address[address][0]
            for address in addresses_in(named | values.get("attributes", {}))
            if address in by_address
        ][:1]
        if named["id"] in network.link_index and (None in ends or network.link_index[named["id"]] in between[ends]):
            found = [network.link_index[named["id"]]]
        elif not found:
            # A further row for the same ends is that of the next parallel link.
            found, taken[ends] = between[ends][taken[ends] :], taken[ends] + 1
        if not found:
            strays.append(f"{named['id'] or '–'.join((named['source'], named['target']))} ({place})")
        for i in found:
            backward = find(named["source"]) == links[i].target
            links[i] = turned(_with_values(turned(links[i]), values)) if backward else _with_values(links[i], values)
            groups += _groups(values, {"links": [links[i].id]}, place)
    warnings = (*network.warnings, *_unmatched("link", strays, len(rows)))
    return with_records(replace(network, links=tuple(links), warnings=warnings), "risk_groups", groups)
