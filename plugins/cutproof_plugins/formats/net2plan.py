"""Net2Plan's .n2p files: the default layer with its demands and risk groups, and the layer that carries its links."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Collection
from typing import Any

from cutproof import Demand, Format, InputError, InputFile, Network, NetworkBuilder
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
    """Return the first of these attributes that an element has. Early versions of the format have other names."""
    return next((element.attributes[name] for name in names if name in element.attributes), None)


def _positive(value: str | None, unit: str = "") -> str | None:
    """Return a figure with its unit, or None for 0, which Net2Plan writes for what it does not state."""
    return None if value is None or re.fullmatch(r"0*\.?0*", value) else f"{value} {unit}".strip()


def _unit(layer: Element, name: str) -> str:
    """Return the unit that a layer names under this attribute, if it is a rate."""
    unit = layer.attributes.get(name, "")
    return unit if re.fullmatch(r"[kKMGT]?(bps|b/s|bit/s)", unit) else ""


def _counts_channels(layer: Element) -> bool:
    """Return whether capacities are in a unit that the traffic is not, such as an optical layer's frequency slots."""
    own = layer.attributes.get("linkCapacityUnitsName", "")
    traffic = layer.attributes.get("demandTrafficUnitsName", "")
    optical = re.search(r"(?i)slot|wavel|channel|lambda", own)
    return bool(own and not _unit(layer, "linkCapacityUnitsName") and (optical or traffic not in ("", own)))


def _capacity(link: Element, layer: Element) -> dict[str, Any]:
    value = _first(link, "capacity", "linkCapacityInErlangs")
    if re.fullmatch(r"(?i)infinity|[\d.]+e\+?3\d\d", value or ""):  # Java's largest number stands for no limit.
        return {}
    if _counts_channels(layer):
        return {"channels": value}
    return {"capacity": _positive(value, _unit(layer, "linkCapacityUnitsName"))}


def _extras(element: Element) -> dict[str, Any]:
    values = {
        item.attributes.get("key", ""): typed(item.attributes.get("value", "")) for item in element.named("attribute")
    }
    return {"attributes": values, "status": "down" if element.attributes.get("isUp") == "false" else None}


def _arcs(file: InputFile, layer: Element, nodes_down: set[str]) -> tuple[list[Arc], dict[str, str]]:
    """Return the layer's one-way links, and the id that each of the file's ids became."""
    links = layer.named("link")
    uses = Counter(link.attributes.get("name") for link in links)
    arcs = []
    ids = {}
    for i, link in enumerate(links):
        key = link.attributes.get("id", str(i))
        name = link.attributes.get("name")
        twin = link.attributes.get("bidirectionalPairId", "-1")
        ids[key] = name if name and uses[name] == 1 else f"L{key}"
        length = _positive(_first(link, "lengthInKm", "linkLengthInKm"))
        source, target = (link.attributes.get(end, "") for end in ("originNodeId", "destinationNodeId"))
        values = {"id": ids[key], "length": length} | _capacity(link, layer) | _extras(link)
        if source in nodes_down or target in nodes_down:
            values["status"] = "down"
        likeness = typed(length or "0")
        circuit = None if twin == "-1" else frozenset((key, twin))
        arcs.append(
            Arc(source, target, values, file.at(link.line), circuit, 0 if isinstance(likeness, str) else likeness)
        )
    return arcs, ids


def _members(group: Element, kind: str) -> list[str]:
    """Return the ids of a risk group's links or nodes, which are in an attribute or in child elements."""
    listed = re.findall(r"\d+", group.attributes.get(f"{kind}s", ""))
    return listed + [_first(member, "id", f"{kind}Id") or "" for member in group.named(kind)]


def _default_layer(root: Element) -> Element:
    """Return the layer to read: the file's default, or the one above if the default carries that."""
    layers = root.named("layer") or root.named("physicalTopology") or [root]
    default = next((found for found in layers if found.attributes.get("isDefaultLayer") == "true"), layers[0])
    for upper in layers:
        lower, _ = _carrier(root, upper)
        if lower is default:
            return upper
    return default


def _carrier(root: Element, layer: Element) -> tuple[Element | None, dict[str, list[str]]]:
    """Return the layer whose demands are coupled to this one's links, and each such link's route, by the file's ids."""
    own = {link.attributes.get("id") for link in layer.named("link")}
    couplings = (found.attributes for found in root.named("layerCouplingDemand"))
    coupled = {
        one.get("lowerLayerDemandId"): one["upperLayerLinkId"]
        for one in couplings
        if one.get("upperLayerLinkId") in own
    }
    for lower in root.named("layer"):
        if lower is layer or not any(demand.attributes.get("id") in coupled for demand in lower.named("demand")):
            continue
        routes = [route.attributes for route in lower.descendants("route")]
        backups = {key for route in routes for key in route.get("backupRoutes", "").split()}
        paths: dict[str, list[str]] = {}
        for route in routes:
            demand = route.get("demandId")
            if demand in coupled and route.get("id") not in backups:
                paths.setdefault(coupled[demand], route.get("currentPath", "").split())
        return lower, paths
    return None, {}


def _add_demands(file: InputFile, root: Element, builder: NetworkBuilder) -> int:
    """Add the demands that have traffic, and return how many the file has in all."""
    layer = _default_layer(root)
    demands = [*layer.named("demand"), *root.descendants("demandEntry")]
    for demand in demands:
        offered = _first(demand, "offeredTraffic", "offeredTrafficInErlangs")
        if volume := _positive(offered, _unit(layer, "demandTrafficUnitsName")):
            source, target = (demand.attributes.get(f"{end}NodeId") for end in ("ingress", "egress"))
            builder.add_demand(source, target, volume, file.at(demand.line))
    return len(demands)


def read_demands(file: InputFile, network: Network) -> tuple[Demand, ...] | None:
    """Return a design's demands, on the nodes of the same names. If it names none of them, they go by their order."""
    if not (_is_design(file) or file.name.lower().endswith(".n2p")):
        return None
    root = parse_xml(file)
    builder = NetworkBuilder()
    own = {
        node.attributes.get("id", str(i)): node.attributes.get("name")
        for i, node in enumerate(root.descendants("node"))
    }
    if network.node_index.keys().isdisjoint(own.values()):
        if own and len(own) != len(network.nodes):
            raise InputError(
                f"its {len(own)} nodes match the network's {len(network.nodes)} neither by name nor in number",
                file.name,
            )
        own = dict(zip(own or map(str, range(len(network.nodes))), network.node_index, strict=True))
        file.warn(f"{file.name} names none of the network's nodes, so they are matched by their order.")
    for key, name in own.items():
        builder.add_node(key, {}, file.name, name)
    _add_demands(file, root, builder)
    return builder.build().demands


def _add_nodes(
    file: InputFile, root: Element, builder: NetworkBuilder, only: Collection[str] | None = None
) -> set[str]:
    """Add the nodes, or `only` some by their ids, and return the ids of all that are down."""
    nodes = next(iter(root.named("physicalTopology")), root).named("node")
    if not nodes:
        raise InputError("there are no <node> elements", file.name)
    points = [(node.attributes.get("xCoord", "0"), node.attributes.get("yCoord", "0")) for node in nodes]
    located = len(set(points)) > 1
    geographic = on_globe(points)
    for i, node in enumerate(nodes):
        values = position(points[i] if located else None, geographic) | _extras(node)
        values["users"] = _positive(node.attributes.get("population"))
        if only is None or node.attributes.get("id") in only:
            builder.add_node(
                node.attributes.get("id", i), values, file.at(node.line), node.attributes.get("name") or None
            )
    return {node.attributes.get("id", str(i)) for i, node in enumerate(nodes) if node.attributes.get("isUp") == "false"}


def _add_groups(
    file: InputFile, root: Element, builder: NetworkBuilder, ids: dict[str, str], wanted: Callable[[Element], bool]
) -> None:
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
        if wanted(group):
            builder.add_graph_attributes({"risk_groups": [record]}, file.at(group.line))


def _on_fibre(file: InputFile, root: Element, layer: Element, builder: NetworkBuilder) -> None:
    """Add both layers. The routers are the nodes that the upper one uses, and a group with no link is the map's."""
    lower, routes = _carrier(root, layer)
    below = NetworkBuilder()
    assert lower
    down = _add_nodes(file, root, below)
    spans, span_ids = _arcs(file, lower, down)
    links, link_ids = _arcs(file, layer, down)
    if root.named("srg"):  # They are all that fails in Net2Plan.
        spans = [span._replace(values=span.values | {"unavailability": 0}) for span in spans]
    add_arcs(file, below, spans, keep_lone=True)
    _add_groups(file, root, below, span_ids, lambda group: link_ids.keys().isdisjoint(_members(group, "link")))
    builder.fibre = below.build()
    for key, link in zip(link_ids, links, strict=True):  # A route also lists resources, such as transponders.
        path = [span_ids[hop] for hop in routes.get(key, ()) if hop in span_ids]
        if path and path[0] in builder.fibre.node_index:  # The span has a site's name.
            path[0] = f"spans:{path[0]}"
        link.values["fibre_path"] = path or None
    ends = {
        demand.attributes.get(f"{end}NodeId", "") for demand in layer.named("demand") for end in ("ingress", "egress")
    }
    _add_nodes(file, root, builder, ends | {end for link in links for end in (link.source, link.target)})
    add_arcs(file, builder, links, keep_lone=True)
    _add_groups(file, root, builder, link_ids, lambda group: not link_ids.keys().isdisjoint(_members(group, "link")))


def read(file: InputFile, builder: NetworkBuilder) -> None:
    """A Net2Plan design."""
    root = parse_xml(file)
    layer = _default_layer(root)
    lower, _ = _carrier(root, layer)
    if lower:
        _on_fibre(file, root, layer, builder)
    else:
        arcs, ids = _arcs(file, layer, _add_nodes(file, root, builder))
        add_arcs(file, builder, arcs, keep_lone=True)
        _add_groups(file, root, builder, ids, lambda _: True)
    if _add_demands(file, root, builder) and not layer.named("link"):
        file.warn(f"{file.name} has no links, only demands. Give it to a network as `demands` or --demands.")
    if layer.named("link") and _counts_channels(layer):
        unit = layer.attributes["linkCapacityUnitsName"]
        file.warn(
            f"{file.name}: the capacities count {unit!r}, which is no rate, so they stay as the attribute `channels`."
        )
    builder.name = root.attributes.get("name", "")
    counts = {what: len(list((layer if lower else root).descendants(tag))) for tag, what in _UNMODELLED.items()}
    further = [
        other.attributes.get("name") or "unnamed"
        for other in root.named("layer")
        if other is not layer and other is not lower
    ]
    left_out(file, {f"further layers ({', '.join(further)})": len(further)} | counts)


_is_design = starts_like(r"<node\b[^>]{0,2000}\bxCoord=")
FORMAT = Format(
    "net2plan", read, extensions=(".n2p",), recognises=_is_design, read_demands=read_demands, replaceable=True
)
