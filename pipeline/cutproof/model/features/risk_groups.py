"""Shared-risk groups (SRLGs): links and nodes that fail together."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from cutproof.errors import InputError, located, quoted
from cutproof.model.elements import RiskGroup, stated
from cutproof.model.features.declaration import Feature, NetworkView, Removal, Row, Table, Update
from cutproof.model.features.names import Names, require_distinct, require_known, resolve
from cutproof.model.values import element_values, quantities
from cutproof.model.values.element_values import Record
from cutproof.model.values.field_values import clean_id, id_list
from cutproof.model.values.fields import FAILURE_FIELDS, Field


def _read_area(value: Any) -> str:
    if not re.match(r"(MULTI)?POLYGON", str(value)):
        raise InputError(f"the area {quoted(value)} is not a WKT polygon")
    return str(value)


def _read(records: Iterable[Record], names: Names, existing: Sequence[RiskGroup]) -> Update:
    """Return the existing groups and these. Records with one id make one group."""
    # A group may name a link that was left out, such as a planned one. It is known, and is no member.
    absent = set(names.left_out) - set(names.links)
    link_ids = {**names.links, **{name: name for name in absent}}
    groups: dict[str, Row] = {}
    for old in existing:
        groups[old.id] = stated(old) | {"links": list(old.links), "nodes": list(old.nodes)}
    for record, place in records:
        with located(place):
            values = element_values.parse("risk_groups", record)
            name = clean_id(values.pop("id", ""))
            if not name:
                raise InputError("a risk group has no id")
            group = groups.setdefault(name, {"id": name, "links": [], "nodes": []})
            for member in id_list(values.pop("nodes", None), names.nodes):
                group["nodes"].append(resolve("node", member, names.nodes))
            for member in id_list(values.pop("links", None), link_ids):
                link = resolve("link", member, link_ids)
                if link not in absent:
                    group["links"].append(link)
            for key, value in values.items():
                if group.setdefault(key, value) != value:
                    raise InputError(f"risk group {quoted(name)} has two values for {key}", fix="Keep one.")
    for group in groups.values():
        group["links"] = tuple(dict.fromkeys(group["links"]))
        group["nodes"] = tuple(dict.fromkeys(group["nodes"]))
    return {"risk_groups": tuple(RiskGroup(**group) for group in groups.values())}


def _as_cells(record: Row) -> list[Row]:
    """Return a line for each member, as an id may hold any character that could separate a list."""
    shared = {key: value for key, value in record.items() if key not in ("links", "nodes")}
    lines = [shared | {"link": name} for name in record["links"]]
    lines += [shared | {"node": name} for name in record["nodes"]]
    return lines or [shared]


def _check(network: NetworkView) -> None:
    require_distinct("risk group", [group.id for group in network.risk_groups])
    for group in network.risk_groups:
        require_known("node", group.nodes, network.node_index)
        require_known("link", group.links, network.link_index)


def _without(network: NetworkView, removal: Removal) -> Update:
    """Return every group with the members that stay. An empty one is kept, as a new link may join it."""
    groups = []
    for group in network.risk_groups:
        links = tuple(name for name in group.links if name not in removal.links)
        nodes = tuple(name for name in group.nodes if name not in removal.nodes)
        groups.append(replace(group, links=links, nodes=nodes))
    return {"risk_groups": tuple(groups)}


FEATURE = Feature(
    name="risk_groups",
    table=Table(
        name="risk_groups",
        noun="risk group",
        row=RiskGroup,
        fields={
            "id": Field("riskgroup group groupid srlg srlgid name"),
            "links": Field("link linkid linkids members"),
            "nodes": Field("node nodeid nodeids sites"),
            "shared_length": Field(None, quantities.KILOMETRES),
            "area": Field(None, read=_read_area),
            **FAILURE_FIELDS,
        },
        columns=("id", "link", "node"),
        other_names=("riskgroup", "srlg", "srlgs", "sharedriskgroups"),
        read=_read,
        as_cells=_as_cells,
        later=False,
    ),
    check=_check,
    without=_without,
    recorded=lambda network: {"risk_groups": [stated(group) for group in network.risk_groups]},
    caveat=None,
)
