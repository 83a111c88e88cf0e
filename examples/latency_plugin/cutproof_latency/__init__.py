"""Latency to a hub: a metric, a state measure and a design requirement."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from pydantic import Field

import cutproof
from cutproof import Chart, Cut, FailureStates, Highlight, MetricResult, Network, NodeId, Series

if TYPE_CHECKING:
    import networkx as nx


class Hub(cutproof.Parameters):
    hub: NodeId = Field(description="The node that the others must reach.")
    km_per_ms: float = Field(200, gt=0, description="The speed of light in fibre.")


class Deadline(Hub):
    within_ms: float = Field(gt=0, description="The longest one-way delay that counts as served.")


class Homing(cutproof.Parameters):
    neighbours: int = Field(2, ge=1, description="How many different nodes each node must have a link to.")


def delays(network: Network, graph: nx.MultiGraph, settings: Hub) -> dict[str, float]:
    import networkx as nx  # Every command loads every plugin, so a heavy import waits until it is needed.

    spans = network.geometry.distances(*network.ends.T)
    km = {
        link.id: span if link.length is None else link.length for link, span in zip(network.links, spans, strict=True)
    }

    def delay(_a: str, _b: str, parallel: dict[str, object]) -> float:
        return min(km[name] for name in parallel) / settings.km_per_ms

    return nx.single_source_dijkstra_path_length(graph, settings.hub, weight=delay) if settings.hub in graph else {}


def need_coordinates(network: Network, _: Hub) -> None:
    if network.geometry.unplaced and any(link.length is None for link in network.links):
        raise cutproof.InputError("latency needs link lengths or coordinates")


def latency(network: Network, settings: Hub) -> MetricResult:
    """The one-way delay from a hub to each node."""
    found = delays(network, network.to_networkx(), settings)
    ranked = sorted(found, key=found.get, reverse=True)
    slowest = Series("delay", ranked[:10], [found[node] for node in ranked[:10]])
    return MetricResult(
        {"worst_ms": found[ranked[0]], "mean_ms": sum(found.values()) / len(found)},
        tables={"delays": [{"node": node, "ms": found[node]} for node in ranked]},
        findings=[f"{ranked[0]} is furthest from {settings.hub}, at {found[ranked[0]]:.2f} ms."],
        assumptions=network.geometry.assumptions,
        charts=[Chart("Delay from the hub", [slowest], kind="bar", y_label="ms")],
        highlights=[Highlight("The hub and the furthest node", nodes=[settings.hub, ranked[0]])],
    )


def served_in_time(network: Network, settings: Deadline, states: FailureStates) -> list[float]:
    """The share of the nodes that reach the hub within a delay."""
    reached = (delays(network, graph, settings).values() for graph in states.graphs())
    return [sum(ms <= settings.within_ms for ms in found) / len(network.nodes) for found in reached]


def multi_homed(network: Network, settings: Homing) -> Iterator[Cut]:
    """Every node has links to several different nodes."""
    graph = network.to_networkx()
    for node, neighbours in graph.adjacency():
        if len(neighbours) < settings.neighbours:
            # With today's neighbours set aside, the missing ones still need a link each.
            yield Cut([[node]], settings.neighbours - len(neighbours), failed_nodes=list(neighbours))


@cutproof.hookimpl
def cutproof_metrics() -> list[cutproof.Metric]:
    return [cutproof.Metric("latency", latency, Hub, check=need_coordinates)]


@cutproof.hookimpl
def cutproof_state_measures() -> list[cutproof.StateMeasure]:
    return [cutproof.StateMeasure("served_in_time", served_in_time, Deadline, check=need_coordinates)]


@cutproof.hookimpl
def cutproof_requirements() -> list[cutproof.Requirement]:
    return [cutproof.Requirement("multi_homed", multi_homed, Homing)]
