"""What to say when there is no capacity plan."""

from __future__ import annotations

import math

from cutproof import Design
from cutproof_solvers.capacity.horizon import Horizon
from cutproof_solvers.capacity.planning import CapacityPlan
from cutproof_solvers.capacity.schedules.search import ScheduleSearch

_NO_CHOICE = "No choice of modules and candidates keeps every link under the ceiling and meets the requirements."


class NoDesign(Exception):
    """The search ended with no plan, and `design` says why."""

    def __init__(self, design: Design) -> None:
        self.design = design


def no_plan(plan: CapacityPlan) -> Design:
    """Return the design for a period in which it is proved that no purchase is enough."""
    return Design("infeasible", findings=[plan.blocked.text if plan.blocked else _NO_CHOICE])


def no_schedule(search: ScheduleSearch, horizon: Horizon, bound: float, stopped: str) -> Design:
    """Return the design for a search that has no schedule: `infeasible` if its bound proves that."""
    if bound < math.inf:
        within = " within `budget_per_year`" if horizon.has_budgets else ""
        cause = stopped or "the cheapest candidates do not do, and there are too many to try the others"
        return Design("unknown", lower_bound=bound, findings=[f"No plan{within} was found: {cause}."])
    if search.blocked:
        return Design("infeasible", findings=[f"Nothing that can be bought is enough for {search.blocked.cause.text}."])
    finding = "No plan keeps within `budget_per_year`." if horizon.has_budgets else _NO_CHOICE
    return Design("infeasible", findings=[finding])
