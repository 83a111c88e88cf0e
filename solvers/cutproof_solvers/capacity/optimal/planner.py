"""The cheapest modules under optimal routing, for links that all exist.

1. Sizing each link for a first routing of every state gives a plan at once.
2. The master's relaxation is tightened until it can be routed. That gives a bound, and most of the inequalities.
3. Local search proposes cheaper capacities that meet the known inequalities. Routing either confirms them or adds an
   inequality.
4. The integer master goes to the solver, in turns with the search, until its bound meets the incumbent.
   Where the flows are few, it gets them too after the first turns.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from functools import cached_property
from itertools import count

import numpy as np

from cutproof_solvers.capacity.optimal.flows import flow_columns, with_flows
from cutproof_solvers.capacity.optimal.levels import CapacityLevels, descend, slacks_at
from cutproof_solvers.capacity.optimal.master import Master
from cutproof_solvers.capacity.planning import DENIED, INTACT, CapacityPlan, NoPlan, Planning, State
from cutproof_solvers.capacity.prices.catalogue import Counts
from cutproof_solvers.graphs.graph import make_sets
from cutproof_solvers.lp.program import Program, SolverFailed
from cutproof_solvers.lp.solver import Solver
from cutproof_solvers.lp.trust import Solution, reconciled
from cutproof_solvers.runtime.clock import Clock, OutOfTime
from cutproof_solvers.runtime.kernel import Floats
from cutproof_solvers.runtime.tolerances import NOTICEABLE, PROVED, ROUNDING

_RELAXATION_SHARE = 0.2
"""The relaxation gets this share of the time. Its last rounds add little, and the search and the solver need more."""
_SEARCH_SHARE = 0.15
"""A search on its own gets this share. A good plan prunes the solver's tree, but the search goes on beside that."""
_FIRST_TURN = 4.0
"""The solver's first turn takes so many seconds. Early masters lack inequalities, so a long one would be wasted."""
_PATIENCE = 0.3
"""The search waits so many seconds for the solver. Small problems then run in turns, and so repeat exactly."""
_WINDOW = 3
"""A link's levels reach this many of its largest module to either side of the relaxation."""
_MOVES_PER_LINK = 150
"""A longer descent would polish the levels for inequalities that are not all known yet."""
_FADING = 0.9
"""An inequality keeps this share of its urgency from one descent to the next, so that new ones can catch up."""
ROWS_PER_LINK = 6
"""The integer master gets this many tight roundings beside those of the relaxation."""
_TURNS_WITHOUT_FLOWS = 3
"""Most small problems are proved in so many turns, and sooner than with flows."""
_MOST_FLOWS = 10_000
"""With more columns for flows, the solver does not get past its root."""


class OptimalPlanner:
    """The incumbent has the modules `counts` on each link, for its `cost`."""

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
        self.planning = planning
        self.solver = solver
        self.clock = clock
        self._report = report
        self._given_cutoff = cutoff
        self.master = Master(planning, seed)
        self.separation = self.master.separation
        self.counts: list[Counts] | None = None
        self.cost = math.inf
        self._random = np.array([seed + 1], np.int64)
        self._urgency = np.empty(0)
        self._fullest: list[State] = []

    def solve(self, *, prove: bool = True) -> CapacityPlan:
        """Return the cheapest plan that is found in time. Without `prove`, it ends after the first search."""
        stopped = ""
        try:
            self._adopt_routings()
            if not self._is_settled():
                self._relax()
            if not self._is_settled():
                self._search(self.clock.share(_SEARCH_SHARE), lambda idle: idle >= 2)
                if prove:
                    stopped = self._branch()
        except NoPlan as proof:
            if self.counts is None:
                return CapacityPlan(bound=math.inf, blocked=proof.blocked)
            stopped = DENIED
        except (OutOfTime, SolverFailed) as error:
            stopped = error.reason
        bound, stopped = reconciled(self.master.bound, self.cost, self.master.checked, stopped)
        planning = self.planning
        causes = self._causes()
        return CapacityPlan(self.counts, self.cost, bound, lambda link: planning.cause(causes[link]), stopped=stopped)

    @property
    def _cutoff(self) -> float:
        """The cost that a plan must be under to be of use."""
        return min(self.cost, self._given_cutoff)

    def _is_settled(self) -> bool:
        """Report the progress, and return whether the bound has reached the cutoff."""
        self._report(self.cost, self.master.bound)
        return self.master.bound >= self._cutoff * (1 - PROVED)

    @cached_property
    def _flows_fit(self) -> bool:
        return sum(flow_columns(self.master, state) for state in self.planning.states) <= _MOST_FLOWS

    def _adopt_routings(self, bought: Floats | None = None) -> None:
        """Size the links for every state's last routing, and keep that plan if it is the cheapest.

        Where the routings are known to fit `bought`, rounding does not take a link past that.
        """
        planning = self.planning
        states = planning.states
        loads = self.separation.loads(states, self.clock.overtime())
        highest = loads.max(axis=0)
        if bought is not None:
            highest = np.minimum(highest, planning.installed + bought.repeat(2))
        sizes = planning.sized_for(highest)
        counts = [some for some in sizes if some is not None]
        if len(counts) == len(sizes) and (cost := planning.cost_of(counts)) < self.cost:
            self.counts = counts
            self.cost = cost
            by_link = loads.reshape(len(states), -1, 2).max(axis=2)
            self._fullest = [states[position] for position in by_link.argmax(axis=0)]

    def _relax(self) -> None:
        """Solve the relaxation, and lay out each link's capacity levels around its solution."""
        with suppress(OutOfTime):
            self.master.relax(self.clock.share(_RELAXATION_SHARE))
        self._adopt_routings()
        relaxed = self.master.bought(self.master.x)
        all_traffic = max(traffic.total for traffic in self.planning.matrices)
        by_link = []
        for catalogue, middle in zip(self.planning.catalogues, relaxed.tolist(), strict=True):
            self.clock.check()
            reach = max(_WINDOW * max(catalogue.capacities, default=0), middle / 4)
            reach = min(reach, all_traffic)
            by_link.append(catalogue.levels(middle - reach, middle + reach))
        start = make_sets([range(len(levels)) for levels in by_link]).start
        capacity, cost = np.concatenate(by_link).T.copy()
        self._levels = CapacityLevels(start, capacity, cost, level=start[:-1].copy())
        self._start_from(relaxed)
        steps = np.diff(capacity)
        self._typical_module = float(np.median(steps[steps > 0])) if (steps > 0).any() else 1.0

    def _start_from(self, bought: Floats) -> None:
        """Put each link at its lowest level with this capacity, or else at its highest."""
        start, capacity, _, level = self._levels
        for link, wanted in enumerate(bought * (1 - NOTICEABLE)):
            below_highest = capacity[start[link] : start[link + 1] - 1]
            level[link] = start[link] + np.searchsorted(below_highest, wanted)

    def _confirm(self, bought: Floats, clock: Clock) -> bool:
        """Return whether every state can be routed, and adopt the plan if so. If not, there are new inequalities."""
        if self.separation.by_quick_cuts(bought, clock) or self.separation.by_routing(bought, 1, clock):
            return False
        self._adopt_routings(bought)
        return True

    def _search(self, clock: Clock, is_enough: Callable[[int], bool]) -> None:
        """Look for cheaper plans. `is_enough` is told how many descents in a row have found nothing."""
        moves = _MOVES_PER_LINK * self.planning.graph.links
        idle = 0
        with suppress(OutOfTime):
            while not (self._is_settled() or is_enough(idle)):
                clock.check()
                cutoff = self._cutoff * (1 - PROVED)
                idle += 1
                if not self._descend(cutoff, moves, further_moves=moves // 4):
                    continue
                known = len(self.separation.sources)
                if self._repair(cutoff, clock) or len(self.separation.sources) > known:
                    idle = 0

    def _descend(self, cutoff: float, moves: int, further_moves: int) -> bool:
        """Move to levels that meet the known inequalities for less than `cutoff`. Returns whether it found any."""
        inequalities = self.separation.inequalities
        new_rows = len(inequalities.rhs) - len(self._urgency)
        self._urgency = np.append(1 + _FADING * (self._urgency - 1), np.ones(new_rows))
        slacks = slacks_at(inequalities, self._levels, self._urgency, self._typical_module)
        found = descend(inequalities, slacks, self._levels, cutoff, moves, further_moves, self._random)
        if len(found):
            self._levels.level[:] = found
        return bool(len(found))

    def _repair(self, cutoff: float, clock: Clock) -> bool:
        """Raise the levels until every state can be routed, and return whether that took less than `cutoff`.

        A state that has been routed stays so while levels only rise, so this takes one pass over the states.
        """
        levels = self._levels
        moves = _MOVES_PER_LINK * len(levels.level) // 10
        # On a large network one pass can outlast the search's turn, and to drop it then would waste it.
        routing_clock = clock if self._flows_fit else self.clock
        while True:
            known = len(self.separation.sources)
            if self._confirm(levels.capacity[levels.level], routing_clock):
                return True
            if len(self.separation.sources) == known or not self._descend(cutoff, moves, further_moves=0):
                return False

    def _branch(self) -> str:
        """Give the integer master to the solver in turns. Returns why it stopped short of a proof, if it did."""
        master = self.master
        seconds = _FIRST_TURN
        for turn in count(1):
            if not self._is_settled():
                master.reoptimise(self.clock)
            if self._is_settled():
                break
            cutoff = self._cutoff
            program, unit = master.program(ROWS_PER_LINK * self.planning.graph.links)
            if self._flows_fit and (turn > _TURNS_WITHOUT_FLOWS or seconds > _FIRST_TURN):
                solution = self._solve_with_flows(program, unit)
            else:
                solution = self._solve_beside_search(program, unit, seconds)
            if solution.status == "infeasible":
                if cutoff == math.inf:
                    raise NoPlan
                master.raise_bound(cutoff)
                break
            if solution.status == "stopped":
                seconds *= 3
                self._prefer_highs()  # Past its root, CBC hardly raises the bound of these programs.
            is_progress = self._learn_from(solution, unit)
            if not is_progress and solution.status == "optimal" and not self._is_settled():
                return "the solver's answer misses an inequality by less than its own tolerance"
        return ""

    def _prefer_highs(self) -> None:
        if not self.solver.insisted_on:
            self.solver.hand_over()

    def _solver_cutoff(self, unit: float) -> float:
        """Return the solver's cutoff, in its unit. Where costs go in steps, a better plan saves a whole one."""
        cutoff = self._cutoff
        if cutoff == math.inf:
            return cutoff
        return (cutoff - max(self.master.step * 0.99, cutoff * PROVED / 2)) / unit

    def _solve_with_flows(self, program: Program, unit: float) -> Solution:
        """Solve the master with every state's flows. That is the whole problem, so it takes all the time left."""
        for state in self.planning.states:
            program = with_flows(program, self.master, state)
        is_integer = np.arange(len(program.cost)) < len(self.master.cost)
        self._prefer_highs()  # Its cuts and heuristics on flows are far better than CBC's.
        return self.solver.solve(program, self.clock, integer=is_integer, cutoff=self._solver_cutoff(unit))

    def _solve_beside_search(self, program: Program, unit: float, seconds: float) -> Solution:
        """Solve the master for about so many seconds, while the local search goes on."""
        # A turn that leaves too little for a longer one takes all the time.
        turn = Clock(seconds if self.clock.left > 4 * seconds else math.inf, self.clock)
        with ThreadPoolExecutor(1) as beside:
            answer = beside.submit(self.solver.solve, program, turn, integer=True, cutoff=self._solver_cutoff(unit))
            if not wait([answer], _PATIENCE).done:
                self._search(turn, lambda _: answer.done())
            return answer.result()

    def _learn_from(self, solution: Solution, unit: float) -> bool:
        """Take a solution's bound, and adopt it or add what it misses. Returns False if it shows nothing new."""
        master = self.master
        if solution.bound is not None:
            master.raise_bound(solution.bound * unit)
        if solution.values is None or self._is_settled():
            return True
        x = solution.values[: len(master.cost)]
        if not master.tightest(x, 1, ROUNDING) and self._confirm(master.bought(x), self.clock):
            return True
        is_new = master.learn(x, self.clock, route=False)
        self._start_from(master.bought(x))
        self._search(self.clock.share(_SEARCH_SHARE), lambda idle: idle >= 1)
        return is_new

    def _causes(self) -> list[State]:
        """Return the state that sizes each link: that of its tightest inequality, or else the one that fills it."""
        if self.counts is None:
            return []
        inequalities = self.separation.inequalities
        sources = self.separation.sources
        pairs = zip(self.planning.catalogues, self.counts, strict=True)
        bought = np.array([catalogue.capacity(counts) for catalogue, counts in pairs])
        links = inequalities.links.members
        owner = inequalities.links.owners
        spare = (inequalities.left_sides(bought) - inequalities.rhs)[owner] / inequalities.weight
        is_failure = np.array([source.state.failure != INTACT for source in sources], np.bool_)
        causes = list(self._fullest)
        # The entry with least to spare comes last and so wins, and among equals that of the intact state.
        for entry in np.lexsort((is_failure[owner], spare))[::-1].tolist():
            if spare[entry] < bought[links[entry]]:
                causes[links[entry]] = sources[owner[entry]].state
        return causes
