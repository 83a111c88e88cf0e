"""Survivability: the share of demand that the worst k failures leave connected."""

from __future__ import annotations

from itertools import islice
from typing import Any

import numpy as np
from pydantic import Field

from cutproof import Metric, MetricResult, Network, Parameters, listed, progress
from cutproof_plugins import arrays
from cutproof_plugins.arrays import Kind
from cutproof_plugins.wording import percent
from cutproof_solvers.failures.worst_case import after_failure, failures_above, worst_case
from cutproof_solvers.graphs.traffic import separated
from cutproof_solvers.runtime.clock import Clock
from cutproof_solvers.runtime.tolerances import ROUNDING

_SINGLE_FAILURES_LISTED = 20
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
    exact = worst.most <= worst.loss + ROUNDING * total

    def effect(failed: list[int]) -> dict[str, Any]:
        label = after_failure(graph, elements, failed)
        return {
            "failed": [arrays.element_of(network, first + i)[1] for i in failed],
            "lost": min(separated(traffic, label) / total, 1.0),
            "cut_off": arrays.node_ids(network, arrays.cut_off(graph, label)),
        }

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
    if worst.elements:
        apart = f", and cuts off {listed(found['cut_off'], 5)}" if found["cut_off"] else ""
        culprits = arrays.failure_text(network, first + np.array(worst.elements))
        finding = f"The worst {failure}{'' if exact else ' found'} is that of {culprits}. "
        finding += f"It loses {percent(found['lost'])} of the demand{apart}."
    else:
        finding = f"No {failure} {'loses' if exact else 'was found that loses'} any demand"
        finding += f" beyond the {percent(found['lost'])} that has no path anyway." if found["lost"] else "."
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
        tables["worst_single_failures"] = [effect(failed) for failed in singles]
    views = (
        [arrays.failure_view(network, f"Worst {failure}", first + np.array(worst.elements))] if worst.elements else []
    )
    return MetricResult(
        values,
        status="exact" if exact else "bounded",
        tables=tables,
        findings=[finding],
        highlights=views,
        title=f"{_IN_WORDS.get(settings.k, settings.k)} {noun}{'s' * (settings.k != 1)} down",
        failure_kinds={"worst_single_failures": kind},
        honours=("lag_members",),
        concern=found["lost"] / _RARER ** max(settings.k - 1, 0),
    )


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
