"""The cut model of survivable design, solved by generating its rows and pricing its columns.

    minimise    sum(cost[e] * x[e])                       x[e] = 1 if candidate e is built
    subject to  sum(x[e] for e across P) >= short(P)      for each partition P, after a failure     (cut rows)
                sum(x[e] for e at v) <= room(v)           for each node v with a degree limit       (degree rows)

short(P) is how many more links the requirements need across P than exist. The separators find the cut rows that a
solution violates. Odd-set rows and spanning rows follow from these, and only tighten the relaxation.

1. Add-drop gives a first design.
2. The linear relaxation is solved on a few candidates, adding violated cuts and odd sets, and the
   candidates whose reduced cost is negative. Its duals y give the bound y·b + Σ min(0, reduced cost) over
   all candidates, which holds for any y ≥ 0, however inexact the solver was.
3. Building a candidate raises that bound by its reduced cost. So the integer program needs only the
   candidates within the gap. It is solved on the best of them, adding the cuts that each solution
   violates; the bound is the lesser of its optimum and that for the first candidate left out.
   Where the gap is wide and holds too many candidates for that, zero-half cuts narrow it first.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import compress

import numpy as np

from cutproof_solvers.design.formulations.column_generation import ColumnGeneration
from cutproof_solvers.design.formulations.extended import ExtendedSolver, solve_cases
from cutproof_solvers.design.formulations.parity import Parity
from cutproof_solvers.design.heuristics.add_drop import AddDrop
from cutproof_solvers.design.problem.instance import NONE
from cutproof_solvers.design.problem.outcome import Outcome
from cutproof_solvers.design.problem.pool import CutRow, Infeasible, Pool, best_by_node, degree_rows
from cutproof_solvers.design.separators.odd_sets import odd_set_rows
from cutproof_solvers.design.separators.partitions import spanning_rows
from cutproof_solvers.graphs.graph import Sets
from cutproof_solvers.lp.program import Program, SolverFailed, cost_step, dual_bound, raised_to_step
from cutproof_solvers.lp.solver import Solver
from cutproof_solvers.lp.trust import reconciled
from cutproof_solvers.runtime.clock import Clock, OutOfTime
from cutproof_solvers.runtime.kernel import Bools, Floats, Ints
from cutproof_solvers.runtime.tolerances import PROVED

_SCALE = 1e6
"""Costs are scaled so that the best design costs this, well clear of the solver's absolute tolerances."""
_EXPORTED_COLUMNS = 50_000
"""A larger model is more than a solver will take on."""
_SHORT_ROW = 30
"""A row with no more candidates costs too little to be worth retiring."""
_WORTH_ADDING = 1e-4
"""A row that is violated by less would not move the bound."""
_ENTRIES_PER_ROUND = 3
"""The new nonzeros that a round may add for each column, which keeps the linear program sparse."""
_RELAXATION_SHARE = 0.5
"""The relaxation's share of the time. Only the integer program closes the last of a gap."""
_ROUNDS_TO_ROUND = (4, 12, 30)
"""The rounds whose solution steers the heuristic. They thin out, as later solutions differ less."""
_MOST_ROUNDS = 300
"""A guard against a relaxation that neither converges nor creeps."""
_NEARLY_OUT = 0.2
"""With less than this share of the time spent still to come, a solver that gives nothing has run out, not failed."""
_WIDE_GAP = 0.01
"""With a narrower relative gap, the integer program is quicker without dense cuts."""
_CROWD = 5_000
"""With fewer candidates in the gap, the integer program is quicker without dense cuts."""
_MOST_LISTED = 200_000
"""The most columns beside zero-half cuts. Those are dense, so more would not fit in memory."""


class CutSolver:
    """Solves the cut model. With `cost_limit`, it gives up as soon as the bound shows that every design costs more."""

    def __init__(
        self,
        pool: Pool,
        solver: Solver,
        clock: Clock,
        seed: int,
        report: Callable[[float, float], None],
        cost_limit: float = np.inf,
    ) -> None:
        self.pool = pool
        self.instance = pool.instance
        self.solver = solver
        self.clock = clock
        self.cost_limit = cost_limit
        self._listener = report
        self.search = AddDrop(pool, clock, seed, self._report)
        self.bound = 0.0
        self._active: list[int] = []
        self._idle: dict[int, int] = {}
        self._reduced = self.instance.cost
        self._base = 0.0

    def solve(self) -> Outcome:
        stopped = ""
        try:
            self._active = self.pool.separate(NONE, self.clock)
            self.search.learn(self._active)
            self.search.run(effort=0.02)
            self._active += [self.pool.add(row) for row in degree_rows(self.instance)]
            self._relax()
            if self._crowded():
                stopped = self._branch_with_parity()
            else:
                self._branch()
        except Infeasible as proof:
            return Outcome(infeasible=True, blocked_by=proof.row)
        except (OutOfTime, SolverFailed) as error:
            stopped = error.reason
        bound, stopped = reconciled(self.bound, self.search.cost, self._base, stopped)
        return Outcome(self.search.incumbent, self.search.cost, bound, stopped=stopped)

    @property
    def _settled(self) -> bool:
        return self.bound >= self.search.cost * (1 - PROVED) or self.bound > self.cost_limit * (1 + PROVED)

    def _report(self) -> None:
        self._listener(self.search.cost, self.bound)

    @cached_property
    def _step(self) -> int:
        return cost_step(self.instance.cost[self.instance.usable])

    def _raise_bound(self, bound: float) -> None:
        self.bound = max(self.bound, raised_to_step(bound, self._step))
        self._report()

    @property
    def _unit(self) -> float:
        """Return the cost that the solver sees as 1."""
        cost = self.instance.cost
        typical = self.search.cost if self.search.incumbent is not None else cost[np.isfinite(cost)].max()
        return float(typical) / _SCALE or 1.0

    def _program(self, rows: Sequence[CutRow], columns: Ints, unit: float) -> Program:
        matrix = self.pool.matrix(rows, columns)
        signs = np.repeat([float(row.sign) for row in rows], np.diff(matrix.start))
        rhs = np.array([row.rhs for row in rows], float)
        return Program(self.instance.cost[columns] / unit, np.ones(len(columns)), matrix, signs, rhs)

    def _relax(self) -> None:
        """Solve the linear relaxation by adding rows and pricing columns, until it converges or only creeps."""
        cost = self.instance.cost
        clock = self.clock.share(_RELAXATION_SHARE)
        columns = best_by_node(self.instance, cost, 3)
        history: list[float] = []
        while not self._settled and not clock.expired:
            columns = np.union1d(columns[cost[columns] <= self.search.cost], self._kept)
            rows = self.pool.pick(self._active)
            if (relaxed := self._solve_fractional(rows, columns)) is None:
                return
            support, x, prices, lengths = relaxed
            history.append(float(cost[support] @ x))
            priced = self._price(rows, prices, columns)
            new = self._cut_rows(rows, support, x, columns)
            new += self._spanning_rows(rows, prices, support, x, np.union1d(columns, priced))
            if len(history) in _ROUNDS_TO_ROUND:
                self._round(support, x)
            can_rise = len(priced) > 0 or (bool(new) and not self._creeping(history))
            done = not can_rise or len(history) > _MOST_ROUNDS
            self._retire(idle=(prices <= 0) & (lengths > _SHORT_ROW), patience=1 if done else 4)
            if done:
                break
            self._active += dict.fromkeys(new)
            columns = np.union1d(columns, priced)
        if history and not self._settled:
            self._round(support, x)

    def _solve_fractional(self, rows: Sequence[CutRow], columns: Ints) -> tuple[Ints, Floats, Floats, Ints] | None:
        """Return the candidates in use, how much of each is built, each row's dual price and each row's length."""
        unit = self._unit
        program = self._program(rows, columns, unit)
        # Without a design, these few columns may allow no solution.
        solvable = _with_slack(program) if self.search.incumbent is None else program
        solution = self.solver.solve(solvable, self.clock, integer=False)
        if solution.values is None or solution.duals is None:
            return None
        x = np.clip(solution.values[: len(columns)].round(7), 0, 1)
        return columns[x > 0], x[x > 0], np.maximum(solution.duals, 0) * unit, np.diff(program.rows.start)

    def _creeping(self, history: list[float]) -> bool:
        """Return whether the last five rounds closed less than a fiftieth of the gap."""
        if len(history) <= 6:
            return False
        gap = self.search.cost - history[-1]
        return gap < np.inf and history[-1] - history[-6] < 0.02 * gap

    def _retire(self, idle: Bools, patience: int) -> None:
        """Drop the rows that have been idle for `patience` rounds. Dropped at once, the same few would come and go."""
        self._idle = {i: self._idle.get(i, 0) + 1 if spare else 0 for i, spare in zip(self._active, idle, strict=True)}
        self._active = [i for i in self._active if self._idle[i] < patience or self.pool.rows[i].sign < 0]

    def _cut_rows(self, rows: Sequence[CutRow], support: Ints, x: Floats, columns: Ints) -> list[int]:
        """Grow the pool from a fractional solution, and return the rows that cut it off best for their length."""
        integral = bool((x == 1).all())
        cuts = self.pool.separate(support, self.clock, None if integral else x)
        self.search.learn(cuts)
        if integral and not cuts:
            self.search.repair(support)
        slack = -self.pool.shortfall(rows, support, x)
        for row in odd_set_rows(self.instance, rows, slack, support, x):
            self.pool.add(row)
        return self._violated(support, x, columns)

    def _spanning_rows(
        self, rows: Sequence[CutRow], duals: Floats, support: Ints, x: Floats, columns: Ints
    ) -> list[int]:
        if not (found := list(spanning_rows(self.pool, rows, duals, columns))):
            return []
        violated = [
            self.pool.add(row) for row in compress(found, self.pool.shortfall(found, support, x) > _WORTH_ADDING)
        ]
        active = set(self._active)
        return [i for i in violated if i not in active]

    @property
    def _kept(self) -> Ints:
        """Return the incumbent's candidates, which every program keeps so that it has a solution."""
        return NONE if self.search.incumbent is None else self.search.incumbent

    def _violated(self, support: Ints, x: Floats | None, columns: Ints) -> list[int]:
        """Return the pool's idle rows that a solution violates most for their length, as many as fit a round."""
        pool = self.pool
        short = pool.shortfall(pool.rows, support, x)
        short[self._active] = 0
        if not len(found := np.flatnonzero(short > _WORTH_ADDING)):
            return []
        length = np.diff(pool.matrix(pool.pick(found), columns).start) + 1
        ranked = np.argsort(length / short[found] ** 2, kind="stable")
        fitting = np.cumsum(length[ranked]) <= _ENTRIES_PER_ROUND * len(columns)
        best: list[int] = found[ranked[: max(int(fitting.sum()), 5)]].tolist()
        return best

    def _price(self, rows: Sequence[CutRow], duals: Floats, columns: Ints) -> Ints:
        """Raise the bound from these duals, and return candidates that the relaxation lacks."""
        used = np.flatnonzero(duals).tolist()
        signed = duals[used] * np.array([rows[i].sign for i in used])
        reduced = self.instance.cost - self.pool.charges([rows[i] for i in used], signed)
        bound = dual_bound(duals, np.array([row.rhs for row in rows], float), reduced)
        if bound > self._base:
            self._reduced = reduced.copy()
            self._base = bound
            self._raise_bound(bound)
        reduced[columns] = np.inf
        return best_by_node(self.instance, reduced, 2, -1e-9 * _SCALE * self._unit)

    def _round(self, support: Ints, x: Floats) -> None:
        """Steer the heuristic by a fractional solution, among the candidates of low reduced cost."""
        self.search.widen(
            np.union1d(support, best_by_node(self.instance, self._reduced, 5, self.search.cost - self._base))
        )
        if self.search.repair(support[x > 0.6], discount=(support, x)) and not self._settled:
            self.search.improve(0.03)

    def _within_gap(self, count: int) -> tuple[Ints, float]:
        """Return the `count` best candidates that a better design could use, and the bound on designs with others."""
        cutoff = min(self.search.cost, self.cost_limit) * (1 + PROVED)
        with np.errstate(invalid="ignore"):
            useful = np.flatnonzero((self._reduced < cutoff - self._base + 1e-300) & (self.instance.cost <= cutoff))
        if len(useful) <= count:
            return useful, cutoff * (1 + PROVED)
        ranked = useful[np.argpartition(self._reduced[useful], count)]
        return np.sort(ranked[:count]), self._base + max(float(self._reduced[ranked[count]]), 0.0)

    def _crowded(self) -> bool:
        wide = self.search.incumbent is not None and self._base < self.search.cost * (1 - _WIDE_GAP)
        return wide and not self._settled and len(self._within_gap(_CROWD + 1)[0]) > _CROWD

    def _branch_with_parity(self) -> str:
        """Solve with zero-half cuts, and return why that stopped short of a proof, if it did.

        The candidates within the gap are listed first, as such cuts cannot price others.
        """
        columns, beyond = self._within_gap(_MOST_LISTED)
        columns = np.union1d(columns, self._kept)
        linear = ColumnGeneration(beyond)
        first = np.union1d(self._within_gap(2 * self.instance.nodes)[0], self._kept)
        linear.add_columns(self.instance.cost[columns], columns, np.isin(columns, first))
        extensions = [Parity(linear, self.search)]
        case = ExtendedSolver(self.pool, linear, extensions, self.search, self.solver, self.clock, self.cost_limit)
        case.add_pool_rows(self._active)
        return solve_cases([case], self.clock, lambda _, bound: self._raise_bound(bound)).stopped

    def _branch(self) -> None:
        """Solve integer programs on ever more of the candidates within the gap, until the bound meets the incumbent."""
        count = max(3 * self.instance.nodes, 1000)
        while not self._settled:
            columns, beyond = self._within_gap(count)
            rows = self.pool.pick(self._active)
            unit = self._unit
            columns = self._undominated(rows, np.union1d(columns, self._kept))
            chosen, proved = self._solve_integer(self._program(rows, columns, unit), columns)
            if chosen is None:
                if beyond == np.inf:
                    raise Infeasible
                self._raise_bound(beyond)
                count *= 4
                continue
            # Far below the scale of the costs, the solver's tolerances could hide a better solution.
            if (value := self.instance.cost_of(chosen)) > 1e-3 * _SCALE * unit and proved:
                self._raise_bound(min(value, beyond))
            if self._settled:
                return
            cuts = self.pool.separate(chosen, self.clock)
            self.search.learn(cuts)
            if self.search.repair(chosen) and not self._settled:
                self.search.improve(0.02)
            if cuts:
                self._active = list(dict.fromkeys([*self._active, *cuts, *self._violated(chosen, None, columns)]))
            # The candidates that were left out now hold the bound down, so more of them come in.
            if proved and (not cuts or value > beyond):
                count = count * 3 // 2 if cuts else count * 4

    def _solve_integer(self, program: Program, columns: Ints) -> tuple[Ints | None, bool]:
        """Return the candidates of an integer solution, or None if there is none, and whether that is proved."""
        known = self.search.incumbent is not None
        if (np.diff(program.rows.start) < program.rhs).any():
            return None, True
        if not len(columns):
            return columns, True
        hint = np.isin(columns, self._kept).astype(float) if known else None
        status, values, *_ = self.solver.solve(program, self.clock, integer=True, hint=hint)
        if status == "infeasible" and not known:
            return None, True
        if values is None:
            if status == "stopped" and self.clock.left < _NEARLY_OUT * self.clock.elapsed:
                raise OutOfTime
            raise SolverFailed("it gave no usable answer")
        return columns[values > 0.5], status == "optimal"

    def _undominated(self, rows: Sequence[CutRow], columns: Ints) -> Ints:
        """Return the columns without the surplus.

        Of those in just the same rows, only the cheapest are kept, as many as one row can need.
        """
        columns = columns[np.argsort(self.instance.cost[columns], kind="stable")]
        matrix = self.pool.matrix(rows, columns)
        owner = matrix.owners
        pattern = np.zeros(len(columns), np.int64)
        copies = np.zeros(len(columns), np.int64)
        # A sum of random row codes tells apart the columns that are in different rows.
        row_codes = np.random.default_rng(0).integers(2**63, size=len(rows))
        np.add.at(pattern, matrix.members, row_codes[owner])
        np.maximum.at(copies, matrix.members, np.array([row.rhs for row in rows], np.int64)[owner])
        order = np.argsort(pattern, kind="stable")
        rank = np.arange(len(order)) - np.searchsorted(pattern[order], pattern[order])
        return np.union1d(columns[order[rank < copies[order]]], self._kept)

    def export(self, kind: str, clock: Clock) -> bytes:
        """Return the model with the cuts generated so far. A large one has only the candidates that pricing left."""
        columns = np.flatnonzero(np.isfinite(self.instance.cost))
        if len(columns) > _EXPORTED_COLUMNS:
            columns = np.union1d(self._within_gap(_EXPORTED_COLUMNS)[0], self._kept)
        names = [f"link{i}_{a}_{b}" for i, (a, b) in zip(columns, self.instance.ends[columns].tolist(), strict=True)]
        with Solver() as writer:
            return writer.export(self._program(self.pool.pick(self._active), columns, 1.0), names, kind, clock)


def _with_slack(program: Program) -> Program:
    """Return the program with a costly way out of each row, so that it has a solution on any candidates."""
    start, members = program.rows
    count = len(program.rhs)
    ends = start[1:]
    rows = Sets(start + np.arange(count + 1), np.insert(members, ends, len(program.cost) + np.arange(count)))
    cost = np.concatenate([program.cost, np.full(count, 100 * _SCALE)])
    upper = np.concatenate([program.upper, np.abs(program.rhs)])
    return Program(cost, upper, rows, np.insert(program.values, ends, 1.0), program.rhs)
