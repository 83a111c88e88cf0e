"""What the hooks return. In each, the main function's docstring is what `cutproof plugins` shows.

`parameters` is the model that validates the scenario's settings. `check`, where given, runs before
anything is computed and raises InputError for settings that do not suit the network.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any

from cutproof.parameters import Parameters

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from cutproof.design_problem import Cut, Design, DesignProblem
    from cutproof.failure_states import FailureStates
    from cutproof.metric_result import MetricResult
    from cutproof.network import Demand, Network
    from cutproof.reading.builder import NetworkBuilder
    from cutproof.reading.files import InputFile


@dataclass(frozen=True)
class Metric:
    """A function of a network.

    `headline` names the values to set side by side before and after a design; by default, all numbers.
    Without `needs_network`, a scenario that has no network passes an empty one.
    """

    name: str
    compute: Callable[[Network, Any], MetricResult]
    parameters: type[Parameters] = Parameters
    _: KW_ONLY
    check: Callable[[Network, Any], None] | None = None
    headline: tuple[str, ...] = ()
    needs_network: bool = True


@dataclass(frozen=True)
class StateMeasure:
    """A number for each of a batch of failure states. It must never rise when one more element fails."""

    name: str
    evaluate: Callable[[Network, Any, FailureStates], ArrayLike]
    parameters: type[Parameters] = Parameters
    _: KW_ONLY
    check: Callable[[Network, Any], None] | None = None
    assumptions: Callable[[Network, Any], Iterable[str]] | None = None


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


@dataclass(frozen=True)
class Format:
    """A file format. `read` feeds the builder; `recognises` tells the format from the content.

    `write` gets a network and a function to call for each thing that the format cannot hold. It
    returns the content by part: "" is the file itself, and "nodes" makes `net.nodes.csv` beside it.
    With `fetch`, the format is a source of networks named `NAME:KEY`. `read_demands` reads a separate
    demand file, or returns None if the file is not of this format.
    """

    name: str
    read: Callable[[InputFile, NetworkBuilder], None]
    _: KW_ONLY
    extensions: tuple[str, ...] = ()
    recognises: Callable[[InputFile], bool] = lambda file: False
    write: Callable[[Network, Callable[[str], None]], Mapping[str, bytes]] | None = None
    fetch: Callable[[str], bytes] | None = None
    read_demands: Callable[[InputFile, Network], Iterable[Demand] | None] | None = None


@dataclass(frozen=True)
class Generator:
    """A function from parameters to a network."""

    name: str
    generate: Callable[[Any], Network]
    parameters: type[Parameters] = Parameters


Extension = Metric | StateMeasure | Requirement | DesignMethod | Format | Generator
