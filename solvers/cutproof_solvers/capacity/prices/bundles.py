"""What a bundle can carry once it has lost members, and what it must gain to carry more.

Each module that is bought becomes a member. A member that is lost is taken to be the largest, and both directions lose
the same share of their capacity. So with T the capacity from source to target, and T + d that of some direction,

    (T + d) * (1 - lost * largest / T) >= load

must hold for that direction. For a given largest member the left side grows with T, so the least T is the larger root
of a quadratic.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from cutproof_solvers.capacity.prices.catalogue import Catalogue
from cutproof_solvers.routing.elements import LEAST_LEFT, Failure
from cutproof_solvers.runtime.kernel import Ints
from cutproof_solvers.runtime.tolerances import ROUNDING

_ROOT_ERROR = ROUNDING / 100
"""The share of a root that floats can get wrong. It is taken off, so that a capacity that just fits is enough."""


@dataclass(frozen=True)
class Bundle:
    """`capacities` are from source to target, and back. `largest` is its largest member's, from source to target."""

    members: int
    minimum: int
    largest: float
    capacities: tuple[float, float]

    def upgraded(self, catalogue: Catalogue, counts: Sequence[int]) -> Bundle:
        """Return the bundle with these modules as further members."""
        gained = catalogue.capacity(counts)
        return replace(
            self,
            members=self.members + sum(counts),
            largest=max(self.largest, catalogue.largest(counts)),
            capacities=(self.capacities[0] + gained, self.capacities[1] + gained),
        )

    def survives(self, lost: int) -> bool:
        """Return whether it stays up without so many members."""
        return self.members - lost >= self.minimum

    def share_left(self, lost: int) -> float:
        """Return the share of its capacity that it has without so many members."""
        if not self.survives(lost):
            return 0.0
        forward = self.capacities[0]
        each = self.largest / forward if forward else 1 / self.members
        return max(1 - lost * each, LEAST_LEFT)

    def carries(self, loads: Sequence[float], lost: int) -> bool:
        """Return whether it takes these loads, one for each direction. One that is down is sent none."""
        if not self.survives(lost):
            return True
        left = self.share_left(lost) * (1 + ROUNDING)
        return all(load <= capacity * left for load, capacity in zip(loads, self.capacities, strict=True))

    def gain_for(self, loads: Sequence[float], lost: int, largest_module: float) -> float:
        """Return the capacity that it must gain to carry these loads, if its largest new member has this size."""
        forward = self.capacities[0]
        removed = lost * max(self.largest, largest_module)
        gain = -math.inf
        for load, capacity in zip(loads, self.capacities, strict=True):
            if load > 0:
                total = _larger_root(load, removed, capacity - forward) * (1 - _ROOT_ERROR)
                gain = max(gain, min(total - forward, load / LEAST_LEFT - capacity))
        return gain


class MemberFailure(NamedTuple):
    """A failure of `elements` that takes down some `items`, and so many `members` of some bundles, by link.

    It `is_compound` if some element takes other than just any one member of a bundle, as a line card does.
    """

    elements: Failure
    items: Ints
    members: Mapping[int, int]
    is_compound: bool = False

    def bundles_down(self, bundles: Sequence[Bundle | None]) -> list[int]:
        """Return the links, of those with these bundles, that it leaves with too few members to stay up."""
        return [link for link, lost in self.members.items() if (bundle := bundles[link]) and not bundle.survives(lost)]


def _larger_root(load: float, removed: float, extra: float) -> float:
    """Return the larger T with (T + extra) * (T - removed) = load * T."""
    linear = removed + load - extra
    root = math.sqrt(max(linear**2 + 4 * extra * removed, 0.0))
    if linear >= 0:
        return (linear + root) / 2
    return 2 * extra * removed / (root - linear)  # The same, without subtracting two numbers that are nearly equal.
