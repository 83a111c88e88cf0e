"""Reliability of shuffle-exchange fabrics whose switches each work with probability p (Yoon's measures).

Seen from one input, a fabric is m trees of switches that share only their leaves, the last stage. With
j of the m roots working, the R subtrees below are j-fold copies of the same problem, and independent:

    reach(m, 1) = p for m ≥ 1
    reach(m, d) = Σ_j C(m, j) p^j q^(m−j) · (1 − (1 − reach(j, d − 1))^R)

The paper's T and G are 1 − reach for m = 1 and 2. This form covers every R and L, and has no
subtraction that could lose a small probability.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple


class FabricReliability(NamedTuple):
    """The probability that an input reaches one given output, and that it reaches some output."""

    terminal: float
    some_output: float


def _any(chance: float, tries: int) -> float:
    """Return the probability that at least one of so many independent tries succeeds."""
    return float(tries > 0) if chance >= 1 else -math.expm1(tries * math.log1p(-chance))


def _mean(count: int, p: float, value: Callable[[int], float]) -> float:
    """Return the mean of `value` over the number of `count` switches that work."""
    return min(sum(math.comb(count, j) * p**j * (1 - p) ** (count - j) * value(j) for j in range(1, count + 1)), 1.0)


def _reach(p: float, radix: int, depth: int) -> list[float]:
    """Return reach(m, depth) for each m from 0 to the radix."""
    reach = [0.0] + [p] * radix
    for _ in range(depth - 1):
        below = [_any(chance, radix) for chance in reach]
        reach = [_mean(trees, p, below.__getitem__) for trees in range(radix + 1)]
    return reach


def fabric_reliability(kind: str, p: float, stages: int, radix: int, copies: int) -> FabricReliability:
    """Return the reliabilities of a fabric whose switches each work with the chance `p`."""
    reach = _reach(p, radix, stages)
    middle = p ** (stages - 1)
    if kind == "sen":
        return FabricReliability(p**stages, reach[1])
    if kind == "sen_plus":
        return FabricReliability(p * p * _any(middle, radix), p * reach[radix])
    terminal = _mean(copies, p, lambda last: _any(p * _any(middle, last), radix))
    return FabricReliability(terminal, _mean(radix, p, lambda entries: _any(reach[entries], copies)))


def published_indra(p: float, stages: int) -> float:
    """Return the paper's equation (18) for R = L = 2, which has an input's two entry switches feed one tree."""
    return _any(p, 2) * _any(_reach(p, 2, stages)[1], 2)
