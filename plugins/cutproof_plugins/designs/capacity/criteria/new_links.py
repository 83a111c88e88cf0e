"""The requirements that only the choice of new links can affect, such as connectivity, and the links on offer."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from cutproof_plugins.designs.capacity.criteria.base import PlanCriterion
from cutproof_plugins.designs.capacity.offer import Offer
from cutproof_plugins.designs.capacity.refusals import NoDesign
from cutproof_plugins.designs.capacity.settings import Settings
from cutproof_plugins.designs.new_links import explanation
from cutproof_plugins.designs.new_links.translation import Formulation, Tried
from cutproof_solvers.capacity.criteria import Cause, Lack
from cutproof_solvers.capacity.sizing import Tools
from cutproof_solvers.design.problem.instance import NONE, Instance, Trial
from cutproof_solvers.design.problem.outcome import Outcome
from cutproof_solvers.design.problem.pool import Pool, best_by_node
from cutproof_solvers.design.prover import Prover
from cutproof_solvers.runtime.clock import Clock
from cutproof_solvers.runtime.kernel import Ints

_TOPOLOGY_SHARE = 0.3
"""The cheapest links that meet `require` get this share of the time. They are only where the search starts."""
_MOST_CANDIDATES = {0: 3000, 1: 3000, 2: 200}
"""The search lists every failure of the network with all the candidates in it, so a larger `k` allows fewer."""


class LinksRequired(PlanCriterion):
    """`first_choice` is the cheapest that it found, among the options of the `offer`. None costs under `least_cost`.

    `cheapest_left_out` is the price of the cheapest candidate that the offer has no room for. `judged_by_trial` are
    the requirements that may rest on the capacities, and so are left to other criteria.
    """

    def __init__(self, formulation: Formulation, settings: Settings, tools: Tools, clock: Clock) -> None:
        """Raises NoDesign if no new links meet the requirements."""
        if refusal := explanation.out_of_reach(formulation, clock):
            raise NoDesign(refusal)
        goals = formulation.instance.goals
        self.judged_by_trial = [goal for goal in goals if isinstance(goal, Tried)]
        instance = replace(formulation.instance, goals=[goal for goal in goals if not isinstance(goal, Tried)])
        self._formulation = replace(formulation, instance=instance)
        self._pool = Pool(instance)
        cheapest = self._cheapest(tools, clock)
        assert cheapest.chosen is not None
        options, self.cheapest_left_out = _shortlist(instance, cheapest.chosen, _MOST_CANDIDATES[settings.k])
        self.first_choice = np.searchsorted(options, cheapest.chosen)
        self.least_cost = cheapest.bound or 0.0
        self.offer = Offer(formulation.shifting or formulation.problem, options, settings.modules)

    def _cheapest(self, tools: Tools, clock: Clock) -> Outcome:
        instance = self._pool.instance
        if not (instance.separators or instance.goals):
            return Outcome(NONE, 0.0, 0.0)
        outcome = Prover(tools.solver, tools.seed, tools.report).solve(self._pool, clock.share(_TOPOLOGY_SHARE))
        if outcome.chosen is None:
            raise NoDesign(explanation.design_of(self._formulation, self._pool, outcome, clock))
        return outcome

    def allow(self, chosen: Ints, clock: Clock) -> bool:
        """Return whether these of the offer's options meet the requirements."""
        candidates = self.offer.options[chosen]
        instance = self._pool.instance
        if not instance.fits(candidates) or self._pool.separate(candidates, clock, most=1):
            return False
        trial = Trial(instance, candidates, clock)
        return not any(goal.miss(trial) for goal in instance.goals)

    def lacks(self, holdings: Ints, growth: float, clock: Clock) -> Iterator[Lack]:
        prices = self.offer.prices
        if len(prices.builds) and not self.allow(prices.chosen(holdings), clock):
            yield Lack(Cause("the requirements", [])).unless_changed(prices.builds, holdings)

    def reasons(self, chosen: Ints, clock: Clock) -> tuple[dict[int, str], dict[int, Any]]:
        """Return what each of these options is needed for, in words and for the map, by its candidate."""
        return explanation.reasons(self._formulation, self._pool, self.offer.options[chosen], clock)


def _shortlist(instance: Instance, needed: Ints, most: int) -> tuple[Ints, float]:
    """Return the candidates that the search may build, and the price of the cheapest other one."""
    if len(instance.usable) <= most:
        return instance.usable, math.inf
    kept = np.union1d(needed, best_by_node(instance, instance.cost, max(most // instance.nodes, 2)))
    return kept, float(instance.cost[np.setdiff1d(instance.usable, kept)].min(initial=math.inf))
