"""What a design method has achieved so far."""

from __future__ import annotations

from dataclasses import dataclass

from cutproof_solvers.design.problem.pool import CutRow
from cutproof_solvers.runtime.kernel import Ints
from cutproof_solvers.runtime.tolerances import PROVED


@dataclass(frozen=True)
class Outcome:
    """The result of a search.

    `infeasible` is proved; `blocked_by` is then the cut at fault, if one is. `stopped` says why it ended early.
    """

    chosen: Ints | None = None
    cost: float = float("inf")
    bound: float | None = None
    infeasible: bool = False
    blocked_by: CutRow | None = None
    stopped: str = ""

    @property
    def optimal(self) -> bool:
        return self.chosen is not None and self.bound is not None and self.bound >= self.cost * (1 - PROVED)
