"""What a design method is given, and what it returns."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from cutproof.model.network import Link, Network, fresh_id
from cutproof.plugin.metric import Chart, Table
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


@dataclass(frozen=True)
class Candidates:
    """The links that may be built, as arrays, since there can be millions.

    `ends` holds positions in `Network.nodes`. `required` and the values of `risk_groups` are positions
    in these arrays. `listed` has the rows of a candidates table, and is empty for generated ones.
    """

    ends: NDArray[np.int32]
    cost: NDArray[np.float64]
    required: tuple[int, ...] = ()
    risk_groups: Mapping[str, tuple[int, ...]] = field(default_factory=dict)
    listed: tuple[Link, ...] = ()

    def __len__(self) -> int:
        return len(self.cost)


@dataclass(frozen=True)
class DesignProblem:
    """`max_degree` limits each node's links, existing ones included; inf means no limit."""

    network: Network
    candidates: Candidates
    requirements: Sequence[tuple[Requirement, Any]]
    max_degree: NDArray[np.float64]
    time_limit: float
    seed: int

    def build(self, chosen: Iterable[int]) -> Network:
        """The network with these candidates appended, in this order, and marked as added."""
        network, candidates = self.network, self.candidates
        taken, tried = set(network.link_index), Counter[str]()
        links = {}
        for i in map(int, chosen):
            a, b = (network.nodes[end].id for end in candidates.ends[i])
            link = candidates.listed[i] if candidates.listed else Link(f"{a}--{b}", a, b)
            name = fresh_id(link.id, taken, tried)
            links[i] = replace(link, id=name, cost=float(candidates.cost[i]), reverse_id=None, added=True)
        groups = []
        for group in network.risk_groups:
            joining = [links[i].id for i in candidates.risk_groups.get(group.id, ()) if i in links]
            groups.append(replace(group, links=(*group.links, *joining)))
        return replace(network, links=(*network.links, *links.values()), risk_groups=tuple(groups))


@dataclass(frozen=True)
class Design:
    """A method's answer. `chosen` holds positions in the candidates, and is None if there is no design.

    The core recomputes the cost, rechecks the requirements (and `also_meets`), and reports `optimal`
    only where `lower_bound` reaches the cost. `reasons` says why each chosen candidate is there.
    `files` are written to the output folder, by extension. `interrupted` ends the run after this step.
    """

    status: Literal["optimal", "feasible", "infeasible", "unknown", "failed"]
    chosen: Sequence[int] | None = None
    _: KW_ONLY
    lower_bound: float | None = None
    reasons: Mapping[int, str] = field(default_factory=dict)
    also_meets: Sequence[tuple[Requirement, Any]] = ()
    values: Mapping[str, Any] = field(default_factory=dict)
    tables: Mapping[str, Table] = field(default_factory=dict)
    findings: Sequence[str] = ()
    charts: Sequence[Chart] = ()
    files: Mapping[str, bytes] = field(default_factory=dict)
    interrupted: bool = False


@dataclass(frozen=True)
class Requirement:
    """A function that yields cuts with too few links, and none once the network meets the requirement.

    Every network on these nodes that meets the requirement must satisfy each cut it yields. In a
    scenario, a value that is not a mapping sets the first parameter: `edge_connectivity: 2`.
    """

    name: str
    violations: Callable[[Network, Any], Iterable[Cut]]
    parameters: type[Parameters] = Parameters
    _: KW_ONLY
    check: Callable[[Network, Any], None] | None = None


@dataclass(frozen=True)
class DesignMethod:
    """A function that picks candidates. `check` gets the names of the requirements and the parameters."""

    name: str
    solve: Callable[[DesignProblem, Any], Design]
    parameters: type[Parameters] = Parameters
    _: KW_ONLY
    check: Callable[[Sequence[str], Any], None] | None = None
