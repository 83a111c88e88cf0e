"""A proof that tries the choices of new links in order of a lower bound, until none can beat the incumbent."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property
from itertools import islice

import numpy as np

from cutproof_solvers.capacity.new_links.choices import UNSETTLED, Choices
from cutproof_solvers.design.heuristics.subsets import cheapest_first
from cutproof_solvers.runtime.clock import Clock
from cutproof_solvers.runtime.kernel import Floats, Ints
from cutproof_solvers.runtime.tolerances import PROVED

_FEW_SETS = 10_000
"""A tight pricer tries so many choices in less time than the master's relaxation takes, and any other a tenth."""
_MOST_SETS = 1_000_000
"""No more choices than this are tried, as their queue then takes about 200 MB."""
_WORTH_TELLING = 1.001
"""The bound is raised in steps of this factor, as each raise looks at every plan so far."""


class Enumeration:
    """An order of the choices. None costs less than the sum of its candidates' `prices`, and `beside`."""

    def __init__(self, choices: Choices, prices: Floats, beside: float = 0.0) -> None:
        self._choices = choices
        self._prices = prices
        self._beside = beside

    def _in_order(self) -> Iterator[tuple[float, Ints]]:
        """Yield each choice after its lower bound, the lowest first."""
        usable = np.flatnonzero(np.isfinite(self._choices.pricer.least_added))
        for price, chosen in cheapest_first(usable, self._prices):
            yield price + self._beside, chosen

    @cached_property
    def reach(self) -> float:
        """The bound that trying a few choices in this order would give."""
        few = _FEW_SETS if self._choices.pricer.is_tight else _FEW_SETS // 10
        for bound, _ in islice(self._in_order(), few, None):
            return bound
        return math.inf

    @property
    def is_short(self) -> bool:
        """Whether a few choices are all that could beat the incumbent."""
        return self.reach >= self._choices.incumbent.cost

    def rule_out(self, clock: Clock) -> str:
        """Try the choices, and return why that fell short of a proof, if it did. Raises OutOfTime."""
        choices = self._choices
        for tried, (bound, chosen) in enumerate(self._in_order()):
            if bound >= choices.incumbent.cost or choices.is_proved:
                break
            if tried == _MOST_SETS:
                choices.raise_bound(bound)
                return "there are too many choices of new links to try them all"
            if bound > _WORTH_TELLING * choices.bound:
                choices.raise_bound(bound)
            clock.check()
            if choices.pricer.cost(chosen.tolist()) < choices.incumbent.cost * (1 - PROVED / 2):
                choices.settle(frozenset(chosen.tolist()), clock)
        choices.raise_bound(choices.incumbent.cost)
        return "" if choices.is_proved else UNSETTLED
