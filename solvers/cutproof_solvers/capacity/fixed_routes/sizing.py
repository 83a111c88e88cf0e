"""The cheapest plan for a ceiling under fixed routes, where each link is sized on its own."""

from __future__ import annotations

import numpy as np

from cutproof_solvers.capacity.fixed_routes.ceiling import FixedRouteCeiling
from cutproof_solvers.capacity.fixed_routes.needs import Need, plan_for_fixed_routes
from cutproof_solvers.capacity.fixed_routes.pricer import pricer_for
from cutproof_solvers.capacity.horizon import Horizon
from cutproof_solvers.capacity.new_links.choices import Choices, Effort, Pricer
from cutproof_solvers.capacity.new_links.enumeration import Enumeration
from cutproof_solvers.capacity.optimal.sizing import relaxed_master
from cutproof_solvers.capacity.planning import CapacityPlan
from cutproof_solvers.capacity.sizing import Sizing, Start, Tools
from cutproof_solvers.runtime.clock import Clock
from cutproof_solvers.runtime.kernel import Floats, Ints


class LinkByLink(Sizing):
    """It leaves the ceiling's outages aside, as they depend on what is bought for other links."""

    def __init__(self, ceiling: FixedRouteCeiling, tools: Tools) -> None:
        super().__init__(ceiling.prices, tools, is_sufficient=not ceiling.outages)
        self._ceiling = ceiling
        # A larger member of a bundle is also a larger loss.
        self.more_is_enough = not any(ceiling.planning.bundles)

    def modules(self, chosen: Ints, growth: float, effort: Effort) -> CapacityPlan:
        routed = self._ceiling.routed(chosen, effort.clock)
        return plan_for_fixed_routes(routed.planning.grown(growth), routed.loads)

    def pricer(self, growth: float) -> Pricer:
        return pricer_for(self._ceiling.planning.grown(growth), self._ceiling.traffic.routers)

    def rule_out(self, choices: Choices, by_price: Enumeration, growth: float, clock: Clock) -> str:
        """Try the choices in order. Where they are many, optimal routing bounds the modules that each one needs."""
        orders = [by_price]
        planning = self._ceiling.planning.grown(growth)
        if not by_price.is_short and (master := relaxed_master(planning, choices, self.tools.seed, clock)):
            on_all_links = master.least_for_modules(clock)
            on_existing_links = master.least_for_modules(clock, on_existing=True)
            orders.append(Enumeration(choices, planning.link_cost, on_all_links))
            orders.append(Enumeration(choices, choices.pricer.least_added, on_existing_links))
        return max(orders, key=lambda order: order.reach).rule_out(clock)

    def leading_up_to(self, last: CapacityPlan, horizon: Horizon, clock: Clock) -> Start:
        """Return the cheapest schedule of each link for its own needs. It leaves the budgets to the search."""
        chosen = np.array(last.chosen, np.int64)
        routed = self._ceiling.routed(chosen, clock)
        gains = self._gains(chosen, [routed.needs(growth).highest for growth in horizon.growth.tolist()])
        # What a bundle must gain depends on its members, and the schedule goes by capacity alone.
        is_enough = self.is_sufficient and self.more_is_enough
        return Start(self.link_schedules.cheapest(gains, chosen, horizon, clock), is_enough)

    def least_npv(self, chosen: Ints, horizon: Horizon, clock: Clock) -> float:
        """Return the sum of each link's cheapest schedule, or the last period's own cost if that says more."""
        routed = self._ceiling.routed(chosen, clock)
        last = self.modules(chosen, horizon.last_growth, Effort(clock)).bound * float(horizon.discount[-1])
        if horizon.periods == 1:
            return last
        gains = self._gains(chosen, [routed.needs(growth).sure for growth in horizon.growth.tolist()])
        return max(last, self.link_schedules.least_npv(gains, horizon, clock))

    def _gains(self, chosen: Ints, needs_by_period: list[list[Need]]) -> Floats:
        """Return the capacity that each link must have gained by each period (links x periods)."""
        prices = self.prices
        gains = np.zeros((len(prices.catalogues), len(needs_by_period)))
        for period, needs in enumerate(needs_by_period):
            for link, need in zip(prices.links_with(chosen).tolist(), needs, strict=True):
                gains[link, period] = need.least_gain(prices.catalogues[link])
        return gains
