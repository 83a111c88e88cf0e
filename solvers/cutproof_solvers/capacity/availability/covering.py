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
from cutproof_solvers.runtime.kernel import Bools, Floats, Ints
from cutproof_solvers.runtime.tolerances import PROVED, VIOLATED

_ROWS_PER_ROUND = 25
"""A round adds only so many rows, as demands on much the same paths give much the same ones."""
_MOST_COLUMNS = 4000
"""So many signatures get a column. The rest add up to little, and more would slow each node of the search."""
_TAILING_OFF = 1e-3
"""The relaxation's rows that are violated by a smaller share of an allowance hardly move its bound."""
_TURN_SHARE = 0.35
"""One integer program gets this share of the time left, as its solution may show that rows are missing."""
_BOUNDING_SHARE = 0.85
"""The bound gets this share of the time. The rest is for the plan, whose allowances are a little smaller."""
_DIGITS = 6
"""A solver's values are equal if they agree to so many digits."""
_LEAST_ALLOWANCE = 1e-30
"""An allowance of 0 is taken as this where it is divided by."""
_PRICE_UNITS = 1000
"""The dearest step costs this much in the solver's unit."""
_AT_MOST_THE_FIRST = np.array([1.0, -1.0])
"""These coefficients keep the second of two columns under the first."""


class Covered(NamedTuple):
    """`has` is by level, or None if there is no plan. The figures are without `Exposure.least_cost`."""

    has: Bools | None
    cost: float
    bound: float
    stopped: str


class _DemandRow(NamedTuple):
    """The `chance` of congestion that each column saves a demand. The columns are the levels, and then signatures."""

    demand: int
    chance: Floats


class Covering:
    """The bound counts the unvisited states as served, and so has *loose* allowances. A plan has *strict* ones."""

    def __init__(self, exposure: Exposure, solver: Solver) -> None:
        self._exposure = exposure
        self._solver = solver
        link = np.array([level.link for level in exposure.levels], np.int64)
        cost = np.array([level.cost for level in exposure.levels])
        self._extra_cost = np.maximum(cost - np.array(exposure.least_costs)[link], 0)
        order = np.lexsort((cost, link))
        self._levels_by_link = np.split(order, np.flatnonzero(np.diff(link[order])) + 1)
        self._step = np.zeros(len(cost))
        for levels in self._levels_by_link:
            self._step[levels] = np.diff(self._extra_cost[levels], prepend=0)
        self._unit = float(self._step.max(initial=0)) / _PRICE_UNITS or 1.0
        self._cases = Sets(*bucket(exposure.demand, len(exposure.allowance)))
        self._loose = exposure.allowance - exposure.hopeless
        self._strict = self._loose - exposure.unvisited
        self._likeliest = self._likeliest_signatures()
        self._rows: list[_DemandRow] = []
        self._incumbent: Bools | None = None
        self._cost = math.inf
        self._bound = 0.0

    def _likeliest_signatures(self) -> Ints:
        """Return the signatures of several levels that take most of some demand's allowance."""
        exposure = self._exposure
        share = exposure.chance / np.maximum(self._loose, _LEAST_ALLOWANCE)[exposure.demand]
        weight = np.zeros(exposure.needs.size)
        np.maximum.at(weight, exposure.signature, share)
        several = np.flatnonzero(np.diff(exposure.needs.start) > 1)
        return several[np.argsort(-weight[several], kind="stable")[:_MOST_COLUMNS]]

    def _excess(self, has: Floats | Bools, allowance: Floats) -> Floats:
        """Return how far each demand's congestion passes its allowance, as a share of that."""
        exposure = self._exposure
        served = np.minimum.reduceat(has.astype(float)[exposure.needs.members], exposure.needs.start[:-1])
        congested = np.bincount(exposure.demand, exposure.chance * (1 - served)[exposure.signature], len(allowance))
        return np.asarray(np.maximum(congested - allowance, 0) / np.maximum(allowance, _LEAST_ALLOWANCE))

    def _is_plan(self, has: Bools) -> bool:
        return not self._excess(has, self._strict).any()

    def _separate(self, has: Floats, allowance: Floats, beyond: float) -> int:
        """Add the rows of the demands that are most congested, and return how many there are."""
        exposure = self._exposure
        needs = exposure.needs
        # Of the levels that a solution lacks alike, the dearest is the likeliest to stay lacking.
        order = np.lexsort((-self._extra_cost[needs.members], has[needs.members].round(_DIGITS), needs.owners))
        column_of = needs.members[order[needs.start[:-1]]]
        columns = len(has) + len(self._likeliest)
        column_of[self._likeliest] = np.arange(len(has), columns)
        excess = self._excess(has, allowance)
        worst = [demand for demand in np.argsort(-excess)[:_ROWS_PER_ROUND].tolist() if excess[demand] > beyond]
        for demand in worst:
            cases = self._cases.get(demand)
            chance = np.bincount(column_of[exposure.signature[cases]], exposure.chance[cases], columns)
            self._rows.append(_DemandRow(demand, chance.astype(float)))
        return len(worst)

    def _program(self, allowance: Floats) -> Program:
        """Return the program. Its columns are the levels, and then those likeliest signatures that some row has."""
        levels = len(self._step)
        is_used = np.arange(levels + len(self._likeliest)) < levels
        for row in self._rows:
            is_used |= row.chance > 0
        used = np.flatnonzero(is_used)
        signatures = self._likeliest[used[levels:] - levels]
        rows = [*self._level_rows(), *self._signature_rows(signatures), *self._allowance_rows(used, allowance)]
        cost = np.append(self._step / self._unit, np.zeros(len(signatures)))
        return Program.of(cost, np.ones(len(used)), rows)

    def _level_rows(self) -> list[Row]:
        return [at_least(0, (low, 1), (high, -1)) for levels in self._levels_by_link for low, high in pairwise(levels)]

    def _signature_rows(self, signatures: Ints) -> list[Row]:
        return [
            Row(np.array([level, column]), _AT_MOST_THE_FIRST, 0)
            for column, signature in enumerate(signatures.tolist(), len(self._step))
            for level in self._exposure.needs.get(signature).tolist()
        ]

    def _allowance_rows(self, used: Ints, allowance: Floats) -> list[Row]:
        """Return the demands' rows, in units of their allowances. A column that is worth more than one must be 1."""
        rows = []
        certain: set[int] = set()
        for demand, chance in self._rows:
            share = chance[used] / max(allowance[demand], 1e-300)
            small = np.flatnonzero((share > 0) & (share <= 1))
            if len(small):
                rows.append(at_least(float(share[small].sum()) - 1, (small, share[small])))
            certain.update(np.flatnonzero(share > 1).tolist())
        return rows + [at_least(1, (column, 1)) for column in sorted(certain)]

    def _make_plan(self, has: Floats, clock: Clock) -> None:
        """Make a plan from a solution, and then take back whatever levels can go, the dearest first."""
        plan = self._rounded_up(has, clock)
        self._keep(plan)

        def highest_step(levels: Ints) -> float:
            return float(self._step[levels[plan[levels]][-1:]].sum())

        for levels in sorted(self._levels_by_link, key=lambda levels: -highest_step(levels)):
            for level in levels[plan[levels]][::-1].tolist():
                clock.check()
                plan[level] = False
                if not self._is_plan(plan):
                    plan[level] = True
                    break
            self._keep(plan)

    def _rounded_up(self, has: Floats, clock: Clock) -> Bools:
        """Return the levels that reach the highest threshold which gives a plan. A threshold of 0 buys them all."""
        values = has.round(_DIGITS)
        thresholds = np.unique(np.append(values, 0))
        low, high = 0, len(thresholds)
        while high - low > 1:
            middle = (low + high) // 2
            if self._is_plan(values >= thresholds[middle]):
                low = middle
            else:
                high = middle
        is_whole = len(thresholds) <= 2
        if low == 0 and is_whole:
            return self._repaired(has > 1 - VIOLATED, clock)
        return np.asarray(values >= thresholds[low])

    def _repaired(self, plan: Bools, clock: Clock) -> Bools:
        """Return the plan with the levels that help the worst demand most for their price, until none is violated."""
        while (excess := self._excess(plan, self._strict)).any():
            clock.check()
            gain = self._lacking(plan, int(excess.argmax()))
            best_worth = 0.0
            best_levels = np.empty(0, np.int64)
            for levels in self._levels_by_link:
                if not gain[levels].any():
                    continue
                above = levels[~plan[levels]]
                worth = gain[above].cumsum() / (self._step[above].cumsum() + PROVED * self._unit)
                if worth.max() > best_worth:
                    best_worth = float(worth.max())
                    best_levels = above[: worth.argmax() + 1]
            plan[best_levels] = True
        return plan

    def _lacking(self, plan: Bools, demand: int) -> Floats:
        """Return, for each level, the chance of the demand's cases that lack it."""
        exposure = self._exposure
        cases = self._cases.get(demand)
        needs = exposure.needs.pick(exposure.signature[cases])
        return np.where(plan, 0.0, np.bincount(needs.members, exposure.chance[cases][needs.owners], len(plan)))

    def _keep(self, plan: Bools) -> None:
        cost = math.fsum(self._step[plan])
        if cost < self._cost:
            self._incumbent = plan.copy()
            self._cost = cost

    def _relax(self, clock: Clock) -> Floats:
        """Raise the bound to that of the relaxation, and return how much of each level its solution has."""
        has = np.zeros(len(self._step))
        while self._separate(has, self._loose, _TAILING_OFF):
            program = self._program(self._loose)
            relaxation = WarmProgram()
            relaxation.add_columns(program.cost, program.upper)
            relaxation.add_rows(program.rhs, np.full(len(program.rhs), np.inf), program.rows, program.values)
            if not relaxation.solve(clock):
                raise SolverFailed("HiGHS found no solution where one exists")
            has = relaxation.values[: len(has)]
            duals = np.maximum(relaxation.duals, 0)
            self._bound = max(self._bound, dual_bound(duals, program.rhs, program.reduced_costs(duals)) * self._unit)
        return has

    def _branch(self, allowance: Floats, clock: Clock) -> None:
        """Solve integer programs until the optimum for these allowances is known. Only the loose ones give a bound."""
        levels = len(self._step)
        while self._bound < self._cost * (1 - PROVED):
            cutoff = self._cost * (1 - PROVED / 2) / self._unit
            program = self._program(allowance)
            is_integer = np.arange(len(program.cost)) < levels
            solution = self._solver.solve(program, clock.share(_TURN_SHARE), integer=is_integer, cutoff=cutoff)
            if allowance is self._loose:
                proved = self._cost if solution.status == "infeasible" else (solution.bound or 0.0) * self._unit
                self._bound = max(self._bound, proved)
            added = 0
            if solution.values is not None:
                added = self._separate(solution.values[:levels], allowance, VIOLATED)
                self._make_plan(solution.values[:levels], clock)
            if solution.status != "stopped" and not added:
                return

    def solve(self, clock: Clock) -> Covered:
        """Return the cheapest levels that are found in time, with a bound."""
        if (self._strict < 0).any():
            bound = math.inf if (self._loose < 0).any() else 0.0
            return Covered(None, math.inf, bound, OutOfTime.reason)
        self._keep(np.ones(len(self._step), np.bool_))
        checked = 0.0
        stopped = "states that were not visited could allow a cheaper plan"
        try:
            if self._cost:
                relaxed = self._relax(clock)
                checked = self._bound
                self._make_plan(relaxed, clock)
                with suppress(OutOfTime):
                    self._branch(self._loose, clock.share(_BOUNDING_SHARE))
                self._branch(self._strict, clock)
        except (OutOfTime, SolverFailed) as error:
            stopped = error.reason
        bound, stopped = reconciled(self._bound, self._cost, checked, stopped)
        return Covered(self._incumbent, self._cost, bound, stopped)
