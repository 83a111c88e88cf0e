"""The JSON Schema of a scenario file, with the installed plugins' parameters."""

from __future__ import annotations

from typing import Any

from pydantic import BaseModel

from cutproof.plugin.names import NAMES_FROM
from cutproof.plugin.registry import Registry, describe
from cutproof.plugin.state_measure import MeasureParameters
from cutproof.scenario.model import DesignHead, Scenario, StepHead
from cutproof.scenario.validation import joined


def scenario_schema(registry: Registry) -> dict[str, Any]:
    definitions: dict[str, Any] = {}

    def schema(model: type[BaseModel], owner: str) -> dict[str, Any]:
        # Two plugins may each have a model of one name, so each gets its own prefix.
        found = model.model_json_schema(ref_template=f"#/$defs/{owner}.{{model}}")
        _list_names(found, registry)
        definitions.update({f"{owner}.{name}": item for name, item in found.pop("$defs", {}).items()})
        return found

    def steps(kind: str, head: type[StepHead], extra: dict[str, Any]) -> dict[str, Any]:
        cases = []
        for name, extension in getattr(registry, kind).items():
            step: dict[str, Any] = schema(joined(head, extension.parameters), name) | {
                "description": describe(extension)
            }
            step["properties"] |= extra
            if issubclass(extension.parameters, MeasureParameters):
                step["properties"]["measure"]["enum"] = list(registry.state_measures)
                for measure in registry.state_measures.values():
                    step["properties"] |= schema(measure.parameters, measure.name).get("properties", {})
            cases.append({"if": {"properties": {"use": {"const": name}}}, "then": step})
        names = {"enum": list(getattr(registry, kind))}
        return {"anyOf": [names, {"type": "object", "required": ["use"], "properties": {"use": names}, "allOf": cases}]}

    requirements = {}
    for name, requirement in registry.requirements.items():
        full = schema(requirement.parameters, f"require.{name}")
        short = list(full.get("properties", {}).values())[:1]
        short += [field["items"] for field in short if "items" in field]  # One entry may stand without its list.
        requirements[name] = {"description": describe(requirement), "anyOf": [full, *short, {"type": "null"}]}
    require = {"type": "object", "properties": requirements, "additionalProperties": False}

    root = schema(Scenario, "scenario")
    root["properties"]["network"]["anyOf"].append({"type": "string"})
    root["properties"]["metrics"]["items"] = steps("metrics", StepHead, {})
    root["properties"]["designs"]["items"] = steps("design_methods", DesignHead, {"require": require})
    definitions["scenario.NetworkSection"]["properties"]["generate"] = steps("generators", StepHead, {})
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **root, "$defs": definitions}


def _list_names(schema: Any, registry: Registry) -> None:
    """Give each field that names an extension the list of those that are installed."""
    if isinstance(schema, dict):
        if NAMES_FROM in schema:
            schema["enum"] = list(getattr(registry, schema.pop(NAMES_FROM)))
        schema = list(schema.values())
    if isinstance(schema, list):
        for part in schema:
            _list_names(part, registry)
