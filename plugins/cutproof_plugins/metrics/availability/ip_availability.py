"""IP availability: physical outages plus the packets lost while routing converges (Fujihara and others)."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from pydantic import Field, model_validator

from cutproof import (
    Chart,
    InputError,
    LinkId,
    Metric,
    MetricResult,
    Network,
    NodeId,
    Parameters,
    RoutingName,
    Series,
    routing_model,
)
from cutproof_plugins import arrays
from cutproof_plugins.metrics.availability.ip_models import Conditions, Report, RoutedModel, TierModel
from cutproof_plugins.metrics.scope import first_matrix_notes, with_fixed_exits_said
from cutproof_plugins.routing.routers import routing_field
from cutproof_plugins.unused import without_effect
from cutproof_plugins.wording import MINUTES_PER_YEAR, downtime
from cutproof_solvers.runtime.clock import Clock

_ENUMERATION_SHARE = 0.5
"""The share of the time limit for the failure states. The variants share the rest to work out their rerouting."""


class Tier(Parameters):
    users: float = Field(gt=0, description="How many users an outage of this tier affects.")
    nodes: list[NodeId] = []
    links: list[LinkId] = []


class Maintenance(Parameters):
    per_year: float = Field(ge=0, description="Windows for each node.")
    minutes: float = Field(ge=0, description="How long the node is down in each.")
    drained: bool = Field(
        False, description="Whether traffic is moved off first, so that nothing is lost to rerouting."
    )
    nodes: list[NodeId] | None = Field(None, description="By default, every node.")


class Variant(Parameters):
    name: str
    convergence_seconds: float | None = Field(None, ge=0, description="Shorter with fast detection, such as BFD.")
    node_failures_per_year: float | None = Field(
        None,
        ge=0,
        description="Node failures that still cause a reroute, with graceful restart and non-stop forwarding.",
    )
    maintenance: Maintenance | None = None


class Settings(Parameters):
    convergence_seconds: float = Field(45, ge=0, description="C: how long packets are lost after a failure.")
    variants: list[Variant] = Field([], description="Changes to compare with the network as it is.")
    tiers: list[Tier] = Field([], description="With `source` and `target`: use the paper's tiered model.")
    source: NodeId | None = None
    target: NodeId | None = None
    tolerance: float = Field(1e-3, ge=0, description="The relative error allowed in the physical unavailability.")
    max_states: int = Field(200_000, ge=1, le=50_000_000, description="The most failure states to visit.")
    time_limit: float = Field(60, gt=0, description="Seconds.")
    routing: RoutingName = routing_field()

    @model_validator(mode="after")
    def _consistent(self) -> Settings:
        if not bool(self.tiers) == (self.source is not None) == (self.target is not None):
            raise ValueError("`tiers`, `source` and `target` go together")
        if len({"base", *(variant.name for variant in self.variants)}) <= len(self.variants):
            raise ValueError("each variant needs a name of its own, other than `base`")
        return self

    def cutproof_warnings(self, network: Network) -> Iterator[str]:
        if self.tiers:
            yield from without_effect(self, "routing", "tolerance", "max_states", because="`tiers` gives the paths")


def _conditions(network: Network, settings: Settings, variant: Variant) -> Conditions:
    data = network.failure_data
    nodes = np.array(arrays.span_of(network, "node"))
    rate = data.failures_per_year.copy()
    if variant.node_failures_per_year is not None:
        rate[nodes] = np.minimum(rate[nodes], variant.node_failures_per_year)
    planned = np.zeros(len(rate))
    down = data.unavailability.copy()
    windows = variant.maintenance
    if windows:
        if windows.nodes is not None:
            nodes = nodes[[network.node_index[name] for name in windows.nodes]]
        planned[nodes] = windows.per_year
        down[nodes] += (1 - down[nodes]) * min(windows.per_year * windows.minutes / MINUTES_PER_YEAR, 1.0)
    seconds = settings.convergence_seconds if variant.convergence_seconds is None else variant.convergence_seconds
    # Traffic is moved off a drained node first, so its windows cause no reroute.
    reroutes = rate if windows and windows.drained else rate + planned
    return Conditions(down, data.failures_per_year + planned, reroutes, seconds)


def _tier_elements(network: Network, tier: Tier) -> list[int]:
    links = {network.link_index[name] for name in tier.links}
    nodes = {len(network.links) + network.node_index[name] for name in tier.nodes}
    return sorted(links | nodes)


def ip_availability(network: Network, settings: Settings) -> MetricResult:
    """Physical and rerouting unavailability of an IP network, by the number of users affected."""
    clock = Clock(settings.time_limit)
    data = network.failure_data
    model: TierModel | RoutedModel
    if settings.source is not None and settings.target is not None:
        tiers = [(tier.users, _tier_elements(network, tier)) for tier in settings.tiers]
        model = TierModel(network, tiers, network.node_index[settings.source], network.node_index[settings.target])
    else:
        model = RoutedModel(
            network, settings.routing, settings.tolerance, settings.max_states, clock.share(_ENUMERATION_SHARE)
        )
    variants = [Variant(name="base"), *settings.variants]
    reports = {
        variant.name: model.report(_conditions(network, settings, variant), clock.share(1 / (len(variants) - i)))
        for i, variant in enumerate(variants)
    }
    base = reports["base"]
    tables = {"tiers": base.tiers, "outages": base.outages, "elements": base.elements}
    values = _summary(base)
    findings = [
        f"A user is without service for {downtime(values['unavailability'])}: {downtime(base.physical)} with no path, "
        f"and {downtime(base.rerouting)} while routing converges."
    ]
    if base.physical_upper > base.physical * 1.01:
        findings.append(
            f"Unvisited failure states could raise the time with no path to {downtime(base.physical_upper)}."
        )
    views = []
    if base.costliest is not None:
        findings.append(f"The element that contributes most is {arrays.failure_text(network, [base.costliest])}.")
        views.append(arrays.failure_view(network, "Largest contributor to IP downtime", [base.costliest]))
    users = [row["users"] for row in base.tiers]
    charts = [
        _chart(
            "Unavailability by users affected",
            [Series(key, users, [row[key] for row in base.tiers]) for key in ("physical", "rerouting", "total")],
        )
    ]
    if settings.variants:
        tables["variants"] = [{"variant": name} | _summary(report) for name, report in reports.items()]
        tables["variant_tiers"] = [{"variant": name} | row for name, report in reports.items() for row in report.tiers]
        findings += [
            f"With {row['variant']}, it is {downtime(row['unavailability'])}." for row in tables["variants"][1:]
        ]
        totals = [
            Series(name, [row["users"] for row in report.tiers], [row["total"] for row in report.tiers])
            for name, report in reports.items()
        ]
        charts.append(_chart("Variants", totals))
    assumptions = [*data.assumptions, *data.rate_assumptions, *model.assumptions]
    if "convergence_seconds" not in settings.model_fields_set:
        assumptions.append(f"Routing converges in {settings.convergence_seconds:g} s (convergence_seconds).")
    if not settings.tiers:
        assumptions += first_matrix_notes(network)
        findings = with_fixed_exits_said(findings, network, settings.routing)
    exact = all(report.physical_upper <= report.physical for report in reports.values())
    status: Any = "estimated" if model.sampled else "exact" if exact else "bounded"
    return MetricResult(
        values,
        status=status,
        tables=tables,
        findings=findings,
        assumptions=assumptions,
        charts=charts,
        highlights=views,
        honours=("exits",) if settings.tiers else routing_model(settings.routing).honours,
    )


def _summary(report: Report) -> dict[str, float]:
    total = min(report.physical + report.rerouting, 1.0)
    most = min(report.physical_upper + report.rerouting, 1.0)
    return {
        "unavailability": total,
        "minutes_down_per_year": total * MINUTES_PER_YEAR,
        "physical": report.physical,
        "rerouting": report.rerouting,
        "physical_upper": report.physical_upper,
        "unavailability_upper": most,
        "minutes_down_per_year_upper": most * MINUTES_PER_YEAR,
    }


def _chart(title: str, series: list[Series]) -> Chart:
    return Chart(
        title,
        series,
        x_label="at least this many users affected",
        y_label="downtime",
        y_unit="downtime",
        log_x=True,
        log_y=True,
    )


def check(network: Network, settings: Settings) -> None:
    arrays.need_failure_data(network)
    elements = [element for tier in settings.tiers for element in _tier_elements(network, tier)]
    if repeated := [element for element in set(elements) if elements.count(element) > 1]:
        raise InputError(f"{arrays.failure_text(network, repeated[:1])} is in two tiers", fix="Keep it in one.")


METRIC = Metric(
    "ip_availability",
    ip_availability,
    Settings,
    check=check,
    units={"total": "downtime"},
    headline=("minutes_down_per_year",),
)
