"""What a solver's answer can be trusted for. Every answer passes through here.

| the run | its solution | its status | its bound |
| --- | --- | --- | --- |
| ended well before its limit | if it meets the rows | unless something known denies it | that of its status |
| was stopped | if it meets the rows | never | as below, and only if nothing known denies it |

CBC hands its time limit down to the simplex method, and `CbcModel::branchAndBound` then takes the objective of that
unfinished linear program for its "best possible". The figure may include the simplex method's penalty for
infeasibility, and so be any amount too high. A stopped CBC can also report a finished search (its issue 364). So only
the progress lines that it logged well before the limit count, and `pulp_worker.stated_bound` reads no others.

HiGHS reports the least bound of its open nodes (`HighsMipSolver::cleanupSolve`) and keeps the status of a stop, so
its bound counts. No other solver's does.

A bound above a known solution proves that the solver is wrong. It is never cut down to that solution's cost.
"""

from __future__ import annotations

import math
from typing import Literal, NamedTuple

import numpy as np

from cutproof_solvers.lp.program import Program, SolverFailed
from cutproof_solvers.runtime.kernel import Bools, Floats

_ROUNDED_ROWS = 1e-4
"""Solvers take a value within 1e-6 of a whole number for whole, so their rows can be off by this much."""
_DISAGREEMENT = 1e-6
"""A bound this share above a solution is more than the solvers' tolerances explain."""


class Solution(NamedTuple):
    """`bound` is what is proved of an integer program, if anything. With a cutoff, it is never above that."""

    status: Literal["optimal", "infeasible", "stopped"]
    values: Floats | None = None
    duals: Floats | None = None
    bound: float | None = None


def contradicts(bound: float, cost: float) -> bool:
    """Return whether a solution of this cost shows the bound to be false."""
    return bound > cost + _DISAGREEMENT * abs(cost) + 1e-9


def believed(claim: Solution, program: Program, integer: bool | Bools, hint: Floats | None, cutoff: float) -> Solution:
    """Return what can be kept of a claim about an integer program.

    Raise SolverFailed for a finished run that is wrong.
    """
    values = None
    if claim.values is not None:
        values = np.where(integer, np.round(claim.values), np.clip(claim.values, 0, program.upper))
        values = values if program.admits(values) else None
    known = [x for x in (values, hint, program.upper) if x is not None and np.isfinite(x).all() and program.admits(x)]
    cheapest = min((float(program.cost @ x) for x in known), default=math.inf)
    if claim.status == "stopped":
        # A search whose bound had reached the cutoff or a solution would have ended by itself.
        credible = claim.bound is not None and claim.bound < min(cheapest, cutoff)
        return Solution("stopped", values, bound=claim.bound if credible else None)
    if claim.status == "infeasible":
        if cheapest < math.inf and (cutoff == math.inf or contradicts(cutoff, cheapest)):
            raise SolverFailed("it denied a solution that exists")
        return Solution("infeasible")
    if claim.values is None or not program.admits(np.clip(claim.values, 0, program.upper), _ROUNDED_ROWS):
        raise SolverFailed("its answer breaks the constraints")
    optimum = float(program.cost @ claim.values)
    if contradicts(optimum, cheapest + _ROUNDED_ROWS * float(np.abs(program.cost).max(initial=0))):
        raise SolverFailed("it called a solution optimal that is not")
    if optimum > cutoff:
        return Solution("infeasible")
    return Solution("stopped" if values is None else "optimal", values, bound=optimum)


def reconciled(bound: float, cost: float, checked: float, stopped: str) -> tuple[float, str]:
    """Return a search's final bound, and why it stopped.

    `checked` is the part of the bound that rests on no solver's word.
    """
    if not contradicts(bound, cost):
        return min(bound, cost), stopped
    safe_bound = 0.0 if contradicts(checked, cost) else min(checked, cost)
    return safe_bound, "the solver failed (its bound is above a plan that exists)"
