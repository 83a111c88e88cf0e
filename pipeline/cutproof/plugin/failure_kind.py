"""A kind of failure: what a name under `failures` stands for."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field

from cutproof.errors import InputError, quoted, suggestion
from cutproof.model.network import Network
from cutproof.plugin.checked_routing import blaming


@dataclass(frozen=True, slots=True)
class Failure:
    """One thing that can fail, and what it takes down: `links` and `nodes` by id, and `members` of bundles.

    `members` has, by link id, the numbers of the members that the bundle loses, counted from 0. A member that two
    failures take is lost once. A link that is no bundle has the one member 0.

    Tables show the `id`. A sentence has the `noun` and the `label`, as in "line card 3 of Paris". By default those
    are the kind's noun and the id. Two of them go under the plural: the noun with an s, and without any "a" before it.

    With `repeats`, it stands for any so many members, always on top of those that other failures take, and N-2 also
    tries it twice over.

    >>> Failure("Paris/3", links=["L1"], members={"L2": [0, 1]}, label="3 of Paris").members
    {'L2': [0, 1]}
    """

    id: str
    _: KW_ONLY
    links: Collection[str] = ()
    nodes: Collection[str] = ()
    members: Mapping[str, Collection[int]] = field(default_factory=dict)
    label: str = ""
    noun: str = ""
    repeats: bool = False


@dataclass(frozen=True)
class FailureKind:
    """A function that lists a network's Failures of one kind. Every step with `failures` then takes its `name`.

    It is asked again for each changed or designed network, and an id must mean the same thing in all of them. What it
    says of a link must not depend on which other links are built, or on the modules that a plan buys.

    `noun` is what one failure is called, by default the name with spaces for underscores. `check` raises InputError
    for a network that the kind does not suit. `warnings` yields a sentence where that is no reason to refuse.
    """

    name: str
    failures: Callable[[Network], Iterable[Failure]]
    _: KW_ONLY
    noun: str = ""
    check: Callable[[Network], None] | None = None
    warnings: Callable[[Network], Iterable[str]] | None = None
    replaceable: bool = False

    def __post_init__(self) -> None:
        if not self.noun:
            object.__setattr__(self, "noun", self.name.replace("_", " "))

    def failures_in(self, network: Network) -> list[Failure]:
        """Return the network's failures of this kind, once they are checked.

        Whatever the function raises, and a failure that names what the network lacks, gives an InputError.
        """
        culprit = f"the failure kind {self.name}"
        with blaming(culprit):
            failures = list(self.failures(network))
        seen = set()
        for failure in failures:
            if not isinstance(failure, Failure):
                raise InputError(f"{culprit} gave a {type(failure).__name__}, not a cutproof.Failure")
            if not isinstance(failure.id, str) or not failure.id:
                raise InputError(f"{culprit} gave the id {failure.id!r}", fix="An id is text, and not empty.")
            if failure.id in seen:
                raise InputError(f"{culprit} gave two failures the id {quoted(failure.id)}")
            seen.add(failure.id)
            if fault := _fault_in(failure, network):
                raise InputError(f"{culprit} says that {quoted(failure.id)} takes {fault.cause}", fix=fault.fix)
        return failures


def _fault_in(failure: Failure, network: Network) -> InputError | None:
    """Return what is wrong with the things that a failure takes down, or None."""
    if not isinstance(failure.members, dict | Mapping):
        return InputError("members that are not listed by link", fix="Write such as {'L1': [0, 1]}.")
    for noun, names, known in (
        ("link", failure.links, network.link_index),
        ("node", failure.nodes, network.node_index),
        ("link", failure.members, network.link_index),
    ):
        # Text would be read letter by letter, and a generator would be empty once it is checked.
        if isinstance(names, str) or not hasattr(names, "__len__"):
            return InputError(f"{noun}s that are not a list", fix="Give a list of ids.")
        for name in names:
            if not isinstance(name, str) or name not in known:
                return InputError(f"the unknown {noun} {quoted(name)}", fix=suggestion(str(name), known))
    for name, numbers in failure.members.items():
        link = network.links[network.link_index[name]]
        known_numbers = range(link.lag_members or 1)
        if not isinstance(numbers, Collection) or any(number not in known_numbers for number in numbers):
            fix = f"List their numbers, from 0 to {known_numbers[-1]}."
            return InputError(f"the members {quoted(numbers)} of link {link.label}", fix=fix)
    return None
