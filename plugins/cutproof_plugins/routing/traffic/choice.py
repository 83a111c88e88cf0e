"""Which traffic a step's parameters ask for."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from pydantic import Field

from cutproof import Network, Parameters
from cutproof_plugins.routing.counted import idle_percentile, is_counted
from cutproof_plugins.routing.traffic.base import DesignTraffic
from cutproof_plugins.routing.traffic.counters import EstimatedTraffic, GuaranteedTraffic
from cutproof_plugins.routing.traffic.matrices import BusiestEstimate, Matrices
from cutproof_plugins.unused import without_effect


def trust_field() -> Any:
    """Return the field `trust_estimate`."""
    return Field(False, description="With counters, carry the estimates and not the guarantee.")


def traffic_of(network: Network, routing: str, percentile: float | None, trust_estimate: bool) -> DesignTraffic:
    """Return the traffic that a design of this network must carry."""
    if network.counters is None:
        return Matrices(network, routing)
    if not is_counted(network, routing):
        return BusiestEstimate(network, routing)
    if trust_estimate:
        return EstimatedTraffic(network, routing, percentile)
    return GuaranteedTraffic(network, routing, percentile)


def idle_on_counters(settings: Parameters, network: Network, routing: str, percentile: float | None) -> Iterator[str]:
    """Yield a warning for a `percentile` or a `trust_estimate` that cannot change the traffic."""
    yield from idle_percentile(network, routing, percentile)
    if network.counters is None:
        yield from without_effect(settings, "trust_estimate", because="the demands do not come from counters")
    elif not is_counted(network, routing):
        yield from without_effect(settings, "trust_estimate", because=f"{routing} routing has no guarantee")
