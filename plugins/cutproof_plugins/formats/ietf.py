"""The IETF's network topology model in JSON (RFC 8345), with the metrics of RFC 8346 and RFC 8795.

Its links run one way, and two are one link if they join the same termination points.
"""

from typing import Any

from cutproof import Format, InputError, InputFile, NetworkBuilder, listed
from cutproof_plugins.formats.arcs import Arc, add_arcs
from cutproof_plugins.formats.common import (
    MAX_NESTING,
    is_json_object,
    left_out,
    load_json,
    objects,
    scalars,
)

_METRICS = ("metric1", "metric", "te-igp-metric", "te-default-metric")
"""The leaves that may hold a link's IGP weight, in order of preference."""


def _plain(value: Any, depth: int = 0) -> Any:
    """Return data without the names of YANG modules, which RFC 7951 puts before a key only where the module changes."""
    if depth >= MAX_NESTING:
        return value
    if isinstance(value, dict):
        return {key.rpartition(":")[2]: _plain(item, depth + 1) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item, depth + 1) for item in value]
    return value


def _leaves(item: dict[str, Any], depth: int = 0) -> dict[str, Any]:
    """Return the values of an object and of the containers in it."""
    inner = (_leaves(value, depth + 1) for value in item.values() if isinstance(value, dict) and depth < MAX_NESTING)
    return {key: value for found in (*inner, scalars(item)) for key, value in found.items()}


def _arc(link: dict[str, Any], place: str) -> Arc:
    leaves = _leaves(link)
    if "source-node" not in leaves or "dest-node" not in leaves:
        raise InputError("a link needs a source-node and a dest-node", place)
    source = str(leaves["source-node"])
    target = str(leaves["dest-node"])
    termination_points = frozenset([(source, leaves.get("source-tp")), (target, leaves.get("dest-tp"))])
    values = {
        "id": leaves.get("link-id"),
        "weight": next((leaves[key] for key in _METRICS if key in leaves), None),
        "status": leaves.get("oper-status"),
    }
    return Arc(source, target, values, place, circuit=termination_points)


def read(file: InputFile, builder: NetworkBuilder) -> None:
    """An ietf-network topology. Of several layers, the one with the most links is read."""
    data = _plain(load_json(file))
    for wrapper in ("data", "networks"):
        data = data[wrapper] if isinstance(data.get(wrapper), dict) else data
    layers = [layer for layer, _ in objects(data, "network", file)]
    if not layers:
        raise InputError("there is no list `network`", file.name)
    layer = max(layers, key=lambda one: len(list(objects(one, "link", file))))
    for node, place in objects(layer, "node", file):
        builder.add_node(node.get("node-id"), {k: v for k, v in _leaves(node).items() if k != "node-id"}, place)
    add_arcs(file, builder, [_arc(link, place) for link, place in objects(layer, "link", file)], keep_lone=True)
    builder.name = str(layer.get("network-id") or "")
    others = [str(other.get("network-id")) for other in layers if other is not layer]
    left_out(file, {f"further networks ({listed(others)})": len(others)})


FORMAT = Format(
    "ietf_network",
    read,
    recognises=lambda file: is_json_object(file) and '"network-id"' in file.text and '"node-id"' in file.text,
    replaceable=True,
)
