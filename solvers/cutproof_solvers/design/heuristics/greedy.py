"""The `cost`, `degree` and `random` rules, which add one link at a time."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

import numpy as np

from cutproof_solvers.design.problem.instance import NONE, Instance, Separator, Trial
from cutproof_solvers.design.problem.pool import Pool
from cutproof_solvers.design.separators.cuts import Connectivity
from cutproof_solvers.runtime.clock import Clock
from cutproof_solvers.runtime.kernel import Bools, Floats, Ints, small_kernel

Rule = Literal["cost", "degree", "random"]
_SIFT_AT = 1024
"""When flows have ruled out a few hundred pairs in a row, whole classes of them are struck off at once."""


class Greedy:
    def __init__(self, instance: Instance, rule: Rule, clock: Clock, seed: int) -> None:
        self.instance = instance
        self.clock = clock
        self._by_degree = rule == "degree"
        # Candidates are held in the rule's order, or for `degree` in the order that breaks its ties.
        usable = instance.usable
        if rule == "cost":
            order = np.argsort(instance.cost[usable], kind="stable")
        else:
            order = np.random.default_rng(seed).permutation(len(usable))
        self._names = usable[order]
        self._ends = instance.ends[self._names]
        self._free = np.ones(len(usable), np.bool_)
        self._passed_over = np.zeros(len(usable), np.bool_)
        self._degree = np.bincount(instance.existing.ravel(), minlength=instance.nodes)
        self._room = instance.room.copy()
        self.chosen = NONE

    def _favourites(self, allowed: Bools, count: int) -> Ints:
        return _favourites(allowed, self._ends, self._degree, self._room, self._by_degree, count)

    def _build(self, position: int) -> None:
        self._free[position] = False
        self._degree[self._ends[position]] += 1
        self._room[self._ends[position]] -= 1
        self.chosen = np.append(self.chosen, self._names[position])

    def grow(self, links: int) -> bool:
        """Add links whether they help or not. Return False if the candidates run out."""
        for _ in range(links):
            self.clock.check()
            if not len(found := self._favourites(self._free, 1)):
                return False
            self._build(found[0])
        return True

    def repair(self) -> bool:
        """Add only links that cross a deficient cut. Return False if none is left that may be built."""
        for origin, stage in self._stages():
            pool = Pool(replace(self.instance, separators=[stage]))
            may_help = self._free.copy()
            most_cuts = 1 if isinstance(stage, Connectivity) else 1000
            while rows := pool.pick(pool.separate(self.chosen, self.clock, most=most_cuts)):
                if isinstance(stage, Connectivity):
                    position = self._first_helpful(stage, may_help)
                else:
                    crosses = pool.charges(rows, np.ones(len(rows)))[self._names] > 0.5
                    position = next(iter(self._favourites(self._free & crosses, 1)), -1)
                if position < 0:
                    for row in rows:  # Proves it infeasible, unless the degree limits are what blocks.
                        pool.cheapest(row._replace(origin=origin), 1)
                    return False
                self._build(position)
        return True

    def meet_goals(self) -> bool:
        """Add the first favourite that brings the goals nearer, or else the first that does no harm."""

        def miss(chosen: Ints) -> float:
            self.clock.check()
            return sum(goal.miss(Trial(self.instance, np.sort(chosen), self.clock)) for goal in self.instance.goals)

        while (now := miss(self.chosen)) > 0:
            harmless = -1
            for position in self._in_turn():
                self._passed_over[position] = True
                if (after := miss(np.append(self.chosen, self._names[position]))) < now:
                    break
                if harmless < 0 and after == now:
                    harmless = position
            else:
                if (position := harmless) < 0:
                    return False
            self._build(position)
        return True

    def _in_turn(self) -> Iterator[int]:
        """Yield the free candidates in the rule's order, with those that were tried in vain before coming last."""
        for untried in (self._free & ~self._passed_over, self._free & self._passed_over):
            while len(first := self._favourites(untried, 1)):
                untried[first] = False
                yield int(first[0])

    def _stages(self) -> Iterator[tuple[int, Separator]]:
        """Yield each separator with its position: connectivity first, a level at a time."""
        ranked = sorted(enumerate(self.instance.separators), key=lambda item: not isinstance(item[1], Connectivity))
        for origin, separator in ranked:
            for stage in separator.stages() if isinstance(separator, Connectivity) else [separator]:
                yield origin, stage

    def _first_helpful(self, stage: Connectivity, may_help: Bools) -> int:
        """Return the first favourite that crosses a deficient cut, or −1.

        A pair that no deficient cut separates stays so as links are added, and is struck off `may_help`.
        """
        trial = Trial(self.instance, self.chosen, self.clock)
        count = 16
        while len(found := self._favourites(may_help, count)):
            self.clock.check()
            first = stage.first_helpful(trial, self._ends[found])
            may_help[found[: first + 1]] = False
            if first < len(found):
                return int(found[first])
            count = min(4 * count, 20_000)
            if count == _SIFT_AT:
                label = stage.classes(trial)
                left = np.flatnonzero(may_help)
                may_help[left] = np.not_equal(*label[self._ends[left]].T)
        return -1


@small_kernel(lambda allowed, *_: len(allowed) / 2)
def _favourites(allowed: Bools, ends: Ints, degree: Ints, room: Floats, by_degree: bool, count: int) -> Ints:
    """Return the first `count` allowed candidates; by degree, of those whose ends have the fewest links together."""
    found = np.empty(count, np.int64)
    size = 0
    least = 2**62
    floor = 2 * degree.min() if by_degree else 0
    for i in range(len(allowed)):
        if not allowed[i] or room[ends[i, 0]] < 1 or room[ends[i, 1]] < 1:
            continue
        key = degree[ends[i, 0]] + degree[ends[i, 1]] if by_degree else 0
        if key < least:
            least = key
            size = 0
        if key == least and size < count:
            found[size] = i
            size = size + 1
        if size == count and least == floor:
            break
    return found[:size]
