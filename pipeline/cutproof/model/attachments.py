"""Demands and risk groups, checked against the nodes and links that they refer to."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from cutproof.errors import InputError, located, quoted, unknown
from cutproof.limits import LIMITS, enforce
from cutproof.model import fields
from cutproof.model.network import Demand, Network, RiskGroup, stated
from cutproof.reading.tables import Record


def resolve(kind: str, name: object, ids: Mapping[str, str]) -> str:
    """The id that a name in a file stands for."""
    if name is None:
        raise InputError(f"a {kind} is missing", fix="Give both a source and a target.")
    key = fields.clean_id(name)
    found = ids.get(key) or ids.get(key.removesuffix(".0"))
    if found is None:
        raise unknown(kind, key, ids)
    return found


def node_ids(network: Network) -> dict[str, str]:
    return {name: name for name in network.node_index}


def with_demands(network: Network, records: Iterable[Record], ids: Mapping[str, str] | None = None) -> Network:
    """The network with these demands in place of its own."""
    ids = ids or node_ids(network)
    demands, loops, place = [], 0, ""
    for record, place in records:
        with located(place):
            values = fields.parse("demands", record)
            source, target = (resolve("node", values.get(end), ids) for end in ("source", "target"))
            if "volume" not in values and "volume" in record:
                raise InputError("the volume is empty", fix="Fill it in, or delete the demand.")
            if source == target:
                loops += 1
            else:
                demands.append(Demand(source, target, values.get("volume", 1.0)))
            enforce(len(demands), LIMITS.demands, "demands")
    if place and not any(demand.volume for demand in demands):
        raise InputError("the demands add up to 0", place, "Give volumes, or set `demands: uniform`.")
    notes = [f"Dropped {loops} demands from a node to itself."] if loops else []
    return replace(network, demands=tuple(demands), warnings=(*network.warnings, *notes))


def with_risk_groups(network: Network, records: Iterable[Record], ids: Mapping[str, str] | None = None) -> Network:
    """The network with these groups added. Records with one id make one group."""
    known = {
        "node": ids or node_ids(network),
        "link": {name: network.links[i].id for name, i in network.link_index.items()},
    }
    groups: dict[str, dict[str, Any]] = {
        group.id: stated(group) | {"links": list(group.links), "nodes": list(group.nodes)}
        for group in network.risk_groups
    }
    for record, place in records:
        with located(place):
            values = fields.parse("risk_groups", record)
            if not (name := fields.clean_id(values.pop("id", ""))):
                raise InputError("a risk group has no id")
            group = groups.setdefault(name, {"id": name, "links": [], "nodes": []})
            for kind, names in known.items():
                members = fields.id_list(values.pop(f"{kind}s", None), names)
                group[f"{kind}s"] += [resolve(kind, member, names) for member in members]
            for key, value in values.items():
                if group.setdefault(key, value) != value:
                    raise InputError(f"risk group {quoted(name)} has two values for {key}", fix="Keep one.")
    unique: list[dict[str, Any]] = [
        group | {key: tuple(dict.fromkeys(group[key])) for key in ("links", "nodes")} for group in groups.values()
    ]
    return replace(network, risk_groups=tuple(RiskGroup(**group) for group in unique))
