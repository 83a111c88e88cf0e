"""containerlab's topology files. A bridge is a LAN."""

from __future__ import annotations

from typing import Any

from cutproof import Format, InputError, InputFile, NetworkBuilder
from cutproof_plugins.formats.common import left_out, starts_like

_OUTSIDE = ("host", "mgmt-net", "macvlan")
"""The names of endpoints that are no node of the lab."""
_LABELS = {"lon": "graph-geoCoordinateLng", "lat": "graph-geoCoordinateLat"}


def _load(file: InputFile) -> Any:
    """Return the file's YAML. Every scalar stays text, and no merge key is expanded."""
    from ruamel.yaml import YAML
    from ruamel.yaml.error import YAMLError

    try:
        return YAML(typ="base", pure=True).load(file.text)
    except (AssertionError, OverflowError, RecursionError, TypeError, ValueError, YAMLError) as error:
        line = getattr(getattr(error, "problem_mark", None), "line", 0) + 1
        cause = f"invalid YAML: {getattr(error, 'problem', None) or type(error).__name__}"
        raise InputError(cause, file.at(line), "If it is a template, render it first.") from None


def _field(mapping: Any, key: str, kind: type) -> Any:
    """Return a mapping's value if it is of this type, and else an empty one."""
    value = mapping.get(key) if isinstance(mapping, dict) else None
    return value if isinstance(value, kind) else kind()


def _end(endpoint: Any) -> tuple[str, str]:
    """Return a node and its interface, from the brief form or the extended one."""
    if isinstance(endpoint, str):
        node, _, interface = endpoint.partition(":")
        return node, interface
    return _field(endpoint, "node", str), _field(endpoint, "interface", str)


def read(file: InputFile, builder: NetworkBuilder) -> None:
    """A containerlab topology."""
    data = _load(file)
    topology = _field(data, "topology", dict)
    nodes = _field(topology, "nodes", dict)
    if not nodes:
        raise InputError("there is no mapping of nodes under `topology:`", file.name)
    usual = _field(_field(topology, "defaults", dict), "kind", str)
    for name, node in nodes.items():
        kind = _field(node, "kind", str) or usual
        labels = _field(node, "labels", dict)
        values = {axis: _field(labels, label, str) for axis, label in _LABELS.items()}
        values |= {"kind": kind, "group": _field(node, "group", str), "transit": kind.endswith("bridge")}
        builder.add_node(name if isinstance(name, str) else None, values, f"{file.name}, topology.nodes")
    outside = 0
    for i, link in enumerate(_field(topology, "links", list)):
        ends = [_end(endpoint) for endpoint in _field(link, "endpoints", list)]
        place = f"{file.name}, topology.links[{i}]"
        if _field(link, "endpoint", dict) or any(name in _OUTSIDE and name not in nodes for name, _ in ends):
            outside += 1
        elif len(ends) != 2:
            raise InputError("a link needs two `endpoints`", place)
        else:
            (source, source_port), (target, target_port) = ends
            builder.add_link(source, target, {"interfaces": f"{source_port} {target_port}"}, place)
    left_out(file, {"links that leave the lab": outside})
    builder.name = _field(data, "name", str)
    builder.both_directions = "keep"


FORMAT = Format(
    "containerlab",
    read,
    extensions=(".clab.yml", ".clab.yaml"),
    recognises=starts_like(r"^topology:"),
    replaceable=True,
)
