"""From a routing model, whoever's it is, to the Router that the steps work with."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import Field

from cutproof import Demand, FailureState, Network, Routing, RoutingModel, checked_route, routing_model
from cutproof_plugins import arrays
from cutproof_plugins.routing.rules import rules_of
from cutproof_solvers.graphs.traffic import Traffic
from cutproof_solvers.routing.commodities import arcs_down
from cutproof_solvers.routing.elements import mask
from cutproof_solvers.routing.optimal.offered import OfferedTraffic
from cutproof_solvers.routing.router import Routed, Router, with_mean_delay
from cutproof_solvers.runtime.kernel import Floats, Ints


def routing_field() -> Any:
    """Return the field `routing`."""
    return Field(
        "igp",
        description="A routing model: igp is what routers do (ECMP), and optimal keeps the fullest link emptiest.",
    )


def as_routed(name: str, network: Network) -> Network:
    """Return the network as a model sees it. For one that knows no exits, their traffic is fixed at the members."""
    return network if "exits" in routing_model(name).honours else network.without_exits()


def routers_of(name: str, network: Network) -> list[tuple[str, Router]]:
    """Return a router for each demand matrix, with the matrix's name."""
    model = routing_model(name)
    network = as_routed(name, network)
    matrices = arrays.matrices_of(network)
    if not model.router:
        alone = ((title, replace(network, demands=demands, other_demands=())) for title, demands in matrices)
        return [(title, _PluginRouter(model, one)) for title, one in alone]
    # The other matrices share the first one's graph and rules, which are slow to make.
    first = model.router(network)
    (first_title, _), *others = matrices
    routers = [(first_title, first)]
    for title, demands in others:
        routers.append((title, first.carrying(arrays.listed_of(network, demands))))
    return routers


def router_of(name: str, network: Network) -> Router:
    """Return the router of the first matrix."""
    if network.other_demands:
        network = replace(network, other_demands=())
    ((_, router),) = routers_of(name, network)
    return router


def follows_every_path(name: str, network: Network) -> bool:
    """Return whether the model is known to deliver just the demands with a physical path, each to a fixed node."""
    if network.exits or any(node.no_transit for node in network.nodes):
        return False
    return carries_as_optimal(name, network)


def carries_as_optimal(name: str, network: Network) -> bool:
    """Return whether it is known that the model carries the traffic that optimal routing does, which then bounds it."""
    model = routing_model(name)
    return model.ideal or (model.router is not None and not network.areas)


def offered_traffic(name: str, network: Network) -> list[OfferedTraffic]:
    """Return each matrix as optimal routing takes it, under those of the network's rules that the model follows."""
    network = as_routed(name, network)
    rules = rules_of(network)
    if {"no_transit", "routing_rules"}.isdisjoint(routing_model(name).honours):
        rules = rules._replace(relays=np.ones(len(network.nodes), np.bool_))
    graph = arrays.graph_of(network)
    return [
        OfferedTraffic(graph, rules, arrays.listed_of(network, demands)) for _, demands in arrays.matrices_of(network)
    ]


def routing_assumptions(name: str, network: Network) -> list[str]:
    model = routing_model(name)
    return list(model.assumptions(network)) if model.assumptions else []


def in_router_order(network: Network) -> list[Demand]:
    """Return the demands by target, as `Router.listed` has them. With none, each pair has half a unit each way."""
    if network.demands:
        return sorted(network.demands, key=lambda demand: network.end_index[demand.target])
    return _demands_of(network, arrays.traffic_of(network).listed())


def _demands_of(network: Network, traffic: Traffic) -> list[Demand]:
    names = arrays.end_ids(network)
    rows = zip(traffic.source, traffic.target, traffic.volume.tolist(), strict=True)
    return [Demand(names[source], names[target], volume) for source, target, volume in rows]


def route_by(router: Router, network: Network, state: FailureState) -> Routing:
    """Return a built-in router's answer in the public form, with the demands in the network's order."""
    down = np.flatnonzero(np.append(state.links_down, state.nodes_down))
    shares, lost, delay = router.routed(down, state.capacity_left)
    # The router lists the demands by target, and sorting that order's positions undoes it.
    targets = [network.end_index[demand.target] for demand in network.demands]
    row = np.argsort(np.argsort(targets, kind="stable")) if targets else np.arange(len(lost))
    return Routing(shares[row], lost[row], delay=lambda delays: delay(delays)[row])


class _PluginRouter(Router):
    """The Router of a model that has only its `route` function."""

    def __init__(self, model: RoutingModel, network: Network) -> None:
        self._model = model
        self._network = replace(network, demands=tuple(in_router_order(network)))
        self.graph = arrays.graph_of(network)
        self.traffic = arrays.traffic_of(self._network, exits=True)

    def restricted(self, links: Ints) -> Router:
        absent = arrays.link_ids(self._network, np.setdiff1d(np.arange(self.graph.links), links))
        return _PluginRouter(self._model, self._network.without(links=absent))

    def carrying(self, traffic: Traffic) -> _PluginRouter:
        """Return the router of other traffic. Demands between the same ends as before keep their other fields."""
        listed = traffic.listed()
        own = self._network.demands
        demands = _demands_of(self._network, listed)
        if np.array_equal(listed.source, self.traffic.source) and np.array_equal(listed.target, self.traffic.target):
            demands = [replace(old, volume=new.volume) for old, new in zip(own, demands, strict=True)]
        return _PluginRouter(self._model, replace(self._network, demands=tuple(demands)))

    def routed(self, down: Ints, left: Floats | None = None) -> Routed:
        graph = self.graph
        failed = mask(self.graph, down)
        links_down = arcs_down(graph, failed)[::2]
        capacity_left = np.where(links_down, 0.0, 1.0 if left is None else left)
        state = FailureState(links_down, failed[graph.links :], capacity_left)
        found = checked_route(self._model, self._network, state)
        lost = np.asarray(found.lost)
        if (delay := found.delay) is None:
            return with_mean_delay(found.shares, lost)
        return Routed(found.shares, lost, lambda delays: np.asarray(delay(delays)))
