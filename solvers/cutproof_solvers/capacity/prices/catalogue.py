"""The modules on offer for one link, and the cheapest mix of them that gives a capacity.

That is an unbounded covering knapsack, solved exactly by branch and bound on whole numbers.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property

Counts = tuple[int, ...]
"""How many of each module."""
_MOST_LEVELS = 120
"""Where modules are tiny beside the traffic, levels go in bundles so that there are about this many."""


class Catalogue:
    def __init__(self, capacities: Sequence[float], costs: Sequence[float]) -> None:
        self.capacities, self.costs = list(capacities), list(costs)
        exact = [Fraction(str(float(capacity))) for capacity in capacities]
        self._scale = math.lcm(*(size.denominator for size in exact))
        self._sizes = [int(size * self._scale) for size in exact]
        self.nothing: Counts = (0,) * len(exact)

    def largest(self, counts: Sequence[int]) -> float:
        """Return the capacity of the largest module in a mix, or 0."""
        return max((size for size, count in zip(self.capacities, counts, strict=True) if count), default=0.0)

    def capacity(self, counts: Sequence[int]) -> float:
        return sum(count * size for count, size in zip(counts, self._sizes, strict=True)) / self._scale

    def cost(self, counts: Sequence[int]) -> float:
        return math.fsum(count * cost for count, cost in zip(counts, self.costs, strict=True))

    def _by_value(self, modules: Sequence[int]) -> list[int]:
        return sorted(modules, key=lambda i: (self.costs[i] / self.capacities[i], -self.capacities[i]))

    @cached_property
    def useful(self) -> list[int]:
        """The modules that no mix of smaller ones, and no single larger one, matches. The best value is first."""
        kept: list[int] = []
        for i in sorted(range(len(self.costs)), key=lambda i: (self.capacities[i], self.costs[i])):
            as_cheap = math.nextafter(self.costs[i], math.inf)
            if not kept or not any(self._search(self._by_value(kept), self._sizes[i], as_cheap)):
                kept = [*(j for j in kept if self.costs[j] < self.costs[i]), i]
        return self._by_value(kept)

    def most_needed(self, module: int, need: float) -> int:
        """Some cheapest mix for any capacity up to `need` has no more of this module, as a larger one would do."""
        most = math.ceil(need / self.capacities[module])
        for other in self.useful:
            if self._sizes[other] > self._sizes[module] and self.costs[module] > 0:
                as_dear = math.ceil(self.costs[other] / self.costs[module])
                if as_dear * self._sizes[module] <= self._sizes[other]:
                    most = min(most, as_dear - 1)
        return most

    def cover(self, need: float) -> Counts | None:
        """None if more is needed and nothing is on offer."""
        if need <= 0:
            return self.nothing
        return self._search(self.useful, math.ceil(Fraction(need) * self._scale)) if self.costs else None

    def cover_between(self, smallest: float, largest: float, need: float) -> Counts:
        """Return `cover` with only the modules between these sizes, of which there is one."""
        if need <= 0:
            return self.nothing
        fitting = [i for i, capacity in enumerate(self.capacities) if smallest <= capacity <= largest]
        return self._search(self._by_value(fitting), math.ceil(Fraction(need) * self._scale))

    def _search(self, order: list[int], need: int, beat: float = math.inf) -> Counts:
        """The cheapest mix of these modules, which are in order of value. It is empty if none costs under `beat`."""
        sizes, costs = [self._sizes[i] for i in order], [self.costs[i] for i in order]
        grain = math.gcd(*sizes)
        best, cheapest, counts = beat, self.nothing, list(self.nothing)
        seen: dict[tuple[int, int], float] = {}

        def branch(at: int, left: int, spent: float) -> None:
            nonlocal best, cheapest
            if seen.get((at, left), math.inf) <= spent:
                return
            seen[at, left] = spent
            size, most = sizes[at], -(-left // sizes[at])
            if spent + most * costs[at] < best:
                counts[order[at]] = most
                best, cheapest = spent + most * costs[at], tuple(counts)
            # Modules of worse value never add up to a multiple of this one, which could replace them.
            replaceable = sum(other // math.gcd(size, other) for other in sizes[at + 1 :])
            for count in range(most - 1, max(most - 2 - replaceable, -1), -1) if at + 1 < len(sizes) else ():
                rest, paid = left - count * size, spent + count * costs[at]
                if paid + rest * costs[at + 1] / sizes[at + 1] >= best:
                    break
                counts[order[at]] = count
                branch(at + 1, rest, paid)
            counts[order[at]] = 0

        branch(0, -(-need // grain) * grain, 0.0)
        return cheapest

    def levels(self, low: float, high: float) -> list[tuple[float, float]]:
        """Capacities and their costs, both rising: none, and then the good mixes from about `low` to `high`."""
        found = [(0.0, 0.0)]
        if not self.costs:
            return found
        first, stride = self.useful[0], (high - low) / _MOST_LEVELS
        bundles = [(i, max(math.ceil(stride / self.capacities[i]), 1)) for i in self.useful]
        base = int(max(low, 0) // self.capacities[first])
        waiting, reached = [(base * self.costs[first], -base * self._sizes[first])], -1
        while reached < high * self._scale and len(found) < 4 * _MOST_LEVELS:
            cost, size = heapq.heappop(waiting)
            if -size > reached:
                reached = -size
                found += [(reached / self._scale, cost)] * (reached > 0)
                for i, count in bundles:
                    heapq.heappush(waiting, (cost + count * self.costs[i], size - count * self._sizes[i]))
        return found
