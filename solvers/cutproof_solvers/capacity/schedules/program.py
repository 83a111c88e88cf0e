"""The integer program for a schedule, under the rows that the criteria have given so far.

    minimise    sum(holding[t] * price[i] * x[t, i])                    x[t, i] counts item i in period t
    subject to  x[t - 1, i] <= x[t, i]                                                               (keeping rows)
                x[t, module] <= most[module] * x[t, build]              on each candidate link       (gate rows)
                sum(price[i] * (x[t, i] - x[t - 1, i])) <= budget[t]                                 (budget rows)
                sum(weight * size[i] * x[t, i]) + needed * sum(escapes) >= needed   for each lack    (lack rows)
                x[t, i] >= (count + 1) * above,   x[t, i] <= count - 1 + most[i] * (1 - below)       (escape rows)

An *escape* is a binary column that can be 1 only if an item is above or below some count. An escape that is 1 meets its
lack's row by itself. Every row holds for every schedule that is enough, so the optimum is a lower bound.

Each count needs an upper limit, `most`. Mostly the incumbent's cost gives one. Where it does not, the item is *open*:
x = most then stands for any count from there up, and escapes every row that the item could help.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from cutproof_solvers.capacity.criteria import Lack
from cutproof_solvers.capacity.horizon import Horizon
from cutproof_solvers.capacity.inequalities import rounded_row, solver_coefficients
from cutproof_solvers.capacity.prices.price_list import PriceList
from cutproof_solvers.lp.program import Program, Row, at_least, at_most
from cutproof_solvers.runtime.kernel import Bools, Floats, Ints

_MOST_DIVISORS = 4
"""So many of the largest module sizes in a row each give one more rounding of it."""
_PRICE_UNITS = 1000
"""The dearest item costs this much in the solver's unit."""


class ScheduleProgram:
    """`unit` is the money that the solver counts as 1. `counts` has the column of each period and item.

    It `is_relaxation`, and so gives a bound, for as long as every lack in it is proved.
    """

    def __init__(self, prices: PriceList, horizon: Horizon, most: Ints, is_open: Bools) -> None:
        """`most` is each item's highest count. For those that are `is_open`, a better schedule may have more."""
        self._prices = prices
        self._horizon = horizon
        self._most = most
        self._is_open = is_open
        self.unit = float(prices.price.max(initial=0)) / _PRICE_UNITS or 1.0
        self.counts = np.arange(horizon.periods * len(most)).reshape(horizon.periods, len(most))
        self.is_relaxation = True
        self._escapes: dict[tuple[int, int, bool], int] = {}
        self._rows = [*self._keeping_rows(), *self._gate_rows(), *self._budget_rows()]

    def program(self) -> Program:
        """Return the program as it stands. The escapes are its last columns."""
        escapes = len(self._escapes)
        cost = np.outer(self._horizon.holding, self._prices.price / self.unit)
        upper = np.tile(self._most, self._horizon.periods).astype(float)
        return Program.of(np.append(cost, np.zeros(escapes)), np.append(upper, np.ones(escapes)), self._rows)

    def add_least_cost(self, period: int, cost: float) -> None:
        """Insist that what is owned in a period has at least this price."""
        if cost > 0:
            open_items = np.flatnonzero(self._is_open).tolist()
            unlimited = [self._above(period, item, self._most[item]) for item in open_items]
            terms = (self.counts[period], self._prices.price / self.unit), (unlimited, cost / self.unit)
            self._rows.append(at_least(cost / self.unit, *terms))

    def can_meet(self, lack: Lack) -> bool:
        """Return whether anything that can be bought, or left out, could meet a lack."""
        return bool(self._modules_in(lack) or self._counts_to_pass(lack) or lack.or_fewer_than)

    def add_lack(self, period: int, lack: Lack) -> None:
        """Add the rows by which the holdings of a period have the lack's capacity, or else take one of its escapes."""
        self.is_relaxation &= lack.proved
        escapes = [self._above(period, item, count) for item, count in self._counts_to_pass(lack).items()]
        escapes += [self._below(period, item, count) for item, count in lack.or_fewer_than.items()]
        modules = self._modules_in(lack)
        if not modules:
            self._rows.append(at_least(1, (escapes, 1)))
            return
        weights = [lack.weights[link] for link in self._prices.link[modules].tolist()]
        for values, needed in _roundings(self._prices.size[modules] * weights, lack.needed):
            self._rows.append(at_least(needed, (self.counts[period, modules], values), (escapes, needed)))

    def _modules_in(self, lack: Lack) -> list[int]:
        """Return the items that add capacity to the lack's links."""
        return [item for link in lack.weights for item in self._prices.modules_of(link)]

    def _counts_to_pass(self, lack: Lack) -> dict[int, int]:
        """Return, for each item of which more would escape a lack, the count that it must pass."""
        counts = {item: int(self._most[item]) for item in self._modules_in(lack) if self._is_open[item]}
        counts.update(lack.or_more_than)
        # No schedule that beats the incumbent has more than `most` of an item, unless that is open.
        return {
            item: count for item, count in sorted(counts.items()) if count < self._most[item] or self._is_open[item]
        }

    def _above(self, period: int, item: int, count: int) -> int:
        """Return the escape for having more of an item than this count, or its `most` where that is no more."""
        column = int(self.counts[period, item])
        least = int(min(count + 1, self._most[item]))
        key = column, least, True
        if key not in self._escapes:
            self._escapes[key] = self.counts.size + len(self._escapes)
            self._rows.append(at_least(0, (column, 1), (self._escapes[key], -least)))
        return self._escapes[key]

    def _below(self, period: int, item: int, count: int) -> int:
        """Return the escape for having less of an item than this count."""
        column = int(self.counts[period, item])
        key = column, count, False
        if key not in self._escapes:
            self._escapes[key] = self.counts.size + len(self._escapes)
            slack = max(self._most[item] - count + 1, 0)
            self._rows.append(at_most(count - 1 + slack, (column, 1), (self._escapes[key], slack)))
        return self._escapes[key]

    def _keeping_rows(self) -> Iterator[Row]:
        for before, after in zip(self.counts[:-1].ravel(), self.counts[1:].ravel(), strict=True):
            yield at_least(0, (after, 1), (before, -1))

    def _gate_rows(self) -> Iterator[Row]:
        for build in self._prices.builds.tolist():
            for module in self._prices.modules_of(int(self._prices.link[build])):
                for columns in self.counts:
                    yield at_least(0, (columns[build], self._most[module]), (columns[module], -1))

    def _budget_rows(self) -> Iterator[Row]:
        price = self._prices.price / self.unit
        for period, budget in enumerate(self._horizon.budget.tolist()):
            if budget < np.inf:
                earlier = [(self.counts[period - 1], -price)] if period else []
                yield at_most(budget / self.unit, (self.counts[period], price), *earlier)


def _roundings(sizes: Floats, needed: float) -> Iterator[tuple[Floats, float]]:
    """Yield the row sizes · x >= needed, and its mixed-integer roundings. Each is in units of one module."""
    divisors = np.unique(sizes)[-_MOST_DIVISORS:].tolist()
    for divisor in (0.0, *divisors):
        modules = float(np.ceil(needed / divisor)) if divisor else max(needed / sizes.max(), 1.0)
        yield solver_coefficients(rounded_row(sizes, needed, divisor, False) * modules), modules
