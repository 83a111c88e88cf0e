"""Local search for IGP weights that keep the fullest link empty (after Fortz and Thorup).

A move takes traffic off a full arc: it picks a target that loads the arc and a node on the way there, and changes one
weight just enough to tie or beat another way out of that node. Only the targets whose paths it touches are routed
again. The score is a high power of the utilisations, so that the second fullest arc counts too, and a worse score is
accepted now and then.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cutproof_solvers.graphs.graph import Sets
from cutproof_solvers.routing.igp.areas import Igp
from cutproof_solvers.routing.igp.forwarding import Tree, enter, grow, new_tree, spread
from cutproof_solvers.runtime.draws import draw
from cutproof_solvers.runtime.kernel import Bools, Floats, Ints, kernel
from cutproof_solvers.runtime.tolerances import TIE

HEAVIEST = 65535
"""OSPF's largest link metric."""


class Setting(NamedTuple):
    """A *view* is one target in one state. `down` has each state's items, and `scale` its 1 / capacity by arc.

    A weight is changed only where it is `free`, and routing takes it plus its `shift`.
    """

    igp: Igp
    scale: Floats
    shift: Floats
    free: Bools
    original: Floats
    down: Sets
    state: Ints
    target: Ints
    offered: Floats


class Tables(NamedTuple):
    """`distance` (by port) and `flow` are by view, and `load` by state. `tree` is work space."""

    weight: Floats
    distance: Floats
    flow: Floats
    load: Floats
    tree: Tree


@kernel
def _route(setting: Setting, tables: Tables, view: int) -> None:
    igp, tree, state, offered = setting.igp, tables.tree, setting.state[view], setting.offered[view]
    for arc in range(len(tables.weight)):
        igp.weight[arc] = tables.weight[arc] + setting.shift[arc]
    grow(
        igp, setting.target[view], setting.down.members[setting.down.start[state] : setting.down.start[state + 1]], tree
    )
    load, supply = np.zeros(len(tables.weight) + 1), offered[: len(tree.label)].copy()
    for end in range(len(supply), len(offered)):
        enter(igp, tree, end, offered[end], supply)
    spread(igp.graph, tree, supply, load, supply.copy())
    for port in range(len(igp.router)):
        tables.distance[view, port] = tree.search.distance[port]
    for arc in range(len(tables.weight)):
        tables.flow[view, arc] = load[arc]


@kernel
def tables_for(setting: Setting, weight: Floats) -> Tables:
    views, ports = len(setting.target), len(setting.igp.router)
    by_view = np.empty((views, ports)), np.empty((views, len(weight)))
    tables = Tables(weight.copy(), by_view[0], by_view[1], np.zeros(setting.scale.shape), new_tree(setting.igp))
    for view in range(views):
        _route(setting, tables, view)
        for arc in range(len(weight)):
            tables.load[setting.state[view], arc] += tables.flow[view, arc]
    return tables


@kernel
def _measure(setting: Setting, load: Floats, sharpness: int) -> tuple[float, float]:
    """The peak utilisation, and a norm of all of them that is a little above it."""
    peak = total = 0.0
    for state in range(len(load)):
        for arc in range(load.shape[1]):
            peak = max(peak, load[state, arc] * setting.scale[state, arc])
    for state in range(len(load)):
        for arc in range(load.shape[1]):
            total += max(load[state, arc] * setting.scale[state, arc] / (peak + 1e-300), 0.0) ** sharpness
    return peak, peak * total ** (1 / sharpness)


@kernel
def _weighted_draw(chances: Floats, random: Ints) -> int:
    left = chances.sum() * (draw(random, 1 << 30) + 0.5) / (1 << 30)
    for i in range(len(chances)):
        left -= chances[i]
        if left <= 0:
            return i
    return 0


@kernel
def _propose(setting: Setting, tables: Tables, peak: float, random: Ints) -> tuple[int, float]:
    """An arc and its new weight, which may be out of range."""
    (start, arcs, heads), (weight, distance, flow, load, _) = setting.igp.graph, tables
    state, used = divmod(_weighted_draw(((load * setting.scale / peak) ** 8).ravel(), random), len(weight))
    view = _weighted_draw(flow[:, used] * (setting.state == state), random)
    full = used
    while draw(random, 2):  # Go back along the traffic.
        entering = arcs[start[heads[used ^ 1]] : start[heads[used ^ 1] + 1]] ^ 1
        if flow[view][entering].sum() == 0:
            break
        used = entering[_weighted_draw(flow[view][entering], random)]
    v = heads[used ^ 1]
    other = arcs[start[v] + draw(random, start[v + 1] - start[v])]
    tail, head = setting.igp.ports.heads[other ^ 1], setting.igp.ports.heads[other]
    behind = weight[other] + setting.shift[other] + distance[view, head] - distance[view, tail]
    if draw(random, 8) == 0:
        return other, np.floor(weight[other] * (0.3 + draw(random, 100) / 50)) + draw(random, 2)
    step = max(np.rint(behind) + draw(random, 2), 1.0)
    if other != used and step < weight[other] and draw(random, 2):
        return other, weight[other] - step
    raised = full if draw(random, 2) else used
    return raised, weight[raised] + step


@kernel
def _is_touched(setting: Setting, tables: Tables, view: int, arc: int, weight: float) -> bool:
    heads, distance = setting.igp.ports.heads, tables.distance[view]
    through = min(weight, tables.weight[arc]) + setting.shift[arc] + distance[heads[arc]]
    return bool(through < np.inf and through <= distance[heads[arc ^ 1]] * TIE)


@kernel
def _try(setting: Setting, tables: Tables, trial: Tables, first: int, second: int, touched: Ints) -> int:
    """Fill `trial` for its weights, which differ on two arcs at most. Returns how many views are `touched`."""
    count = 0
    for state in range(len(tables.load)):
        for arc in range(len(tables.weight)):
            trial.load[state, arc] = tables.load[state, arc]
    for view in range(len(setting.target)):
        one = _is_touched(setting, tables, view, first, trial.weight[first])
        if one or _is_touched(setting, tables, view, second, trial.weight[second]):
            _route(setting, trial, view)
            for arc in range(len(tables.weight)):
                trial.load[setting.state[view], arc] += trial.flow[view, arc] - tables.flow[view, arc]
            touched[count] = view
            count += 1
    return count


@kernel
def _adopt(tables: Tables, trial: Tables, views: Ints) -> None:
    for arc in range(len(tables.weight)):
        tables.weight[arc] = trial.weight[arc]
        for state in range(len(tables.load)):
            tables.load[state, arc] = trial.load[state, arc]
    for view in views:
        for v in range(tables.distance.shape[1]):
            tables.distance[view, v] = trial.distance[view, v]
        for arc in range(len(tables.weight)):
            tables.flow[view, arc] = trial.flow[view, arc]


@kernel
def anneal(
    setting: Setting, weight: Floats, most_changes: int, moves: int, heat: float, sharpness: int, random: Ints
) -> tuple[Floats, Floats]:
    """The weights with the lowest peak that it met, and those that it ended on. `heat` is a share of the score."""
    tables, trial = tables_for(setting, weight), tables_for(setting, weight)
    peak, score = _measure(setting, tables.load, sharpness)
    best, lowest, touched = weight.copy(), peak, np.empty(len(setting.target), np.int64)
    for _ in range(moves if peak > 0 else 0):
        arc, value = _propose(setting, tables, peak, random)
        if not (setting.free[arc] and 1 <= value <= HEAVIEST) or value == tables.weight[arc]:
            continue
        changed, undone = np.flatnonzero(tables.weight != setting.original), arc
        if len(changed) >= most_changes and tables.weight[arc] == setting.original[arc]:
            undone = changed[draw(random, len(changed))]
        trial.weight[undone] = setting.original[undone]
        trial.weight[arc] = value
        count = _try(setting, tables, trial, arc, undone, touched)
        new_peak, new_score = _measure(setting, trial.load, sharpness)
        if new_score < score * (1 - 1e-12 - heat * np.log((draw(random, 1 << 30) + 0.5) / (1 << 30))):
            _adopt(tables, trial, touched[:count])
            peak, score = new_peak, new_score
            if peak < lowest * (1 - 1e-9):
                best, lowest = tables.weight.copy(), peak
        trial.weight[arc], trial.weight[undone] = tables.weight[arc], tables.weight[undone]
    return best, tables.weight
