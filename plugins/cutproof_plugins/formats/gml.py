"""GML. NetworkX's parser is not used, as it refuses repeated labels and undeclared parallel links."""

from __future__ import annotations

import html
import json
import re
from dataclasses import dataclass, field
from typing import Any

from cutproof import Format, InputError, InputFile, Network, NetworkBuilder, flattened
from cutproof_plugins.formats.common import MAX_NESTING, Lost, graph_attributes, starts_like, typed, zoo_link

_TOKEN = re.compile(r'#[^\n]*|"[^"]*"?|[\[\]]|[^\s\[\]"]+')
_ENTITY = re.compile(r"&(?:#(\d{1,7})|#x[0-9a-fA-F]{1,6}|\w{2,8});")


@dataclass(slots=True)
class _Block:
    name: str
    line: int
    values: dict[str, Any] = field(default_factory=dict)
    blocks: list[_Block] = field(default_factory=list)

    def named(self, name: str) -> list[_Block]:
        return [block for block in self.blocks if block.name == name]


def _unescape(found: re.Match[str]) -> str:
    # html.unescape drops control characters.
    return chr(int(found[1])) if found[1] and int(found[1]) < 0x110000 else html.unescape(found[0])


def _parse(file: InputFile) -> _Block:
    """Return the file as one block, which holds all the others."""
    text = file.text
    line = 1
    counted_to = 0
    stack = [_Block("", 1)]
    key = None
    for found in _TOKEN.finditer(text):
        token = found[0]
        line += text.count("\n", counted_to, found.start())
        counted_to = found.start()
        if token[0] == "#":
            continue
        if key is None and token == "]" and len(stack) > 1:
            stack.pop()
        elif key is None and (token[0].isalpha() or token[0] == "_"):
            key = token
        elif key is None or token == "]":
            expected = f"a value for {key[:40]}" if key else "a key"
            cause = f"expected {expected}, found {token[:40]!r}"
            raise InputError(cause, file.at(line), "Check the quotes and brackets.")
        elif token == "[":
            if len(stack) > MAX_NESTING:
                raise InputError(f"too many levels of nesting: the limit is {MAX_NESTING}", file.at(line))
            block = _Block(key.lower(), line)
            stack[-1].blocks.append(block)
            stack.append(block)
            key = None
        else:
            if token[0] == '"' and (len(token) == 1 or token[-1] != '"'):
                raise InputError("a quote opens here and never closes", file.at(line))
            stack[-1].values[key] = _ENTITY.sub(_unescape, token[1:-1]) if token[0] == '"' else typed(token)
            key = None
    if len(stack) > 1 or key:
        raise InputError("the file ends before this [ is closed", file.at(stack[-1].line), "Is it cut short?")
    return stack[0]


def _route(edge: _Block) -> dict[str, Any]:
    """Return an edge's route, if it has one. The bends that yEd draws have no longitude, and are no route."""
    points = [point.values for block in edge.named("points") for point in block.named("point")]
    route = [(point["Longitude"], point.get("Latitude")) for point in points if "Longitude" in point]
    return {"route": route} if len(route) > 1 else {}


def _writable(values: dict[str, Any]) -> dict[str, Any]:
    """Return values that GML can hold. Its keys are single words, so other ones go into JSON under `attributes`."""
    odd = {key: value for key, value in values.items() if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", key)}
    # GML has no truth values, and a `transit` of 1 would not be read as one.
    plain = {key: "true" if key == "transit" else value for key, value in values.items() if key not in odd}
    if odd:
        plain["attributes"] = json.dumps(json.loads(values.get("attributes", "{}")) | odd)
    return plain


def read(file: InputFile, builder: NetworkBuilder) -> None:
    """GML, including the Topology Zoo's, yEd's and Gephi's."""
    builder.expect(**{kind: file.text.count(f"{word} [") for kind, word in (("nodes", "node"), ("links", "edge"))})
    if len(graphs := _parse(file).named("graph")) != 1:
        raise InputError(f"expected one `graph [`, found {len(graphs)}", file.name)
    graph = graphs[0]
    for node in graph.named("node"):
        if str(node.values.get("isGroup")) == "1":
            continue
        drawn = {axis: block.values.get(axis) for block in node.named("graphics") for axis in "xy"}
        label = node.values.get("label", "")
        label = node.values.get("name") if label == "" else label
        builder.add_node(node.values.get("id"), drawn | node.values, file.at(node.line), label)
    for edge in graph.named("edge"):
        values = _route(edge) | zoo_link(edge.values)
        builder.add_link(values.get("source"), values.get("target"), values, file.at(edge.line))
    builder.name = str(graph.values.get("name") or graph.values.get("label") or "")
    builder.add_graph_attributes(graph.values, file.at(graph.line), by_label=True)


def _literal(value: Any) -> str:
    if isinstance(value, str):
        return '"' + re.sub(r'[^ -~]|[&"]', lambda found: f"&#{ord(found[0])};", value) + '"'
    if isinstance(value, int):
        return str(int(value))
    mantissa, e, exponent = repr(float(value)).partition("e")
    return mantissa + ("" if "." in mantissa else ".0") + e + exponent  # A GML real needs its point.


def write(network: Network, lost: Lost) -> dict[str, bytes]:
    def block(name: str, values: dict[str, Any]) -> str:
        return f"  {name} [\n" + "".join(f"    {key} {_literal(value)}\n" for key, value in values.items()) + "  ]"

    overall = {"name": network.name} | {kind: json.dumps(rows) for kind, rows in graph_attributes(network).items()}
    lines = ["graph [", "  multigraph 1", *(f"  {key} {_literal(value)}" for key, value in overall.items())]
    lines += [
        block("node", _writable(flattened(node)) | {"id": i, "label": node.id}) for i, node in enumerate(network.nodes)
    ]
    for link, (source, target) in zip(network.links, network.ends.tolist(), strict=True):
        lines.append(block("edge", _writable(flattened(link)) | {"source": source, "target": target}))
    return {"": "\n".join([*lines, "]\n"]).encode()}


FORMAT = Format(
    "gml",
    read,
    extensions=(".gml",),
    recognises=starts_like(r"^[ \t]*graph\s{0,99}\["),
    write=write,
    holds_matrices=True,
    holds_tables=True,
)
