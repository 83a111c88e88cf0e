"""Which demands take other paths after a change."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cutproof_solvers.graphs.graph import Graph
from cutproof_solvers.graphs.traffic import Traffic
from cutproof_solvers.routing.commodities import arcs_down
from cutproof_solvers.routing.igp import Routes, offered_to, routes_to
from cutproof_solvers.runtime.kernel import Bools, Floats, kernel, small_kernel


class Side(NamedTuple):
    """A network before or after. The links of the one before come first in the one after."""

    graph: Graph
    weight: Floats
    delay: Floats
    down: Bools


class Moves(NamedTuple):
    """`largest` has a row for each of the largest that move: source, target, volume, and delay before and after."""

    number: int
    volume: float
    newly_lost: float
    largest: Floats


def moved_demands(before: Side, after: Side, traffic: Traffic, most: int) -> Moves:
    old, new = (
        side._replace(weight=np.where(arcs_down(side.graph, side.down), np.inf, side.weight))
        for side in (before, after)
    )
    count, volume, lost, rows = 0, 0.0, 0.0, np.empty((0, 5))
    for target in traffic.targets.tolist():
        found, dropped = _moved_toward(old, new, traffic, target)
        count, volume, lost = count + len(found), volume + found[:, 2].sum(), lost + dropped
        rows = np.concatenate([rows, found])
        rows = rows if len(rows) < 4 * most else _largest(rows, most)
    return Moves(count, float(volume), lost, _largest(rows, most))


def _largest(rows: Floats, most: int) -> Floats:
    return rows[np.lexsort((np.nan_to_num(rows[:, 3] - rows[:, 4]), -rows[:, 2]))[:most]]


@kernel
def _slowest_delays(side: Side, routes: Routes) -> Floats:
    start, arcs, heads = side.graph
    delay = np.zeros(len(start) - 1)
    for v in routes.order:
        for arc in arcs[start[v] : start[v + 1]]:
            if routes.on_path[arc]:
                delay[v] = np.maximum(delay[v], delay[heads[arc]] + side.delay[arc >> 1])  # Unlike max, it keeps a NaN.
    return delay


@small_kernel(lambda _, after, *__: 14 * len(after.graph.arcs))
def _moved_toward(before: Side, after: Side, traffic: Traffic, target: int) -> tuple[Floats, float]:
    """The rows of the demands that move, and the volume that had a path and has none."""
    old, new = routes_to(before.graph, before.weight, target), routes_to(after.graph, after.weight, target)
    start, arcs, heads = after.graph
    moved, supply = np.zeros(len(start) - 1, np.bool_), offered_to(traffic, target)
    for v in new.order:
        for arc in arcs[start[v] : start[v + 1]]:
            was_used = arc < len(old.on_path) and old.on_path[arc]
            moved[v] |= was_used != new.on_path[arc] or (new.on_path[arc] and moved[heads[arc]])
    old_delay, new_delay = _slowest_delays(before, old), _slowest_delays(after, new)
    rows, count, lost = np.empty((len(moved), 5)), 0, 0.0
    for v in range(len(moved)):
        if moved[v] and supply[v] > 0:
            rows[count, 0], rows[count, 1], rows[count, 2] = v, target, supply[v]
            rows[count, 3], rows[count, 4] = old_delay[v] if old.distance[v] < np.inf else np.nan, new_delay[v]
            count += 1
        elif new.distance[v] == np.inf and old.distance[v] < np.inf:
            lost += supply[v]
    return rows[:count], lost
