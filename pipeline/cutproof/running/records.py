"""A network, and a design's changes to it, as the result records them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from cutproof.model.changes import link_price, path_length
from cutproof.model.elements import Link, stated
from cutproof.model.features import FEATURES
from cutproof.model.network import Network
from cutproof.model.values.fields import FIELDS
from cutproof.plugin.design import Design
from cutproof.plugin.metric import Units
from cutproof.presentation.text import columns_of
from cutproof.presentation.units import unit_for
from cutproof.running.recheck import Applied

_LINK_FIELDS = [name for name, field in FIELDS["links"].items() if field.recorded]
_NODE_FIELDS = [name for name, field in FIELDS["nodes"].items() if field.recorded]
_ROUTE_DETAIL = 20_000
"""A recorded route strays from the drawn one by at most this fraction of the map's width."""


def topology(network: Network) -> dict[str, Any]:
    """What the report needs to draw the network and to route its traffic."""
    geometry = network.geometry
    placed = set(geometry.placed)
    recorded = {
        "geographic": geometry.geographic,
        "nodes": [
            {"id": node.id, "position": None if np.isnan(at).any() else at.tolist(), "placed": node.id in placed}
            | {
                name: value
                for name in _NODE_FIELDS
                if (value := getattr(node, name)) is not None and value is not False
            }
            | ({"pseudonode": True} if network.weights.pseudonodes[i] else {})
            | ({"loopback": network.areas.loopbacks[i]} if network.areas else {})
            for i, (node, at) in enumerate(zip(network.nodes, geometry.positions, strict=True))
        ],
        "links": _drawn_links(network, network.links),
        "routable": network.weights.routable,
    }
    for name, rows in network.tables.items():
        recorded[name] = [stated(row) for row in rows]
    for feature in FEATURES:
        recorded |= feature.recorded(network)
    if network.fibre:
        recorded["fibre"] = _fibre(network, network.fibre)
    return recorded


def _fibre(network: Network, fibre: Network) -> dict[str, Any]:
    """The map's own topology, and each router's site."""
    drawn = topology(fibre)
    return {"nodes": drawn["nodes"], "links": drawn["links"], "sites": [node.fibre_site for node in network.nodes]}


def _routing_weights(network: Network) -> dict[str, list[float]]:
    pairs = (network.weights.pairs + network.weights.shift).tolist()
    return {link.id: pair for link, pair in zip(network.links, pairs, strict=True)}


def _drawn_links(network: Network, links: Sequence[Link]) -> list[dict[str, Any]]:
    rows: list[dict[str, Any]] = [
        {"id": link.id, "source": link.source, "target": link.target}
        | {name: value for name in _LINK_FIELDS if (value := getattr(link, name)) is not None}
        for link in links
    ]
    weights = _routing_weights(network)
    for row in rows:
        row |= {"routing_weights": weights[row["id"]]} if weights[row["id"]] != [1, 1] else {}
        if network.areas:
            at = network.link_index[row["id"]]
            row["areas"] = network.areas.links[at]
            row |= (
                {"level1_weights": network.weights.level1[at] + network.weights.shift[at]}
                if len(row["areas"]) > 1
                else {}
            )
    if any(link.route for link in links):
        import shapely

        points = np.concatenate([link.route for link in links if link.route])
        tolerance = float(np.ptp(points, axis=0).max()) / _ROUTE_DETAIL
        for row, link in zip(rows, links, strict=True):
            if link.route:
                row["route"] = shapely.get_coordinates(shapely.LineString(link.route).simplify(tolerance)).round(6)
    return rows


def change_records(before: Network, outcome: Applied, design: Design) -> dict[str, Any]:
    changes, network = outcome.changes, outcome.network
    first = len(network.links) - len(changes.add)
    keys = [*outcome.chosen, *[None] * len(changes.add)]

    def why(key: Any) -> dict[str, Any]:
        return {"needed_for": design.reasons.get(key), **design.causes.get(key, {})}

    added = [
        {key: value for key, value in stated(link).items() if key != "added"}
        | {"cost": link_price(network, first + i), **why(keys[i])}
        for i, link in enumerate(network.links[first:])
    ]
    for row, link in zip(added, changes.add, strict=True):
        if link.id in changes.add_years:
            row["year"] = changes.add_years[link.id]
    upgrades = [
        {"link": link.id, "source": link.source, "target": link.target, "capacity": upgrade.module.capacity}
        | {"count": int(upgrade.count), "cost": upgrade.price(network), **why(link.id)}
        | ({"year": upgrade.year} if upgrade.year else {})
        for upgrade in changes.upgrades
        for link in [network.links[network.link_index[upgrade.link]]]
    ]
    old = {link.id: link for link in before.links}
    was, now = _routing_weights(before), _routing_weights(network)
    changed = [link for link in network.links if link != old.get(link.id) or was[link.id] != now[link.id]]
    members = {(group.id, name) for group in before.risk_groups for name in group.links}
    return {
        "added": added,
        "upgrades": upgrades,
        "removed": [name for name in old if name not in network.link_index],
        "removed_nodes": list(changes.remove_nodes),
        "kept": list(changes.keep_links),
        "set": [{"link": name, **values} for name, values in changes.set_links.items()],
        "fibre_paths": [
            {"link": name, "spans": spans, "cost": path_length(network, name)}
            | {"moved": name in old and tuple(spans) != before.fibre_paths[before.link_index[name]]}
            for name, spans in changes.fibre_paths.items()
        ],
        "growth": changes.growth,
        "discount_rate": changes.discount_rate,
        "topology": {
            "links": _drawn_links(network, changed),
            "risk_groups": [
                {"id": group.id, "links": joined}
                for group in network.risk_groups
                if (joined := [name for name in group.links if (group.id, name) not in members])
            ],
            "left_groups": sorted(
                members - {(group.id, name) for group in network.risk_groups for name in group.links}
            ),
        },
    }


def unit_records(step: Mapping[str, Any], units: Units, network: Network, money: str = "") -> dict[str, Any]:
    """Those of the step's values and columns. Uniform demand has no rate, and a plane's distances are not in km."""
    rows = (row for table in step["tables"].values() for row in table if isinstance(row, Mapping))
    keys = dict.fromkeys([*step["values"], *columns_of(rows)])
    known = {
        "rate": bool(network.demands) or any(link.capacity for link in network.links),
        "length": network.geometry.geographic or any(link.length is not None for link in network.links),
    }
    return {
        key: asdict(unit if known.get(unit.kind, True) else replace(unit, kind="number"))
        | {"symbol": money * (unit.kind == "money")}
        for key in keys
        if (unit := unit_for(str(key), units))
    }
