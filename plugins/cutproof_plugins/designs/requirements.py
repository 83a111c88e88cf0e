"""The built-in requirements.

`violations` answers from the metrics' own algorithms, and is what the core rechecks designs with.
The design methods use the faster `separator`, which also handles fractional solutions.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from pydantic import Field

from cutproof import Cut, Network, Parameters, Requirement, Share
from cutproof_plugins import arrays
from cutproof_plugins.arrays import Kind
from cutproof_plugins.metrics.protection_routes import small_cut
from cutproof_plugins.metrics.state_measures import Ends
from cutproof_plugins.wording import percent
from cutproof_solvers.design import separators
from cutproof_solvers.failures.worst_case import ROUNDING, after_failure, failures_above
from cutproof_solvers.graphs.connectivity import minimum_link_cut, minimum_node_cut
from cutproof_solvers.graphs.graph import components
from cutproof_solvers.runtime.clock import Clock
from cutproof_solvers.runtime.kernel import Ints

Fast = separators.Connectivity | separators.Pairs | separators.Survivability


@dataclass(frozen=True)
class BuiltIn(Requirement):
    separator: Callable[[Network, Any], Fast] = field(kw_only=True)


class Level(Parameters):
    at_least: int = Field(ge=0, le=1000, description="Disjoint paths between every two nodes.")


class Target(Parameters):
    at_least: Share = Field(1.0, description="The share of the demand that must stay connected.")
    k: int = Field(1, ge=0, le=200, description="The most elements that fail at once.")


class Pair(Ends):
    paths: int = Field(2, ge=1, le=1000, description="How many disjoint paths.")
    disjoint: Literal["link", "node"] = Field("link", description="What two of them may not share.")


class Pairs(Parameters):
    pairs: list[Pair] = Field(min_length=1, description="Other nodes may be left out, or used for transit.")


def _parts(network: Network, label: Ints) -> list[list[str]]:
    return [arrays.node_ids(network, np.flatnonzero(label == part)) for part in range(label.max() + 1)]


def edge_connectivity(network: Network, level: Level) -> Iterator[Cut]:
    """This many link-disjoint paths between every two nodes."""
    if (side := minimum_link_cut(arrays.graph_of(network))).value < level.at_least:
        yield Cut([arrays.node_ids(network, side.nodes)], level.at_least)


def node_connectivity(network: Network, level: Level) -> Iterator[Cut]:
    """This many node-disjoint paths between every two nodes."""
    if (side := minimum_node_cut(arrays.graph_of(network))).value < level.at_least:
        failed = arrays.node_ids(network, side.failed)
        yield Cut([arrays.node_ids(network, side.nodes)], level.at_least - len(failed), failed_nodes=failed)


def pairs(network: Network, settings: Pairs) -> Iterator[Cut]:
    """Disjoint paths between chosen pairs of nodes."""
    graph, index = arrays.graph_of(network), network.node_index
    for pair in settings.pairs:
        if (
            items := small_cut(graph, index[pair.source], index[pair.target], pair.paths, pair.disjoint == "node")
        ) is not None:
            down = graph.nothing_down()
            down[items] = True
            label, failed = components(graph, down), arrays.node_ids(network, np.flatnonzero(down[graph.links :]))
            yield Cut(
                [_parts(network, label)[label[index[pair.source]]]], pair.paths - len(failed), failed_nodes=failed
            )


def _survivability(kind: Kind) -> BuiltIn:
    def violations(network: Network, target: Target) -> Iterator[Cut]:
        graph, traffic, elements = (
            arrays.graph_of(network),
            arrays.traffic_of(network),
            arrays.element_items(network, kind),
        )
        allowed = (1 - target.at_least + 2 * ROUNDING) * traffic.total
        for failed in failures_above(graph, traffic, elements, target.k, allowed, Clock()):
            label = after_failure(graph, elements, failed)
            yield Cut(
                _parts(network, label),
                target.k + 1 if kind == "link" else 1,
                failed_nodes=arrays.node_ids(network, np.flatnonzero(label < 0)),
                failed_risk_groups=[network.risk_groups[g].id for g in failed] if kind == "risk_group" else (),
            )

    def separator(network: Network, target: Target) -> Fast:
        return separators.Survivability(kind, target.k, target.at_least, arrays.traffic_of(network))

    violations.__doc__ = f"A share of the demand that stays connected through any k {kind.replace('_', '-')} failures."
    check = arrays.need_risk_groups if kind == "risk_group" else None
    return BuiltIn(f"{kind}_survivability", violations, Target, check=check, separator=separator)


def _pairs_separator(network: Network, settings: Pairs) -> Fast:
    index = network.node_index
    return separators.Pairs([(index[p.source], index[p.target], p.paths, p.disjoint == "node") for p in settings.pairs])


def level_text(separator: Fast, level: float) -> str:
    if isinstance(separator, separators.Survivability):
        return f"{percent(level)} at k = {separator.k}"
    return f"{level:g} paths for the weakest pair" if isinstance(separator, separators.Pairs) else f"{level:g}"


REQUIREMENTS = {
    requirement.name: requirement
    for requirement in (
        BuiltIn(
            "edge_connectivity",
            edge_connectivity,
            Level,
            separator=lambda _, p: separators.Connectivity(p.at_least, "link"),
        ),
        BuiltIn(
            "node_connectivity",
            node_connectivity,
            Level,
            separator=lambda _, p: separators.Connectivity(p.at_least, "node"),
        ),
        _survivability("link"),
        _survivability("node"),
        _survivability("risk_group"),
        BuiltIn("pairs", pairs, Pairs, separator=_pairs_separator),
    )
}
