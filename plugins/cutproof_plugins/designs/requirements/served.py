"""The requirement `service_availability`. The core rechecks a plan for an availability with it."""

from __future__ import annotations

from collections.abc import Iterator

from pydantic import Field

from cutproof import Network, Percentile, Requirement, Share, Shortfall
from cutproof_plugins.routing.counted import percentile_field
from cutproof_plugins.routing.service import ServiceLevel, allowances, audited, demands_of, need_service_data
from cutproof_plugins.routing.traffic.choice import idle_on_counters, traffic_of, trust_field
from cutproof_plugins.routing.traffic.counters import refusing_unbounded_traffic
from cutproof_plugins.wording import percent
from cutproof_solvers.failures.service import Downtime, Visit
from cutproof_solvers.runtime.clock import Clock
from cutproof_solvers.runtime.kernel import Floats


class ServiceTarget(ServiceLevel):
    at_least: Share = Field(description="For the demands that state no availability_target.")
    max_states: int = Field(1_000_000, ge=1, description="After so many, a demand that is still in doubt misses.")
    percentile: Percentile | None = percentile_field()
    trust_estimate: bool = trust_field()

    def cutproof_warnings(self, network: Network) -> Iterator[str]:
        return idle_on_counters(self, network, self.routing, self.percentile)


def demand_text(network: Network, routing: str, position: int) -> str:
    """Return words such as `the demand gold, A→B`."""
    _, demand = demands_of(network, routing)[position]
    name = f"{demand.id}, " if demand.id else ""
    return f"the demand {name}{demand.source}→{demand.target}"


def until_decided(tally: Downtime, allowance: Floats, most_states: int, clock: Clock) -> Iterator[Visit]:
    """Add states to the tally until some demand is sure to miss its allowance, or all are sure to meet theirs."""
    for visit in tally.served.visits(most_states, clock):
        tally.add(visit)
        yield visit
        if (tally.lower > allowance).any() or (tally.lower + tally.unvisited <= allowance).all():
            return


def service_availability(network: Network, target: ServiceTarget) -> Iterator[Shortfall]:
    """Every demand is served for this share of the time, or for its own target. Unvisited states count against it."""
    traffic = traffic_of(network, target.routing, target.percentile, target.trust_estimate)
    tally = Downtime(audited(network, target, traffic))
    allowance = allowances(network, target.routing, target.at_least)
    with refusing_unbounded_traffic():
        for _ in until_decided(tally, allowance, target.max_states, Clock()):
            pass
    excess = tally.lower + tally.unvisited - allowance
    if excess.max() > 0:
        worst = int(excess.argmax())
        level = percent(max(1 - tally.lower[worst] - tally.unvisited, 0.0))
        yield Shortfall(f"{demand_text(network, target.routing, worst)} is sure of only {level}", float(excess.max()))


REQUIREMENT = Requirement(
    "service_availability",
    service_availability,
    ServiceTarget,
    check=need_service_data,
    by_cuts=False,
    replaceable=True,
)
