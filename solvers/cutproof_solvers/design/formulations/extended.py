"""A design's integer program with further variables, which an *extension* defines to say more than plain cuts can.

A candidate may have several columns, one for each way to use it, and is built as much as they add up to. Every
extension is a relaxation: each design that no cheaper one matches has values for its columns. The linear program stays
in HiGHS with the columns and rows that have mattered so far. The integer program goes to the chosen solver.
That starts afresh whenever its answer misses a row, so a small program that it does not settle soon goes on by branch
and cut.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Protocol

import numpy as np

from cutproof_solvers.design.formulations.column_generation import ColumnGeneration
from cutproof_solvers.design.formulations.lumped import LumpedSearch
from cutproof_solvers.design.problem.instance import Trial
from cutproof_solvers.design.problem.outcome import Outcome
from cutproof_solvers.design.problem.pool import CutRow, Infeasible, Pool, degree_rows
from cutproof_solvers.design.separators.odd_sets import odd_set_rows
from cutproof_solvers.lp.program import Row, SolverFailed, at_least, cost_step, raised_to_step
from cutproof_solvers.lp.solver import Solver
from cutproof_solvers.lp.trust import reconciled
from cutproof_solvers.runtime.clock import Clock, OutOfTime
from cutproof_solvers.runtime.kernel import Floats, Ints
from cutproof_solvers.runtime.tolerances import PROVED

_RELAXATION_SHARE = 0.5
"""The relaxation's share of the time. Only the integer program closes the last of a gap."""
_SOLVER_SHARE = 0.85
"""The solver's share of the time while there is no design, as its last solution must be repaired into one."""
_FIRST_COLUMNS = 1500
"""A first integer program of this size takes seconds, and mostly holds the optimum."""
_ROUNDS_TO_ROUND = (5, 15, 40, 100)
"""The rounds whose solution steers the heuristic. They thin out, as later solutions differ less."""
_MOST_FOR_TREE = 6000
"""The most columns for the search tree. With more, it gets through too few nodes to match the solver's cuts."""
_SOLVER_FIRST = 2.0
"""The seconds that the solver gets first. It settles most small programs in less, and the tree takes the others."""
_TREE_TURN = 1.0
"""The seconds in a tree's turn. It goes on where it left off, so short turns are free, and keep all bounds rising."""
_LAST_EFFORT = 1.0
"""The heuristic's effort before the search tree starts. The better the incumbent, the more nodes it prunes."""
_UNSETTLED = "the proof could not take in every candidate, or settle every design"
"""The reason for stopping where time was left, and yet the gap is open."""


class Extension(Protocol):
    def cuts(self, values: Floats, trial: Trial) -> list[Row]:
        """Return rows that these values of the columns may violate. The trial is what they build."""
        ...


class Heuristic(Protocol):
    """The heuristic that holds the incumbent: the best design so far."""

    incumbent: Ints | None
    cost: float

    def repair(self, start: Ints) -> bool: ...

    def improve(self, effort: float) -> None: ...


class ExtendedSolver:
    """Solves one extended program.

    With `cost_limit`, it gives up as soon as the bound shows that every design costs more.
    """

    def __init__(
        self,
        pool: Pool,
        linear: ColumnGeneration,
        extensions: Sequence[Extension],
        search: Heuristic,
        solver: Solver,
        clock: Clock,
        cost_limit: float = math.inf,
    ) -> None:
        self.pool = pool
        self.instance = pool.instance
        self.linear = linear
        self.extensions = extensions
        self.search = search
        self.solver = solver
        self.clock = clock
        self.cost_limit = cost_limit
        self.bound = 0.0
        self._step = cost_step(self.instance.cost[self.instance.usable])
        self._pool_rows: list[CutRow] = []
        self._known: set[int] = set()
        self._tree: LumpedSearch | None = None
        self.on_progress: Callable[[], None] = lambda: None

    def tighten(self, clock: Clock) -> None:
        """Raise the bound by solving the linear relaxation."""
        self.add_pool_rows([self.pool.add(row) for row in degree_rows(self.instance)])
        self._relax(clock)

    @property
    def _cutoff(self) -> float:
        """Return the most that a design of interest costs: just under the incumbent, and within the limit."""
        gain = max(0.99 * self._step, self.search.cost * PROVED / 2) if self.search.incumbent is not None else 0.0
        return min(self.search.cost - gain, self.cost_limit * (1 + 2 * PROVED))

    @property
    def settled(self) -> bool:
        return self.bound >= self.search.cost * (1 - PROVED) or self.bound > self.cost_limit * (1 + PROVED)

    def _raise_bound(self, bound: float) -> None:
        self.bound = max(self.bound, raised_to_step(min(bound, self.linear.beyond), self._step))

    def add_pool_rows(self, positions: Sequence[int]) -> None:
        """Hand the pool's rows to the program."""
        new = [i for i in dict.fromkeys(positions) if i not in self._known]
        rows = self.pool.pick(new)
        self._known.update(new)
        self._pool_rows += rows
        columns = np.flatnonzero((self.linear.candidate >= 0) & self.linear.live)
        matrix = self.pool.matrix(rows, self.linear.candidate[columns])
        self.linear.add([at_least(row.rhs, (columns[matrix.get(i)], row.sign)) for i, row in enumerate(rows)])

    def _separate(self, values: Floats) -> tuple[Trial, bool]:
        """Add the rows that the values violate.

        Return the trial that they build, and whether it is whole and passes every cut of the pool.
        """
        chosen, x = self.linear.built(values)
        integral = bool((x > 1 - 1e-6).all())
        trial = Trial(self.instance, chosen, self.clock, None if integral else x, len(self._known))
        cuts = self.pool.separate(chosen, self.clock, trial.weight)
        slack = -self.pool.shortfall(self._pool_rows, chosen, x)
        odd_sets = [self.pool.add(row) for row in odd_set_rows(self.instance, self._pool_rows, slack, chosen, x)]
        self.add_pool_rows(cuts + odd_sets)
        for extension in self.extensions:
            self.linear.add(extension.cuts(values, trial))
        return trial, integral and not cuts

    def _relax(self, clock: Clock) -> None:
        """Add rows until the relaxation converges or only creeps.

        There is one round whatever the clock says, as the integer program starts from it.
        """
        history: list[float] = []
        while not self.settled and not (history and clock.expired):
            values = self.linear.relax(self.search.cost, self.clock)
            self._raise_bound(self.linear.bound)
            self.on_progress()
            history.append(self.linear.bound)
            trial, passes = self._separate(values)
            gap = self.search.cost - history[-1]
            creeps = len(history) > 12 and history[-1] - history[-12] < 0.01 * gap < math.inf
            done = not self.linear.cuts_off(values) or creeps
            if passes or done or len(history) in _ROUNDS_TO_ROUND:
                self._round(trial)
            if done:
                return

    def _round(self, trial: Trial) -> None:
        """Start the heuristic from the candidates that a trial builds more than half of."""
        built = trial.capacity[len(self.instance.existing) :]
        if not self.settled and self.search.repair(trial.chosen[built > 0.55]):
            self.search.improve(0.02)

    def export(self, kind: str, clock: Clock) -> bytes:
        """Return the model with the rows found so far. Its columns are named for the candidates that they build."""
        linear = self.linear
        names = [
            f"link{link}_{'_'.join(map(str, self.instance.ends[link]))}_use{i}" if link >= 0 else f"helper{i}"
            for i, link in enumerate(linear.candidate.tolist())
        ]
        with Solver() as writer:
            return writer.export(linear.program(np.arange(len(names)), 1.0), names, kind, clock, linear.integer)

    def branch(self, clock: Clock) -> str:
        """Work on the integer program, and return why that stopped short of a proof, if it did."""
        is_small = len(self.linear.cost) <= _MOST_FOR_TREE and self.linear.integer.all()
        if self._tree is None and is_small and self.search.incumbent is not None:
            with suppress(OutOfTime):
                self._by_solver(Clock(_SOLVER_FIRST, clock))
            if not self.settled:
                self._plant_tree()
        return self._by_tree(self._tree) if self._tree else self._by_solver(clock)

    def _plant_tree(self) -> None:
        self.search.improve(_LAST_EFFORT)
        columns, _ = self.linear.within(self._cutoff, len(self.linear.cost))
        if not self.settled and len(columns):
            self._tree = LumpedSearch(self.linear, columns, self._cutoff, self._examine)

    def _examine(self, values: Floats) -> float:
        """Find the rows that a solution of the tree misses, and round it to a design. Returns the cutoff."""
        trial, _ = self._separate(values)
        self._round(trial)
        return self._cutoff

    def _take_bound(self, bound: float, cutoff: float, beyond: float = math.inf) -> None:
        """Raise the bound to that of a search that looked no higher than the cutoff."""
        if bound > cutoff:
            bound = min(self.search.cost, self.cost_limit * (1 + 4 * PROVED))
        self._raise_bound(min(bound, beyond))

    def _by_tree(self, tree: LumpedSearch) -> str:
        turn = Clock(_TREE_TURN)
        is_open = True
        try:
            while is_open and not turn.expired:
                is_open = tree.step(self._cutoff, self.clock)
        finally:
            self._take_bound(tree.bound, self._cutoff)
            self.on_progress()
        if self.settled:
            return ""
        return OutOfTime.reason if is_open else _UNSETTLED

    def _by_solver(self, clock: Clock) -> str:
        count = _FIRST_COLUMNS
        while not self.settled and not clock.expired:
            cutoff = self._cutoff
            columns, beyond = self.linear.within(cutoff, count)
            turn = clock.share(_SOLVER_SHARE if self.search.incumbent is None else 1)
            values, bound = self.linear.solve_integer(columns, cutoff, self.solver, turn)
            self._take_bound(bound, cutoff, beyond)
            if values is not None:
                trial, _ = self._separate(values)
                self._round(trial)
            self.on_progress()
            if values is not None and self.linear.cuts_off(values):
                self.linear.activate(values)
            elif beyond < bound:
                count *= 3
            elif not self.settled and bound >= min(self._cutoff, self.linear.beyond):
                return _UNSETTLED
            elif (
                not self.settled and values is not None and bound >= self.instance.cost_of(trial.chosen) * (1 - PROVED)
            ):
                return "the solver's answer misses a requirement by less than its own tolerance"
        return "" if self.settled else OutOfTime.reason


def solve_cases(cases: Sequence[ExtendedSolver], clock: Clock, report: Callable[[float, float], None]) -> Outcome:
    """Return the outcome of programs that together hold every design.

    They share one search, and the bound is the least of theirs.
    """
    search = cases[0].search
    stopped = ""

    def bound() -> float:
        return min(search.cost, *(case.bound for case in cases))

    try:
        relaxing = clock.share(_RELAXATION_SHARE)
        for i, case in enumerate(cases):
            case.on_progress = lambda: report(search.cost, bound())
            case.tighten(relaxing.share(_turn(len(cases) - i)))
        # The case with the lowest bound most likely holds the best design, which then cuts the others short.
        waiting = sorted(cases, key=lambda case: case.bound)
        while waiting := [case for case in waiting if not case.settled]:
            clock.check()
            case = waiting.pop(0)
            if (cause := case.branch(clock.share(_turn(len(waiting) + 2)))) == OutOfTime.reason:
                waiting.append(case)
            else:
                stopped = stopped or cause
    except Infeasible as proof:
        return Outcome(infeasible=True, blocked_by=proof.row)
    except (OutOfTime, SolverFailed) as error:
        stopped = error.reason
    if bound() == math.inf:
        return Outcome(infeasible=True)
    checked = min(min(case.linear.bound, case.linear.beyond) for case in cases)
    proved, stopped = reconciled(min(case.bound for case in cases), search.cost, checked, stopped)
    return Outcome(search.incumbent, search.cost, proved, stopped=stopped)


def _turn(left: int) -> float:
    """Return one case's share of the time: twice an even one, since most cases end early."""
    return min(2 / left, 1.0)
