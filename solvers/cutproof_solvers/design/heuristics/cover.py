"""Local search kernels for covering the known rows with a working set of candidates.

The rows are a relaxation, so the caller checks each result against the requirements and adds what it violates.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cutproof_solvers.graphs.graph import Sets
from cutproof_solvers.runtime.draws import draw
from cutproof_solvers.runtime.kernel import Bools, Floats, Ints, small_kernel


class Cover(NamedTuple):
    """Columns are numbered by rising cost, and each row lists its columns in that order.

    A column's rows are a linked list of entries, from `head` through `link`, so that adding a row is
    cheap. `spare` is a row's chosen columns less what it needs. Rows with a negative one are the first
    `counts[0]` of `short`. `log` has the `counts[1]` changes of the move under way.
    """

    cost: Floats
    ends: Ints
    room: Floats
    chosen: Bools
    barred: Bools
    head: Ints
    start: Ints
    column: Ints
    row: Ints
    link: Ints
    spare: Ints
    short: Ints
    place: Ints
    log: Ints
    counts: Ints
    random: Ints


@small_kernel(lambda _, __, rows, rhs: 2 * (len(rows.members) + len(rhs)))
def append_rows(cover: Cover, first: int, rows: Sets, rhs: Ints) -> None:
    """Add `rows`, which list columns, from position `first` on. The arrays must have room."""
    for i in range(len(rhs)):
        row = first + i
        at = cover.start[first + i]
        cover.spare[row] = -rhs[i]
        for column in rows.members[rows.start[i] : rows.start[i + 1]]:
            cover.column[at] = column
            cover.row[at] = row
            cover.link[at] = cover.head[column]
            cover.head[column] = at
            cover.spare[row] += cover.chosen[column]
            at += 1
        cover.start[row + 1] = at
        if cover.spare[row] < 0:
            cover.short[cover.counts[0]] = row
            cover.place[row] = cover.counts[0]
            cover.counts[0] += 1


@small_kernel(lambda _, columns: 20 * len(columns))
def flip(cover: Cover, columns: Ints) -> float:
    """Build or remove each column. Returns the change in cost."""
    change = 0.0
    for column in columns:
        step = -1 if cover.chosen[column] else 1
        cover.chosen[column] = step > 0
        cover.room[cover.ends[column, 0]] -= step
        cover.room[cover.ends[column, 1]] -= step
        change += step * cover.cost[column]
        at = cover.head[column]
        while at >= 0:
            row = cover.row[at]
            at = cover.link[at]
            cover.spare[row] += step
            if step < 0 and cover.spare[row] == -1:
                cover.short[cover.counts[0]] = row
                cover.place[row] = cover.counts[0]
                cover.counts[0] += 1
            elif step > 0 and cover.spare[row] == 0:
                cover.counts[0] -= 1
                last = cover.short[cover.counts[0]]
                cover.short[cover.place[row]] = last
                cover.place[last] = cover.place[row]
    return change


@small_kernel(lambda cover, _: 5 + 500 * cover.counts[0])
def complete(cover: Cover, appeal: Floats) -> int:
    """Cover the short rows greedily, by `appeal` per row helped. Returns a row that cannot be, or −1."""
    start = cover.start
    column = cover.column
    row = cover.row
    link = cover.link
    spare = cover.spare
    room = cover.room
    ends = cover.ends
    pick = np.empty(1, np.int64)
    while cover.counts[0]:
        best = -1
        score = np.inf
        # Looking at a few rows at a time keeps the first, large completion linear.
        for short in cover.short[max(cover.counts[0] - 24, 0) : cover.counts[0]]:
            tried = 0
            for option in column[start[short] : start[short + 1]]:
                if cover.chosen[option] or room[ends[option, 0]] < 1 or room[ends[option, 1]] < 1:
                    continue
                helped = 0
                at = cover.head[option]
                while at >= 0:
                    helped = helped + (spare[row[at]] < 0)
                    at = link[at]
                if appeal[option] / helped < score:
                    best = option
                    score = appeal[option] / helped
                tried += 1
                if tried == 40:
                    break
            if tried == 0:
                return int(short)
        pick[0] = best
        flip(cover, pick)
    return -1


@small_kernel(lambda _, columns: 5 + 3 * len(columns))
def redundant(cover: Cover, columns: Ints) -> int:
    """Return the position of the first chosen column that no row needs, or −1."""
    for i, column in enumerate(columns):
        at = cover.head[column]
        while at >= 0 and cover.spare[cover.row[at]] > 0:
            at = cover.link[at]
        if at < 0 and cover.chosen[column]:
            return i
    return -1


@small_kernel(lambda _, __, attempts, ___: 200 * attempts)
def exchange(cover: Cover, seeds: Ints, attempts: int, margin: float) -> int:
    """Try random chains of swaps until one saves more than `margin`. Returns the attempts that are left.

    A chain removes a link, builds one across a row that is now short, removes one that this has loosened,
    and so on, while the running saving stays positive (as Lin and Kernighan do for tours). The changes
    of a successful chain are left in `log`; otherwise `counts[1]` is 0.
    """
    cost, ends, room, chosen, barred, head, start, column, row, link, spare, short, _, log, counts, random = cover
    options = np.empty(64, np.int64)
    while attempts > 0:
        attempts -= 1
        log[0] = seeds[draw(random, len(seeds))]
        size = 1
        if not chosen[log[0]]:
            continue
        change = flip(cover, log[:1])
        barred[log[0]] = True
        while counts[0] and size < len(log) - 2:
            # Build the column that covers every short row, if that pays; or else one of the cheapest for one row.
            target = short[draw(random, counts[0])]
            count = 0
            closing = -1
            slack = cost[log[0]] * 0.25 * draw(random, 4) if size < 4 else 0.0
            for option in column[start[target] : start[target + 1]]:
                if change + cost[option] > slack or count == len(options):
                    break
                if chosen[option] or barred[option]:
                    continue
                helped = 0
                at = head[option]
                while at >= 0:
                    helped = helped + (spare[row[at]] == -1)
                    at = link[at]
                if helped == counts[0] and change + cost[option] < -margin:
                    closing = option
                    break
                options[count] = option
                count = count + 1
            if closing < 0 and count == 0:
                break
            # The lesser of two draws favours the cheaper options.
            built = closing if closing >= 0 else options[min(draw(random, count), draw(random, count))]
            log[size] = built
            barred[built] = True
            change = change + flip(cover, log[size : size + 1])
            size = size + 1
            # An end that is now over its degree limit must lose a link next.
            crowded = -1
            if room[ends[built, 0]] < 0:
                crowded = ends[built, 0]
            elif room[ends[built, 1]] < 0:
                crowded = ends[built, 1]
            if counts[0] == 0 and change < -margin and crowded < 0:
                break
            # Of the chosen columns in the rows just loosened, remove a costly one that few rows need.
            dropped = -1
            score = -1.0
            at = head[built]
            while at >= 0:
                loosened = row[at]
                at = link[at]
                if spare[loosened] != 1 or start[loosened + 1] - start[loosened] > 200:
                    continue
                for option in column[start[loosened] : start[loosened + 1]]:
                    if not chosen[option] or barred[option]:
                        continue
                    if crowded >= 0 and ends[option, 0] != crowded and ends[option, 1] != crowded:
                        continue
                    needed = 0
                    entry = head[option]
                    while entry >= 0:
                        needed = needed + (spare[row[entry]] <= 0)
                        entry = link[entry]
                    value = cost[option] * (1 + draw(random, 16)) / (0.1 + needed) ** 2
                    if value > score:
                        dropped = option
                        score = value
            if dropped >= 0:
                log[size] = dropped
                barred[dropped] = True
                change = change + flip(cover, log[size : size + 1])
                size = size + 1
        fits = True
        for changed in log[:size]:
            barred[changed] = False
            fits &= not chosen[changed] or min(room[ends[changed, 0]], room[ends[changed, 1]]) >= 0
        if counts[0] == 0 and change < -margin and fits:
            counts[1] = size
            return attempts
        # The chain saved nothing, so it is undone.
        flip(cover, log[:size])
    counts[1] = 0
    return 0
