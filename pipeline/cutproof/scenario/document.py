"""A scenario as plain data that remembers its line numbers."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import PurePath
from typing import Any

from cutproof.errors import InputError
from cutproof.limits import LIMITS, enforce
from cutproof.reading.files import Files

Path = tuple[str | int, ...]
"""The keys and list positions that lead to a value."""
_HEAD_CHARACTERS = 20_000
"""A scenario's top-level keys are looked for this far into a file, as a network can be very long."""


class SpeltInteger(int):
    """A number that keeps its spelling, for when it turns out to be an id such as 007."""

    text: str


class SpeltFloat(float):
    """Likewise, for an id such as 1.10."""

    text: str


@dataclass(frozen=True)
class Document:
    """A scenario's `data`, with the line at which each value stands in the file `name`, if there is a file."""

    data: Any
    name: str = "scenario"
    lines: Mapping[Path, int] = field(default_factory=dict)

    def place(self, *path: str | int) -> str:
        """Return the file and line of the value at `path`, or its path where there is no file."""
        if not self.lines:
            return " ".join(filter(None, [self.name, ".".join(map(str, path))]))
        while path not in self.lines:
            path = path[:-1]
        return f"{self.name}:{self.lines[path]}"

    def within(self, *path: str) -> Document:
        """Return the document with the lines of the section at `path` in the place of those of `network`."""
        depth = len(path)
        inner = {("network", *key[depth:]): line for key, line in self.lines.items() if key[:depth] == path}
        if not inner:
            return replace(self, lines={})
        return replace(self, lines={(): self.lines[()], **inner})


class CommandLine(Document):
    """A scenario made from a command's options, in which a path would mean nothing to the user."""

    def place(self, *path: str | int) -> str:
        return ""


def plain(value: Any, depth: int = 0) -> Any:
    """Return scenario data in JSON's own types. A number that may be an id, such as 007, becomes text."""
    enforce(depth, LIMITS.nesting, "levels of nesting")
    if isinstance(value, Mapping):
        return {str(key): plain(item, depth + 1) for key, item in value.items()}
    if isinstance(value, Sequence) and not isinstance(value, str):
        return [plain(item, depth + 1) for item in value]
    if isinstance(value, SpeltInteger):
        return int(value) if value.text == str(int(value)) else value.text
    if isinstance(value, SpeltFloat):
        return float(value)
    return str(value) if isinstance(value, PurePath) else value


def is_scenario(name: str) -> bool:
    """Return whether a file is a scenario and not a network. Both can be YAML or JSON."""
    is_yaml = name.lower().endswith((".yaml", ".yml"))
    try:
        file = Files().open(name)
        text = "" if file.is_workbook else file.text
    except InputError:
        return is_yaml
    if text.lstrip().startswith("{") and len(text) < LIMITS.scenario_bytes:
        with suppress(ValueError, RecursionError):
            keys = json.loads(text).keys()
            has_scenario_keys = bool(keys & {"network", "metrics", "designs"})
            has_network_keys = bool(keys & {"nodes", "features", "elements"})
            return has_scenario_keys and not has_network_keys
    head = text[:_HEAD_CHARACTERS]
    if re.search(r"^topology:", head, re.MULTILINE):  # A containerlab file, which is YAML too.
        return False
    return is_yaml or bool(re.search(r"^\{?(network|metrics|designs):", head, re.MULTILINE))
