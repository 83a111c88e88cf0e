"""Net2Plan's .n2p files: the default layer, with its demands and the shared-risk groups."""

from __future__ import annotations

import re
from collections import Counter
from typing import Any

from cutproof import Format, InputError, InputFile, NetworkBuilder
from cutproof_plugins.formats.arcs import Arc, add_arcs
from cutproof_plugins.formats.common import left_out, on_globe, position, starts_like, typed
from cutproof_plugins.formats.xml_tree import Element, parse_xml

_UNMODELLED = {
    "route": "routes",
    "protectionSegment": "protection segments",
    "multicastDemand": "multicast demands",
    "resource": "resources",
}


def _first(element: Element, *names: str) -> str | None:
    """Early versions of the format have other names."""
    return next((element.attributes[name] for name in names if name in element.attributes), None)


def _positive(value: str | None, unit: str = "") -> str | None:
    """Net2Plan writes 0 for what it does not state."""
    return None if value is None or re.fullmatch(r"0*\.?0*", value) else f"{value} {unit}".strip()


def _unit(layer: Element, name: str) -> str:
    unit = layer.attributes.get(name, "")
    return unit if re.fullmatch(r"[kKMGT]bps", unit) else ""


def _extras(element: Element) -> dict[str, Any]:
    values = {
        item.attributes.get("key", ""): typed(item.attributes.get("value", "")) for item in element.named("attribute")
    }
    return {"attributes": values, "status": "down" if element.attributes.get("isUp") == "false" else None}


def _arcs(file: InputFile, layer: Element) -> tuple[list[Arc], dict[str, str]]:
    """The layer's one-way links, and the id that each of the file's ids became."""
    links = layer.named("link")
    uses, arcs, ids = Counter(link.attributes.get("name") for link in links), [], {}
    for i, link in enumerate(links):
        key, name, twin = (
            link.attributes.get("id", str(i)),
            link.attributes.get("name"),
            link.attributes.get("bidirectionalPairId", "-1"),
        )
        ids[key] = name if name and uses[name] == 1 else f"L{key}"
        capacity = _positive(_first(link, "capacity", "linkCapacityInErlangs"), _unit(layer, "linkCapacityUnitsName"))
        length = _positive(_first(link, "lengthInKm", "linkLengthInKm"))
        source, target = (link.attributes.get(end, "") for end in ("originNodeId", "destinationNodeId"))
        values = {"id": ids[key], "capacity": capacity, "length": length} | _extras(link)
        likeness = typed(length or "0")
        circuit = None if twin == "-1" else frozenset((key, twin))
        arcs.append(
            Arc(source, target, values, file.at(link.line), circuit, 0 if isinstance(likeness, str) else likeness)
        )
    return arcs, ids


def _members(group: Element, kind: str) -> list[str]:
    listed = re.findall(r"\d+", group.attributes.get(f"{kind}s", ""))
    return listed + [_first(member, "id", f"{kind}Id") or "" for member in group.named(kind)]


def read(file: InputFile, builder: NetworkBuilder) -> None:
    """A Net2Plan design."""
    root = parse_xml(file)
    physical = next(iter(root.named("physicalTopology")), root)
    layers = root.named("layer") or [physical]
    layer = next((found for found in layers if found.attributes.get("isDefaultLayer") == "true"), layers[0])
    if not (nodes := physical.named("node")):
        raise InputError("there are no <node> elements", file.name)
    points = [(node.attributes.get("xCoord", "0"), node.attributes.get("yCoord", "0")) for node in nodes]
    located, geographic = len(set(points)) > 1, on_globe(points)
    for i, node in enumerate(nodes):
        values = position(points[i] if located else None, geographic) | {
            "users": _positive(node.attributes.get("population"))
        }
        builder.add_node(
            node.attributes.get("id", i),
            values | _extras(node),
            file.at(node.line),
            node.attributes.get("name") or None,
        )
    arcs, ids = _arcs(file, layer)
    add_arcs(file, builder, arcs, keep_lone=True)
    for demand in [*layer.named("demand"), *root.descendants("demandEntry")]:
        if volume := _positive(
            _first(demand, "offeredTraffic", "offeredTrafficInErlangs"), _unit(layer, "demandTrafficUnitsName")
        ):
            builder.add_demand(
                demand.attributes.get("ingressNodeId"),
                demand.attributes.get("egressNodeId"),
                volume,
                file.at(demand.line),
            )
    groups = list(root.descendants("srg"))
    uses = Counter(group.attributes.get("name") for group in groups)
    for i, group in enumerate(groups):
        name = group.attributes.get("name")
        record = {
            "id": name if name and uses[name] == 1 else f"SRG {group.attributes.get('id', i)}",
            "links": [ids[key] for key in _members(group, "link") if key in ids],
            "nodes": _members(group, "node"),
        }
        if between := _positive(_first(group, "meanTimeToFailInHours", "mttf")):
            record |= {"mtbf_hours": between, "mttr_hours": _first(group, "meanTimeToRepairInHours", "mttr") or "0"}
        builder.add_graph_attributes({"risk_groups": [record]}, file.at(group.line))
    builder.name = root.attributes.get("name", "")
    counts = {what: len(list(root.descendants(tag))) for tag, what in _UNMODELLED.items()}
    further = ", ".join(other.attributes.get("name") or "unnamed" for other in layers if other is not layer)
    left_out(file, {f"further layers ({further})": len(layers) - 1} | counts)


FORMAT = Format(
    "net2plan", read, extensions=(".n2p",), recognises=starts_like(r"<node\b[^>]{0,2000}\bxCoord="), replaceable=True
)
