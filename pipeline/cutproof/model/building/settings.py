"""New values for nodes and links that exist already."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeVar

from cutproof.errors import InputError, located, quoted
from cutproof.model.elements import Attributes, Link, Node
from cutproof.model.features.names import require_known
from cutproof.model.values import element_values, fields

Changed = TypeVar("Changed", Node, Link)
_FIXED = ("id", "source", "target", "risk_groups")
"""The fields that other elements refer to, or that refer to others."""
_OUTDATES = {
    "unavailability": ("failures_per_year",),
    "failures_per_year": ("unavailability",),
    "capacity": ("reverse_capacity",),
    "weight": ("reverse_weight", "level1_weight", "reverse_level1_weight"),
}
"""The fields that are cleared when another is set, as their old values would contradict it."""


def with_settings(
    kind: str, elements: tuple[Changed, ...], index: Mapping[str, int], settings: Mapping[str, Mapping[str, Any]]
) -> tuple[Changed, ...]:
    """Return the elements with values set, by id. `kind` is "node" or "link"."""
    require_known(kind, settings, index)
    changed = list(elements)
    for name, given in settings.items():
        with located(f"{kind} {quoted(name)}"):
            values = _parsed(kind, given)
        element = changed[index[name]]
        attributes = {**element.attributes, **values.get("attributes", {})}
        if kind == "link":
            attributes |= {key: values[key] for key in fields.MIRRORED if key in values}
        values["attributes"] = Attributes(attributes)
        changed[index[name]] = replace(element, **values)
    return tuple(changed)


def _parsed(kind: str, given: Mapping[str, Any]) -> dict[str, Any]:
    """Return the values under their fields' names, with None for each field that they put out of date."""
    values = element_values.parse(f"{kind}s", given, strict=True)
    for key in _FIXED:
        if key in values:
            raise InputError(f"the {key} cannot be set", fix=f"Remove the {kind} and add another.")
    outdated = [other for key in values for other in _OUTDATES.get(key, ())]
    return dict.fromkeys(outdated) | values
