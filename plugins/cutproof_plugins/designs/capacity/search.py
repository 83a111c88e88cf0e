"""One search for a capacity plan: for one growth, with any new links."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cutproof import Design, Requirement
from cutproof_plugins.designs import explanation, served, utilisation
from cutproof_plugins.designs.capacity import report as capacity_report
from cutproof_plugins.designs.capacity.problem import CapacityProblem
from cutproof_plugins.designs.capacity.settings import Settings
from cutproof_plugins.designs.methods import reporter
from cutproof_plugins.designs.translation import Posed, Tried
from cutproof_solvers.capacity.expansion import Expansion, Sizer
from cutproof_solvers.capacity.fixed_routes import plan_for_fixed_routes
from cutproof_solvers.capacity.planning import CapacityPlan, Planning
from cutproof_solvers.design.problem.instance import NONE, Trial
from cutproof_solvers.design.problem.outcome import Outcome
from cutproof_solvers.design.problem.pool import Pool, best_by_node
from cutproof_solvers.design.prover import Prover
from cutproof_solvers.lp.solver import Solver
from cutproof_solvers.runtime.clock import Clock
from cutproof_solvers.runtime.kernel import Ints
from cutproof_solvers.runtime.tolerances import PROVED

_TOPOLOGY_SHARE = 0.3
"""For the cheapest links that meet `require`. They are only where the search for a plan starts."""
_MOST_CANDIDATES = 3000
"""The search routes every failure of the network with all of them in it."""


class NoDesign(Exception):
    """The search ended with no plan, and `design` says why."""

    def __init__(self, design: Design) -> None:
        self.design = design


@dataclass(frozen=True)
class Found:
    """`cost` and `bound` include the links that must be built. `goals` are what the core rechecks."""

    posed: Posed
    pool: Pool
    case: CapacityProblem
    plan: CapacityPlan
    bound: float
    goals: list[tuple[Requirement, Any]]
    stopped: str

    @property
    def cost(self) -> float:
        return self.plan.cost + self.posed.fixed

    @property
    def chosen(self) -> Ints:
        return np.array(self.plan.chosen, np.int64)

    @property
    def planning(self) -> Planning:
        """With the chosen links as existing ones."""
        return self.case.planning.building(self.chosen)


def search(posed: Posed, settings: Settings, solver: Solver, clock: Clock) -> Found:
    """Raises NoDesign."""
    problem, instance = posed.shifting or posed.problem, posed.instance
    if refusal := explanation.out_of_reach(posed, clock):
        raise NoDesign(refusal)
    # A check may rest on the capacities, so it waits until a plan is complete.
    tried: list[Any] = [goal for goal in instance.goals if isinstance(goal, Tried)]
    others = [goal for goal in instance.goals if not any(goal is one for one in tried)]
    posed = replace(posed, instance=replace(instance, goals=others))
    pool, first = Pool(posed.instance), Outcome(NONE, 0.0, 0.0)
    if instance.separators or others:
        first = Prover(solver, problem.seed, reporter(problem)).solve(pool, clock.share(_TOPOLOGY_SHARE))
    if first.chosen is None:
        raise NoDesign(explanation.design_of(posed, pool, first, clock))
    options, beyond = _shortlist(posed, first.chosen)
    case = CapacityProblem(problem, options, settings, settings.modules, settings.growth, owed=settings.keeps_ceiling)

    def allowed(choice: Ints, plan: CapacityPlan | None) -> bool:
        if plan is None:
            trial = Trial(posed.instance, chosen := options[choice], clock)
            unmet = not instance.fits(chosen) or pool.separate(chosen, clock, most=1)
            return not unmet and not any(goal.miss(trial) for goal in others)
        network = problem.build(*case.purchase(plan)) if tried else problem.network
        return not any(next(iter(goal.requirement.violations(network, goal.parameters)), None) for goal in tried)

    service = None
    sizer: Sizer | None = (
        None if case.model.ideal else lambda planning, _, clock: plan_for_fixed_routes(planning, clock)
    )
    if settings.availability is not None:
        sizer = service = served.ServiceSizer(case, settings.target, solver, with_failures=settings.keeps_ceiling)
    expansion = Expansion(
        case.planning, sizer, solver, clock, problem.seed, reporter(problem), allowed, first.bound or 0.0
    )
    plan = expansion.solve(np.searchsorted(options, first.chosen))
    bound = min(plan.bound, beyond, 0.0 if case.may_overbuy else math.inf) + posed.fixed
    cause = explanation.cause_of(plan.stopped, clock)
    if plan.counts is None and bound == math.inf:
        raise NoDesign(
            Design("infeasible", findings=[(service and service.refusal) or capacity_report.blocked_text(case, plan)])
        )
    if plan.counts is None:
        finding = f"No plan was found: {cause or 'the cheapest misses a check'}."
        raise NoDesign(Design("unknown", lower_bound=bound, findings=[finding]))
    goals: list[tuple[Requirement, Any]] = [(utilisation.REQUIREMENT, settings.ceiling)] * settings.keeps_ceiling
    if service:
        goals.append((served.REQUIREMENT, settings.target.model_copy(update={"max_states": 2 * service.states})))
    return Found(posed, pool, case, plan, bound, goals, cause)


def _shortlist(posed: Posed, needed: Ints) -> tuple[Ints, float]:
    """The candidates that the search may build, and the price of the cheapest other one."""
    instance = posed.instance
    if len(instance.usable) <= _MOST_CANDIDATES:
        return instance.usable, math.inf
    kept = np.union1d(needed, best_by_node(instance, instance.cost, max(_MOST_CANDIDATES // instance.nodes, 2)))
    return kept, float(instance.cost[np.setdiff1d(instance.usable, kept)].min(initial=math.inf))


def design_of(found: Found, settings: Settings, clock: Clock) -> Design:
    case, plan, proved = found.case, found.plan, found.bound >= found.cost * (1 - PROVED)
    report, (chosen, changes) = capacity_report.describe(case, plan, settings, clock), case.purchase(plan)
    why, causes = explanation.reasons(found.posed, found.pool, case.options[found.chosen], clock)
    spare = "makes the plan cheaper" if settings.availability is None else "serves the target, or lowers its price"
    return replace(
        report,
        status="optimal" if proved else "feasible",
        chosen=chosen,
        changes=changes,
        lower_bound=found.bound,
        reasons={**report.reasons, **{link: text.replace(explanation.NOT_NEEDED, spare) for link, text in why.items()}},
        causes={**report.causes, **causes},
        also_meets=found.goals,
        findings=[*report.findings, *[f"It stopped early: {found.stopped}."] * bool(found.stopped and not proved)],
    )
