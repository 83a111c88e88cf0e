"""Runs a pydantic model over part of a scenario, and words its first complaint for a person."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError, create_model

from cutproof.errors import InputError, located, quoted
from cutproof.model.network import Network
from cutproof.plugin.parameters import Parameters
from cutproof.plugin.registry import Registry
from cutproof.plugin.routing import RoutingModel
from cutproof.plugin.state_measure import MeasureParameters
from cutproof.scenario.document import Document, Path, plain
from cutproof.scenario.model import SCENARIO_VERSION, Scenario

Model = TypeVar("Model", bound=BaseModel)


def validate(
    model: type[Model], data: Any, document: Document, path: Path, context: Mapping[str, Any] | None = None
) -> Model:
    """Return the data at `path` as a model, or raise InputError with the place of its first fault.

    `context` holds the `network`, the planned `metrics` and the `registry`, for the fields that refer to them.
    """
    try:
        return model.model_validate(data, context=context)
    except ValidationError as invalid:
        error = _likeliest(invalid)
    location = error["loc"]
    if "key" in error.get("ctx", {}):  # The complaint is of one key of the mapping there.
        location += (error["ctx"]["key"],)
    full_path = (*path, *_existing(data, location))
    keys = [step for step in full_path if isinstance(step, str)]
    cause = _worded(error, keys[-1] if keys else "the scenario")
    fix = ""
    if cause.endswith("?"):  # It ends in a suggestion, such as "Did you mean 'k'?"
        cause, _, fix = cause.rpartition(". ")
    raise InputError(cause, document.place(*full_path), fix)


def _likeliest(invalid: ValidationError) -> Any:
    """Return a complaint of the first key at fault. Of a union's, the deepest comes from the form that was meant."""
    errors = invalid.errors()
    first_key = errors[0]["loc"][:1]
    of_that_key = [error for error in errors if error["loc"][:1] == first_key]
    return max(of_that_key, key=lambda error: len(error["loc"]))


def _worded(error: Any, name: str) -> str:
    """Return pydantic's complaint of the key `name` as a sentence."""
    message: str = error["msg"].removeprefix("Value error, ")
    if error["type"] == "missing":
        return f"the key {error['loc'][-1]!r} is missing. Add it"
    if error["type"] == "key":
        return message
    if error["type"] in ("model_type", "dict_type"):
        return f"{name} should be a mapping of keys to values, not {quoted(plain(error['input']))}"
    if message.startswith(("Input should", "should")):
        return f"{name} {message.removeprefix('Input ')}, not {quoted(plain(error['input']))}"
    return f"{name}: {message}"


def _existing(data: Any, location: Path) -> Path:
    """Return the steps of a pydantic location that are really in the data, without its union tags."""
    steps = []
    for step in location:
        in_list = isinstance(data, list | tuple) and isinstance(step, int)
        if in_list or (isinstance(data, Mapping) and step in data):
            data = data[step]
            steps.append(step)
    return tuple(steps)


def validate_scenario(document: Document) -> Scenario:
    """Return the document as a Scenario. The steps' own parameters are checked later, by their plugins' models."""
    version = document.data.get("version") if isinstance(document.data, Mapping) else None
    if isinstance(version, int | float) and version > SCENARIO_VERSION:
        cause = f"this scenario has format version {version}, and this Cutproof reads up to {SCENARIO_VERSION}"
        raise InputError(cause, document.place("version"), "Upgrade Cutproof.")
    return validate(Scenario, document.data, document, ())


@cache
def joined(first: type[Parameters], second: type[Parameters]) -> type[Parameters]:
    """Return one model with the fields of both."""
    if issubclass(first, second):
        return first
    if issubclass(second, first):
        return second
    return create_model(first.__name__, __base__=(first, second))


def _try_on(model: RoutingModel, network: Network) -> None:
    """Let a routing model refuse the network. A plugin's `assumptions` are tried too, so that a fault names it."""
    if model.check:
        model.check(network)
    if model.assumptions and not model.router:
        list(model.assumptions(network))


def validate_parameters(
    model: type[Parameters],
    data: Mapping[str, Any],
    document: Document,
    path: Path,
    network: Network | None,
    registry: Registry,
    seed: int,
    metrics: Mapping[str, Any] | None = None,
) -> Any:
    """Return a plugin's parameters, with the scenario's seed and the chosen state measure filled in."""
    measure = None
    if issubclass(model, MeasureParameters):
        with located(document.place(*path, "measure")):
            name = data.get("measure", model.model_fields["measure"].default)
            measure = registry.find("state_measures", str(name))
        model = joined(model, measure.parameters)
    seeded = {"seed": seed, **data} if "seed" in model.model_fields else data
    parameters = validate(model, seeded, document, path, {"network": network, "metrics": metrics, "registry": registry})
    for chosen in (getattr(value, "extension", None) for _, value in parameters):
        if isinstance(chosen, RoutingModel) and network is not None:
            with located(document.place(*path)), registry.blamed(chosen):
                _try_on(chosen, network)
    if measure:
        parameters._state_measure = measure  # type: ignore[attr-defined]
        if measure.check and network is not None:
            with located(document.place(*path)), registry.blamed(measure):
                measure.check(network, parameters)
    return parameters
