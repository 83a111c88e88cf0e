"""A state's flows as further columns of the master, which then needs none of that state's metric inequalities.

That pays only where they are few and the inequalities converge slowly: on small, dense networks with large modules.
"""

from __future__ import annotations

import numpy as np

from cutproof_solvers.capacity.master import Master
from cutproof_solvers.capacity.planning import State
from cutproof_solvers.graphs.graph import Sets, make_sets
from cutproof_solvers.lp.program import Program
from cutproof_solvers.routing.commodities import arcs_down
from cutproof_solvers.runtime.kernel import Floats, Ints

_SLACK = 1 - 1e-9


def flow_columns(master: Master, state: State) -> int:
    return len(np.unique(master.separation.router(state).demand.target)) * 2 * master.planning.graph.links


def with_flows(program: Program, master: Master, state: State) -> Program:
    """A flow toward each target, as a share of all its demand. A link takes at most what its module holds."""
    planning, demand = master.planning, master.separation.router(state).demand
    graph, up = planning.graph, ~arcs_down(planning.graph, planning.down(state.failure))
    totals = np.bincount(demand.target, demand.volume, graph.nodes)
    targets = np.flatnonzero(totals)
    flow = len(program.cost) + np.arange(len(targets) * len(up)).reshape(len(targets), len(up))
    rows: list[tuple[Ints, Floats, float]] = []
    for columns, target in zip(flow, targets, strict=True):
        supply = np.bincount(demand.source, demand.volume * (demand.target == target), graph.nodes) / totals[target]
        for v in np.delete(np.arange(graph.nodes), target):
            leaving = graph.arcs[graph.start[v] : graph.start[v + 1]]
            rows.append(
                (
                    np.append(columns[leaving], columns[leaving ^ 1]),
                    np.repeat([1.0, -1.0], len(leaving)),
                    supply[v] * _SLACK,
                )
            )
    for channel, installed in enumerate(demand.by_channel(planning.installed)):
        arcs = np.flatnonzero(demand.channel == channel)
        modules, unit = np.flatnonzero(master.link == arcs[0] // 2), totals.max(initial=1)
        values = np.append(master.size[modules], -totals[targets].repeat(len(arcs))) / unit
        rows.append((np.append(modules, flow[:, arcs]), values, -installed / unit))
        for columns, total in zip(flow, totals[targets], strict=True):
            if installed < total < master.size[modules].max(initial=0):
                values = np.append(np.minimum(master.size[modules] / total, 1), -np.ones(len(arcs)))
                rows.append((np.append(modules, columns[arcs]), values, -installed / total))
    start, members = make_sets([row[0] for row in rows])
    return Program(
        np.append(program.cost, np.zeros(flow.size)),
        np.append(program.upper, np.tile(up, len(targets))),
        Sets(
            np.append(program.rows.start, program.rows.start[-1] + start[1:]), np.append(program.rows.members, members)
        ),
        np.concatenate([program.values, *(row[1] for row in rows)]),
        np.append(program.rhs, [row[2] for row in rows]),
    )
