"""Chooses the formulation that proves a design problem, and runs it."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from cutproof_solvers.design.formulations.availability import OutageRows
from cutproof_solvers.design.formulations.column_generation import ColumnGeneration
from cutproof_solvers.design.formulations.core_and_trees import CoreAndTrees
from cutproof_solvers.design.formulations.extended import ExtendedSolver, Extension, solve_cases
from cutproof_solvers.design.formulations.shapes import Shape, shapes_of
from cutproof_solvers.design.formulations.steiner import Arborescence
from cutproof_solvers.design.heuristics.add_drop import AddDrop
from cutproof_solvers.design.heuristics.trials import TrialSearch
from cutproof_solvers.design.ilp import CutSolver
from cutproof_solvers.design.problem.instance import Instance
from cutproof_solvers.design.problem.outcome import Outcome
from cutproof_solvers.design.problem.pool import Infeasible, Pool, best_by_node
from cutproof_solvers.design.separators.cuts import Pairs
from cutproof_solvers.design.separators.outages import Availability
from cutproof_solvers.graphs.graph import components, make_graph
from cutproof_solvers.lp.solver import Solver
from cutproof_solvers.runtime.clock import Clock, OutOfTime
from cutproof_solvers.runtime.kernel import Ints

_MOST_LISTED = 30_000
"""An extension lists its columns, where plain cuts can price millions."""
_MOST_SETS = 20_000
"""The most sets that a proof by trial tries. Each costs a run of a metric, so more would outlast any time limit."""
_CUT_SHARE = 0.25
"""The cuts' share of the time beside a goal that can only be tried. They give just a bound there."""


class Prover:
    """Solves a design problem with a proof. `exporter` is the last solver that can write its model."""

    def __init__(
        self, solver: Solver, seed: int, report: Callable[[float, float], None], *, plain: bool = False
    ) -> None:
        """Keep the settings.

        With `plain`, requirements that cuts can express get no extension, so that the model is one program.
        """
        self.solver = solver
        self.seed = seed
        self.report = report
        self._plain = plain
        self.exporter: CutSolver | ExtendedSolver | None = None

    def solve(self, pool: Pool, clock: Clock, cost_limit: float = math.inf) -> Outcome:
        instance = pool.instance
        if not all(isinstance(goal, Availability) for goal in instance.goals):
            return self._by_trials(pool, clock)
        if instance.goals:
            return self._extended(pool, TrialSearch(pool, clock, self.seed), clock, cost_limit, [_outage_extensions])
        if not self._plain and len(instance.usable) <= _MOST_LISTED and (cases_of := _structure(instance)):
            return self._extended(pool, AddDrop(pool, clock, self.seed), clock, cost_limit, cases_of)
        return self._by_cuts(pool, clock, cost_limit)

    def _by_cuts(self, pool: Pool, clock: Clock, cost_limit: float) -> Outcome:
        self.exporter = CutSolver(pool, self.solver, clock, self.seed, self.report, cost_limit)
        return self.exporter.solve()

    def _extended(
        self, pool: Pool, search: AddDrop | TrialSearch, clock: Clock, cost_limit: float, cases_of: list[Extend]
    ) -> Outcome:
        try:
            search.run(effort=0.02)
        except Infeasible as proof:
            return Outcome(infeasible=True, blocked_by=proof.row)
        except OutOfTime:
            return Outcome(search.incumbent, search.cost, 0.0, stopped=OutOfTime.reason)
        candidates, beyond = _listed(pool.instance)
        cases = []
        for extend in cases_of:
            linear = ColumnGeneration(beyond)
            extensions = extend(pool.instance, linear, candidates)
            cases.append(ExtendedSolver(pool, linear, extensions, search, self.solver, clock, cost_limit))
        self.exporter = cases[0] if len(cases) == 1 else None
        return solve_cases(cases, clock, self.report)

    def _by_trials(self, pool: Pool, clock: Clock) -> Outcome:
        """Return the best design that trials find for goals that no cuts express.

        The bound is that of the other requirements, or the cost of the cheapest set that has not been tried.
        """
        others = [goal for goal in pool.instance.goals if isinstance(goal, Availability)]
        relaxed = self.solve(Pool(replace(pool.instance, goals=others)), clock.share(_CUT_SHARE))
        if relaxed.infeasible:
            return relaxed
        search = TrialSearch(pool, clock, self.seed, lambda: self.report(search.cost, search.bound))
        stopped = OutOfTime.reason
        try:
            with suppress(OutOfTime):
                if relaxed.chosen is None or search.miss(relaxed.chosen) > 0:
                    search.run(effort=1)
                    search.rule_out(_MOST_SETS, only_to_prove=True)
                stopped = "a check can be proved only by trying every cheaper set of links, and there are too many"
        except Infeasible as proof:
            return Outcome(infeasible=True, blocked_by=proof.row)
        bound = max(search.bound, relaxed.bound or 0.0)
        return Outcome(search.incumbent, search.cost, min(bound, search.cost), stopped=stopped)


Extend = Callable[[Instance, ColumnGeneration, Ints], list[Extension]]


def _listed(instance: Instance) -> tuple[Ints, float]:
    """Return the candidates that get columns, and the cost of the cheapest that does not."""
    if len(usable := instance.usable) <= _MOST_LISTED:
        return usable, math.inf
    cheapest = usable[np.argpartition(instance.cost[usable], _MOST_LISTED)[:_MOST_LISTED]]
    kept = np.union1d(cheapest, best_by_node(instance, instance.cost, 6))
    return kept, float(instance.cost[np.setdiff1d(usable, kept)].min(initial=math.inf))


def _outage_extensions(instance: Instance, linear: ColumnGeneration, candidates: Ints) -> list[Extension]:
    linear.add_columns(
        instance.cost[candidates], candidates, np.isin(candidates, best_by_node(instance, instance.cost, 5))
    )
    return [OutageRows(goal, instance, linear) for goal in instance.goals if isinstance(goal, Availability)]


def _structure(instance: Instance) -> list[Extend]:
    """Return the cases of an extension, for the requirements whose plain cuts are known to be weak."""
    pairs = [pair for separator in instance.separators if isinstance(separator, Pairs) for pair in separator.pairs]
    if pairs and all(paths == 1 for _, _, paths, _ in pairs):
        # Single paths make a Steiner forest, whose largest tree is directed.
        graph = make_graph(instance.nodes, [(source, target) for source, target, _, _ in pairs])
        label = components(graph, graph.nothing_down())
        terminals = np.flatnonzero(label == np.bincount(label).argmax())
        only = len(instance.separators) == 1 and len(terminals) == len(np.unique(graph.heads))
        return [lambda instance, linear, candidates: [Arborescence(instance, linear, candidates, terminals, only)]]
    return [partial(_core_and_trees, shape) for shape in shapes_of(instance)]


def _core_and_trees(shape: Shape, instance: Instance, linear: ColumnGeneration, candidates: Ints) -> list[Extension]:
    return [CoreAndTrees(instance, linear, candidates, shape)]
