"""Prints what the plugins offer."""

from __future__ import annotations

import json
from collections.abc import Iterator
from typing import Any

from cutproof.cli.terminal import console, heading, print_table
from cutproof.plugin.parameters import Parameters
from cutproof.plugin.registry import KINDS, Registry, describe
from cutproof.plugin.state_measure import MeasureParameters
from cutproof.presentation.text import visible
from cutproof.scenario.model import DesignHead
from cutproof.scenario.validation import joined


def print_catalogue(registry: Registry) -> None:
    out = console()
    for kind in KINDS:
        heading(out, kind.replace("_", " ").capitalize())
        entries = getattr(registry, kind).items()
        rows = [
            {"name": name, "from": registry.origin(item), "summary": describe(item).partition("\n")[0]}
            for name, item in entries
        ]
        print_table(out, rows)


def print_entry(registry: Registry, kinds: list[str], name: str) -> None:
    out = console()
    for kind in kinds:
        entry = getattr(registry, kind)[name]
        heading(out, f"{name}: a {kind.replace('_', ' ')[:-1]} from {registry.origin(entry)}")
        for line in describe(entry).splitlines():
            out.print(visible(line))
        model = getattr(entry, "parameters", Parameters)
        schema = (joined(DesignHead, model) if kind == "design_methods" else model).model_json_schema()
        if not getattr(entry, "new_links_by_default", True):
            del schema["properties"]["candidates"]["default"]
        print_table(out, [row for row in _parameters(schema, schema, "", 0) if row["parameter"] not in ("use", "id")])
        if issubclass(model, MeasureParameters):
            out.print(visible(f"Measures: {', '.join(registry.state_measures)}."))


def _options(field: dict[str, Any], root: dict[str, Any]) -> list[dict[str, Any]]:
    """Return the alternatives that a field of a JSON Schema allows, with references followed."""
    if "$ref" in field:
        return [root["$defs"][field["$ref"].rpartition("/")[2]]]
    nested = field.get("anyOf") or field.get("oneOf")
    return [option for item in nested for option in _options(item, root)] if nested else [field]


def _kind(field: dict[str, Any]) -> str:
    """Return a field's allowed values, or its type and limits, in a planner's words."""
    if "enum" in field or "const" in field:
        return " | ".join(map(str, field.get("enum", [field.get("const")])))
    kind = field.get("type", "any")
    if not isinstance(kind, str):
        kind = kind[0]
    words = [{"string": "text", "array": "list", "object": "mapping"}.get(kind, kind)]
    for key, sign in {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤"}.items():
        # A huge limit only guards against overflow, and tells the reader nothing.
        if key in field and abs(field[key]) < 1e9:
            words.append(f"{sign} {field[key]:g}")
    return " ".join(words)


def _parameters(schema: dict[str, Any], root: dict[str, Any], prefix: str, depth: int) -> Iterator[dict[str, str]]:
    """Yield a row for each parameter of a schema, and for those of a nested model."""
    for name, field in schema.get("properties", {}).items():
        options = [option for option in _options(field, root) if option.get("type") != "null"]
        default = (
            "required" if name in schema.get("required", ()) else json.dumps(field.get("default")).replace("null", "")
        )
        kinds = " | ".join(dict.fromkeys(map(_kind, options)))
        yield {"parameter": prefix + name, "type": kinds, "default": default, "meaning": field.get("description", "")}
        inner = [
            item for option in options for item in _options(option.get("items") or option, root) if "title" in item
        ]
        if len(options) == 1 and len(inner) == 1 and depth < 2:
            yield from _parameters(inner[0], root, f"{prefix}{name}.", depth + 1)
