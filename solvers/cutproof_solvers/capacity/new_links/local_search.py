"""Local search for a cheap choice of new links."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cache
from itertools import islice

import numpy as np

from cutproof_solvers.capacity.new_links.choices import Choice, Choices, in_order
from cutproof_solvers.capacity.new_links.enumeration import Enumeration
from cutproof_solvers.capacity.planning import CapacityPlan
from cutproof_solvers.runtime.clock import Clock
from cutproof_solvers.runtime.kernel import Ints
from cutproof_solvers.runtime.tolerances import PROVED

_ANNEALING_SHARE = 0.7
"""Annealing gets this share of the time. A last descent takes some of the rest, and leaves the remainder."""
_STEPS_PER_CANDIDATE = 1000
"""Annealing ends after so many steps even if there is time, so that a long limit does not hold up the proof."""
_HOTTEST = 0.008
"""At first, annealing accepts a rise by this share of the incumbent's cost about one time in three."""
_SWAPS = 400
"""So many exchanges are tried from one choice, the cheapest first. Later ones seldom pay."""


def _rank(plan: CapacityPlan) -> tuple[float, float]:
    """Return what plans are compared by. Of two choices with none, the one that is blocked by less is better."""
    return plan.cost, plan.blocked.excess if plan.blocked else math.inf


class LocalSearch:
    """It leaves what it finds in the `choices`."""

    def __init__(self, choices: Choices, seed: int) -> None:
        self._choices = choices
        self._random = np.random.default_rng(seed)
        self._least_cost = cache(choices.pricer.cost)

    def run(self, start: Choice, by_price: Enumeration, clock: Clock) -> None:
        """Descend, and then anneal if choices are quick to price and too many to try. Raises OutOfTime."""
        choices = self._choices
        self._descend(start, clock)
        if choices.pricer.is_tight and choices.incumbent.counts is not None and not by_price.is_short:
            self._anneal(clock.share(_ANNEALING_SHARE), clock)
            self._descend(frozenset(choices.incumbent.chosen), clock)

    def _neighbours(self, choice: Choice) -> Iterator[Choice]:
        """Yield the choice with a link dropped, added or exchanged, where its links alone cost less than the best."""
        choices = self._choices
        price = choices.pricer.least_added
        spent = math.fsum(price[list(choice)])
        # Cheap links come first, but not in the same order each time.
        jittered = price * self._random.uniform(1, 2, len(price))
        others = [link for link in np.argsort(jittered).tolist() if link not in choice]
        dearest_first = sorted(choice, key=lambda link: -price[link])
        for link in dearest_first:
            yield choice - {link}
        for link in others:
            if spent + price[link] < choices.incumbent.cost:
                yield choice | {link}
        swaps = (
            choice - {old} | {new}
            for new in others
            for old in dearest_first
            if spent - price[old] + price[new] < choices.incumbent.cost
        )
        yield from islice(swaps, _SWAPS)

    def _better_neighbour(self, choice: Choice, clock: Clock) -> Choice | None:
        """Return the first neighbour that ranks above a choice, if there is one."""
        plan = self._choices.try_quickly(choice, clock)
        for other in self._neighbours(choice):
            clock.check()
            if plan.cost < math.inf and self._least_cost(other) >= plan.cost * (1 - PROVED):
                continue
            if _rank(self._choices.try_quickly(other, clock)) < _rank(plan):
                return other
        return None

    def _descend(self, start: Choice, clock: Clock) -> None:
        choice: Choice | None = start
        while choice is not None and not self._choices.is_proved:
            choice = self._better_neighbour(choice, clock)

    def _anneal(self, clock: Clock, sizing_clock: Clock) -> None:
        """Walk from the incumbent by the pricer's figures, and size only the choices that look better than it."""
        choices = self._choices
        usable = np.flatnonzero(choices.pricer.least_added < choices.incumbent.cost)
        choice = frozenset(choices.incumbent.chosen)
        cost = choices.incumbent.cost
        steps = _STEPS_PER_CANDIDATE * len(usable)
        seconds = clock.left
        for step in range(steps):
            if clock.expired:
                return
            done = max(step / steps, clock.elapsed / seconds)
            heat = choices.incumbent.cost * _HOTTEST * (1 - done)
            other = self._random_step(choice, usable)
            other_cost = choices.pricer.cost(other)
            if other_cost < cost + heat * self._random.exponential() and choices.rules.allow(in_order(other)):
                choice = other
                cost = other_cost
                if cost < choices.cutoff:
                    choices.try_quickly(choice, sizing_clock)

    def _random_step(self, choice: Choice, usable: Ints) -> Choice:
        """Return the choice with a link dropped, with one added, or with both, each a third of the time."""
        kind = self._random.random()
        if choice and kind < 2 / 3:
            choice = choice - {list(choice)[self._random.integers(len(choice))]}
        if kind > 1 / 3:
            choice = choice | {int(usable[self._random.integers(len(usable))])}
        return choice
