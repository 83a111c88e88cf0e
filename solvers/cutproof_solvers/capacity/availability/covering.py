"""The cheapest levels with which every demand is congested for no more than its allowance.

    minimise    sum(step[level] * has[level])                a step is the cost above the link's level below
    subject to  has[level] <= has[the level below]
                served[signature] <= has[each of its levels]
                sum(chance[case] * (1 - served[its signature])) <= allowance[demand]

A demand's row is added once it is violated. Only the likeliest signatures get a column. For each of the others, the row
has the one level that the solution lacks most, and so a demand may get several rows (Benders' cuts).
"""

import math
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cutproof_solvers.capacity.availability.exposure import Exposure
from cutproof_solvers.graphs.graph import Sets, bucket
from cutproof_solvers.lp.program import Program, Row, SolverFailed, at_least, dual_bound
from cutproof_solvers.lp.solver import Solver
from cutproof_solvers.lp.trust import reconciled
from cutproof_solvers.lp.warm import WarmProgram
from cutproof_solvers.runtime.clock import Clock, OutOfTime
from cutproof_solvers.runtime.kernel import Bools, Floats
from cutproof_solvers.runtime.tolerances import PROVED, VIOLATED

_ROWS_PER_ROUND = 25
"""Demands on much the same paths give much the same rows."""
_MOST_COLUMNS = 4000
"""For signatures. The rest then add up to little, and more would slow each node of the search."""
_TAILING_OFF = 1e-3
"""Of an allowance. The relaxation's rows that are violated by less hardly move its bound."""
_TURN_SHARE = 0.35
"""Of the time left, for one integer program. Its solution may show that rows are missing."""
_BOUNDING_SHARE = 0.85
"""The rest is for the plan, whose allowances are a little smaller."""
_UNDER = np.array([1.0, -1.0])
"""The coefficients that keep the second of two columns under the first."""


class Covered(NamedTuple):
    """`has` is by level, or None if there is no plan. The figures are without `Exposure.least_cost`."""

    has: Bools | None
    cost: float
    bound: float
    stopped: str


class Covering:
    def __init__(self, exposure: Exposure, solver: Solver) -> None:
        self._exposure, self._solver = exposure, solver
        self._link, cost = np.array(exposure.link, np.int64), np.array(exposure.cost)
        least = np.array([one.cost(counts) for one, counts in zip(exposure.catalogues, exposure.least, strict=True)])
        self._above = np.maximum(cost - least[self._link], 0)
        order = np.lexsort((cost, self._link))
        self._ladders = np.split(order, np.flatnonzero(np.diff(self._link[order])) + 1)
        self._step = np.zeros(len(cost))
        for ladder in self._ladders:
            self._step[ladder] = np.diff(self._above[ladder], prepend=0)
        self._cases = Sets(*bucket(exposure.demand, len(exposure.allowance)))
        self._loose = exposure.allowance - exposure.hopeless
        self._strict = self._loose - exposure.unvisited
        weight = np.zeros(exposure.needs.size)
        np.maximum.at(weight, exposure.signature, exposure.chance / np.maximum(self._loose, 1e-30)[exposure.demand])
        several = np.flatnonzero(np.diff(exposure.needs.start) > 1)
        self._likeliest = several[np.argsort(-weight[several], kind="stable")[:_MOST_COLUMNS]]
        self._cuts: list[tuple[int, Floats]] = []
        self.best: Bools | None = None
        self.cost, self.bound = math.inf, 0.0

    def _congested(self, has: Floats | Bools) -> Floats:
        """By demand."""
        exposure = self._exposure
        lacking = 1 - np.minimum.reduceat(has.astype(float)[exposure.needs.members], exposure.needs.start[:-1])
        return np.bincount(exposure.demand, exposure.chance * lacking[exposure.signature], len(self._loose)).astype(
            float
        )

    def _excess(self, has: Floats | Bools, allowance: Floats) -> Floats:
        """By demand, as a share of its allowance."""
        return np.asarray(np.maximum(self._congested(has) - allowance, 0) / np.maximum(allowance, 1e-30))

    def _separate(self, has: Floats, allowance: Floats, beyond: float) -> int:
        """Keep the rows of the demands that are most congested, and return how many there are."""
        exposure, needs, excess = self._exposure, self._exposure.needs, self._excess(has, allowance)
        # Of the levels that a solution lacks alike, the dearest is the likeliest to stay lacking.
        order = np.lexsort((-self._above[needs.members], has[needs.members].round(6), needs.owners))
        picked, width = needs.members[order[needs.start[:-1]]], len(has) + len(self._likeliest)
        picked[self._likeliest] = np.arange(len(has), width)
        worst = [demand for demand in np.argsort(-excess)[:_ROWS_PER_ROUND].tolist() if excess[demand] > beyond]
        for demand in worst:
            cases = self._cases.get(demand)
            chance = np.bincount(picked[exposure.signature[cases]], exposure.chance[cases], width)
            self._cuts.append((demand, chance.astype(float)))
        return len(worst)

    def _program(self, allowance: Floats) -> Program:
        """Its columns are the levels, and then those of the likeliest signatures that some row has."""
        levels, needs = len(self._step), self._exposure.needs
        used = np.flatnonzero(
            np.any([np.arange(levels + len(self._likeliest)) < levels, *(cut for _, cut in self._cuts)], axis=0)
        )
        rows = [at_least(0, (low, 1), (high, -1)) for ladder in self._ladders for low, high in pairwise(ladder)]
        for column, signature in enumerate(self._likeliest[used[levels:] - levels].tolist(), levels):
            rows += [Row(np.array([level, column]), _UNDER, 0) for level in needs.get(signature).tolist()]
        certain: set[int] = set()
        for demand, chance in self._cuts:
            share = chance[used] / max(allowance[demand], 1e-300)
            small = np.flatnonzero((share > 0) & (share <= 1))
            rows += [at_least(float(share[small].sum()) - 1, (small, share[small]))] * (len(small) > 0)
            certain.update(np.flatnonzero(share > 1).tolist())
        rows += [at_least(1, (column, 1)) for column in sorted(certain)]  # Each is more than an allowance on its own.
        return Program.of(np.append(self._step / self._unit, np.zeros(len(used) - levels)), np.ones(len(used)), rows)

    @property
    def _unit(self) -> float:
        return float(self._step.max()) / 1e3 or 1.0

    def _offer(self, has: Floats, clock: Clock) -> None:
        """Round up as little as will do, and then take back whatever levels can go."""
        marks = np.unique(np.append(has.round(6), 0))
        low, high = 0, len(marks)
        while high - low > 1:
            middle = (low + high) // 2
            fits = not self._excess(has.round(6) >= marks[middle], self._strict).any()
            low, high = (middle, high) if fits else (low, middle)
        plan = self._repaired(has > 1 - VIOLATED, clock) if low == 0 < len(marks) <= 2 else has.round(6) >= marks[low]
        self._keep(plan)
        for ladder in sorted(self._ladders, key=lambda ladder: -self._step[ladder[plan[ladder]][-1:]].sum()):
            for level in ladder[plan[ladder]][::-1].tolist():
                clock.check()
                plan[level] = False
                if self._excess(plan, self._strict).any():
                    plan[level] = True
                    break
            self._keep(plan)

    def _repaired(self, plan: Bools, clock: Clock) -> Bools:
        """Buy the levels that take most off the worst demand's row for their price, until none is violated."""
        while (excess := self._excess(plan, self._strict)).any():
            clock.check()
            gain, best = self._lacking(plan, int(excess.argmax())), (0.0, np.empty(0, np.int64))
            for ladder in (ladder[~plan[ladder]] for ladder in self._ladders if gain[ladder].any()):
                worth = gain[ladder].cumsum() / (self._step[ladder].cumsum() + PROVED * self._unit)
                best = max(best, (float(worth.max()), ladder[: worth.argmax() + 1]), key=lambda one: one[0])
            plan[best[1]] = True
        return plan

    def _lacking(self, plan: Bools, demand: int) -> Floats:
        """By level: the chance of the demand's cases that lack it."""
        exposure, cases = self._exposure, self._cases.get(demand)
        needs = exposure.needs.pick(exposure.signature[cases])
        return np.where(plan, 0.0, np.bincount(needs.members, exposure.chance[cases][needs.owners], len(plan)))

    def _keep(self, plan: Bools) -> None:
        if (cost := math.fsum(self._step[plan])) < self.cost:
            self.best, self.cost = plan.copy(), cost

    def _relax(self, clock: Clock) -> Floats:
        has = np.zeros(len(self._step))
        while self._separate(has, self._loose, _TAILING_OFF):
            program, posed = WarmProgram(), self._program(self._loose)
            program.add_columns(posed.cost, posed.upper)
            program.add_rows(posed.rhs, np.full(len(posed.rhs), np.inf), posed.rows, posed.values)
            if not program.solve(clock):
                raise SolverFailed("HiGHS found no solution where one exists")
            has, duals = program.values[: len(has)], np.maximum(program.duals, 0)
            self.bound = max(self.bound, dual_bound(duals, posed.rhs, posed.reduced_costs(duals)) * self._unit)
        return has

    def _branch(self, allowance: Floats, clock: Clock) -> None:
        """Until the optimum for these allowances is known. Only the loose ones give a bound."""
        while self.bound < self.cost * (1 - PROVED):
            cutoff = self.cost * (1 - PROVED / 2)
            program, levels = self._program(allowance), len(self._step)
            whole = np.arange(len(program.cost)) < levels
            solution = self._solver.solve(program, clock.share(_TURN_SHARE), integer=whole, cutoff=cutoff / self._unit)
            if allowance is self._loose:
                proved = self.cost if solution.status == "infeasible" else (solution.bound or 0.0) * self._unit
                self.bound = max(self.bound, proved)
            added = 0
            if solution.values is not None:
                added = self._separate(solution.values[:levels], allowance, VIOLATED)
                self._offer(solution.values[:levels], clock)
            if solution.status != "stopped" and not added:
                return

    def solve(self, clock: Clock) -> Covered:
        if (self._strict < 0).any():
            return Covered(None, math.inf, math.inf if (self._loose < 0).any() else 0.0, OutOfTime.reason)
        self._keep(np.ones(len(self._step), np.bool_))
        checked, stopped = 0.0, "states that were not visited could allow a cheaper plan"
        try:
            if self.cost:
                relaxed = self._relax(clock)
                checked = self.bound
                self._offer(relaxed, clock)
                with suppress(OutOfTime):
                    self._branch(self._loose, clock.share(_BOUNDING_SHARE))
                self._branch(self._strict, clock)
        except (OutOfTime, SolverFailed) as error:
            stopped = error.reason
        return Covered(self.best, self.cost, *reconciled(max(self.bound, 0.0), self.cost, checked, stopped))
