"""The matrices that fit the counters, and the most or least that any of them puts on a link.

    maximise    sum(share[p] * x[p])                          x[p] is the volume of pair p
    subject to  lower[t, m] <= sum(seen[m, p] * x[p]) <= upper[t, m]      for each meter m, in one interval t
                0 <= x[p] <= most

The interval enters only by the right-hand sides. So one program's duals bound every interval, by a product of matrices.
"""

from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from cutproof_solvers.graphs.graph import Sets
from cutproof_solvers.lp.program import SolverFailed
from cutproof_solvers.lp.warm import WarmProgram
from cutproof_solvers.runtime.clock import Clock
from cutproof_solvers.runtime.kernel import Bools, Floats, Ints

UNBOUNDED = 1e30
"""This stands for inf, so that a meter with no dual adds 0 to a bound."""
NO_BOUND = UNBOUNDED * 1e-6
"""A bound above this has some share of UNBOUNDED in it, and so is none."""
NO_METER = -1
"""This stands for a meter's position, for an arc that has none."""
_SCALE = 1e3
"""The largest counter is this much in the solver's unit."""


class Greatest(NamedTuple):
    """A `matrix` that fits an interval and gives some greatest load, with the meters' `duals` that prove it."""

    matrix: Floats
    duals: Floats


class Fitting:
    """`seen` is a sparse array of meters by pairs. `lower` and `upper` have a row for each interval.

    No pair sends more than `most`. `unit` is the volume that the solver counts as 1.
    """

    def __init__(self, seen: Any, lower: Floats, upper: Floats, most: float) -> None:
        self.seen = seen
        self.lower = lower
        self.upper = np.minimum(upper, UNBOUNDED)
        self.most = most
        self.unit = float(lower.max(initial=0)) / _SCALE or 1.0
        self._interval_in_program = -1

    @cached_property
    def ceilings(self) -> Floats:
        """A row for each pair: the most that it can be in each interval, by the meters one at a time."""
        found = np.full((self.seen.shape[1], len(self.lower)), min(self.most, UNBOUNDED))
        for meter, (pairs, shares) in enumerate(sparse_rows(self.seen)):
            found[pairs] = np.minimum(found[pairs], self.upper[:, meter] / shares[:, None])
        return found

    @cached_property
    def _upper_by_meter(self) -> Floats:
        """`upper` with a row for each meter. Bounds read a few meters whole, which is far quicker in rows."""
        return np.ascontiguousarray(self.upper.T)

    @cached_property
    def _lower_by_meter(self) -> Floats:
        return np.ascontiguousarray(self.lower.T)

    @cached_property
    def _seen_by_pair(self) -> Any:
        return self.seen.T.tocsr()

    def fits(self, matrices: Floats) -> Bools:
        """Return, given a matrix for each interval, whether each fits its own."""
        counted = (self.seen @ matrices.T).T
        is_within = (counted >= self.lower) & (counted <= self.upper)
        return np.asarray(is_within.all(axis=1) & (matrices.max(axis=1) <= self.most))

    def new_program(self) -> WarmProgram:
        """Return the program with its rows still unbounded, and with no objective."""
        meters, pairs = self.seen.shape
        program = WarmProgram()
        program.add_columns(np.zeros(pairs), np.full(pairs, self.most / self.unit))
        columns = Sets(self.seen.indptr, self.seen.indices)
        program.add_rows(np.zeros(meters), np.full(meters, np.inf), columns, self.seen.data)
        return program

    def set_interval(self, program: WarmProgram, interval: int) -> None:
        """Bound a program's rows by the counters of an interval."""
        upper = self.upper[interval]
        program.bound_rows(self.lower[interval] / self.unit, np.where(upper < UNBOUNDED, upper / self.unit, np.inf))

    @cached_property
    def _program(self) -> WarmProgram:
        return self.new_program()

    def greatest(self, share: Floats, interval: int, clock: Clock) -> Greatest:
        """Return a matrix that fits the interval and has the greatest share · x, which must be bounded."""
        program = self._program
        program.set_costs(-share)
        if interval != self._interval_in_program:
            self.set_interval(program, interval)
            self._interval_in_program = interval
        if not program.solve(clock):
            raise SolverFailed("no matrix fits the counters of an interval, and the estimator did not widen them")
        # A missing counter says nothing, and rounding in its dual would be multiplied by UNBOUNDED.
        duals = np.where(self.upper[interval] < UNBOUNDED, -program.duals, 0.0)
        return Greatest(np.maximum(program.values, 0) * self.unit, duals)

    def bounds(self, share: Floats, duals: Floats) -> Floats:
        """Return a bound on share · x for every interval. It holds for any duals, however inexact."""
        rising = np.flatnonzero(duals > 0)
        falling = np.flatnonzero(duals < 0)
        by_meters = duals[rising] @ self._upper_by_meter[rising] + duals[falling] @ self._lower_by_meter[falling]
        # What the duals leave uncovered of a pair's share is bounded by that pair's own ceiling.
        rest = share - self._seen_by_pair @ duals
        uncovered = np.flatnonzero(rest > 0)
        return np.asarray(by_meters + rest[uncovered] @ self.ceilings[uncovered])

    def metered_bounds(self, share: Floats, meters: Iterable[int]) -> Floats:
        """Return a bound on share · x for every interval, with no program.

        The pairs that one of these meters sees add up to no more than it counted. The rest are at their ceilings.
        """
        rest = share.copy()
        bound = np.zeros(len(self.lower))
        for meter in dict.fromkeys(meters):
            if meter == NO_METER:
                continue
            entries = slice(*self.seen.indptr[meter : meter + 2])
            pairs = self.seen.indices[entries]
            covered = np.minimum(rest[pairs], self.seen.data[entries])
            is_covered = covered > 0
            bound += np.minimum(self._upper_by_meter[meter], covered[is_covered] @ self.ceilings[pairs[is_covered]])
            rest[pairs] -= covered
        uncovered = np.flatnonzero(rest > 0)
        return np.asarray(bound + rest[uncovered] @ self.ceilings[uncovered])


def sparse_rows(matrix: Any) -> Iterator[tuple[Ints, Floats]]:
    """Yield each row's columns and values."""
    return ((matrix.indices[start:stop], matrix.data[start:stop]) for start, stop in pairwise(matrix.indptr))


def dense_row(matrix: Any, row: int) -> Floats:
    """Return one row of a sparse array, much sooner than its own indexing does."""
    entries = slice(*matrix.indptr[row : row + 2])
    found = np.zeros(matrix.shape[1])
    found[matrix.indices[entries]] = matrix.data[entries]
    return found


def highest_but(by_interval: Floats, set_aside: int) -> Any:
    """Return the highest along the last axis, but for so many."""
    return np.partition(by_interval, -1 - set_aside, axis=-1)[..., -1 - set_aside]
