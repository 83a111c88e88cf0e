"""A program with many columns and rows, of which HiGHS holds only those that have mattered."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from cutproof_solvers.graphs.graph import Sets, make_sets
from cutproof_solvers.lp.program import Program, Row, dual_bound
from cutproof_solvers.lp.solver import Solver
from cutproof_solvers.lp.warm import WarmProgram
from cutproof_solvers.runtime.clock import Clock
from cutproof_solvers.runtime.kernel import Bools, Floats, Ints

_UNMET = 1e-6
"""The least violation that counts. It is just above HiGHS's tolerance, so that a held row is never violated."""
_ROWS_PER_ROUND = 300
"""The most rows that a round adds. More would slow each solve by more than they save in rounds."""
_COLUMNS_PER_ROUND = 300
"""The most columns that a round adds, for the same reason as the rows."""
_SCALE = 1e3
"""The first estimate of the optimum, in the solvers' unit."""
_IDLE_ROUNDS = 6
"""A row goes only after so many rounds with no dual, lest the same few come and go."""
_SHORT_ROW = 40
"""The integer program gets every row up to this length, since those are cheap and guide its branching."""
_WORTH_DISCARDING = 0.1
"""The share of the columns whose loss pays for a pass over the matrix."""


class ColumnGeneration:
    """Columns run from 0 to 1, and `candidate` is the one that each builds, or −1.

    `beyond` bounds the cost of a design with a candidate that has no column. `bound` and the reduced costs come from
    the best duals so far, and hold however inexact those are. A column that is no longer `live` stays at 0, so new rows
    may leave it out. `unit` is the cost that solvers see as 1.
    """

    def __init__(self, beyond: float = math.inf) -> None:
        from scipy.sparse import csr_array

        self.cost = np.empty(0)
        self.candidate = np.empty(0, np.int64)
        self.integer = np.empty(0, np.bool_)
        self.beyond = beyond
        self.bound = 0.0
        self._reduced = np.empty(0)
        self.unit = 0.0
        self._matrix = csr_array((0, 0))
        self._rhs = np.empty(0)
        self._waiting: list[Row] = []
        self._seen: set[int] = set()
        self._first: Bools = np.empty(0, np.bool_)
        self.live: Bools = np.empty(0, np.bool_)
        self._columns = np.empty(0, np.int64)
        self._rows = np.empty(0, np.int64)
        self._idle = np.empty(0, np.int64)
        self._program = WarmProgram()

    def add_columns(self, cost: Floats, candidate: Ints, first: Bools, *, integer: bool = True) -> Ints:
        """Add columns, and return their positions. The `first` ones are in the linear program from the start."""
        positions = len(self.cost) + np.arange(len(cost))
        self.cost = np.append(self.cost, cost)
        self.candidate = np.append(self.candidate, candidate)
        self.integer = np.append(self.integer, np.full(len(cost), integer))
        self._first = np.append(self._first, first)
        self._reduced = np.append(self._reduced, cost)
        self.live = np.append(self.live, np.ones(len(cost), np.bool_))
        return positions

    def add(self, rows: Sequence[Row]) -> None:
        for row in rows:
            if (key := hash((row.columns.tobytes(), row.values.tobytes(), row.rhs))) not in self._seen:
                self._seen.add(key)
                self._waiting.append(row)

    @property
    def matrix(self) -> Any:
        from scipy.sparse import csr_array, vstack

        self._matrix.resize((len(self._rhs), len(self.cost)))
        if rows := self._waiting:
            start, columns = make_sets([row.columns for row in rows])
            new = csr_array((np.concatenate([row.values for row in rows]), columns, start), (len(rows), len(self.cost)))
            new.sum_duplicates()
            self._matrix = vstack([self._matrix, new], format="csr")
            self._waiting = []
            self._rhs = np.append(self._rhs, [row.rhs for row in rows])
        return self._matrix

    def built(self, values: Floats) -> tuple[Ints, Floats]:
        """Return the candidates in use, and how much of each is built."""
        used = np.flatnonzero((values > 1e-7) & (self.candidate[: len(values)] >= 0))
        chosen, which = np.unique(self.candidate[used], return_inverse=True)
        return chosen, np.minimum(np.bincount(which, values[used]), 1).round(7).astype(float)

    def _shortfall(self, values: Floats) -> Floats:
        sums = self.matrix @ np.pad(values, (0, len(self.cost) - len(values)))
        short: Floats = self._rhs - sums
        short[self._rows] = 0
        return short

    def cuts_off(self, values: Floats) -> bool:
        return bool((self._shortfall(values) > _UNMET).any())

    def activate(self, values: Floats) -> bool:
        """Take on the rows that these values violate most for their length, and return whether there were any."""
        short = self._shortfall(values)
        found = np.flatnonzero(short > _UNMET)
        part = self.matrix[found][:, self._columns]
        depth = short[found] ** 2 / ((part * part).sum(axis=1) + 1e-9)
        best = np.argsort(-depth, kind="stable")[:_ROWS_PER_ROUND]
        rhs = self._rhs[found[best]]
        part = part[best]
        # Column 0 meets every row at a high price, so that there is a solution on any columns.
        entries = Sets(part.indptr + np.arange(len(best) + 1), np.insert(part.indices + 1, part.indptr[:-1], 0))
        coefficients = np.insert(part.data, part.indptr[:-1], np.maximum(rhs, 0))
        self._program.add_rows(rhs, np.full(len(best), np.inf), entries, coefficients)
        self._rows = np.append(self._rows, found[best])
        self._idle = np.append(self._idle, np.zeros(len(best), np.int64))
        return bool(len(best))

    def _enter(self, columns: Ints) -> None:
        part = self.matrix[self._rows][:, columns].tocsc()
        self._program.add_columns(
            self.cost[columns] / self.unit, np.ones(len(columns)), Sets(part.indptr, part.indices), part.data
        )
        self._columns = np.append(self._columns, columns)
        self._first[columns] = False

    def relax(self, estimate: float, clock: Clock) -> Floats:
        """Return the linear optimum over all the columns and rows. `estimate` is a guess at its cost."""
        if not self.unit:
            scale = estimate if estimate < math.inf else float(self.cost.sum())
            self.unit = (scale or 1.0) / _SCALE
            self._program.add_columns(np.full(1, 20 * _SCALE), np.ones(1))
        self._enter(np.flatnonzero(self._first))
        while True:
            self._program.solve(clock)
            values = np.zeros(len(self.cost))
            values[self._columns] = np.clip(self._program.values[1:], 0, 1)
            duals = np.maximum(self._program.duals, 0) * self.unit
            if len(priced := self._price(duals)):
                self._enter(priced)
            elif not self.activate(values):
                self._retire(duals)
                return values

    def _price(self, duals: Floats) -> Ints:
        """Raise the bound from these duals, and return the columns of most negative reduced cost."""
        rows = self._rows[duals > 0]
        reduced = np.where(self.live, self.cost - duals[duals > 0] @ self.matrix[rows], np.inf)
        bound = dual_bound(duals[duals > 0], self._rhs[rows], reduced)
        if bound >= self.bound:
            self.bound = bound
            self._reduced = reduced.copy()
        reduced[self._columns] = 0
        found = np.flatnonzero(reduced < -1e-7 * self.unit)
        return found[np.argsort(reduced[found], kind="stable")[:_COLUMNS_PER_ROUND]]

    def _retire(self, duals: Floats) -> None:
        self._idle = np.where(duals > 0, 0, self._idle + 1)
        if len(old := np.flatnonzero(self._idle > _IDLE_ROUNDS)) > _ROWS_PER_ROUND / 3:
            self._program.drop_rows(old)
            self._rows = np.delete(self._rows, old)
            self._idle = np.delete(self._idle, old)

    def discard(self, cutoff: float) -> None:
        """Fix at 0 the columns that only a design above this cost could use, and take them out of the rows."""
        useless = self.live & self.integer & (self.bound + self._reduced > cutoff)
        useless[self._columns] = False
        if useless.sum() > _WORTH_DISCARDING * self.live.sum():
            self.beyond = min(self.beyond, self.bound + float(self._reduced[useless].min()))
            self.live &= ~useless
            self._reduced[useless] = np.inf
            matrix = self.matrix
            matrix.data[useless[matrix.indices]] = 0
            matrix.eliminate_zeros()

    def held_rows(self) -> tuple[Any, Floats]:
        """Return the rows that HiGHS holds, and their right sides."""
        return self.matrix[self._rows], self._rhs[self._rows]

    def rows_from(self, first: int) -> tuple[Any, Floats]:
        """Return the rows from this position on, and their right sides."""
        return self.matrix[first:], self._rhs[first:]

    def within(self, cutoff: float, count: int) -> tuple[Ints, float]:
        """Return the `count` best columns for a design up to this cost, and the bound on designs with any other."""
        useful = np.flatnonzero(self.integer & (self._reduced <= cutoff - self.bound) & (self.cost <= cutoff))
        ranked = useful[np.argsort(self._reduced[useful], kind="stable")]
        beyond = self.bound + max(float(self._reduced[ranked[count]]), 0.0) if len(ranked) > count else math.inf
        return np.union1d(ranked[:count], np.flatnonzero(~self.integer)), beyond

    def program(self, columns: Ints, unit: float) -> Program:
        """Return the program on these columns, with the rows that HiGHS holds and every short one."""
        part = self.matrix[:, columns]
        lengths = np.diff(part.indptr)
        can_bind = (part.minimum(0).sum(axis=1) < self._rhs) if len(columns) else self._rhs > 0
        is_held = np.isin(np.arange(len(lengths)), self._rows)
        kept = np.flatnonzero(can_bind & (is_held | (lengths <= _SHORT_ROW)))
        part = part[kept]
        rows = Sets(part.indptr.astype(np.int64), part.indices.astype(np.int64))
        return Program(self.cost[columns] / unit, np.ones(len(columns)), rows, part.data, self._rhs[kept])

    def solve_integer(self, columns: Ints, cutoff: float, solver: Solver, clock: Clock) -> tuple[Floats | None, float]:
        """Return a solution on these columns if one is found, and a bound: inf if none is under the cutoff."""
        program = self.program(columns, self.unit)
        values = np.zeros(len(self.cost))
        if (np.diff(program.rows.start) == 0).any():
            return None, math.inf
        if not program.rows.size:
            return (values, 0.0) if cutoff >= 0 else (None, math.inf)
        solution = solver.solve(program, clock, integer=self.integer[columns], cutoff=cutoff / self.unit)
        if solution.status == "infeasible":
            return None, math.inf
        bound = (solution.bound or 0.0) * self.unit
        if solution.values is None:
            return None, bound
        values[columns] = solution.values
        return values, bound
