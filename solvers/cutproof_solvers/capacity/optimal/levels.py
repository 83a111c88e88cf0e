"""Local search for cheap capacities that meet the known inequalities.

Each link stands on one of its levels. The search stays just under the cost to beat: it raises a link of an inequality
that is missed, and lowers the links that hurt least. An inequality weighs more each time that it is missed, as in the
row weighting heuristics for set covering (Gao, Yao, Weise and Li).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cutproof_solvers.capacity.optimal.inequalities import Inequalities
from cutproof_solvers.graphs.graph import Sets, bucket
from cutproof_solvers.runtime.draws import draw
from cutproof_solvers.runtime.kernel import Floats, Ints, kernel, small_kernel

_SAMPLE = 14
"""Links that a move compares, which keeps its time independent of the network's size."""
_FLAT = 0.3
"""What missing an inequality at all costs, beside the shortfall in typical modules."""


class Ladder(NamedTuple):
    """Link e's levels are `start[e]:start[e + 1]`, and it stands on `level[e]`."""

    start: Ints
    capacity: Floats
    cost: Floats
    level: Ints


class ByLink(NamedTuple):
    """The inequalities by link, with each one's `slack` and `urgency`. The first `tally[0]` of `missed` are missed."""

    rows: Sets
    weight: Floats
    slack: Floats
    urgency: Floats
    missed: Ints
    place: Ints
    tally: Ints


def columns_of(inequalities: Inequalities, ladder: Ladder, urgency: Floats, typical: float) -> ByLink:
    """The inequalities by link, with their slack at the ladder's levels in units of a `typical` module."""
    (start, links), weight, rhs, _ = inequalities
    owner = np.arange(len(rhs)).repeat(np.diff(start))
    scale = typical * np.maximum.reduceat(weight, start[:-1]) if len(rhs) else rhs
    slack = (np.bincount(owner, weight * ladder.capacity[ladder.level[links]], len(rhs)) - rhs) / scale
    first, order = bucket(links, len(ladder.level))
    missed = np.argsort(slack >= 0, kind="stable")
    rows, count = Sets(first, owner[order]), np.array([(slack < 0).sum()])
    return ByLink(rows, (weight / scale[owner])[order], slack, urgency, missed, np.argsort(missed), count)


@kernel
def _harm(columns: ByLink, link: int, change: float) -> float:
    (start, rows), weight, slack, urgency = columns[0], columns[1], columns[2], columns[3]
    harm = 0.0
    for i in range(start[link], start[link + 1]):
        before = slack[rows[i]]
        after = before + weight[i] * change
        if before < 0 or after < 0:
            harm += urgency[rows[i]] * ((_FLAT - after if after < 0 else 0.0) - (_FLAT - before if before < 0 else 0.0))
    return harm


@kernel
def _move(columns: ByLink, ladder: Ladder, link: int, level: int) -> float:
    """Returns the change in cost."""
    (start, rows), weight, slack, _, missed, place, count = columns
    old, ladder.level[link] = ladder.level[link], level
    change = ladder.capacity[level] - ladder.capacity[old]
    for i in range(start[link], start[link + 1]):
        row = rows[i]
        was_missed = slack[row] < 0
        slack[row] += weight[i] * change
        if was_missed != (slack[row] < 0):
            border = count[0] - 1 if was_missed else count[0]
            count[0] += -1 if was_missed else 1
            other, at = missed[border], place[row]
            missed[at], place[other], missed[border], place[row] = other, at, row, border
    return float(ladder.cost[level] - ladder.cost[old])


@kernel
def _lower_one(columns: ByLink, ladder: Ladder, spared: int, random: Ints) -> tuple[int, int]:
    """Of a few links, the one that saves most for its harm, and its new level."""
    best, best_level, least, links = -1, 0, np.inf, len(ladder.level)
    first, tried = draw(random, links), 0
    stride = 1 if links <= _SAMPLE else 0
    for turn in range(links if stride else 8 * _SAMPLE):
        link = (first + turn) % links if stride else draw(random, links)
        now = ladder.level[link]
        if now == ladder.start[link] or link == spared:
            continue
        level = now - 1 - (draw(random, now - ladder.start[link]) if draw(random, 3) == 0 else 0)
        harm = _harm(columns, link, ladder.capacity[level] - ladder.capacity[now])
        score = (harm + 1e-9) / (ladder.cost[now] - ladder.cost[level] + 1e-300)
        if score < least:
            best, best_level, least = link, level, score
        tried += 1
        if tried == _SAMPLE:
            break
    return best, best_level


@kernel
def _raise_one(
    inequalities: Inequalities, columns: ByLink, ladder: Ladder, spared: int, random: Ints
) -> tuple[int, int]:
    """For one missed inequality, the link that helps most for its cost, and its new level."""
    row = columns.missed[draw(random, columns.tally[0])]
    first, size = inequalities.links.start[row], inequalities.links.start[row + 1] - inequalities.links.start[row]
    best, best_level, most, offset = -1, 0, -np.inf, draw(random, size)
    for turn in range(min(size, _SAMPLE)):
        link = inequalities.links.members[first + (offset + turn) % size]
        now, room = ladder.level[link], ladder.start[link + 1] - ladder.level[link] - 1
        if room == 0:
            continue
        level = now + 1 + (draw(random, 1 + draw(random, room)) if draw(random, 3) == 0 else 0)
        gain = -_harm(columns, link, ladder.capacity[level] - ladder.capacity[now])
        score = 0.0 if link == spared else gain / (ladder.cost[level] - ladder.cost[now] + 1e-300)
        if score > most:
            best, best_level, most = link, level, score
    return best, best_level


@small_kernel(
    lambda inequalities, _, ladder, __, moves, *___: 30 * moves * len(inequalities.weight) / (len(ladder.level) + 1)
)
def descend(
    inequalities: Inequalities, columns: ByLink, ladder: Ladder, beat: float, moves: int, more: int, random: Ints
) -> Ints:
    """Levels that meet the inequalities for less than `beat`, or none. After a success it tries `more` moves for a
    better.
    """
    cost, best, raised, lowered = ladder.cost[ladder.level].sum(), np.empty(0, np.int64), -1, -1
    while moves > 0:
        moves -= 1
        if cost >= beat:
            link, level = _lower_one(columns, ladder, raised, random)
            lowered, raised = link, raised if link >= 0 else -1
        elif columns.tally[0]:
            for row in columns.missed[: columns.tally[0]]:
                columns.urgency[row] += 1
            link, level = _raise_one(inequalities, columns, ladder, lowered, random)
            raised = link
        else:
            best, beat, moves, link = ladder.level.copy(), cost * (1 - 1e-9), more, -1
            if cost <= 0:
                break
        if link >= 0:
            cost += _move(columns, ladder, link, level)
    return best
