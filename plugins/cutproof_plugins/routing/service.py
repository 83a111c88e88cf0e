"""What it takes for a demand to be served, as the metric and the design both take it."""

from __future__ import annotations

from dataclasses import replace
from itertools import compress

import numpy as np
from pydantic import Field

from cutproof import Demand, InputError, Network, Parameters, RoutingName, Share, routing_model
from cutproof_plugins import arrays
from cutproof_plugins.failures.failure_set import elements_of
from cutproof_plugins.routing.routers import as_routed, in_router_order, routing_field
from cutproof_plugins.routing.traffic.base import DesignTraffic
from cutproof_plugins.targets import allowance_for
from cutproof_solvers.counters.peak_router import SameUpTo, any_overload
from cutproof_solvers.failures.service import Served
from cutproof_solvers.routing.router import Service
from cutproof_solvers.runtime.kernel import Floats, Ints
from cutproof_solvers.runtime.tolerances import LOAD_RECHECK, ROUNDING

_MOST_DEMANDS = 1_000_000
"""Each demand gets a row in the result, so there can be no more than this."""


class ServiceLevel(Parameters):
    max_utilisation: Share = Field(1, gt=0, description="A link direction that is fuller than this is congested.")
    max_delay_ms: float | None = Field(None, gt=0, description="The most that a demand's slowest path may take.")
    routing: RoutingName = routing_field()


def demands_of(network: Network, routing: str) -> list[tuple[str, Demand]]:
    """Return each demand with the name of its matrix, in the order of `Served`."""
    network = as_routed(routing, network)
    return [
        (name, demand)
        for name, demands in arrays.matrices_of(network)
        for demand in in_router_order(replace(network, demands=demands))
    ]


def allowances(network: Network, routing: str, target: float, leeway: float = 1.0) -> Floats:
    """Return `allowance_for` each demand's own target, or else this one, in the order of `demands_of`."""
    own = np.array([demand.availability_target for _, demand in demands_of(network, routing)], float)
    return allowance_for(np.where(np.isnan(own), target, own), leeway)


def room_of(network: Network, capacity: Floats, level: ServiceLevel) -> Floats:
    """Return the load that each arc can take, with what rounding may add to it."""
    total = max(sum(demand.volume for demand in demands) for _, demands in arrays.matrices_of(network))
    return capacity * level.max_utilisation * (1 + LOAD_RECHECK) + ROUNDING * total


def served_of(
    network: Network, level: ServiceLevel, traffic: DesignTraffic, same_up_to: SameUpTo = any_overload
) -> Served:
    """Return the service of some traffic in its network, or in a design of that.

    Where no link has a capacity, none is ever full.
    """
    capacity = np.full(2 * len(network.links), np.inf)
    if has_capacities(network):
        capacity, _ = arrays.installed(network)
    room = room_of(network, capacity, level)
    delay = np.nan_to_num(arrays.link_delays(network)[0])
    routers = traffic.routers(network, same_up_to)
    priority = np.array([demand.priority or 0.0 for _, demand in demands_of(network, level.routing)])
    ends = np.cumsum([len(router.listed.volume) for router in routers])
    services = [Service(own, room, delay, level.max_delay_ms or np.inf) for own in np.split(priority, ends[:-1])]
    members = [network.links[link].lag_member_unavailability or 0.0 for link in arrays.member_links(network)]
    unavailability = np.append(network.failure_data.unavailability, members)
    return Served(routers, services, elements_of(network), unavailability, _silent_pairs(network, level.routing))


def _silent_pairs(network: Network, routing: str) -> Ints:
    """Return the positions of the demands that the counters show to be 0 in every interval.

    Counters give a demand for each pair of nodes. One that no fitting matrix has, as from a router with no customers,
    is none that a planner stated, and has no service to lose.
    """
    counters = network.counters
    if counters is None or not (counters.upper[0] <= 0).any():
        return np.empty(0, np.int64)
    is_silent = ((counters.upper <= 0) @ counters.seen > 0).all(axis=0)
    silent = set(compress(counters.pairs, is_silent))
    return np.flatnonzero([(demand.source, demand.target) in silent for _, demand in demands_of(network, routing)])


def audited(network: Network, level: ServiceLevel, traffic: DesignTraffic) -> Served:
    """Return `served_of` for a check, which forgives what the traffic's loads are not known to."""
    served = served_of(network, level, traffic)
    return served.with_room(served.services[0].room * (1 + traffic.leeway))


def has_capacities(network: Network) -> bool:
    """Return whether any link states a capacity."""
    return any(link.capacity is not None for link in network.links)


def need_service_data(network: Network, level: ServiceLevel) -> None:
    """Raise InputError if the network lacks something that service is judged by."""
    network.need_fields(links=["lag_member_unavailability"], demands=["priority", "availability_target"])
    if any(link.lag_member_unavailability for link in network.links):
        network.need_fields(links=["lag_members", "lag_minimum", "lag_member_capacity"])
    if not any(link.lag_member_unavailability for link in network.links):
        arrays.need_failure_data(network)
    if level.max_delay_ms:
        arrays.need_delays(network)
    if check := routing_model(level.routing).check:
        check(network)
    sites = sum(not node.transit for node in network.nodes)
    if not 0 < (len(network.demands) or sites * (sites - 1)) <= _MOST_DEMANDS:
        raise InputError(f"service is measured for 1 to {_MOST_DEMANDS:,} demands", fix="Give `demands`.")
