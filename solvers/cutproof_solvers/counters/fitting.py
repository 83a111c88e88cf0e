"""The matrices that fit the counters, and the most or least that any of them puts on a link.

    maximise    sum(share[p] * x[p])                          x[p] is the volume of pair p
    subject to  lower[t, m] <= sum(seen[m, p] * x[p]) <= upper[t, m]      for each meter m, in one interval t
                0 <= x[p] <= most

The interval enters only by the right-hand sides. So one program's duals bound every interval, by a product of matrices.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from cutproof_solvers.graphs.graph import Sets
from cutproof_solvers.lp.program import SolverFailed
from cutproof_solvers.lp.warm import WarmProgram
from cutproof_solvers.runtime.clock import Clock
from cutproof_solvers.runtime.kernel import Bools, Floats, Ints

UNBOUNDED = 1e30
"""Stands for inf, so that a meter with no dual adds 0 to a bound. A bound above a millionth of it is no bound."""
_SCALE = 1e3
"""The largest counter, in the solver's unit."""


class Fitting:
    """`seen` is a sparse array of meters by pairs. `lower` and `upper` have a row for each interval."""

    def __init__(self, seen: Any, lower: Floats, upper: Floats, most: float) -> None:
        self.seen, self.lower, self.upper, self.most = seen, lower, np.minimum(upper, UNBOUNDED), most
        self.unit = float(lower.max(initial=0)) / _SCALE or 1.0
        self._interval = -1

    @cached_property
    def ceilings(self) -> Floats:
        """A row for each pair: the most that it can be in each interval, by the meters one at a time."""
        found = np.full((self.seen.shape[1], len(self.lower)), min(self.most, UNBOUNDED))
        for meter, (pairs, shares) in enumerate(sparse_rows(self.seen)):
            found[pairs] = np.minimum(found[pairs], self.upper[:, meter] / shares[:, None])
        return found

    def fits(self, matrices: Floats) -> Bools:
        """For a matrix of each interval."""
        counted = (self.seen @ matrices.T).T
        return np.asarray(
            ((counted >= self.lower) & (counted <= self.upper)).all(axis=1) & (matrices.max(axis=1) <= self.most)
        )

    def new_program(self) -> WarmProgram:
        """With its rows still unbounded, and no objective."""
        program, (meters, pairs) = WarmProgram(), self.seen.shape
        program.add_columns(np.zeros(pairs), np.full(pairs, self.most / self.unit))
        program.add_rows(
            np.zeros(meters), np.full(meters, np.inf), Sets(self.seen.indptr, self.seen.indices), self.seen.data
        )
        return program

    def pose(self, program: WarmProgram, interval: int) -> None:
        upper = self.upper[interval]
        program.bound_rows(self.lower[interval] / self.unit, np.where(upper < UNBOUNDED, upper / self.unit, np.inf))

    @cached_property
    def _program(self) -> WarmProgram:
        return self.new_program()

    def greatest(self, share: Floats, interval: int, clock: Clock) -> tuple[Floats, Floats]:
        """A matrix that fits the interval and has the greatest share · x, and the meters' duals. It must be bounded."""
        program = self._program
        program.set_costs(-share)
        if interval != self._interval:
            self.pose(program, interval)
            self._interval = interval
        if not program.solve(clock):
            raise SolverFailed("no matrix fits the counters of an interval, and the estimator did not widen them")
        # A missing counter says nothing, and rounding in its dual would be multiplied by UNBOUNDED.
        duals = np.where(self.upper[interval] < UNBOUNDED, -program.duals, 0.0)
        return np.maximum(program.values, 0) * self.unit, duals

    def bounds(self, share: Floats, duals: Floats) -> Floats:
        """For every interval, a bound on share · x. It holds for any duals, however inexact."""
        rest = share - duals @ self.seen
        rising, falling, open_pairs = np.flatnonzero(duals > 0), np.flatnonzero(duals < 0), np.flatnonzero(rest > 0)
        by_meters = self.upper[:, rising] @ duals[rising] + self.lower[:, falling] @ duals[falling]
        return np.asarray(by_meters + rest[open_pairs] @ self.ceilings[open_pairs])


def sparse_rows(matrix: Any) -> Iterator[tuple[Ints, Floats]]:
    """Each row's columns and values."""
    return ((matrix.indices[start:stop], matrix.data[start:stop]) for start, stop in pairwise(matrix.indptr))
