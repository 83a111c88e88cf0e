"""A capacity step from its start to its design: one plan, or the search for a budget's growth, and any frontier."""

from __future__ import annotations

from dataclasses import replace

from cutproof import Design, DesignProblem
from cutproof_plugins.designs.capacity.criteria.new_links import LinksRequired
from cutproof_plugins.designs.capacity.frontier import with_frontier
from cutproof_plugins.designs.capacity.growth import GrowthSearch
from cutproof_plugins.designs.capacity.plan import Plan
from cutproof_plugins.designs.capacity.question import Questions
from cutproof_plugins.designs.capacity.refusals import NoDesign
from cutproof_plugins.designs.capacity.report import Report, honoured
from cutproof_plugins.designs.capacity.search import Planner
from cutproof_plugins.designs.capacity.settings import Settings
from cutproof_plugins.designs.new_links.methods import reporter
from cutproof_plugins.designs.new_links.translation import Impossible, formulate
from cutproof_plugins.routing.traffic.counters import refusing_unbounded_traffic
from cutproof_solvers.capacity.sizing import Tools
from cutproof_solvers.lp.solver import Solver
from cutproof_solvers.runtime.clock import Clock

_PLANNING_SHARE = 0.93
"""The search gets this share of the time. The rest is for the report and the recheck, which routes every state."""
_BESIDE_A_FRONTIER = 0.4
"""Where a frontier follows, the plan itself gets this share of the time."""
_REPORT_GRACE = 0.3
"""The report gets so many seconds beyond the time limit, or after Ctrl-C. A small plan then has all its parts."""


def solve(problem: DesignProblem, settings: Settings) -> Design:
    """Return the step's design, or why there is none."""
    clock = Clock(problem.time_limit * _PLANNING_SHARE)
    with clock.stopped_by_interrupt(), Solver(settings.solver) as solver, refusing_unbounded_traffic():
        try:
            tools = Tools(solver, problem.seed, reporter(problem))
            links = LinksRequired(formulate(problem), settings, tools, clock)
            design = _design(Planner(Questions(links, tools), clock), settings)
        except Impossible as error:
            design = Design("infeasible", findings=[str(error)], honours=honoured(problem, settings))
        except NoDesign as ending:
            design = replace(ending.design, honours=honoured(problem, settings))
    return replace(design, interrupted=clock.interrupted, findings=[*design.findings, *solver.notes])


def _design(planner: Planner, settings: Settings) -> Design:
    """Return the plan that the settings ask for, with its frontier if they ask for that too. Raises NoDesign."""
    clock = planner.clock.share(_BESIDE_A_FRONTIER) if settings.frontier else planner.clock
    if settings.budget is None:
        design = _described(planner, settings, planner.plan(planner.questions.of(settings), clock))
    else:
        search = GrowthSearch(planner, settings, clock)
        growth, plan = search.most_growth()
        settings = settings.model_copy(update={"growth": growth})
        design = search.with_growth(_described(planner, settings, plan), growth)
    return with_frontier(design, planner, settings) if settings.frontier else design


def _described(planner: Planner, settings: Settings, plan: Plan) -> Design:
    clock = planner.clock
    left = 0.0 if clock.interrupted else planner.questions.offer.problem.time_limit - clock.elapsed
    return Report(planner, settings, plan, Clock(max(left + _REPORT_GRACE, 0.0))).design()
