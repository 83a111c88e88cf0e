"""Local search for partitions of the nodes whose rounded inequality a purchase misses.

A partition gives each node a label. Its inequality is on the arcs that lead to a higher label, which must carry all the
demand that does.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cutproof_solvers.capacity.inequalities import Purchase, rounded
from cutproof_solvers.graphs.graph import Graph
from cutproof_solvers.runtime.draws import draw
from cutproof_solvers.runtime.kernel import Bools, Floats, Ints, kernel, small_kernel

_SLACK = 1 - 1e-10
"""The share of a demand that a partition must carry, which keeps an exact fit from counting as short."""
_IMPROVED = 1e-9
"""A move must add this share of the demand to what is missing, or float error could keep a node moving for ever."""
_SHORT = 1e-6
"""A partition that misses a smaller share of its demand is met, to the solver's tolerance."""


class StateView(NamedTuple):
    """One state: the links that are `up`, the `demand` matrix that it must carry, and what is `installed` by arc."""

    graph: Graph
    up: Bools
    demand: Floats
    installed: Floats
    guarded: bool


@kernel
def _missing(state: StateView, purchase: Purchase, label: Ints, demand: float, divisor: float) -> float:
    """Return how much capacity a partition with this demand across it is missing, by the rounded inequality."""
    heads = state.graph.heads
    rhs = demand * _SLACK
    for link in range(len(state.up)):
        at_source = label[heads[2 * link + 1]]
        at_target = label[heads[2 * link]]
        if at_source != at_target and state.up[link]:
            rising_arc = 2 * link + 1 if at_source > at_target else 2 * link
            rhs -= state.installed[rising_arc]
    if rhs <= 0:
        return -np.inf
    have = 0.0
    for link in range(len(state.up)):
        if label[heads[2 * link + 1]] != label[heads[2 * link]] and state.up[link]:
            for module in range(purchase.start[link], purchase.start[link + 1]):
                have += purchase.amount[module] * rounded(purchase.size[module], rhs, divisor, state.guarded)
    return (1 - have) * max(rhs, divisor)


@kernel
def _grown_parts(graph: Graph, up: Bools, parts: int, random: Ints) -> Ints:
    """Return labels for connected parts of uneven size. Two grow from the ends of one link: a failed one, if any."""
    start, arcs, heads = graph
    label = np.full(len(start) - 1, -1)
    frontier = np.empty(len(heads) + parts, np.int64)
    waiting = 0
    failed = np.flatnonzero(~up)
    first_link = failed[draw(random, len(failed))] if len(failed) else draw(random, len(up))
    first_arc = 2 * first_link + draw(random, 2)
    # One part often passes its turn, so that it stays small.
    reluctance = draw(random, 8)
    slow_part = draw(random, parts)
    for part in range(parts):
        node = heads[first_arc ^ part] if part < 2 else heads[draw(random, len(heads))]
        if label[node] < 0:
            label[node] = part
            for i in range(start[node], start[node + 1]):
                frontier[waiting] = arcs[i]
                waiting += 1
    while waiting:
        picked = draw(random, waiting)
        arc = frontier[picked]
        part = label[heads[arc ^ 1]]
        node = heads[arc]
        if part == slow_part and draw(random, 1 + reluctance * reluctance):
            continue
        waiting -= 1
        frontier[picked] = frontier[waiting]
        if label[node] < 0:
            label[node] = part
            for i in range(start[node], start[node + 1]):
                frontier[waiting] = arcs[i]
                waiting += 1
    return np.where(label < 0, 0, label)


@kernel
def _demand_change(demand: Floats, label: Ints, node: int, part: int) -> float:
    """Return what moving a node to this part adds to the demand across the partition."""
    change = 0.0
    for other in range(len(label)):
        if other != node:
            change += demand[node, other] * (int(part < label[other]) - int(label[node] < label[other]))
            change += demand[other, node] * (int(label[other] < part) - int(label[other] < label[node]))
    return change


@kernel
def _is_short(state: StateView, purchase: Purchase, label: Ints, divisor: float, first: int) -> bool:
    """Move nodes between the parts while more capacity is then missing, and return whether any is."""
    start, arcs, heads = state.graph
    nodes = len(label)
    demand = 0.0
    for source in range(nodes):
        for target in range(nodes):
            if label[source] < label[target]:
                demand += state.demand[source, target]
    missing = _missing(state, purchase, label, demand, divisor)
    node = first
    idle = 0
    while idle < nodes:
        node = (node + 1) % nodes
        idle += 1
        parts_tried = 0  # A bit for each part.
        for i in range(start[node], start[node + 1]):
            old_part = label[node]
            part = label[heads[arcs[i]]]
            if part == old_part or parts_tried >> part & 1:
                continue
            parts_tried |= 1 << part
            new_demand = demand + _demand_change(state.demand, label, node, part)
            label[node] = part
            new_missing = _missing(state, purchase, label, new_demand, divisor)
            if new_missing > missing + _IMPROVED * abs(new_demand):
                missing = new_missing
                demand = new_demand
                idle = 0
            else:
                label[node] = old_part
    return missing > _SHORT * demand


@small_kernel(lambda state, _, __, trials, ___: 10 * trials * len(state.up) ** 2)
def short_partitions(state: StateView, purchase: Purchase, divisors: Floats, trials: int, random: Ints) -> Ints:
    """Return a row of labels for each of so many random partitions that local search makes short of capacity."""
    found = np.empty((trials, len(state.demand)), np.int64)
    count = 0
    for _ in range(trials):
        parts = 2 + max(draw(random, 5) - 2, 0)  # Mostly a cut, and sometimes three or four parts.
        label = _grown_parts(state.graph, state.up, parts, random)
        divisor = divisors[draw(random, len(divisors))]
        if _is_short(state, purchase, label, divisor, draw(random, len(label))):
            for node in range(len(label)):
                found[count, node] = label[node]
            count += 1
    return found[:count]
