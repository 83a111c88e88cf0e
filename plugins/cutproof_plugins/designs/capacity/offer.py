"""The prices of a capacity plan: what it can buy, and what its purchases do to the network."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cutproof import Changes, DesignProblem, InputError, Module, Network, Upgrade
from cutproof_plugins import arrays
from cutproof_solvers.capacity.prices.catalogue import Catalogue
from cutproof_solvers.capacity.prices.price_list import PriceList
from cutproof_solvers.runtime.kernel import Ints


def modules_by_link(network: Network, modules: Sequence[Module] | None) -> list[Sequence[Module]]:
    """Return the modules that each link can take: these, or else its own."""
    found = [modules or link.modules for link in network.links]
    for link, length, some in zip(network.links, network.lengths.tolist(), found, strict=True):
        if math.isnan(length) and any(module.cost_per_km for module in some):
            raise InputError(f"link {link.label} has no length for `cost_per_km`", fix="Give lengths or coordinates.")
    return found


class Offer:
    """`network` has the links that must be built and then all the `options`, which are positions in the candidates.

    The links of `prices` are that network's. `paid_anyway` is the price of those that must be built.
    """

    def __init__(self, problem: DesignProblem, options: Ints, modules: Sequence[Module] | None) -> None:
        self.problem = problem
        self.options = options
        self.network = problem.build([*problem.candidates.required, *options])
        self._modules = modules_by_link(self.network, modules)
        catalogues = [
            Catalogue([module.capacity for module in some], [module.price(length) for module in some])
            for some, length in zip(self._modules, self.network.lengths.tolist(), strict=True)
        ]
        installed, _ = arrays.installed(self.network)
        self.prices = PriceList(catalogues, problem.candidates.cost[options], installed)
        self.paid_anyway = math.fsum(problem.candidates.cost[list(problem.candidates.required)])

    def candidates(self, chosen: Ints) -> list[int]:
        """Return the positions in the problem's candidates of those that must be built, and of these options."""
        return [*self.problem.candidates.required, *self.options[chosen].tolist()]

    def link_ids(self, chosen: Ints) -> dict[int, str]:
        """Return the id of each link of a plan, by its position. A new link's depends on which others are built."""
        links = (*self.problem.network.links, *self.problem.changes(self.candidates(chosen)).add)
        return dict(zip(self.prices.links_with(chosen).tolist(), (link.id for link in links), strict=True))

    def upgrades(self, bought: Ints, ids: dict[int, str], year: int | None = None) -> list[Upgrade]:
        """Return the modules among some items, for the links with these ids."""
        return [
            Upgrade(name, module, count, year=year)
            for link, name in ids.items()
            for module, count in zip(self._modules[link], self.prices.counts(bought, link), strict=True)
            if count
        ]

    def changes(self, holdings: Ints, growth: float) -> Changes:
        """Return the changes that buy these holdings' modules, and grow the traffic."""
        return Changes(upgrades=self.upgrades(holdings, self.link_ids(self.prices.chosen(holdings))), growth=growth)

    def changes_by_year(self, schedule: Ints, growth: Sequence[float], discount_rate: float) -> Changes:
        """Return the changes that make each purchase of a schedule in its year."""
        ids = self.link_ids(self.prices.chosen(schedule[-1]))
        changes = Changes(growth=growth[-1], earlier_growth=growth[:-1], discount_rate=discount_rate)
        upgrades = []
        add_years = {link.id: 1 for link in self.problem.changes(self.problem.candidates.required).add}
        for year, bought in enumerate(np.diff(schedule, axis=0, prepend=0), 1):
            upgrades += self.upgrades(bought, ids, year)
            for option in self.prices.chosen(bought).tolist():
                add_years[ids[self.prices.existing + option]] = year
        return replace(changes, upgrades=upgrades, add_years=add_years)

    def network_with(self, holdings: Ints, growth: float) -> Network:
        """Return the network that has these holdings, and carries this multiple of today's traffic."""
        return self.problem.build(self.candidates(self.prices.chosen(holdings)), self.changes(holdings, growth))
