"""Graphviz's DOT language. pydot is not used: it gives no line numbers, and takes seconds on a few hundred links."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import pairwise, product
from typing import Any, NamedTuple

from cutproof import Format, InputError, InputFile, NetworkBuilder
from cutproof_plugins.formats.common import MAX_NESTING, starts_like, typed

_TOKEN = re.compile(
    r"""(?P<skip>\s+|//[^\n]*|/\*.*?(?:\*/|\Z)|(?<![^\n])\#[^\n]*)|(?P<quoted>"(?:[^"\\]|\\.)*+")|(?P<mark>--|->|[{}\[\];,=:+<])"""
    r"|(?P<word>-?[\w.\x80-\U0010ffff]+)",
    re.DOTALL,
)
_KEYWORDS = ("strict", "graph", "digraph", "subgraph", "node", "edge")
_LOOKS = {
    "len",
    "label",
    "pos",
    "color",
    "shape",
    "style",
    "fillcolor",
    "fontname",
    "fontsize",
    "penwidth",
    "width",
    "height",
    "lp",
    "key",
}
"""What only shapes the drawing. `len` is a length in inches."""
Values = dict[str, Any]


class _Token(NamedTuple):
    """`kind` is `name` for an id of any form, and else the keyword or mark itself."""

    kind: str
    text: str
    line: int


def _tokens(file: InputFile) -> Iterator[_Token]:
    text = file.text
    at = 0
    line = 1
    while at < len(text):
        found = _TOKEN.match(text, at)
        if not found:
            raise InputError(f"unexpected {text[at : at + 20]!r}", file.at(line), "Is a quote left open?")
        token = found[0]
        end = found.end()
        if token == "<":
            end = _end_of_html(text, at, file.at(line))
            yield _Token("name", re.sub(r"<[^<>]*>", " ", text[at + 1 : end - 1]).strip(), line)
        elif found.lastgroup == "quoted":
            yield _Token("name", token[1:-1].replace("\\\n", "").replace('\\"', '"'), line)
        elif found.lastgroup != "skip":
            is_syntax = found.lastgroup == "mark" or token.lower() in _KEYWORDS
            yield _Token(token.lower() if is_syntax else "name", token, line)
        line += text.count("\n", at, end)
        at = end
    yield _Token("the end of the file", "", line)


def _end_of_html(text: str, start: int, place: str) -> int:
    """Return where the HTML label that opens at `start` ends."""
    depth = 0
    for found in re.compile("[<>]").finditer(text, start):
        depth += 1 if found[0] == "<" else -1
        if depth == 0:
            return found.end()
    raise InputError("a < opens here and never closes", place)


class _Parser:
    """Making one parses the whole file, into `nodes` and `edges`, each with its attributes and its line."""

    def __init__(self, file: InputFile, builder: NetworkBuilder) -> None:
        self.file = file
        self.builder = builder
        self._stream = _tokens(file)
        self.token = next(self._stream)
        self.nodes: dict[str, tuple[Values, int]] = {}
        self.edges: dict[Any, tuple[str, str, Values, int]] = {}
        self.subgraphs: dict[str, list[str]] = {}
        self.strict = bool(self.accept("strict"))
        self.directed = self.expect("graph", "digraph").kind == "digraph"
        self.name = self.identifier() if self.token.kind == "name" else ""
        self.block({"node": {}, "edge": {}}, 0)
        self.expect("the end of the file")

    def accept(self, *kinds: str) -> _Token | None:
        """Take and return the next token if it is of one of these kinds."""
        token = self.token
        if token.kind not in kinds:
            return None
        self.token = next(self._stream, token)
        return token

    def expect(self, *kinds: str) -> _Token:
        """Take and return the next token, which must be of one of these kinds."""
        if token := self.accept(*kinds):
            return token
        found = repr(self.token.text[:40]) if self.token.text else self.token.kind
        raise InputError(
            f"expected {' or '.join(kinds).replace('name', 'a name')}, found {found}", self.file.at(self.token.line)
        )

    def identifier(self) -> str:
        text = self.expect("name").text
        while self.accept("+"):
            text += self.expect("name").text
        return text

    def attributes(self) -> Values:
        values = {}
        while self.accept("["):
            while not self.accept("]"):
                name = self.identifier()
                values[name] = typed(self.identifier()) if self.accept("=") else True
                self.accept(",", ";")
        return values

    def block(self, inherited: dict[str, Values], depth: int) -> list[str]:
        """Parse the statements between braces, and return the nodes that they name."""
        if depth > MAX_NESTING:
            raise InputError(f"too many levels of nesting: the limit is {MAX_NESTING}", self.file.at(self.token.line))
        self.expect("{")
        defaults = dict(inherited)
        named = []
        while not self.accept("}"):
            if keyword := self.accept("graph", "node", "edge"):
                defaults[keyword.kind] = defaults.get(keyword.kind, {}) | self.attributes()
            elif not self.accept(";"):
                named += self.statement(defaults, depth)
        return list(dict.fromkeys(named))

    def operand(self, defaults: dict[str, Values], depth: int) -> list[str]:
        """Parse one side of an edge, and return its nodes. A setting such as `rankdir=LR` has none."""
        if self.accept("subgraph") or self.token.kind == "{":
            members = self.subgraphs.setdefault(self.identifier(), []) if self.token.kind == "name" else []
            if self.token.kind == "{":
                members += self.block(defaults, depth + 1)
            return list(dict.fromkeys(members))
        names: list[str] = []
        while not names or self.accept(","):
            line = self.token.line
            name = self.identifier()
            if self.accept("="):
                self.identifier()
                return []
            while self.accept(":"):  # A port.
                self.identifier()
            self.nodes.setdefault(name, (dict(defaults["node"]), line))
            names.append(name)
        return names

    def statement(self, defaults: dict[str, Values], depth: int) -> list[str]:
        """Parse a statement of nodes or of edges, and return the nodes that it names."""
        line = self.token.line
        chain = [self.operand(defaults, depth)]
        while self.accept("--", "->"):
            chain.append(self.operand(defaults, depth))
        values = self.attributes()
        if len(chain) == 1:
            for name in chain[0]:
                node_values, _ = self.nodes[name]
                node_values.update(values)
        for tails, heads in pairwise(chain):
            self.builder.expect(nodes=len(self.nodes), links=len(self.edges) + len(tails) * len(heads))
            for tail, head in product(tails, heads):
                new_edge = (tail, head, dict(defaults["edge"]), line)
                _, _, edge_values, _ = self.edges.setdefault(self.edge_key(tail, head, values), new_edge)
                edge_values.update(values)
        return [name for names in chain for name in names]

    def edge_key(self, tail: str, head: str, values: Values) -> Any:
        """Return what identifies an edge. A strict graph has one between two nodes, any other one per `key`."""
        ends = (tail, head) if self.directed else frozenset((tail, head))
        if self.strict:
            return ends
        return (ends, values["key"]) if "key" in values else len(self.edges)


def read(file: InputFile, builder: NetworkBuilder) -> None:
    """A Graphviz graph or digraph."""
    graph = _Parser(file, builder)
    for name, (values, line) in graph.nodes.items():
        at = re.fullmatch(r"([-\d.e+]+),([-\d.e+]+)!?", str(values.get("pos")))
        label = re.split(r"\\[nlr]|\n", str(values.get("label", "")).replace("\\N", name))[0]
        kept = {key: value for key, value in values.items() if key not in _LOOKS and key != "id"}
        builder.add_node(name, ({"x": at[1], "y": at[2]} if at else {}) | kept, file.at(line), label or None)
    hidden = []
    for source, target, values, line in graph.edges.values():
        if "invis" in str(values.get("style")):
            hidden.append(line)
        else:
            kept = {key: value for key, value in values.items() if key == "label" or key not in _LOOKS}
            builder.add_link(source, target, kept, file.at(line))
    if hidden:
        file.warn(f"{file.at(hidden[0])}: left out {len(hidden):,} invisible edges, which only shape the drawing.")
    if builder.both_directions == "auto":
        builder.both_directions = "merge" if graph.directed else "keep"
    builder.name = graph.name


FORMAT = Format(
    "dot",
    read,
    extensions=(".dot", ".gv"),
    recognises=starts_like(
        r'(?i)^[ \t]{0,99}(strict\s{1,9})?(di)?graph\b\s{0,99}("[^"]{0,200}"|[\w.]{0,200})\s{0,99}\{'
    ),
    replaceable=True,
)
