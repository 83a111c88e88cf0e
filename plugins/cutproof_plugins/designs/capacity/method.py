"""The design method `capacity`: the cheapest modules, and new links, that carry the traffic."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from cutproof import Design, DesignMethod, DesignProblem
from cutproof_plugins.designs.capacity.frontier import with_frontier
from cutproof_plugins.designs.capacity.growth import GrowthSearch
from cutproof_plugins.designs.capacity.refusals import NoDesign
from cutproof_plugins.designs.capacity.report import Report, honoured
from cutproof_plugins.designs.capacity.search import Found, Planner
from cutproof_plugins.designs.capacity.settings import Settings, check_network
from cutproof_plugins.designs.new_links.methods import need_solver
from cutproof_plugins.designs.new_links.translation import Impossible, formulate
from cutproof_solvers.lp.solver import Solver
from cutproof_solvers.runtime.clock import Clock

_PLANNING_SHARE = 0.93
"""The rest is for the report and the recheck, which routes every state again from nothing."""
_BESIDE_A_FRONTIER = 0.4
"""Of the time, for the plan itself."""
_REPORT_GRACE = 0.3
"""Seconds that the report gets beyond the time limit, or after Ctrl-C. A small plan then comes with all its parts."""


def capacity(problem: DesignProblem, settings: Settings) -> Design:
    """The cheapest capacity through failures (N-1, or N-2) or for an availability, now or over years, with a bound."""
    clock = Clock(problem.time_limit * _PLANNING_SHARE)
    with clock.stopped_by_interrupt(), Solver(settings.solver) as solver:
        try:
            design = _design(Planner(formulate(problem), settings, solver, clock), settings, clock)
        except Impossible as error:
            design = Design("infeasible", findings=[str(error)], honours=honoured(problem, settings))
        except NoDesign as ending:
            design = replace(ending.design, honours=honoured(problem, settings))
    return replace(design, interrupted=clock.interrupted, findings=[*design.findings, *solver.notes])


def _design(planner: Planner, settings: Settings, clock: Clock) -> Design:
    def described(found: Found) -> Design:
        left = 0.0 if clock.interrupted else planner.offer.problem.time_limit - clock.elapsed
        return Report(planner, found, settings, Clock(max(left + _REPORT_GRACE, 0.0))).design()

    own = clock.share(_BESIDE_A_FRONTIER) if settings.frontier else clock
    if settings.budget is None:
        design = described(planner.plan(settings, own))
    else:
        search = GrowthSearch(planner, settings, own)
        found = search.most_growth()
        growth = float(found.horizon.growth[-1])
        design = search.with_growth(described(found), growth)
        settings = settings.model_copy(update={"growth": growth})
    return with_frontier(design, planner, settings, clock) if settings.frontier else design


def _check(_: Sequence[str], settings: Settings) -> None:
    need_solver(settings.solver or "cbc")


METHOD = DesignMethod(
    "capacity",
    capacity,
    Settings,
    check=_check,
    check_network=check_network,
    new_links_by_default=False,
    replaceable=True,
)
