"""A state's flows as further columns of the master, which then needs none of that state's metric inequalities.

    f[t, out of v] - f[t, into v] = v's share of the demand to t        for each target t and other v  (balance rows)
    sum(total[t] * f[t, a]) <= installed[a] + sum(size[i] * x[i])        for each arc a                 (capacity rows)
    f[t, a] <= installed[a] / total[t] + sum(min(size[i] / total[t], 1) * x[i])                         (strong rows)

Flow may leave at any member of its target, and enters no other node that carries no transit.
That is the textbook model. It pays where the flows are few, since a solver derives its own cuts from them.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from cutproof_solvers.capacity.optimal.master import Master
from cutproof_solvers.capacity.planning import State
from cutproof_solvers.graphs.graph import Graph
from cutproof_solvers.lp.program import Program, Row, at_most, equal_to
from cutproof_solvers.routing.commodities import Commodities, arcs_down
from cutproof_solvers.runtime.kernel import Floats, Ints

_SLACK = 1 - 1e-9
"""Keeps a plan that fits exactly from being cut off by rounding."""


def flow_columns(master: Master, state: State) -> int:
    """Return how many columns `with_flows` would add."""
    targets = np.unique(master.separation.router(state).demand.target)
    return len(targets) * 2 * master.planning.graph.links


def with_flows(program: Program, master: Master, state: State) -> Program:
    """Return the master's program with one state's flows: a column for each target and arc."""
    planning = master.planning
    graph = planning.graph
    demand = master.separation.router(state).demand
    is_up = ~arcs_down(graph, planning.down(state.failure))
    totals = np.bincount(demand.target, demand.volume).astype(float)
    targets = np.flatnonzero(totals)
    flow = len(program.cost) + np.arange(len(targets) * len(is_up)).reshape(len(targets), len(is_up))
    rows = [*_balance_rows(graph, demand, targets, flow), *_capacity_rows(master, demand, totals[targets], flow)]
    usable = np.tile(is_up, (len(targets), 1))
    for arcs, target in zip(usable, targets.tolist(), strict=True):
        reaches_target = np.isin(graph.heads, demand.ends.members.get(target))
        arcs &= demand.ends.relays[graph.heads] | reaches_target
    return program.extended(usable.ravel().astype(float), rows)


def _balance_rows(graph: Graph, demand: Commodities, targets: Ints, flow: Ints) -> Iterator[Row]:
    """Yield the rows by which each node sends on what it receives, and its own share of each target's demand."""
    for columns, target in zip(flow, targets, strict=True):
        volumes = np.where(demand.target == target, demand.volume, 0.0)
        supply = np.bincount(demand.source, volumes, graph.nodes)
        for node in np.delete(np.arange(graph.nodes), demand.ends.members.get(target)):
            leaving = graph.leaving(node)
            entering = leaving ^ 1
            share = supply[node] / supply.sum() * _SLACK
            yield from equal_to(share, (columns[leaving], 1), (columns[entering], -1))


def _capacity_rows(master: Master, demand: Commodities, totals: Floats, flow: Ints) -> Iterator[Row]:
    """Yield the capacity rows, and the strong rows of the targets whose whole demand fits in one module."""
    unit = totals.max(initial=1)
    for channel, installed in enumerate(demand.by_channel(master.planning.installed)):
        arcs = np.flatnonzero(demand.channel == channel)
        modules = np.flatnonzero(master.link == arcs[0] // 2)
        sizes = master.size[modules]
        yield at_most(installed / unit, (flow[:, arcs], totals[:, None] / unit), (modules, -sizes / unit))
        for columns, total in zip(flow, totals, strict=True):
            if installed < total < sizes.max(initial=0):
                yield at_most(installed / total, (columns[arcs], 1), (modules, -np.minimum(sizes / total, 1)))
