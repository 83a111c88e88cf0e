"""NetJSON's NetworkGraph, as mesh networks publish it. A link's `cost` is its routing metric."""

import re
from typing import Any

from cutproof import Format, InputFile, NetworkBuilder
from cutproof_plugins.formats.common import is_json_object, left_out, load_json, objects, scalars


def _values(item: dict[str, Any]) -> dict[str, Any]:
    """Return a node's or a link's values, with those of its `properties` and its `location`."""
    properties = item["properties"] if isinstance(item.get("properties"), dict) else {}
    location = item.get("location") or properties.get("location")
    own = scalars(properties) | scalars(item) | (scalars(location) if isinstance(location, dict) else {})
    return {"weight" if key == "cost" else key: value for key, value in own.items()}


def read(file: InputFile, builder: NetworkBuilder) -> None:
    """A NetJSON NetworkGraph, or the first of those in a NetworkCollection."""
    data = load_json(file)
    members = [item for item, _ in objects(data, "collection", file)]
    graph, *further = [item for item in members if "networkgraph" in str(item.get("type")).lower()] or [data]
    for node, place in objects(graph, "nodes", file):
        builder.add_node(node.get("id"), _values(node), place)
    for link, place in objects(graph, "links", file):
        builder.add_link(link.get("source"), link.get("target"), _values(link), place)
    if builder.both_directions == "auto":  # Routing daemons list some links from both ends, and others from one.
        builder.both_directions = "merge"
    builder.name = str(graph.get("label") or "")
    left_out(file, {"further graphs": len(further)})


_SIGN = re.compile(r'(?i)"type"\s*:\s*"\s*NetworkGraph')
FORMAT = Format(
    "netjson", read, recognises=lambda file: is_json_object(file) and bool(_SIGN.search(file.text)), replaceable=True
)
