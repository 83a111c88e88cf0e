"""The routing models `igp` and `optimal`."""

import numpy as np

from cutproof import FailureState, Network, Routing, RoutingModel
from cutproof_plugins import arrays
from cutproof_plugins.routing import rules
from cutproof_plugins.routing.routers import route_by
from cutproof_solvers.routing.igp.igp_router import IgpRouter
from cutproof_solvers.routing.optimal.balanced import BalancedRouter
from cutproof_solvers.routing.router import Router


def igp_router(network: Network) -> IgpRouter:
    """Return the IGP's router, with the network's first matrix."""
    return IgpRouter(arrays.graph_of(network), rules.rules_of(network), arrays.traffic_of(network, exits=True))


def igp(network: Network, state: FailureState) -> Routing:
    """What routers do: shortest paths with ECMP at each hop, under areas, levels, no_transit and exits."""
    return route_by(igp_router(network), network, state)


def _unsized(network: Network) -> bool:
    return all(link.capacity is None for link in network.links)


def _optimal_router(network: Network) -> Router:
    """Return the router of optimal routing, which counts hops where there is no capacity to balance."""
    graph = arrays.graph_of(network)
    own_rules = rules.rules_of(network)
    traffic = arrays.traffic_of(network, exits=True)
    if _unsized(network):
        return IgpRouter(graph, own_rules.by_weight_alone(np.ones(2 * graph.links)), traffic)
    return BalancedRouter(graph, own_rules, arrays.installed(network)[0], traffic)


def optimal(network: Network, state: FailureState) -> Routing:
    """Any paths, chosen anew in each state, that keep the fullest link emptiest. It follows exits and no_transit."""
    return route_by(_optimal_router(network), network, state)


def _optimal_assumptions(network: Network) -> list[str]:
    if _unsized(network):
        return ["With no capacities to balance, routes take the fewest hops."]
    _, assumptions = arrays.installed(network)
    return assumptions


IGP = RoutingModel(
    "igp",
    igp,
    check=arrays.need_weights,
    assumptions=rules.assumptions,
    honours=("routing_rules", "exits"),
    router=igp_router,
)
OPTIMAL = RoutingModel(
    "optimal",
    optimal,
    assumptions=_optimal_assumptions,
    sees_capacity=True,
    ideal=True,
    honours=("exits", "no_transit"),
    router=_optimal_router,
)
