"""The base of every parameter model, and field types that know about the network."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import asdict
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    WithJsonSchema,
    model_validator,
)
from pydantic_core import PydanticCustomError

from cutproof.errors import InputError, quoted, suggestion, unknown
from cutproof.model.elements import Module
from cutproof.model.fields import clean_id, parse_modules
from cutproof.model.quantities import SHARE, quantity


class Parameters(BaseModel):
    """A pydantic model that refuses unknown keys. A field named `seed` defaults to the scenario's seed."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        for key, value in data.items() if isinstance(data, Mapping) else ():
            if key not in cls.model_fields:
                cause = f"unknown key {quoted(key)}. {suggestion(str(key), cls.model_fields)}"
                raise PydanticCustomError("key", "{cause}", {"cause": cause, "key": key})
            if isinstance(value, bool) and cls.model_fields[key].annotation in (int, float, int | None):
                raise PydanticCustomError("key", "{cause}", {"cause": f"{key} must be a number", "key": key})
        return data


def _text(value: Any) -> Any:
    return clean_id(value) if isinstance(value, str | int | float) else value


def _member(kind: str) -> Callable[[str, ValidationInfo], str]:
    def check(name: str, info: ValidationInfo) -> str:
        network = (info.context or {}).get("network")
        if network is None:
            return name
        index = network.node_index if kind == "node" else network.link_index
        if name not in index:
            raise ValueError(str(unknown(kind, name, index)))
        return str((network.nodes if kind == "node" else network.links)[index[name]].id)

    return check


def from_percentage(value: Any) -> Any:
    try:
        return float(quantity(value, SHARE)) if isinstance(value, str) else value
    except InputError as error:
        raise ValueError(str(error)) from None


Text = Annotated[str, BeforeValidator(_text), WithJsonSchema({"type": ["string", "number"]})]
NodeId = Annotated[Text, AfterValidator(_member("node"))]
"""The id of a node that the network has."""
LinkId = Annotated[Text, AfterValidator(_member("link"))]
"""The id of a link that the network has."""
Share = Annotated[
    float,
    Field(ge=0, le=1),
    BeforeValidator(from_percentage),
    WithJsonSchema({"type": ["number", "string"], "minimum": 0, "maximum": 1}),
]
"""A fraction from 0 to 1, which may be written as a percentage."""


def growth_factor(value: Any) -> Any:
    """A signed percentage is a change.

    >>> growth_factor("+30%"), growth_factor("-10 %"), growth_factor("1.5")
    (1.3, 0.9, '1.5')
    """
    if not (isinstance(value, str) and value.strip().endswith("%")):
        return value
    if value.strip()[0] not in "+-":
        raise ValueError(
            f"{quoted(value)} could be a share of today's traffic or a rise; write +{value.strip()} or a factor"
        )
    return round(1 + from_percentage(value.strip()[1:]) * (1 if value.strip()[0] == "+" else -1), 12)


Growth = Annotated[
    float,
    Field(gt=0, le=1e9),
    BeforeValidator(growth_factor),
    WithJsonSchema({"type": ["number", "string"], "exclusiveMinimum": 0}),
]
"""A factor on the traffic, such as 1.3, which may be written as +30%."""


Percentile = Annotated[
    float,
    Field(ge=50, le=100),
    BeforeValidator(lambda value: value.strip("% ") if isinstance(value, str) else value),
    WithJsonSchema({"type": ["number", "string"], "minimum": 50, "maximum": 100}),
]
"""Such as 95."""


def _modules(value: Any) -> Any:
    try:
        return [asdict(module) for module in parse_modules([value] if isinstance(value, Mapping) else value)]
    except InputError as error:
        raise ValueError(str(error)) from None


Modules = Annotated[list[Module], BeforeValidator(_modules), WithJsonSchema({"type": ["array", "object", "string"]})]
"""Modules of capacity, as records with units or as CAPACITY:COST."""
