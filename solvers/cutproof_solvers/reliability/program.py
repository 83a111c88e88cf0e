"""Turns a part and a node order into the steps of a frontier sweep.

A state has one lane of bits for each frontier slot. 0 is a node or risk group that is down. Otherwise
the lane holds the lowest slot of its component, plus 1, above a bit that is set if that has a terminal.
"""

from __future__ import annotations

import heapq
from collections.abc import Sequence
from itertools import accumulate, chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cutproof_solvers.graphs.graph import Sets
from cutproof_solvers.reliability.chance import Chance
from cutproof_solvers.reliability.reduction import Part
from cutproof_solvers.runtime.kernel import Floats, Ints

Words = NDArray[np.uint64]
PERFECT = Chance(1.0, 0.0)
"""Stands for a node that never fails, which needs no step."""


class Schedule(NamedTuple):
    """In each step, the lanes `entering` are set, one element is decided, and the slots `leaving` close.

    A step's `slots` are a link's two ends and then its risk groups, or a single node or group.
    From step `complete` on, every terminal has entered. A slot's lane is in its `word`, at its `shift`.
    """

    up: Floats
    down: Floats
    slots: Sets
    entering: Sets
    leaving: Sets
    word: Ints
    shift: Words
    complete: int
    bits: int


def compile_part(
    part: Part, order: Sequence[int], nodes: Sequence[Chance], groups: dict[int, Chance]
) -> tuple[Schedule, list[Chance]]:
    """Return the sweep's steps, and the chance that each decides.

    `groups` holds the risk groups that may still fail.
    """
    rank = {v: i for i, v in enumerate(order)}
    spans = [(rank[a], rank[b]) if rank[a] < rank[b] else (rank[b], rank[a]) for a, b, _, _ in part.edges]
    last = dict(sorted(spans))
    # Of one node's links, those that close a neighbour go first.
    edges = [part.edges[i] for *_, i in sorted((late, last[early], i) for i, (early, late) in enumerate(spans))]
    # A slot is held by a node, or by a risk group, whose number is then negative.
    holders = [
        (a, b, *(-1 - group for group in sorted(guards) if group in groups)) if guards else (a, b)
        for a, b, _, guards in edges
    ]
    final = {holder: i for i, row in enumerate(holders) for holder in row}
    slot: dict[int, int] = {}
    free: list[int] = []
    steps: list[tuple[Chance, list[int], list[int], list[int]]] = []
    complete = 0
    for i, row in enumerate(holders):
        slots = []
        entering = []
        leaving = []
        for holder in row:
            if holder not in slot:
                slot[holder] = heapq.heappop(free) if free else len(slot)
                if holder in part.terminals:
                    entering.append(2 * slot[holder] + 3)
                    complete = len(steps)
                elif (chance := nodes[holder] if holder >= 0 else groups[-1 - holder]) is PERFECT:
                    entering.append(2 * slot[holder] + 2)
                else:
                    steps.append((chance, [slot[holder]], [], []))
            slots.append(slot[holder])
        for holder in row:
            if final[holder] == i:
                leaving.append(slot.pop(holder))
                heapq.heappush(free, leaving[-1])
        steps.append((edges[i].chance, slots, entering, leaving))
    bits = (2 * len(free) + 1).bit_length()
    word, lane = np.divmod(np.arange(len(free)), 64 // bits)
    chances, decided, entered, left = zip(*steps, strict=True)
    up, down = np.array([c.up for c in chances]), np.array([c.down for c in chances])
    shift = (lane * bits).astype(np.uint64)
    schedule = Schedule(up, down, _flat(decided), _flat(entered), _flat(left), word, shift, complete, bits)
    return schedule, list(chances)


def _flat(rows: Sequence[list[int]]) -> Sets:
    """Return what `make_sets` does, without making an array of each of these many short rows."""
    return Sets(np.array([0, *accumulate(map(len, rows))]), np.fromiter(chain.from_iterable(rows), np.int64))
