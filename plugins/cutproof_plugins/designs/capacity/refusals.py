"""What to say when there is no capacity plan."""

from __future__ import annotations

import math

import numpy as np

from cutproof import Design, listed
from cutproof_plugins.designs.capacity.criteria.ceiling import CeilingProblem
from cutproof_solvers.capacity.horizon import Horizon
from cutproof_solvers.capacity.planning import CapacityPlan
from cutproof_solvers.capacity.schedules.search import ScheduleSearch

_NO_CHOICE = "No choice of modules and candidates keeps every link under the ceiling and meets the requirements."


class NoDesign(Exception):
    """The search ended with no plan, and `design` says why."""

    def __init__(self, design: Design) -> None:
        self.design = design


def blocked_text(ceiling: CeilingProblem, plan: CapacityPlan) -> str:
    """Return why no purchase can keep the ceiling."""
    if plan.blocked is None:
        return _NO_CHOICE
    links, state, excess, lost = plan.blocked
    planning = ceiling.planning
    opening = f"The ceiling cannot be met: {ceiling.state_text(state.matrix, planning.elements_of(state), lost)}"
    names = listed(ceiling.network.links[link].label for link in links if link < planning.existing)
    if not names:
        return f"{opening}, traffic must cross links that have no modules to buy."
    load = f"is {excess:.3g} times what the ceiling allows" if excess < math.inf else "has no capacity"
    text = f"{opening}, the traffic over {names} {load}, and there are no modules to buy there."
    if len(planning.link_cost):
        text += " No choice of the candidates avoids that."
    return text


def no_schedule(search: ScheduleSearch, horizon: Horizon, bound: float, stopped: str) -> Design:
    """Return the design for a search that has no schedule: `infeasible` if its bound proves that."""
    has_budget = bool(np.isfinite(horizon.budget).any())
    if bound < math.inf:
        within = " within `budget_per_year`" if has_budget else ""
        cause = stopped or "the cheapest candidates do not do, and there are too many to try the others"
        return Design("unknown", lower_bound=bound, findings=[f"No plan{within} was found: {cause}."])
    if search.blocked:
        return Design("infeasible", findings=[f"Nothing that can be bought is enough for {search.blocked.cause.text}."])
    return Design("infeasible", findings=["No plan keeps within `budget_per_year`." if has_budget else _NO_CHOICE])
