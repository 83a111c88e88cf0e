"""An example routing model: a demand passes the node that its column `waypoint` names, as in segment routing."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

import cutproof


def _legs(demand: cutproof.Demand) -> list[cutproof.Demand]:
    stop = str(demand.attributes.get("waypoint", demand.target))
    if stop in (demand.source, demand.target):
        return [demand]
    return [replace(demand, target=stop), replace(demand, source=stop)]


def waypoint(network: cutproof.Network, state: cutproof.FailureState) -> cutproof.Routing:
    """By the IGP to the demand's waypoint, and by the IGP from there. If either leg loses traffic, the demand is
    lost.
    """
    legs = [_legs(demand) for demand in network.demands]
    owner = np.repeat(np.arange(len(legs)), [len(some) for some in legs])
    routed = cutproof.routing_model("igp").route(
        replace(network, demands=tuple(leg for some in legs for leg in some)), state
    )
    lost = np.bincount(owner, np.asarray(routed.lost)) > 0
    joined = csr_array((~lost[owner] * 1.0, (owner, np.arange(len(owner)))))
    leg_delays = routed.delay
    assert leg_delays
    return cutproof.Routing(
        joined @ routed.shares, lost, delay=lambda delays: np.bincount(owner, np.asarray(leg_delays(delays)))
    )


def check(network: cutproof.Network) -> None:
    for leg in (leg for demand in network.demands for leg in _legs(demand)):
        if leg.target not in network.end_index:
            raise cutproof.InputError(f"the waypoint {leg.target!r} is not a node")


@cutproof.hookimpl
def cutproof_routing_models() -> list[cutproof.RoutingModel]:
    return [cutproof.RoutingModel("waypoint", waypoint, check=check, honours=("routing_rules", "exits"))]
