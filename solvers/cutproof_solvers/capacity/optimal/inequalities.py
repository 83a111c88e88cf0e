"""Inequalities on the capacity bought, and their mixed-integer roundings (Bienstock and Günlük; Raack and others).

An inequality says that Σ weight · capacity bought ≥ `rhs`, over some links. Cut-set, partition and metric inequalities
all have this form. Dividing one by a module's capacity and rounding gives a stronger one in the module counts.

An inequality is *guarded* if it must still be met without any one of its links. Let r be a link's share of the rounded
inequality. If the largest share is R, the others add up to 1 and each has r / (1 + r) ≥ r / (1 + R), so Σ r / (1 + r) ≥
1. That function is subadditive, so it holds module by module too. For large modules it says that a cut needs two of
them.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from cutproof_solvers.graphs.graph import Graph, Sets
from cutproof_solvers.runtime.draws import draw
from cutproof_solvers.runtime.kernel import Bools, Floats, Ints, kernel, small_kernel


class Inequalities(NamedTuple):
    links: Sets
    weight: Floats
    rhs: Floats
    guarded: Bools


class Purchase(NamedTuple):
    """Link e buys `amount[i]` modules of `size[i]`, for i in `start[e]:start[e + 1]`. Amounts may be fractions."""

    start: Ints
    size: Floats
    amount: Floats


@kernel
def rounded(size: float, rhs: float, divisor: float, guarded: bool) -> float:
    """A module's coefficient in the rounding of an inequality, as a share of its right side. A divisor of 0 rounds
    nothing.
    """
    if divisor == 0:
        share = min(size / rhs, 1.0)
    else:
        whole, top = math.floor(size / divisor), math.ceil(rhs / divisor)
        share = min((whole + min((size / divisor - whole) / (rhs / divisor - top + 1), 1.0)) / top, 1.0)
    return share / (1 + share) if guarded else share


@small_kernel(lambda sizes, *_: 2 * len(sizes))
def rounded_row(sizes: Floats, rhs: float, divisor: float, guarded: bool) -> Floats:
    """`rounded` for each of the modules of one inequality."""
    row = np.empty(len(sizes))
    for i in range(len(sizes)):
        row[i] = rounded(sizes[i], rhs, divisor, guarded)
    return row


@small_kernel(lambda inequalities, _, divisors: 4 * len(inequalities.weight) * len(divisors))
def best_roundings(inequalities: Inequalities, purchase: Purchase, divisors: Floats) -> tuple[Floats, Floats]:
    """For each inequality, the most that the purchase misses any rounding by, as a share; and that rounding's
    divisor.
    """
    (start, links), weight, rhs, guarded = inequalities
    miss, best = np.full(len(rhs), -np.inf), np.zeros(len(rhs))
    for row in range(len(rhs)):
        for divisor in divisors:
            have = 0.0
            for at in range(start[row], start[row + 1]):
                for i in range(purchase.start[links[at]], purchase.start[links[at] + 1]):
                    size = weight[at] * purchase.size[i]
                    have += purchase.amount[i] * rounded(size, rhs[row], divisor, guarded[row])
            if 1 - have > miss[row] + 1e-13:
                miss[row], best[row] = 1 - have, divisor
    return miss, best


class StateView(NamedTuple):
    """One state: the links that are `up`, the `demand` matrix that is owed, and what is `installed` by arc."""

    graph: Graph
    up: Bools
    demand: Floats
    installed: Floats
    guarded: bool


@kernel
def _score(setting: StateView, purchase: Purchase, label: Ints, demand: float, divisor: float) -> float:
    """How much capacity is missing on the arcs that lead to a higher label, by the rounded inequality."""
    heads, rhs = setting.graph.heads, demand * (1 - 1e-10)
    for link in range(len(setting.up)):
        a, b = label[heads[2 * link + 1]], label[heads[2 * link]]
        if a != b and setting.up[link]:
            rhs -= setting.installed[2 * link + (a > b)]
    if rhs <= 0:
        return -np.inf
    have = 0.0
    for link in range(len(setting.up)):
        if label[heads[2 * link + 1]] != label[heads[2 * link]] and setting.up[link]:
            for i in range(purchase.start[link], purchase.start[link + 1]):
                have += purchase.amount[i] * rounded(purchase.size[i], rhs, divisor, setting.guarded)
    return (1 - have) * max(rhs, divisor)


@kernel
def _grown_parts(graph: Graph, up: Bools, parts: int, random: Ints) -> Ints:
    """Connected parts of uneven size, two of them from the ends of a link that is down if there is one."""
    start, arcs, heads = graph
    label, edge, size = np.full(len(start) - 1, -1), np.empty(len(heads) + parts, np.int64), 0
    failed = np.flatnonzero(~up)
    first = 2 * (failed[draw(random, len(failed))] if len(failed) else draw(random, len(up))) + draw(random, 2)
    eager, lazy = draw(random, 8), draw(random, parts)
    for part in range(parts):
        v = heads[first ^ part] if part < 2 else heads[draw(random, len(heads))]
        if label[v] < 0:
            label[v] = part
            for i in range(start[v], start[v + 1]):
                edge[size], size = arcs[i], size + 1
    while size:
        at = draw(random, size)
        part, v = label[heads[edge[at] ^ 1]], heads[edge[at]]
        if part == lazy and draw(random, 1 + eager * eager):
            continue
        edge[at], size = edge[size - 1], size - 1
        if label[v] < 0:
            label[v] = part
            for i in range(start[v], start[v + 1]):
                edge[size], size = arcs[i], size + 1
    return np.where(label < 0, 0, label)


@kernel
def _demand_change(demand: Floats, label: Ints, v: int, part: int) -> float:
    change = 0.0
    for w in range(len(label)):
        if w != v:
            change += demand[v, w] * (int(part < label[w]) - int(label[v] < label[w]))
            change += demand[w, v] * (int(label[w] < part) - int(label[w] < label[v]))
    return change


@kernel
def _is_short(setting: StateView, purchase: Purchase, label: Ints, divisor: float, first: int) -> bool:
    """Move nodes between the parts while more is then missing, and say whether any is."""
    start, arcs, heads = setting.graph
    nodes, demand = len(label), 0.0
    for a in range(nodes):
        for b in range(nodes):
            demand += setting.demand[a, b] * (label[a] < label[b])
    score, v, idle = _score(setting, purchase, label, demand, divisor), first, 0
    while idle < nodes:
        v, idle, tried = (v + 1) % nodes, idle + 1, 0
        for i in range(start[v], start[v + 1]):
            old, part = label[v], label[heads[arcs[i]]]
            if part == old or tried >> part & 1:
                continue
            tried |= 1 << part
            moved = demand + _demand_change(setting.demand, label, v, part)
            label[v] = part
            better = _score(setting, purchase, label, moved, divisor)
            if better > score + 1e-9 * abs(moved):
                score, demand, idle = better, moved, 0
            else:
                label[v] = old
    return score > 1e-6 * demand


@small_kernel(lambda setting, _, __, trials, ___: 10 * trials * len(setting.up) ** 2)
def short_partitions(setting: StateView, purchase: Purchase, divisors: Floats, trials: int, random: Ints) -> Ints:
    """Rows of labels whose rounded inequality the purchase misses: random partitions, improved a node at a time."""
    found, count = np.empty((trials, len(setting.demand)), np.int64), 0
    for _ in range(trials):
        label = _grown_parts(setting.graph, setting.up, 2 + max(draw(random, 5) - 2, 0), random)
        if _is_short(setting, purchase, label, divisors[draw(random, len(divisors))], draw(random, len(label))):
            for v in range(len(label)):
                found[count, v] = label[v]
            count += 1
    return found[:count]
