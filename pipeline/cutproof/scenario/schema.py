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
    """Return the schema of a whole scenario."""
    parts = _Parts(registry)
    require = {"type": "object", "properties": parts.requirements(), "additionalProperties": False}
    root = parts.of_model(Scenario, "scenario")
    root["properties"]["network"]["anyOf"].append({"type": "string"})
    root["properties"]["metrics"]["items"] = parts.step("metrics", StepHead, {})
    root["properties"]["designs"]["items"] = parts.step("design_methods", DesignHead, {"require": require})
    parts.definitions["scenario.NetworkSection"]["properties"]["generate"] = parts.step("generators", StepHead, {})
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **root, "$defs": parts.definitions}


class _Parts:
    """Makes the parts of the schema, and collects the `definitions` that they refer to."""

    def __init__(self, registry: Registry) -> None:
        self._registry = registry
        self.definitions: dict[str, Any] = {}

    def of_model(self, model: type[BaseModel], owner: str) -> dict[str, Any]:
        """Return a model's schema. Two plugins may each have a model of one name, so `owner` goes before each."""
        schema = model.model_json_schema(ref_template=f"#/$defs/{owner}.{{model}}")
        _list_names(schema, self._registry)
        for name, definition in schema.pop("$defs", {}).items():
            self.definitions[f"{owner}.{name}"] = definition
        return schema

    def step(self, kind: str, head: type[StepHead], shared_properties: dict[str, Any]) -> dict[str, Any]:
        """Return the schema of a step: an extension's name, or a mapping whose keys depend on its `use`."""
        extensions = getattr(self._registry, kind)
        cases = []
        for name, extension in extensions.items():
            schema = self.of_model(joined(head, extension.parameters), name)
            schema["description"] = describe(extension)
            schema["properties"] |= shared_properties
            if issubclass(extension.parameters, MeasureParameters):
                self._add_state_measures(schema["properties"])
            cases.append({"if": {"properties": {"use": {"const": name}}}, "then": schema})
        names = {"enum": list(extensions)}
        as_mapping = {"type": "object", "required": ["use"], "properties": {"use": names}, "allOf": cases}
        return {"anyOf": [names, as_mapping]}

    def _add_state_measures(self, properties: dict[str, Any]) -> None:
        """Let a step take the name of any state measure, and the parameters of each."""
        measures = self._registry.state_measures
        properties["measure"]["enum"] = list(measures)
        for measure in measures.values():
            properties |= self.of_model(measure.parameters, measure.name).get("properties", {})

    def requirements(self) -> dict[str, Any]:
        """Return each requirement's schema: all its parameters, or the value of the first alone, or nothing."""
        schemas = {}
        for name, requirement in self._registry.requirements.items():
            full = self.of_model(requirement.parameters, f"require.{name}")
            forms = [full]
            first = next(iter(full.get("properties", {}).values()), None)
            if first is not None:
                forms.append(first)
                if "items" in first:  # One entry may stand without its list.
                    forms.append(first["items"])
            schemas[name] = {"description": describe(requirement), "anyOf": [*forms, {"type": "null"}]}
        return schemas


def _list_names(schema: Any, registry: Registry) -> None:
    """Give each field that names an extension the list of those that are installed."""
    if isinstance(schema, dict):
        if NAMES_FROM in schema:
            schema["enum"] = list(getattr(registry, schema.pop(NAMES_FROM)))
        schema = list(schema.values())
    if isinstance(schema, list):
        for part in schema:
            _list_names(part, registry)
