"""The periods that a plan covers. A plan for today has a horizon of one period."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cutproof_solvers.runtime.kernel import Floats
from cutproof_solvers.runtime.tolerances import ROUNDING


@dataclass(frozen=True)
class Horizon:
    """By period: the `growth` of today's traffic, the `discount` factor on a price, and the `budget`, or inf."""

    growth: Floats
    discount: Floats
    budget: Floats

    @property
    def periods(self) -> int:
        return len(self.growth)

    @property
    def last_growth(self) -> float:
        return float(self.growth[-1])

    @property
    def has_budgets(self) -> bool:
        return bool(np.isfinite(self.budget).any())

    @property
    def holding(self) -> Floats:
        """For each period, what it adds to the NPV to own something of price 1 in it.

        A purchase is owned in its period and all the later ones, and these then add up to its discount factor.
        """
        return -np.diff(self.discount, append=0)

    def affords(self, spend: Floats) -> bool:
        """Return whether these sums by period keep within the budgets."""
        return bool((spend <= self.budget + ROUNDING * spend.sum()).all())
