"""A short ring through all the nodes. Under a degree limit of 2, adding links one at a time rarely finds any."""

from __future__ import annotations

import numpy as np

from cutproof_solvers.design.problem.instance import Instance
from cutproof_solvers.runtime.draws import draw
from cutproof_solvers.runtime.kernel import Floats, Ints, kernel, small_kernel

MOST_NODES = 5000
"""The search keeps a full matrix of costs, which is 200 MB at this size."""
_NEIGHBOURS = 8
"""The usual length of a neighbour list in 2-opt."""
_KICKS_PER_NODE = 100
"""The ring is only a start, so it gets a fixed and modest effort."""
_KICK_SPAN = 50
"""A kick stays local, so that 2-opt has little to mend."""


def ring_through(instance: Instance, seed: int) -> Ints | None:
    """Return the candidates of a short ring, or None if the search finds none. Existing links are free."""
    nodes = instance.nodes
    usable = instance.usable
    order = usable[np.argsort(-instance.cost[usable], kind="stable")]
    barred = 1 + 2 * nodes * float(instance.cost[usable].max(initial=0))
    cost = np.full((nodes, nodes), barred)
    link = np.full((nodes, nodes), -2)
    # An existing link uses up its ends' degree whether the ring takes it or not, so the ring should.
    for ends, prices, names in ((instance.ends[order], instance.cost[order], order), (instance.existing, -barred, -1)):
        for a, b in (ends.T, ends.T[::-1]):
            cost[a, b] = prices
            link[a, b] = names
    to_others = cost + np.diag(np.full(nodes, np.inf))
    near = np.argsort(to_others, axis=1, kind="stable")[:, : min(_NEIGHBOURS, nodes - 1)]
    tour = _short_tour(cost, near.copy(), _KICKS_PER_NODE * nodes, np.array([seed], np.int64))
    links = link[tour, np.roll(tour, 1)]
    return None if (links == -2).any() else np.unique(links[links >= 0])


@kernel
def _reverse(tour: Ints, place: Ints, first: int, count: int) -> None:
    for step in range(count // 2):
        i, j = (first + step) % len(tour), (first + count - 1 - step) % len(tour)
        tour[i], tour[j] = tour[j], tour[i]
        place[tour[i]] = i
        place[tour[j]] = j


@kernel
def _untangle(cost: Floats, near: Ints, tour: Ints, place: Ints, waiting: Ints, top: int) -> float:
    """Exchange two links at the waiting nodes while that saves (2-opt). Returns the saving."""
    nodes = len(tour)
    saved = 0.0
    while top:
        top -= 1
        a = waiting[top]
        for option in range(2 * near.shape[1]):
            way = 1 - 2 * (option & 1)
            c = near[a, option >> 1]
            b, d = tour[(place[a] + way) % nodes], tour[(place[c] + way) % nodes]
            gain = cost[a, b] + cost[c, d] - cost[a, c] - cost[b, d]
            saves = gain > 1e-9 * (abs(cost[a, b]) + abs(cost[c, d]))
            if saves and c != b and d != a and top + 4 <= len(waiting):
                first, last = (place[b], place[c]) if way > 0 else (place[c], place[b])
                count = (last - first) % nodes + 1
                # Reversing either stretch gives the same ring, so the shorter one is taken.
                _reverse(tour, place, first if 2 * count <= nodes else last + 1, min(count, nodes - count))
                waiting[top], waiting[top + 1], waiting[top + 2], waiting[top + 3] = a, b, c, d
                top += 4
                saved += gain
                break
    return saved


@kernel
def _kick(cost: Floats, tour: Ints, place: Ints, waiting: Ints, random: Ints) -> float:
    """Swap two stretches that follow one another, which 2-opt cannot undo. Returns what that costs."""
    nodes = len(tour)
    span = min(_KICK_SPAN, (len(tour) - 2) // 2)
    first = draw(random, nodes)
    one = 1 + draw(random, span)
    other = 1 + draw(random, span)
    for i, offset in enumerate((0, one, one + other)):
        waiting[2 * i], waiting[2 * i + 1] = tour[(first + offset - 1) % nodes], tour[(first + offset) % nodes]
    a, b, c, d, e, f = waiting[0], waiting[1], waiting[2], waiting[3], waiting[4], waiting[5]
    _reverse(tour, place, first, one + other)
    _reverse(tour, place, first, other)
    _reverse(tour, place, first + other, one)
    return float(cost[a, d] + cost[e, b] + cost[c, f] - cost[a, b] - cost[c, d] - cost[e, f])


@small_kernel(lambda _, __, kicks, ___: 500 * kicks)
def _short_tour(cost: Floats, near: Ints, kicks: int, random: Ints) -> Ints:
    """Return a short tour: by nearest neighbours, then 2-opt, and then kicks that are kept if they pay."""
    nodes = len(cost)
    tour = np.zeros(nodes, np.int64)
    place = np.full(nodes, -1)
    waiting = np.zeros(4 * nodes + 8, np.int64)
    place[0] = 0
    for i in range(1, nodes):
        nearest = -1
        for v in range(nodes):
            if place[v] < 0 and (nearest < 0 or cost[tour[i - 1], v] < cost[tour[i - 1], nearest]):
                nearest = v
        tour[i] = nearest
        place[nearest] = i
        waiting[i] = i
    _untangle(cost, near, tour, place, waiting, nodes)
    for _ in range(kicks if nodes > 3 else 0):
        tried = tour.copy()
        moved = place.copy()
        if _kick(cost, tried, moved, waiting, random) < _untangle(cost, near, tried, moved, waiting, 6):
            tour = tried
            place = moved
    return tour
