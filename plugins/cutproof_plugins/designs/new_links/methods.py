"""The design methods `ilp`, `add_drop`, `cost`, `degree` and `random`."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from typing import Any, Literal

from pydantic import Field, field_validator

from cutproof import (
    Design,
    DesignMethod,
    DesignProblem,
    InputError,
    LinkId,
    Network,
    Parameters,
    Requirement,
    RequirementName,
    progress,
)
from cutproof_plugins.designs.new_links import explanation
from cutproof_plugins.designs.new_links.budget import Solve, within_budget
from cutproof_plugins.designs.new_links.leases import leases, with_removable
from cutproof_plugins.designs.new_links.objectives import objective_of, parameters_at
from cutproof_plugins.designs.new_links.translation import Impossible, formulate
from cutproof_plugins.designs.requirements.built_in import REQUIREMENTS
from cutproof_plugins.wording import amount, count, percent
from cutproof_solvers.design.heuristics.add_drop import AddDrop
from cutproof_solvers.design.heuristics.greedy import Greedy, Rule
from cutproof_solvers.design.heuristics.trials import TrialSearch
from cutproof_solvers.design.problem.outcome import Outcome
from cutproof_solvers.design.problem.pool import Infeasible, Pool
from cutproof_solvers.design.prover import Prover
from cutproof_solvers.lp.program import SolverFailed
from cutproof_solvers.lp.solver import Solver
from cutproof_solvers.runtime.clock import Clock, OutOfTime


class Search(Parameters):
    seed: int = Field(0, ge=0, description="By default, the scenario's.")
    budget: float | None = Field(None, ge=0, description="Buy the best level that costs at most this.")
    maximise: dict[RequirementName, dict[str, Any]] | None = Field(
        None,
        min_length=1,
        max_length=1,
        description=(
            "The requirement that a budget or frontier raises, with its other "
            "parameters; by default link_survivability."
        ),
    )
    removable: Literal["all"] | list[LinkId] = Field(
        [], description="Links that may be given up. Keeping one costs its `cost`, else its length."
    )
    frontier: bool = Field(False, description="List the cheapest design for every level, up to any budget.")

    @field_validator("maximise", mode="before", json_schema_input_type=dict[str, dict[str, Any]] | str | None)
    @classmethod
    def _by_name(cls, value: Any) -> Any:
        return {value: {}} if isinstance(value, str) else value


class GreedyRules(Search):
    add_links: int | None = Field(None, ge=0, description="Add this many links, whether they help or not.")


class Exchanges(Search):
    effort: float = Field(1, gt=0, le=1000, description="Scales how many exchanges are tried.")


class Exact(Search):
    solver: str = Field("cbc", description="cbc, highs, or any solver name that PuLP knows.")
    export: Literal["lp", "mps"] | None = Field(None, description="Write the model with its cuts to the output folder.")


def _aim(settings: Search) -> tuple[Requirement, dict[str, Any]]:
    """Return the requirement that a budget or frontier raises, and its other parameters."""
    name: Any
    for name, aim in (settings.maximise or {}).items():
        return name.extension, aim
    return REQUIREMENTS["link_survivability"], {}


def _design(problem: DesignProblem, settings: Search, solve: Solve) -> Design:
    """Return the design that `solve` finds, with the budget, leases and explanations that all methods share."""
    clock = Clock(problem.time_limit * explanation.SEARCH_SHARE)

    def attempt(problem: DesignProblem) -> Design:
        try:
            formulation = formulate(problem, maximising=settings.budget is not None or settings.frontier)
        except Impossible as error:
            return Design("infeasible", findings=[str(error)])
        if refusal := explanation.out_of_reach(formulation, clock):
            return refusal
        if settings.budget is not None or settings.frontier:
            return within_budget(
                formulation,
                objective_of(formulation, *_aim(settings)),
                settings.budget,
                settings.frontier,
                solve,
                clock,
            )
        pool = Pool(formulation.instance)
        return explanation.design_of(formulation, pool, solve(pool, clock, math.inf), clock)

    with clock.stopped_by_interrupt():
        design = with_removable(problem, settings.removable, attempt)
    return replace(design, interrupted=clock.interrupted)


def reporter(problem: DesignProblem) -> Callable[[float, float], None]:
    """Return a function that shows a search's incumbent and bound, with the cost of what must be built."""
    fixed = math.fsum(problem.candidates.cost[list(problem.candidates.required)])

    def report(cost: float, bound: float) -> None:
        if cost < math.inf:
            gap = percent(max(cost - bound, 0) / (cost + fixed or 1))
            progress(f"best {amount(cost + fixed)}, bound {amount(bound + fixed)}, gap {gap}")

    return report


def ilp(problem: DesignProblem, settings: Exact) -> Design:
    """The cheapest design, with a lower bound that proves it: the cut formulation, solved through PuLP."""
    with Solver(settings.solver) as solver:
        prover = Prover(solver, problem.seed, reporter(problem), plain=bool(settings.export))
        design = _design(problem, settings, prover.solve)
    design = replace(design, findings=[*design.findings, *solver.notes])
    if settings.export and prover.exporter:
        try:
            return replace(design, files={settings.export: prover.exporter.export(settings.export, Clock(60))})
        except (OutOfTime, SolverFailed) as error:
            finding = f"The model could not be exported: {error or 'it is too large'}."
            return replace(design, findings=[*design.findings, finding])
    return design


def _heuristic(work: Callable[[Pool, Clock], Outcome]) -> Solve:
    def solve(pool: Pool, clock: Clock, _: float) -> Outcome:
        try:
            return work(pool, clock)
        except Infeasible as proof:
            return Outcome(infeasible=True, blocked_by=proof.row)
        except OutOfTime:
            return Outcome(stopped=OutOfTime.reason)

    return solve


def _stuck(pool: Pool) -> str:
    if pool.instance.goals:
        return "none of the sets of links that it tried meets the requirements"
    return "max_degree blocked the heuristic; the ilp method can settle whether one exists"


def add_drop(problem: DesignProblem, settings: Exchanges) -> Design:
    """Repair greedily, drop the links that turn out redundant, then exchange links while that saves cost."""

    def work(pool: Pool, clock: Clock) -> Outcome:
        kind = TrialSearch if pool.instance.goals else AddDrop
        search: TrialSearch | AddDrop = kind(pool, clock, problem.seed, lambda: progress(f"best {amount(search.cost)}"))
        try:
            search.run(settings.effort)
        except OutOfTime:
            return Outcome(search.incumbent, search.cost, stopped=OutOfTime.reason)
        return Outcome(search.incumbent, search.cost, stopped=_stuck(pool) if search.incumbent is None else "")

    return _design(problem, settings, _heuristic(work))


def _rule(rule: Rule, summary: str) -> DesignMethod:
    def solve(problem: DesignProblem, settings: GreedyRules) -> Design:
        def work(pool: Pool, clock: Clock) -> Outcome:
            greedy = Greedy(pool.instance, rule, clock, problem.seed)
            if settings.add_links is None:
                done = greedy.repair() and greedy.meet_goals()
                stuck = _stuck(pool)
            else:
                done = greedy.grow(settings.add_links - len(problem.candidates.required))
                stuck = f"the candidates ran out after {count(len(greedy.chosen), 'link')}"
            return Outcome(greedy.chosen, pool.instance.cost_of(greedy.chosen)) if done else Outcome(stopped=stuck)

        return _design(problem, settings, _heuristic(work))

    solve.__doc__ = f"{summary}: across a deficient cut with `require`, or anywhere with `add_links`."
    return DesignMethod(rule, solve, GreedyRules, check=_check, check_network=_check_network, baseline=rule != "cost")


@cache
def _installed_instead(solver: str) -> str | None:
    with Solver(solver) as probe:
        return probe.alternatives()


def _check(requirements: Sequence[str], settings: Search) -> None:
    maximising = settings.budget is not None or settings.frontier
    if isinstance(settings, GreedyRules) and settings.add_links is not None:
        if requirements or maximising:
            raise InputError("add_links cannot go with `require`, `budget` or `frontier`", fix="Keep one of them.")
    elif not (requirements or maximising):
        raise InputError(
            "this design has no goal", fix="Add one, such as `require: {edge_connectivity: 2}` or `budget: 500`."
        )
    if settings.maximise and not maximising:
        raise InputError("maximise needs a `budget` or `frontier: true`")
    parameters_at(*_aim(settings), 0, None)
    if isinstance(settings, Exact):
        need_solver(settings.solver)


def need_solver(name: str) -> None:
    if name != "cbc" and (others := _installed_instead(name)):
        raise InputError(f"the solver {name!r} is not available", fix=f"Available: {others}.")


def _check_network(network: Network, settings: Search) -> None:
    leases(network, settings.removable)
    parameters_at(*_aim(settings), 0, network)


METHODS = [
    DesignMethod("ilp", ilp, Exact, check=_check, check_network=_check_network),
    DesignMethod("add_drop", add_drop, Exchanges, check=_check, check_network=_check_network),
    _rule("cost", "Add the cheapest candidate each time"),
    _rule("degree", "Join the nodes of lowest degree each time"),
    _rule("random", "Add a random candidate each time"),
]
