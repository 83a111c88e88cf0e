"""Plain edge lists: two names to a line, then perhaps a weight or NetworkX's dict of attributes."""

from __future__ import annotations

import ast
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import PurePath
from typing import Any

from cutproof import Format, InputError, InputFile, NetworkBuilder
from cutproof_plugins.formats.common import numbered_lines

_HEADERS = {("source", "target"), ("from", "to"), ("src", "dst"), ("node1", "node2")}


def _links(file: InputFile) -> Iterator[tuple[str, str, dict[str, Any], str]]:
    """Yield each line's two names, its values and its place."""
    lines = ((place, line) for place, line in numbered_lines(file) if not line.startswith("%"))
    for i, (place, line) in enumerate(lines):
        names, brace, rest = re.sub(r"\s#\s.*", "", line).partition("{")
        # With a tab or a comma between them, names may hold spaces.
        mark = next((mark for mark in "\t;," if mark in names.strip() and (mark == "\t" or not brace)), None)
        if mark == "," and re.fullmatch(r"[^\s,]+ +[^\s,]+ +\d+,\d+ *", names):
            mark = None  # The comma is a weight's decimal mark.
        words = [word.strip().strip('"') for word in names.split(mark) if word.strip()]
        if i == 0 and tuple(word.lower() for word in words[:2]) in _HEADERS:
            continue
        if len(words) not in (2, 3) or (len(words) == 3 and not re.fullmatch(r"[-+\d.,eE]+", words[2])):
            fix = "Separate names that hold spaces by a tab, or use a CSV table with a header."
            raise InputError(f"expected two names and perhaps a weight, found {line[:60]!r}", place, fix)
        source, target, *weight = words
        values = _attributes(brace + rest, place) if brace else {}
        if weight:
            values["weight"] = weight[0]
        yield source, target, values, place


def _attributes(text: str, place: str) -> dict[str, Any]:
    try:
        return dict(ast.literal_eval(text[:2000]).items())
    except (AttributeError, MemoryError, RecursionError, SyntaxError, TypeError, ValueError):
        raise InputError("the attributes are not a dict such as {'weight': 2}", place) from None


def read(file: InputFile, builder: NetworkBuilder) -> None:
    """A plain edge list."""
    builder.expect(links=len(re.findall(r"(?m)^[^#%\s]", file.text)) - 1)
    for source, target, values, place in _links(file):
        builder.add_link(source, target, values, place)


def recognises(file: InputFile) -> bool:
    # A table with an unknown header, or a damaged file of another format, must not pass for an edge list.
    if file.is_workbook or PurePath(file.name).suffix.lower() not in ("", ".txt", ".dat", *FORMAT.extensions):
        return False
    _, first_line = next(numbered_lines(file), ("", ""))
    words = first_line.lower().replace(",", " ").split()
    has_its_own_header = tuple(words[:2]) in _HEADERS and words[2:] in ([], ["weight"])
    if not has_its_own_header and NetworkBuilder.finds_tables(file):
        return False
    try:
        return bool(list(islice(_links(file), 3)))
    except InputError:
        return False


FORMAT = Format("edge_list", read, extensions=(".edges", ".edgelist", ".el"), recognises=recognises)
