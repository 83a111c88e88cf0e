"""The cheapest plan for a ceiling under optimal routing, with new links too.

The master problem takes the candidates as columns. Its bound holds for any routing, since none does better.
"""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from cutproof_solvers.capacity.new_links.choices import UNSETTLED, Choice, Choices, Effort
from cutproof_solvers.capacity.new_links.enumeration import Enumeration
from cutproof_solvers.capacity.optimal.master import Master
from cutproof_solvers.capacity.optimal.planner import ROWS_PER_LINK, OptimalPlanner
from cutproof_solvers.capacity.planning import CapacityPlan, Planning
from cutproof_solvers.capacity.prices.price_list import PriceList
from cutproof_solvers.capacity.sizing import Sizing, Tools
from cutproof_solvers.lp.program import Row
from cutproof_solvers.runtime.clock import Clock, OutOfTime
from cutproof_solvers.runtime.kernel import Ints
from cutproof_solvers.runtime.tolerances import PROVED

_QUICK_SHARE = 0.1
"""A quick try of one choice gets this share of the time left. The best choice gets more at the end."""
_RELAXATION_SHARE = 0.6
"""The master's relaxation gets this share of the time for the bound. The rest is for ruling choices out."""
_TURN_SHARE = 0.5
"""One integer program, or the proof for one choice, gets this share of the time left, as others may follow."""
_MOST_MASTER_LINKS = 400
"""With more links, the relaxation does not converge in a usual time limit."""


def relaxed_master(planning: Planning, choices: Choices, seed: int, clock: Clock) -> Master | None:
    """Return the master with every candidate, once its relaxation has raised the choices' bound.

    It returns None where the network is too large, or no traffic is known that every plan must route.
    """
    if planning.graph.links > _MOST_MASTER_LINKS or not planning.offered:
        return None
    master = Master(planning, seed)
    master.force(*choices.pricer.forced)
    with suppress(OutOfTime):
        master.relax(clock.share(_RELAXATION_SHARE))
    choices.bound = max(choices.bound, master.bound)
    choices.checked = master.checked
    return master


class OptimalSizing(Sizing):
    """It leaves failures of the members of bundles aside, as the master has no rows for them."""

    def __init__(self, planning: Planning, prices: PriceList, tools: Tools) -> None:
        super().__init__(prices, tools, is_sufficient=not any(planning.bundles))
        self._planning = planning

    def modules(self, chosen: Ints, growth: float, effort: Effort) -> CapacityPlan:
        planning = self._planning.grown(growth).building(chosen)
        clock = effort.clock if effort.prove else effort.clock.share(_QUICK_SHARE)
        planner = OptimalPlanner(planning, self.tools.solver, clock, self.tools.seed, effort.report, effort.cutoff)
        return planner.solve(prove=effort.prove)

    def rule_out(self, choices: Choices, by_price: Enumeration, growth: float, clock: Clock) -> str:
        """Settle the incumbent's choice, and then each one that the master finds promising."""
        master = relaxed_master(self._planning.grown(growth), choices, self.tools.seed, clock)
        if choices.incumbent.counts is not None:
            choices.settle(frozenset(choices.incumbent.chosen), clock.share(_TURN_SHARE))
        return self._through_master(master, choices, clock) if master else by_price.rule_out(clock)

    def _through_master(self, master: Master, choices: Choices, clock: Clock) -> str:
        excluded: set[Choice] = set()
        while not choices.is_proved:
            for choice in choices.finished - excluded:
                master.insist(_any_but(choice, master))
            excluded |= choices.finished
            program, unit = master.program(ROWS_PER_LINK * self._planning.graph.links)
            cost = choices.incumbent.cost
            cutoff = cost * (1 - PROVED / 2) / unit
            solution = self.tools.solver.solve(program, clock.share(_TURN_SHARE), integer=True, cutoff=cutoff)
            untried = cost if solution.status == "infeasible" else (solution.bound or 0.0) * unit
            choices.bound = max(choices.bound, untried)
            if solution.values is None:
                continue
            master.learn(solution.values, clock)
            choice = frozenset(np.flatnonzero(solution.values[master.built] > 0.5).tolist())
            plan = choices.settle(choice, clock.share(_TURN_SHARE))
            if choice not in choices.finished and plan.stopped != OutOfTime.reason:
                return UNSETTLED
        return ""


def _any_but(choice: Choice, master: Master) -> Row:
    """Return the row that a solution meets if it builds one candidate more or fewer than this choice."""
    is_chosen = np.isin(np.arange(len(master.built)), list(choice))
    return Row(master.built, np.where(is_chosen, -1.0, 1.0), 1 - len(choice))
