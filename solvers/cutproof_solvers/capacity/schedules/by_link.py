"""When to buy which modules, for capacities that are needed by each year.

    minimise    sum(discount[year] * cost[link, module] * bought[link, module, year])
    subject to  sum(capacity[link, module] * bought[link, module, earlier]) >= need[link, year]     up to each year

Each link is on its own, and dynamic programming over the capacity bought so far solves it.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from cutproof_solvers.capacity.criteria import Cause, Lack
from cutproof_solvers.capacity.horizon import Horizon
from cutproof_solvers.capacity.prices.catalogue import Catalogue, Counts
from cutproof_solvers.capacity.prices.price_list import PriceList
from cutproof_solvers.capacity.schedules.search import ScheduleSearch
from cutproof_solvers.lp.solver import Solver
from cutproof_solvers.runtime.clock import Clock, OutOfTime
from cutproof_solvers.runtime.kernel import Floats, Ints
from cutproof_solvers.runtime.tolerances import ROUNDING

_SCHEDULE_SHARE = 0.6
"""One schedule for set capacities gets this share of the time left. A search makes up to three."""


class _Partial(NamedTuple):
    """One link's purchases up to some year, with their NPV and their capacity."""

    paid: float
    capacity: float
    purchases: tuple[Counts, ...]


def _least_mixes(catalogue: Catalogue, need: float) -> Iterator[Counts]:
    """Yield mixes that cover a need, among which is a match for each one from which no module can wait.

    Such a mix overshoots by less than its smallest module.
    """
    if need <= 0:
        yield catalogue.nothing
        return
    for smallest in set(catalogue.capacities):
        wanted = need
        while wanted < need + smallest:
            counts = catalogue.cover_between(smallest, np.inf, wanted)
            yield counts
            wanted = catalogue.capacity(counts) * (1 + ROUNDING)


def _paid_later(partial: _Partial, capacity: float, catalogue: Catalogue, factor: float) -> float:
    """Return the NPV of some purchases, and of those that bring them up to a capacity at this discount factor."""
    return partial.paid + factor * catalogue.cost(catalogue.cover(capacity - partial.capacity) or catalogue.nothing)


def cheapest_over_years(
    catalogue: Catalogue, needs: Sequence[float], discount: Sequence[float], clock: Clock
) -> Sequence[Counts]:
    """Return one link's purchases by year. Raises OutOfTime."""
    partials = [_Partial(0.0, 0.0, ())]
    for need, factor, next_factor in zip(needs, discount, [*discount[1:], 0.0], strict=True):
        reached = []
        for paid, have, purchases in partials:
            clock.check()
            for counts in _least_mixes(catalogue, need - have):
                price = factor * catalogue.cost(counts)
                reached.append(_Partial(paid + price, have + catalogue.capacity(counts), (*purchases, counts)))
        # A dearer one is worth keeping only if it has more capacity, and if buying that next year would cost more.
        partials = []
        for partial in sorted(reached, key=lambda partial: (partial.paid, -partial.capacity)):
            if not partials or partial.paid < _paid_later(partials[-1], partial.capacity, catalogue, next_factor):
                partials.append(partial)
    return partials[0].purchases


def _year_by_year(catalogue: Catalogue, needs: Sequence[float]) -> Sequence[Counts]:
    """Return the purchases that cover what is missing in each year, with no look ahead."""
    purchases: list[Counts] = []
    for need in needs:
        have = sum(map(catalogue.capacity, purchases))
        purchases.append(catalogue.cover(need - have) or catalogue.nothing)
    return purchases


def _cheapest_schedule(prices: PriceList, needs: Floats, horizon: Horizon, clock: Clock) -> tuple[Ints, float]:
    """Return a schedule of modules, and a bound on the NPV of any. They meet unless time ran out.

    `needs` has a row for each link and a column for each period. A link with no modules is passed over. The budgets
    play no part.
    """
    schedule = np.zeros((horizon.periods, len(prices.price)), np.int64)
    bound = 0.0
    for link in np.flatnonzero(needs.max(axis=1) > 0).tolist():
        catalogue = prices.catalogues[link]
        if not catalogue.costs:
            continue
        own = needs[link].tolist()
        try:
            purchases = cheapest_over_years(catalogue, own, horizon.discount.tolist(), clock)
            bound += float(horizon.discount @ [catalogue.cost(counts) for counts in purchases])
        except OutOfTime:
            purchases = _year_by_year(catalogue, own)
            # What a link owns in a period costs at least the cheapest cover of that period's need.
            covers = [catalogue.cover(need) or catalogue.nothing for need in own]
            bound += float(horizon.holding @ [catalogue.cost(counts) for counts in covers])
        schedule[:, prices.modules_of(link)] = np.cumsum(purchases, axis=0)
    return schedule, bound


class _Gains:
    """The criterion that each link has gained a set capacity by each growth, and that some candidates are built."""

    def __init__(self, prices: PriceList, needs: Floats, horizon: Horizon, chosen: Ints) -> None:
        self._prices = prices
        self._needs = dict(zip(horizon.growth.tolist(), needs.T, strict=True))
        self._builds = prices.builds[chosen]

    def lacks(self, holdings: Ints, growth: float, clock: Clock) -> Iterator[Lack]:
        cause = Cause("", [])
        for item in self._builds[holdings[self._builds] == 0].tolist():
            yield Lack(cause, or_more_than={item: 0})
        needs = self._needs[growth]
        for link in np.flatnonzero(self._prices.capacity(holdings) < needs).tolist():
            yield Lack(cause, {link: 1.0}, float(needs[link]))


class LinkSchedules:
    """Schedules for `gains`: the capacity that each link must have gained by each period (links x periods)."""

    def __init__(self, prices: PriceList) -> None:
        self._prices = prices
        self._known: dict[tuple[bytes, bytes], tuple[Ints, float]] = {}

    def _solved(self, gains: Floats, horizon: Horizon, clock: Clock) -> tuple[Ints, float]:
        """Return a schedule and its bound. A plan and its bound mostly have the same gains, and share the work."""
        key = gains.tobytes(), horizon.discount.tobytes()
        if key not in self._known:
            self._known[key] = _cheapest_schedule(self._prices, gains, horizon, clock.share(_SCHEDULE_SHARE))
        return self._known[key]

    def least_npv(self, gains: Floats, horizon: Horizon, clock: Clock) -> float:
        """Return a bound on the NPV of the modules of any schedule with these gains."""
        _, bound = self._solved(gains, horizon, clock)
        return bound

    def cheapest(self, gains: Floats, chosen: Ints, horizon: Horizon, clock: Clock) -> Ints:
        """Return the cheapest schedule with these gains that builds the chosen links at once, whatever the budgets."""
        modules, _ = self._solved(gains, horizon, clock)
        schedule = modules.copy()
        schedule[:, self._prices.builds[chosen]] = 1
        return schedule

    def within_budgets(self, gains: Floats, chosen: Ints, horizon: Horizon, solver: Solver, clock: Clock) -> Ints:
        """Return `cheapest`, or if that passes a budget, a schedule with the same gains that does not, if any."""
        prices = self._prices
        schedule = self.cheapest(gains, chosen, horizon, clock)
        if horizon.affords(prices.spend(schedule)):
            return schedule
        search = ScheduleSearch(prices, horizon, [_Gains(prices, gains, horizon, chosen)])
        search.adopt(schedule)
        with suppress(OutOfTime):
            search.prove(np.zeros(horizon.periods), solver, clock.share(_SCHEDULE_SHARE))
        return schedule if search.incumbent is None else search.incumbent

    def joining(self, yearly: Ints, horizon: Horizon, clock: Clock) -> Ints:
        """Return a schedule that has, in each period, the links and the capacity of that row of holdings."""
        prices = self._prices
        gains = np.maximum.accumulate([prices.capacity(holdings) for holdings in yearly]).T * (1 - ROUNDING)
        schedule = self.cheapest(gains, np.empty(0, np.int64), horizon, clock)
        schedule[:, prices.builds] = np.maximum.accumulate(yearly[:, prices.builds])
        return schedule
