"""The design method `capacity`: the cheapest modules, and new links, that carry the traffic."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from cutproof import Design, DesignMethod, DesignProblem
from cutproof_plugins.designs.capacity.growth import most_growth
from cutproof_plugins.designs.capacity.search import Found, NoDesign, design_of, search
from cutproof_plugins.designs.capacity.settings import Settings, check_network
from cutproof_plugins.designs.capacity.years import over_years
from cutproof_plugins.designs.methods import need_solver
from cutproof_plugins.designs.served import ServiceSizer
from cutproof_plugins.designs.translation import Impossible, Posed, pose
from cutproof_solvers.lp.solver import Solver
from cutproof_solvers.runtime.clock import Clock

_PLANNING_SHARE = 0.93
"""The rest is for the report and the recheck, which routes every state again from nothing."""
_BESIDE_A_FRONTIER = 0.4
"""Of the time, for the plan itself."""


def capacity(problem: DesignProblem, settings: Settings) -> Design:
    """The cheapest capacity for every single failure or for an availability, now or over years, with a lower bound."""
    clock, solver = Clock(problem.time_limit * _PLANNING_SHARE), Solver(settings.solver)
    with clock.stopped_by_interrupt(), solver:
        try:
            design = _plan(pose(problem), settings, solver, clock)
        except Impossible as error:
            design = Design("infeasible", findings=[str(error)])
        except NoDesign as ending:
            design = ending.design
    return replace(design, interrupted=clock.interrupted, findings=[*design.findings, *solver.notes])


def _plan(posed: Posed, settings: Settings, solver: Solver, clock: Clock) -> Design:
    def describe(found: Found) -> Design:
        return design_of(found, settings, Clock(clock.left + (1 - _PLANNING_SHARE) * posed.problem.time_limit))

    own = clock.share(_BESIDE_A_FRONTIER) if settings.frontier else clock
    if settings.years:
        found, design = over_years(posed, settings, solver, own, describe)
    elif settings.budget is not None:
        found, design = most_growth(posed, settings, solver, own, describe)
    else:
        design = describe(found := search(posed, settings, solver, own))
    if not settings.frontier:
        return design
    more = ServiceSizer(found.case, settings.target, solver, with_failures=False).frontier(
        found.planning, found.chosen, clock
    )
    return replace(
        design,
        values={**design.values, **more.values},
        tables={**more.tables, **design.tables},
        charts=[*more.charts, *design.charts],
        findings=[*design.findings, *more.findings],
    )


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
