"""A quick method for the cheapest plan of one period, under some of the criteria.

Its plans are the answer where there is one period and no further criterion. Otherwise they are the starts of the search
over schedules, and its bounds hold there too, as further criteria can only raise the cost.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cutproof_solvers.capacity.horizon import Horizon
from cutproof_solvers.capacity.new_links.choices import Choices, Effort, Pricer, Report, Rules
from cutproof_solvers.capacity.new_links.enumeration import Enumeration
from cutproof_solvers.capacity.new_links.local_search import LocalSearch
from cutproof_solvers.capacity.planning import DENIED, CapacityPlan, NoPlan
from cutproof_solvers.capacity.prices.price_list import PriceList
from cutproof_solvers.capacity.schedules.by_link import LinkSchedules
from cutproof_solvers.lp.program import SolverFailed
from cutproof_solvers.lp.solver import Solver
from cutproof_solvers.lp.trust import reconciled
from cutproof_solvers.runtime.clock import Clock, OutOfTime
from cutproof_solvers.runtime.kernel import Floats, Ints
from cutproof_solvers.runtime.tolerances import ROUNDING

_SEARCH_SHARE = 0.5
"""Local search among new links gets this share of the time. The rest is for the bound."""


class Tools(NamedTuple):
    """What every search of one step works with."""

    solver: Solver
    seed: int
    report: Report


class Start(NamedTuple):
    """A schedule from which a search can start. One that `is_enough` is sure to meet the sizing's criteria."""

    schedule: Ints
    is_enough: bool


class Sizing(ABC):
    """A kind of sizing has to give the `modules` for a choice of new links. It may have quicker ways to the rest.

    If it `is_sufficient`, its plans meet its criteria. Otherwise it leaves part of them aside, and gives only a start
    and a bound.
    """

    more_is_enough = True
    """Whether any modules with more capacity than its plan's meet its criteria too."""

    def __init__(self, prices: PriceList, tools: Tools, *, is_sufficient: bool) -> None:
        self.prices = prices
        self.tools = tools
        self.is_sufficient = is_sufficient
        self.link_schedules = LinkSchedules(prices)

    @abstractmethod
    def modules(self, chosen: Ints, growth: float, effort: Effort) -> CapacityPlan:
        """Return the cheapest modules with these candidates built. The figures are without the candidates' price."""

    def pricer(self, growth: float) -> Pricer:
        """Return the best quick bound on the plan of a choice."""
        return Pricer(self.prices.link_cost)

    def rule_out(self, choices: Choices, by_price: Enumeration, growth: float, clock: Clock) -> str:
        """Prove the incumbent among the choices, and return why that fell short, if it did."""
        return by_price.rule_out(clock)

    def leading_up_to(self, last: CapacityPlan, horizon: Horizon, clock: Clock) -> Start:
        """Return a schedule that builds the last period's links at once, and buys modules as the traffic grows.

        With the traffic and every capacity scaled alike, the same routes fit and the same demands are served.
        """
        prices = self.prices
        final = prices.installed + prices.capacity(self.holdings_of(last)).repeat(2)
        ratios = horizon.growth / horizon.growth[-1]
        by_arc = np.outer(final, ratios * (1 - ROUNDING)) - prices.installed[:, None]
        gains: Floats = by_arc.reshape(-1, 2, horizon.periods).max(axis=1)
        chosen = np.array(last.chosen, np.int64)
        return Start(
            self.link_schedules.within_budgets(gains, chosen, horizon, self.tools.solver, clock), self.is_sufficient
        )

    def least_npv(self, chosen: Ints, horizon: Horizon, clock: Clock) -> float:
        """Return a bound on the NPV of the modules with these candidates built, or −inf if that takes a search."""
        return -math.inf

    def holdings_of(self, plan: CapacityPlan) -> Ints:
        """Return all that a plan owns."""
        assert plan.counts is not None
        return self.prices.holdings(np.array(plan.chosen, np.int64), plan.counts)

    def cheapest(self, growth: float, start: Ints, rules: Rules, clock: Clock) -> CapacityPlan:
        """Return the cheapest links and modules for one period. The search for the links begins at `start`."""
        pricer = self.pricer(growth)
        choices = Choices(pricer, lambda chosen, effort: self.modules(chosen, growth, effort), rules, self.tools.report)
        stopped = ""
        blocked = None
        try:
            if not len(self.prices.builds):
                return choices.settle(frozenset(), clock, self.tools.report)
            first = frozenset(start.tolist())
            choices.try_quickly(first, clock)
            by_price = Enumeration(choices, pricer.least_added)
            with suppress(OutOfTime):
                LocalSearch(choices, self.tools.seed).run(first, by_price, clock.share(_SEARCH_SHARE))
            stopped = self.rule_out(choices, by_price, growth, clock)
        except NoPlan as proof:
            if choices.incumbent.counts is None:
                choices.bound = math.inf
                blocked = proof.blocked
            else:
                stopped = DENIED
        except (OutOfTime, SolverFailed) as error:
            stopped = error.reason
        bound, stopped = reconciled(choices.bound, choices.incumbent.cost, choices.checked, stopped)
        return replace(choices.incumbent, bound=bound, stopped=stopped, blocked=blocked or choices.nearest_miss)


class NoModules(Sizing):
    """The sizing for no criterion at all. It is what the first criterion's sizing builds on."""

    def __init__(self, prices: PriceList, tools: Tools) -> None:
        super().__init__(prices, tools, is_sufficient=True)

    def modules(self, chosen: Ints, growth: float, effort: Effort) -> CapacityPlan:
        return CapacityPlan([catalogue.nothing for catalogue in self.prices.catalogues_with(chosen)], cost=0.0)
