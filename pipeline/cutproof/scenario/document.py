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


class SpeltInteger(int):
    """A number that keeps its spelling, for when it turns out to be an id such as 007."""

    text: str


class SpeltFloat(float):
    text: str


@dataclass(frozen=True)
class Document:
    data: Any
    name: str = "scenario"
    lines: Mapping[Path, int] = field(default_factory=dict)

    def place(self, *path: str | int) -> str:
        """The file and line of the value at `path`, or its path where there is no file."""
        if not self.lines:
            return " ".join(filter(None, [self.name, ".".join(map(str, path))]))
        while path not in self.lines:
            path = path[:-1]
        return f"{self.name}:{self.lines[path]}"

    def within(self, *path: str) -> Document:
        """With the section at `path` in the place of `network`."""
        depth = len(path)
        inner = {("network", *key[depth:]): line for key, line in self.lines.items() if key[:depth] == path}
        return replace(self, lines=inner and {(): self.lines[()], **inner})


class CommandLine(Document):
    """A scenario made from a command's options, in which a path would mean nothing to the user."""

    def place(self, *path: str | int) -> str:
        return ""


def plain(value: Any, depth: int = 0) -> Any:
    """Scenario data in JSON's own types. A number that may be an id, such as 007, becomes text."""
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
    """Whether a file is a scenario and not a network. Both can be YAML or JSON."""
    yaml = name.lower().endswith((".yaml", ".yml"))
    try:
        file = Files().open(name)
        text = "" if file.is_workbook else file.text
    except InputError:
        return yaml
    if text.lstrip().startswith("{") and len(text) < LIMITS.scenario_bytes:
        with suppress(ValueError, RecursionError):
            keys = json.loads(text).keys()
            return bool(keys & {"network", "metrics", "designs"}) and not keys & {"nodes", "features", "elements"}
    if re.search(r"^topology:", text[:20_000], re.MULTILINE):
        return False
    return yaml or bool(re.search(r"^\{?(network|metrics|designs):", text[:20_000], re.MULTILINE))
