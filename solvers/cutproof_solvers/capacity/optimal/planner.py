"""The cheapest modules under optimal routing, for links that all exist.

1. Sizing each link for a first routing of every state gives a plan at once.
2. The master's relaxation is tightened until it can be routed. That gives a bound, and most of the inequalities.
3. Local search proposes cheaper capacities that meet the known inequalities. Routing either confirms them or adds an
inequality.
4. The integer master goes to the solver, in turns with the search, until its bound meets the best plan.
   Where the flows are few, it gets them too after the first turns.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from functools import cached_property, reduce

import numpy as np

from cutproof_solvers.capacity.optimal.flows import flow_columns, with_flows
from cutproof_solvers.capacity.optimal.levels import Ladder, columns_of, descend
from cutproof_solvers.capacity.optimal.master import Master, NoPlan
from cutproof_solvers.capacity.planning import INTACT, CapacityPlan, Planning, State
from cutproof_solvers.capacity.prices.catalogue import Counts
from cutproof_solvers.graphs.graph import make_sets
from cutproof_solvers.lp.program import SolverFailed
from cutproof_solvers.lp.solver import Solver
from cutproof_solvers.lp.trust import Solution, reconciled
from cutproof_solvers.runtime.clock import Clock, OutOfTime
from cutproof_solvers.runtime.kernel import Floats
from cutproof_solvers.runtime.tolerances import PROVED, ROUNDING

_RELAXATION_SHARE = 0.2
"""The relaxation's last rounds add little, and the search and the solver need the rest."""
_FIRST_SEARCH_SHARE = 0.15
"""A good plan prunes the solver's tree, but the search goes on beside the solver anyway."""
_FIRST_SLICE = 4.0
"""Seconds for the solver's first turn. Early masters lack inequalities, so a long turn would be wasted on them."""
_PATIENCE = 0.3
"""Seconds that the search waits for the solver. Small problems then run in turns, and so repeat exactly."""
_WINDOW = 3
"""Levels reach this many of a link's largest module to either side of the relaxation."""
_MOVES_PER_LINK = 150
"""Of one descent. A longer one would polish levels for inequalities that are not all known yet."""
_ROWS_PER_LINK = 6
"""Tight roundings that the integer master gets beside those of the relaxation."""
_TURNS_WITHOUT_FLOWS = 3
"""Most small problems are proved in so many turns, and sooner than with flows."""
_MOST_FLOWS = 10_000
"""Columns. With more, the solver does not get past its root."""


class OptimalPlanner:
    def __init__(
        self,
        planning: Planning,
        solver: Solver,
        clock: Clock,
        seed: int,
        report: Callable[[float, float], None],
        cutoff: float = math.inf,
    ) -> None:
        """With `cutoff`, it gives up as soon as the bound shows that every plan costs more."""
        self.planning, self.solver, self.clock, self._report, self._cutoff = planning, solver, clock, report, cutoff
        self.master = Master(planning, seed)
        self.separation = self.master.separation
        self.counts: list[Counts] | None = None
        self.cost = math.inf
        self._random, self._urgency = np.array([seed + 1], np.int64), np.empty(0)
        self._fullest: list[State] = []

    def solve(self, *, prove: bool = True) -> CapacityPlan:
        """Without `prove`, it ends after the first search."""
        stopped = ""
        try:
            self._adopt_routings()
            if not self._settled:
                self._relax()
            if not self._settled:
                self._search(self.clock.share(_FIRST_SEARCH_SHARE), lambda idle: idle >= 2)
                stopped = self._branch() if prove else ""
        except NoPlan as proof:
            if self.counts is None:
                return CapacityPlan(bound=math.inf, blocked=proof.blocked)
            stopped = "the solver failed (it denied a plan that exists)"
        except (OutOfTime, SolverFailed) as error:
            stopped = error.reason
        bound, stopped = reconciled(self.master.bound, self.cost, self.master.checked, stopped)
        return CapacityPlan(self.counts, self._causes(), self.cost, bound, stopped=stopped)

    @property
    def _settled(self) -> bool:
        self._report(self.cost, self.master.bound)
        return self.master.bound >= min(self.cost, self._cutoff) * (1 - PROVED)

    @cached_property
    def _flows_fit(self) -> bool:
        return sum(flow_columns(self.master, state) for state in self.planning.states) <= _MOST_FLOWS

    def _adopt_routings(self, bought: Floats | None = None) -> None:
        """Every state's last routing is a true one, so capacity for all of them is a plan. They fit `bought`."""
        states = self.planning.states
        loads = self.separation.loads(states, self.clock.overtime())
        load = loads.max(axis=0)
        sizes = self.planning.sized_for(
            load if bought is None else np.minimum(load, self.planning.installed + bought.repeat(2))
        )
        counts = [some for some in sizes if some is not None]
        if len(counts) == len(sizes) and (cost := self.planning.cost_of(counts)) < self.cost:
            self.counts, self.cost = counts, cost
            self._fullest = [states[i] for i in loads.reshape(len(states), -1, 2).max(axis=2).argmax(axis=0)]

    def _relax(self) -> None:
        with suppress(OutOfTime):
            self.master.relax(self.clock.share(_RELAXATION_SHARE))
        self._adopt_routings()
        relaxed, ladders = self.master.bought(self.master.x), []
        for catalogue, middle in zip(self.planning.catalogues, relaxed.tolist(), strict=True):
            self.clock.check()
            reach = max(_WINDOW * max(catalogue.capacities, default=0), middle / 4)
            reach = min(reach, max(traffic.total for traffic in self.planning.matrices))
            ladders.append(catalogue.levels(middle - reach, middle + reach))
        start = make_sets([range(len(levels)) for levels in ladders]).start
        capacity, cost = np.concatenate(ladders).T.copy()
        self._ladder = Ladder(start, capacity, cost, start[:-1].copy())
        self._stand_on(relaxed)
        steps = np.diff(capacity)
        self._typical = float(np.median(steps[steps > 0])) if (steps > 0).any() else 1.0

    def _stand_on(self, bought: Floats) -> None:
        start, capacity, _, level = self._ladder
        for link, wanted in enumerate(bought * (1 - 1e-9)):
            level[link] = start[link] + np.searchsorted(capacity[start[link] : start[link + 1] - 1], wanted)

    def _confirmed(self, bought: Floats, clock: Clock) -> bool:
        """Whether every state can be routed. If not, there are new inequalities."""
        if self.separation.by_quick_cuts(bought, clock) or self.separation.by_routing(bought, 1, clock):
            return False
        self._adopt_routings(bought)
        return True

    def _search(self, clock: Clock, enough: Callable[[int], bool]) -> None:
        """`enough` is told how many descents in a row have found nothing."""
        moves, idle = _MOVES_PER_LINK * self.planning.graph.links, 0
        with suppress(OutOfTime):
            while not (self._settled or enough(idle)):
                clock.check()
                beat = min(self.cost, self._cutoff) * (1 - PROVED)
                if not self._descend(beat, moves, moves // 4):
                    idle += 1
                    continue
                known = len(self.separation.inequalities.rhs)
                idle = 0 if self._repair(beat, clock) or len(self.separation.inequalities.rhs) > known else idle + 1

    def _descend(self, beat: float, moves: int, more: int) -> bool:
        """Stand on levels that meet the known inequalities for less than `beat`, if the search finds any."""
        inequalities, ladder = self.separation.inequalities, self._ladder
        # Old urgencies fade, so that new inequalities can catch up.
        self._urgency = np.append(1 + 0.9 * (self._urgency - 1), np.ones(len(inequalities.rhs) - len(self._urgency)))
        best = descend(
            inequalities,
            columns_of(inequalities, ladder, self._urgency, self._typical),
            ladder,
            beat,
            moves,
            more,
            self._random,
        )
        ladder.level[:] = best if len(best) else ladder.level
        return bool(len(best))

    def _repair(self, beat: float, clock: Clock) -> bool:
        """Raise the levels until every state can be routed, or until they cost `beat`.

        A state that has been routed stays so while levels only rise, so this takes one pass over the states.
        """
        ladder = self._ladder
        while True:
            known = len(self.separation.sources)
            if self._confirmed(ladder.capacity[ladder.level], clock if self._flows_fit else self.clock):
                return True
            if len(self.separation.sources) == known or not self._descend(
                beat, _MOVES_PER_LINK * len(ladder.level) // 10, 0
            ):
                return False

    def _branch(self) -> str:
        """Why it stopped short of a proof, if it did."""
        master, seconds, rows = self.master, _FIRST_SLICE, _ROWS_PER_LINK * self.planning.graph.links
        turns, states = 0, self.planning.states
        with ThreadPoolExecutor(1) as beside:
            while not self._settled:
                master.reoptimise(self.clock)
                if self._settled:
                    break
                program, unit = master.program(master.tightest(master.x, rows, -np.inf))
                turns += 1
                if exact := self._flows_fit and (turns > _TURNS_WITHOUT_FLOWS or seconds > _FIRST_SLICE):
                    program = reduce(lambda posed, state: with_flows(posed, master, state), states, program)
                integral = np.arange(len(program.cost)) < len(master.cost)
                # A turn that leaves too little for a longer one takes all the time.
                turn = Clock(seconds if self.clock.left > 4 * seconds and not exact else math.inf, self.clock)
                beat = min(self.cost, self._cutoff)
                cutoff = beat - max(master.step * 0.99, beat * PROVED / 2) if beat < math.inf else beat
                if exact and not self.solver.insisted_on:  # Its cuts and heuristics on flows are far better than CBC's.
                    self.solver.hand_over()
                answer = beside.submit(self.solver.solve, program, turn, integer=integral, cutoff=cutoff / unit)
                if not (exact or wait([answer], _PATIENCE).done):
                    self._search(turn, lambda _, answer=answer: answer.done())  # type: ignore[misc]
                solution = answer.result()
                if solution.status == "infeasible":
                    if beat == math.inf:
                        raise NoPlan
                    master.raise_bound(beat)
                    break
                if solution.status == "stopped":
                    # Past its root, CBC hardly raises the bound of these programs, and HiGHS does.
                    seconds *= 3
                    if not self.solver.insisted_on:
                        self.solver.hand_over()
                if not self._learn_from(solution, unit) and solution.status == "optimal" and not self._settled:
                    return "the solver's answer misses an inequality by less than its own tolerance"
        return ""

    def _learn_from(self, solution: Solution, unit: float) -> bool:
        """False if the solution is no plan, and yet shows nothing new."""
        master = self.master
        if solution.bound is not None:
            master.raise_bound(solution.bound * unit)
        if solution.values is None or self._settled:
            return True
        x = solution.values[: len(master.cost)]
        if not master.tightest(x, 1, ROUNDING) and self._confirmed(master.bought(x), self.clock):
            return True
        new = master.learn(x, self.clock, route=False)
        self._stand_on(master.bought(x))
        self._search(self.clock.share(_FIRST_SEARCH_SHARE), lambda idle: idle >= 1)
        return new

    def _causes(self) -> list[State]:
        """For each link, the state of the inequality that has least to spare of it; else the state that fills it
        most.
        """
        if self.counts is None:
            return []
        (start, links), weight, rhs, _ = self.separation.inequalities
        pairs = zip(self.planning.catalogues, self.counts, strict=True)
        bought = np.array([catalogue.capacity(counts) for catalogue, counts in pairs])
        owner = np.arange(len(rhs)).repeat(np.diff(start))
        spare = (np.bincount(owner, weight * bought[links], len(rhs)) - rhs)[owner] / weight
        failing = np.array([state.failure != INTACT for state, _ in self.separation.sources], np.bool_)
        causes = list(self._fullest)
        for at in np.lexsort((failing[owner], spare))[::-1].tolist():
            if spare[at] < bought[links[at]]:
                causes[links[at]] = self.separation.sources[owner[at]][0]
        return causes
