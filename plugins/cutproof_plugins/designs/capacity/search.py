"""The search for a capacity plan: one that meets every criterion in every period, at the least NPV."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from cutproof import Design, Requirement, progress, routing_model
from cutproof_plugins.designs.capacity import horizon as years
from cutproof_plugins.designs.capacity.criteria.availability import ServiceCriterion
from cutproof_plugins.designs.capacity.criteria.ceiling import CeilingProblem
from cutproof_plugins.designs.capacity.criteria.required import JudgedByTrial, LinksRequired
from cutproof_plugins.designs.capacity.goal import Goal
from cutproof_plugins.designs.capacity.offer import Offer
from cutproof_plugins.designs.capacity.refusals import NoDesign, blocked_text, no_schedule
from cutproof_plugins.designs.capacity.settings import Settings
from cutproof_plugins.designs.new_links import explanation
from cutproof_plugins.designs.new_links.methods import reporter
from cutproof_plugins.designs.new_links.translation import Formulation, Tried
from cutproof_plugins.designs.requirements import served, utilisation
from cutproof_solvers.capacity.criteria import Cause, Criterion
from cutproof_solvers.capacity.fixed_routes.ceiling import FixedRouteCeiling
from cutproof_solvers.capacity.horizon import Horizon
from cutproof_solvers.capacity.new_links.choices import Expansion, Sizer
from cutproof_solvers.capacity.planning import CapacityPlan
from cutproof_solvers.capacity.schedules.search import ScheduleSearch
from cutproof_solvers.design.problem.instance import NONE, Instance
from cutproof_solvers.design.problem.outcome import Outcome
from cutproof_solvers.design.problem.pool import Pool, best_by_node
from cutproof_solvers.design.prover import Prover
from cutproof_solvers.lp.program import SolverFailed
from cutproof_solvers.lp.solver import Solver
from cutproof_solvers.runtime.clock import Clock, OutOfTime
from cutproof_solvers.runtime.kernel import Floats, Ints
from cutproof_solvers.runtime.tolerances import PROVED

_TOPOLOGY_SHARE = 0.3
"""For the cheapest links that meet `require`. They are only where the search for a plan starts."""
_LAST_PERIOD_SHARE = 0.5
"""Where more is to follow, for the last period alone. It gives the first plan, and most of the bound."""
_EARLIER_PERIODS_SHARE = 0.5
"""Of the rest, for each earlier period alone. Postponing purchases needs the remainder."""
_LEAST_SHARE_BESIDE_RECHECK = 0.2
"""Of the time left, for the search over the periods, however long their recheck will take."""
_MOST_CANDIDATES = {0: 3000, 1: 3000, 2: 200}
"""By the number of elements that fail at once. The search lists every failure of the network with all of them in it."""


@dataclass(frozen=True)
class Found:
    """A plan. `cost` and `bound` are NPVs, and include the links that must be built. `causes` are by link."""

    goal: Goal
    horizon: Horizon
    schedule: Ints
    cost: float
    bound: float
    causes: dict[int, Cause]
    stopped: str


class _Alone(NamedTuple):
    """The quick search's answer for one period. `refused` is its cheapest plan that missed something in `require`."""

    plan: CapacityPlan
    refused: CapacityPlan

    @property
    def starts(self) -> list[CapacityPlan]:
        return [plan for plan in self if plan.counts is not None]


class Planner:
    """It answers any number of questions on one network and offer, and routes the traffic once for all of them."""

    def __init__(self, formulation: Formulation, settings: Settings, solver: Solver, clock: Clock) -> None:
        """Raises NoDesign if no new links meet the requirements. `clock` is the whole step's."""
        self._solver = solver
        self._step_clock = clock
        self._problem = formulation.shifting or formulation.problem
        if refusal := explanation.out_of_reach(formulation, clock):
            raise NoDesign(refusal)
        # A goal that is judged by trial may rest on the capacities, so it waits until a plan is complete.
        self._tried = [goal for goal in formulation.instance.goals if isinstance(goal, Tried)]
        on_links = [goal for goal in formulation.instance.goals if not isinstance(goal, Tried)]
        self.formulation = replace(formulation, instance=replace(formulation.instance, goals=on_links))
        self.pool = Pool(self.formulation.instance)
        first = self._cheapest_links(clock.share(_TOPOLOGY_SHARE))
        assert first.chosen is not None
        options, self._cheapest_left_out = _shortlist(
            self.formulation.instance, first.chosen, _MOST_CANDIDATES[settings.k]
        )
        self._first_choice = np.searchsorted(options, first.chosen)
        self._least_link_cost = first.bound or 0.0
        self.offer = Offer(self._problem, options, settings.modules)
        self._links_required = LinksRequired(self.offer, self.pool, on_links)
        self._recheck_seconds: float | None = None
        self._ceilings: dict[tuple[str, bool], CeilingProblem] = {}

    def _cheapest_links(self, clock: Clock) -> Outcome:
        instance = self.formulation.instance
        if not (instance.separators or instance.goals):
            return Outcome(NONE, 0.0, 0.0)
        outcome = Prover(self._solver, self._problem.seed, reporter(self._problem)).solve(self.pool, clock)
        if outcome.chosen is None:
            raise NoDesign(explanation.design_of(self.formulation, self.pool, outcome, self._step_clock))
        return outcome

    def ceiling(self, ceiling: utilisation.Ceiling, *, owed: bool = True) -> CeilingProblem:
        key = repr(ceiling), owed
        if key not in self._ceilings:
            self._ceilings[key] = CeilingProblem(self.offer, ceiling, owed=owed)
        return self._ceilings[key]

    def _goal(self, settings: Settings) -> Goal:
        ceiling = self.ceiling(settings.ceiling, owed=settings.keeps_ceiling)
        own: list[Any] = []
        rechecks: list[tuple[Requirement, Any]] = []
        sizer: Sizer | None = None
        service = None
        if settings.keeps_ceiling:
            own.append(ceiling.criterion)
            rechecks.append((utilisation.REQUIREMENT, settings.ceiling))
            sizer = ceiling.criterion.size if isinstance(ceiling.criterion, FixedRouteCeiling) else None
        if settings.availability is not None:
            service = ServiceCriterion(self.offer, settings.target)
            own.append(service)
            rechecks.append((served.REQUIREMENT, settings.target))
            sizer = service.sizer(self._solver, floor=sizer)
        # The covering program may swap a bundle's modules for larger ones, which its ceiling then has to do without.
        swaps_members = service is not None and any(ceiling.planning.bundles)
        is_sized_exactly = all(criterion.sizes_exactly for criterion in own) and not swaps_members
        required = [self._criterion_for(goal) for goal in self._tried]
        criteria = [self._links_required, *own, *required]
        return Goal(ceiling, service, sizer, is_sized_exactly, criteria, required, rechecks)

    def _criterion_for(self, goal: Tried) -> Criterion:
        """Return the criterion that says most about what a plan lacks of a requirement."""
        asked = goal.parameters
        if type(asked) is utilisation.Ceiling:
            model = routing_model(asked.routing)
            if model.ideal or not model.sees_capacity:
                return self.ceiling(asked).criterion
        # With no capacities at all, the requirement takes every link to be wide enough until a module is bought.
        is_sized = any(link.capacity is not None for link in self._problem.network.links)
        if type(asked) is served.ServiceTarget and is_sized and not routing_model(asked.routing).sees_capacity:
            return ServiceCriterion(self.offer, asked)
        return JudgedByTrial(self.offer, goal)

    def plan(self, settings: Settings, clock: Clock) -> Found:
        """Return the cheapest plan that is found in time. Raises NoDesign."""
        goal = self._goal(settings)
        horizon = years.horizon_of(settings, self.formulation.fixed)
        prices = self.offer.prices
        search = ScheduleSearch(prices, horizon, goal.criteria, reporter(self._problem))
        is_one_search = horizon.periods == 1 and goal.is_settled_by_search and horizon.budget[0] == math.inf
        last = self._alone(goal, horizon.growth[-1], clock if is_one_search else clock.share(_LAST_PERIOD_SHARE))
        if last.plan.bound == math.inf == self._cheapest_left_out:
            refusal = goal.service.refusal if goal.service else ""
            raise NoDesign(Design("infeasible", findings=[refusal or blocked_text(goal.ceiling, last.plan)]))
        search.bound = float(horizon.discount[-1]) * last.plan.bound
        if last.plan.counts is not None and goal.is_sized_exactly and (horizon.periods == 1 or not goal.required):
            search.adopt(np.tile(self.offer.holdings_of(last.plan), (horizon.periods, 1)))
        stopped = last.plan.stopped
        if not is_one_search and last.plan.bound < math.inf:
            try:
                stopped = self._finish(search, goal, horizon, last, self._before_recheck(goal, horizon, last, clock))
            except (OutOfTime, SolverFailed) as error:
                stopped = error.reason
        stopped = explanation.cause_of(stopped, self._step_clock)
        bound = min(search.bound, float(horizon.discount[-1]) * self._cheapest_left_out) + self.formulation.fixed
        if search.best is None:
            raise NoDesign(no_schedule(search, horizon, bound, stopped))
        causes = self._causes(goal, last.plan) | search.causes
        return Found(goal, horizon, search.best, search.cost + self.formulation.fixed, bound, causes, stopped)

    def _before_recheck(self, goal: Goal, horizon: Horizon, last: _Alone, clock: Clock) -> Clock:
        """Return a clock that leaves the core the time to recheck every period, which it finds by rechecking one."""
        if horizon.periods == 1 or not last.starts or self._step_clock.expired:
            return clock
        if self._recheck_seconds is None:
            stopwatch = Clock()
            network = self.offer.network_with(self.offer.holdings_of(last.starts[0]), float(horizon.growth[-1]))
            for requirement, parameters in (*self._problem.requirements, *goal.rechecks):
                next(iter(requirement.violations(network, parameters)), None)
            self._recheck_seconds = stopwatch.elapsed
        spare = self._step_clock.left - horizon.periods * self._recheck_seconds
        return Clock(max(spare, _LEAST_SHARE_BESIDE_RECHECK * clock.left), clock)

    def _alone(self, goal: Goal, growth: float, clock: Clock) -> _Alone:
        """Return the quick search's plan for one multiple of the traffic, as if there were no other period."""
        refused = CapacityPlan()

        def allowed(chosen: Ints, plan: CapacityPlan | None) -> bool:
            nonlocal refused
            if plan is None:
                return self._links_required.allow(chosen, clock)
            holdings = self.offer.holdings_of(plan) if goal.required else NONE
            if not any(next(criterion.lacks(holdings, growth, clock), None) for criterion in goal.required):
                return True
            refused = min(refused, plan, key=lambda one: one.cost)
            return False

        planning = replace(goal.ceiling.planning, growth=float(growth))
        problem = self._problem
        expansion = Expansion(
            planning, goal.sizer, self._solver, clock, problem.seed, reporter(problem), allowed, self._least_link_cost
        )
        plan = expansion.solve(self._first_choice)
        return _Alone(plan, refused)

    def _finish(self, search: ScheduleSearch, goal: Goal, horizon: Horizon, last: _Alone, clock: Clock) -> str:
        """Go from the last period's own plan to a schedule that meets everything. Returns why it has no proof."""
        least_costs = np.zeros(horizon.periods)
        least_costs[-1] = last.plan.bound
        if horizon.periods == 1:
            starts = [self.offer.holdings_of(plan)[None] for plan in last.starts]
        else:
            scheduler = years.Scheduler(self.offer, goal, horizon, search, self._solver)
            starts = [scheduler.leading_up_to(plan, clock) for plan in last.starts]
            if not scheduler.bound_link_by_link(clock):
                earlier = self._earlier_periods(goal, horizon, least_costs, clock.share(_EARLIER_PERIODS_SHARE))
                search.bound = max(search.bound, float(horizon.holding @ least_costs))
                starts += scheduler.joining([*earlier, *last.starts[:1]], clock)
        if (least_costs > horizon.budget.cumsum() * (1 + PROVED)).any():
            search.bound = math.inf
            return ""
        for start in sorted(starts, key=search.npv):
            if not search.is_proved:
                search.try_start(start, clock)
        if search.best is not None and horizon.periods > 1 and search.may_buy_early:
            search.postpone(search.best, clock)
        return search.prove(least_costs, self._solver, clock)

    def _earlier_periods(self, goal: Goal, horizon: Horizon, least_costs: Floats, clock: Clock) -> list[CapacityPlan]:
        """Return a plan for each period before the last, alone, and put their bounds into `least_costs`."""
        plans = []
        earlier = horizon.periods - 1
        with suppress(OutOfTime):
            for period in range(earlier):
                clock.check()
                progress(f"year {period + 1}")
                alone = self._alone(goal, horizon.growth[period], clock.share(1 / (earlier - period)))
                # What is bought stays, so a period's bound holds for the later ones too.
                least_costs[period:] = np.maximum(least_costs[period:], alone.plan.bound)
                plans += alone.starts[:1]
        return plans

    def _causes(self, goal: Goal, plan: CapacityPlan) -> dict[int, Cause]:
        """Return what sizes each link that a plan of the quick search buys modules for."""
        if plan.counts is None:
            return {}
        links = self.offer.prices.links_with(np.array(plan.chosen, np.int64)).tolist()
        return {
            link: plan.named.get(place) or goal.ceiling.cause_in(plan.causes[place])
            for place, link in enumerate(links)
            if any(plan.counts[place]) or link >= self.offer.prices.existing
        }


def _shortlist(instance: Instance, needed: Ints, most: int) -> tuple[Ints, float]:
    """Return the candidates that the search may build, and the price of the cheapest other one."""
    if len(instance.usable) <= most:
        return instance.usable, math.inf
    kept = np.union1d(needed, best_by_node(instance, instance.cost, max(most // instance.nodes, 2)))
    return kept, float(instance.cost[np.setdiff1d(instance.usable, kept)].min(initial=math.inf))
