"""Outage of a connection that is dispersed over n paths (Kim's mechanisms 0 and k).

Mechanism 0 spreads the reserved bandwidth over all paths that work. Mechanism k spreads it over the first
n − k, and moves the share of any that fails onto the last k. Shares are in proportion to bandwidth.
Bandwidths are fractions, so that the steps fall just where they should, and probabilities are
logarithms, so that 1e-400 is still a number.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from fractions import Fraction
from typing import NamedTuple, TypeVar

import numpy as np

NEVER = -math.inf
"""The logarithm of a chance of 0."""
Key = TypeVar("Key")


class ProtectionOutcome(NamedTuple):
    """The bandwidth that has failed among the working and the reserve paths, and the log of its probability."""

    working: Fraction
    reserve: Fraction
    log: float


def exactly(value: float) -> Fraction:
    """The number as it was written: 0.1 is one tenth."""
    return Fraction(repr(float(value)))


def log_sum(logs: Iterable[float]) -> float:
    return min(float(np.logaddexp.reduce(np.array([NEVER, *logs]))), 0.0)


def _logs(down: float) -> tuple[float, float]:
    return math.log(down) if down > 0 else NEVER, math.log1p(-down) if down < 1 else NEVER


def binomial(count: int, down: float) -> list[float]:
    """The log of the probability that just i of `count` paths fail."""
    fails, works = _logs(down)
    return [
        math.log(math.comb(count, i)) + (i and i * fails) + (count - i and (count - i) * works)
        for i in range(count + 1)
    ]


def outcomes(
    bandwidths: Sequence[Fraction], reserve: int, risks: Iterable[tuple[float, int]]
) -> list[ProtectionOutcome]:
    """Each risk is an independent cause: its probability, and a bit for each path that it takes down."""
    count = len(bandwidths)
    alone = [0.0] * count
    shared = {0: 0.0}
    for down, paths in risks:
        if paths.bit_count() == 1:
            alone[paths.bit_length() - 1] += (1 - alone[paths.bit_length() - 1]) * down
        elif paths:
            fails, works = _logs(down)
            shared = _merged(
                [
                    *((m | paths, log + fails) for m, log in shared.items()),
                    *((m, log + works) for m, log in shared.items()),
                ]
            )
    found: list[tuple[tuple[Fraction, Fraction], float]] = []
    for mask, start in shared.items():
        states = {(Fraction(0), Fraction(0)): start}
        for path, bandwidth in enumerate(bandwidths):
            fails, works = _logs(1.0 if mask >> path & 1 else alone[path])
            more = (0, bandwidth) if path >= count - reserve else (bandwidth, 0)
            hit = [((a + more[0], b + more[1]), log + fails) for (a, b), log in states.items()]
            states = _merged([*hit, *((key, log + works) for key, log in states.items())])
        found += states.items()
    return [ProtectionOutcome(*key, log) for key, log in _merged(found).items()]


def _merged(entries: Iterable[tuple[Key, float]]) -> dict[Key, float]:
    merged: dict[Key, float] = defaultdict(lambda: NEVER)
    for key, log in entries:
        if log > NEVER:
            merged[key] = float(np.logaddexp(merged[key], log))
    return dict(merged)


def usable(bandwidths: Sequence[Fraction], reserve: int) -> Fraction:
    """The most that can be reserved."""
    return sum(bandwidths[: len(bandwidths) - reserve], Fraction(0))


def outage_steps(
    bandwidths: Sequence[Fraction], reserve: int, found: Iterable[ProtectionOutcome]
) -> list[tuple[Fraction, float]]:
    """Each outcome's largest reservation that survives it, with its log probability, in rising order."""
    working = usable(bandwidths, reserve)
    spare = sum(bandwidths) - working

    def most(outcome: ProtectionOutcome) -> Fraction:
        if reserve == 0 or outcome.working == 0:
            return working - outcome.working
        return min(working, (spare - outcome.reserve) * working / outcome.working)

    return sorted(_merged((most(outcome), outcome.log) for outcome in found).items())


def log_outage(steps: Iterable[tuple[Fraction, float]], reserved: Fraction) -> float:
    return log_sum(log for most, log in steps if reserved > most)


def allocation(
    bandwidths: Sequence[Fraction], reserve: int, reserved: Fraction, failed: Collection[int]
) -> list[Fraction] | None:
    """What each path carries, or None in an outage."""
    first = len(bandwidths) - reserve
    working = usable(bandwidths, reserve)
    if reserved > working:
        return None
    carried = [
        reserved * width / working if i < first and i not in failed else Fraction(0)
        for i, width in enumerate(bandwidths)
    ]
    takers = [i for i in range(first if reserve else 0, len(bandwidths)) if i not in failed]
    displaced = reserved - sum(carried)
    room = sum(bandwidths[i] - carried[i] for i in takers)
    if displaced > room:
        return None
    for i in takers if displaced else ():
        carried[i] += displaced * (bandwidths[i] - carried[i]) / room
    return carried


def sizes(
    reserved: Fraction, down: float, reserve: int, most_paths: int, allowed: float
) -> Iterable[tuple[int, Fraction, float]]:
    """For each n that can keep the outage within `allowed`: the least bandwidth per path, and that outage's log."""
    for count in range(reserve + 1, most_paths + 1):
        pairs = enumerate(binomial(count - reserve, down))
        found = [
            ProtectionOutcome(Fraction(m), Fraction(j), a + b)
            for m, a in pairs
            for j, b in enumerate(binomial(reserve, down))
        ]
        best = None
        log = NEVER
        for most, step in outage_steps([Fraction(1)] * count, reserve, found):
            if most > 0 and math.exp(log) <= allowed * (1 + 1e-9):
                best = count, reserved / most, log
            log = log_sum([log, step])
        if best:
            yield best
