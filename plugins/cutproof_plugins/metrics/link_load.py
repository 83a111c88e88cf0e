"""Link loads under IGP routing, with nothing failed and at their worst."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations, islice, takewhile
from typing import Any

import numpy as np
from pydantic import Field

from cutproof import Chart, Highlight, Metric, MetricResult, Network, Parameters, Series, progress
from cutproof_plugins import arrays
from cutproof_plugins.arrays import Kind
from cutproof_plugins.wording import amount, percent
from cutproof_solvers.graphs.graph import make_sets
from cutproof_solvers.routing.rerouting import loads_by_failure
from cutproof_solvers.runtime.clock import Clock
from cutproof_solvers.runtime.kernel import Floats
from cutproof_solvers.runtime.threads import threaded

Failure = tuple[int, ...]
_ROUNDING = 1e-9
_WORK_PER_CALL = 1_000_000


class Settings(Parameters):
    k: int = Field(1, ge=0, le=2, description="The most elements that fail at once: 2 adds every double failure.")
    failures: list[Kind] = Field(["link", "node", "risk_group"], description="The kinds of element that fail.")
    time_limit: float = Field(300, gt=0, description="Seconds, after which the worst so far is reported.")


class _Sweep:
    """Routes the traffic under each failure, and keeps each arc's highest load."""

    def __init__(self, network: Network, weight: Floats, clock: Clock) -> None:
        self.graph, self.traffic = arrays.graph_of(network), arrays.traffic_of(network)
        self.elements, self.weight, self.clock = arrays.element_items(network), weight, clock
        self.arcs = 2 * self.graph.links
        self.intact = self.route([()], Clock())[1][0]
        self.worst = self.intact[: self.arcs].copy()
        self.causes: list[Failure] = [()] * self.arcs

    def route(self, failures: list[Failure], clock: Clock) -> tuple[list[Failure], Floats]:
        """No failures come back if time runs out."""
        sets, targets = make_sets([self.elements.pick(failure).members for failure in failures]), self.traffic.targets
        loads = np.zeros((len(failures), self.arcs + self.graph.nodes + 1))
        step = max(_WORK_PER_CALL // loads.shape[1], 1)
        for i in range(0, len(targets), step):
            if clock.expired:
                return [], loads[:0]
            loads += loads_by_failure(self.graph, self.weight, self.traffic, targets[i : i + step], sets)
        return failures, loads

    def run(self, failures: Iterator[Failure]) -> Iterator[tuple[Failure, Floats]]:
        size = int(np.clip(4e9 // ((self.arcs + 1) * (len(self.traffic.targets) + 1)), 16, 128))
        chunks = takewhile(
            lambda chunk: chunk and not self.clock.expired, iter(lambda: list(islice(failures, size)), None)
        )
        for done, loads in threaded(lambda chunk: self.route(chunk, self.clock), chunks):
            for failure, load in zip(done, loads, strict=True):
                for arc in np.flatnonzero(load[: self.arcs] > self.worst * (1 + _ROUNDING)):
                    self.worst[arc], self.causes[arc] = load[arc], failure
                yield failure, load


def link_load(network: Network, settings: Settings) -> MetricResult:
    """Each link's utilisation under shortest-path routing with ECMP: with no failure, and at its worst."""
    (weight, assumptions), capacity = arrays.filled(network, "weight"), arrays.by_arc(network, "capacity")
    if unknown := int(np.isnan(capacity[::2]).sum()):
        assumptions.append(
            f"{unknown} of {len(network.links)} links have no capacity, so they get a load and no utilisation."
        )
    if not network.demands:
        assumptions.append("With no demands, each pair of nodes sends half a unit in each direction.")
    sweep = _Sweep(network, weight, Clock(settings.time_limit))
    total = sweep.traffic.total or 1.0
    # Any load overloads a link of capacity 0, and a huge figure says so where JSON has no infinity.
    scale = 1 / np.maximum(capacity, 1e-100)

    def peak(load: Floats) -> float | None:
        return None if np.isnan(scale).all() else float(np.nanmax(load[: sweep.arcs] * scale))

    def names(failure: Failure) -> list[str]:
        return [arrays.element_of(network, element)[1] for element in failure]

    elements = sorted({element for kind in settings.failures for element in arrays.span_of(network, kind)})
    expected = (0, len(elements), len(elements) * (len(elements) + 1) // 2)[settings.k]
    failures = (failure for size in range(1, settings.k + 1) for failure in combinations(elements, size))
    cases: list[tuple[float, float, Failure]] = []
    losing: Failure = ()
    done, most_lost = 0, float(sweep.intact[-1])
    for done, (failure, load) in enumerate(sweep.run(failures), 1):
        if load[-1] > most_lost + _ROUNDING * total:
            most_lost, losing = float(load[-1]), failure
        cases.append((-(peak(load) or 0.0), -float(load[-1]), failure))
        if len(cases) > 4000:
            cases = _notable(cases)
        if done % 32 == 0:
            progress(f"{done:,} of {expected:,} failures")

    rows: list[dict[str, Any]] = []
    for arc, link in enumerate(np.repeat(np.arange(len(network.links)), 2)):
        source, target = arrays.node_ids(network, sweep.graph.heads[[arc ^ 1, arc]])
        rows.append(
            {"link": network.links[link].id, "source": source, "target": target, "capacity": capacity[arc]}
            | {"load": sweep.intact[arc], "utilisation": sweep.intact[arc] * scale[arc]}
            | {
                "worst_load": sweep.worst[arc],
                "worst_utilisation": sweep.worst[arc] * scale[arc],
                "worst_failure": names(sweep.causes[arc]),
            }
        )
    normal, worst = peak(sweep.intact), peak(sweep.worst)
    measure = "load" if worst is None else "utilisation"
    ranked = np.argsort(-np.nan_to_num([row[f"worst_{measure}"] for row in rows]), kind="stable")
    values: dict[str, Any] = {
        "utilisation": normal,
        "worst_utilisation": worst,
        "growth_factor": 1 / normal if normal else None,
        "worst_growth_factor": 1 / worst if worst else None,
        "worst_load": float(sweep.worst.max(initial=0)),
        "lost": float(sweep.intact[-1]) / total,
        "worst_lost": most_lost / total,
        "worst_lost_failure": names(losing),
        "failures": done,
    }
    findings, views, charts = [], [], []
    if rows:
        top, cause = rows[ranked[0]], sweep.causes[ranked[0]]
        values["worst_failure"] = top["worst_failure"]
        level = amount(top["worst_load"]) if worst is None else f"{percent(worst)} of its capacity"
        findings.append(
            f"The busiest link, {top['source']}→{top['target']}, reaches {level} "
            f"with {arrays.failure_text(network, cause)} down."
        )
        view = arrays.failure_view(network, "", cause)
        views.append(
            Highlight(
                "Busiest link, and the failure that fills it",
                failed_links=view.failed_links,
                failed_nodes=view.failed_nodes,
                links=[top["link"]],
            )
        )
        busiest = [rows[arc] for arc in ranked[:15]]
        labels = [f"{row['source']}→{row['target']}" for row in busiest]
        series = [
            Series(name, labels, [row[key] for row in busiest])
            for name, key in (("no failure", measure), ("worst failure", f"worst_{measure}"))
        ]
        charts.append(Chart("Load on the busiest links", series, kind="bar", y_label=measure))
    if normal and worst:
        findings.append(
            f"The first link fills at {1 / normal:.3g} times today's traffic with no failure, "
            f"and at {1 / worst:.3g} times with the worst."
        )
    if losing:
        findings.append(
            f"The most traffic lost is {percent(most_lost / total)}, with {arrays.failure_text(network, losing)} down."
        )
    if done < expected:
        findings.append(
            f"The time limit allowed {done:,} of {expected:,} failures, so the worst figures may be higher."
        )
        values |= {
            "worst_utilisation_upper": None if worst is None else total * float(np.nanmax(scale)),
            "worst_load_upper": total,
            "worst_lost_upper": 1.0,
        }
        values["worst_growth_factor_lower"] = 1 / values["worst_utilisation_upper"] if worst else None
    worst_cases = [
        {"failed": names(f), "utilisation": None if worst is None else -u, "lost": -lost / total}
        for u, lost, f in _notable(cases)
    ]
    tables = {"links": [rows[arc] for arc in ranked], "failures": worst_cases}
    return MetricResult(
        values,
        status="exact" if done == expected else "bounded",
        tables=tables,
        findings=findings,
        assumptions=assumptions,
        charts=charts,
        highlights=views,
    )


def _notable(cases: list[tuple[float, float, Failure]]) -> list[tuple[float, float, Failure]]:
    """The failures that fill links most, and those that lose most."""
    return sorted({*sorted(cases)[:500], *sorted(cases, key=lambda case: case[1:])[:500]})


METRIC = Metric(
    "link_load",
    link_load,
    Settings,
    check=arrays.need_weights,
    headline=("utilisation", "worst_utilisation", "worst_lost"),
)
