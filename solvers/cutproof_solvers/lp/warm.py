"""A linear program that stays in HiGHS, in this process, so that each solve starts from the last one's basis."""

from __future__ import annotations

from typing import Any

import numpy as np

from cutproof_solvers.graphs.graph import Sets
from cutproof_solvers.lp.program import SolverFailed
from cutproof_solvers.runtime.clock import Clock, OutOfTime
from cutproof_solvers.runtime.kernel import Floats, Ints

_OPTIONS = {
    "output_flag": False,
    "presolve": "off",
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
}
"""Presolve would lose the basis, and the tolerances must be below those that answers are checked to."""
_LARGE = 5000
"""With fewer rows than this, a solve is over within a second."""
_ITERATIONS_AT_A_TIME = 1000
"""A large program pauses this often, as Python sees Ctrl-C only between runs. Unlike seconds, it repeats exactly."""
_ANY_ITERATIONS = 2**31 - 1
"""HiGHS's own default."""
_DUAL, _PRIMAL = 1, 4
"""HiGHS's numbers for its simplex methods. New rows leave the basis dual feasible, and new columns primal feasible."""


def _sparse(entries: Sets, values: Floats) -> tuple[Any, ...]:
    return len(values), entries.start[:-1].astype(np.int32), entries.members.astype(np.int32), values


class WarmProgram:
    """Minimises over columns from 0 to their upper bounds. After a solve, `values` and `duals` hold the answer."""

    def __init__(self, **options: float) -> None:
        """Start with no rows or columns. `options` are passed on to HiGHS."""
        import highspy

        self._highs = highspy.Highs()
        self._statuses = highspy.HighsModelStatus
        for option, value in (_OPTIONS | options).items():
            self._highs.setOptionValue(option, value)
        self._method = _DUAL

    def add_rows(self, least: Floats, most: Floats, columns: Sets | None = None, values: Floats | None = None) -> None:
        if columns is None or values is None:
            columns = Sets(np.zeros(len(least) + 1, np.int64), np.empty(0, np.int64))
            values = np.empty(0)
        self._highs.addRows(len(least), least, most, *_sparse(columns, values))
        self._method = _DUAL

    def add_columns(self, cost: Floats, upper: Floats, rows: Sets | None = None, values: Floats | None = None) -> None:
        if rows is None or values is None:
            rows = Sets(np.zeros(len(cost) + 1, np.int64), np.empty(0, np.int64))
            values = np.empty(0)
        self._highs.addCols(len(cost), cost, np.zeros(len(cost)), upper, *_sparse(rows, values))
        self._method = _PRIMAL

    def drop_rows(self, rows: Any) -> None:
        self._highs.deleteRows(len(rows), np.array(rows, np.int32))

    def limit_rows(self, rows: Any, most: Floats) -> None:
        for row, limit in zip(rows.tolist(), most.tolist(), strict=True):
            self._highs.changeRowBounds(row, -np.inf, limit)
        self._method = _DUAL

    def bound_rows(self, least: Floats, most: Floats) -> None:
        for row, bounds in enumerate(zip(least.tolist(), most.tolist(), strict=True)):
            self._highs.changeRowBounds(row, *bounds)
        self._method = _DUAL

    def set_costs(self, cost: Floats) -> None:
        self._highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)
        self._method = _PRIMAL

    def bound_column(self, column: int, least: float, most: float) -> None:
        self._highs.changeColBounds(column, least, most)
        self._method = _DUAL

    def bound_columns(self, columns: Ints, least: Floats, most: Floats) -> None:
        self._highs.changeColsBounds(len(columns), columns.astype(np.int32), least, most)
        self._method = _DUAL

    @property
    def reduced_costs(self) -> Floats:
        return np.array(self._solution.col_dual)

    def _run(self, clock: Clock) -> Any:
        """Run the simplex method to its end or to that of the clock, and return HiGHS's status."""
        highs = self._highs
        iterations = _ITERATIONS_AT_A_TIME if highs.getNumRow() > _LARGE else _ANY_ITERATIONS
        highs.setOptionValue("simplex_iteration_limit", iterations)
        while True:
            clock.check()
            highs.setOptionValue("time_limit", highs.getRunTime() + clock.left)  # Its clock runs on between solves.
            highs.run()
            if (status := highs.getModelStatus()) != self._statuses.kIterationLimit:
                return status

    def solve(self, clock: Clock, cutoff: float = np.inf) -> bool:
        """Solve the program. Return False if it has no solution, or is found on the way to cost more than `cutoff`."""
        highs = self._highs
        statuses = self._statuses
        highs.setOptionValue("objective_bound", cutoff)
        for method in (self._method, _DUAL):
            highs.setOptionValue("simplex_strategy", method)
            if (status := self._run(clock)) == statuses.kOptimal:
                self._solution = solution = highs.getSolution()
                self.values = np.array(solution.col_value)
                self.duals = np.array(solution.row_dual)
                self.objective = float(highs.getObjectiveValue())
                return True
            if status in (statuses.kInfeasible, statuses.kObjectiveBound):
                return False
            if status == statuses.kTimeLimit:
                raise OutOfTime
            highs.clearSolver()  # A basis can go bad, and a cold start then mends it.
        raise SolverFailed(f"HiGHS ended with {highs.modelStatusToString(status)}")
