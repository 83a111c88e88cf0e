"""A design's changes to a network, and the units of a step's figures, as the result records them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

from cutproof.model.changes import link_price, path_length
from cutproof.model.elements import stated
from cutproof.model.network import Network
from cutproof.plugin.design import Design
from cutproof.plugin.metric import Units
from cutproof.presentation.text import columns_of
from cutproof.presentation.units import unit_for
from cutproof.running.recheck import Applied
from cutproof.running.topology import Row, link_rows, routing_weights


def change_records(before: Network, outcome: Applied, design: Design) -> Row:
    """Return the entries of a design's record that say what it changes."""
    changes = outcome.changes
    after = outcome.network
    return {
        "added": _added_rows(outcome, design),
        "upgrades": _upgrade_rows(outcome, design),
        "removed": [link.id for link in before.links if link.id not in after.link_index],
        "removed_nodes": list(changes.remove_nodes),
        "kept": list(changes.keep_links),
        "set": [{"link": name, **values} for name, values in changes.set_links.items()],
        "fibre_paths": _fibre_path_rows(before, outcome),
        "growth": changes.growth,
        "discount_rate": changes.discount_rate,
        "topology": _changed_topology(before, after),
    }


def _reasons(design: Design, key: Any) -> Row:
    """Return why something is bought. The key is a candidate's number, or the id of a link that is upgraded."""
    return {"needed_for": design.reasons.get(key), **design.causes.get(key, {})}


def _added_rows(outcome: Applied, design: Design) -> list[Row]:
    changes = outcome.changes
    network = outcome.network
    first_added = len(network.links) - len(changes.add)
    rows = []
    for i, as_proposed in enumerate(changes.add):
        # The network's link may have been given another id, and the length of its fibre path.
        row = stated(network.links[first_added + i])
        del row["added"]
        row["cost"] = link_price(network, first_added + i)
        # The chosen candidates come first, and then the links that the method made up itself.
        candidate = outcome.chosen[i] if i < len(outcome.chosen) else None
        row |= _reasons(design, candidate)
        if as_proposed.id in changes.add_years:
            row["year"] = changes.add_years[as_proposed.id]
        rows.append(row)
    return rows


def _upgrade_rows(outcome: Applied, design: Design) -> list[Row]:
    network = outcome.network
    rows = []
    for upgrade in outcome.changes.upgrades:
        link = network.links[network.link_index[upgrade.link]]
        row = {
            "link": link.id,
            "source": link.source,
            "target": link.target,
            "capacity": upgrade.module.capacity,
            "count": int(upgrade.count),
            "cost": upgrade.price(network),
            **_reasons(design, link.id),
        }
        if upgrade.year:
            row["year"] = upgrade.year
        rows.append(row)
    return rows


def _fibre_path_rows(before: Network, outcome: Applied) -> list[Row]:
    old_ids = {link.id for link in before.links}
    rows = []
    for name, spans in outcome.changes.fibre_paths.items():
        moved = name in old_ids and tuple(spans) != before.fibre_paths[before.link_index[name]]
        rows.append({"link": name, "spans": spans, "cost": path_length(outcome.network, name), "moved": moved})
    return rows


def _changed_topology(before: Network, after: Network) -> Row:
    """Return the links that are new or altered, and the risk groups that links have joined or left."""
    old_links = {link.id: link for link in before.links}
    old_weights = routing_weights(before)
    new_weights = routing_weights(after)
    # A link that states no weight follows the others', so its routing weight can change by itself.
    changed = [
        link for link in after.links if link != old_links.get(link.id) or old_weights[link.id] != new_weights[link.id]
    ]
    old_members = _memberships(before)
    joined = []
    for group in after.risk_groups:
        if newcomers := [name for name in group.links if (group.id, name) not in old_members]:
            joined.append({"id": group.id, "links": newcomers})
    return {
        "links": link_rows(after, changed),
        "risk_groups": joined,
        "left_groups": sorted(old_members - _memberships(after)),
    }


def _memberships(network: Network) -> set[tuple[str, str]]:
    """Return each pair of a risk group and one of its links."""
    return {(group.id, name) for group in network.risk_groups for name in group.links}


def unit_records(step: Mapping[str, Any], units: Units, network: Network, money: str = "") -> Row:
    """Return the unit of each of a step's values and columns that has one. `money` is the symbol of its costs."""
    rows = (row for table in step["tables"].values() for row in table if isinstance(row, Mapping))
    keys = dict.fromkeys([*step["values"], *columns_of(rows)])
    plain_kinds = _kinds_without_a_unit(network)
    records = {}
    for key in keys:
        unit = unit_for(str(key), units)
        if not unit:
            continue
        symbol = money if unit.kind == "money" else ""
        if unit.kind in plain_kinds:
            unit = replace(unit, kind="number")
        records[key] = asdict(unit) | {"symbol": symbol}
    return records


def _kinds_without_a_unit(network: Network) -> set[str]:
    """Return the kinds of figure that are plain numbers here. Uniform demand has no rate, and a plane has no km."""
    kinds = set()
    if not network.demands and not any(link.capacity for link in network.links):
        kinds.add("rate")
    if not network.geometry.geographic and all(link.length is None for link in network.links):
        kinds.add("length")
    return kinds
