"""Zero-half cuts for a design whose relaxation is full of half-built links, as at an odd connectivity."""

from __future__ import annotations

from cutproof_solvers.design.formulations.column_generation import ColumnGeneration
from cutproof_solvers.design.formulations.extended import Heuristic
from cutproof_solvers.design.problem.instance import Trial
from cutproof_solvers.lp.program import Row
from cutproof_solvers.lp.zero_half import zero_half_cuts
from cutproof_solvers.runtime.kernel import Floats
from cutproof_solvers.runtime.tolerances import PROVED

_CUTS_PER_ROUND = 100
"""The most cuts that a round adds. They are dense, so more would slow each solve."""


class Parity:
    """An extension with no variables of its own. The program's columns and rows must all be whole."""

    def __init__(self, linear: ColumnGeneration, search: Heuristic) -> None:
        self.linear = linear
        self.search = search

    def cuts(self, values: Floats, trial: Trial) -> list[Row]:
        # These cuts are dense, and fit in memory only as the rising bound rules columns out.
        self.linear.discard(self.search.cost * (1 + PROVED))
        matrix, rhs = self.linear.held_rows()
        return [Row(*cut) for cut in zero_half_cuts(matrix, rhs, values, _CUTS_PER_ROUND)]
