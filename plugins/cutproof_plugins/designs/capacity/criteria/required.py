"""A requirement under `require`, whoever's it is, as a criterion of a capacity plan."""

from __future__ import annotations

from collections.abc import Iterator

from cutproof_plugins.designs.capacity.criteria.base import PlanCriterion
from cutproof_plugins.designs.capacity.offer import Offer
from cutproof_plugins.designs.new_links.translation import Tried
from cutproof_solvers.capacity.criteria import Cause, Lack
from cutproof_solvers.runtime.clock import Clock
from cutproof_solvers.runtime.kernel import Ints


class JudgedByTrial(PlanCriterion):
    """The requirement is shown the whole network with some holdings, and yields its Shortfalls."""

    def __init__(self, offer: Offer, goal: Tried) -> None:
        self._offer = offer
        self._goal = goal

    def lacks(self, holdings: Ints, growth: float, clock: Clock) -> Iterator[Lack]:
        for shortfall in self._goal.shortfalls_of(self._offer.network_with(holdings, growth))[:1]:
            cause = Cause(f"{self._goal.requirement.name}: without it, {shortfall.message.rstrip('.')}", [])
            yield Lack(cause).unless_changed(range(len(holdings)), holdings)
