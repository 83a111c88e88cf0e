"""The design methods `ilp`, `add_drop`, `cost`, `degree` and `random`."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import replace
from functools import cache
from typing import Any, Literal

from pydantic import Field, field_validator

from cutproof import Chart, Design, DesignMethod, DesignProblem, InputError, Parameters, Series, progress
from cutproof_plugins import arrays
from cutproof_plugins.designs import explanation
from cutproof_plugins.designs.budget import Point, Solve, climb
from cutproof_plugins.designs.requirements import REQUIREMENTS, Target
from cutproof_plugins.designs.translation import Impossible, instance_of
from cutproof_plugins.wording import amount, count, percent
from cutproof_solvers.design.add_drop import AddDrop
from cutproof_solvers.design.greedy import Greedy, Rule
from cutproof_solvers.design.ilp import CutSolver
from cutproof_solvers.design.instance import Instance
from cutproof_solvers.design.outcome import Outcome
from cutproof_solvers.design.rows import Infeasible, Pool
from cutproof_solvers.design.separators import Survivability
from cutproof_solvers.lp.solver import Solver, SolverFailed
from cutproof_solvers.runtime.clock import Clock, OutOfTime

Goal = Literal["link_survivability", "node_survivability", "risk_group_survivability"]


class Failures(Parameters):
    k: int = Field(1, ge=1, le=200, description="The most elements that fail at once.")


class Search(Parameters):
    seed: int = Field(0, ge=0, description="By default, the scenario's.")
    budget: float | None = Field(None, ge=0, description="Buy the best survivability that costs at most this.")
    maximise: dict[Goal, Failures] | None = Field(
        None, min_length=1, max_length=1, description="What a budget or frontier raises; by default link_survivability."
    )
    frontier: bool = Field(False, description="List the cheapest design for every level, up to any budget.")

    @field_validator("maximise", mode="before")
    @classmethod
    def _by_name(cls, value: Any) -> Any:
        return {value: {}} if isinstance(value, str) else value


class Rules(Search):
    add_links: int | None = Field(None, ge=0, description="Add this many links, whether they help or not.")


class Exchanges(Search):
    effort: float = Field(1, gt=0, le=1000, description="Scales how many exchanges are tried.")


class Exact(Search):
    solver: str = Field("cbc", description="cbc, highs, or any solver name that PuLP knows.")
    export: Literal["lp", "mps"] | None = Field(None, description="Write the model with its cuts to the output folder.")


def _design(
    problem: DesignProblem, settings: Search, method: Callable[[float], AbstractContextManager[Solve]]
) -> Design:
    """What all the methods share. `method` gets the cost of the links that must be built."""
    # The rest of the time goes to explaining the design, and to the core's recheck.
    clock = Clock(problem.time_limit * 0.97)
    fixed = math.fsum(problem.candidates.cost[list(problem.candidates.required)])
    with clock.stopped_by_interrupt():
        try:
            instance = instance_of(problem)
        except Impossible as error:
            return Design("infeasible", findings=[str(error)])
        with method(fixed) as solve:
            if settings.budget is not None or settings.frontier:
                design = _within_budget(problem, instance, settings, fixed, solve, clock)
            else:
                pool = Pool(instance)
                design = _report(
                    problem, pool, solve(pool, clock, math.inf), fixed, clock, explain=bool(problem.requirements)
                )
    return replace(design, interrupted=clock.interrupted)


def _report(
    problem: DesignProblem, pool: Pool, outcome: Outcome, fixed: float, clock: Clock, *, explain: bool, goal: str = ""
) -> Design:
    afterwards = Clock(0.7 if clock.interrupted else min(clock.left + 0.7 + 0.03 * problem.time_limit, 60))
    bound = None if outcome.bound is None else outcome.bound + fixed
    cause = (
        "it was interrupted"
        if clock.interrupted
        else "the time limit was reached"
        if outcome.stopped == "time"
        else outcome.stopped
    )
    if outcome.infeasible:
        findings, levels = explanation.why_not(problem, pool.instance, outcome.blocked_by, afterwards)
        return Design("infeasible", findings=findings, values={f"best_{name}": level for name, level in levels.items()})
    if outcome.chosen is None:
        return Design("unknown", lower_bound=bound, findings=[f"No design was found: {cause}."])
    names = [*(requirement.name for requirement, _ in problem.requirements), goal]
    return Design(
        "optimal" if outcome.optimal else "feasible",
        [*problem.candidates.required, *outcome.chosen.tolist()],
        lower_bound=bound,
        reasons=explanation.reasons(problem, pool, outcome.chosen, names, afterwards) if explain else {},
        findings=[f"It stopped early: {cause}."] if outcome.stopped and not outcome.optimal else [],
    )


def _within_budget(
    problem: DesignProblem, instance: Instance, settings: Search, fixed: float, solve: Solve, clock: Clock
) -> Design:
    ((name, failures),) = (settings.maximise or {"link_survivability": Failures()}).items()
    kind: Any = name.removesuffix("_survivability")
    if kind == "risk_group":
        arrays.need_risk_groups(problem.network)
    budget = math.inf if settings.budget is None else settings.budget - fixed
    goal = Survivability(kind, failures.k, 0.0, arrays.traffic_of(problem.network))
    found = climb(instance, goal, budget, settings.frontier, solve, clock)
    if not found.points:
        least = (found.first.bound or 0.0) + fixed
        if not found.first.infeasible and settings.budget is not None and least > settings.budget:
            return Design(
                "infeasible",
                findings=[f"The requirements alone cost at least {amount(least)}, which is over the budget."],
            )
        nothing = replace(
            found.first, chosen=None, stopped=found.first.stopped or "the cheapest one found is over the budget"
        )
        return _report(problem, Pool(instance), nothing, fixed, clock, explain=False)
    best, label = found.points[-1], f"{name.replace('_', ' ')} at k = {failures.k}"
    design = _report(problem, best.pool, best.outcome, fixed, clock, explain=True, goal=name)
    limit = "No affordable design does better." if found.proved else f"The proved limit is {percent(found.ceiling)}."
    tables: dict[str, list[dict[str, Any]]] = {}
    charts = []
    if settings.frontier:
        rows = tables["frontier"] = [_frontier_row(problem, point, fixed) for point in found.points]
        series = Series(label, [row["cost"] for row in rows], [row["survivability"] for row in rows])
        charts.append(Chart("Cost against survivability", [series], kind="step", x_label="cost", y_label=label))
    return replace(
        design,
        status=design.status if found.proved else "feasible",
        also_meets=[(REQUIREMENTS[name], Target(k=failures.k, at_least=max(best.level, 0.0)))],
        values={"survivability": best.level, "survivability_upper": best.level if found.proved else found.ceiling},
        findings=[f"It raises {label} to {percent(best.level)}. {limit}", *design.findings],
        tables=tables,
        charts=charts,
    )


def _frontier_row(problem: DesignProblem, point: Point, fixed: float) -> dict[str, Any]:
    assert point.outcome.chosen is not None
    ends = problem.candidates.ends[[*problem.candidates.required, *point.outcome.chosen]]
    return {
        "cost": point.outcome.cost + fixed,
        "survivability": point.level,
        "status": "optimal" if point.outcome.optimal else "feasible",
        "added": ["--".join(arrays.node_ids(problem.network, pair)) for pair in ends],
    }


def ilp(problem: DesignProblem, settings: Exact) -> Design:
    """The cheapest design, with a lower bound that proves it: the cut formulation, solved through PuLP."""
    searches: list[CutSolver] = []

    @contextmanager
    def method(fixed: float) -> Iterator[Solve]:
        def report(cost: float, bound: float) -> None:
            if cost < math.inf:
                gap = percent(max(cost - bound, 0) / (cost + fixed or 1))
                progress(f"best {amount(cost + fixed)}, bound {amount(bound + fixed)}, gap {gap}")

        def solve(pool: Pool, clock: Clock, cutoff: float) -> Outcome:
            searches[:] = [CutSolver(pool, solver, clock, problem.seed, report, cutoff)]
            return searches[0].solve()

        with Solver(settings.solver) as solver:
            yield solve

    design = _design(problem, settings, method)
    if settings.export and searches:
        try:
            return replace(design, files={settings.export: searches[0].export(settings.export, Clock(60))})
        except (OutOfTime, SolverFailed) as error:
            return replace(
                design, findings=[*design.findings, f"The model could not be exported: {error or 'it is too large'}."]
            )
    return design


def _heuristic(work: Callable[[Pool, Clock], Outcome]) -> Callable[[float], AbstractContextManager[Solve]]:
    def solve(pool: Pool, clock: Clock, _: float) -> Outcome:
        try:
            return work(pool, clock)
        except Infeasible as proof:
            return Outcome(infeasible=True, blocked_by=proof.row)
        except OutOfTime:
            return Outcome(stopped="time")

    return lambda _: nullcontext(solve)


_STUCK = "max_degree blocked the heuristic; the ilp method can settle whether one exists"


def add_drop(problem: DesignProblem, settings: Exchanges) -> Design:
    """Repair greedily, drop the links that turn out redundant, then exchange links while that saves cost."""

    def work(pool: Pool, clock: Clock) -> Outcome:
        search = AddDrop(pool, clock, problem.seed, lambda: progress(f"best {amount(search.cost)}"))
        try:
            search.run(settings.effort)
        except OutOfTime:
            return Outcome(search.best, search.cost, stopped="time")
        return Outcome(search.best, search.cost, stopped=_STUCK if search.best is None else "")

    return _design(problem, settings, _heuristic(work))


def _rule(rule: Rule, summary: str) -> DesignMethod:
    def solve(problem: DesignProblem, settings: Rules) -> Design:
        def work(pool: Pool, clock: Clock) -> Outcome:
            greedy = Greedy(pool.instance, rule, clock, problem.seed)
            if settings.add_links is None:
                done, stuck = greedy.repair(), _STUCK
            else:
                done = greedy.grow(settings.add_links - len(problem.candidates.required))
                stuck = f"the candidates ran out after {count(len(greedy.chosen), 'link')}"
            return Outcome(greedy.chosen, pool.instance.price(greedy.chosen)) if done else Outcome(stopped=stuck)

        return _design(problem, settings, _heuristic(work))

    solve.__doc__ = f"{summary}: across a deficient cut with `require`, or anywhere with `add_links`."
    return DesignMethod(rule, solve, Rules, check=_check)


@cache
def _installed_instead(solver: str) -> str | None:
    with Solver(solver) as probe:
        return probe.alternatives()


def _check(requirements: Sequence[str], settings: Search) -> None:
    climbing = settings.budget is not None or settings.frontier
    if isinstance(settings, Rules) and settings.add_links is not None:
        if requirements or climbing:
            raise InputError("add_links cannot go with `require`, `budget` or `frontier`", fix="Keep one of them.")
    elif not (requirements or climbing):
        raise InputError(
            "this design has no goal", fix="Add one, such as `require: {edge_connectivity: 2}` or `budget: 500`."
        )
    if settings.maximise and not climbing:
        raise InputError("maximise needs a `budget` or `frontier: true`")
    if isinstance(settings, Exact) and settings.solver != "cbc" and (others := _installed_instead(settings.solver)):
        extra = " The `highs` extra installs HiGHS." if "highs" in settings.solver.lower() else ""
        raise InputError(f"the solver {settings.solver!r} is not available", fix=f"Available: {others}.{extra}")


METHODS = [
    DesignMethod("ilp", ilp, Exact, check=_check),
    DesignMethod("add_drop", add_drop, Exchanges, check=_check),
    _rule("cost", "Add the cheapest candidate each time"),
    _rule("degree", "Join the nodes of lowest degree each time"),
    _rule("random", "Add a random candidate each time"),
]
