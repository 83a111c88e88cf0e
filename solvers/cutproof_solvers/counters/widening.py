"""Counters that no matrix fits, and the fewest of them to widen.

    minimise    sum(price[m] * (below[m] + above[m]))
    subject to  lower[m] <= seen[m] · x + below[m] - above[m] <= upper[m]

Every meter always has its slack, and no price is negative, so every program has an optimum. The simplex method cannot
be relied on to prove that one has none. To learn whether widening some meters is enough, their slack is free, and the
others' must come to 0.

With the price 1 / size[m] for all, the solution widens few meters, and its duals mark the ones that contradict each
other. One of those alone is tried first. Otherwise meters are taken out of the solution's set until none can be.
"""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from cutproof_solvers.counters.fitting import UNBOUNDED, Fitting
from cutproof_solvers.graphs.graph import singletons
from cutproof_solvers.lp.program import SolverFailed
from cutproof_solvers.runtime.clock import Clock
from cutproof_solvers.runtime.kernel import Bools, Floats, Ints

_SMALLEST_SIZE = 1e-3
"""A counter of 0 is priced as one of this share of the largest."""
_NEEDED = 1e-7
"""A smaller slack, in the solver's unit, is its tolerance."""
_MARGIN = 1e-6
"""A widened counter gets this share more than it needs, so that the later programs are feasible beyond doubt."""
_MOST_SINGLES = 60
"""So many suspects are tried alone in one interval, at a program each."""
_DETERRENT = 1e3
"""A meter that must stay costs this many times the dearest one that may be widened, which keeps its slack at 0."""


class Widened(NamedTuple):
    """New bounds, by interval and meter. `noticeable` marks those that moved by more than the solver's tolerance."""

    lower: Floats
    upper: Floats
    noticeable: Bools


class _Fit(NamedTuple):
    """A matrix, the meters that it misses, and by how much in all, relative to their sizes."""

    matrix: Floats
    missed: list[int]
    excess: float


class _Slack:
    """The program of this module, which stays warm from one interval to the next."""

    def __init__(self, fitting: Fitting) -> None:
        self._fitting = fitting
        self._meters, self._pairs = fitting.seen.shape
        self._program = fitting.new_program()
        self._interval_in_program = -1
        rows = np.tile(np.arange(self._meters), 2)
        signs = np.repeat([1.0, -1.0], self._meters)
        self._program.add_columns(np.zeros(len(rows)), np.full(len(rows), np.inf), singletons(rows), signs)

    def turn_to(self, interval: int) -> None:
        """Take up an interval. A meter's slack is priced relative to its size there."""
        self._interval = interval
        lower = self._fitting.lower
        size = np.maximum(lower[interval], _SMALLEST_SIZE * lower.max())
        self._price = size.max() / size

    def _solve(self, price: Floats) -> _Fit:
        """Return the matrix with the cheapest slack, at these prices by meter."""
        program = self._program
        program.set_costs(np.concatenate([np.zeros(self._pairs), price, price]))
        if self._interval != self._interval_in_program:
            self._fitting.set_interval(program, self._interval)
            self._interval_in_program = self._interval
        if not program.solve(Clock()):
            raise SolverFailed("HiGHS found no way to widen the counters")
        matrix = np.clip(program.values[: self._pairs] * self._fitting.unit, 0, self._fitting.most)
        slack = program.values[self._pairs :].reshape(2, -1).sum(axis=0)
        return _Fit(matrix, np.flatnonzero(slack > _NEEDED).tolist(), float(slack @ self._price))

    def _widening_only(self, meters: Collection[int]) -> _Fit | None:
        """Return the least widening of just these meters, or None if that is not enough."""
        free = np.zeros(self._meters, np.bool_)
        free[list(meters)] = True
        possible = self._solve(np.where(free, 0.0, 1.0))
        if not free[possible.missed].all():
            return None
        if not possible.missed:
            return possible
        least = self._solve(np.where(free, self._price / self._price[free].max(), _DETERRENT))
        return least if free[least.missed].all() else possible

    def fewest(self, usual: Collection[int]) -> _Fit:
        """Return a matrix that misses a minimal set of meters. `usual` are those that the last interval needed."""
        if len(usual) == 1 and (found := self._widening_only(usual)):
            return found
        best = self._solve(self._price)
        if len(best.missed) < 2:
            return best
        suspects = list(dict.fromkeys([*best.missed, *np.flatnonzero(self._program.duals).tolist()]))
        singles = [found for meter in suspects[:_MOST_SINGLES] if (found := self._widening_only([meter]))]
        if singles:
            return min(singles, key=lambda single: single.excess)
        distance = self._distance(best.matrix)
        for meter in sorted(best.missed, key=lambda meter: distance[meter]):
            if meter in best.missed:
                best = self._widening_only(set(best.missed) - {meter}) or best
        return best

    def _distance(self, matrix: Floats) -> Floats:
        """Return how far outside its bounds each meter is under this matrix."""
        fitting = self._fitting
        counted = fitting.seen @ matrix
        return np.asarray(np.maximum(fitting.lower[self._interval] - counted, counted - fitting.upper[self._interval]))


def widened(fitting: Fitting, doubtful: Ints) -> Widened:
    """Return bounds with which some matrix fits each of the `doubtful` intervals.

    They are drawn round that matrix itself, so that it fits whatever the solver's tolerance let pass.
    """
    lower = fitting.lower.copy()
    upper = np.where(fitting.upper < UNBOUNDED, fitting.upper, np.inf)
    noticeable = np.zeros(lower.shape, np.bool_)
    slack = _Slack(fitting)
    usual: list[int] = []
    for interval in doubtful.tolist():
        slack.turn_to(interval)
        fit = slack.fewest(usual)
        noticeable[interval, fit.missed] = True
        counted = fitting.seen @ fit.matrix
        margin = np.where(noticeable[interval], _MARGIN * counted, 0.0)
        lower[interval] = np.where(counted < lower[interval], counted - margin, lower[interval])
        upper[interval] = np.where(counted > upper[interval], counted + margin, upper[interval])
        usual = fit.missed
    return Widened(lower, upper, noticeable)
