"""The most growth that a budget buys. A plan's cost never falls as the traffic grows, so bisection finds it."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from cutproof import Design, progress
from cutproof_plugins.designs.capacity.refusals import NoDesign
from cutproof_plugins.designs.capacity.search import Found, Planner
from cutproof_plugins.designs.capacity.settings import Settings
from cutproof_plugins.wording import amount
from cutproof_solvers.capacity.fixed_routes.ceiling import FixedRouteCeiling
from cutproof_solvers.runtime.clock import Clock, OutOfTime
from cutproof_solvers.runtime.tolerances import NOTICEABLE, PROVED, ROUNDING

_LEAST, _MOST = 1e-6, 1e9
"""The range of growth that is tried."""
_TRIAL_SHARE = 0.15
"""Of the time left, for one growth. About ten trials bring the ends within `_NEAR`."""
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
            trial = 4 * low if high == math.inf else math.sqrt(low * high) or high / 4
            clock.check()
    return low


class GrowthSearch:
    """`beyond` is the least growth that is proved to cost more than the budget."""

    def __init__(self, planner: Planner, settings: Settings, clock: Clock) -> None:
        assert settings.budget is not None
        self._planner = planner
        self._settings = settings
        self._clock = clock
        self._budget = settings.budget * (1 + ROUNDING)
        self._plans: dict[float, Found] = {}
        self.beyond = math.inf

    def most_growth(self) -> Found:
        """Return the plan for the most growth that was found affordable. Raises NoDesign."""
        growth = _bisected(self._affordable, _NEAR, self._clock)
        if not growth:
            sum_of_money = amount(self._budget)
            if self.beyond < 4 * _LEAST:
                finding = f"No plan that carries any traffic costs {sum_of_money} or less."
                raise NoDesign(Design("infeasible", findings=[finding]))
            finding = f"No plan that carries any traffic was found for {sum_of_money} or less."
            raise NoDesign(Design("unknown", findings=[finding]))
        found = self._plans[growth]
        ceiling = found.goal.ceiling.criterion
        if isinstance(ceiling, FixedRouteCeiling) and not found.goal.service:
            # With the links settled and their loads known, the rest is arithmetic.
            finer = _bisected(self._on_its_links(found, ceiling), NOTICEABLE / 10, self._clock)
            if growth < finer and self._affordable(finer):
                growth = finer
            self._affordable(growth * (1 + PROVED))
        return self._plans[growth]

    def _affordable(self, growth: float) -> bool:
        progress(f"{growth:.4g} times the traffic")
        clock = self._clock.share(_TRIAL_SHARE)
        try:
            found = self._plans[growth] = self._planner.plan(
                self._settings.model_copy(update={"growth": growth}), clock
            )
            cost, bound = found.cost, found.bound
        except NoDesign as ending:
            cost = math.inf
            bound = math.inf if ending.design.status == "infeasible" else ending.design.lower_bound or 0
        if bound > self._budget:
            self.beyond = min(self.beyond, growth)
        return cost <= self._budget

    def _on_its_links(self, found: Found, ceiling: FixedRouteCeiling) -> Callable[[float], bool]:
        """Return the test of whether a growth is affordable on a plan's links."""
        prices = self._planner.offer.prices
        chosen = prices.chosen(found.schedule[-1])
        catalogues = [prices.catalogues[link] for link in prices.links_with(chosen).tolist()]
        for_modules = self._budget - self._planner.formulation.fixed - math.fsum(prices.price[prices.builds[chosen]])

        def affordable(growth: float) -> bool:
            cost = 0.0
            for need, catalogue in zip(ceiling.needs(chosen, growth, self._clock), catalogues, strict=True):
                if (counts := need.cheapest(catalogue)) is None:
                    return False
                cost += catalogue.cost(counts)
            return cost <= for_modules

        return affordable

    def with_growth(self, design: Design, growth: float) -> Design:
        """Return a plan's design with the growth that it carries, and how much more there might be."""
        proved = self.beyond <= growth * (1 + 2 * PROVED)
        finding = f"The budget carries {growth:.4g} times today's traffic."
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
