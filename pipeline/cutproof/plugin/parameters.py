"""The base of every parameter model, and field types that know about the network."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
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
from cutproof.model.network import Network
from cutproof.model.values.field_values import clean_id, parse_modules
from cutproof.model.values.quantities import MEGABITS, SHARE, growth_factor, quantity


class Parameters(BaseModel):
    """A pydantic model that refuses unknown keys. A field named `seed` defaults to the scenario's seed."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            return data
        for key, value in data.items():
            if key not in cls.model_fields:
                cause = f"unknown key {quoted(key)}. {suggestion(str(key), cls.model_fields)}"
                raise PydanticCustomError("key", "{cause}", {"cause": cause, "key": key})
            # Pydantic would read `true` as 1.
            if isinstance(value, bool) and cls.model_fields[key].annotation in (int, float, int | None):
                raise PydanticCustomError("key", "{cause}", {"cause": f"{key} must be a number", "key": key})
        return data

    def cutproof_warnings(self, network: Network) -> Iterable[str]:
        """Return a sentence for each parameter that cannot change the answer on this network.

        The result lists them among its warnings, after the step's id. A parameter that is at its default gets none, as
        a result's own scenario states every default. The prefix keeps the name apart from a plugin's fields.
        """
        return ()


def _text(value: Any) -> Any:
    return clean_id(value) if isinstance(value, str | int | float) else value


def _member(kind: str) -> Callable[[str, ValidationInfo], str]:
    """Return a validator for the id of a node or a link that the scenario's network has."""

    def check(name: str, info: ValidationInfo) -> str:
        network = (info.context or {}).get("network")
        if network is None:
            return name
        index = network.node_index if kind == "node" else network.link_index
        if name not in index:
            raise ValueError(str(unknown(kind, name, index)))
        # The id of a link's reverse direction gives the link's own.
        elements = network.nodes if kind == "node" else network.links
        return str(elements[index[name]].id)

    return check


def _read_by(read: Callable[[str], Any]) -> Callable[[Any], Any]:
    """Return a validator that reads text as a number."""

    def validator(value: Any) -> Any:
        try:
            return float(read(value)) if isinstance(value, str) else value
        except InputError as error:
            raise ValueError(str(error)) from None

    return validator


from_percentage = _read_by(lambda text: quantity(text, SHARE))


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


Growth = Annotated[
    float,
    Field(gt=0, le=1e9),
    BeforeValidator(_read_by(growth_factor)),
    WithJsonSchema({"type": ["number", "string"], "exclusiveMinimum": 0}),
]
"""A factor on the traffic, such as 1.3, which may be written as +30%."""


Rate = Annotated[
    float,
    Field(gt=0),
    BeforeValidator(_read_by(lambda text: quantity(text, MEGABITS))),
    WithJsonSchema({"type": ["number", "string"]}),
]
"""A rate in Mbit/s, or with a unit, as in 5G."""


Percentile = Annotated[
    float,
    Field(ge=50, le=100),
    BeforeValidator(lambda value: value.strip("% ") if isinstance(value, str) else value),
    WithJsonSchema({"type": ["number", "string"], "minimum": 50, "maximum": 100}),
]
"""A percentile from 50 to 100, such as 95."""


def _modules(value: Any) -> Any:
    try:
        return [asdict(module) for module in parse_modules([value] if isinstance(value, Mapping) else value)]
    except InputError as error:
        raise ValueError(str(error)) from None


Modules = Annotated[list[Module], BeforeValidator(_modules), WithJsonSchema({"type": ["array", "object", "string"]})]
"""Modules of capacity, as records with units or as CAPACITY:COST."""
