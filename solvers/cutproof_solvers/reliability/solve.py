"""Terminal reliability: exact where time and memory allow, and otherwise bounded and estimated.

A sweep that is too wide keeps only its likeliest states. What it drops bounds the error. If those
bounds stay loose, sweeps that drop states at random and reweight the rest give unbiased estimates.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cutproof_solvers.graphs.graph import Sets, make_graph, scrambled
from cutproof_solvers.reliability.chance import Chance, Tape
from cutproof_solvers.reliability.frontier import FORWARD, Back, sweep
from cutproof_solvers.reliability.ordering import narrow_order
from cutproof_solvers.reliability.program import PERFECT, Schedule, Words, compile_part
from cutproof_solvers.reliability.reduction import Edge, Part, Reduction
from cutproof_solvers.reliability.table import MOST_ELEMENTS, by_table
from cutproof_solvers.runtime.clock import Clock, OutOfTime
from cutproof_solvers.runtime.kernel import Floats

TIGHT = 0.01
"""Bounds this close, relative to the unreliability, need no estimate beside them."""
_ANY = 2**62
"""No limit, as an integer that a kernel can take."""
_SEGMENT = 2_000_000
"""The words of state between two looks at the clock, and between two layers that are kept for derivatives."""
_QUICK_STATES = 3000
"""A wider sweep takes longer than bounds that settle a threshold."""
_SEARCH_COST = 40
"""A step of the order search takes about as long as this many units of a sweep's estimated work."""
_ORDERING_SHARE = 0.25
"""A better order pays many times over, but the search can only shorten a sweep that still has time to run."""
_EXACT_SHARE = 0.7
"""The share of the time that the exact sweep gets. The rest is kept for bounds, in case it does not finish."""
_MANY_GROUPS = 10
"""The fewest risk groups for the truth table. Fewer widen a sweep a thousand times at most, which it can bear."""
_BOUNDING_SHARE = 0.5
"""The share of the time that bounds get. The rest goes to an estimate, unless they are about to close."""


@dataclass(frozen=True)
class Reliability:
    """`lower` and `upper` bound `down` with certainty. `interval` is its 95 % interval, if it is estimated.

    `importance` is the derivative of `down` by each element's unavailability.
    """

    up: float
    down: float
    lower: float
    upper: float
    exact: bool
    interval: tuple[float, float] | None
    importance: Floats | None


@dataclass(frozen=True)
class Effort:
    """The limits of one computation.

    With `threshold`, bounds will do as soon as they show on which side of it the unreliability lies.
    """

    clock: Clock
    memory: float
    importance: bool = False
    seed: int = 0
    report: Callable[[str], None] = lambda message: None
    threshold: float | None = None


def terminal_reliability(
    nodes: int,
    ends: NDArray[np.integer],
    groups: Sets,
    unavailability: Floats,
    terminals: Sequence[int],
    limits: Effort,
) -> Reliability:
    """Return the probability that the terminals are connected.

    `unavailability` covers the links, the nodes and then the `groups`, which are sets of items.
    """
    links = len(ends)
    tape = Tape()
    chances = [Chance(1 - down, down) for down in unavailability.tolist()]
    with suppress(OutOfTime):
        if found := _by_table(nodes, ends, groups, chances, terminals, limits):
            return found
    node_chances = [chance if chance.down else PERFECT for chance in chances[links : links + nodes]]
    group_chances = chances[links + nodes :]
    guards: list[frozenset[int]] = [frozenset()] * (links + nodes)
    for group, chance in enumerate(group_chances):
        for item in groups.get(group) if chance.down else ():
            guards[item] |= {group}
    reduction = Reduction(tape, node_chances, guards[links:], group_chances)
    reduction.run((Edge(a, b, chances[i], guards[i]) for i, (a, b) in enumerate(ends.tolist())), terminals)
    failing = {group: chance for group, chance in enumerate(group_chances) if group not in reduction.sure_groups}

    unsolved = []
    differentiable = limits.importance
    for part in sorted(reduction.parts, key=lambda part: len(part.edges)):
        program, decided = compile_part(part, _order(part, limits), node_chances, failing)
        if (outcome := _exactly(program, limits)) is None:
            unsolved.append(program)
            continue
        up, down, slopes = outcome
        differentiable &= slopes is not None
        causes = [] if slopes is None else list(zip(decided, slopes.tolist(), strict=True))
        reduction.factors.append(tape.make(up, down, causes))
    known = tape.every(reduction.factors)
    if unsolved:
        return _approximately(unsolved, known, limits)
    importance = None
    if differentiable:
        tape.differentiate(known)
        importance = np.array([max(chance.importance, 0.0) for chance in chances])
    return Reliability(known.up, known.down, known.down, known.down, True, None, importance)


def _by_table(
    nodes: int, ends: Any, groups: Sets, chances: list[Chance], terminals: Sequence[int], limits: Effort
) -> Reliability | None:
    """Return the reliability from the truth table, or None unless many groups overlap and few elements can fail.

    Elements that take down the same items count as one.
    """
    first = len(ends) + nodes
    tape = Tape()
    alike: dict[tuple[int, ...], list[Chance]] = defaultdict(list)
    for element, chance in enumerate(chances):
        if chance.down:
            alike[(element,) if element < first else tuple(np.unique(groups.get(element - first)))].append(chance)
    if len(terminals) < 2 or len(alike) > MOST_ELEMENTS or sum(len(items) > 1 for items in alike) < _MANY_GROUPS:
        return None
    merged = [tape.every(some) for some in alike.values()]
    figures = np.array([chance.down for chance in merged])
    up, down, slopes = by_table(nodes, ends, list(alike), figures, terminals, limits.clock.share(_BOUNDING_SHARE))
    tape.differentiate(tape.make(up, down, list(zip(merged, slopes.tolist(), strict=True))))
    importance = np.array([max(chance.importance, 0.0) for chance in chances]) if limits.importance else None
    return Reliability(up, down, down, down, True, None, importance)


def _order(part: Part, limits: Effort) -> list[int]:
    """Return a node order for the sweep.

    The beam widens for as long as the search is cheap beside the sweep that it would shorten.
    """
    names = sorted({v for edge in part.edges for v in edge[:2]})
    index = {v: i for i, v in enumerate(names)}
    graph = make_graph(len(names), list({(index[edge.a], index[edge.b]) for edge in part.edges}))
    codes = scrambled(len(names))
    clock = limits.clock.share(_ORDERING_SHARE)
    beam = 2
    tries = 0
    best, least = narrow_order(graph, beam, 1.0, codes, np.zeros(len(names)))
    spent = 0.0
    while True:
        tries += 1
        beam = min(beam * 3, 2000, max(20_000_000 // len(names) ** 2 * 4, 2))
        spent += beam * len(names) * (1 + len(names) / 100)
        costs_more_than_sweep = math.log(spent * _SEARCH_COST) > least
        most_tries = 40 if limits.threshold is None else 2
        if costs_more_than_sweep or tries > most_tries or clock.expired:
            return [names[i] for i in best]
        limits.report("searching for a node order")
        noise = (codes * tries % 1009 * (0.3 / 1009)).astype(np.float64)
        order, work = narrow_order(graph, beam, (1.0, 0.3, 2.0)[tries % 3], codes, noise)
        if work < least:
            best = order
            least = work


def _start(program: Schedule) -> tuple[Words, Floats]:
    return np.zeros((1, program.word[-1] + 1), np.uint64), np.ones(1)


def _most_states(program: Schedule, memory: float) -> int:
    """Return how many states fit in memory.

    A step holds its layer, room for twice as many states after it, and a hash table.
    """
    return max(int(memory / (40 * (program.word[-1] + 1) + 80)), 2)


def _exactly(program: Schedule, limits: Effort) -> tuple[float, float, Floats | None] | None:
    """Return the chances of up and of down and any derivatives, or None if the sweep runs out of time or memory."""
    clock = limits.clock.share(_EXACT_SHARE)
    steps = len(program.up)
    most = _most_states(program, limits.memory / 2)
    segment = min(_SEGMENT, int(limits.memory / 128) + 1)
    most = most if limits.threshold is None else min(most, _QUICK_STATES)
    states, mass = _start(program)
    step = 0
    up = 0.0
    down = 0.0
    # Derivatives need the layers in reverse. Only each segment's first is kept, and all but the last are redone.
    marks: list[tuple[int, Words, Floats]] | None = [] if limits.importance else None
    room = limits.memory / 3
    risk = FORWARD.risk
    slopes = np.zeros(steps)
    while step < steps:
        if step and (len(mass) > most or clock.expired):
            return None
        if marks is not None:
            room -= states.nbytes + mass.nbytes
            marks = [*marks, (step, states.copy(), mass.copy())] if room > 0 else None
        back = FORWARD if marks is None else Back(risk, slopes)
        work = segment // states.shape[1] + 1
        step, states, mass, joined, failed, risk = sweep(program, step, steps, states, mass, most, work, back)
        up += joined
        down += failed
        limits.report(f"step {step} of {steps}, {len(mass):,} states")
    if marks is None:
        return up, down, None
    for (stop, *_), (first, states, mass) in pairwise(reversed(marks)):
        if limits.clock.expired:
            return up, down, None
        risk = sweep(program, first, stop, states, mass, _ANY, _ANY, Back(risk, slopes))[-1]
    return up, down, slopes


class _Thinned(NamedTuple):
    failed: float
    dropped: float


def _thinned(program: Schedule, beam: int, clock: Clock, random: np.random.Generator | None) -> _Thinned:
    """Return the outcome of a sweep that keeps about `beam` states: the likeliest, or a `random` sample."""
    states, mass = _start(program)
    step = 0
    down = 0.0
    dropped = 0.0
    while step < len(program.up):
        if clock.expired:
            return _Thinned(down, math.inf)
        most = beam + beam // 2
        work = _SEGMENT // states.shape[1] + 1
        step, states, mass, _, failed, _ = sweep(program, step, len(program.up), states, mass, most, work, FORWARD)
        down += failed
        if len(mass) <= beam:
            continue
        if random is None:
            kept = np.zeros(len(mass), np.bool_)
            kept[np.argpartition(mass, -beam)[-beam:]] = True
            dropped += mass[~kept].sum()
        else:
            # Systematic resampling of the states below the level at which `beam` are expected to stay.
            ranked = np.sort(mass)
            level = max((np.cumsum(ranked)[-beam:] / np.arange(1, beam + 1)).min(), 1e-300)
            passed = np.floor(np.cumsum(np.minimum(mass / level, 1)) + random.random())
            kept = np.diff(passed, prepend=0) > 0
            mass = np.maximum(mass, level)
        states = states[kept]
        mass = mass[kept]
    return _Thinned(down, dropped)


def _approximately(programs: list[Schedule], known: Chance, limits: Effort) -> Reliability:
    """Return bounds from ever wider thinned sweeps, and an estimate if they stay loose."""
    from scipy.special import stdtrit

    def overall(downs: Sequence[float]) -> float:
        return Tape().every([known, *(Chance(1 - min(down, 1), min(down, 1)) for down in downs)]).down

    most = min(_most_states(program, limits.memory / 2) for program in programs)
    lower = overall([])
    upper = 1.0
    beam = min(16, most)
    quick = min(16, most)
    bounding = limits.clock.share(_BOUNDING_SHARE)
    budget = limits.clock.left
    while not bounding.expired:
        limits.report(f"bounding with {beam:,} states: from {lower:.3g} to {upper:.3g}")
        pace = Clock()
        runs = [_thinned(program, beam, bounding, None) for program in programs]
        lower = max(lower, overall([run.failed for run in runs]))
        upper = min(upper, overall([run.failed + run.dropped for run in runs]))
        if pace.elapsed < budget / 40:
            quick = beam  # An estimate needs many sweeps, so it takes the widest beam that is this quick.
        decided = limits.threshold is not None and not lower <= limits.threshold < upper
        if decided or beam == most or upper - lower <= 1e-9 * lower:
            break
        # Bounds that are about to close are worth the estimate's time too.
        if 4 * pace.elapsed > bounding.left and upper - lower <= 10 * TIGHT * lower:
            bounding = limits.clock
        if 2 * pace.elapsed > bounding.left:
            break
        beam = min(beam * (4 if 4 * pace.elapsed < bounding.left else 2), most)

    random = np.random.default_rng(limits.seed)
    samples: list[float] = []
    while (
        limits.threshold is None and upper - lower > TIGHT * lower and len(samples) < 200 and not limits.clock.expired
    ):
        limits.report(f"estimating, {len(samples)} sweeps done")
        runs = [_thinned(program, quick, limits.clock, random) for program in programs]
        if all(run.dropped == 0 for run in runs):
            # Each sweep is unbiased and they are independent, so their product is unbiased too.
            samples.append(Tape().every([known, *(Chance(1 - run.failed, run.failed) for run in runs)]).down)
    if len(samples) >= 8:
        mean = float(np.mean(samples))
        error = float(stdtrit(len(samples) - 1, 0.975) * np.std(samples, ddof=1) / math.sqrt(len(samples)))
        if mean + error >= lower and error > 0:
            low, middle, high = (min(max(value, lower), upper) for value in (mean - error, mean, mean + error))
            return Reliability(1 - middle, middle, lower, upper, False, (low, high), None)
    middle = (lower + upper) / 2
    return Reliability(1 - middle, middle, lower, upper, False, None, None)
