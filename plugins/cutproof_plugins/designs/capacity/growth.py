"""The most growth that a budget buys. A plan's cost never falls as the traffic grows, so bisection finds it."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from cutproof import Design, progress
from cutproof_plugins.designs.capacity.plan import Plan
from cutproof_plugins.designs.capacity.question import Question
from cutproof_plugins.designs.capacity.refusals import NoDesign
from cutproof_plugins.designs.capacity.search import Planner
from cutproof_plugins.designs.capacity.settings import Settings
from cutproof_plugins.wording import amount
from cutproof_solvers.runtime.clock import Clock, OutOfTime
from cutproof_solvers.runtime.tolerances import NOTICEABLE, PROVED, ROUNDING

_LEAST, _MOST = 1e-6, 1e9
"""Growth is tried between these."""
_TRIAL_SHARE = 0.15
"""One growth gets this share of the time left. About ten trials bring the ends within `_NEAR`."""
_NEAR = 0.005
"""Where each trial is a search of its own, ends this near each other are enough."""


def _bisected(affordable: Callable[[float], bool], near: float, clock: Clock) -> float:
    """Return the most growth that is known to be affordable, or 0."""
    low, high = 0.0, math.inf
    trial = 1.0
    with suppress(OutOfTime):
        while high > low * (1 + near) and _LEAST <= trial <= _MOST:
            if affordable(trial):
                low = trial
            else:
                high = trial
            trial = _next_trial(low, high)
            clock.check()
    return low


def _next_trial(low: float, high: float) -> float:
    """Return the growth to try between one that is affordable and one that is not. At first an end is open."""
    if high == math.inf:
        return 4 * low
    return math.sqrt(low * high) if low else high / 4


class GrowthSearch:
    """`beyond` is the least growth that is proved to cost more than the budget."""

    def __init__(self, planner: Planner, settings: Settings, clock: Clock) -> None:
        assert settings.budget is not None
        self._planner = planner
        self._settings = settings
        self._clock = clock
        self._budget = settings.budget * (1 + ROUNDING)
        self._plans: dict[float, Plan] = {}
        self.beyond = math.inf

    def most_growth(self) -> tuple[float, Plan]:
        """Return the most growth that was found affordable, and its plan. Raises NoDesign."""
        growth = _bisected(self._affordable, _NEAR, self._clock)
        if not growth:
            sum_of_money = amount(self._budget)
            if self.beyond < 4 * _LEAST:
                finding = f"No plan that carries any traffic costs {sum_of_money} or less."
                raise NoDesign(Design("infeasible", findings=[finding]))
            finding = f"No plan that carries any traffic was found for {sum_of_money} or less."
            raise NoDesign(Design("unknown", findings=[finding]))
        least_cost = self._least_cost_on_links_of(self._plans[growth])
        with suppress(OutOfTime):
            if least_cost(growth) >= self._plans[growth].cost * (1 - PROVED):
                # The bound is the cost itself, and takes no search, so the rest is arithmetic.
                finer = _bisected(lambda trial: least_cost(trial) <= self._budget, NOTICEABLE / 10, self._clock)
                if growth < finer and self._affordable(finer):
                    growth = finer
                self._affordable(growth * (1 + PROVED))
        return growth, self._plans[growth]

    def _question(self, growth: float) -> Question:
        return self._planner.questions.of(self._settings.model_copy(update={"growth": growth}))

    def _affordable(self, growth: float) -> bool:
        """Plan for a growth, and return whether the budget pays for that."""
        progress(f"{growth:.4g} times the traffic")
        try:
            plan = self._planner.plan(self._question(growth), self._clock.share(_TRIAL_SHARE))
            self._plans[growth] = plan
            cost, bound = plan.cost, plan.bound
        except NoDesign as ending:
            cost = math.inf
            bound = math.inf if ending.design.status == "infeasible" else ending.design.lower_bound or 0
        if bound > self._budget:
            self.beyond = min(self.beyond, growth)
        return cost <= self._budget

    def _least_cost_on_links_of(self, plan: Plan) -> Callable[[float], float]:
        """Return a quick bound on the cost of any growth, with the new links that a plan builds, each in its year."""
        question = self._question(1.0)
        prices = question.offer.prices
        chosen = prices.chosen(plan.holdings)
        only_links = np.zeros_like(plan.schedule)
        only_links[:, prices.builds] = plan.schedule[:, prices.builds]
        for_links = question.offer.paid_anyway + float(prices.spend(only_links) @ question.horizon.discount)

        def least_cost(growth: float) -> float:
            horizon = replace(question.horizon, growth=growth * question.horizon.growth)
            return for_links + question.sizing.least_npv(chosen, horizon, self._clock)

        return least_cost

    def with_growth(self, design: Design, growth: float) -> Design:
        """Return a plan's design with the growth that it carries, and how much more there might be."""
        proved = self.beyond <= growth * (1 + 2 * PROVED)
        finding = f"The budget carries {growth:.4g} times today's traffic"
        finding += " in the first year, and its growth from there." if self._settings.years else "."
        if proved:
            finding += " No plan carries more."
        elif self.beyond < math.inf:
            finding += f" None carries {self.beyond:.4g} times."
        return replace(
            design,
            status=design.status if proved else "feasible",
            values={"growth": growth, "growth_upper": growth if proved else self.beyond, **design.values},
            findings=[finding, *design.findings],
        )
