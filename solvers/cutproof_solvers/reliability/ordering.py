"""A node order with a narrow frontier, by beam search. The frontier is the placed nodes with links ahead."""

from __future__ import annotations

import math
from itertools import pairwise
from typing import Any

import numpy as np

from cutproof_solvers.graphs.graph import Graph
from cutproof_solvers.runtime.heap import heap_drop, heap_push
from cutproof_solvers.runtime.kernel import Floats, Ints, kernel, small_kernel

GROWTH = 3.0
"""Roughly, the factor by which one more frontier node multiplies the states."""


def _narrow_order_in_lists(graph: Graph, beam: int, memory: float, codes: Ints, noise: Floats) -> tuple[Ints, float]:
    start = graph.start.tolist()
    heads = graph.heads[graph.arcs].tolist()
    marks = codes.tolist()
    noises = noise.tolist()
    around = [heads[a:b] for a, b in pairwise(start)]
    degree = list(map(len, around))
    nodes = len(around)
    growth = float(np.log(GROWTH))
    # A partial order: `ahead`, the nodes that may come next, its width, rim, work and code, and the order itself.
    states: list[Any] = [(degree, range(nodes), 0, 0, 0.0, 0, ())]
    for _ in range(nodes):
        choices = []
        for i, (row, options, width, rim, work, *_) in enumerate(states):
            for v in options:
                wider = width + (row[v] > 0)
                fresh = rim - 1
                for w in around[v]:
                    if row[w] == -2:
                        wider -= 1
                    elif row[w] == degree[w]:
                        fresh += 1
                choices.append((wider + 0.5 * fresh + memory * work + noises[v], i, v, wider, fresh))
        before = states
        states = []
        seen = {0}
        for _, i, v, width, rim in sorted(choices)[: 3 * beam]:
            row, options, _, _, work, code, order = before[i]
            if len(states) < beam and (code := (code + marks[v]) % 2**64) not in seen:
                seen.add(code)
                row = row.copy()
                row[v] = -1 - row[v]
                for w in around[v]:
                    row[w] += 1 if row[w] < 0 else -1
                options = {w for w in (*(options if order else ()), *around[v]) if row[w] >= 0}
                own = width * growth
                work = max(work, own) + math.log1p(math.exp(-abs(work - own)))
                states.append((row, options, width, rim, work, code, (*order, v)))
    _, _, _, _, work, _, order = states[0]
    return np.array(order), work


@small_kernel(lambda graph, beam, *_: beam * graph.nodes * (10 + graph.nodes / 10), _narrow_order_in_lists)
def narrow_order(graph: Graph, beam: int, memory: float, codes: Ints, noise: Floats) -> tuple[Ints, float]:
    """Return an order of a connected simple graph, and the logarithm of the work that it should take.

    Partial orders are ranked by their frontier, by the nodes next to it, and by their work so far,
    which counts `memory` times. `codes` are random numbers whose sum tells sets of nodes apart.
    """
    start, arcs, heads = graph
    nodes = len(start) - 1
    # A node's links to unplaced nodes, as `-1 - count` once it is placed itself.
    ahead = np.zeros((2, beam, nodes), np.int32)
    for v in range(nodes):
        ahead[0, 0, v] = start[v + 1] - start[v]
    width = np.zeros((2, beam), np.int64)
    rim = np.zeros((2, beam), np.int64)
    code = np.zeros((2, beam), np.int64)
    work = np.zeros((2, beam))
    history = np.empty((nodes, beam), np.int64)
    # A heap keeps the best choices. It has more than `beam`, as some will place the same set of nodes.
    room = 3 * beam
    keys = np.empty(room + 1)
    values = np.empty(room + 1, np.int64)
    best = np.empty(room, np.int64)
    alive = 1
    for step in range(nodes):
        now = step & 1
        size = 0
        for state in range(alive):
            row = ahead[now, state]
            for v in range(nodes):
                if row[v] < 0 or (step > 0 and row[v] == start[v + 1] - start[v]):
                    continue
                wider, fresh = _change(graph, row, v)
                key = width[now, state] + wider + 0.5 * (rim[now, state] + fresh) + memory * work[now, state] + noise[v]
                if size < room or -key > keys[0]:
                    size = heap_push(keys, values, size, -key, -(state * nodes + v))
                    if size > room:
                        size = heap_drop(keys, values, size)
        count = size
        alive = 0
        seen = {np.int64(0)}
        while size:
            best[size - 1] = -values[0]
            size = heap_drop(keys, values, size)
        for choice in best[:count]:
            state = choice // nodes
            v = choice % nodes
            if alive == beam or code[now, state] + codes[v] in seen:
                continue
            wider, fresh = _change(graph, ahead[now, state], v)
            row = ahead[1 - now, alive]
            for w in range(nodes):
                row[w] = ahead[now, state, w]
            row[v] = -1 - row[v]
            for arc in arcs[start[v] : start[v + 1]]:
                row[heads[arc]] += 1 if row[heads[arc]] < 0 else -1
            width[1 - now, alive] = width[now, state] + wider
            rim[1 - now, alive] = rim[now, state] + fresh
            work[1 - now, alive] = np.logaddexp(work[now, state], width[1 - now, alive] * np.log(GROWTH))
            code[1 - now, alive] = code[now, state] + codes[v]
            history[step, alive] = choice
            seen.add(code[1 - now, alive])
            alive += 1
    order = np.empty(nodes, np.int64)
    state = 0
    for step in range(nodes - 1, -1, -1):
        choice = history[step, state]
        order[step] = choice % nodes
        state = choice // nodes
    return order, work[nodes & 1, 0]


@kernel
def _change(graph: Graph, ahead: Ints, v: int) -> tuple[int, int]:
    """Return how placing v changes the size of the frontier, and the count of unplaced nodes next to it."""
    start, arcs, heads = graph
    wider = int(ahead[v] > 0)
    fresh = -1
    for i in range(start[v], start[v + 1]):
        w = heads[arcs[i]]
        wider -= ahead[w] == -2
        fresh += ahead[w] == start[w + 1] - start[w]
    return wider, fresh
