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
"""How many there are of each module."""
_MOST_LEVELS = 120
"""Where modules are tiny beside the traffic, each level adds several, so that there are about this many levels."""


class Catalogue:
    """By module: its `capacities` and `costs`. `nothing` is the mix with no module."""

    def __init__(self, capacities: Sequence[float], costs: Sequence[float]) -> None:
        self.capacities = list(capacities)
        self.costs = list(costs)
        self.nothing: Counts = (0,) * len(capacities)
        # Sizes are whole numbers in a common unit, so that ten modules of 0.1 make exactly 1.
        exact = [Fraction(str(float(capacity))) for capacity in capacities]
        self._scale = math.lcm(*(size.denominator for size in exact))
        self._sizes = [int(size * self._scale) for size in exact]

    def largest(self, counts: Sequence[int]) -> float:
        """Return the capacity of the largest module in a mix, or 0."""
        return max((size for size, count in zip(self.capacities, counts, strict=True) if count), default=0.0)

    def capacity(self, counts: Sequence[int]) -> float:
        """Return the capacity of a mix."""
        return sum(count * size for count, size in zip(counts, self._sizes, strict=True)) / self._scale

    def cost(self, counts: Sequence[int]) -> float:
        """Return the cost of a mix."""
        return math.fsum(count * cost for count, cost in zip(counts, self.costs, strict=True))

    def _by_value(self, modules: Sequence[int]) -> list[int]:
        """Return the modules with the cheapest capacity first, and among equals the largest."""
        return sorted(modules, key=lambda i: (self.costs[i] / self.capacities[i], -self.capacities[i]))

    @cached_property
    def useful(self) -> list[int]:
        """The modules that no mix of smaller ones, and no single larger one, matches. The best value is first."""
        kept: list[int] = []
        for module in sorted(range(len(self.costs)), key=lambda i: (self.capacities[i], self.costs[i])):
            as_cheap = math.nextafter(self.costs[module], math.inf)
            if kept and any(self._search(self._by_value(kept), self._sizes[module], as_cheap)):
                continue
            kept = [smaller for smaller in kept if self.costs[smaller] < self.costs[module]]
            kept.append(module)
        return self._by_value(kept)

    def most_needed(self, module: int, need: float) -> int:
        """Return a count of a module that some cheapest mix for any capacity up to `need` does not pass."""
        most = math.ceil(need / self.capacities[module])
        for other in self.useful:
            if self._sizes[other] > self._sizes[module] and self.costs[module] > 0:
                # So many of the module cost as much as the larger one, which replaces them if it is as large.
                as_dear = math.ceil(self.costs[other] / self.costs[module])
                if as_dear * self._sizes[module] <= self._sizes[other]:
                    most = min(most, as_dear - 1)
        return most

    def cover(self, need: float) -> Counts | None:
        """Return the cheapest mix with this capacity, or None if some is needed and nothing is on offer."""
        if need <= 0:
            return self.nothing
        if not self.costs:
            return None
        return self._search(self.useful, math.ceil(Fraction(need) * self._scale))

    def cover_between(self, smallest: float, largest: float, need: float) -> Counts:
        """Return `cover` with only the modules between these sizes, of which there is one."""
        if need <= 0:
            return self.nothing
        fitting = [i for i, capacity in enumerate(self.capacities) if smallest <= capacity <= largest]
        return self._search(self._by_value(fitting), math.ceil(Fraction(need) * self._scale))

    def _search(self, order: list[int], need: int, cutoff: float = math.inf) -> Counts:
        """Return the cheapest mix of these modules, in order of value, or `nothing` if none costs under `cutoff`."""
        sizes = [self._sizes[module] for module in order]
        costs = [self.costs[module] for module in order]
        incumbent = self.nothing
        counts = list(self.nothing)
        least_spent: dict[tuple[int, int], float] = {}

        def branch(depth: int, left: int, spent: float) -> None:
            """Try the counts of the module at this depth, with so much capacity `left` to cover."""
            nonlocal cutoff, incumbent
            if least_spent.get((depth, left), math.inf) <= spent:
                return
            least_spent[depth, left] = spent
            module = order[depth]
            size = sizes[depth]
            most = _divided_up(left, size)
            if spent + most * costs[depth] < cutoff:
                counts[module] = most
                cutoff = spent + most * costs[depth]
                incumbent = tuple(counts)
            if depth + 1 < len(sizes):
                # Modules of worse value never add up to a multiple of this one, which could replace them.
                replaceable = sum(other // math.gcd(size, other) for other in sizes[depth + 1 :])
                fewest = max(most - 1 - replaceable, 0)
                for count in range(most - 1, fewest - 1, -1):
                    rest = left - count * size
                    paid = spent + count * costs[depth]
                    if paid + rest * costs[depth + 1] / sizes[depth + 1] >= cutoff:
                        break
                    counts[module] = count
                    branch(depth + 1, rest, paid)
            counts[module] = 0

        grain = math.gcd(*sizes)
        branch(0, _divided_up(need, grain) * grain, 0.0)
        return incumbent

    def levels(self, low: float, high: float) -> list[tuple[float, float]]:
        """Return capacities and their costs, both rising: none, and then the good mixes from about `low` to `high`."""
        found = [(0.0, 0.0)]
        if not self.costs:
            return found
        stride = (high - low) / _MOST_LEVELS
        at_a_time = {module: max(math.ceil(stride / self.capacities[module]), 1) for module in self.useful}
        best_value = self.useful[0]
        base = int(max(low, 0) // self.capacities[best_value])
        # The heap gives the cheapest mix first, and among equals the largest, as sizes are negated in it.
        waiting = [(base * self.costs[best_value], -base * self._sizes[best_value])]
        reached = -1
        while reached < high * self._scale and len(found) < 4 * _MOST_LEVELS:
            cost, negated = heapq.heappop(waiting)
            if -negated <= reached:
                continue
            reached = -negated
            if reached > 0:
                found.append((reached / self._scale, cost))
            for module, count in at_a_time.items():
                heapq.heappush(waiting, (cost + count * self.costs[module], negated - count * self._sizes[module]))
        return found


def _divided_up(number: int, divisor: int) -> int:
    """Return the quotient rounded up, with no floats."""
    return -(-number // divisor)
