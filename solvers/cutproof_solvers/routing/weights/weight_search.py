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
_DRAWS = 1 << 30
"""A random share is one of so many steps between 0 and 1."""
_FOCUS = 8
"""The power of its utilisation by which an arc is drawn, so that the fullest are mostly the ones relieved."""
_BLIND_ODDS = 8
"""One move in so many scales a weight at random, which lets the search leave a dead end."""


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
    """`distance` (by area node) and `flow` are by view, and `load` by state. `tree` is work space."""

    weight: Floats
    distance: Floats
    flow: Floats
    load: Floats
    tree: Tree


@kernel
def _route(setting: Setting, tables: Tables, view: int) -> None:
    """Route one view under the tables' weights, and store its distances and its flow."""
    igp = setting.igp
    tree = tables.tree
    state = setting.state[view]
    offered = setting.offered[view]
    for arc in range(len(tables.weight)):
        igp.weight[arc] = tables.weight[arc] + setting.shift[arc]
    down = setting.down.members[setting.down.start[state] : setting.down.start[state + 1]]
    grow(igp, setting.target[view], down, tree)
    load = np.zeros(len(tables.weight) + 1)
    supply = offered[: len(tree.label)].copy()
    for end in range(len(supply), len(offered)):  # The ends after the nodes are the exits.
        enter(igp, tree, end, offered[end], supply)
    spread(igp.graph, tree, supply, load, supply.copy())
    for area_node in range(len(igp.router)):
        tables.distance[view, area_node] = tree.search.distance[area_node]
    for arc in range(len(tables.weight)):
        tables.flow[view, arc] = load[arc]


@kernel
def tables_for(setting: Setting, weight: Floats) -> Tables:
    """Return the tables of these weights, with every view routed."""
    views = len(setting.target)
    area_nodes = len(setting.igp.router)
    tables = Tables(
        weight=weight.copy(),
        distance=np.empty((views, area_nodes)),
        flow=np.empty((views, len(weight))),
        load=np.zeros(setting.scale.shape),
        tree=new_tree(setting.igp),
    )
    for view in range(views):
        _route(setting, tables, view)
        for arc in range(len(weight)):
            tables.load[setting.state[view], arc] += tables.flow[view, arc]
    return tables


@kernel
def _measure(setting: Setting, load: Floats, sharpness: int) -> tuple[float, float]:
    """Return the peak utilisation, and a norm of all of them that is a little above it."""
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
    """Return a position, drawn in proportion to its chance."""
    left = chances.sum() * (draw(random, _DRAWS) + 0.5) / _DRAWS
    for i in range(len(chances)):
        left -= chances[i]
        if left <= 0:
            return i
    return 0


@kernel
def _propose(setting: Setting, tables: Tables, peak: float, random: Ints) -> tuple[int, float]:
    """Return a move: an arc and its new weight, which may be out of range."""
    start, arcs, heads = setting.igp.graph
    weight, distance, flow, load, _ = tables
    chances = (load * setting.scale / peak) ** _FOCUS
    state, used = divmod(_weighted_draw(chances.ravel(), random), len(weight))
    view = _weighted_draw(flow[:, used] * (setting.state == state), random)
    full = used
    while draw(random, 2):  # Go back along the traffic.
        entering = arcs[start[heads[used ^ 1]] : start[heads[used ^ 1] + 1]] ^ 1
        if flow[view][entering].sum() == 0:
            break
        used = entering[_weighted_draw(flow[view][entering], random)]
    v = heads[used ^ 1]
    other = arcs[start[v] + draw(random, start[v + 1] - start[v])]
    tail, head = setting.igp.area_graph.heads[other ^ 1], setting.igp.area_graph.heads[other]
    # How much longer the way by the other arc is than the shortest.
    behind = weight[other] + setting.shift[other] + distance[view, head] - distance[view, tail]
    if draw(random, _BLIND_ODDS) == 0:
        factor = 0.3 + draw(random, 100) / 50  # From 0.3 to 2.3.
        return other, np.floor(weight[other] * factor) + draw(random, 2)
    # The step makes the two ways tie, so that ECMP splits the traffic, or with one more it moves all of it.
    step = max(np.rint(behind) + draw(random, 2), 1.0)
    if other != used and step < weight[other] and draw(random, 2):
        return other, weight[other] - step
    raised = full if draw(random, 2) else used
    return raised, weight[raised] + step


@kernel
def _is_touched(setting: Setting, tables: Tables, view: int, arc: int, weight: float) -> bool:
    """Return whether an arc is on a shortest path of a view, under its old weight or this new one."""
    heads = setting.igp.area_graph.heads
    distance = tables.distance[view]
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
    """Make a trial the current tables. Only these views differ."""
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
    """Return the weights with the lowest peak that the annealing met, and those that it ended on.

    `heat` is a share of the score.
    """
    tables = tables_for(setting, weight)
    trial = tables_for(setting, weight)
    peak, score = _measure(setting, tables.load, sharpness)
    incumbent = weight.copy()
    lowest = peak
    touched = np.empty(len(setting.target), np.int64)
    if not peak > 0:
        return incumbent, tables.weight
    for _ in range(moves):
        arc, value = _propose(setting, tables, peak, random)
        if not (setting.free[arc] and 1 <= value <= HEAVIEST) or value == tables.weight[arc]:
            continue
        # At the limit on changes, a weight that changes takes the place of one that has.
        changed = np.flatnonzero(tables.weight != setting.original)
        undone = arc
        if len(changed) >= most_changes and tables.weight[arc] == setting.original[arc]:
            undone = changed[draw(random, len(changed))]
        trial.weight[undone] = setting.original[undone]
        trial.weight[arc] = value
        count = _try(setting, tables, trial, arc, undone, touched)
        new_peak, new_score = _measure(setting, trial.load, sharpness)
        # The rule of Metropolis: the logarithm is below 0, so a worse score passes now and then.
        luck = np.log((draw(random, _DRAWS) + 0.5) / _DRAWS)
        if new_score < score * (1 - 1e-12 - heat * luck):
            _adopt(tables, trial, touched[:count])
            peak = new_peak
            score = new_score
            if peak < lowest * (1 - 1e-9):
                incumbent = tables.weight.copy()
                lowest = peak
        trial.weight[arc] = tables.weight[arc]
        trial.weight[undone] = tables.weight[undone]
    return incumbent, tables.weight
