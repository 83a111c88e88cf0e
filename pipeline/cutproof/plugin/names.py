"""Parameters that name another extension, and carry it once the scenario is checked."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Annotated, Any

from pydantic import Field, PlainSerializer, PlainValidator, ValidationInfo, WithJsonSchema

from cutproof.errors import InputError, listed
from cutproof.plugin.registry import BUILT_IN, Registry
from cutproof.plugin.routing import RoutingModel


class Named(str):
    """A name, with the `extension` that it stands for."""

    extension: Any

    def __reduce__(self) -> tuple[Any, ...]:
        return str, (str(self),)

    def __deepcopy__(self, _: object) -> Named:
        return self


@cache
def _installed() -> Registry:
    return Registry()


def routing_model(name: str) -> RoutingModel:
    """The model that a `RoutingName` parameter stands for, or else the installed one of this name."""
    found: RoutingModel = name.extension if isinstance(name, Named) else _installed().find("routing_models", name)
    return found


def _bound(name: Any, find: Callable[[Registry], Any], info: ValidationInfo) -> Any:
    if isinstance(name, Named):
        return name
    if not isinstance(name, str):
        raise ValueError("should be a name")
    named = Named(name)
    try:
        named.extension = find((info.context or {}).get("registry") or _installed())
    except InputError as error:
        raise ValueError(str(error)) from None
    return named


def _routing(name: Any, info: ValidationInfo) -> Any:
    return _bound(name, lambda registry: registry.find("routing_models", name), info)


def _levelled(name: Any, info: ValidationInfo) -> Any:
    def find(registry: Registry) -> Any:
        # A plugin may have taken a built-in's name for something that has no level.
        for requirement in (registry.find("requirements", prefix + name) for prefix in ("", BUILT_IN)):
            if requirement.level:
                return requirement
        others = listed(known for known, entry in registry.requirements.items() if entry.level)
        raise InputError(f"the requirement {name} has no level to raise", fix=f"These have: {others}.")

    return _bound(name, find, info)


_AS_TEXT = PlainSerializer(str, return_type=str), WithJsonSchema({"type": "string"})
RoutingName = Annotated[str, PlainValidator(_routing), Field(validate_default=True), *_AS_TEXT]
"""The name of a routing model. `routing_model` gives the model."""
RequirementName = Annotated[str, PlainValidator(_levelled), *_AS_TEXT]
"""The name of a requirement that has a level. Its `extension` is the requirement."""
