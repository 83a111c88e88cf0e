"""Odd-set (blossom) inequalities, which cut off the half-integral solutions that plain cuts allow.

Take disjoint node sets V1..Vp whose rows need r1..rp links, and a set F of candidates from them to the
rest. Adding the rows and −x ≥ −1 for F, halving and rounding up gives: the candidates between parts,
other than F, number at least ⌈(Σr − |F|) / 2⌉. They are found from components of the fractional links
and from a Gomory–Hu tree (Padberg and Rao; Letchford, Reinelt and Theis).
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from cutproof_solvers.design.problem.instance import Cut, Instance
from cutproof_solvers.design.problem.pool import CutRow
from cutproof_solvers.graphs.flows import Flow, link_flow, push
from cutproof_solvers.graphs.graph import Graph, Sets, components, grown, make_graph
from cutproof_solvers.runtime.kernel import Floats, Ints, small_kernel


def odd_set_rows(
    instance: Instance, rows: Sequence[CutRow], slack: Floats, columns: Ints, x: Floats
) -> Iterator[CutRow]:
    """Yield odd-set rows that the fractional solution `x` on `columns` violates. `rows` have that `slack` under it."""
    atom = np.zeros(instance.nodes, np.int64)
    needs = [0]
    spare = [0.0]
    # Disjoint node sets with nearly tight rows, the smallest first, each shrink to an atom.
    for i in sorted(np.flatnonzero(slack < 0.9).tolist(), key=lambda i: (len(rows[i].cut.nodes), slack[i])):
        row = rows[i]
        plain = row.sign > 0 and not len(row.excluded) and (row.cut.parts == 1).all()
        if plain and not atom[row.cut.nodes].any():
            atom[row.cut.nodes] = len(needs)
            needs.append(row.rhs)
            spare.append(max(slack[i], 0.0))
    ends = atom[instance.ends[columns]]
    between = (ends[:, 0] != ends[:, 1]) & (x > 0)
    ends = ends[between]
    columns = columns[between]
    x = x[between]
    need = np.array(needs)
    count = len(needs)
    doubt = np.minimum(x, 1 - x)
    # Atom 0 is everything else. A row's slack acts as a link to it.
    extra = np.column_stack([np.arange(count), np.zeros(count, np.int64)])
    pairs = np.concatenate([ends, extra])
    weight = np.concatenate([doubt, spare])
    graph = make_graph(count, pairs[weight > 1e-6])
    for handle in _handles(graph, weight[weight > 1e-6]):
        inside = np.zeros(count, np.bool_)
        inside[handle] = True
        if inside[0]:
            inside = ~inside
        border = np.flatnonzero(inside[ends[:, 0]] != inside[ends[:, 1]])
        teeth = x[border] > 0.5
        excess = doubt[border].sum() + np.array(spare)[inside].sum()
        # The inequality gains only from an odd sum, so the link nearest to a half changes sides.
        if (need[inside].sum() - teeth.sum()) % 2 == 0:
            if not len(border):
                continue
            nearest = doubt[border].argmax()
            teeth[nearest] = not teeth[nearest]
            excess = excess + 1 - 2 * doubt[border[nearest]]
        if excess < 0.98:
            nodes = np.flatnonzero(inside[atom])
            rhs = int(need[inside].sum() - teeth.sum() + 1) // 2
            parts = np.cumsum(inside.astype(np.int64))[atom[nodes]]
            yield CutRow(Cut(nodes, parts, rhs), rhs, excluded=np.sort(columns[border[teeth]]))


def _handles(graph: Graph, weight: Floats) -> Iterator[Ints]:
    label = components(graph, graph.nothing_down())
    flow = link_flow(graph, weight)
    for part in np.flatnonzero(np.bincount(label) > 2):
        members = np.flatnonzero(label == part)
        yield members
        sides = _tree_cuts(flow, members)
        for i in range(sides.size):
            if 2 < len(side := sides.get(i)) < len(members):
                yield side
            if 2 < len(rest := np.setdiff1d(members, side, assume_unique=True)) < len(members):
                yield rest


@small_kernel(lambda flow, members: len(members) * len(flow.used))
def _tree_cuts(flow: Flow, members: Ints) -> Sets:
    """Return the cuts below 1 that Gusfield's construction meets in one component."""
    parent = np.full(len(flow.via), members[0])
    start = np.zeros(len(members) + 1, np.int64)
    found = np.empty(64, np.int64)
    count = 0
    for v in members[1:]:
        other = parent[v]
        flow.is_sink[other] = True
        value, size = push(flow, v, 0.98)
        flow.is_sink[other] = False
        if value < 0.98:
            found = grown(found, start[count] + size)
            for i in range(size):
                w = flow.queue[i]
                found[start[count] + i] = w
                if parent[w] == other and w != v:
                    parent[w] = v
            start[count + 1] = start[count] + size
            count += 1
    return Sets(start[: count + 1], found[: start[count]])
