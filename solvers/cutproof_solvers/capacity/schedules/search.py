"""The search for the cheapest schedule that meets every criterion in every period.

The quick methods each size the links for one period and some of the criteria. Their plans are the starts here:

1. `repair` buys what a start still lacks.
2. `postpone` takes each purchase a period later, or out of the plan, for as long as nothing is then lacking.
3. `prove` solves the integer program of `program.py`, and adds what its solution lacks as rows, until none does.

A criterion need not be helped by more capacity or more links. All that is known of it comes from asking it.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from cutproof_solvers.capacity.criteria import Cause, Criterion, Lack
from cutproof_solvers.capacity.horizon import Horizon
from cutproof_solvers.capacity.prices.price_list import PriceList
from cutproof_solvers.capacity.schedules.program import ScheduleProgram
from cutproof_solvers.lp.solver import Solver
from cutproof_solvers.lp.trust import reconciled
from cutproof_solvers.runtime.clock import Clock
from cutproof_solvers.runtime.kernel import Bools, Floats, Ints
from cutproof_solvers.runtime.tolerances import PROVED, VIOLATED

_MOST_DOUBLINGS = 5
"""A lack that only names some links gets so many doublings of them. If 32 times is not enough, it is given up."""
_MOST_REPAIRS = 200
"""One period gets so many rounds of repair. Each mends all the lacks that it is told of, so a start needs few."""
_MOST_COLUMNS = 100_000
"""With more periods times items than this, a solver gets nowhere."""
_MOST_CANDIDATES = 30
"""Each row holds for one choice of new links alone, so with more of them the rows never add up to a bound."""
_LEAST_COUNT = 100
"""The program counts at least this many of a module, and otherwise four times as many as any start has."""
_PATIENCE = 4000
"""A proof ends when its idle rounds times its columns reach this. Small programs are quick, and so get many rounds."""
_LEAST_IDLE_ROUNDS = 10
"""Even a large program gets this many."""
_PROGRESS = 0.9
"""A round is idle unless the gap has shrunk to this share of what it was after the last round that was not."""
_TURN_SHARE = 0.3
"""One integer program gets this share of the time left, as its solution usually shows that rows are missing."""

TOO_MANY = "there are too many other plans to rule them all out"
"""A reason for stopping."""


class ScheduleSearch:
    """`incumbent` is the cheapest schedule so far, and `cost` its NPV. A `bound` of inf proves that there is none.

    `causes` says, by link, what was lacking when one of its purchases was taken away or had not been made.
    `blocked` is a lack that no purchase can meet, if one was found.
    """

    def __init__(
        self,
        prices: PriceList,
        horizon: Horizon,
        criteria: Sequence[Criterion],
        report: Callable[[float, float], None] = lambda *_: None,
    ) -> None:
        self._prices = prices
        self._horizon = horizon
        self._criteria = criteria
        self._report = report
        self.incumbent: Ints | None = None
        self.cost = math.inf
        self.bound = 0.0
        self.causes: dict[int, Cause] = {}
        self._latest_causes: dict[int, Cause] = {}
        self._is_postponed = False
        self.blocked: Lack | None = None
        self._first_lack: dict[tuple[float, bytes], Lack | None] = {}
        self._learnt: list[tuple[int, Lack]] = []
        self._largest = np.zeros(len(prices.price), np.int64)

    @property
    def is_proved(self) -> bool:
        return self.bound >= self.cost * (1 - PROVED)

    @property
    def may_buy_early(self) -> bool:
        """Whether some purchase of the best schedule might wait. Where waiting pays, a proof rules that out."""
        waiting_pays = (self._horizon.holding > 0).all() and (self._prices.price > 0).all()
        return not (self._is_postponed or (self.is_proved and waiting_pays))

    def npv(self, schedule: Ints) -> float:
        """Return the present value of a schedule's purchases."""
        return float(self._prices.spend(schedule) @ self._horizon.discount)

    def adopt(self, schedule: Ints, *, is_postponed: bool = False) -> None:
        """Keep a schedule that is known to lack nothing, if it is affordable and no dearer than the best."""
        self._largest = np.maximum(self._largest, schedule[-1])
        if self._horizon.affords(self._prices.spend(schedule)) and (cost := self.npv(schedule)) <= self.cost:
            self.incumbent = schedule.copy()
            self.cost = cost
            self.causes = dict(self._latest_causes)
            self._is_postponed = is_postponed
            self._report(cost, self.bound)

    def try_start(self, start: Ints, clock: Clock) -> None:
        """Repair a schedule, postpone what it can, and keep it if it is the best. Raises OutOfTime."""
        if (schedule := self.repair(start, clock)) is not None:
            self.postpone(schedule, clock)

    def _lacks(self, period: int, holdings: Ints, clock: Clock) -> Iterator[Lack]:
        clock.check()
        growth = float(self._horizon.growth[period])
        for criterion in self._criteria:
            yield from criterion.lacks(holdings, growth, clock)

    def _lack(self, period: int, holdings: Ints, clock: Clock) -> Lack | None:
        """Return one thing that the holdings lack in a period, if there is any."""
        key = float(self._horizon.growth[period]), holdings.tobytes()
        if key not in self._first_lack:
            self._first_lack[key] = next(self._lacks(period, holdings, clock), None)
            if lack := self._first_lack[key]:
                self._learn(period, lack)
        return self._first_lack[key]

    def _all_lacks(self, period: int, holdings: Ints, clock: Clock) -> list[Lack]:
        """Return all that the holdings lack in a period, and keep each lack for the program."""
        key = float(self._horizon.growth[period]), holdings.tobytes()
        if key in self._first_lack and self._first_lack[key] is None:
            return []
        lacks = list(self._lacks(period, holdings, clock))
        self._first_lack[key] = lacks[0] if lacks else None
        for lack in lacks:
            self._learn(period, self._decisive(lack, holdings))
        return lacks

    def _learn(self, period: int, lack: Lack) -> None:
        if lack.needed > 0:
            self._learnt.append((period, lack))

    def _missing(self, lack: Lack, holdings: Ints) -> float:
        """Return how far the holdings' capacity is from meeting a lack."""
        capacity = self._prices.capacity(holdings)
        return lack.needed - math.fsum(weight * capacity[link] for link, weight in lack.weights.items())

    def _decisive(self, lack: Lack, holdings: Ints) -> Lack:
        """Return the lack in a form that a solver sees as missed, even where the capacity misses it by a hair."""
        if self._missing(lack, holdings) > VIOLATED * abs(lack.needed):
            return lack
        modules = [item for link in lack.weights for item in self._prices.modules_of(link)]
        return replace(lack, weights={}, needed=1.0).unless_more(modules, holdings)

    def repair(self, start: Ints, clock: Clock) -> Ints | None:
        """Return the schedule with more modules, so that it lacks nothing; or None if it finds no such modules."""
        schedule = start.copy()
        for period, holdings in enumerate(schedule):
            if not self._repair_period(period, holdings, clock):
                return None
            np.maximum(schedule[period + 1 :], holdings, out=schedule[period + 1 :])
        return schedule

    def _repair_period(self, period: int, holdings: Ints, clock: Clock) -> bool:
        """Add to the holdings in place. Returns whether they are then enough."""
        doublings = 0
        for _ in range(_MOST_REPAIRS):
            if not (lacks := self._all_lacks(period, holdings, clock)):
                return True
            before = holdings.copy()
            for lack in lacks:
                self._buy_for(lack, holdings, first=lack is lacks[0])
            if (holdings == before).all():
                doublings += 1
                self._double_for(lacks[0], holdings)
            if (holdings == before).all() or doublings > _MOST_DOUBLINGS:
                return False
        return False

    def _buy_for(self, lack: Lack, holdings: Ints, *, first: bool) -> None:
        """Add what a lack misses, on the link where that is cheapest. The first of a round gets at least a module."""
        missing = self._missing(lack, holdings)
        if missing <= 0 and not first:
            return
        offers = []
        for link, weight in lack.weights.items():
            catalogue = self._prices.catalogues[link]
            if not catalogue.costs:
                continue
            if counts := catalogue.cover(max(missing / weight, min(catalogue.capacities))):
                offers.append((catalogue.cost(counts), link, counts))
        if offers:
            _, link, counts = min(offers)
            holdings[self._prices.modules_of(link)] += counts
            self._latest_causes[link] = lack.cause

    def _double_for(self, lack: Lack, holdings: Ints) -> None:
        """Double what has been bought for each link that could help, or begin with the least that it can get."""
        prices = self._prices
        built = prices.links_with(prices.chosen(holdings))
        capacity = prices.capacity(holdings)
        for link in np.intersect1d(prices.link[list(lack.or_more_than)], built).tolist():
            catalogue = prices.catalogues[link]
            if catalogue.costs:
                holdings[prices.modules_of(link)] += catalogue.cover(max(capacity[link], max(catalogue.capacities)))

    def postpone(self, schedule: Ints, clock: Clock) -> None:
        """Make each purchase of a sufficient schedule as late as it can be, and adopt it, also if time runs out."""
        schedule = schedule.copy()
        dearest_first = np.argsort(-self._prices.price, kind="stable")
        moved = True
        try:
            while moved:
                before = schedule.copy()
                for period in range(self._horizon.periods):
                    for item in dearest_first[self._bought_in(schedule, period)[dearest_first] > 0].tolist():
                        self._postpone_item(schedule, period, item, clock)
                moved = bool((schedule != before).any())
        finally:
            self.adopt(schedule, is_postponed=not moved)

    @staticmethod
    def _bought_in(schedule: Ints, period: int) -> Ints:
        return np.asarray(schedule[period] - schedule[period - 1] if period else schedule[0])

    def _postpone_item(self, schedule: Ints, period: int, item: int, clock: Clock) -> None:
        """Take as many of an item out of a period as can go, in steps that grow and then shrink."""
        step = 1
        while step and (bought := int(self._bought_in(schedule, period)[item])):
            step = min(step, bought)
            trial = schedule.copy()
            trial[period, item] -= step
            link = int(self._prices.link[item])
            if item in self._prices.builds:
                trial[period, self._prices.modules_of(link)] = 0  # A new link takes its modules along.
            if self._overspends(trial) > self._overspends(schedule):
                step //= 2
            elif lack := self._lack(period, trial[period], clock):
                self._latest_causes[link] = lack.cause
                step //= 2
            else:
                schedule[period] = trial[period]
                step *= 2

    def _overspends(self, schedule: Ints) -> float:
        """Return the sum by which a schedule passes the budgets."""
        spend = self._prices.spend(schedule)
        if self._horizon.affords(spend):
            return 0.0
        return float(np.maximum(spend - self._horizon.budget, 0).sum())

    def prove(self, least_costs: Floats, solver: Solver, clock: Clock) -> str:
        """Raise the bound, and return why it stopped short of a proof, if it did. Raises OutOfTime and SolverFailed.

        `least_costs` has, for each period, a bound on the price of any holdings that are enough in it.
        """
        if self.is_proved:
            return ""
        columns = self._horizon.periods * len(self._prices.price)
        if columns > _MOST_COLUMNS or len(self._prices.builds) > _MOST_CANDIDATES:
            return TOO_MANY
        program = ScheduleProgram(self._prices, self._horizon, *self._most_counts())
        for period, cost in enumerate(least_costs.tolist()):
            program.add_least_cost(period, cost * (1 - PROVED / 2))
        known_bound = self.bound
        most_idle = max(_PATIENCE // max(columns, 1), _LEAST_IDLE_ROUNDS)
        idle = 0
        gap = math.inf
        tried: set[bytes] = set()
        while not self.is_proved and idle < most_idle:
            self.blocked = self._hand_over_lacks(program)
            if self.blocked:
                self.bound = math.inf
                return ""
            schedule = self._solve(program, solver, clock)
            if schedule is None or schedule.tobytes() in tried:
                break
            tried.add(schedule.tobytes())
            self._look_at(schedule, clock)
            idle += 1
            if self.cost - self.bound < _PROGRESS * gap:
                gap = self.cost - self.bound
                idle = 0
        clock.check()
        self.bound, stopped = reconciled(self.bound, self.cost, known_bound, "")
        if stopped or self.is_proved:
            return stopped
        return TOO_MANY

    def _hand_over_lacks(self, program: ScheduleProgram) -> Lack | None:
        """Add the lacks that have been learnt to the program. Returns one that proves there is no schedule, if any."""
        for period, lack in self._learnt:
            if program.can_meet(lack):
                program.add_lack(period, lack)
            elif lack.proved and self.incumbent is None:
                return lack
        self._learnt.clear()
        return None

    def _solve(self, program: ScheduleProgram, solver: Solver, clock: Clock) -> Ints | None:
        """Take the program's bound, and return its solution, if it has one that is cheaper than the incumbent."""
        cutoff = self.cost * (1 - PROVED / 2) / program.unit
        solution = solver.solve(program.program(), clock.share(_TURN_SHARE), integer=True, cutoff=cutoff)
        if program.is_relaxation:
            least = self.cost if solution.status == "infeasible" else (solution.bound or 0.0) * program.unit
            self.bound = max(self.bound, least)
        if solution.values is None:
            return None
        return np.asarray(solution.values[program.counts], np.int64)

    def _look_at(self, schedule: Ints, clock: Clock) -> None:
        """Learn what a solution of the program lacks in each period, and make a plan from it."""
        for period, holdings in enumerate(schedule):
            self._all_lacks(period, holdings, clock)
        repaired = self.repair(schedule, clock)
        if repaired is not None and self.npv(repaired) < self.cost:
            self.postpone(repaired, clock)

    def _most_counts(self) -> tuple[Ints, Bools]:
        """Return each item's highest count in the program, and whether a better schedule could have more."""
        price = self._prices.price
        money = min(self.cost / self._horizon.discount[-1], float(self._horizon.budget.sum()))
        affordable = np.full(len(price), np.inf)
        affordable[price > 0] = np.floor(money * (1 + PROVED) / price[price > 0])
        affordable[self._prices.builds] = 1
        most = np.minimum(affordable, max(_LEAST_COUNT, 4 * int(self._largest.max(initial=0))))
        return most.astype(np.int64), most < affordable
