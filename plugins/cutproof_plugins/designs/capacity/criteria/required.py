"""The requirements under `require`, as criteria of a capacity plan."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from cutproof_plugins.designs.capacity.offer import Offer
from cutproof_plugins.designs.new_links.translation import Tried
from cutproof_solvers.capacity.criteria import Cause, Lack
from cutproof_solvers.design.problem.instance import Goal, Trial
from cutproof_solvers.design.problem.pool import Pool
from cutproof_solvers.runtime.clock import Clock
from cutproof_solvers.runtime.kernel import Ints


@dataclass(frozen=True)
class LinksRequired:
    """The requirements that only the choice of new links can affect: the cuts of the `pool`, and some `goals`."""

    offer: Offer
    pool: Pool
    goals: Sequence[Goal]

    def allow(self, chosen: Ints, clock: Clock) -> bool:
        """Return whether these of the offer's options meet the requirements."""
        candidates = self.offer.options[chosen]
        instance = self.pool.instance
        if not instance.fits(candidates) or self.pool.separate(candidates, clock, most=1):
            return False
        trial = Trial(instance, candidates, clock)
        return not any(goal.miss(trial) for goal in self.goals)

    def lacks(self, holdings: Ints, growth: float, clock: Clock) -> Iterator[Lack]:
        prices = self.offer.prices
        if len(prices.builds) and not self.allow(prices.chosen(holdings), clock):
            yield Lack(Cause("the requirements", [])).unless_changed(prices.builds, holdings)


@dataclass(frozen=True)
class JudgedByTrial:
    """A requirement that says no more than whether a whole network meets it, such as a check on a metric."""

    offer: Offer
    goal: Tried

    def lacks(self, holdings: Ints, growth: float, clock: Clock) -> Iterator[Lack]:
        for shortfall in self.goal.shortfalls_of(self.offer.network_with(holdings, growth))[:1]:
            cause = Cause(f"{self.goal.requirement.name}: without it, {shortfall.message.rstrip('.')}", [])
            yield Lack(cause).unless_changed(range(len(holdings)), holdings)
