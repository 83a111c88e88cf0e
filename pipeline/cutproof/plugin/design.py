"""What a design method is given, and what it returns."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from cutproof.model.changes import Changes
from cutproof.model.elements import Link, fresh_id, with_defaults
from cutproof.model.network import Network
from cutproof.plugin.metric import Chart, Table, Units
from cutproof.plugin.parameters import Parameters
from cutproof.plugin.requirement import Requirement


@dataclass(frozen=True)
class Candidates:
    """The links that may be built, as arrays, since there can be millions.

    `ends` holds positions in `Network.nodes`. `required` and the values of `risk_groups` are positions
    in these arrays. `listed` has the rows of a candidates table, which come first; generated ones have none.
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
    """`max_degree` limits each node's links, existing ones included; inf means no limit.

    `link_defaults` are the scenario's, which new links take.
    """

    network: Network
    candidates: Candidates
    requirements: Sequence[tuple[Requirement, Any]]
    max_degree: NDArray[np.float64]
    time_limit: float
    seed: int
    _: KW_ONLY
    link_defaults: Mapping[str, Any] = field(default_factory=dict)

    def changes(self, chosen: Iterable[int], further: Changes | None = None) -> Changes:
        """Return the changes that build these candidates, in this order, together with any further ones."""
        network = self.network
        candidates = self.candidates
        further = further or Changes()
        taken = set(network.link_index)
        tried = Counter[str]()
        links = {}
        for i in map(int, chosen):
            a, b = (network.nodes[end].id for end in candidates.ends[i])
            link = candidates.listed[i] if i < len(candidates.listed) else Link(f"{a}--{b}", a, b)
            link_id = fresh_id(link.id, taken, tried)
            links[i] = replace(link, id=link_id, cost=float(candidates.cost[i]), reverse_id=None)
        # The new links join the risk groups that their candidates were in.
        groups = {name: list(members) for name, members in further.join_groups.items()}
        for name, members in candidates.risk_groups.items():
            groups.setdefault(name, []).extend(links[i].id for i in members if i in links)
        added = [with_defaults(link, self.link_defaults) for link in (*links.values(), *further.add)]
        return replace(further, add=added, join_groups=groups)

    def build(self, chosen: Iterable[int], further: Changes | None = None) -> Network:
        """Return the network with these candidates appended, in this order, and marked as added."""
        return self.changes(chosen, further).apply(self.network)[0]


@dataclass(frozen=True)
class Design:
    """A method's answer. `chosen` holds positions in the candidates, and `changes` whatever else it does.

    With neither, there is no design. The core recomputes the cost, rechecks the requirements (and `also_meets`), and
    reports `optimal` only where `lower_bound` reaches the cost. An `infeasible` design with `changes` is a proposal
    that misses its requirements, and is measured all the same.

    `reasons` says why each chosen candidate is there, by position, and each upgrade, by link id. `causes`, by the same
    keys, gives that failure to the map: as the ids that have `failed`, or as a disk's `lon`, `lat` and `radius`.
    `files` are written to the output folder, by extension. `interrupted` ends the run after this step.
    `honours` and `units` are as in `MetricResult`.
    """

    status: Literal["optimal", "feasible", "infeasible", "unknown", "failed"]
    chosen: Sequence[int] | None = None
    _: KW_ONLY
    lower_bound: float | None = None
    reasons: Mapping[Any, str] = field(default_factory=dict)
    also_meets: Sequence[tuple[Requirement, Any]] = ()
    values: Mapping[str, Any] = field(default_factory=dict)
    tables: Mapping[str, Table] = field(default_factory=dict)
    findings: Sequence[str] = ()
    charts: Sequence[Chart] = ()
    files: Mapping[str, bytes] = field(default_factory=dict)
    interrupted: bool = False
    changes: Changes | None = None
    assumptions: Sequence[str] = ()
    causes: Mapping[Any, Mapping[str, Any]] = field(default_factory=dict)
    honours: Collection[str] = ()
    units: Units = field(default_factory=dict)


@dataclass(frozen=True)
class DesignMethod:
    """A function that makes a design. `check` gets the names of the requirements and the parameters.

    `check_network` gets the network and the parameters. Without `new_links_by_default`, there are no candidates unless
    the scenario gives some. A `baseline` is there to compare with, and gets one line beside other designs.
    """

    name: str
    solve: Callable[[DesignProblem, Any], Design]
    parameters: type[Parameters] = Parameters
    _: KW_ONLY
    check: Callable[[Sequence[str], Any], None] | None = None
    check_network: Callable[[Network, Any], None] | None = None
    new_links_by_default: bool = True
    units: Units = field(default_factory=dict, compare=False)
    baseline: bool = False
    replaceable: bool = False
