"""The greatest load on one arc, over some states, all intervals and all matrices that fit the counters.

That is a linear program for each state and interval, and few are solved. The search keeps a bound for every state and
interval, and for each interval the highest load that a fitting matrix is known to give. It solves the program with the
highest bound, whose duals then bound that state in every interval, until no bound is above the load.
"""

from typing import Any, NamedTuple

import numpy as np

from cutproof_solvers.counters.fitting import NO_BOUND, Fitting, dense_row, highest_but
from cutproof_solvers.runtime.clock import Clock
from cutproof_solvers.runtime.kernel import Floats, Ints
from cutproof_solvers.runtime.tolerances import NOTICEABLE


class Solved(NamedTuple):
    """The program of one `row` and `interval`: its `duals`, and the `loads` that its matrix gives in every row."""

    row: int
    interval: int
    loads: Floats
    duals: Floats


class PeakSearch:
    """`shares` is a sparse array with a row for each state: the arc's share of each pair.

    `bounds` has the same rows, and a column for each interval. By interval, `reached` is the highest load that is
    known, and `raised_by` the row in which the search found it, or −1 if it was known before.
    """

    def __init__(self, fitting: Fitting, shares: Any, bounds: Floats, reached: Floats, set_aside: int) -> None:
        self._fitting = fitting
        self._shares = shares
        self._set_aside = set_aside
        self._is_solved = np.zeros(bounds.shape, np.bool_)
        self.bounds = bounds
        # A pair that no counter sees can be as large as it likes, so fitting matrices reach any load in that interval.
        has_no_bound = bounds > NO_BOUND
        self._is_endless = has_no_bound.any(axis=0)
        self.reached = np.where(self._is_endless, np.inf, reached)
        self.raised_by: Ints = np.where(self._is_endless, has_no_bound.argmax(axis=0), -1)

    @property
    def load(self) -> float:
        """The highest load that is reached, in the intervals that are not set aside."""
        return float(highest_but(self.reached, self._set_aside))

    def learn(self, solved: Solved) -> None:
        """Take the bounds and the loads that a solved program gives."""
        row, interval, loads, duals = solved
        self._is_solved[row, interval] = True
        np.minimum(self.bounds[row], self._fitting.bounds(dense_row(self._shares, row), duals), out=self.bounds[row])
        if loads.max() > self.reached[interval] * (1 + NOTICEABLE):
            self.reached[interval] = loads.max()
            self.raised_by[interval] = loads.argmax()

    def open_bounds(self) -> Floats:
        """Return the bounds that could still raise the `load`, with 0 for the others."""
        # An interval that is known to be above the load is set aside, and needs no better bound.
        is_closed = self._is_solved | (self.reached > self.load) | self._is_endless
        return np.where(is_closed, 0, self.bounds)

    def solve_above(self, enough: float, clock: Clock) -> Solved | None:
        """Solve and learn the program with the highest open bound. Returns None if none is above `enough`."""
        bounds = self.open_bounds()
        row, interval = map(int, np.unravel_index(bounds.argmax(), bounds.shape))
        if bounds[row, interval] <= enough:
            return None
        matrix, duals = self._fitting.greatest(dense_row(self._shares, row), interval, clock)
        solved = Solved(row, interval, self._shares @ matrix, duals)
        self.learn(solved)
        return solved
