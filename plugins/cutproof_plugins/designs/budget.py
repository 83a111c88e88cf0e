"""The best survivability that a sum can buy, and the frontier of cost against survivability.

Both ask a design method, again and again, for the cheapest way to beat a level. The cuts found for one
level hold for every higher one, so they are carried along.
"""

from __future__ import annotations

from cutproof_solvers.lp.solver import PROVED
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace

from cutproof_solvers.design.instance import Instance, Trial
from cutproof_solvers.design.outcome import Outcome
from cutproof_solvers.design.rows import Pool, Row
from cutproof_solvers.design.separators import Survivability
from cutproof_solvers.runtime.clock import Clock, OutOfTime

Solve = Callable[[Pool, Clock, float], Outcome]
"""A method, given the pool, its time and the cost above which designs are of no interest."""
STEP = 1e-9
"""The least rise in survivability that counts."""


@dataclass(frozen=True)
class Point:
    outcome: Outcome
    level: float
    pool: Pool


@dataclass
class Climb:
    """`ceiling` is proved: no design within the budget has a higher survivability."""

    points: list[Point] = field(default_factory=list)
    first: Outcome = field(default_factory=Outcome)
    ceiling: float = 1.0

    @property
    def proved(self) -> bool:
        return bool(self.points) and self.ceiling < self.points[-1].level + 2 * STEP


def climb(
    instance: Instance, goal: Survivability, budget: float, every_step: bool, solve: Solve, clock: Clock
) -> Climb:
    """With `every_step`, visit each point of the frontier. Otherwise bisect toward the last one."""
    found, hope = Climb(), 1.0
    known: list[Row] = []
    target, attempts = 0.0, 0
    with suppress(OutOfTime):
        while True:
            pool = Pool(replace(instance, separators=[*instance.separators, replace(goal, at_least=target)]))
            for row in known:
                pool.add(row)
            outcome = solve(pool, clock.share(0.5 if attempts else 0.8), budget)
            found.first = found.first if attempts else outcome
            attempts += 1
            if outcome.chosen is not None and outcome.cost <= budget * (1 + 1e-12):
                level = goal.level(Trial(pool.instance, outcome.chosen, Clock(clock.left + 0.5)))
                # A point that a later one matches in cost is not on the frontier.
                found.points = [point for point in found.points if point.outcome.cost < outcome.cost * (1 - PROVED)]
                found.points.append(Point(outcome, level, pool))
                known = pool.rows
            else:
                hope = target - STEP
                if outcome.infeasible or (outcome.bound or 0.0) > budget:
                    found.ceiling = hope
            if not found.points or hope < found.points[-1].level + STEP / 2 or clock.expired:
                break
            level = found.points[-1].level
            # Asking for any gain at all, every other time, ends the search as soon as there is none.
            target = level + STEP if every_step or attempts % 2 else max((level + hope) / 2, level + STEP)
    return found
