"""The design method `capacity`: the cheapest modules, and new links, that carry the traffic in every state."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import Field

from cutproof import Design, DesignMethod, DesignProblem, InputError, Modules, Network, routing_model
from cutproof_plugins import arrays
from cutproof_plugins.designs import capacity_report, explanation, utilisation
from cutproof_plugins.designs.capacity_problem import CapacityProblem, offered
from cutproof_plugins.designs.methods import need_solver, reporter
from cutproof_plugins.designs.translation import Impossible, Posed, Tried, pose
from cutproof_plugins.failures import need_bundles
from cutproof_solvers.capacity.expansion import Expansion
from cutproof_solvers.capacity.fixed_routes import plan_for_fixed_routes
from cutproof_solvers.capacity.planning import CapacityPlan
from cutproof_solvers.design.problem.instance import NONE, Trial
from cutproof_solvers.design.problem.outcome import Outcome
from cutproof_solvers.design.problem.pool import Pool, best_by_node
from cutproof_solvers.design.prover import Prover
from cutproof_solvers.lp.solver import Solver
from cutproof_solvers.runtime.clock import Clock
from cutproof_solvers.runtime.kernel import Ints
from cutproof_solvers.runtime.tolerances import PROVED

_PLANNING_SHARE = 0.93
"""The rest is for the recheck, which routes every state again from nothing."""
_TOPOLOGY_SHARE = 0.3
"""For the cheapest links that meet `require`. They are only where the search for a plan starts."""
_MOST_CANDIDATES = 3000


class Settings(utilisation.Ceiling):
    modules: Modules | None = Field(None, description="What can be bought for any link; by default, each link's own.")
    growth: float = Field(1, gt=0, le=1e9, description="Multiplies every demand.")
    growth_per_year: float | None = Field(None, gt=1, le=100, description="Such as 1.3, to date when links fill.")
    solver: str | None = Field(
        None, description="cbc, highs, or any that PuLP knows. By default cbc, and highs for what that finds hard."
    )
    seed: int = Field(0, ge=0, description="By default, the scenario's.")


def capacity(problem: DesignProblem, settings: Settings) -> Design:
    """The cheapest capacity that carries the traffic through every single failure, with a lower bound."""
    clock = Clock(problem.time_limit * _PLANNING_SHARE)
    solver = Solver(settings.solver)
    with clock.stopped_by_interrupt(), solver:
        try:
            design = _plan(pose(problem), settings, solver, clock)
        except Impossible as error:
            design = Design("infeasible", findings=[str(error)])
    return replace(design, interrupted=clock.interrupted, findings=[*design.findings, *solver.notes])


def _plan(posed: Posed, settings: Settings, solver: Solver, clock: Clock) -> Design:
    problem, instance = posed.shifting or posed.problem, posed.instance
    if refusal := explanation.out_of_reach(posed, clock):
        return refusal
    # A check may rest on the capacities, so it waits until a plan is complete.
    tried: list[Any] = [goal for goal in instance.goals if isinstance(goal, Tried)]
    posed = replace(
        posed,
        instance=replace(instance, goals=[goal for goal in instance.goals if not any(goal is one for one in tried)]),
    )
    pool, first = Pool(posed.instance), Outcome(NONE, 0.0, 0.0)
    if instance.separators or posed.instance.goals:
        first = Prover(solver, problem.seed, reporter(problem)).solve(pool, clock.share(_TOPOLOGY_SHARE))
    if first.chosen is None:
        return explanation.design_of(posed, pool, first, clock)
    options, beyond = _shortlist(posed, first.chosen)
    case = CapacityProblem(problem, options, settings, settings.modules, settings.growth)

    def allowed(choice: Ints, plan: CapacityPlan | None) -> bool:
        if plan is None:
            trial = Trial(posed.instance, chosen := options[choice], clock)
            unmet = not instance.fits(chosen) or pool.separate(chosen, clock, most=1)
            return not unmet and not any(goal.miss(trial) for goal in posed.instance.goals)
        network = problem.build(*case.purchase(plan)) if tried else problem.network
        return not any(next(iter(goal.requirement.violations(network, goal.parameters)), None) for goal in tried)

    search = Expansion(
        case.planning,
        None if case.model.ideal else plan_for_fixed_routes,
        solver,
        clock,
        problem.seed,
        reporter(problem),
        allowed,
        first.bound or 0.0,
    )
    plan = search.solve(np.searchsorted(options, first.chosen))
    bound, cause = (
        min(plan.bound, beyond, 0.0 if case.may_overbuy else math.inf) + posed.fixed,
        explanation.cause_of(plan.stopped, clock),
    )
    if plan.counts is None:
        if bound == math.inf:
            return Design("infeasible", findings=[capacity_report.blocked_text(case, plan)])
        return Design(
            "unknown", lower_bound=bound, findings=[f"No plan was found: {cause or 'the cheapest misses a check'}."]
        )
    chosen, changes = case.purchase(plan)
    proved = bound >= (plan.cost + posed.fixed) * (1 - PROVED)
    afterwards = Clock(clock.left + (1 - _PLANNING_SHARE) * problem.time_limit)
    report = capacity_report.describe(case, plan, settings.growth_per_year, afterwards)
    why, causes = explanation.reasons(posed, pool, options[list(plan.chosen)], afterwards)
    ceiling = utilisation.Ceiling(**{name: getattr(settings, name) for name in utilisation.Ceiling.model_fields})
    return replace(
        report,
        status="optimal" if proved else "feasible",
        chosen=chosen,
        changes=changes,
        lower_bound=bound,
        reasons={
            **report.reasons,
            **{link: text.replace(explanation.NOT_NEEDED, "makes the plan cheaper") for link, text in why.items()},
        },
        causes={**report.causes, **causes},
        also_meets=[(utilisation.REQUIREMENT, ceiling)],
        findings=[*report.findings, *[f"It stopped early: {cause}."] * bool(cause and not proved)],
    )


def _shortlist(posed: Posed, needed: Ints) -> tuple[Ints, float]:
    """The candidates that the search may build, and the price of the cheapest other one."""
    instance = posed.instance
    if len(instance.usable) <= _MOST_CANDIDATES:
        return instance.usable, math.inf
    kept = np.union1d(needed, best_by_node(instance, instance.cost, max(_MOST_CANDIDATES // instance.nodes, 2)))
    return kept, float(instance.cost[np.setdiff1d(instance.usable, kept)].min(initial=math.inf))


def _check(_: Sequence[str], settings: Settings) -> None:
    need_solver(settings.solver or "cbc")


def _check_network(network: Network, settings: Settings) -> None:
    arrays.need_demands(network)
    need_bundles(network, settings.failures)
    model = routing_model(settings.routing)
    if model.sees_capacity and not model.ideal:
        raise InputError(
            f"the routes of {model.name} depend on the capacities, so no plan can be made for them",
            fix="Use igp or optimal.",
        )
    if model.ideal and "lag_member" in settings.failures:
        raise InputError(
            f"a plan under {model.name} routing cannot survive lag_member failures", fix="Use `routing: igp`."
        )
    if (
        not settings.modules
        and not any(link.modules for link in network.links)
        and not getattr(settings, "candidates", None)
    ):
        fix = "Give `modules: [{capacity: 100G, cost: 10}]` or --module 100G:10, or a `modules` column for the links."
        raise InputError("there are no modules to buy", fix=fix)
    offered(network, settings.modules)


METHOD = DesignMethod(
    "capacity",
    capacity,
    Settings,
    check=_check,
    check_network=_check_network,
    new_links_by_default=False,
    replaceable=True,
)
