"""The best level that a sum can buy, and the frontier of cost against that level.

Both ask a design method, again and again, for the cheapest way to pass a level. The cuts found for one
level hold for every higher one, so they are carried along.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from cutproof import Chart, Design, Series
from cutproof_plugins import arrays
from cutproof_plugins.designs.new_links.explanation import HONOURS, design_of
from cutproof_plugins.designs.new_links.objectives import Objective
from cutproof_plugins.designs.new_links.translation import Formulation
from cutproof_plugins.wording import amount
from cutproof_solvers.design.problem.instance import Trial
from cutproof_solvers.design.problem.outcome import Outcome
from cutproof_solvers.design.problem.pool import CutRow, Pool
from cutproof_solvers.runtime.clock import Clock, OutOfTime
from cutproof_solvers.runtime.tolerances import PROVED, ROUNDING

Solve = Callable[[Pool, Clock, float], Outcome]
"""A method, given the pool, its time and the cost above which designs are of no interest."""

_FIRST_SHARE = 0.8
"""The share of the time that the first level gets. Without a first design there is no answer at all."""
_LATER_SHARE = 0.5
"""The share of the time left that each later level gets. A hard one must leave time to try an easier one."""
_LONGEST_LEAP = 1.0
"""The most that one attempt adds to the level. A level with no upper limit cannot be bisected."""
_MOST_STRIDES = 30
"""An availability frontier with no budget ends here, at about a thousandth of today's downtime."""

_GRACE_SECONDS = 0.5
"""A design found just at the time limit still needs its level."""


@dataclass(frozen=True)
class Point:
    outcome: Outcome
    level: float
    formulation: Formulation
    pool: Pool


@dataclass
class EpsilonConstraintSearch:
    """Raises an objective by asking for the cheapest design at one level after another.

    No design within the budget has a level above `proved_limit`. `upper_limit` is the highest still worth a try.
    """

    objective: Objective
    budget: float
    solve: Solve
    clock: Clock
    points: list[Point] = field(default_factory=list)
    first: Outcome | None = None

    def __post_init__(self) -> None:
        self.proved_limit = self.upper_limit = self.objective.top
        self._known: list[CutRow] = []

    @property
    def proved(self) -> bool:
        return bool(self.points) and self.proved_limit < self.points[-1].level + 2 * self.objective.step

    def _open(self, rise: float) -> bool:
        """Return whether a level this far above the incumbent's is still worth a try."""
        if not self.points or self.clock.expired:
            return False
        return self.upper_limit >= self.points[-1].level + rise - self.objective.step / 2

    def _attempt(self, target: float) -> None:
        formulation = self.objective.formulation(target)
        pool = Pool(formulation.instance)
        for row in self._known:
            pool.add(row)
        outcome = self.solve(pool, self.clock.share(_LATER_SHARE if self.first else _FIRST_SHARE), self.budget)
        self.first = self.first or outcome
        if outcome.chosen is not None and outcome.cost <= self.budget:
            level = self.objective.level(Trial(pool.instance, outcome.chosen, Clock(self.clock.left + _GRACE_SECONDS)))
            # A point that a later one matches in cost is not on the frontier.
            self.points = [point for point in self.points if point.outcome.cost < outcome.cost * (1 - PROVED)]
            self.points.append(Point(outcome, max(level, target - self.objective.step / 2), formulation, pool))
            self._known = pool.rows
        else:
            self.upper_limit = min(self.upper_limit, target - self.objective.step)
            if outcome.infeasible or (outcome.bound or 0.0) > self.budget:
                self.proved_limit = min(self.proved_limit, target - self.objective.step)

    def run(self, frontier: bool) -> None:
        """Visit each point of the frontier, or else bisect toward the last one."""
        step = self.objective.step
        stride = self.objective.stride
        with suppress(OutOfTime):
            self._attempt(0.0)
            while frontier and self._open(stride):
                if stride > step and self.budget == math.inf and len(self.points) > _MOST_STRIDES:
                    return
                self._attempt(self.points[-1].level + stride)
            any_gain = True
            while self._open(step) and not (frontier and self.budget == math.inf):
                level = self.points[-1].level
                # Asking for any gain at all, every other time, ends the search as soon as there is none.
                halfway = min((self.upper_limit - level) / 2, _LONGEST_LEAP)
                rise = step if any_gain else max(halfway, step)
                self._attempt(level + rise)
                any_gain = not any_gain


def within_budget(
    base: Formulation, objective: Objective, budget: float | None, frontier: bool, solve: Solve, clock: Clock
) -> Design:
    """Return the design of the highest level that the budget buys, with the frontier if that is asked for."""
    # Prices that add up to the budget are affordable, though 0.1 + 0.2 is more than 0.3 in floats.
    affordable = math.inf if budget is None else budget * (1 + ROUNDING)
    search = EpsilonConstraintSearch(objective, affordable - base.fixed, solve, clock)
    search.run(frontier)
    if not search.points:
        return _nothing_affordable(base, search.first or Outcome(stopped=OutOfTime.reason), affordable, clock)
    incumbent = search.points[-1]
    design = design_of(incumbent.formulation, incumbent.pool, incumbent.outcome, clock)
    figures = objective.figures(incumbent.level)
    raised = next(iter(figures))
    limit = incumbent.level if search.proved else search.proved_limit
    proof = "No affordable design does better." if search.proved else f"The proved limit is {objective.text(limit)}."
    rows = [_frontier_row(base, objective, point) for point in search.points]
    return replace(
        design,
        status=design.status if search.proved else "feasible",
        also_meets=[objective.requirement(incumbent.level)],
        values=figures | {f"{raised}_upper": objective.figures(limit)[raised]},
        findings=[f"It raises {objective.label} to {objective.text(incumbent.level)}. {proof}", *design.findings],
        tables={"frontier": rows} if frontier else {},
        charts=[_chart(objective, rows, list(figures)[-1])] if frontier else [],
    )


def _nothing_affordable(base: Formulation, first: Outcome, budget: float, clock: Clock) -> Design:
    least = (first.bound or 0.0) + base.fixed
    if not first.infeasible and least > budget:
        finding = f"The requirements alone cost at least {amount(least)}, which is over the budget."
        return Design("infeasible", findings=[finding], honours=HONOURS)
    nothing = replace(first, chosen=None, stopped=first.stopped or "the cheapest one found is over the budget")
    return design_of(base, Pool(base.instance), nothing, clock)


def _frontier_row(base: Formulation, objective: Objective, point: Point) -> dict[str, Any]:
    assert point.outcome.chosen is not None
    ends = base.problem.candidates.ends[[*base.problem.candidates.required, *point.outcome.chosen]]
    return {
        "cost": point.outcome.cost + base.fixed,
        **objective.figures(point.level),
        "status": "optimal" if point.outcome.optimal else "feasible",
        "added": ["--".join(arrays.node_ids(base.problem.network, pair)) for pair in ends],
    }


def _chart(objective: Objective, rows: list[dict[str, Any]], key: str) -> Chart:
    by_downtime = objective.charted_on_logs
    label = "minutes down a year" if by_downtime else objective.label
    series = Series(label, [row["cost"] for row in rows], [row[key] for row in rows])
    title = f"Cost against {'downtime' if by_downtime else key}"
    return Chart(title, [series], kind="step", x_label="cost", y_label=label, x_unit="money", log_y=by_downtime)
