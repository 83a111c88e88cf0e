"""The connectivity of shuffle-exchange switch fabrics."""

from __future__ import annotations

import math
from typing import Annotated, Any

from pydantic import Field, model_validator

from cutproof import Chart, Metric, MetricResult, Network, Series, Share
from cutproof_plugins.generators.fabric import Fabric
from cutproof_plugins.wording import percent
from cutproof_solvers.failures.fabrics import fabric_reliability, published_indra


class Settings(Fabric):
    switch_reliability: Share | None = Field(None, description="p, the probability that a switch works.")
    failure_rate: float | None = Field(None, ge=0, description="λ, so that p = exp(−λt) at each of the `times`.")
    times: list[Annotated[float, Field(ge=0)]] = Field([], max_length=10_000, description="In the unit of 1/λ.")

    @model_validator(mode="after")
    def _one_form(self) -> Settings:
        if (self.failure_rate is None) == bool(self.times) or (self.switch_reliability is None and not self.times):
            raise ValueError("give `switch_reliability`, or `failure_rate` with `times`")
        return self


def _measures(fabric: Fabric, p: float) -> dict[str, Any]:
    terminal, some = fabric_reliability(fabric.kind, p, fabric.stages, fabric.radix, fabric.copies)
    size = fabric.size
    values = {
        "switch_reliability": p,
        "terminal_reliability": terminal,
        "connected_pairs": size * size * terminal,
        "surviving_inputs": size * some,
        "outputs_per_surviving_input": size * terminal / some if some else 0.0,
    }
    if fabric.kind == "indra" and fabric.radix == fabric.copies == 2:
        values["surviving_inputs_published"] = size * published_indra(p, fabric.stages)
    return values


def shuffle_exchange(_: Network, settings: Settings) -> MetricResult:
    """Terminal reliability and connectivity of a SEN, SEN+ or INDRA fabric. It needs no network."""
    curve = [
        {"time": t} | _measures(settings, math.exp(-(settings.failure_rate or 0) * t)) for t in sorted(settings.times)
    ]
    values = curve[-1] if settings.switch_reliability is None else _measures(settings, settings.switch_reliability)
    size = settings.size
    charts = []
    if curve:
        shares = (("connected_pairs", size * size), ("surviving_inputs", size), ("outputs_per_surviving_input", size))
        series = [
            Series(name.replace("_", " "), sorted(settings.times), [row[name] / full for row in curve])
            for name, full in shares
        ]
        charts.append(
            Chart(
                "Degradation over time", series, x_label="time", y_label="share of the intact fabric's", y_unit="share"
            )
        )
    finding = (
        f"In the {size}×{size} {settings.kind.upper().replace('_PLUS', '+')} fabric "
        f"with switches {percent(values['switch_reliability'])} "
        f"reliable, {percent(values['terminal_reliability'])} of input–output pairs connect, and "
        f"{values['surviving_inputs']:.6g} inputs reach some output."
    )
    return MetricResult(values, tables={"curve": curve} if curve else {}, findings=[finding], charts=charts)


METRIC = Metric("shuffle_exchange", shuffle_exchange, Settings, needs_network=False, headline=("terminal_reliability",))
