"""The ceiling that a capacity plan must keep. The core rechecks a plan with it, by routing every state afresh."""

from __future__ import annotations

from collections.abc import Iterator

from pydantic import Field

from cutproof import (
    FailureKindName,
    Network,
    Parameters,
    Percentile,
    Requirement,
    RoutingName,
    Share,
    Shortfall,
    routing_model,
)
from cutproof_plugins import arrays
from cutproof_plugins.designs.requirements.kept_traffic import newly_lost
from cutproof_plugins.failures.failure_set import FailureSet
from cutproof_plugins.failures.parameters import failures_field, idle_failures, k_field
from cutproof_plugins.routing.counted import percentile_field
from cutproof_plugins.routing.routers import offered_traffic, routing_field
from cutproof_plugins.routing.traffic.choice import idle_on_counters, traffic_of, trust_field
from cutproof_plugins.wording import amount, percent
from cutproof_solvers.routing.optimal.multiflow import Fitter
from cutproof_solvers.routing.optimal.offered import OfferedTraffic
from cutproof_solvers.runtime.clock import Clock
from cutproof_solvers.runtime.kernel import Floats
from cutproof_solvers.runtime.tolerances import LOAD_RECHECK, ROUNDING


class Ceiling(Parameters):
    max_utilisation: Share = Field(1, gt=0, description="How full a link may get, in every state.")
    routing: RoutingName = routing_field()
    failures: list[FailureKindName] = failures_field(["link"])
    percentile: Percentile | None = percentile_field()
    trust_estimate: bool = trust_field()
    k: int = k_field()

    def cutproof_warnings(self, network: Network) -> Iterator[str]:
        yield from idle_on_counters(self, network, self.routing, self.percentile)
        yield from idle_failures(self, network, self.failures, self.k)


def utilisation(network: Network, ceiling: Ceiling) -> Iterator[Shortfall]:
    """No link fills beyond a share of its capacity, intact or after any failure of up to k elements (N-1 or N-2)."""
    capacity, _ = arrays.installed(network)
    room = capacity * ceiling.max_utilisation * (1 + LOAD_RECHECK)
    failures = FailureSet(network, ceiling.failures, ceiling.k)
    if routing_model(ceiling.routing).ideal:
        for matrix in offered_traffic(ceiling.routing, network):
            yield from _unroutable(matrix, room + ROUNDING * matrix.total, failures)
        return
    traffic = traffic_of(network, ceiling.routing, ceiling.percentile, ceiling.trust_estimate)
    for failure, arc, load, allowed in traffic.overloads(room, failures):
        text = f"{arrays.arc_text(network, arc)} needs {amount(load)}, where {amount(allowed)} is allowed"
        yield Shortfall(f"with {failures.text(failure)} down, {text}", 1 - allowed / load)


def _unroutable(matrix: OfferedTraffic, room: Floats, failures: FailureSet) -> Iterator[Shortfall]:
    """Yield each state in which no routing of a matrix fits."""
    graph = matrix.graph
    demand = matrix.commodities(room)
    intact = None
    for failure in [(), *failures]:
        down = failures.elements.down(graph, failure)
        # Each failure's routing starts from the intact one's.
        fitter = Fitter(graph, demand.with_volumes(matrix.to_carry(down)), down, intact)
        intact = intact or fitter
        left = failures.elements.states([failure]).left_in(0, graph.links)
        room_left = demand.by_channel(room * left.repeat(2))
        if metric := fitter.route(room_left, Clock()):
            short = max(1 - float(metric.price @ room_left) / (metric.charge or 1), ROUNDING)
            yield Shortfall(f"with {failures.text(failure)} down, any routing lacks {percent(short)}", short)


def _traffic_is_kept(today: Network, designed: Network, ceiling: Ceiling) -> Iterator[Shortfall]:
    return newly_lost(today, designed, ceiling.routing, ceiling.failures, ceiling.k)


REQUIREMENT = Requirement(
    "utilisation",
    utilisation,
    Ceiling,
    check=arrays.need_demands,
    by_cuts=False,
    regressions=_traffic_is_kept,
    replaceable=True,
)
