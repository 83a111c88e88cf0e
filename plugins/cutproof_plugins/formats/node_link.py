"""Node-link JSON, as NetworkX and D3 write it."""

from __future__ import annotations

from typing import Any

from cutproof import Format, InputError, InputFile, Network, NetworkBuilder, flattened
from cutproof_plugins.formats.common import (
    Lost,
    dump_json,
    graph_attributes,
    load_json,
    objects,
    on_globe,
    position,
    starts_like,
)


def _point(node: dict[str, Any]) -> tuple[Any, Any] | None:
    found = node.get("pos")
    return (found[0], found[1]) if isinstance(found, list) and len(found) >= 2 else None


def add_graph(file: InputFile, data: dict[str, Any], builder: NetworkBuilder, geographic: bool) -> None:
    """Add the nodes, the links and the attributes of a node-link graph. `geographic` says what a `pos` is."""
    sizes = {key: len(found) for key in ("nodes", "edges", "links") if isinstance(found := data.get(key), list)}
    builder.expect(nodes=sizes.get("nodes", 0), links=sizes.get("edges", sizes.get("links", 0)))
    for i, (node, place) in enumerate(objects(data, "nodes", file)):
        key = node.get("id", i)
        label = (node.get("name") or node.get("label")) if isinstance(key, int) else None
        builder.add_node(key, position(_point(node), geographic) | node, place, label)
    names = {node["name"]: i for i, (node, _) in enumerate(objects(data, "nodes", file)) if _by_name(node)}
    for link, place in objects(data, "edges" if "edges" in data else "links", file):
        ends = [link.get("source", link.get("from")), link.get("target", link.get("to"))]
        source, target = (names.get(end, end) if isinstance(end, str) else end for end in ends)
        link.pop("key", None)
        builder.add_link(source, target, link, place)
    overall = data.get("graph")
    if isinstance(overall, dict):
        builder.name = str(overall.get("name") or "")
        builder.add_graph_attributes(overall, f"{file.name}, graph")


def _by_name(node: dict[str, Any]) -> bool:
    """Return whether links may call a node by its name. D3 files leave ids out, and use positions or names."""
    return "id" not in node and isinstance(node.get("name"), str)


def read(file: InputFile, builder: NetworkBuilder) -> None:
    """Node-link JSON, from NetworkX or D3, or a bare array of links."""
    data = load_json(file, array_as="links")
    if "edges" not in data and "links" not in data:
        raise InputError("there is no list of `edges` or `links`", file.name, "Is this a network file?")
    points = [point for node, _ in objects(data, "nodes", file) if (point := _point(node))]
    # NetworkX's layouts fill a unit square, which is no place on the globe.
    geographic = bool(points) and on_globe(points) and max(abs(float(v)) for p in points for v in p) > 1
    if points:
        file.warn(f"{file.name}: `pos` was read as {'longitude and latitude' if geographic else 'x and y'}.")
    add_graph(file, data, builder, geographic)


def write(network: Network, lost: Lost) -> dict[str, bytes]:
    return dump_json(
        {
            "directed": False,
            "multigraph": True,
            "graph": {"name": network.name, **graph_attributes(network)},
            "nodes": [flattened(node) for node in network.nodes],
            "edges": [flattened(link) | {"key": link.id} for link in network.links],
        }
    )


_is_object = starts_like(r"\A\s*(\[\s*)?\{")
FORMAT = Format(
    "json",
    read,
    extensions=(".json",),
    recognises=lambda file: _is_object(file) and '"FeatureCollection"' not in file.text,
    write=write,
    holds_matrices=True,
    holds_tables=True,
)
