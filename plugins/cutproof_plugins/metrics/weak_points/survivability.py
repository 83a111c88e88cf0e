"""Survivability: the share of demand that the worst k failures leave connected."""

from __future__ import annotations

from collections.abc import Callable
from itertools import islice
from operator import attrgetter, itemgetter
from typing import Any

import numpy as np
from pydantic import Field

from cutproof import Metric, MetricResult, Network, Parameters, listed, progress
from cutproof_plugins import arrays
from cutproof_plugins.arrays import Kind
from cutproof_plugins.metrics.losses import Loss, PhysicalLosses
from cutproof_plugins.metrics.scope import counted_traffic, physical_paths_text
from cutproof_plugins.wording import percent
from cutproof_solvers.failures.own_traffic import own_traffic_with_each
from cutproof_solvers.failures.worst_case import failures_above, worst_case
from cutproof_solvers.graphs.blocks import further_losses
from cutproof_solvers.graphs.connectivity import in_separating_pairs
from cutproof_solvers.graphs.graph import Graph
from cutproof_solvers.graphs.traffic import separated
from cutproof_solvers.routing.elements import Failure, mask
from cutproof_solvers.runtime.clock import Clock
from cutproof_solvers.runtime.tolerances import NOTICEABLE, ROUNDING

_SINGLE_FAILURES_LISTED = 20
"""The number of rows in the table of the worst single failures."""
_MOST_NODES_IN_PAIRS = 120
"""To find the pair that is hardest on the others, all pairs are tried at once."""
_IN_WORDS = {1: "One", 2: "Two", 3: "Three"}
_RARER = 100
"""Each further failure at the same time is taken to be this many times rarer, but only to rank the findings."""


class Failures(Parameters):
    k: int = Field(1, ge=0, le=200, description="The most elements that fail at once.")
    time_limit: float = Field(60, gt=0, description="Seconds, after which the answer is bounded.")


def _survivability(kind: Kind, network: Network, settings: Failures) -> MetricResult:
    losses = PhysicalLosses(network)
    k = settings.k
    total = losses.traffic.total or 1.0
    span = arrays.span_of(network, kind)
    elements = arrays.element_items(network, kind)
    found = worst_case(losses.graph, losses.traffic, elements, k, Clock(settings.time_limit), progress)
    exact = found.most <= found.loss + ROUNDING * total
    worst = tuple(span[i] for i in found.elements)
    hardest = _hardest_on_others(losses, k) if kind == "node" and _can_try_all(losses.graph, k) else None

    row = _row(losses, worst)
    values = {"survivability": 1 - row["lost"], "worst_case": row["failed"], "cut_off": row["cut_off"], "k": k}
    noun = kind.replace("_", " ")
    failure = f"single {kind.replace('_', '-')} failure" if k == 1 else f"failure of up to {k} {noun}s"
    finding = _worst_text(losses, worst, failure, exact) + physical_paths_text(network)
    if hardest is not None:
        finding += _hardest_text(losses, hardest, worst, failure)
    if not exact:
        values["survivability_lower"] = max(1 - found.most / total, 0.0)
        values["survivability_upper"] = values["survivability"]
        finding += f" The search ran out of time; none can lose more than {percent(min(found.most / total, 1))}."

    views = [arrays.failure_view(network, f"Worst {failure}", worst)] if worst else []
    if hardest and hardest != worst:
        views.append(arrays.failure_view(network, "The failure that other sites lose most by", hardest))
    return MetricResult(
        values,
        status="exact" if exact else "bounded",
        tables={"worst_single_failures": _single_rows(losses, kind, worst, hardest)} if k == 1 else {},
        findings=[finding],
        highlights=views,
        title=f"{_IN_WORDS.get(k, k)} {noun if k == 1 else f'{noun}s'} down",
        failure_kinds={"worst_single_failures": kind},
        honours=("lag_members", "exits"),
        concern=losses.loss(hardest or worst).by_others / _RARER ** max(k - 1, 0),
    )


def _row(losses: PhysicalLosses, failure: Failure) -> dict[str, Any]:
    loss = losses.loss(failure)
    row: dict[str, Any] = {"failed": arrays.element_ids(losses.network, failure), "lost": loss.lost}
    if loss.own:
        row |= {"lost_by_others": loss.by_others, "own_share": loss.own}
    return row | {"cut_off": _cut_off(losses, failure)}


def _cut_off(losses: PhysicalLosses, failure: Failure) -> list[str]:
    return arrays.node_ids(losses.network, arrays.cut_off(losses.graph, losses.pieces(failure)))


def _single_rows(losses: PhysicalLosses, kind: Kind, worst: Failure, hardest: Failure | None) -> list[dict[str, Any]]:
    """Return the failures that lose most, from the worst down, and the one that is hardest on other sites."""
    span = arrays.span_of(losses.network, kind)
    elements = arrays.element_items(losses.network, kind)
    floor = separated(losses.traffic, losses.pieces(())) + ROUNDING * losses.traffic.total
    ranked = failures_above(losses.graph, losses.traffic, elements, 1, floor, Clock())
    singles = [(span[i],) for (i,) in islice(ranked, _SINGLE_FAILURES_LISTED)]
    return [_row(losses, failure) for failure in dict.fromkeys([worst, *singles, hardest]) if failure]


def _can_try_all(graph: Graph, k: int) -> bool:
    return k == 1 or (k == 2 and graph.nodes <= _MOST_NODES_IN_PAIRS)


def _hardest_on_others(losses: PhysicalLosses, k: int) -> Failure:
    """Return the one or two nodes whose failure takes most from the other nodes, or none if no failure does."""
    graph = losses.graph
    traffic = losses.traffic
    slack = ROUNDING * traffic.total
    most = separated(traffic, losses.pieces(())) + slack
    hardest: list[int] = []
    firsts = [[node] for node in in_separating_pairs(graph)] if k == 2 else []
    for first in ([], *firsts):
        down = np.array(first, np.int64)
        lost, further = further_losses(graph, traffic, mask(graph, graph.links + down))
        by_others = lost + further[graph.links :] - own_traffic_with_each(traffic, down)
        by_others[down] = 0
        if by_others.max(initial=0) > most:
            most = by_others.max() + slack
            hardest = [*first, int(by_others.argmax())]
    return tuple(sorted(graph.links + node for node in hardest))


def _worst_text(losses: PhysicalLosses, worst: Failure, failure: str, exact: bool) -> str:
    loss = losses.loss(worst)
    traffic = counted_traffic(losses.network)
    if not worst:
        verb = "loses" if exact else "was found that loses"
        anyway = f" beyond the {percent(loss.lost)} that has no path anyway" if loss.lost else ""
        return f"No {failure} {verb} any demand{traffic}{anyway}."
    subject = f"The worst {failure}" if exact else f"The worst {failure} found"
    text = f"{subject} is that of {arrays.failure_text(losses.network, worst)}."
    text += f" It loses {percent(loss.lost)} of the demand{traffic}"
    text += _highest_text(losses, worst, attrgetter("lost"))
    text += f"{_cut_off_text(losses, worst)}."
    if loss.own and loss.by_others:
        text += f" The failed sites' own is {percent(loss.own)}, and other sites lose {percent(loss.by_others)}."
    elif loss.own:
        text += " All of that is the failed sites' own."
    return text


def _hardest_text(losses: PhysicalLosses, hardest: Failure, worst: Failure, failure: str) -> str:
    """Return the sentence on the failure that takes most from other sites, unless the worst one's has said it."""
    traffic = counted_traffic(losses.network)
    if not hardest:
        # Where some demand has no path anyway, a failed site's own part of that can hide what others lose.
        sure = worst and not losses.loss(()).lost
        return f" No {failure} takes anything from other sites{traffic}." if sure else ""
    share = losses.loss(hardest).by_others
    if share <= losses.loss(worst).by_others + ROUNDING:
        return ""
    culprits = arrays.failure_text(losses.network, hardest)
    highest = _highest_text(losses, hardest, attrgetter("by_others"))
    effect = f"takes {percent(share)} of the demand from them{traffic}{highest}{_cut_off_text(losses, hardest)}"
    return f" Other sites lose most by the failure of {culprits}. It {effect}."


def _highest_text(losses: PhysicalLosses, failure: Failure, figure: Callable[[Loss], float]) -> str:
    """Return the words for a figure's highest in any matrix or interval, which `link_load` gives, if that is higher."""
    shares = [(figure(loss), when) for loss, when in losses.elsewhere(failure)]
    share, when = max(shares, key=itemgetter(0), default=(0.0, ""))
    if share <= figure(losses.loss(failure)) + NOTICEABLE:
        return ""
    return f" (at most {percent(share)}, {when})"


def _cut_off_text(losses: PhysicalLosses, failure: Failure) -> str:
    apart = _cut_off(losses, failure)
    return f", and cuts off {listed(apart, 5)}" if apart else ""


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
