"""The horizon of a capacity plan: its periods, and how the answer tells of them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cutproof import Changes, Chart, Series
from cutproof_plugins.designs.capacity.offer import Offer
from cutproof_plugins.designs.capacity.plan import Notes, Plan
from cutproof_plugins.designs.capacity.settings import Settings
from cutproof_solvers.capacity.horizon import Horizon
from cutproof_solvers.runtime.tolerances import ROUNDING


@dataclass(frozen=True)
class Undated(Horizon):
    """One period, whose purchases have no year. To the search it is a horizon like any other."""

    def changes(self, offer: Offer, plan: Plan) -> Changes:
        """Return the changes that buy the plan's modules, and grow the traffic."""
        return offer.changes(plan.holdings, self.last_growth)

    def describe(self, offer: Offer, plan: Plan, notes: Notes) -> None:
        """Add nothing, as the cost says it all."""


@dataclass(frozen=True)
class Years(Horizon):
    """A period for each year."""

    discount_rate: float

    def changes(self, offer: Offer, plan: Plan) -> Changes:
        """Return the changes that make each purchase in its year."""
        return offer.changes_by_year(plan.schedule, self.growth.tolist(), self.discount_rate)

    def describe(self, offer: Offer, plan: Plan, notes: Notes) -> None:
        """Add what is spent in each year."""
        spend = offer.prices.spend(plan.schedule)
        spend[0] += offer.paid_anyway
        years = range(1, self.periods + 1)
        notes.values["spend"] = float(spend.sum())
        notes.tables["years"] = [
            {"year": year, "growth": growth, "spend": paid, "present_value": paid * discount}
            for year, growth, paid, discount in zip(years, self.growth, spend, self.discount, strict=True)
        ]
        series = Series("spend", [f"year {year}" for year in years], spend.tolist())
        notes.charts.append(Chart("Spend by year", [series], kind="bar", y_label="spend", y_unit="money"))


PlanHorizon = Undated | Years


def horizon_of(settings: Settings, offer: Offer) -> PlanHorizon:
    """Return the periods that a step asks for."""
    if settings.years is None:
        return Undated(growth=np.array([settings.growth], float), discount=np.ones(1), budget=np.full(1, np.inf))
    years = np.arange(settings.years)
    budget = np.full(len(years), np.inf if settings.budget_per_year is None else settings.budget_per_year, float)
    # The links that must be built are paid from the first year's budget.
    budget[0] = budget[0] * (1 + ROUNDING) - offer.paid_anyway
    return Years(
        growth=settings.growth * (settings.growth_per_year or 1.0) ** years,
        discount=np.power(1.0 + settings.discount_rate, -years),
        budget=budget,
        discount_rate=settings.discount_rate,
    )
