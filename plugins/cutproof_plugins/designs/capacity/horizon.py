"""A plan's horizon, and schedules over several years from which its search can start."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from cutproof_plugins.designs.capacity.goal import Goal
from cutproof_plugins.designs.capacity.offer import Offer
from cutproof_plugins.designs.capacity.settings import Settings
from cutproof_solvers.capacity.fixed_routes.ceiling import FixedRouteCeiling
from cutproof_solvers.capacity.horizon import Horizon
from cutproof_solvers.capacity.planning import CapacityPlan
from cutproof_solvers.capacity.schedules.by_link import Gains, cheapest_schedule
from cutproof_solvers.capacity.schedules.search import ScheduleSearch
from cutproof_solvers.lp.solver import Solver
from cutproof_solvers.runtime.clock import Clock, OutOfTime
from cutproof_solvers.runtime.kernel import Floats, Ints
from cutproof_solvers.runtime.tolerances import ROUNDING

_SCHEDULE_SHARE = 0.6
"""Of the time left, for one schedule of set capacities. A search makes up to three."""


def horizon_of(settings: Settings, paid_at_once: float) -> Horizon:
    """Return the periods of a step. The first one's budget is what is left after `paid_at_once`."""
    years = np.arange(settings.years or 1)
    budget = np.full(len(years), np.inf if settings.budget_per_year is None else settings.budget_per_year, float)
    budget[0] = budget[0] * (1 + ROUNDING) - paid_at_once
    return Horizon(
        growth=settings.growth * (settings.growth_per_year or 1.0) ** years,
        discount=np.power(1.0 + settings.discount_rate, -years),
        budget=budget,
    )


class Scheduler:
    """It makes schedules from plans for single years, and tells the `search` what it is sure of."""

    def __init__(self, offer: Offer, goal: Goal, horizon: Horizon, search: ScheduleSearch, solver: Solver) -> None:
        self.offer = offer
        self.goal = goal
        self.horizon = horizon
        self.search = search
        self.solver = solver
        self._known: dict[bytes, tuple[Ints, float]] = {}

    def _cheapest(self, needs: Floats, clock: Clock) -> tuple[Ints, float]:
        """Return `cheapest_schedule`. A plan and its bound mostly have the same needs, and then share the work."""
        if (key := needs.tobytes()) not in self._known:
            self._known[key] = cheapest_schedule(self.offer.prices, needs, self.horizon, clock.share(_SCHEDULE_SHARE))
        schedule, bound = self._known[key]
        return schedule.copy(), bound

    @property
    def _link_by_link(self) -> FixedRouteCeiling | None:
        """The ceiling, if it sizes each link on its own and there is no availability to share between them."""
        criterion = self.goal.ceiling.criterion
        return criterion if isinstance(criterion, FixedRouteCeiling) and not self.goal.service else None

    def leading_up_to(self, last: CapacityPlan, clock: Clock) -> Ints:
        """Return a schedule that builds the last year's links at once, and buys modules as traffic grows."""
        chosen = np.array(last.chosen, np.int64)
        if ceiling := self._link_by_link:
            needs = self._ceiling_needs(ceiling, chosen, clock, least=False)
        else:
            needs = self._scaled_needs(last)
        schedule = self._schedule(needs, chosen, clock)
        if self.goal.is_settled_by_search and not any(self.goal.ceiling.planning.bundles):
            self.search.adopt(schedule)
        return self._within_budgets(schedule, needs, chosen, clock)

    def bound_link_by_link(self, clock: Clock) -> bool:
        """Raise the search's bound to the sum of each link's cheapest schedule. Returns False if that is no bound."""
        ceiling = self._link_by_link
        if not ceiling or len(self.offer.options):
            return False
        needs = self._ceiling_needs(ceiling, self.offer.options, clock, least=True)
        bound = self._cheapest(needs, clock)[1]
        self.search.bound = max(self.search.bound, bound)
        return True

    def joining(self, plans: Sequence[CapacityPlan], clock: Clock) -> list[Ints]:
        """Return a schedule that has the links and the capacity of each year's own plan, if every year has one."""
        if len(plans) < self.horizon.periods:
            return []
        prices = self.offer.prices
        yearly = np.array([self.offer.holdings_of(plan) for plan in plans])
        needs = np.maximum.accumulate([prices.capacity(holdings) for holdings in yearly]).T * (1 - ROUNDING)
        schedule = self._cheapest(needs, clock)[0]
        built = np.maximum.accumulate(yearly[:, prices.builds])
        schedule[:, prices.builds] = built
        return [schedule]

    def _ceiling_needs(self, ceiling: FixedRouteCeiling, chosen: Ints, clock: Clock, *, least: bool) -> Floats:
        """Return the capacity that each link must have gained by each year (links x years)."""
        prices = self.offer.prices
        links = prices.links_with(chosen).tolist()
        needs = np.zeros((len(prices.catalogues), self.horizon.periods))
        for year, growth in enumerate(self.horizon.growth.tolist()):
            for link, need in zip(links, ceiling.needs(chosen, growth, clock, least=least), strict=True):
                needs[link, year] = need.least_gain(prices.catalogues[link])
        return needs

    def _scaled_needs(self, last: CapacityPlan) -> Floats:
        """Return gains that are enough in each year (links x years), though less may do.

        With the traffic and every capacity scaled alike, the same routes fit and the same demands are served.
        """
        installed = self.goal.ceiling.planning.installed
        final = installed + self.offer.prices.capacity(self.offer.holdings_of(last)).repeat(2)
        ratios = self.horizon.growth / self.horizon.growth[-1]
        lacking = np.outer(final, ratios * (1 - ROUNDING)) - installed[:, None]
        return np.asarray(lacking.reshape(-1, 2, len(ratios)).max(axis=1))

    def _schedule(self, needs: Floats, chosen: Ints, clock: Clock) -> Ints:
        schedule = self._cheapest(needs, clock)[0]
        schedule[:, self.offer.prices.builds[chosen]] = 1
        return schedule

    def _within_budgets(self, schedule: Ints, needs: Floats, chosen: Ints, clock: Clock) -> Ints:
        """Return the schedule, or else one for the same needs that keeps within the budgets, if one is found."""
        prices = self.offer.prices
        if self.horizon.affords(prices.spend(schedule)) or self._link_by_link:
            return schedule  # Link by link, the search's own rows are these very needs.
        search = ScheduleSearch(prices, self.horizon, [Gains(prices, needs, self.horizon, chosen)])
        search.adopt(schedule)
        with suppress(OutOfTime):
            search.prove(np.zeros(self.horizon.periods), self.solver, clock.share(_SCHEDULE_SHARE))
        return schedule if search.best is None else search.best
