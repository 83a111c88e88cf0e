"""Today's network under IGP routing, to set beside a plan: when each link fills, and what the usual rule would buy."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from cutproof_plugins import arrays
from cutproof_plugins.designs.capacity.criteria.ceiling import UnderFixedRoutes
from cutproof_plugins.designs.capacity.question import Questions
from cutproof_plugins.designs.requirements.utilisation import Ceiling
from cutproof_plugins.wording import amount, times
from cutproof_solvers.capacity.fixed_routes.needs import fullest
from cutproof_solvers.runtime.clock import Clock
from cutproof_solvers.runtime.tolerances import NOTICEABLE

_RULE_LEVEL = 0.5
"""The usual rule doubles a link once it is this full with nothing failed."""
_WIDE = 1e-3
"""A bound that is less than this share above a known load gives the same three digits."""


class UsualRule(NamedTuple):
    """What the usual rule would `cost`, and whether the network would then keep the ceiling."""

    cost: float
    meets_ceiling: bool

    def text(self, plan_cost: float, built_anyway: float) -> str:
        """Return the sentence that compares it with a plan. `built_anyway` is the price of the links that must be."""
        text = f"The usual rule, to double any link past {_RULE_LEVEL:.0%}, "
        text += f"costs {amount(self.cost)}" if self.cost else "spends nothing"
        if built_anyway:
            text += f" beside the {amount(built_anyway)} for the links that must be built"
        if not self.meets_ceiling:
            text += ", and still leaves a link over the ceiling"
        if (saving := self.cost + built_anyway - plan_cost) > 0:
            text += f". This plan costs {amount(saving)} less"
        return f"{text}."


def igp_ceiling(questions: Questions, asked: Ceiling) -> UnderFixedRoutes | None:
    """Return a ceiling as today's routers would keep it, unless there are no links or no IGP could run on them."""
    if not questions.offer.prices.existing:
        return None
    ceiling = questions.ceiling(asked)
    if not isinstance(ceiling, UnderFixedRoutes) and (arrays.weights(questions.offer.network)[0] > 0).all():
        # The plan's own routing has no guarantee from counters, so neither has what stands beside it.
        ceiling = questions.ceiling(asked.model_copy(update={"routing": "igp", "trust_estimate": True}))
    return ceiling if isinstance(ceiling, UnderFixedRoutes) else None


class Today:
    """The network with nothing bought. Making it raises OutOfTime if the routing takes too long."""

    def __init__(self, criterion: UnderFixedRoutes, clock: Clock) -> None:
        self._criterion = criterion
        self._network = criterion.offer.network
        self._prices = criterion.offer.prices
        self._clock = clock
        self._nothing = np.zeros(len(self._prices.price), np.int64)
        self._routed = criterion.ceiling.routed_under(self._nothing, clock)

    def headroom(self, growth_per_year: float | None) -> list[dict[str, Any]]:
        """Return, for each link with capacity, the growth at which it passes the ceiling if nothing is bought."""
        planning = self._routed.planning
        rows = []
        for link, catalogue in enumerate(planning.catalogues):
            worst = fullest(planning, self._routed.loads, link, catalogue.nothing)
            if not (planning.installed[2 * link : 2 * link + 2].all() and worst.excess):
                continue
            row: dict[str, Any] = {"link": self._network.links[link].id, "fills_at_growth": 1 / worst.excess}
            if growth_per_year and growth_per_year > 1:
                row["years"] = max(math.log(1 / worst.excess, growth_per_year), 0.0)
            row["failed"] = self._criterion.states.failed_ids(planning.elements_of(worst.state), link, worst.lost)
            rows.append(row)
        return sorted(rows, key=lambda row: row["fills_at_growth"])

    def first_to_fill(self, row: dict[str, Any]) -> str:
        """Return the sentence for the first row of `headroom`."""
        link = self._network.links[self._network.link_index[row["link"]]].label
        growth = f"{times(row['fills_at_growth'])} today's traffic"
        # Where time ran out, a guarantee is wider than it need be.
        if any((loads.worst > loads.lower * (1 + _WIDE)).any() for loads in self._routed.loads):
            growth += " or later"
        if row.get("years"):
            growth += f", in {row['years']:.2g} years"
        given = "With nothing bought" if self._criterion.asked.failures else "With nothing bought and nothing down"
        return f"{given}, the first link to pass the ceiling is {link}, at {growth}."

    def usual_rule(self, growth: float) -> UsualRule | None:
        """Return what it takes to double each link until it is half full with nothing failed.

        A link with no capacity starts from its smallest module. If some link cannot grow, it returns None.
        """
        planning = self._routed.planning
        intact = self._routed.traffic.loads(planning.failures.pick(()), self._clock).worst
        wanted_by_arc = intact * growth * self._criterion.asked.max_utilisation / _RULE_LEVEL
        holdings = self._nothing.copy()
        for link, catalogue in enumerate(planning.catalogues):
            arcs = slice(2 * link, 2 * link + 2)
            have = float(planning.installed[arcs].min())
            wanted = float(wanted_by_arc[arcs].max())
            if not wanted:
                continue
            size = have or min(catalogue.capacities, default=wanted)
            doublings = max(math.ceil(math.log2(wanted / size) - NOTICEABLE), 0)
            if (counts := catalogue.cover(size * 2**doublings - have)) is None:
                return None
            holdings[self._prices.modules_of(link)] = counts
        lack = next(self._criterion.lacks(holdings, growth, self._clock), None)
        return UsualRule(float(self._prices.price @ holdings), lack is None)
