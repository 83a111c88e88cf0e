"""The choices of new links that have been tried, each with its plan.

Once the new links are chosen, the modules are a problem of their own. So a search for new links is a search among
*choices*, and a proof has to rule out every choice but one.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from cutproof_solvers.capacity.planning import Blocked, CapacityPlan
from cutproof_solvers.runtime.clock import Clock
from cutproof_solvers.runtime.kernel import Floats, Ints
from cutproof_solvers.runtime.tolerances import PROVED

Choice = frozenset[int]
"""The positions of the candidates that are built."""
Report = Callable[[float, float], None]
"""Is told the cost of the incumbent, and the bound."""

UNSETTLED = "the cheapest modules for some choice of new links are not known"
"""A reason for stopping."""


def in_order(choice: Collection[int]) -> Ints:
    """Return a choice as a sorted array."""
    return np.array(sorted(choice), np.int64)


def no_report(cost: float, bound: float) -> None:
    """Tell nobody of the progress."""


class Effort(NamedTuple):
    """How hard to look for one choice's modules. They are of no use unless they cost less than `cutoff`.

    Without `prove`, a good plan will do.
    """

    clock: Clock
    cutoff: float = math.inf
    prove: bool = True
    report: Report = no_report


class Rules(Protocol):
    """What a choice must meet beside its modules. No choice that meets it has a price under `least_cost`."""

    @property
    def least_cost(self) -> float: ...

    def allow(self, chosen: Ints) -> bool:
        """Return whether these candidates may be built together."""

    def accept(self, plan: CapacityPlan) -> bool:
        """Return whether a whole plan may be the answer. It is asked only of one that would beat the incumbent."""


class Forced(NamedTuple):
    """For each candidate: the `capacity` that it needs from modules whatever else is built, and the `price` of that."""

    capacity: Floats
    price: Floats


class Pricer:
    """A quick lower bound on the plan of any choice. This one knows only the prices of the links.

    A pricer that `is_tight` comes so near to the true costs that a search can go by it alone.
    """

    is_tight = False

    def __init__(self, link_cost: Floats) -> None:
        self.link_cost = link_cost

    def cost(self, choice: Collection[int]) -> float:
        """Return a bound on the cost of a choice's links and modules."""
        return float(self.link_cost[list(choice)].sum())

    @cached_property
    def forced(self) -> Forced:
        return Forced(np.zeros(len(self.link_cost)), np.zeros(len(self.link_cost)))

    @cached_property
    def least_added(self) -> Floats:
        """What each candidate adds to the cost of a plan, at least."""
        return self.link_cost + self.forced.price


class Choices:
    """`incumbent` is the cheapest plan so far, and `bound` holds for every choice.

    `checked` is a bound that rests on no solver's word. `finished` are the choices that need no further look.
    """

    def __init__(
        self, pricer: Pricer, modules: Callable[[Ints, Effort], CapacityPlan], rules: Rules, report: Report
    ) -> None:
        """`modules` finds the cheapest modules for a choice."""
        self.pricer = pricer
        self.rules = rules
        self.incumbent = CapacityPlan()
        self.bound = rules.least_cost
        self.checked = 0.0
        self.finished: set[Choice] = set()
        self._modules = modules
        self._report = report
        self._plans: dict[Choice, CapacityPlan] = {}

    @property
    def cutoff(self) -> float:
        """The cost that a plan must be under to beat the incumbent."""
        return self.incumbent.cost * (1 - PROVED)

    @property
    def is_proved(self) -> bool:
        return self.bound >= self.cutoff

    @property
    def nearest_miss(self) -> Blocked | None:
        """What blocks the choice that comes nearest to a plan, of those that have none."""
        blocks = (plan.blocked for plan in self._plans.values() if plan.blocked)
        return min(blocks, key=lambda blocked: blocked.excess, default=None)

    def try_quickly(self, choice: Choice, clock: Clock) -> CapacityPlan:
        """Return a good plan with just these new links. Its cost and its bound include their price."""
        if choice in self._plans:
            return self._plans[choice]
        return self._plan(choice, Effort(clock, prove=False))

    def settle(self, choice: Choice, clock: Clock, report: Report = no_report) -> CapacityPlan:
        """Return the cheapest plan with just these new links, or a bound which shows that it is of no use."""
        if choice in self.finished:
            return self._plans[choice]
        return self._plan(choice, Effort(clock, report=report))

    def _plan(self, choice: Choice, effort: Effort) -> CapacityPlan:
        effort.clock.check()
        chosen = in_order(choice)
        plan = CapacityPlan(bound=math.inf)
        if self.rules.allow(chosen):
            price = math.fsum(self.pricer.link_cost[chosen])
            plan = self._modules(chosen, effort._replace(cutoff=self.incumbent.cost - price))
            plan = replace(plan, cost=plan.cost + price, bound=plan.bound + price, chosen=chosen.tolist())
        if plan.cost < self.incumbent.cost and not self.rules.accept(plan):
            plan = CapacityPlan(bound=plan.bound)
        self._plans[choice] = plan
        if plan.bound >= min(plan.cost, self.incumbent.cost) * (1 - PROVED):
            self.finished.add(choice)
        if plan.cost < self.incumbent.cost:
            self.incumbent = plan
            self._report(plan.cost, self.bound)
        return plan

    def raise_bound(self, untried: float) -> None:
        """Take a bound on the choices that have no plan yet. The others have their own."""
        self.bound = max(self.bound, min(untried, *(plan.bound for plan in self._plans.values())))
        self._report(self.incumbent.cost, self.bound)
