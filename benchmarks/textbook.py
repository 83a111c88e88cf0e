"""The textbook capacity model, with a copy of the flows for each state, given whole to HiGHS."""

import highspy
import networkx as nx
import numpy as np
from scipy import sparse


def _states(network, failures):
    assert failures in ([], ["link"])
    return [None, *(range(len(network.links)) if failures else ())]


def _supplies(network, demand, failed):
    """For each target that is owed anything, what each node sends to it."""
    graph = nx.empty_graph(len(network.nodes))
    graph.add_edges_from(pair for link, pair in enumerate(network.ends.tolist()) if link != failed)
    for piece in nx.connected_components(graph):
        inside = np.isin(np.arange(len(network.nodes)), list(piece))
        for target in piece:
            supply = demand[:, target] * inside
            supply[target] = -supply.sum()
            if supply.any():
                yield supply


def plan(network, failures, seconds, modules=None):
    """Cost (None if it finds no plan), bound and seconds. Demands are mirrored, so both directions share one row."""
    nodes, links = len(network.nodes), len(network.links)
    demand = np.zeros((nodes, nodes))
    for one in network.demands:
        demand[network.node_index[one.source], network.node_index[one.target]] += one.volume
    offers = [(i, module) for i, link in enumerate(network.links) for module in modules or link.modules]
    sizes = sparse.csr_array(
        ([module.capacity for _, module in offers], ([i for i, _ in offers], range(len(offers)))), (links, len(offers))
    )
    installed = np.array([link.capacity or 0 for link in network.links])
    arcs = np.arange(2 * links)
    leaving = sparse.csr_array((np.ones(2 * links), (network.ends.ravel(), arcs)), (nodes, 2 * links))
    balance, both_ways = leaving - leaving[:, arcs ^ 1], sparse.csr_array((np.ones(2 * links), (arcs // 2, arcs)))
    flows, bought, least, most, upper = [], [], [], [], [np.full(len(offers), np.inf)]
    for failed in _states(network, failures):
        supplies = list(_supplies(network, demand, failed))
        copies = len(supplies)
        flows.append(sparse.vstack([sparse.block_diag([balance] * copies), sparse.hstack([both_ways] * copies)]))
        bought += [sparse.csr_array((copies * nodes, len(offers))), -sizes]
        least += [*supplies, np.full(links, -np.inf)]
        most += [*supplies, installed]
        upper += [np.where(arcs // 2 == failed, 0, np.inf)] * copies
    matrix = sparse.hstack([sparse.vstack(bought), sparse.block_diag(flows)]).tocsc()
    cost = np.zeros(matrix.shape[1])
    cost[: len(offers)] = [module.cost for _, module in offers]
    return _solve(matrix, cost, *map(np.concatenate, (upper, least, most)), len(offers), seconds)


def _solve(matrix, cost, upper, least, most, whole, seconds):
    model = highspy.HighsLp()
    model.num_row_, model.num_col_ = matrix.shape
    model.col_cost_, model.col_lower_, model.col_upper_ = cost, 0 * cost, upper
    model.row_lower_, model.row_upper_ = least, most
    model.a_matrix_.start_, model.a_matrix_.index_, model.a_matrix_.value_ = matrix.indptr, matrix.indices, matrix.data
    kinds = highspy.HighsVarType
    model.integrality_ = [kinds.kInteger] * whole + [kinds.kContinuous] * (len(cost) - whole)
    highs = highspy.Highs()
    for option, value in {"output_flag": False, "time_limit": float(seconds), "mip_rel_gap": 1e-6}.items():
        highs.setOptionValue(option, value)
    highs.passModel(model)
    highs.run()
    info = highs.getInfo()
    found = info.objective_function_value if info.primal_solution_status == 2 else None
    return found, max(info.mip_dual_bound, 0.0), highs.getRunTime()
