"""The search for a capacity plan: one that meets every criterion in every period, at the least NPV.

1. The question's sizing plans the last period alone. That gives most of the bound.
2. Where there is one period and the sizing meets every criterion, that plan is the answer.
3. Otherwise it is a start for the search over schedules, as are plans for each earlier period alone.

It knows the question's parts by their interfaces alone.
"""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np

from cutproof import progress
from cutproof_plugins.designs.capacity.plan import Plan
from cutproof_plugins.designs.capacity.question import Question, Questions
from cutproof_plugins.designs.capacity.refusals import NoDesign, no_plan, no_schedule
from cutproof_plugins.designs.new_links import explanation
from cutproof_solvers.capacity.criteria import Cause
from cutproof_solvers.capacity.planning import CapacityPlan
from cutproof_solvers.capacity.schedules.search import ScheduleSearch
from cutproof_solvers.lp.program import SolverFailed
from cutproof_solvers.runtime.clock import Clock, OutOfTime
from cutproof_solvers.runtime.kernel import Floats, Ints
from cutproof_solvers.runtime.tolerances import PROVED

_LAST_PERIOD_SHARE = 0.5
"""Where more is to follow, the last period alone gets this share of the time."""
_EARLIER_PERIODS_SHARE = 0.5
"""The earlier periods alone get this share of the rest. Postponing purchases needs the remainder."""
_LEAST_SHARE_BESIDE_RECHECK = 0.2
"""The search over schedules gets this share of the time left, however long the recheck of its periods will take."""
_SMALL_SHARE = 0.05
"""To set aside this share of the time left, on a rough guess, costs the search little."""


class Planner:
    """It answers the `questions` of one step. `clock` is for all that the step does before the core's recheck."""

    def __init__(self, questions: Questions, clock: Clock) -> None:
        self.questions = questions
        self.clock = clock
        self._recheck_seconds: float | None = None

    def plan(self, question: Question, clock: Clock) -> Plan:
        """Return the cheapest plan that is found in time. Raises NoDesign."""
        return _Search(question, self).run(clock)

    def recheck_seconds(self, question: Question, holdings: Ints) -> float:
        """Return how long the core takes to recheck one period, which it finds once by doing that."""
        if self._recheck_seconds is None:
            stopwatch = Clock()
            network = question.offer.network_with(holdings, question.horizon.last_growth)
            for requirement, parameters in (*question.offer.problem.requirements, *question.rechecks):
                next(iter(requirement.violations(network, parameters)), None)
            self._recheck_seconds = stopwatch.elapsed
        return self._recheck_seconds


class _OnePeriod:
    """The sizing's `plan` for one multiple of the traffic, as if there were no other period.

    It is the Rules for that search. Of the plans that missed a criterion which has no sizing, it keeps the cheapest.
    """

    def __init__(self, question: Question, growth: float, clock: Clock) -> None:
        self.least_cost = question.links.least_cost
        self._question = question
        self._growth = growth
        self._clock = clock
        self._refused = CapacityPlan()
        self.plan = question.sizing.cheapest(growth, question.links.first_choice, self, clock)

    @property
    def starts(self) -> list[CapacityPlan]:
        """The plan and the cheapest refused one, as far as there are any."""
        return [plan for plan in (self.plan, self._refused) if plan.counts is not None]

    def allow(self, chosen: Ints) -> bool:
        return self._question.links.allow(chosen, self._clock)

    def accept(self, plan: CapacityPlan) -> bool:
        for criterion in self._question.unsized:
            holdings = self._question.sizing.holdings_of(plan)
            if next(criterion.lacks(holdings, self._growth, self._clock), None):
                self._refused = min(self._refused, plan, key=lambda one: one.cost)
                return False
        return True


class _Search:
    """The search for one question's plan."""

    def __init__(self, question: Question, planner: Planner) -> None:
        self._planner = planner
        self._question = question
        self._horizon = question.horizon
        self._sizing = question.sizing
        self._prices = question.offer.prices
        self._step_clock = planner.clock
        self._schedules = ScheduleSearch(self._prices, self._horizon, question.criteria, self._sizing.tools.report)

    @property
    def _is_sizing_enough(self) -> bool:
        """Whether the sizing's plan meets every criterion, for its own traffic and so for any less."""
        return self._sizing.is_sufficient and not self._question.unsized

    def run(self, clock: Clock) -> Plan:
        """Return the cheapest plan that is found in time. Raises NoDesign."""
        horizon = self._horizon
        if self._is_sizing_enough and horizon.periods == 1 and not horizon.has_budgets:
            last = self._last_period(clock)
            return self._answer(last, last.plan.stopped)
        last = self._last_period(clock.share(_LAST_PERIOD_SHARE))
        if last.plan.bound == math.inf:
            return self._answer(last, last.plan.stopped)
        try:
            stopped = self._search_schedules(last, self._before_recheck(last, clock))
        except (OutOfTime, SolverFailed) as error:
            stopped = error.reason
        return self._answer(last, stopped)

    def _last_period(self, clock: Clock) -> _OnePeriod:
        """Return the last period's own plan, which gives the first bound and mostly the first incumbent."""
        horizon = self._horizon
        last = _OnePeriod(self._question, horizon.last_growth, clock)
        if last.plan.bound == math.inf and self._question.links.cheapest_left_out == math.inf:
            raise NoDesign(no_plan(last.plan))
        self._schedules.bound = float(horizon.discount[-1]) * last.plan.bound
        # The criteria that have no sizing accepted the plan for this traffic, which says nothing of earlier periods.
        serves_throughout = self._sizing.is_sufficient if horizon.periods == 1 else self._is_sizing_enough
        if last.plan.counts is not None and serves_throughout:
            self._schedules.adopt(np.tile(self._sizing.holdings_of(last.plan), (horizon.periods, 1)))
        return last

    def _answer(self, last: _OnePeriod, stopped: str) -> Plan:
        """Return the incumbent with its bound, or raise NoDesign if there is none."""
        question = self._question
        horizon = self._horizon
        schedules = self._schedules
        last_discount = float(horizon.discount[-1])
        stopped = explanation.cause_of(stopped, self._step_clock)
        paid_anyway = question.offer.paid_anyway
        # A plan with a candidate that is not on offer costs at least that one's price, paid in the last period.
        bound = min(schedules.bound, last_discount * question.links.cheapest_left_out) + paid_anyway
        if schedules.incumbent is None:
            raise NoDesign(no_schedule(schedules, horizon, bound, stopped))
        causes = self._causes(last.plan) | schedules.causes
        return Plan(schedules.incumbent, schedules.cost + paid_anyway, bound, causes, stopped)

    def _before_recheck(self, last: _OnePeriod, clock: Clock) -> Clock:
        """Return a clock that leaves the core the time to recheck every period."""
        periods = self._horizon.periods
        if periods == 1 or not last.starts or self._step_clock.expired:
            return clock
        # The work so far has routed every state, so a recheck takes no longer. It is timed only where that matters.
        seconds = self._step_clock.elapsed
        if periods * seconds > _SMALL_SHARE * self._step_clock.left:
            seconds = self._planner.recheck_seconds(self._question, self._sizing.holdings_of(last.starts[0]))
        spare = self._step_clock.left - periods * seconds
        return Clock(max(spare, _LEAST_SHARE_BESIDE_RECHECK * clock.left), clock)

    def _search_schedules(self, last: _OnePeriod, clock: Clock) -> str:
        """Go from the last period's own plan to a schedule that meets everything. Returns why it has no proof."""
        horizon = self._horizon
        schedules = self._schedules
        least_costs = np.zeros(horizon.periods)
        least_costs[-1] = last.plan.bound
        if horizon.periods == 1:
            starts = [self._sizing.holdings_of(plan)[None] for plan in last.starts]
        else:
            starts = [self._leading_up_to(plan, clock) for plan in last.starts]
            if not len(self._prices.builds):
                no_links = self._prices.builds
                schedules.bound = max(schedules.bound, self._sizing.least_npv(no_links, horizon, clock))
            if not schedules.is_proved:
                starts += self._period_by_period(last, least_costs, clock)
        if (least_costs > horizon.budget.cumsum() * (1 + PROVED)).any():
            schedules.bound = math.inf
            return ""
        for start in sorted(starts, key=schedules.npv):
            if not schedules.is_proved:
                schedules.try_start(start, clock)
        if schedules.incumbent is not None and horizon.periods > 1 and schedules.may_buy_early:
            schedules.postpone(schedules.incumbent, clock)
        return schedules.prove(least_costs, self._sizing.tools.solver, clock)

    def _leading_up_to(self, last: CapacityPlan, clock: Clock) -> Ints:
        """Return a schedule that ends in a plan's capacity, and adopt it if it is sure to lack nothing."""
        start = self._sizing.leading_up_to(last, self._horizon, clock)
        if start.is_enough and not self._question.unsized:
            self._schedules.adopt(start.schedule)
        return start.schedule

    def _period_by_period(self, last: _OnePeriod, least_costs: Floats, clock: Clock) -> list[Ints]:
        """Plan each earlier period alone, and put their bounds into `least_costs`.

        It returns a schedule that joins those plans, if every period has one.
        """
        horizon = self._horizon
        earlier = horizon.periods - 1
        own_clock = clock.share(_EARLIER_PERIODS_SHARE)
        plans = []
        with suppress(OutOfTime):
            for period in range(earlier):
                own_clock.check()
                progress(f"year {period + 1}")
                turn = own_clock.share(1 / (earlier - period))
                alone = _OnePeriod(self._question, float(horizon.growth[period]), turn)
                # What is bought stays, so a period's bound holds for the later ones too.
                least_costs[period:] = np.maximum(least_costs[period:], alone.plan.bound)
                plans += alone.starts[:1]
        self._schedules.bound = max(self._schedules.bound, float(horizon.holding @ least_costs))
        plans += last.starts[:1]
        if len(plans) < horizon.periods:
            return []
        yearly = np.array([self._sizing.holdings_of(plan) for plan in plans])
        return [self._sizing.link_schedules.joining(yearly, horizon, clock)]

    def _causes(self, plan: CapacityPlan) -> dict[int, Cause]:
        """Return what sizes each link that a sizing's plan builds or buys modules for."""
        if plan.counts is None:
            return {}
        links = self._prices.links_with(np.array(plan.chosen, np.int64)).tolist()
        return {
            link: plan.cause_of(place)
            for place, link in enumerate(links)
            if any(plan.counts[place]) or link >= self._prices.existing
        }
