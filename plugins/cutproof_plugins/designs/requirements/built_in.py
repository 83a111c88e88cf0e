"""The built-in requirements.

`violations` answers from the metrics' own algorithms, and is what the core rechecks designs with.
The design methods use the faster `separator`, which also handles fractional solutions.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice
from typing import Any, Literal

import numpy as np
from pydantic import Field, model_validator

from cutproof import Cut, DesignProblem, Network, Parameters, Requirement, Share, Shortfall, Threshold
from cutproof_plugins import arrays, geography
from cutproof_plugins.arrays import Kind
from cutproof_plugins.designs.requirements import availability, utilisation
from cutproof_plugins.metrics.availability.state_measures import Ends
from cutproof_plugins.metrics.routing.protection_routes import small_cut
from cutproof_plugins.metrics.weak_points.regional import Disk, disaster_text, search_of
from cutproof_plugins.wording import percent
from cutproof_solvers.design.separators import cuts as separators
from cutproof_solvers.design.separators.regional import Regional
from cutproof_solvers.failures.worst_case import after_failure, failures_above, worst_case
from cutproof_solvers.graphs.connectivity import minimum_link_cut, minimum_node_cut
from cutproof_solvers.graphs.graph import components
from cutproof_solvers.runtime.clock import Clock
from cutproof_solvers.runtime.kernel import Ints
from cutproof_solvers.runtime.tolerances import LOSS_RECHECK


class Level(Parameters):
    at_least: int = Field(ge=0, le=1000, description="Disjoint paths between every two nodes.")


class Target(Parameters):
    at_least: Share = Field(1.0, description="The share of the demand that must stay connected.")
    k: int = Field(1, ge=0, le=200, description="The most elements that fail at once.")


class PairPaths(Ends):
    paths: int = Field(2, ge=1, le=1000, description="How many disjoint paths.")
    disjoint: Literal["link", "node"] = Field("link", description="What two of them may not share.")


class PairsToJoin(Parameters):
    pairs: list[PairPaths] = Field(min_length=1, description="Other nodes may be left out, or used for transit.")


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


def pairs(network: Network, settings: PairsToJoin) -> Iterator[Cut]:
    """Disjoint paths between chosen pairs of nodes."""
    graph = arrays.graph_of(network)
    index = network.node_index
    for pair in settings.pairs:
        source, target = index[pair.source], index[pair.target]
        items = small_cut(graph, source, target, pair.paths, pair.disjoint == "node")
        if items is None:
            continue
        down = graph.nothing_down()
        down[items] = True
        label = components(graph, down)
        failed = arrays.node_ids(network, np.flatnonzero(down[graph.links :]))
        side = _parts(network, label)[label[source]]
        yield Cut([side], pair.paths - len(failed), failed_nodes=failed)


def _survivability(kind: Kind) -> Requirement:
    def violations(network: Network, target: Target) -> Iterator[Cut]:
        graph = arrays.graph_of(network)
        traffic = arrays.traffic_of(network, exits=True)
        elements = arrays.element_items(network, kind)
        allowed = (1 - target.at_least + LOSS_RECHECK) * traffic.total
        for failed in failures_above(graph, traffic, elements, target.k, allowed, Clock()):
            label = after_failure(graph, elements, failed)
            yield Cut(
                _parts(network, label),
                target.k + 1 if kind == "link" else 1,
                failed_nodes=arrays.node_ids(network, np.flatnonzero(label < 0)),
                failed_risk_groups=[network.risk_groups[g].id for g in failed] if kind == "risk_group" else (),
            )

    def level(network: Network, target: Target) -> float:
        traffic = arrays.traffic_of(network, exits=True)
        elements = arrays.element_items(network, kind)
        worst = worst_case(arrays.graph_of(network), traffic, elements, target.k, Clock())
        return 1 - worst.loss / (traffic.total or 1)

    def separator(problem: DesignProblem, target: Target) -> Any:
        traffic = arrays.traffic_of(problem.network, exits=True)
        return separators.Survivability(kind, target.k, target.at_least, traffic)

    violations.__doc__ = f"A share of the demand that stays connected through any k {kind.replace('_', '-')} failures."
    check = arrays.need_risk_groups if kind == "risk_group" else None
    return Requirement(
        f"{kind}_survivability",
        violations,
        Target,
        check=check,
        separator=separator,
        sees_risk_groups=kind == "risk_group",
        level=level,
    )


def _pairs_separator(problem: DesignProblem, settings: PairsToJoin) -> Any:
    index = problem.network.node_index
    return separators.Pairs([(index[p.source], index[p.target], p.paths, p.disjoint == "node") for p in settings.pairs])


class Disasters(Disk):
    at_least: Share = Field(1.0, description="The share of the demand that must stay connected.")


def regional_survivability(network: Network, target: Disasters) -> Iterator[Shortfall]:
    """A share of the demand that stays connected through any disaster of a radius."""
    search = search_of(network, target.radius)
    total = search.traffic.total
    for disaster in islice(search.worst_first((1 - target.at_least + LOSS_RECHECK) * total, 0.0, Clock()), 1):
        text = f"{disaster_text(network, target.radius, disaster)} loses {percent(disaster.loss / total)} of the demand"
        yield Shortfall(text, disaster.loss / total - (1 - target.at_least))


def _regional_level(network: Network, target: Disasters) -> float:
    search = search_of(network, target.radius)
    return 1 - next(search.worst_first(-1.0, 0.0, Clock())).loss / (search.traffic.total or 1.0)


def _regional_separator(problem: DesignProblem, target: Disasters) -> Any:
    network = problem.build(problem.candidates.required)
    offered = geography.straight(network, problem.candidates.ends.astype(np.int64))
    drawn = {i: link.route for i, link in enumerate(problem.candidates.listed) if link.route}
    radius = target.radius / geography.unit_of(network)
    offered = geography.along_routes(network, offered, drawn)
    traffic = arrays.traffic_of(network, exits=True)
    return Regional(geography.segments_of(network), offered, radius, target.at_least, traffic)


class Checks(Parameters):
    checks: list[Threshold] = Field(min_length=1, description="Thresholds on values of the scenario's metrics.")

    @model_validator(mode="before")
    @classmethod
    def _one_alone(cls, data: Any) -> Any:
        return {"checks": [data]} if isinstance(data, dict) and "metric" in data else data


def checks(network: Network, settings: Checks) -> Iterator[Shortfall]:
    """Thresholds on any values of the scenario's metrics. Methods search for them by trial."""
    known: dict[str, Any] = {}
    for threshold in settings.checks:
        if (verdict := threshold.measure(network, known)).miss > 0:
            yield Shortfall(verdict.message, verdict.miss)


REQUIREMENTS = {
    requirement.name: requirement
    for requirement in (
        Requirement(
            "edge_connectivity",
            edge_connectivity,
            Level,
            separator=lambda _, p: separators.Connectivity(p.at_least, "link"),
            level=lambda network, _: minimum_link_cut(arrays.graph_of(network)).value,
            sees_risk_groups=False,
        ),
        Requirement(
            "node_connectivity",
            node_connectivity,
            Level,
            separator=lambda _, p: separators.Connectivity(p.at_least, "node"),
            level=lambda network, _: minimum_node_cut(arrays.graph_of(network)).value,
            sees_risk_groups=False,
        ),
        _survivability("link"),
        _survivability("node"),
        _survivability("risk_group"),
        Requirement("pairs", pairs, PairsToJoin, separator=_pairs_separator, sees_risk_groups=False),
        availability.REQUIREMENT,
        utilisation.REQUIREMENT,
        Requirement("checks", checks, Checks, by_cuts=False, replaceable=True),
        Requirement(
            "regional_survivability",
            regional_survivability,
            Disasters,
            check=geography.need_coordinates,
            separator=_regional_separator,
            level=_regional_level,
            sees_risk_groups=False,
            by_cuts=False,
            sees_weights=False,
            replaceable=True,
        ),
    )
}
