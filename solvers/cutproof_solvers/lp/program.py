"""Linear and integer programs, as the solvers take them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cutproof_solvers.graphs.graph import Sets
from cutproof_solvers.runtime.kernel import Floats
from cutproof_solvers.runtime.tolerances import PROVED


class SolverFailed(Exception):
    pass


@dataclass(frozen=True)
class Program:
    """Minimise `cost · x` over 0 ≤ x ≤ `upper`, with each row's sum of `values · x` at least `rhs`."""

    cost: Floats
    upper: Floats
    rows: Sets
    values: Floats
    rhs: Floats

    def admits(self, x: Floats, slack: float = 1e-6) -> bool:
        owner = np.repeat(np.arange(self.rows.size), np.diff(self.rows.start))
        sums = np.bincount(owner, self.values * x[self.rows.members], self.rows.size)
        return bool((sums >= self.rhs - slack).all() and (x >= 0).all() and (x <= self.upper).all())


def cost_step(cost: Floats) -> int:
    """What every sum of these costs is a multiple of, or 0 unless they are all whole numbers."""
    whole = (cost < 2**53).all() and (cost == np.floor(cost)).all()
    return int(np.gcd.reduce(cost.astype(np.int64))) if whole else 0


def raised_to_step(bound: float, step: int) -> float:
    return max(bound, float(step * np.ceil(bound * (1 - PROVED) / step))) if step and bound < np.inf else bound
