"""NetJSON's NetworkGraph, as mesh networks publish it. A link's `cost` is its routing metric."""

import re
from typing import Any

from cutproof import Format, InputFile, NetworkBuilder
from cutproof_plugins.formats.common import left_out, load_json, objects, scalars, starts_like


def _values(item: dict[str, Any]) -> dict[str, Any]:
    properties = item["properties"] if isinstance(item.get("properties"), dict) else {}
    location = item.get("location") or properties.get("location")
    own = scalars(properties) | scalars(item) | (scalars(location) if isinstance(location, dict) else {})
    return {"weight" if key == "cost" else key: value for key, value in own.items()}


def read(file: InputFile, builder: NetworkBuilder) -> None:
    """A NetJSON NetworkGraph, or the first of those in a NetworkCollection."""
    data = load_json(file)
    graphs = [
        item for item, _ in objects(data, "collection", file) if "networkgraph" in str(item.get("type")).lower()
    ] or [data]
    for node, place in objects(graphs[0], "nodes", file):
        builder.add_node(node.get("id"), _values(node), place)
    for link, place in objects(graphs[0], "links", file):
        builder.add_link(link.get("source"), link.get("target"), _values(link), place)
    if builder.both_directions == "auto":  # Routing daemons list some links from both ends, and others from one.
        builder.both_directions = "merge"
    builder.name = str(graphs[0].get("label") or "")
    left_out(file, {"further graphs": len(graphs) - 1})


_is_object = starts_like(r"\A\s*\{")
_SIGN = re.compile(r'(?i)"type"\s*:\s*"\s*NetworkGraph')
FORMAT = Format(
    "netjson", read, recognises=lambda file: _is_object(file) and bool(_SIGN.search(file.text)), replaceable=True
)
