"""The integer program for a schedule, under the rows that the criteria have given so far.

    minimise    sum(holding[t] * price[i] * x[t, i])                    x[t, i] counts item i in period t
    subject to  x[t - 1, i] <= x[t, i]                                                               (keeping rows)
                x[t, module] <= most[module] * x[t, build]              on each candidate link       (gate rows)
                sum(price[i] * (x[t, i] - x[t - 1, i])) <= budget[t]                                 (budget rows)
                sum(weight * size[i] * x[t, i]) + needed * sum(escapes) >= needed   for each lack    (lack rows)
                x[t, i] >= (count + 1) * above,   x[t, i] <= count - 1 + most[i] * (1 - below)       (escape rows)

An *escape* is a binary column that can be 1 only if an item is above or below some count. Every row holds for every
schedule that is enough, so the optimum is a lower bound. Where no cost limits a count, x = most stands for any count
from there up, and escapes every row that the item could help.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from cutproof_solvers.capacity.criteria import Lack
from cutproof_solvers.capacity.horizon import Horizon
from cutproof_solvers.capacity.optimal.inequalities import rounded_row
from cutproof_solvers.capacity.prices.price_list import PriceList
from cutproof_solvers.lp.program import Program, Row, at_least, at_most
from cutproof_solvers.runtime.kernel import Bools, Floats, Ints

_MOST_DIVISORS = 4
"""Of the module sizes in a row, the largest. Each gives one more rounding of it."""
_SMALLEST = 1e-7
"""A smaller coefficient is raised to this, which weakens its row, where a solver would drop it and so falsify it."""
_PRICE_UNITS = 1000
"""The dearest item, in the solver's unit."""


class ScheduleProgram:
    """`unit` is the money that the solver counts as 1. `counts` has the column of each period and item."""

    def __init__(self, prices: PriceList, horizon: Horizon, most: Ints, is_open: Bools) -> None:
        """`most` is each item's highest count. For those that are `is_open`, a better schedule may have more."""
        self._prices = prices
        self._horizon = horizon
        self._most = most
        self._is_open = is_open
        self.unit = float(prices.price.max(initial=0)) / _PRICE_UNITS or 1.0
        self.counts = np.arange(horizon.periods * len(most)).reshape(horizon.periods, len(most))
        self._escapes: dict[tuple[int, int, bool], int] = {}
        self._rows = [*self._keeping_rows(), *self._gate_rows(), *self._budget_rows()]

    def program(self) -> Program:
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

    def add_lack(self, period: int, lack: Lack) -> bool:
        """Add the rows of a lack. Returns False if nothing that can be bought could meet them."""
        prices = self._prices
        items = [item for link in lack.weights for item in prices.modules_of(link)]
        helpful = {*(item for item in items if self._is_open[item]), *lack.or_above}
        counts = {item: lack.or_above.get(item, self._most[item]) for item in sorted(helpful)}
        escapes = [self._above(period, item, count) for item, count in counts.items() if self._can_pass(item, count)]
        escapes += [self._below(period, item, count) for item, count in lack.or_below.items()]
        if not items:
            if escapes:
                self._rows.append(at_least(1, (escapes, 1)))
            return bool(escapes)
        sizes = prices.size[items] * [lack.weights[link] for link in prices.link[items].tolist()]
        for values, needed in _roundings(sizes, lack.needed):
            self._rows.append(at_least(needed, (self.counts[period, items], values), (escapes, needed)))
        return True

    def _can_pass(self, item: int, count: int) -> bool:
        return bool(count < self._most[item] or self._is_open[item])

    def _above(self, period: int, item: int, count: int) -> int:
        """Return the escape for having more of an item than this count, or its `most` where that is no more."""
        column = int(self.counts[period, item])
        least = int(min(count + 1, self._most[item]))
        if (key := (column, least, True)) not in self._escapes:
            self._escapes[key] = self.counts.size + len(self._escapes)
            self._rows.append(at_least(0, (column, 1), (self._escapes[key], -least)))
        return self._escapes[key]

    def _below(self, period: int, item: int, count: int) -> int:
        """Return the escape for having less of an item than this count."""
        column = int(self.counts[period, item])
        if (key := (column, count, False)) not in self._escapes:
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
        values = rounded_row(sizes, needed, divisor, False) * modules
        whole = np.abs(values - values.round()) < 1e-13
        yield np.maximum(np.where(whole, values.round(), values), _SMALLEST), modules
