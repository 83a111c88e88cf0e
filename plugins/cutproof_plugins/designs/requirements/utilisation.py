"""The ceiling that a capacity plan must keep. The core rechecks a plan with it, by routing every state afresh."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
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
from cutproof_plugins.designs.requirements.counted_traffic import CountedTraffic
from cutproof_plugins.designs.requirements.kept_traffic import newly_lost
from cutproof_plugins.failures.failure_set import FailureSet
from cutproof_plugins.failures.parameters import failures_field, idle_failures, k_field
from cutproof_plugins.routing.counted import Counted, idle_percentile, is_counted, percentile_field
from cutproof_plugins.routing.routers import offered_traffic, routers_of, routing_field
from cutproof_plugins.unused import without_effect
from cutproof_plugins.wording import amount, percent
from cutproof_solvers.routing.elements import Failure
from cutproof_solvers.routing.optimal.multiflow import Fitter
from cutproof_solvers.routing.optimal.offered import OfferedTraffic
from cutproof_solvers.routing.router import Router
from cutproof_solvers.runtime.clock import Clock
from cutproof_solvers.runtime.kernel import Floats
from cutproof_solvers.runtime.tolerances import LOAD_RECHECK, ROUNDING


class Ceiling(Parameters):
    max_utilisation: Share = Field(1, gt=0, description="How full a link may get, in every state.")
    routing: RoutingName = routing_field()
    failures: list[FailureKindName] = failures_field(["link"])
    percentile: Percentile | None = percentile_field()
    trust_estimate: bool = Field(False, description="With counters, carry the estimates and not the guarantee.")
    k: int = k_field()

    def cutproof_warnings(self, network: Network) -> Iterator[str]:
        yield from idle_percentile(network, self.routing, self.percentile)
        yield from idle_failures(self, network, self.failures, self.k)
        if network.counters is None:
            yield from without_effect(self, "trust_estimate", because="the demands do not come from counters")
        elif not is_counted(network, self.routing):
            yield from without_effect(self, "trust_estimate", because=f"{self.routing} routing has no guarantee")


def utilisation(network: Network, ceiling: Ceiling) -> Iterator[Shortfall]:
    """No link fills beyond a share of its capacity, intact or after any failure of up to k elements."""
    room = arrays.installed(network)[0] * ceiling.max_utilisation * (1 + LOAD_RECHECK)
    failures = FailureSet(network, ceiling.failures, ceiling.k)
    if is_counted(network, ceiling.routing):
        traffic, tried = (
            CountedTraffic(Counted.of(network, ceiling.routing, ceiling.percentile), ceiling.trust_estimate),
            [(), *failures],
        )
        for arc, state, most in traffic.beyond(room, failures.elements.states(tried)):
            yield _overload(failures, tried[state], arc, most, room[arc])
        return
    if routing_model(ceiling.routing).ideal:
        for matrix in offered_traffic(ceiling.routing, network):
            yield from _unroutable(matrix, room + ROUNDING * matrix.total, failures)
        return
    for _, router in routers_of(ceiling.routing, network):
        yield from _overloads(router, room + ROUNDING * router.traffic.total, failures)


def _overloads(router: Router, room: Floats, failures: FailureSet) -> Iterator[Shortfall]:
    sweep = router.sweep(failures.elements, Clock()).through(list(failures))
    for arc in np.flatnonzero(sweep.fullest > room).tolist():
        yield _overload(failures, sweep.causes[arc], arc, sweep.fullest[arc], room[arc])


def _overload(failures: FailureSet, failure: Failure, arc: int, need: float, room: float) -> Shortfall:
    load = f"{arrays.arc_text(failures.network, arc)} needs {amount(need)}, where {amount(room)} is allowed"
    return Shortfall(f"with {failures.text(failure)} down, {load}", 1 - room / need)


def _unroutable(matrix: OfferedTraffic, room: Floats, failures: FailureSet) -> Iterator[Shortfall]:
    graph, demand, intact = matrix.graph, matrix.commodities(room), None
    for failure in [(), *failures]:
        down = failures.elements.down(graph, failure)
        fitter = Fitter(graph, demand.with_volumes(matrix.owed(down)), down, intact)
        intact = intact or fitter
        left = demand.by_channel(room * failures.elements.states([failure]).left_in(0, graph.links).repeat(2))
        if metric := fitter.route(left, Clock()):
            short = max(1 - float(metric.price @ left) / (metric.charge or 1), ROUNDING)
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
