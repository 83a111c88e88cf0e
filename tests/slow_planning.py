"""Slow, obvious twins for capacity, availability and disasters. They share no code with the product."""

import math
from itertools import compress, pairwise, product

import networkx as nx
import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import LinearConstraint, linprog, milp

import slow
import slow_routing


def failure_states(network, kinds):
    return [(), *((element,) for kind in kinds for element in slow.elements(network, kind))]


def capacity_of(link, tail):
    return (link.capacity if tail == link.source or link.reverse_capacity is None else link.reverse_capacity) or 0


def arcs_of(network):
    return [
        (link, *ends) for link in network.links for ends in ((link.source, link.target), (link.target, link.source))
    ]


def flow_model(network, failed):
    """A flow for each demand that has a path: its balance rows, their right sides, and the rows that sum each arc."""
    graph, arcs = slow.remains(network, failed), arcs_of(network)
    balances, supply = [], []
    for source, target, volume in slow.demands(network):
        exits = network.exits.get(target, [target])
        open_to = {node.id for node in network.nodes if not node.no_transit or node.id in exits}
        usable = [graph.has_edge(a, b, link.id) and b in open_to for link, a, b in arcs]
        if not (entries := entries_of(network, failed, source, exits, compress(arcs, usable))):
            continue
        leaving = [[((a == v) - (b == v)) * up for (_, a, b), up in zip(arcs, usable, strict=True)] for v in graph]
        sending = np.array([v not in exits for v in graph])  # What reaches a member of the target is delivered.
        balances.append(np.array(leaving).reshape(len(graph), len(arcs)) * sending[:, None])
        supply.append(np.array([volume / len(entries) * (v in entries) for v in graph]) * sending)
    balance = block_diag(*balances) if balances else np.empty((0, 0))
    return balance, np.concatenate([[], *supply]), np.tile(np.eye(len(arcs)), len(balances))


def entries_of(network, failed, source, exits, arcs):
    """The nodes at which a demand enters: those with an IGP route, else those with any path."""
    paths = nx.DiGraph([(a, b) for _, a, b in arcs])
    paths.add_nodes_from(slow.remains(network, failed))
    reaching = {v for end in exits if end in paths for v in (end, *nx.ancestors(paths, end))}
    entries = [v for v in network.exits.get(source, [source]) if v in reaching]
    if network.areas:
        return [v for v in entries if v in slow_routing.forwarding(network, failed, exits)] or entries
    return entries


def least_utilisation(network, failed=()):
    balance, supply, loads = flow_model(network, failed)
    if not len(supply):
        return 0.0
    room = np.array([[-capacity_of(link, tail)] for link, tail, _ in arcs_of(network)])
    cost = np.append(np.zeros(loads.shape[1]), 1)
    found = linprog(cost, np.hstack([loads, room]), np.zeros(len(room)), np.pad(balance, ((0, 0), (0, 1))), supply)
    return found.fun if found.success else math.inf


def delivered(network, failed):
    balance, supply, loads = flow_model(network, failed)
    if not len(supply):
        return 0.0
    nodes = len(slow.remains(network, failed))
    served = np.kron(np.eye(len(supply) // nodes), np.ones((nodes, 1))) * supply[:, None]
    volumes, room = served.max(axis=0), [capacity_of(link, tail) for link, tail, _ in arcs_of(network)]
    bounds = [(0, None)] * loads.shape[1] + [(0, 1)] * len(volumes)
    cost, limits = np.append(np.zeros(loads.shape[1]), -volumes), np.pad(loads, ((0, 0), (0, len(volumes))))
    found = linprog(cost, limits, room, np.hstack([balance, -served]), 0 * supply, bounds)
    return -found.fun / sum(volume for _, _, volume in slow.demands(network))


def cheapest_mix(modules, need):
    counts = product(*(range(math.ceil(max(need, 0) / size) + 1) for size, _ in modules))
    enough = (mix for mix in counts if np.dot(mix, [size for size, _ in modules]) >= need - 1e-9)
    return min(np.dot(mix, [cost for _, cost in modules]) for mix in enough)


def igp_capacity(network, modules, kinds, factor):
    cases = [slow.loads(network, failed)[0] for failed in failure_states(network, kinds)]

    def need(link):
        return max(
            factor * case[link.id, end] - capacity_of(link, end) for case in cases for end in (link.source, link.target)
        )

    return sum(cheapest_mix(modules, need(link)) for link in network.links)


def optimal_capacity(network, modules, kinds, factor):
    """The textbook model: a copy of the flows for each state."""
    if not network.links:
        return 0.0
    balances, supplies, loads = zip(
        *(flow_model(network, failed) for failed in failure_states(network, kinds)), strict=True
    )
    balance, load, supply = block_diag(*balances), block_diag(*loads), factor * np.concatenate(supplies)
    bought = np.kron(np.eye(len(network.links)), np.tile([size for size, _ in modules], (2, 1)))
    installed = [capacity_of(link, tail) for link, tail, _ in arcs_of(network)] * len(loads)
    rows = [LinearConstraint(np.hstack([load, -np.tile(bought, (len(loads), 1))]), ub=installed)]
    rows += [LinearConstraint(np.pad(balance, ((0, 0), (0, bought.shape[1]))), supply, supply)] if len(supply) else []
    cost = np.append(np.zeros(load.shape[1]), [cost for _, cost in modules] * len(network.links))
    return milp(
        cost, constraints=rows, integrality=np.arange(len(cost)) >= load.shape[1], options={"mip_rel_gap": 0}
    ).fun


def unreliability(network, terminals):
    return slow.expectation(network, lambda graph: not slow.joined(graph, terminals))


def in_space(network, points):
    points = np.array(points, float)
    if not network.geometry.geographic:
        return points
    lon, lat = np.radians(points).T
    return 6371 * np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def distances(network, centres):
    """From each centre to each link and then each node. A link is a chain of 400 points for each of its segments."""
    at = dict(zip(network.node_index, network.geometry.positions.tolist(), strict=True))
    lines = [link.route or (at[link.source], at[link.target]) for link in network.links]
    centres, columns = in_space(network, centres), []
    for line in [*lines, *([point, point] for point in at.values())]:
        chain = np.concatenate(
            [np.linspace(a, b, 400 if (a != b).any() else 1) for a, b in pairwise(in_space(network, line))]
        )
        if network.geometry.geographic:
            cosines = centres @ (chain / np.linalg.norm(chain, axis=1)[:, None]).T / 6371
            columns.append(6371 * np.arccos(np.clip(cosines.max(axis=1), -1, 1)))
        else:
            columns.append(np.abs((centres @ [1, 1j])[:, None] - chain @ [1, 1j]).min(axis=1))
    return np.array(columns).T


def worst_disk(network, centres, radius):
    """The least share of the demand that a disk at one of these centres leaves."""
    items = [*network.links, *network.nodes]
    hits = np.unique(distances(network, centres) <= radius, axis=0)
    return min(slow.carried(network, slow.remains(network, [items[i] for i in np.flatnonzero(hit)])) for hit in hits)
