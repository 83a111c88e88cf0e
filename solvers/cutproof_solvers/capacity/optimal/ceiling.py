"""The criterion that, in every state, some routing keeps every link under the ceiling."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cutproof_solvers.capacity.criteria import Lack
from cutproof_solvers.capacity.planning import Planning
from cutproof_solvers.capacity.prices.bundles import MemberFailure
from cutproof_solvers.capacity.prices.price_list import PriceList
from cutproof_solvers.routing.commodities import arcs_down
from cutproof_solvers.routing.elements import mask
from cutproof_solvers.routing.optimal.multiflow import Fitter
from cutproof_solvers.runtime.clock import Clock
from cutproof_solvers.runtime.kernel import Bools, Floats, Ints
from cutproof_solvers.runtime.tolerances import ROUNDING

_REMEMBERED = 64
"""The routings of about so many choices of links stay warm. A search among candidates would keep them without end."""
_MOST_INEQUALITIES = 20
"""One look at some holdings gives so many lacks. More would mostly say the same of the same links."""


class _Case(NamedTuple):
    """One matrix in one failure."""

    matrix: int
    failure: MemberFailure


class OptimalCeiling:
    """Each state's routing stays warm, and gives a metric inequality where it does not fit.

    `member_failures` are the failures that take members of bundles, which are not among the planning's own.
    """

    def __init__(self, planning: Planning, prices: PriceList, member_failures: Sequence[MemberFailure]) -> None:
        self._planning = planning
        self._prices = prices
        failures = [MemberFailure((), np.empty(0, np.int64), {})]
        for position, elements in enumerate(planning.elements):
            failures.append(MemberFailure(elements, planning.failures.get(position), {}))
        failures += member_failures
        self._cases = [_Case(matrix, failure) for matrix in range(len(planning.offered)) for failure in failures]
        self._demands = [matrix.commodities(planning.installed) for matrix in planning.offered]
        self._fitters: dict[tuple[int, bytes], Fitter] = {}

    def lacks(self, holdings: Ints, growth: float, clock: Clock) -> Iterator[Lack]:
        """Yield a metric inequality for each state that cannot be routed."""
        prices = self._prices
        graph = self._planning.graph
        unbuilt = prices.link[prices.builds[holdings[prices.builds] == 0]]
        capacity = self._planning.installed + prices.capacity(holdings).repeat(2)
        found = 0
        for case in list(self._cases):
            clock.check()
            left = self._shares_left(case.failure, holdings)
            down = mask(graph, np.concatenate([case.failure.items, unbuilt, np.flatnonzero(left == 0)]))
            fitter = self._fitter(case.matrix, down)
            # Less room does what more traffic would, and lets one warm routing serve every growth.
            room = fitter.demand.by_channel(capacity * left.repeat(2)) / growth
            metric = fitter.route(room * (1 + 2 * ROUNDING), clock)
            if metric is None:
                continue
            # A state that does not fit now is the likeliest not to fit the next holdings.
            self._cases.sort(key=lambda other: other is not case)
            price = metric.price * fitter.demand.by_channel(np.where(arcs_down(graph, down), 0.0, 1.0))
            yield self._lack(case, holdings, price, (metric.charge - float(price @ room)) * growth)
            found += 1
            if found == _MOST_INEQUALITIES:
                return

    def _shares_left(self, failure: MemberFailure, holdings: Ints) -> Floats:
        """Return the share of its capacity that each link keeps in a failure."""
        left = np.ones(self._planning.graph.links)
        for link, lost in failure.members.items():
            bundle = self._planning.bundles[link]
            assert bundle
            counts = self._prices.counts(holdings, link)
            left[link] = bundle.upgraded(self._prices.catalogues[link], counts).share_left(lost)
        return left

    def _fitter(self, matrix: int, down: Bools) -> Fitter:
        """Return the warm routing of a matrix with these items down."""
        key = matrix, down.tobytes()
        if key not in self._fitters:
            if len(self._fitters) > _REMEMBERED * len(self._cases) // len(self._demands):
                self._fitters.clear()
            demand = self._demands[matrix].with_volumes(self._planning.offered[matrix].to_carry(down))
            self._fitters[key] = Fitter(self._planning.graph, demand, down)
        return self._fitters[key]

    def _lack(self, case: _Case, holdings: Ints, price: Floats, missing: float) -> Lack:
        """Return the metric inequality of these prices by channel, which the holdings miss by `missing`."""
        prices = self._prices
        weight = price.reshape(self._planning.graph.links, -1).sum(axis=1)
        have = float(weight @ prices.capacity(holdings))
        needed = (have + missing) * (1 - 4 * ROUNDING)
        weights = {link: float(weight[link]) for link in np.flatnonzero(weight).tolist()}
        lack = Lack(self._planning.wording.cause(case.matrix, case.failure.elements), weights, needed)
        # The row takes each link to keep all that it gains, which a bundle that loses members may not.
        for link, lost in case.failure.members.items():
            if not self._loses_a_fixed_amount(link, lost, holdings):
                lack = lack.unless_changed(prices.modules_of(link), holdings)
        return lack.unless_changed(prices.builds, holdings)

    def _loses_a_fixed_amount(self, link: int, lost: int, holdings: Ints) -> bool:
        """Return whether a bundle stays up and loses no less capacity in both directions, whatever is bought for it."""
        bundle = self._planning.bundles[link]
        assert bundle
        largest = self._prices.catalogues[link].largest(self._prices.counts(holdings, link))
        even = bundle.capacities[0] == bundle.capacities[1] > lost * bundle.largest
        return even and bundle.survives(lost) and largest <= bundle.largest
