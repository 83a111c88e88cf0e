"""Partition rows for a failure that leaves many pieces, which the design must join by a spanning tree.

Found one at a time, such rows raise the bound very slowly. The ones that a cheapest tree needs are the
nested partitions that Kruskal's algorithm passes through. They are taken here all at once, under the
costs that the duals of the other rows leave.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from cutproof_solvers.design.problem.instance import FAILED, crossing, partition_cut
from cutproof_solvers.design.problem.pool import CutRow, Pool
from cutproof_solvers.design.separators.cuts import Connectivity
from cutproof_solvers.graphs.graph import components
from cutproof_solvers.runtime.kernel import Floats, Ints

_FEWEST_PIECES = 6
"""The fewest pieces that get these rows. With fewer, the plain separator finds the partitions soon enough."""


def spanning_rows(pool: Pool, rows: Sequence[CutRow], duals: Floats, columns: Ints) -> Iterator[CutRow]:
    """Yield the partition rows of a cheapest tree.

    `duals` are those of `rows` on `columns`, in the unit of the costs.
    """
    instance = pool.instance
    blocks: dict[tuple[int, ...], list[int]] = defaultdict(list)
    for i, (cut, *_, origin) in enumerate(rows):
        # Connectivity asks p parts for only p − 1 links just where what is left must be connected.
        if (
            origin >= 0
            and isinstance(instance.separators[origin], Connectivity)
            and cut.need == cut.parts.max(initial=0)
        ):
            blocks[origin, *cut.nodes[cut.parts == FAILED].tolist()].append(i)
    existing = pool.existing
    ends = instance.ends[columns]
    for (origin, *failed), own in blocks.items():
        down = existing.nothing_down()
        down[existing.links + np.array(failed, np.int64)] = True
        if (label := components(existing, down)).max() + 1 < _FEWEST_PIECES:
            continue
        prices = duals * np.array([row.sign for row in rows])
        prices[own] = 0
        used = np.flatnonzero(prices)
        matrix = pool.matrix([rows[i] for i in used.tolist()], columns)
        charges = np.bincount(matrix.members, prices[used][matrix.owners], len(columns))
        cost = instance.cost[columns] - charges
        usable = np.flatnonzero(crossing(label, ends))
        order = usable[np.argsort(cost[usable], kind="stable")]
        for parts, pieces in _kruskal(label, ends[order], cost[order]):
            yield CutRow(partition_cut(parts, pieces - 1), pieces - 1, origin=origin)


def _kruskal(label: Ints, ends: Ints, cost: Floats) -> Iterator[tuple[Ints, int]]:
    """Yield the partition, and its number of parts, each time that the tree's next link costs more than its last."""
    level = 0.0
    pieces = int(label.max()) + 1
    for (a, b), price in zip(ends.tolist(), cost.tolist(), strict=True):
        if label[a] != label[b]:
            if price > level:
                yield label, pieces
                level = price
            label = np.where(label == label[a], label[b], label)
            pieces = pieces - 1
    if pieces > 1:
        yield label, pieces
