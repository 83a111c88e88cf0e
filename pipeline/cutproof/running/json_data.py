"""Data in JSON's own types, and its text."""

from __future__ import annotations

import dataclasses
import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

_on_one_line = json.JSONEncoder(allow_nan=False).encode


def laid_out(value: Any, line_start: str = "\n") -> str:
    """Return JSON with a line for each key, and one for each row of a table.

    With its own `indent`, the json module falls back on Python, which takes five times as long.
    """
    inner = line_start + " "
    if isinstance(value, dict) and value:
        lines = [f"{_on_one_line(str(key))}: {laid_out(item, inner)}" for key, item in value.items()]
        return "{" + inner + f",{inner}".join(lines) + line_start + "}"
    if isinstance(value, list) and value and isinstance(value[0], dict | str):
        return "[" + inner + f",{inner}".join(map(_on_one_line, value)) + line_start + "]"
    return _on_one_line(value)


def strict(value: Any) -> Any:
    """Return a plugin's data in JSON's types. NaN and infinity become null."""
    # The two commonest types come first, for speed.
    if type(value) is dict:
        return _strict_row(value)
    if type(value) is list:
        return [strict(item) for item in value]
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, str):
        # Text may hold half of a character, which no file can.
        return value if value.isascii() else value.encode(errors="replace").decode()
    if isinstance(value, int):
        return int(value)
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return _strict_row(dict(value))
    if isinstance(value, set | frozenset):
        return [strict(item) for item in sorted(value)]
    if isinstance(value, list | tuple | range):
        return [strict(item) for item in value]
    if dataclasses.is_dataclass(value):
        return {field.name: strict(getattr(value, field.name)) for field in dataclasses.fields(value)}
    raise TypeError(f"a result cannot hold a {type(value).__name__}")


def _strict_row(row: dict[Any, Any]) -> dict[str, Any]:
    """Return a mapping in JSON's types. A table can have millions of cells, so plain ones are passed without a call."""
    found = {}
    for key, cell in row.items():
        kind = type(cell)
        is_plain = (kind is float and math.isfinite(cell)) or cell is None or (kind is str and cell.isascii())
        name = key if type(key) is str and key.isascii() else strict(str(key))
        found[name] = cell if is_plain else strict(cell)
    return found
