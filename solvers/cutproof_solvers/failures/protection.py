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
    """Return the number as it was written: 0.1 is one tenth."""
    return Fraction(repr(float(value)))


def log_sum(logs: Iterable[float]) -> float:
    return min(float(np.logaddexp.reduce(np.array([NEVER, *logs]))), 0.0)


def _logs(down: float) -> tuple[float, float]:
    """Return the logarithms of the chances of being down and of being up."""
    return math.log(down) if down > 0 else NEVER, math.log1p(-down) if down < 1 else NEVER


def binomial(count: int, down: float) -> list[float]:
    """Return, for each i, the log of the probability that just i of `count` paths fail."""
    fails, works = _logs(down)
    logs = []
    for failed in range(count + 1):
        log = math.log(math.comb(count, failed))
        # A logarithm may be −inf, and 0 times that is not a number.
        if failed > 0:
            log += failed * fails
        if failed < count:
            log += (count - failed) * works
        logs.append(log)
    return logs


def outcomes(
    bandwidths: Sequence[Fraction], reserve: int, risks: Iterable[tuple[float, int]]
) -> list[ProtectionOutcome]:
    """Return each distinct loss of working and reserve bandwidth, with its probability.

    Each risk is an independent cause: its probability, and a bit for each path that it takes down.
    """
    count = len(bandwidths)
    # A risk to one path joins that path's own chance. Only the shared risks are enumerated, by the paths they take.
    alone = [0.0] * count
    shared = {0: 0.0}
    for down, paths in risks:
        if paths.bit_count() == 1:
            path = paths.bit_length() - 1
            alone[path] += (1 - alone[path]) * down
        elif paths:
            fails, works = _logs(down)
            struck = [(mask | paths, log + fails) for mask, log in shared.items()]
            spared = [(mask, log + works) for mask, log in shared.items()]
            shared = _merged(struck + spared)
    found: list[tuple[tuple[Fraction, Fraction], float]] = []
    for mask, start in shared.items():
        states = {(Fraction(0), Fraction(0)): start}
        for path, bandwidth in enumerate(bandwidths):
            fails, works = _logs(1.0 if mask >> path & 1 else alone[path])
            of_working, of_reserve = (0, bandwidth) if path >= count - reserve else (bandwidth, 0)
            hit = [
                ((working + of_working, spare + of_reserve), log + fails) for (working, spare), log in states.items()
            ]
            states = _merged([*hit, *((key, log + works) for key, log in states.items())])
        found += states.items()
    return [ProtectionOutcome(*key, log) for key, log in _merged(found).items()]


def _merged(entries: Iterable[tuple[Key, float]]) -> dict[Key, float]:
    """Return the log of each key's total probability, without the impossible keys."""
    merged: dict[Key, float] = defaultdict(lambda: NEVER)
    for key, log in entries:
        if log > NEVER:
            merged[key] = float(np.logaddexp(merged[key], log))
    return dict(merged)


def usable(bandwidths: Sequence[Fraction], reserve: int) -> Fraction:
    """Return the most bandwidth that can be reserved."""
    return sum(bandwidths[: len(bandwidths) - reserve], Fraction(0))


def outage_steps(
    bandwidths: Sequence[Fraction], reserve: int, found: Iterable[ProtectionOutcome]
) -> list[tuple[Fraction, float]]:
    """Return the largest reservation that survives each outcome, with its log probability, in rising order."""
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
    """Return what each path carries, or None in an outage."""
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
    """Yield each number of paths that keeps the outage within `allowed`, the least bandwidth of each, and the outage's
    log.
    """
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
