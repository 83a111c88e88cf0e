"""Regional survivability: the share of demand that the worst disaster of a given radius leaves connected."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from cutproof import Chart, Highlight, Metric, MetricResult, Network, Parameters, Series, listed
from cutproof_plugins import arrays, geography
from cutproof_plugins.metrics.scope import counted_traffic, first_matrix_notes, physical_paths_text
from cutproof_plugins.wording import count, percent
from cutproof_solvers.failures.regions import Disaster, DisasterSearch
from cutproof_solvers.graphs.graph import components
from cutproof_solvers.runtime.clock import Clock, OutOfTime

Radius = Annotated[float, Field(ge=0, le=1e100)]


class Disk(Parameters):
    radius: Radius = Field(description="In km, or in a plane's own unit.")


class Settings(Disk):
    disasters: int = Field(5, ge=1, le=100, description="How many to list. Their disks do not overlap.")
    radii: list[Radius] = Field([], max_length=100, description="Further radii, for a chart of the worst loss.")
    time_limit: float = Field(60, gt=0, description="Seconds, after which the answer is bounded.")


def search_of(network: Network, radius: float) -> DisasterSearch:
    graph = arrays.graph_of(network)
    traffic = arrays.traffic_of(network, exits=True)
    return DisasterSearch(graph, traffic, geography.segments_of(network), radius / geography.unit_of(network))


def disaster_text(network: Network, radius: float, disaster: Disaster) -> str:
    unit = " km" if network.geometry.geographic else ""
    return f"a disaster of radius {radius:g}{unit} {geography.place_text(network, disaster.centre)}"


def regional_survivability(network: Network, settings: Settings) -> MetricResult:
    """The share of demand that stays connected through the worst disk of a radius, centred anywhere."""
    clock = Clock(settings.time_limit)
    search = search_of(network, settings.radius)
    total = search.traffic.total or 1.0
    anyway = search.loss(frozenset())
    found: list[Disaster] = []
    with suppress(OutOfTime):
        for disaster in islice(search.worst_first(-1.0, 2 * search.radius, clock), settings.disasters):
            if found and disaster.loss <= anyway:
                break
            found.append(disaster)
    if not found:
        values = {"survivability_lower": 1 - search.upper_bound / total, "survivability_upper": 1 - anyway / total}
        finding = f"The search ran out of time. No disaster can lose more than {percent(search.upper_bound / total)}."
        return MetricResult(
            {"survivability": values["survivability_lower"]} | values,
            status="bounded",
            findings=[finding],
            honours=("exits",),
        )
    rows = [_row(network, search, disaster) for disaster in found]
    worst = rows[0]
    curve = _curve(network, settings, rows[0]["lost"], clock)
    values = {"survivability": 1 - worst["lost"], "radius": settings.radius}
    values |= geography.coordinates(network, found[0].centre)
    tables = {"disasters": rows}
    charts = []
    if settings.radii:
        tables["radii"] = curve
        series = Series("worst loss", [row["radius"] for row in curve], [row["lost"] for row in curve])
        charts.append(Chart("Loss against radius", [series], x_label="radius", y_label="demand lost", y_unit="share"))
    assumptions = []
    if not all(link.route for link in network.links):
        assumptions.append("A link with no drawn route runs straight between its ends.")
    return MetricResult(
        values | {"worst_case": worst["failed"], "cut_off": worst["cut_off"]},
        tables=tables,
        findings=[_finding(network, settings.radius, found[0], worst)],
        assumptions=[*assumptions, *network.geometry.assumptions, *first_matrix_notes(network)],
        charts=charts,
        highlights=[_view(network, settings.radius, number, disaster) for number, disaster in enumerate(found, 1)],
        title="Worst disaster",
        honours=("exits",),
        concern=worst["lost"],
    )


def _row(network: Network, search: DisasterSearch, disaster: Disaster) -> dict[str, Any]:
    down = search.graph.nothing_down()
    down[disaster.items] = True
    return geography.coordinates(network, disaster.centre) | {
        "lost": min(disaster.loss / (search.traffic.total or 1.0), 1.0),
        "failed": arrays.element_ids(network, sorted(disaster.items, key=lambda item: item < search.graph.links)),
        "cut_off": arrays.node_ids(network, arrays.cut_off(search.graph, components(search.graph, down))),
    }


def _curve(network: Network, settings: Settings, lost: float, clock: Clock) -> list[dict[str, float]]:
    losses = {settings.radius: lost}
    with suppress(OutOfTime):
        for radius in settings.radii:
            search = search_of(network, radius)
            losses[radius] = next(search.worst_first(-1.0, 0.0, clock)).loss / (search.traffic.total or 1.0)
    return [{"radius": radius, "lost": losses[radius]} for radius in sorted(losses)]


def _finding(network: Network, radius: float, disaster: Disaster, row: dict[str, Any]) -> str:
    links = len(network.links)
    nodes = arrays.node_ids(network, disaster.items[disaster.items >= links] - links)
    struck = count(int(np.sum(disaster.items < links)), "link")
    if nodes:
        struck = f"{listed(nodes, 4)}, and {struck}"
    apart = f", and cuts off {listed(row['cut_off'], 5)}" if row["cut_off"] else ""
    loss = f"That loses {percent(row['lost'])} of the demand{counted_traffic(network)}{apart}."
    loss += physical_paths_text(network)
    return f"The worst is {disaster_text(network, radius, disaster)}. It takes down {struck}. {loss}"


def _view(network: Network, radius: float, number: int, disaster: Disaster) -> Highlight:
    x, y = geography.coordinates(network, disaster.centre).values()
    view = arrays.failure_view(
        network, f"Disaster {number}, {geography.place_text(network, disaster.centre)}", disaster.items
    )
    return replace(view, disks=[(x, y, radius)])


METRIC = Metric(
    "regional_survivability",
    regional_survivability,
    Settings,
    check=geography.need_coordinates,
    headline=("survivability",),
    replaceable=True,
)
