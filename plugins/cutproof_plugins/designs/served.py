"""Capacity for an availability target: the modules for one choice of links, the recheck, and cost against nines."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import Field

from cutproof import Chart, Design, Network, Requirement, Series, Share, Shortfall, progress
from cutproof_plugins import arrays
from cutproof_plugins.designs.capacity.problem import CapacityProblem
from cutproof_plugins.failures import FailureSet
from cutproof_plugins.routing.service import ServiceLevel, demands_of, need_service_data, room_of, served_of
from cutproof_plugins.wording import amount, percent
from cutproof_solvers.capacity.covering import Covering
from cutproof_solvers.capacity.exposure import Exposure
from cutproof_solvers.capacity.fixed_routes import plan_for_fixed_routes
from cutproof_solvers.capacity.planning import INTACT, CapacityPlan, Planning, State
from cutproof_solvers.failures.service import Downtime, Served
from cutproof_solvers.graphs.graph import make_sets
from cutproof_solvers.lp.solver import Solver
from cutproof_solvers.runtime.clock import Clock, OutOfTime
from cutproof_solvers.runtime.kernel import Floats, Ints
from cutproof_solvers.runtime.tolerances import NOTICEABLE

_SURVEY_SHARE = 0.3
"""The recheck takes about as long again, and the covering program needs the rest."""
_COVERING_SHARE = 0.8
"""Of what the survey leaves. The rest goes to the recheck."""
_FRONTIER = (1e-2, 2e-3, 1e-3, 2e-4, 1e-4, 2e-5, 1e-5, 2e-6, 1e-6)
"""The unavailabilities that contracts name."""
_CLOSE = 0.01
"""Bounds this near, relatively, place a point on the frontier's chart."""


class ServiceTarget(ServiceLevel):
    at_least: Share = Field(description="For the demands that state no availability_target.")
    max_states: int = Field(1_000_000, ge=1, description="After so many, a demand that is still in doubt misses.")


def _allowances(network: Network, routing: str, target: float) -> Floats:
    own = np.array([demand.availability_target for _, demand in demands_of(network, routing)], float)
    return 1 - np.where(np.isnan(own), target, own)


def _demand_text(network: Network, routing: str, position: int) -> str:
    demand = demands_of(network, routing)[position][1]
    return f"the demand {f'{demand.id}, ' * bool(demand.id)}{demand.source}→{demand.target}"


def service_availability(network: Network, target: ServiceTarget) -> Iterator[Shortfall]:
    """Every demand is served for this share of the time, or for its own target. Unvisited states count against it."""
    tally = Downtime(served := served_of(network, target))
    allowance = _allowances(network, target.routing, target.at_least) * (1 + NOTICEABLE)
    for visit in served.visits(served.new_tree(), target.max_states, Clock()):
        tally.add(visit)
        if (tally.lower > allowance).any() or (tally.lower + tally.unvisited <= allowance).all():
            break
    if (excess := tally.lower + tally.unvisited - allowance).max() > 0:
        worst = int(excess.argmax())
        level = percent(max(1 - tally.lower[worst] - tally.unvisited, 0.0))
        yield Shortfall(f"{_demand_text(network, target.routing, worst)} is sure of only {level}", float(excess.max()))


REQUIREMENT = Requirement(
    "service_availability",
    service_availability,
    ServiceTarget,
    check=need_service_data,
    by_cuts=False,
    replaceable=True,
)


class ServiceSizer:
    """Sizes the links as `plan_for_fixed_routes` does, for a target. With `failures`, that plan is where it starts."""

    def __init__(self, case: CapacityProblem, target: ServiceTarget, solver: Solver, *, with_failures: bool) -> None:
        self._case, self.target, self._solver, self._with_failures = case, target, solver, with_failures
        self.refusal = ""
        """Why the last choice of links cannot meet the target."""
        self.states = 1

    def _network(self, chosen: Ints) -> Network:
        problem = self._case.problem
        return problem.build([*problem.candidates.required, *self._case.options[chosen]])

    def _served(self, network: Network) -> Served:
        return served_of(network.with_demands(growth=self._case.scale), self.target)

    def __call__(self, planning: Planning, chosen: Ints, clock: Clock) -> CapacityPlan:
        floor = CapacityPlan(
            [one.nothing for one in planning.catalogues], [State(0, INTACT)] * planning.graph.links, 0.0
        )
        if self._with_failures and (floor := plan_for_fixed_routes(planning, clock)).counts is None:
            return floor
        assert floor.counts is not None
        network = self._network(chosen)
        served, allowance = self._served(network), _allowances(network, self.target.routing, self.target.at_least)
        exposure = Exposure(served, planning.catalogues, planning.installed, floor.counts, allowance)
        exposure.survey(clock.share(_SURVEY_SHARE))
        if self._out_of_reach(network, served, exposure):
            return CapacityPlan(bound=math.inf)
        has, _, bound, stopped = Covering(exposure, self._solver).solve(clock.share(_COVERING_SHARE))
        # Where the floor itself is not proved, neither is anything that is built on it.
        bound = bound + exposure.least_cost if floor.bound >= floor.cost else floor.bound
        if has is None:
            return CapacityPlan(bound=bound, stopped="too many failure states are left unvisited")
        counts, failures = list(exposure.least), dict(exposure.least_for)
        for level in sorted(np.flatnonzero(has).tolist(), key=exposure.cost.__getitem__):
            counts[link := exposure.link[level]], failures[link] = exposure.counts[level], exposure.failure[level]
        self.states = max(self.states, exposure.states)
        named = {
            link: (arrays.failure_text(network, one), arrays.element_ids(network, one))
            for link, one in failures.items()
        }
        return replace(floor, counts=counts, cost=planning.cost_of(counts), bound=bound, stopped=stopped, named=named)

    def _out_of_reach(self, network: Network, served: Served, exposure: Exposure) -> bool:
        excess = exposure.hopeless - exposure.allowance
        if not exposure.allowance.all():  # However unlikely, everything that can fail may be down at once.
            worst = served.visit(make_sets([np.flatnonzero(served.unavailability)]), np.ones(1), 0, Clock()).troubles
            certain = np.intersect1d(worst.demand[worst.arc < 0], np.flatnonzero(exposure.allowance == 0))
            excess[certain] = np.maximum(excess[certain], 1e-300)
        if excess.max() <= 0:
            return False
        worst_off, missing = int(excess.argmax()), int((excess > 0).sum())
        best = percent(1 - exposure.hopeless[worst_off]) if exposure.hopeless[worst_off] else "less than 100%"
        self.refusal = (
            f"No capacity gives {_demand_text(network, self.target.routing, worst_off)} its "
            f"{percent(1 - exposure.allowance[worst_off])}: for want of a "
            f"path{' that is quick enough' * bool(self.target.max_delay_ms)}"
            f"{', or of modules to buy' * (not all(one.costs for one in exposure.catalogues))}, "
            f"its best level is {best}." + f" {missing - 1:,} more demands are out of reach too." * (missing > 2)
        )
        return True

    def frontier(self, planning: Planning, chosen: Ints, clock: Clock) -> Design:
        """On these links: the cost of each usual level, beside the plan for single link failures."""
        price, rows = (
            math.fsum(
                self._case.problem.candidates.cost[
                    [*self._case.problem.candidates.required, *self._case.options[chosen]]
                ]
            ),
            [],
        )
        single = self._single_failure_plan(planning, chosen, clock.share(1 / len(_FRONTIER)))
        with suppress(OutOfTime):
            for i, down in enumerate(_FRONTIER):
                progress(f"the frontier at {percent(1 - down)}")
                sizer = ServiceSizer(
                    self._case, self.target.model_copy(update={"at_least": 1 - down}), self._solver, with_failures=False
                )
                if (plan := sizer(planning, chosen, clock.share(1 / min(len(_FRONTIER) - i, 4)))).counts is None:
                    break
                rows.append({"availability": 1 - down, "cost": plan.cost + price, "lower_bound": plan.bound + price})
        lines = [
            Series(
                "the cheapest plan",
                [-math.log10(1 - row["availability"]) for row in rows],
                [row["cost"] for row in rows],
            )
        ]
        findings, values, compared = [], dict[str, Any](), list[Any](rows)
        if single:
            cost, down = single[0] + price, single[1]
            values = {"single_failure_cost": cost, "single_failure_availability": 1 - down}
            lines += [Series("the plan for single failures", [-math.log10(down)], [cost])] if down else []
            compared = [row | {"against_single_failures": row["cost"] / cost - 1 if cost else None} for row in rows]
            findings = [
                f"The plan for single link failures costs {amount(cost)}, and "
                f"gives its worst demand {percent(1 - down)}."
            ]
        chart = Chart("Cost against nines", lines, x_label="nines of the worst demand", y_label="cost", y_unit="money")
        return Design("feasible", values=values, tables={"frontier": compared}, charts=[chart], findings=findings)

    def _single_failure_plan(self, planning: Planning, chosen: Ints, clock: Clock) -> tuple[float, float] | None:
        """Its cost, and its worst demand's unavailability."""
        network = self._network(chosen)
        with suppress(OutOfTime):
            plan = plan_for_fixed_routes(replace(planning, failures=FailureSet(network, ["link"]).states.down), clock)
            if plan.counts is not None:
                bought = np.repeat(
                    [one.capacity(some) for one, some in zip(planning.catalogues, plan.counts, strict=True)], 2
                )
                room = room_of(network, planning.installed + bought, self.target) / self.target.max_utilisation
                tally = Downtime(served := self._served(network).with_room(room))
                with suppress(OutOfTime):
                    for visit in served.visits(served.new_tree(), self.target.max_states, clock):
                        tally.add(visit)
                        if tally.unvisited <= _CLOSE * tally.lower.max():
                            break
                return plan.cost, min(float(tally.lower.max()) + tally.unvisited, 1.0)
        return None
