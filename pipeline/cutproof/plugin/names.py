"""Parameters that name another extension, and carry it once the scenario is checked."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cache
from typing import Annotated, Any

from pydantic import Field, PlainSerializer, PlainValidator, ValidationInfo, WithJsonSchema

from cutproof.errors import InputError, listed
from cutproof.model.network import Network
from cutproof.plugin.failure_kind import FailureKind
from cutproof.plugin.registry import BUILT_IN, Registry
from cutproof.plugin.routing import RoutingModel


class Named(str):
    """A name, with the `extension` that it stands for and the `registry` that has it."""

    extension: Any
    registry: Registry

    def __reduce__(self) -> tuple[Any, ...]:
        # A plugin's functions may not pickle. A worker process checks the scenario anew, and finds them itself.
        return str, (str(self),)

    def __deepcopy__(self, _: object) -> Named:
        return self


@cache
def _installed() -> Registry:
    return Registry()


def routing_model(name: str) -> RoutingModel:
    """Return the model that a `RoutingName` parameter stands for, or else the installed one of this name."""
    found: RoutingModel = name.extension if isinstance(name, Named) else _installed().find("routing_models", name)
    return found


def failure_kinds(names: Iterable[str]) -> list[FailureKind]:
    """Return the kinds that some `FailureKindName` parameters stand for, or else the installed ones of these names.

    Each comes once, in the order of registration, so the order of the names changes no result.
    """
    positions: dict[FailureKind, int] = {}
    for name in names:
        named = name if isinstance(name, Named) else _kind_named(name, _installed())
        positions[named.extension] = named.registry.position(named.extension)
    return sorted(positions, key=positions.__getitem__)


def _named(name: str, extension: Any, registry: Registry) -> Named:
    named = Named(name)
    named.extension = extension
    named.registry = registry
    return named


def _kind_named(name: str, registry: Registry) -> Named:
    return _named(name, registry.find("failure_kinds", name), registry)


def _bound(name: Any, find: Callable[[Registry], Any], info: ValidationInfo) -> Any:
    """Return the name with the extension that `find` gives, from the scenario's registry or else the installed one."""
    if isinstance(name, Named):
        return name
    if not isinstance(name, str):
        raise ValueError("should be a name")
    registry = (info.context or {}).get("registry") or _installed()
    try:
        return _named(name, find(registry), registry)
    except InputError as error:
        raise ValueError(str(error)) from None


def _failure_kind(name: Any, info: ValidationInfo) -> Any:
    return _bound(name, lambda registry: registry.find("failure_kinds", name), info)


def _failure(name: Any, info: ValidationInfo) -> Any:
    if isinstance(name, int | float):
        name = str(name)
    network = (info.context or {}).get("network")
    return _bound(name, lambda registry: _kind_of_failure(name, network, registry), info)


def _kind_of_failure(name: str, network: Network | None, registry: Registry) -> Named | None:
    """Return the name of the kind that KIND:ID or a bare id is of, or None for one of the network's own ids."""
    if network is not None and _is_own_id(name, network):
        return None
    for kind in registry.failure_kinds:
        for prefix in (kind, BUILT_IN + kind):
            if name.startswith(f"{prefix}:"):
                return _kind_named(prefix, registry)
    if network is None:
        return None
    owners = [kind.name for kind in registry.failure_kinds.values() if name in _ids_of(kind, network)]
    if len(owners) > 1:
        choices = " or ".join(f"{kind}:{name}" for kind in owners)
        raise InputError(f"{name!r} names a {' and a '.join(owners)}", fix=f"Write {choices}.")
    return _kind_named(owners[0], registry) if owners else None


def _is_own_id(name: str, network: Network) -> bool:
    if name in network.link_index or name in network.node_index:
        return True
    if network.fibre and name in network.fibre.link_index:
        return True
    return any(group.id == name for group in network.risk_groups)


def _ids_of(kind: FailureKind, network: Network) -> list[str]:
    """Return the ids of a kind's failures. A faulty kind has none, as it must not cost a step that did not name it."""
    try:
        return [failure.id for failure in kind.failures_in(network)]
    except InputError:
        return []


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
NAMES_FROM = "x-names-from"
"""In a field's JSON Schema, it has the part of the registry whose names the field takes."""
FailureKindName = Annotated[
    str,
    PlainValidator(_failure_kind),
    PlainSerializer(str, return_type=str),
    WithJsonSchema({"type": "string", NAMES_FROM: "failure_kinds"}),
]
"""The name of a kind of failure. `failure_kinds` gives the kinds."""
FailureName = Annotated[str, PlainValidator(_failure), *_AS_TEXT]
"""One thing that fails, as ID or KIND:ID. Its `extension` is that kind's FailureKindName, or None if it has none.

A bare id has the kind that lists it, but an id of the network's own links, nodes, risk groups or spans comes first.
"""
RequirementName = Annotated[str, PlainValidator(_levelled), *_AS_TEXT]
"""The name of a requirement that has a level. Its `extension` is the requirement."""
