"""Everything that a capacity plan can buy, in one numbering.

An *item* is one kind of module on one link, or the building of a candidate link. *Holdings* count each item that a plan
owns in one period. A *schedule* has a row of holdings for each period, and what is bought stays.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from cutproof_solvers.capacity.prices.catalogue import Catalogue, Counts
from cutproof_solvers.runtime.kernel import Floats, Ints


class PriceList:
    """By item: its `link`, the `size` of the capacity that it adds, and its `price`.

    The modules come first, link by link. `builds` are the items after those, one for each candidate.
    """

    def __init__(self, catalogues: Sequence[Catalogue], link_cost: Floats, installed: Floats) -> None:
        """The last links are the candidates, one for each `link_cost`. `installed` is each arc's own capacity."""
        self.catalogues = catalogues
        self.link_cost = link_cost
        self.installed = installed
        self.existing = len(catalogues) - len(link_cost)
        kinds = [len(catalogue.costs) for catalogue in catalogues]
        self._first = np.cumsum([0, *kinds]).tolist()
        candidates = np.arange(len(link_cost))
        self.builds = self._first[-1] + candidates
        self.link = np.append(np.arange(len(catalogues)).repeat(kinds), self.existing + candidates)
        self.size = np.concatenate([*(catalogue.capacities for catalogue in catalogues), np.zeros(len(link_cost))])
        self.price = np.concatenate([*(catalogue.costs for catalogue in catalogues), link_cost])

    def modules_of(self, link: int) -> range:
        """Return the items that are the link's modules, in the order of its catalogue."""
        return range(self._first[link], self._first[link + 1])

    def counts(self, holdings: Ints, link: int) -> Counts:
        """Return how many of each of its modules a link has."""
        return tuple(holdings[self._first[link] : self._first[link + 1]].tolist())

    def chosen(self, holdings: Ints) -> Ints:
        """Return the positions among the candidates of those that are built."""
        return np.flatnonzero(holdings[self.builds])

    def links_with(self, chosen: Ints) -> Ints:
        """Return the existing links, and then these candidates."""
        return np.append(np.arange(self.existing), self.existing + chosen)

    def catalogues_with(self, chosen: Ints) -> list[Catalogue]:
        """Return the catalogues of the existing links, and then of these candidates."""
        return [self.catalogues[link] for link in self.links_with(chosen).tolist()]

    def capacity(self, holdings: Ints) -> Floats:
        """Return the capacity that each link has gained."""
        return np.bincount(self.link, self.size * holdings, len(self.catalogues)).astype(float)

    def holdings(self, chosen: Ints, counts: Iterable[Counts]) -> Ints:
        """Return the holdings of a plan that builds these candidates, and has `counts` for each of its links."""
        holdings = np.zeros(len(self.price), np.int64)
        holdings[self.builds[chosen]] = 1
        for link, own in zip(self.links_with(chosen).tolist(), counts, strict=True):
            holdings[self._first[link] : self._first[link + 1]] = own
        return holdings

    def spend(self, schedule: Ints) -> Floats:
        """Return what is paid in each period."""
        return np.asarray(np.diff(schedule, axis=0, prepend=0) @ self.price)
