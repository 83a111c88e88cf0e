"""The ceiling that a capacity plan must keep. The core rechecks a plan with it, by routing every state afresh."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from pydantic import Field

from cutproof import Network, Parameters, Requirement, Share, Shortfall
from cutproof_plugins import arrays
from cutproof_plugins.arrays import Kind
from cutproof_plugins.metrics.load_survey import Routing
from cutproof_plugins.wording import amount, percent
from cutproof_solvers.graphs.traffic import Traffic
from cutproof_solvers.routing.commodities import commodities_of, demand_matrix
from cutproof_solvers.routing.multiflow import Fitter
from cutproof_solvers.routing.sweep import Sweep
from cutproof_solvers.runtime.clock import Clock
from cutproof_solvers.runtime.kernel import Floats
from cutproof_solvers.runtime.tolerances import LOAD_RECHECK, ROUNDING


class Ceiling(Parameters):
    max_utilisation: Share = Field(1, gt=0, description="How full a link may get, in every state.")
    routing: Routing = Field("igp", description="Shortest paths, or any paths, chosen anew in each state.")
    failures: list[Kind] = Field(["link"], description="The kinds of element that fail, one at a time.")


def utilisation(network: Network, ceiling: Ceiling) -> Iterator[Shortfall]:
    """No link fills beyond a share of its capacity, intact or after any single failure."""
    room = arrays.installed(network)[0] * ceiling.max_utilisation * (1 + LOAD_RECHECK)
    elements = arrays.elements_of(network, ceiling.failures)
    for _, traffic in arrays.matrices_of(network):
        find = _overloads if ceiling.routing == "igp" else _unroutable
        yield from find(network, traffic, room + ROUNDING * traffic.total, elements)


def _overloads(network: Network, traffic: Traffic, room: Floats, elements: list[int]) -> Iterator[Shortfall]:
    failures = arrays.element_items(network).pick(elements)
    sweep = Sweep(arrays.graph_of(network), arrays.weights(network)[0], traffic, failures, Clock()).singly()
    for arc in np.flatnonzero(sweep.worst > room).tolist():
        failure = arrays.failure_text(network, (elements[i] for i in sweep.causes[arc]))
        load = f"{arrays.arc_text(network, arc)} carries {amount(sweep.worst[arc])} of {amount(room[arc])} allowed"
        yield Shortfall(f"with {failure} down, {load}", 1 - room[arc] / sweep.worst[arc])


def _unroutable(network: Network, traffic: Traffic, room: Floats, elements: list[int]) -> Iterator[Shortfall]:
    graph, items, intact = arrays.graph_of(network), arrays.element_items(network), None
    demand = commodities_of(demand_matrix(traffic), room)
    for failure in [[], *([element] for element in elements)]:
        down = graph.nothing_down()
        down[items.pick(failure).members] = True
        router = Fitter(graph, demand, down, intact)
        intact = intact or router
        if metric := router.route(demand.by_channel(room), Clock()):
            short = max(1 - float(metric.price @ demand.by_channel(room)) / (metric.charge or 1), 1e-12)
            yield Shortfall(
                f"with {arrays.failure_text(network, failure)} down, any routing lacks {percent(short)}", short
            )


REQUIREMENT = Requirement(
    "utilisation", utilisation, Ceiling, check=arrays.need_demands, by_cuts=False, replaceable=True
)
