"""Capacity plans that may build new links.

Once the new links are chosen, the modules are a problem of their own. Local search chooses them. The bound comes from
the master problem with the candidates in it, which holds for any routing. A proof has to rule out every other choice:
through the master under optimal routing, and by trying them in order of a lower bound under fixed routes. Under the
IGP, that bound includes the modules that a new link needs for the traffic between its own ends.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice

import numpy as np

from cutproof_solvers.capacity.fixed_routes.pricer import QuickPricer
from cutproof_solvers.capacity.optimal.master import Master, NoPlan
from cutproof_solvers.capacity.optimal.planner import OptimalPlanner
from cutproof_solvers.capacity.planning import CapacityPlan, Planning
from cutproof_solvers.design.heuristics.subsets import cheapest_first
from cutproof_solvers.lp.program import Row, SolverFailed
from cutproof_solvers.lp.solver import Solver
from cutproof_solvers.lp.trust import reconciled
from cutproof_solvers.runtime.clock import Clock, OutOfTime
from cutproof_solvers.runtime.kernel import Floats, Ints
from cutproof_solvers.runtime.tolerances import PROVED

_SEARCH_SHARE = 0.5
"""The rest is for the bound."""
_FEW_SETS = 10_000
"""Choices that a quick pricer tries in less time than the master's relaxation takes. Without one, a tenth of them."""
_ANNEALING_SHARE = 0.7
"""Of the search's time. A last descent takes some of the rest, and leaves the remainder to the bound."""
_STEPS_PER_CANDIDATE = 1000
"""Of annealing, if time allows, so that a long limit does not hold up the proof."""
_HOTTEST = 0.008
"""Of the best cost: the rise that annealing accepts about one time in three, at first."""
_RELAXATION_SHARE = 0.6
"""Of the time for the bound. The rest is for ruling choices out."""
_TURN_SHARE = 0.1
"""For the modules of one choice under optimal routing. The best choice gets what is left at the end."""
_MOST_MASTER_LINKS = 400
"""With more, the relaxation does not converge in a usual time limit."""
_MOST_SETS = 1_000_000
"""Choices to try in order of cost. Their queue then takes about 200 MB."""
_SWAPS = 400
"""Exchanges to try from one choice, cheapest first."""

Choice = frozenset[int]
Sizer = Callable[[Planning, Ints, Clock], CapacityPlan]
"""Finds the modules for the problem that these candidates make."""


class Expansion:
    """`allowed` says whether a plan's new links meet the other requirements, before and after its modules are known.

    `sizer` finds the modules under fixed routes, and with none, routing is optimal. No allowed choice has a price under
    `least_link_cost`.
    """

    def __init__(
        self,
        planning: Planning,
        sizer: Sizer | None,
        solver: Solver,
        clock: Clock,
        seed: int,
        report: Callable[[float, float], None],
        allowed: Callable[[Ints, CapacityPlan | None], bool],
        least_link_cost: float = 0.0,
    ) -> None:
        self.planning, self.solver, self.clock, self.seed = planning, solver, clock, seed
        self._sizer, self.optimal = sizer, sizer is None
        self._report, self._allowed = report, allowed
        self.best, self.bound = CapacityPlan(), least_link_cost
        self._plans: dict[Choice, CapacityPlan] = {}
        self._finished: set[Choice] = set()
        self._random = np.random.default_rng(seed)
        self._master: Master | None = None
        self._pricer = QuickPricer.of(planning) if sizer and len(planning.link_cost) else None
        self._reaches: dict[bytes, float] = {}
        self._floors: dict[Choice, float] = {}
        self._forced = self._pricer.forced() if self._pricer else (0 * planning.link_cost,) * 2
        self._least = planning.link_cost + self._forced[1]
        """What each candidate adds to a plan, at least."""

    def solve(self, start: Ints) -> CapacityPlan:
        stopped = ""
        try:
            if not len(self.planning.link_cost):
                return self._plan(frozenset(), self.clock, quickly=False)
            self._plan(frozenset(start.tolist()), self.clock)
            with suppress(OutOfTime):
                self._iterated_search(frozenset(start.tolist()), self.clock.share(_SEARCH_SHARE))
            stopped = self._prove()
        except NoPlan as proof:
            if self.best.counts is None:
                self.bound, self.best = math.inf, replace(self.best, blocked=proof.blocked)
            else:
                stopped = "the solver failed (it denied a plan that exists)"
        except (OutOfTime, SolverFailed) as error:
            stopped = error.reason
        blocked = self.best.blocked or next((plan.blocked for plan in self._plans.values() if plan.blocked), None)
        bound, stopped = reconciled(self.bound, self.best.cost, self._master.checked if self._master else 0.0, stopped)
        return replace(self.best, bound=bound, stopped=stopped, blocked=blocked)

    def _plan(self, choice: Choice, clock: Clock, *, quickly: bool = True) -> CapacityPlan:
        """The plan with just these new links. Its cost and bound include their price."""
        if choice in self._finished or (quickly and choice in self._plans):
            return self._plans[choice]
        clock.check()
        chosen = np.array(sorted(choice), np.int64)
        price = math.fsum(self.planning.link_cost[chosen])
        plan = CapacityPlan(bound=math.inf)
        if self._allowed(chosen, None):
            plan = self._modules(chosen, price, clock, quickly)
            plan = replace(plan, cost=plan.cost + price, bound=plan.bound + price, chosen=chosen.tolist())
        if plan.cost < self.best.cost and not self._allowed(chosen, plan):
            plan = CapacityPlan(bound=plan.bound)
        self._plans[choice] = plan
        if plan.bound >= min(plan.cost, self.best.cost) * (1 - PROVED):
            self._finished.add(choice)
        if plan.cost < self.best.cost:
            self.best = plan
            self._report(plan.cost, self.bound)
        return plan

    def _modules(self, chosen: Ints, price: float, clock: Clock, quickly: bool) -> CapacityPlan:
        planning = self.planning.building(chosen)
        if self._sizer:
            return self._sizer(planning, chosen, clock)
        report = self._report if not len(self.planning.link_cost) else lambda *_: None
        turn = clock.share(_TURN_SHARE) if quickly else clock
        return OptimalPlanner(planning, self.solver, turn, self.seed, report, self.best.cost - price).solve(
            prove=not quickly
        )

    @staticmethod
    def _rank(plan: CapacityPlan) -> tuple[float, float]:
        """Of two choices with no plan, the one whose fullest link is emptier is nearer to one."""
        return plan.cost, plan.blocked.excess if plan.blocked else math.inf

    def _neighbours(self, choice: Choice) -> Iterator[Choice]:
        price = self._least
        spent = math.fsum(price[list(choice)])
        others = [
            link for link in np.argsort(price * self._random.uniform(1, 2, len(price))).tolist() if link not in choice
        ]
        own = sorted(choice, key=lambda link: -price[link])
        yield from (choice - {link} for link in own)
        yield from (choice | {link} for link in others if spent + price[link] < self.best.cost)
        swaps = (
            choice - {old} | {new} for new in others for old in own if spent - price[old] + price[new] < self.best.cost
        )
        yield from islice(swaps, _SWAPS)

    def _floor(self, choice: Choice) -> float:
        """A quick bound on a choice's plan."""
        if self._pricer and choice not in self._floors:
            self._floors[choice] = self._pricer.cost(choice)
        return self._floors.get(choice, 0.0)

    def _search(self, choice: Choice, clock: Clock) -> None:
        while self.bound < self.best.cost * (1 - PROVED):
            now = self._rank(self._plan(choice, clock))
            hopeful = (
                other
                for other in self._neighbours(choice)
                if now[0] == math.inf or self._floor(other) < now[0] * (1 - PROVED)
            )
            better = (other for other in hopeful if self._rank(self._plan(other, clock)) < now)
            if (following := next(better, None)) is None:
                clock.check()
                return
            choice = following

    def _iterated_search(self, start: Choice, clock: Clock) -> None:
        """Where plans are quick to price and the choices too many to try, annealing follows the first descent."""
        self._search(start, clock)
        if self._pricer and self.best.counts is not None and not self._are_few(self._least, 0.0):
            self._anneal(self._pricer, clock.share(_ANNEALING_SHARE))
            self._search(frozenset(self.best.chosen), clock)

    def _anneal(self, pricer: QuickPricer, clock: Clock) -> None:
        """A step drops a link, adds one, or does both."""
        usable, random, seconds = np.flatnonzero(self._least < self.best.cost), self._random, clock.left
        choice, cost, steps = frozenset(self.best.chosen), self.best.cost, _STEPS_PER_CANDIDATE * len(usable)
        for step in range(steps):
            if (done := max(step / steps, clock.elapsed / seconds)) >= 1:
                return
            kind, heat = random.random(), self.best.cost * _HOTTEST * (1 - done)
            other = choice - {list(choice)[random.integers(len(choice))]} if choice and kind < 2 / 3 else choice
            other |= {int(usable[random.integers(len(usable))])} if kind > 1 / 3 else set()
            if (price := pricer.cost(other)) < cost + heat * random.exponential() and self._allowed(
                np.array(sorted(other), np.int64), None
            ):
                choice, cost = other, price
                if cost < self.best.cost * (1 - PROVED):
                    self._plan(choice, self.clock)

    def _choices(self, price: Floats) -> Iterator[tuple[float, Ints]]:
        return cheapest_first(np.flatnonzero(np.isfinite(self._least)), price)

    def _reach(self, price: Floats, beside: float) -> float:
        """The bound that trying a few choices in this order would give."""
        key = price.tobytes()
        if key not in self._reaches:
            after = islice(self._choices(price), _FEW_SETS if self._pricer else _FEW_SETS // 10, None)
            self._reaches[key] = next(after, (math.inf,))[0]
        return self._reaches[key] + beside

    def _are_few(self, price: Floats, beside: float) -> bool:
        return self._reach(price, beside) >= self.best.cost

    def _raise_bound(self, untried: float) -> bool:
        """`untried` bounds the choices that have no plan yet. Returns whether the best plan is proved."""
        self.bound = max(self.bound, min(untried, *(plan.bound for plan in self._plans.values())))
        self._report(self.best.cost, self.bound)
        return self.bound >= self.best.cost * (1 - PROVED)

    def _prove(self) -> str:
        """Why it stopped short of a proof, if it did."""
        few = self.planning.graph.links <= _MOST_MASTER_LINKS and len(self.planning.offered) > 0
        orders = [(self._least, 0.0)]
        if not self.optimal and self._are_few(*orders[0]):
            return self._in_order(*orders[0])
        if few:
            self._master = Master(self.planning, self.seed)
            self._master.force(*self._forced)
            with suppress(OutOfTime):
                self._master.relax(self.clock.share(_RELAXATION_SHARE))
            self.bound = max(self.bound, self._master.bound)
        if self.optimal and self.best.counts is not None:
            self._plan(frozenset(self.best.chosen), self.clock.share(_SEARCH_SHARE), quickly=False)
        if self._master and self.optimal:
            return self._through_master(self._master)
        if master := self._master:
            orders += [(self.planning.link_cost, master.least_for_modules(self.clock))]
            orders += [(self._least, master.least_for_modules(self.clock, on_existing=True))]
        return self._in_order(*max(orders, key=lambda order: self._reach(*order)))

    def _in_order(self, prices: Floats, modules: float) -> str:
        """No choice costs less than its `prices` and `modules`."""
        choices = self._choices(prices)
        for price, chosen in islice(choices, _MOST_SETS):
            if price + modules >= self.best.cost or self.bound >= self.best.cost * (1 - PROVED):
                break
            if price + modules > 1.001 * self.bound:
                self._raise_bound(price + modules)
            self.clock.check()
            if not self._pricer or self._pricer.cost(chosen) < self.best.cost * (1 - PROVED / 2):
                self._plan(frozenset(chosen.tolist()), self.clock, quickly=False)
        else:
            if (untried := next(choices, None)) is not None:
                self._raise_bound(untried[0] + modules)
                return "there are too many choices of new links to try them all"
        return "" if self._raise_bound(self.best.cost) else _UNSETTLED

    def _through_master(self, master: Master) -> str:
        excluded: set[Choice] = set()
        while self.bound < self.best.cost * (1 - PROVED):
            for choice in self._finished - excluded:
                signs = np.where(np.isin(np.arange(len(master.built)), list(choice)), -1.0, 1.0)
                master.insist(Row(master.built, signs, 1 - len(choice)))
            excluded |= self._finished
            program, unit = master.program(6 * self.planning.graph.links)
            cutoff = self.best.cost * (1 - PROVED / 2)
            solution = self.solver.solve(program, self.clock.share(_SEARCH_SHARE), integer=True, cutoff=cutoff / unit)
            untried = self.best.cost if solution.status == "infeasible" else (solution.bound or 0.0) * unit
            self.bound = max(self.bound, untried)
            if solution.values is not None:
                master.learn(solution.values, self.clock)
                choice = frozenset(np.flatnonzero(solution.values[master.built] > 0.5).tolist())
                self._plan(choice, self.clock.share(_SEARCH_SHARE), quickly=False)
                if choice not in self._finished and self._plans[choice].stopped != OutOfTime.reason:
                    return _UNSETTLED
        return ""


_UNSETTLED = "the cheapest modules for some choice of new links are not known"
"""A reason for stopping."""
