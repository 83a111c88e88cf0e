"""Inequalities on the capacity bought, and their mixed-integer roundings (Bienstock and Günlük; Raack and others).

An inequality says that Σ weight · capacity bought ≥ `rhs`, over some links. Cut-set, partition and metric inequalities
all have this form. Dividing one by a module's capacity and rounding gives a stronger one in the module counts.

An inequality is *guarded* if it must still be met without any one of its links. Let r be a link's share of the rounded
inequality. If the largest share is R, the others add up to 1 and each has r / (1 + r) ≥ r / (1 + R), so Σ r / (1 + r) ≥
1. That function is subadditive, so it holds module by module too. For large modules it says that a cut needs two of
them.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from cutproof_solvers.graphs.graph import Sets
from cutproof_solvers.runtime.kernel import Bools, Floats, Ints, kernel, small_kernel

_FLOAT_ERROR = 1e-13
"""Coefficients and shares that differ by less than this are the same on paper."""
_SMALLEST = 1e-7
"""A smaller coefficient is raised to this, which weakens its row, where a solver would drop it and so falsify it."""


class Inequalities(NamedTuple):
    """By inequality: its `links`, its `rhs`, and whether it is `guarded`. Each of its links has a `weight`."""

    links: Sets
    weight: Floats
    rhs: Floats
    guarded: Bools

    def left_sides(self, bought: Floats) -> Floats:
        """Return each inequality's weighted sum of this capacity by link."""
        terms = self.weight * bought[self.links.members]
        return np.bincount(self.links.owners, terms, len(self.rhs)).astype(float)


class Purchase(NamedTuple):
    """Link e buys `amount[i]` modules of `size[i]`, for i in `start[e]:start[e + 1]`. Amounts may be fractions."""

    start: Ints
    size: Floats
    amount: Floats


@kernel
def rounded(size: float, rhs: float, divisor: float, guarded: bool) -> float:
    """Return a module's coefficient in the rounding of an inequality, as a share of the right side.

    A divisor of 0 rounds nothing.
    """
    if divisor == 0:
        share = min(size / rhs, 1.0)
    else:
        whole = math.floor(size / divisor)
        needed = math.ceil(rhs / divisor)
        # What is left of the module counts in proportion to the fractional part of the right side.
        rest = min((size / divisor - whole) / (rhs / divisor - needed + 1), 1.0)
        share = min((whole + rest) / needed, 1.0)
    return share / (1 + share) if guarded else share


@small_kernel(lambda sizes, *_: 2 * len(sizes))
def rounded_row(sizes: Floats, rhs: float, divisor: float, guarded: bool) -> Floats:
    """Return `rounded` for each of the modules of one inequality."""
    row = np.empty(len(sizes))
    for i in range(len(sizes)):
        row[i] = rounded(sizes[i], rhs, divisor, guarded)
    return row


def solver_coefficients(values: Floats) -> Floats:
    """Return a row's coefficients as a solver needs them: whole where they are whole on paper, and none tiny."""
    is_whole = np.abs(values - values.round()) < _FLOAT_ERROR
    return np.maximum(np.where(is_whole, values.round(), values), _SMALLEST)


@small_kernel(lambda inequalities, _, divisors: 4 * len(inequalities.weight) * len(divisors))
def best_roundings(inequalities: Inequalities, purchase: Purchase, divisors: Floats) -> tuple[Floats, Floats]:
    """Return the largest share by which a purchase misses a rounding of each inequality, and that one's divisor."""
    (start, links), weight, rhs, guarded = inequalities
    miss = np.full(len(rhs), -np.inf)
    best_divisor = np.zeros(len(rhs))
    for row in range(len(rhs)):
        for divisor in divisors:
            have = 0.0
            for entry in range(start[row], start[row + 1]):
                link = links[entry]
                for module in range(purchase.start[link], purchase.start[link + 1]):
                    size = weight[entry] * purchase.size[module]
                    have += purchase.amount[module] * rounded(size, rhs[row], divisor, guarded[row])
            if 1 - have > miss[row] + _FLOAT_ERROR:
                miss[row] = 1 - have
                best_divisor[row] = divisor
    return miss, best_divisor
