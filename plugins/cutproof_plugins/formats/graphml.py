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
    graphs = root.named("graph")
    if len(graphs) != 1:
        raise InputError(f"expected one <graph>, found {len(graphs)}", file.name, "Save each graph on its own.")
    (graph,) = graphs
    keys = _Keys(root)
    for hyperedge in graph.descendants("hyperedge"):
        raise InputError("hyperedges are not supported", file.at(hyperedge.line), "Draw it as a node with links.")
    edges = list(graph.descendants("edge"))
    joined = {edge.attributes.get(end) for edge in edges for end in ("source", "target")}
    for node in graph.descendants("node"):
        if node.named("graph") and node.attributes.get("id") not in joined:
            continue  # A yEd group is a box drawn around nodes.
        _add_node(node, keys.values_of(node), builder, file.at(node.line))
    for edge in edges:
        values = {"id": edge.attributes.get("id")} | zoo_link(keys.values_of(edge))
        builder.add_link(edge.attributes.get("source"), edge.attributes.get("target"), values, file.at(edge.line))
    overall = keys.values_of(graph)
    builder.name = str(overall.get("name") or overall.get("label") or "")
    builder.add_graph_attributes(overall, file.at(graph.line))


class _Keys:
    """A file's <key> elements, which give each attribute its name, its type and its default."""

    def __init__(self, root: Element) -> None:
        self._names: dict[str | None, str | None] = {}
        self._numeric: set[str | None] = set()
        self._defaults: dict[str, dict[str, Any]] = {"graph": {}, "node": {}, "edge": {}}
        for key in root.named("key"):
            name = key.attributes.get("attr.name")
            self._names[key.attributes.get("id")] = name
            if key.attributes.get("attr.type") in ("int", "long", "float", "double"):
                self._numeric.add(name)
            default = key.value("default")
            for scope, defaults in self._defaults.items():
                if default and key.attributes.get("for", "all") in (scope, "all"):
                    defaults[name or ""] = default

    def values_of(self, element: Element) -> dict[str, Any]:
        """Return the attributes of a graph, a node or an edge, by name."""
        texts = {}
        for item in element.named("data"):
            key = item.attributes.get("key")
            texts[self._names.get(key) or key] = item.text
        values = dict(self._defaults[element.tag])
        for name, text in texts.items():
            if text:
                values[str(name)] = typed(text) if name in self._numeric else text
        return values


def _add_node(node: Element, values: dict[str, Any], builder: NetworkBuilder, place: str) -> None:
    # yEd keeps a node's label and its box in the drawing. A group's members must not be searched for those.
    drawing = Element("", {}, 0, children=node.named("data"))
    label = values.get("label") or values.get("Label") or drawing.value("NodeLabel")
    id_is_a_number = re.fullmatch(r"n?\d+", node.attributes.get("id", ""))
    if label in (None, "") and id_is_a_number:
        label = values.get("name")
    for box in drawing.descendants("Geometry"):
        values = {axis: box.attributes.get(axis) for axis in "xy"} | values
    builder.add_node(node.attributes.get("id"), values, place, label)


def write(network: Network, lost: Lost) -> dict[str, bytes]:
    root = ElementTree.Element("graphml", xmlns="http://graphml.graphdrawing.org/xmlns")
    graph = ElementTree.Element("graph", edgedefault="undirected")
    keys: dict[tuple[str, str, str], str] = {}

    def fill(element: ElementTree.Element, values: dict[str, Any]) -> None:
        """Give an element its values, and declare a key for each name and type that is new."""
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
        identity = {key: values.pop(key) for key in ("id", "source", "target")}
        fill(ElementTree.SubElement(graph, "edge", identity), values)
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
