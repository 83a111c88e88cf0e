"""The parameters `failures`, `k` and `fail`, and what is said where they do not suit a network."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from typing import Any

from pydantic import Field

from cutproof import FailureKind, InputError, Network, Parameters, failure_kinds
from cutproof_plugins.unused import without_effect

USUAL_KINDS = ("link", "node", "risk_group")
"""What an audit tries by default. A name under `fail` is first looked for among these."""


def failures_field(default: Sequence[str], meaning: str = "The kinds of failure to try") -> Any:
    """Return the field `failures`, which each step has with the default that it was released with."""
    description = f"{meaning}: link, node, risk_group (SRLG), lag_member (one member of a bundle), or a plugin's."
    return Field(list(default), description=description, validate_default=True)


def k_field() -> Any:
    """Return the field `k`."""
    return Field(1, ge=0, le=2, description="The most elements that fail at once: 1 is N-1, and 2 adds N-2.")


def fail_field() -> Any:
    """Return the field `fail`."""
    return Field([], description="What is down: a link, node or risk group by id, a link as A,B, or any KIND:ID.")


def check_kinds(network: Network, names: Collection[str]) -> None:
    """Raise InputError if one of these kinds of failure does not suit the network."""
    for kind in failure_kinds(names):
        if kind.check:
            kind.check(network)


def _doubts_of(kind: FailureKind, network: Network) -> list[str]:
    """Return the warnings of a step that names a kind which does not suit the network."""
    doubts = list(kind.warnings(network)) if kind.warnings else []
    # Only a step that does not refuse such a network gets as far as its warnings.
    try:
        if kind.check:
            kind.check(network)
    except InputError as error:
        return [*doubts, f"`failures` names {kind.name}, and {error}"]
    # A fault in the kind's own function is left to the step, which then fails alone.
    with suppress(InputError):
        if not doubts and network.links and not kind.failures_in(network):
            return [f"`failures` names {kind.name}, and the network has no {kind.noun} to fail."]
    return doubts


def idle_failures(settings: Parameters, network: Network, names: Collection[str], k: int = 1) -> Iterator[str]:
    """Yield the warnings of a step whose `failures` and `k` leave nothing to fail."""
    if names != type(settings).model_fields["failures"].default:
        for kind in failure_kinds(names):
            yield from _doubts_of(kind, network)
    if not names and k > 1:
        yield from without_effect(settings, "k", because="`failures` is empty")
    if names and not k:
        yield from without_effect(settings, "failures", because="`k` is 0")
