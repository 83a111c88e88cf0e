"""The search for goals that can only be tried: grow, drop, and exchange, with as few trials as it can.

It does not assume that a link helps. What it knows of a set of candidates it has from trying that very set.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable, Iterable
from itertools import islice

import numpy as np

from cutproof_solvers.design.heuristics.add_drop import AddDrop
from cutproof_solvers.design.heuristics.subsets import cheapest_first
from cutproof_solvers.design.problem.instance import NONE, Trial
from cutproof_solvers.design.problem.pool import Infeasible, Pool, best_by_node
from cutproof_solvers.design.separators.outages import Availability
from cutproof_solvers.runtime.clock import Clock
from cutproof_solvers.runtime.kernel import Floats, Ints

_SHORTLIST = 60
"""The cheapest candidates, which are tried first, as each trial runs a metric."""
_MOST_OPTIONS = 3000
"""The most candidates that are ever tried one by one."""
_ROUNDS = 12
"""The number of random removals in a pass, at an effort of 1."""
_CHEAPER_SETS = 100
"""How many untried sets under the best cost are tried at the end, which settles small problems."""
_PLATEAU_SETS = 1100
"""The number of sets to try where no single link helps. It covers every set of ten candidates."""
_LEAST_GAIN = 1e-9
"""A smaller share of the miss is rounding."""
_SET_SIZES = (1.0, 0.7, 0.5, 0.5, 0.3, 0.3, 0.15, 0.15)
"""The sizes of random sets to try, as shares of the candidates. Where a link can hurt, all together may miss."""


class TrialSearch:
    """The search by trials.

    `incumbent` is the cheapest design seen so far, and `bound` is proved: every set that costs less has been ruled out.
    """

    def __init__(self, pool: Pool, clock: Clock, seed: int, improved: Callable[[], None] = lambda: None) -> None:
        self.pool = pool
        self.instance = pool.instance
        self.clock = clock
        self._improved = improved
        self.incumbent: Ints | None = None
        self.cost = math.inf
        self.bound = 0.0
        self._cuts = AddDrop(pool, clock, seed)
        self._random = np.random.default_rng(seed)
        self._guides = [goal for goal in self.instance.goals if isinstance(goal, Availability)]
        self._misses: dict[bytes, float] = {}
        self._gains: dict[int, float] = {}
        self._ordered = cheapest_first(self.instance.usable, self.instance.cost)
        by_cost = self.instance.usable[np.argsort(self.instance.cost[self.instance.usable], kind="stable")]
        self._all = by_cost[:_MOST_OPTIONS]
        self._shortlist = np.union1d(by_cost[:_SHORTLIST], best_by_node(self.instance, self.instance.cost, 3))

    def miss(self, chosen: Ints) -> float:
        """Return how far a set is from the goals: inf if it breaks a cut or a degree limit, which costs no trial."""
        chosen = np.sort(chosen)
        if (key := chosen.tobytes()) not in self._misses:
            allowed = self.instance.fits(chosen) and not self.pool.separate(chosen, self.clock, most=1)
            trial = Trial(self.instance, chosen, self.clock)
            self._misses[key] = math.fsum(goal.miss(trial) for goal in self.instance.goals) if allowed else math.inf
            if self._misses[key] == 0 and (cost := self.instance.cost_of(chosen)) < self.cost:
                self.incumbent = chosen
                self.cost = cost
                self._improved()
        return self._misses[key]

    def run(self, effort: float) -> None:
        """Run the whole search. Its effort is counted in trials, not seconds, so that a seed fixes its answer."""
        today = np.intersect1d(self.instance.today, self.instance.usable).astype(np.int64)
        if len(today) and self.miss(today) == 0:
            self._drop(today)
        self._cuts.run(min(effort, 0.1))
        if self._cuts.incumbent is not None and not self.repair(self._cuts.incumbent):
            self._from_many(self._cuts.incumbent)
        if self.incumbent is None:
            self.rule_out(_PLATEAU_SETS)
        self.improve(effort)
        self.rule_out(int(_CHEAPER_SETS * effort))

    def rule_out(self, trials: int, *, only_to_prove: bool = False) -> None:
        """Try sets in order of cost, which raises the bound.

        With `only_to_prove`, it tries them only if that many reach the incumbent.
        """
        if only_to_prove:
            beyond = next(islice(cheapest_first(self.instance.usable, self.instance.cost), trials, None), None)
            if beyond is not None:
                price, _ = beyond
                if price < self.cost:
                    trials = 0
        stop = len(self._misses) + trials
        while self.bound < self.cost and len(self._misses) <= stop:
            self.clock.check()
            if (following := next(self._ordered, None)) is None:
                raise Infeasible
            price, chosen = following
            self.bound = min(price, self.cost)
            if self.bound < self.cost:
                self.miss(chosen)

    def repair(self, start: Ints, barred: Ints = NONE, noise: float = 0.0) -> bool:
        """Grow these candidates into a design, drop what is spare, and return whether that worked.

        It gives up once the design cannot cost less than the incumbent.
        """
        chosen: Ints | None = self._mended(start)
        while chosen is not None and self.miss(chosen) > 0:
            chosen = self._grown(chosen, barred, noise)
        if chosen is not None:
            self._drop(chosen)
        return chosen is not None

    def _mended(self, start: Ints) -> Ints | None:
        """Return these candidates with those that the cuts need, or None if degree limits prevent that."""
        if self.miss(start) < math.inf:
            return start
        if not self._cuts.repair(start, noise=0.3):
            return None
        both = np.union1d(start, self._cuts.chosen)
        return both if self.instance.fits(both) else self._cuts.chosen

    def _open(self, options: Ints, chosen: Ints, barred: Ints) -> Ints:
        """Return the options that there is room and money for. A dear last link may yet make another spare."""
        instance = self.instance
        room = instance.room - np.bincount(instance.ends[chosen].ravel(), minlength=instance.nodes)
        leeway = instance.cost[chosen].max(initial=0) * self._random.random() ** 3
        money = self.cost - instance.cost_of(chosen) + leeway
        usable = (room[instance.ends[options]] >= 1).all(axis=1) & (instance.cost[options] < money)
        return np.setdiff1d(options[usable], np.concatenate([chosen, barred]))

    def _grown(self, chosen: Ints, barred: Ints, noise: float) -> Ints | None:
        trial = Trial(self.instance, chosen, self.clock)
        if guides := [guide for guide in self._guides if guide.miss(trial) > 0]:
            options = self._open(self.instance.usable, chosen, barred)
            gains: Floats = np.sum([guide.gains(self.pool, trial) for guide in guides], axis=0)[options]
            appeal = gains / (self.instance.cost[options] + 1e-300) * (1 + noise * self._random.random(len(options)))
            if appeal.max(initial=0) > 0:
                return np.append(chosen, options[appeal.argmax()])
        # Trying every candidate is slow, and worth it only for a first design.
        lists = [self._shortlist] if self.incumbent is not None else [self._shortlist, self._all]
        for options in lists:
            if (link := self._most_helpful(chosen, self._open(options, chosen, barred), noise)) >= 0:
                return np.append(chosen, link)
        return None

    def _most_helpful(self, chosen: Ints, options: Ints, noise: float) -> int:
        """Return the option that gains most for its cost, or −1.

        It is lazy greedy: a gain is tried again only when its last value puts it in the lead.
        """
        now = self.miss(chosen)
        prices = dict(zip(options.tolist(), self.instance.cost[options] + 1e-300, strict=True))
        prices = {link: price * (1 + noise * self._random.random()) for link, price in prices.items()}
        waiting = [(-min(self._gains.get(link, now), now) / price, True, link) for link, price in prices.items()]
        heapq.heapify(waiting)
        while waiting:
            _, stale, link = heapq.heappop(waiting)
            if not stale:
                return int(link)
            gain = now - self.miss(np.append(chosen, link))
            self._gains[link] = max(gain, self._gains.get(link, 0.0) / 2)
            if gain > _LEAST_GAIN * now:
                if gain > now / 10:
                    self._shortlist = np.union1d(self._shortlist, [link])
                heapq.heappush(waiting, (-gain / prices[link], False, link))
        return -1

    def _drop(self, chosen: Ints) -> None:
        for link in chosen[np.argsort(-self.instance.cost[chosen], kind="stable")]:
            if self.miss(rest := chosen[chosen != link]) == 0:
                chosen = rest

    def _from_many(self, start: Ints) -> None:
        """Look for a design among large sets, as several links together may help where no single one does."""
        for options in (self._shortlist, self._all):
            for share in _SET_SIZES:
                chosen = self._filled(start, self._random.permutation(options)[: math.ceil(share * len(options))])
                if self.miss(chosen) == 0:
                    self._drop(self._halved(chosen))
                    return

    def _filled(self, chosen: Ints, options: Iterable[int]) -> Ints:
        for link in options:
            if link not in chosen and self.instance.fits(more := np.append(chosen, link)):
                chosen = more
        return chosen

    def _halved(self, chosen: Ints) -> Ints:
        """Drop blocks of links, dearest first, in ever smaller blocks."""
        chosen = chosen[np.argsort(-self.instance.cost[chosen], kind="stable")]
        size = len(chosen) // 2
        while size > 1:
            for block in [chosen[at : at + size] for at in range(0, len(chosen), size)]:
                if self.miss(rest := chosen[~np.isin(chosen, block)]) == 0:
                    chosen = rest
            size //= 2
        return chosen

    def improve(self, effort: float) -> None:
        """Take each link out and grow again without it, and then some few links at random."""
        idle = 0
        # A guide makes a pass cheap, so more passes may go by without a gain.
        patience = 5 * effort if self._guides else 0
        while self.incumbent is not None and len(best := self.incumbent) and self.bound < self.cost:
            singles = [best[[i]] for i in np.argsort(-self.instance.cost[best], kind="stable")]
            several = (
                self._random.permutation(best)[: self._random.integers(2, 5)] for _ in range(int(_ROUNDS * effort))
            )
            for removed in [*islice(singles, 0 if idle else None), *several]:
                self.clock.check()
                noise = 0.5 if len(removed) > 1 else 0.0
                self.repair(np.setdiff1d(best, removed), barred=removed[:1], noise=noise)
                if self.incumbent is not best:
                    break
            idle = idle + 1 if self.incumbent is best else 0
            if idle > patience:
                return
