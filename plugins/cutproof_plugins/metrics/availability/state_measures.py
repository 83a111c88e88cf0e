"""What a network achieves in one failure state."""

from __future__ import annotations

from typing import Literal

import numpy as np
from pydantic import Field, model_validator

from cutproof import FailureStates, Network, NodeId, Parameters, StateMeasure
from cutproof_plugins import arrays
from cutproof_plugins.metrics.scope import first_matrix_notes
from cutproof_solvers.graphs.flows import flows_by_state, make_flow
from cutproof_solvers.graphs.graph import Graph, make_graph
from cutproof_solvers.graphs.traffic import Traffic, losses, product_traffic
from cutproof_solvers.routing.commodities import commodities_of, demand_matrix
from cutproof_solvers.routing.optimal.multiflow import Carrier
from cutproof_solvers.runtime.clock import Clock
from cutproof_solvers.runtime.kernel import Floats
from cutproof_solvers.runtime.threads import threaded

_STATES_PER_TASK = 2048
"""The number of states in one thread's task. It is fixed, so that the number of threads changes no result."""


class Ends(Parameters):
    source: NodeId = Field(description="Where the flow starts.")
    target: NodeId = Field(description="Where it ends.")

    @model_validator(mode="after")
    def _two_nodes(self) -> Ends:
        if self.source == self.target:
            raise ValueError("source and target must differ")
        return self


class Terminals(Parameters):
    terminals: Literal["all"] | list[NodeId] = Field("all", description="The nodes that must be up and connected.")

    @model_validator(mode="after")
    def _some(self) -> Terminals:
        if not self.terminals:
            raise ValueError("terminals is empty; list some nodes, or write `all`")
        return self

    def positions(self, network: Network) -> list[int]:
        index = network.node_index
        return list(index.values()) if self.terminals == "all" else sorted({index[name] for name in self.terminals})


class Connected(Terminals):
    source: NodeId | None = Field(None, description="With `target`, another way to name two terminals.")
    target: NodeId | None = None

    @model_validator(mode="after")
    def _one_way(self) -> Connected:
        if (self.source is None) != (self.target is None) or (self.source and self.terminals != "all"):
            raise ValueError("give `terminals`, or both `source` and `target`")
        return self

    def positions(self, network: Network) -> list[int]:
        named = {network.node_index[name] for name in (self.source, self.target) if name is not None}
        return sorted(named) or super().positions(network)


def _chunks(states: FailureStates) -> list[slice]:
    return [slice(i, i + _STATES_PER_TASK) for i in range(0, len(states), _STATES_PER_TASK)]


def _lost(network: Network, traffic: Traffic, states: FailureStates) -> Floats:
    graph = arrays.graph_of(network)
    down = np.hstack([states.links_down, states.nodes_down])
    return np.concatenate(list(threaded(lambda rows: losses(graph, traffic, down[rows]), _chunks(states))))


def max_flow(network: Network, ends: Ends, states: FailureStates) -> Floats:
    """The maximum flow from `source` to `target`."""
    graph = arrays.graph_of(network)
    capacity = arrays.filled_capacities(network)[0]
    source, target = network.node_index[ends.source], network.node_index[ends.target]

    def flows(rows: slice) -> Floats:
        return flows_by_state(
            make_flow(graph, capacity.copy()), source, target, np.ascontiguousarray(states.links_down[rows])
        )

    return np.concatenate(list(threaded(flows, _chunks(states))))


def carried_traffic(network: Network, _: Parameters, states: FailureStates) -> Floats:
    """The share of the demand whose two ends are connected. Capacity plays no part."""
    traffic = arrays.traffic_of(network, exits=True)
    return np.maximum(1 - _lost(network, traffic, states) / (traffic.total or 1.0), 0.0)


def connected(network: Network, settings: Connected, states: FailureStates) -> Floats:
    """1 if all the terminals are up and connected, and otherwise 0."""
    terminals = settings.positions(network)
    weight = np.zeros(len(network.nodes))
    weight[terminals] = 1
    joined = _lost(network, product_traffic(weight, weight), states) == 0
    return np.where(joined & ~states.nodes_down[:, terminals[0]], 1.0, 0.0)


def delivered_traffic(network: Network, _: Parameters, states: FailureStates) -> Floats:
    """The largest share of the demand that the surviving capacities can carry, on any paths."""
    traffic = arrays.traffic_of(network, exits=True)
    graph, matrix = _with_gateways(arrays.graph_of(network), traffic)
    members = np.tile(traffic.exits.members, 2)
    # A gateway's link is one-way, and has room for all the traffic.
    capacity = np.append(arrays.installed(network)[0], np.tile([traffic.total, 0.0], len(members)))
    demand = commodities_of(matrix, capacity)
    carrier = Carrier(graph, demand)
    clock = Clock()
    links_down = np.hstack([states.links_down, states.nodes_down[:, members]])
    return np.array([carrier.share(demand.by_channel(capacity * ~down.repeat(2)), clock) for down in links_down])


def _with_gateways(graph: Graph, traffic: Traffic) -> tuple[Graph, Floats]:
    """Return the graph and the demand matrix, with two further nodes for each exit.

    The exit's traffic starts at the first, whose links lead to the members. It ends at the second, whose links come
    from the members. So no path can pass through an exit.
    """
    exits = traffic.exits
    origins = graph.nodes + exits.owners
    inward = np.column_stack([origins, exits.members])
    outward = np.column_stack([exits.members, origins + exits.size])
    size = graph.nodes + 2 * exits.size
    volumes = demand_matrix(traffic)
    matrix = np.zeros((size, size))
    matrix[: len(volumes), : graph.nodes] = volumes[:, : graph.nodes]
    matrix[: len(volumes), len(volumes) :] = volumes[:, graph.nodes :]
    return make_graph(size, np.vstack([graph.ends, inward, outward])), matrix


def _delivery_assumptions(network: Network, _: Parameters) -> list[str]:
    notes = ["Routing is ideal: traffic takes any path with room. service_availability follows the routers."]
    if network.exits:
        notes.append("An exit's traffic enters and leaves at any members with room.")
    return [*notes, *arrays.installed(network)[1], *first_matrix_notes(network)]


def _need_traffic(network: Network, _: Parameters) -> None:
    arrays.need_demands(network)
    arrays.need_capacities(network)


MEASURES = [
    StateMeasure(
        "max_flow",
        max_flow,
        Ends,
        check=arrays.need_capacities,
        assumptions=lambda network, _: arrays.filled_capacities(network)[1],
        honours=("exits",),
    ),
    StateMeasure(
        "carried_traffic",
        carried_traffic,
        unit="share",
        assumptions=lambda network, _: first_matrix_notes(network),
        honours=("exits",),
    ),
    StateMeasure("connected", connected, Connected, unit="share", honours=("exits",)),
    StateMeasure(
        "delivered_traffic",
        delivered_traffic,
        check=_need_traffic,
        unit="share",
        assumptions=_delivery_assumptions,
        honours=("exits",),
        replaceable=True,
    ),
]
