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
from cutproof_plugins.designs.new_links import explanation
from cutproof_plugins.wording import amount
from cutproof_solvers.runtime.clock import Clock, OutOfTime
from cutproof_solvers.runtime.tolerances import NOTICEABLE, PROVED, ROUNDING

_LEAST, _MOST = 1e-6, 1e9
"""Growth is tried between these."""
_TRIAL_SHARE = 0.15
"""One growth gets this share of the time left. About ten trials bring the ends within `_NEAR`."""
_SECOND_TRIAL_SHARE = 0.5
"""One that found no plan in that time gets this share, which still leaves time for a smaller growth."""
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
        self._last_refusal: Design | None = None
        self._is_in_doubt = False
        self.beyond = math.inf

    def most_growth(self) -> tuple[float, Plan]:
        """Return the most growth that was found affordable, and its plan. Raises NoDesign."""
        growth = _bisected(self._affordable, _NEAR, self._clock)
        if not growth:
            raise NoDesign(self._no_growth())
        with suppress(OutOfTime):
            growth = self._refined(growth)
        return growth, self._plans[growth]

    def _no_growth(self) -> Design:
        """Return the design for a search in which even the least traffic had no affordable plan."""
        sum_of_money = amount(self._budget)
        if self.beyond >= 4 * _LEAST:
            finding = f"No plan that carries any traffic was found for {sum_of_money} or less: {self._why_open()}."
            return Design("unknown", findings=[finding])
        # Where no sum would do, that reason is the one to give.
        finding = f"No plan that carries any traffic costs {sum_of_money} or less."
        return self._last_refusal or Design("infeasible", findings=[finding])

    def _refined(self, growth: float) -> float:
        """Return the very most that a plan's links carry within the budget, where that takes only arithmetic."""
        plan = self._plans[growth]
        least_cost = self._least_cost_on_links_of(plan)
        if least_cost(growth) < plan.cost * (1 - PROVED):
            return growth  # The quick bound is not the cost, so each trial would be a search.
        finer = _bisected(lambda trial: least_cost(trial) <= self._budget, NOTICEABLE / 10, self._clock)
        if growth < finer and self._affordable(finer):
            growth = finer
        # If a hair more costs too much, that proves the answer.
        self._try(growth * (1 + PROVED), _TRIAL_SHARE)
        return growth

    def _question(self, growth: float) -> Question:
        return self._planner.questions.of(self._settings.model_copy(update={"growth": growth}))

    def _affordable(self, growth: float) -> bool:
        """Return whether a plan for a growth was found within the budget.

        A trial that finds no plan at all in its time gets a longer one, as the search never returns to that growth.
        """
        cost = self._try(growth, _TRIAL_SHARE)
        if cost == math.inf and growth < self.beyond and not self._clock.expired:
            cost = self._try(growth, _SECOND_TRIAL_SHARE)
        self._is_in_doubt |= cost > self._budget and growth < self.beyond
        return cost <= self._budget

    def _try(self, growth: float, share: float) -> float:
        """Plan for a growth with this share of the time left, and return the cost, or inf."""
        progress(f"{growth:.4g} times the traffic")
        self._last_refusal = None
        try:
            plan = self._planner.plan(self._question(growth), self._clock.share(share))
        except NoDesign as ending:
            if ending.design.status == "infeasible":
                self._last_refusal = ending.design
            if self._last_refusal or (ending.design.lower_bound or 0) > self._budget:
                self.beyond = min(self.beyond, growth)
            return math.inf
        self._plans[growth] = plan
        if plan.bound > self._budget:
            self.beyond = min(self.beyond, growth)
        return plan.cost

    def _why_open(self) -> str:
        if self._clock.expired:
            return explanation.cause_of(OutOfTime.reason, self._planner.clock)
        return "some trials were not settled in their share of the time limit"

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
        traffic = f"{growth:.4g} times today's traffic"
        if self._settings.years:
            traffic += " in the first year"
        if proved:
            finding = f"The budget carries {traffic}. No plan carries more."
        else:
            finding = f"The budget carries at least {traffic}."
            if self.beyond < math.inf:
                finding += f" None carries {self.beyond:.4g} times."
            if self._is_in_doubt or self._clock.expired:
                finding += f" It may carry more, as {self._why_open()}."
        return replace(
            design,
            status=design.status if proved else "feasible",
            values={"growth": growth, "growth_upper": growth if proved else self.beyond, **design.values},
            findings=[finding, *design.findings],
        )
