"""Local search for cheap capacities that meet the known inequalities.

Each link is at one of its capacity levels. The search stays just under the cutoff: it raises a link of an inequality
that is missed, and lowers the links that hurt least. An inequality weighs more each time that it is missed, as in the
row weighting heuristics for set covering (Gao, Yao, Weise and Li).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cutproof_solvers.capacity.inequalities import Inequalities
from cutproof_solvers.graphs.graph import Sets, bucket
from cutproof_solvers.runtime.draws import draw
from cutproof_solvers.runtime.kernel import Floats, Ints, kernel, small_kernel

_SAMPLE = 14
"""A move compares this many links, which keeps its time independent of the network's size."""
_FLAT = 0.3
"""Missing an inequality at all costs this much, beside the shortfall in typical modules."""
_FLOAT_ERROR = 1e-9
"""A harm or a share of a cost that is smaller than this may be no more than float error."""
_NOT_ZERO = 1e-300
"""This is added to a difference in cost that is divided by, as two levels can cost the same."""
NO_LINK = -1
"""This stands for a link where a move finds none."""


class CapacityLevels(NamedTuple):
    """Link e has the levels `start[e]:start[e + 1]`, each with a `capacity` and a `cost`. It is now at `level[e]`."""

    start: Ints
    capacity: Floats
    cost: Floats
    level: Ints


class Slacks(NamedTuple):
    """The inequalities as the search keeps them: each link's `rows`, with the link's `weight` in each.

    By inequality, there is its `slack`, its `urgency` and its `place` in `missed`. Of that list, the first
    `missed_count[0]` are missed.
    """

    rows: Sets
    weight: Floats
    slack: Floats
    urgency: Floats
    missed: Ints
    place: Ints
    missed_count: Ints


def slacks_at(inequalities: Inequalities, levels: CapacityLevels, urgency: Floats, typical: float) -> Slacks:
    """Return the inequalities' slacks at the present levels, in units of a `typical` module."""
    links, weight, rhs, _ = inequalities
    scale = typical * np.maximum.reduceat(weight, links.start[:-1]) if len(rhs) else rhs
    slack = (inequalities.left_sides(levels.capacity[levels.level]) - rhs) / scale
    owner = links.owners
    first, by_link = bucket(links.members, len(levels.level))
    missed = np.argsort(slack >= 0, kind="stable")
    return Slacks(
        rows=Sets(first, owner[by_link]),
        weight=(weight / scale[owner])[by_link],
        slack=slack,
        urgency=urgency,
        missed=missed,
        place=np.argsort(missed),
        missed_count=np.array([(slack < 0).sum()]),
    )


@kernel
def _harm(slacks: Slacks, link: int, change: float) -> float:
    """Return what this change in a link's capacity would add to the penalty for missed inequalities."""
    start, rows = slacks.rows
    weight = slacks.weight
    slack = slacks.slack
    urgency = slacks.urgency
    harm = 0.0
    for i in range(start[link], start[link + 1]):
        before = slack[rows[i]]
        after = before + weight[i] * change
        if before < 0 or after < 0:
            penalty_before = _FLAT - before if before < 0 else 0.0
            penalty_after = _FLAT - after if after < 0 else 0.0
            harm += urgency[rows[i]] * (penalty_after - penalty_before)
    return harm


@kernel
def _move(slacks: Slacks, levels: CapacityLevels, link: int, level: int) -> float:
    """Put a link at a level, and return the change in cost."""
    (start, rows), weight, slack, _, missed, place, missed_count = slacks
    old = levels.level[link]
    levels.level[link] = level
    change = levels.capacity[level] - levels.capacity[old]
    for i in range(start[link], start[link + 1]):
        row = rows[i]
        was_missed = slack[row] < 0
        slack[row] += weight[i] * change
        if was_missed != (slack[row] < 0):
            # The row swaps places with the one at the border between the missed rows and the others.
            border = missed_count[0] - 1 if was_missed else missed_count[0]
            missed_count[0] += -1 if was_missed else 1
            other = missed[border]
            missed[place[row]] = other
            place[other] = place[row]
            missed[border] = row
            place[row] = border
    return float(levels.cost[level] - levels.cost[old])


@kernel
def _lower_one(slacks: Slacks, levels: CapacityLevels, spared: int, random: Ints) -> tuple[int, int]:
    """Return, of a few links, the one that saves most for its harm, and its new level."""
    links = len(levels.level)
    tries_all = links <= _SAMPLE
    first = draw(random, links)
    best_link = NO_LINK
    best_level = 0
    least = np.inf
    tried = 0
    # Many links are at their lowest level, so a sample takes several draws for each.
    for turn in range(links if tries_all else 8 * _SAMPLE):
        link = (first + turn) % links if tries_all else draw(random, links)
        now = levels.level[link]
        if now == levels.start[link] or link == spared:
            continue
        level = now - 1
        if draw(random, 3) == 0:
            level -= draw(random, now - levels.start[link])
        harm = _harm(slacks, link, levels.capacity[level] - levels.capacity[now])
        score = (harm + _FLOAT_ERROR) / (levels.cost[now] - levels.cost[level] + _NOT_ZERO)
        if score < least:
            best_link = link
            best_level = level
            least = score
        tried += 1
        if tried == _SAMPLE:
            break
    return best_link, best_level


@kernel
def _raise_one(
    inequalities: Inequalities, slacks: Slacks, levels: CapacityLevels, spared: int, random: Ints
) -> tuple[int, int]:
    """Return the link of one missed inequality that helps most for its cost, and its new level."""
    row = slacks.missed[draw(random, slacks.missed_count[0])]
    first = inequalities.links.start[row]
    size = inequalities.links.start[row + 1] - first
    offset = draw(random, size)
    best_link = NO_LINK
    best_level = 0
    most = -np.inf
    for turn in range(min(size, _SAMPLE)):
        link = inequalities.links.members[first + (offset + turn) % size]
        now = levels.level[link]
        levels_above = levels.start[link + 1] - now - 1
        if levels_above == 0:
            continue
        level = now + 1
        if draw(random, 3) == 0:
            level += draw(random, 1 + draw(random, levels_above))
        gain = -_harm(slacks, link, levels.capacity[level] - levels.capacity[now])
        score = 0.0 if link == spared else gain / (levels.cost[level] - levels.cost[now] + _NOT_ZERO)
        if score > most:
            best_link = link
            best_level = level
            most = score
    return best_link, best_level


@small_kernel(
    lambda inequalities, _, levels, __, moves, *___: 30 * moves * len(inequalities.weight) / (len(levels.level) + 1)
)
def descend(
    inequalities: Inequalities,
    slacks: Slacks,
    levels: CapacityLevels,
    cutoff: float,
    moves: int,
    further_moves: int,
    random: Ints,
) -> Ints:
    """Return a level for each link that meets the inequalities for less than `cutoff`, or an empty array.

    After each success it makes `further_moves`, in search of a better one.
    """
    cost = levels.cost[levels.level].sum()
    incumbent = np.empty(0, np.int64)
    # A move does not undo the last one of the other kind.
    raised = NO_LINK
    lowered = NO_LINK
    while moves > 0:
        moves -= 1
        if cost >= cutoff:
            link, level = _lower_one(slacks, levels, raised, random)
            lowered = link
            if link == NO_LINK:
                raised = NO_LINK
        elif slacks.missed_count[0]:
            for row in slacks.missed[: slacks.missed_count[0]]:
                slacks.urgency[row] += 1
            link, level = _raise_one(inequalities, slacks, levels, lowered, random)
            raised = link
        else:
            incumbent = levels.level.copy()
            if cost <= 0:
                break
            cutoff = cost * (1 - _FLOAT_ERROR)
            moves = further_moves
            continue
        if link != NO_LINK:
            cost += _move(slacks, levels, link, level)
    return incumbent
