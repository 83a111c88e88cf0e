"""A requirement under `require`, whoever's it is, as a criterion of a capacity plan."""

from __future__ import annotations

from collections.abc import Iterator

from cutproof import InputError, Network, Shortfall, listed
from cutproof_plugins.designs.capacity.criteria.base import PlanCriterion
from cutproof_plugins.designs.capacity.offer import Offer
from cutproof_plugins.designs.capacity.plan import Notes
from cutproof_plugins.designs.new_links.translation import Tried
from cutproof_solvers.capacity.criteria import Cause, Lack
from cutproof_solvers.runtime.clock import Clock
from cutproof_solvers.runtime.kernel import Ints
from cutproof_solvers.runtime.tolerances import ROUNDING


class JudgedByTrial(PlanCriterion):
    """The requirement is shown the whole network with some holdings, and yields its Shortfalls."""

    def __init__(self, offer: Offer, goal: Tried) -> None:
        self._offer = offer
        self._goal = goal

    def describe(self, notes: Notes) -> None:
        if self._offer.network.counters:
            name = self._goal.requirement.name
            text = f"Unless it reads the counters itself, {name} is judged by the busiest interval's estimate alone."
            notes.findings.append(text)

    def lacks(self, holdings: Ints, growth: float, clock: Clock) -> Iterator[Lack]:
        """Yield a row for each Shortfall that names the capacity that it lacks, or else for the first."""
        network = self._offer.network_with(holdings, growth)
        shortfalls = self._goal.shortfalls_of(network)
        # A requirement of an earlier release may yield any object that has a message.
        specific = [shortfall for shortfall in shortfalls if isinstance(shortfall, Shortfall) and shortfall.capacity]
        for shortfall in specific:
            yield self._capacity_row(shortfall, network, holdings)
        if shortfalls and not specific:
            # All that is known is that these very holdings will not do.
            yield Lack(self._cause(shortfalls[0])).unless_changed(range(len(holdings)), holdings)

    def _cause(self, shortfall: Shortfall) -> Cause:
        return Cause(f"{self._goal.requirement.name}: without it, {shortfall.message.rstrip('.')}", [])

    def _capacity_row(self, shortfall: Shortfall, network: Network, holdings: Ints) -> Lack:
        """Return the row that a Shortfall's links gain what they lack, unless other new links are built."""
        if unknown := [name for name in shortfall.links if name not in network.link_index]:
            name = self._goal.requirement.name
            raise InputError(f"the requirement {name} asks for capacity on {listed(unknown)}, which is no link")
        prices = self._offer.prices
        built = prices.links_with(prices.chosen(holdings))
        links = sorted({int(built[network.link_index[name]]) for name in shortfall.links})
        needed = (float(prices.capacity(holdings)[links].sum()) + shortfall.capacity) * (1 - ROUNDING)
        lack = Lack(self._cause(shortfall), dict.fromkeys(links, 1.0), needed)
        return lack.unless_changed(prices.builds, holdings)
