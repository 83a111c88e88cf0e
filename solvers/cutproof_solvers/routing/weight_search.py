"""Local search for IGP weights that keep the fullest link empty (after Fortz and Thorup).

A move takes traffic off a full arc: it picks a target that loads the arc and a node on the way there, and changes one
weight just enough to tie or beat another way out of that node. Only the targets whose paths it touches are routed
again. The score is a high power of the utilisations, so that the second fullest arc counts too, and a worse score is
accepted now and then.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cutproof_solvers.graphs.graph import Graph
from cutproof_solvers.routing.igp import routes_to, spread
from cutproof_solvers.runtime.draws import draw
from cutproof_solvers.runtime.kernel import Bools, Floats, Ints, kernel
from cutproof_solvers.runtime.tolerances import TIE

HEAVIEST = 65535
"""OSPF's largest link metric."""


class Setting(NamedTuple):
    """A *view* is one target in one state. `barred[state]` is inf on the arcs that are down, and else 0.

    A weight is changed only where it is `free`, and routing takes it plus its `shift`. `scale` is 1 / capacity.
    """

    graph: Graph
    scale: Floats
    shift: Floats
    free: Bools
    original: Floats
    barred: Floats
    state: Ints
    target: Ints
    supply: Floats


class Tables(NamedTuple):
    """`distance` and `flow` are by view, and `load` by state."""

    weight: Floats
    distance: Floats
    flow: Floats
    load: Floats


@kernel
def _route(setting: Setting, weight: Floats, view: int, distance: Floats, flow: Floats) -> None:
    routes = routes_to(
        setting.graph, weight + setting.shift + setting.barred[setting.state[view]], setting.target[view]
    )
    load = np.zeros(len(weight) + len(distance) + 1)
    spread(setting.graph, routes, setting.supply[view], load)
    for v in range(len(distance)):
        distance[v] = routes.distance[v]
    for arc in range(len(weight)):
        flow[arc] = load[arc]


@kernel
def tables_for(setting: Setting, weight: Floats) -> Tables:
    views, nodes = setting.supply.shape
    tables = Tables(
        weight.copy(), np.empty((views, nodes)), np.empty((views, len(weight))), np.zeros(setting.barred.shape)
    )
    for view in range(views):
        _route(setting, weight, view, tables.distance[view], tables.flow[view])
        for arc in range(len(weight)):
            tables.load[setting.state[view], arc] += tables.flow[view, arc]
    return tables


@kernel
def _measure(setting: Setting, load: Floats, sharpness: int) -> tuple[float, float]:
    """The peak utilisation, and a norm of all of them that is a little above it."""
    peak = total = 0.0
    for state in range(len(load)):
        for arc in range(len(setting.scale)):
            peak = max(peak, load[state, arc] * setting.scale[arc])
    for state in range(len(load)):
        for arc in range(len(setting.scale)):
            total += max(load[state, arc] * setting.scale[arc] / (peak + 1e-300), 0.0) ** sharpness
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
    (start, arcs, heads), (weight, distance, flow, load) = setting.graph, tables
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
    behind = (
        weight[other]
        + setting.shift[other]
        + setting.barred[state, other]
        + distance[view, heads[other]]
        - distance[view, v]
    )
    if draw(random, 8) == 0:
        return other, np.floor(weight[other] * (0.3 + draw(random, 100) / 50)) + draw(random, 2)
    step = max(np.rint(behind) + draw(random, 2), 1.0)
    if other != used and step < weight[other] and draw(random, 2):
        return other, weight[other] - step
    raised = full if draw(random, 2) else used
    return raised, weight[raised] + step


@kernel
def _is_touched(setting: Setting, tables: Tables, view: int, arc: int, weight: float) -> bool:
    heads = setting.graph.heads
    through = min(weight, tables.weight[arc]) + setting.shift[arc] + setting.barred[setting.state[view], arc]
    through += tables.distance[view, heads[arc]]
    return bool(through < np.inf and through <= tables.distance[view, heads[arc ^ 1]] * TIE)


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
            _route(setting, trial.weight, view, trial.distance[view], trial.flow[view])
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
