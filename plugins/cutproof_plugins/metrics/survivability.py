"""Survivability: the share of demand that the worst k failures leave connected."""

from __future__ import annotations

from itertools import islice
from typing import Any

import numpy as np
from pydantic import Field

from cutproof import Metric, MetricResult, Network, Parameters, listed, progress
from cutproof_plugins import arrays
from cutproof_plugins.arrays import Kind
from cutproof_plugins.failures import lost_with_exits, own_traffic
from cutproof_plugins.wording import percent
from cutproof_solvers.failures.worst_case import after_failure, failures_above, worst_case
from cutproof_solvers.graphs.blocks import further_losses
from cutproof_solvers.graphs.connectivity import in_separating_pairs
from cutproof_solvers.graphs.graph import Graph
from cutproof_solvers.graphs.traffic import Traffic, separated
from cutproof_solvers.routing.commodities import demand_matrix
from cutproof_solvers.routing.elements import mask
from cutproof_solvers.runtime.clock import Clock
from cutproof_solvers.runtime.tolerances import ROUNDING

_SINGLE_FAILURES_LISTED = 20
_MOST_NODES_IN_PAIRS = 120
"""To find the pair that is hardest on the others, all pairs are tried at once."""
_IN_WORDS = {1: "One", 2: "Two", 3: "Three"}
_RARER = 100
"""For ranking findings only: each further failure at the same time is taken to be this many times rarer."""


class Failures(Parameters):
    k: int = Field(1, ge=0, le=200, description="The most elements that fail at once.")
    time_limit: float = Field(60, gt=0, description="Seconds, after which the answer is bounded.")


def _survivability(kind: Kind, network: Network, settings: Failures) -> MetricResult:
    graph, traffic, elements = arrays.graph_of(network), arrays.traffic_of(network), arrays.element_items(network, kind)
    total, first = traffic.total or 1.0, arrays.span_of(network, kind).start
    worst = worst_case(graph, traffic, elements, settings.k, Clock(settings.time_limit), progress)
    exact, own_of = worst.most <= worst.loss + ROUNDING * total, own_traffic(network, traffic)

    def effect(failed: list[int]) -> dict[str, Any]:
        label = after_failure(graph, elements, failed)
        lost, own = min(separated(traffic, label) / total, 1.0), own_of(first + i for i in failed) / total
        others = lost - own if lost - own > ROUNDING else 0.0
        row = {"failed": [arrays.element_of(network, first + i)[1] for i in failed], "lost": lost}
        row |= {"lost_by_others": others, "own_share": own} if own else {}
        return row | {"cut_off": arrays.node_ids(network, arrays.cut_off(graph, label))}

    found = effect(worst.elements)
    values = {
        "survivability": 1 - found["lost"],
        "worst_case": found["failed"],
        "cut_off": found["cut_off"],
        "k": settings.k,
    }
    noun = kind.replace("_", " ")
    failure = (
        f"single {kind.replace('_', '-')} failure" if settings.k == 1 else f"failure of up to {settings.k} {noun}s"
    )
    gravest = _hardest_on_others(graph, traffic, settings.k) if kind == "node" and settings.k <= 2 else None
    shown = effect(gravest := gravest or worst.elements)
    if worst.elements:
        culprits = arrays.failure_text(network, first + np.array(gravest))
        finding = _loss_text(
            shown,
            f"{failure}{'' if exact else ' found'}",
            culprits,
            sure=kind == "node" and _searched(graph, settings.k),
        )
    else:
        finding = f"No {failure} {'loses' if exact else 'was found that loses'} any demand"
        finding += f" beyond the {percent(found['lost'])} that has no path anyway." if found["lost"] else "."
    concern = shown.get("lost_by_others", shown["lost"])
    if network.exits and network.demands and worst.elements:
        remaining = lost_with_exits(network, after_failure(graph, elements, gravest))
        finding += f" Once the traffic of {listed(network.exits)} moves to other members, {percent(remaining)} is lost."
        concern = min(concern, remaining)
    if not exact:
        values |= {
            "survivability_lower": max(1 - worst.most / total, 0.0),
            "survivability_upper": values["survivability"],
        }
        finding += f" The search ran out of time; none can lose more than {percent(min(worst.most / total, 1))}."
    tables = {}
    if settings.k == 1:
        floor = separated(traffic, after_failure(graph, elements, [])) + ROUNDING * total
        singles = islice(failures_above(graph, traffic, elements, 1, floor, Clock()), _SINGLE_FAILURES_LISTED)
        rows = [effect(failed) for failed in singles]
        rows += [shown] * (bool(gravest) and shown not in rows)
        tables["worst_single_failures"] = sorted(rows, key=lambda row: -row.get("lost_by_others", row["lost"]))
    views = [arrays.failure_view(network, f"Worst {failure}", first + np.array(gravest))] if worst.elements else []
    return MetricResult(
        values,
        status="exact" if exact else "bounded",
        tables=tables,
        findings=[finding],
        highlights=views,
        title=f"{_IN_WORDS.get(settings.k, settings.k)} {noun}{'s' * (settings.k != 1)} down",
        failure_kinds={"worst_single_failures": kind},
        honours=("lag_members",),
        concern=concern / _RARER ** max(settings.k - 1, 0),
    )


def _searched(graph: Graph, k: int) -> bool:
    return k == 1 or (k == 2 and graph.nodes <= _MOST_NODES_IN_PAIRS)


def _hardest_on_others(graph: Graph, traffic: Traffic, k: int) -> list[int]:
    """The one or two nodes whose failure takes most from the other nodes, if any takes from them."""
    nodes, anyway = graph.nodes, further_losses(graph, traffic, graph.nothing_down())[0]
    own = traffic.by_node
    between = demand_matrix(traffic) if k == 2 and _searched(graph, k) else np.empty((0, nodes))
    most, found = anyway + ROUNDING * traffic.total, list[int]()
    for before in ([], *([v] for v in (in_separating_pairs(graph) if len(between) else ()))):
        lost, further = further_losses(graph, traffic, mask(graph, graph.links + np.array(before, np.int64)))
        others = lost + further[graph.links :] - own - sum(own[v] - between[v] - between[:, v] for v in before)
        others[before] = 0
        if others.max(initial=0) > most:
            most, found = others.max() + ROUNDING * traffic.total, [*before, int(others.argmax())]
    return found


def _loss_text(effect: dict[str, Any], failure: str, culprits: str, *, sure: bool) -> str:
    """With `sure`, no other failure takes more from the sites that stay up."""
    apart = f", and cuts off {listed(effect['cut_off'], 5)}" if effect["cut_off"] else ""
    if "own_share" not in effect:
        return f"The worst {failure} is that of {culprits}. It loses {percent(effect['lost'])} of the demand{apart}."
    own = percent(effect["own_share"])
    if effect["lost_by_others"]:
        others = f"It takes {percent(effect['lost_by_others'])} of the demand from other sites{apart}"
        return f"The worst {failure} is that of {culprits}. {others}. The failed sites' own is another {own}."
    if sure:
        return f"No {failure} takes anything from other sites. The most of its own, {own}, goes with {culprits}."
    return f"The worst {failure} is that of {culprits}. It loses only the failed sites' own {own} of the demand."


def link_survivability(network: Network, settings: Failures) -> MetricResult:
    """The share of demand that stays connected through the worst k link failures."""
    return _survivability("link", network, settings)


def node_survivability(network: Network, settings: Failures) -> MetricResult:
    """The share of demand that stays connected through the worst k node failures."""
    return _survivability("node", network, settings)


def risk_group_survivability(network: Network, settings: Failures) -> MetricResult:
    """The share of demand that stays connected through the worst k risk-group failures."""
    return _survivability("risk_group", network, settings)


METRICS = [
    Metric(function.__name__, function, Failures, headline=("survivability",), check=check)
    for function, check in (
        (link_survivability, None),
        (node_survivability, None),
        (risk_group_survivability, arrays.need_risk_groups),
    )
]
