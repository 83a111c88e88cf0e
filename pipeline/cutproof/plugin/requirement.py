"""What a design must achieve, and the two ways in which a requirement tells a method what is missing."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from cutproof.errors import listed
from cutproof.model.network import Network
from cutproof.plugin.parameters import Parameters


@dataclass(frozen=True)
class Cut:
    """At least `links` links must join different parts, not counting links that the failure takes down.

    `parts` are disjoint sets of node ids; the nodes left over make one more part.
    """

    parts: Sequence[Collection[str]]
    links: int
    _: KW_ONLY
    failed_nodes: Collection[str] = ()
    failed_risk_groups: Collection[str] = ()

    @property
    def message(self) -> str:
        """What a network that violates the cut lacks, in words."""
        failed = listed([*self.failed_nodes, *self.failed_risk_groups])
        sides = " | ".join(listed(sorted(part), 4) for part in self.parts[:4]) or "the network"
        text = f"fewer than {self.links} links leave {sides}"
        if failed:
            text += f" when {failed} fail"
        return text


@dataclass(frozen=True)
class Shortfall:
    """A miss that no cut expresses. A search prefers the network with the smaller `amount`, which is above 0.

    It may say that some `links`, by id, together lack so much `capacity`, in Mbit/s. That must hold for any network
    with the same links and traffic. A capacity plan then knows what to buy, and can prove that nothing cheaper does.
    A `capacity` with no links says that only a new link can help.
    """

    message: str
    amount: float = 1.0
    _: KW_ONLY
    links: Collection[str] = ()
    capacity: float = 0.0

    def __post_init__(self) -> None:
        if isinstance(self.links, str):
            raise TypeError(f"a Shortfall's `links` is a list of ids, such as [{self.links!r}]")
        if (self.links or self.capacity) and not 0 < self.capacity < math.inf:
            raise ValueError("a Shortfall that names `links` needs the `capacity` that they lack, above 0")


class Trial(Protocol):
    """A network on arrays: the existing links, and then the candidates that a method is trying."""

    @property
    def ends(self) -> NDArray[np.int64]:
        """A row for each link: the positions of its two nodes in `Network.nodes`."""

    @property
    def capacity(self) -> NDArray[np.float64]:
        """How much of each link is built. It is below 1 only in the ILP's relaxation."""

    def roundings(self) -> Sequence[Trial]:
        """Return trials of whole links near this one; just this one, if it is whole."""


class Separator(Protocol):
    """A requirement's fast path."""

    def violated(self, trial: Any, most: int) -> Iterable[Any]:
        """Given a Trial, return about `most` cuts, each as `(labels, links)`.

        `labels` has each node's part, or −1 for a failed node. For whole links, give none just if the requirement is
        met. For fractions any valid cuts will do, and those that the trial satisfies are discarded.
        """


@dataclass(frozen=True)
class Requirement:
    """A function that yields cuts with too few links, and none once the network meets the requirement.

    Every network on these nodes that meets the requirement must satisfy each cut it yields. In a
    scenario, a value that is not a mapping sets the first parameter: `edge_connectivity: 2`.

    Without `by_cuts` it yields Shortfalls, and methods search by trial. `separator` makes the fast path from the
    DesignProblem and the parameters. The core rechecks designs with `violations` alone. Clear
    `sees_risk_groups` if they play no part, and the fast path then serves for candidates that share routes too.

    `level` gives what a network reaches, in terms of the parameter `at_least`. With it, `maximise` can raise the
    requirement, and an infeasible design says how near it can come. Clear `sees_weights` if IGP weights cannot affect a
    requirement that yields Shortfalls.

    `regressions` is for a requirement that a design could meet by doing less, as a ceiling is met by carrying nothing.
    Given today's network, a designed one and the parameters, it yields a Shortfall for what has become worse.
    """

    name: str
    violations: Callable[[Network, Any], Iterable[Any]]
    parameters: type[Parameters] = Parameters
    _: KW_ONLY
    check: Callable[[Network, Any], None] | None = None
    separator: Callable[[Any, Any], Separator] | None = None
    by_cuts: bool = True
    sees_risk_groups: bool = True
    sees_weights: bool = True
    level: Callable[[Network, Any], float] | None = None
    replaceable: bool = False
    regressions: Callable[[Network, Network, Any], Iterable[Shortfall]] | None = None

    def against(self, today: Network) -> Requirement:
        """Return the requirement for designs of this network, whose `violations` include its `regressions`."""
        if not (regressions := self.regressions):
            return self

        def violations(designed: Network, parameters: Any) -> Iterator[Any]:
            yield from regressions(today, designed, parameters)
            yield from self.violations(designed, parameters)

        return replace(self, violations=violations, regressions=None)
