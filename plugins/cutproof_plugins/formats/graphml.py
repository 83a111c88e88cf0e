"""GraphML, as written by NetworkX, the Topology Zoo, Gephi and yEd."""

from __future__ import annotations

import json
import re
from typing import Any
from xml.etree import ElementTree

from cutproof import Format, InputError, InputFile, Network, NetworkBuilder, flattened
from cutproof_plugins.formats.common import Lost, graph_attributes, starts_like, typed, zoo_link
from cutproof_plugins.formats.xml_tree import Element, parse_xml, xml_bytes

_TYPES = {bool: "boolean", int: "long", float: "double", str: "string"}


def read(file: InputFile, builder: NetworkBuilder) -> None:
    """GraphML, including yEd's and Gephi's."""
    builder.expect(nodes=file.text.count("<node "), links=file.text.count("<edge "))
    root = parse_xml(file)
    if len(graphs := root.named("graph")) != 1:
        raise InputError(f"expected one <graph>, found {len(graphs)}", file.name, "Save each graph on its own.")
    graph = graphs[0]
    names = {key.attributes.get("id"): key.attributes.get("attr.name") for key in root.named("key")}
    numeric = {
        key.attributes.get("attr.name")
        for key in root.named("key")
        if key.attributes.get("attr.type") in ("int", "long", "float", "double")
    }
    defaults: dict[str, dict[str, Any]] = {"graph": {}, "node": {}, "edge": {}}
    for key in root.named("key"):
        for scope, values in defaults.items():
            if key.attributes.get("for", "all") in (scope, "all") and (default := key.value("default")):
                values[key.attributes.get("attr.name", "")] = default

    def attributes(element: Element) -> dict[str, Any]:
        data = {names.get(key := item.attributes.get("key")) or key: item.text for item in element.named("data")}
        return defaults[element.tag] | {
            str(name): typed(text) if name in numeric else text for name, text in data.items() if text
        }

    for hyperedge in graph.descendants("hyperedge"):
        raise InputError("hyperedges are not supported", file.at(hyperedge.line), "Draw it as a node with links.")
    edges = list(graph.descendants("edge"))
    joined = {edge.attributes.get(end) for edge in edges for end in ("source", "target")}
    for node in graph.descendants("node"):
        if node.named("graph") and node.attributes.get("id") not in joined:
            continue  # A yEd group is a box drawn around nodes.
        values = attributes(node)
        drawn = Element("", {}, 0, children=node.named("data"))
        label = values.get("label") or values.get("Label") or drawn.value("NodeLabel")
        if label in (None, "") and re.fullmatch(r"n?\d+", node.attributes.get("id", "")):
            label = values.get("name")
        for box in drawn.descendants("Geometry"):
            values = {axis: box.attributes.get(axis) for axis in "xy"} | values
        builder.add_node(node.attributes.get("id"), values, file.at(node.line), label)
    for edge in edges:
        values = {"id": edge.attributes.get("id")} | zoo_link(attributes(edge))
        builder.add_link(edge.attributes.get("source"), edge.attributes.get("target"), values, file.at(edge.line))
    overall = attributes(graph)
    builder.name = str(overall.get("name") or overall.get("label") or "")
    builder.add_graph_attributes(overall, file.at(graph.line))


def write(network: Network, lost: Lost) -> dict[str, bytes]:
    root = ElementTree.Element("graphml", xmlns="http://graphml.graphdrawing.org/xmlns")
    graph = ElementTree.Element("graph", edgedefault="undirected")
    keys: dict[tuple[str, str, str], str] = {}

    def fill(element: ElementTree.Element, values: dict[str, Any]) -> None:
        for name, value in values.items():
            kind = _TYPES.get(type(value), "double")
            if (element.tag, name, kind) not in keys:
                key = keys[element.tag, name, kind] = f"d{len(keys)}"
                ElementTree.SubElement(
                    root, "key", {"id": key, "for": element.tag, "attr.name": name, "attr.type": kind}
                )
            text = str(value).lower() if isinstance(value, bool) else str(value)
            ElementTree.SubElement(element, "data", key=keys[element.tag, name, kind]).text = text

    fill(graph, {"name": network.name} | {kind: json.dumps(rows) for kind, rows in graph_attributes(network).items()})
    for node in network.nodes:
        values = flattened(node)
        fill(ElementTree.SubElement(graph, "node", id=values.pop("id")), values)
    for link in network.links:
        values = flattened(link)
        fill(
            ElementTree.SubElement(graph, "edge", {key: values.pop(key) for key in ("id", "source", "target")}), values
        )
    root.append(graph)
    return {"": xml_bytes(root, lost)}


FORMAT = Format(
    "graphml",
    read,
    extensions=(".graphml",),
    recognises=starts_like(r"<graphml\b"),
    write=write,
    holds_matrices=True,
    holds_tables=True,
)
