"""Turns a part and a node order into the steps of a frontier sweep.

A state has one lane of bits for each frontier slot. 0 is a node or risk group that is down. Otherwise
the lane holds the lowest slot of its component, plus 1, above a bit that is set if that has a terminal.
"""

from __future__ import annotations

import heapq
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cutproof_solvers.graph import Sets
from cutproof_solvers.kernel import Floats, Ints
from cutproof_solvers.reliability.chance import Chance
from cutproof_solvers.reliability.reduction import Edge, Part

Words = NDArray[np.uint64]
PERFECT = Chance(1.0, 0.0)
"""Stands for a node that never fails, which needs no step."""


class Program(NamedTuple):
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
) -> tuple[Program, list[Chance]]:
    """The program, and the chance that each step decides. `groups` holds the ones that may still fail."""
    rank = {v: i for i, v in enumerate(order)}
    last = dict.fromkeys(order, 0)
    for a, b, _, _ in part.edges:
        last[a], last[b] = max(last[a], rank[b]), max(last[b], rank[a])

    def turn(edge: Edge) -> tuple[int, int]:
        # Of one node's links, those that close a neighbour go first.
        early, late = sorted(edge[:2], key=rank.__getitem__)
        return rank[late], last[early]

    edges = sorted(part.edges, key=turn)
    holders = [[edge.a, edge.b, *(-1 - group for group in sorted(edge.guards) if group in groups)] for edge in edges]
    uses = Counter(holder for row in holders for holder in row)
    slot: dict[int, int] = {}
    free: list[int] = []
    steps: list[tuple[Chance, list[int], list[int], list[int]]] = []
    complete = 0
    for edge, row in zip(edges, holders, strict=True):
        entering = []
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
        uses.subtract(row)
        slots = [slot[holder] for holder in row]
        leaving = [slot.pop(holder) for holder in row if not uses[holder]]
        steps.append((edge.chance, slots, entering, leaving))
        for place in leaving:
            heapq.heappush(free, place)
    bits = (2 * len(free) + 1).bit_length()
    word, lane = np.divmod(np.arange(len(free)), 64 // bits)
    chances, decided, entered, left = zip(*steps, strict=True)
    up, down = np.array([c.up for c in chances]), np.array([c.down for c in chances])
    shift = (lane * bits).astype(np.uint64)
    return Program(up, down, _flat(decided), _flat(entered), _flat(left), word, shift, complete, bits), list(chances)


def _flat(rows: Sequence[list[int]]) -> Sets:
    start = np.array([0, *map(len, rows)]).cumsum()
    return Sets(start, np.array([member for row in rows for member in row], np.int64))
