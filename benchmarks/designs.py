"""The design methods: on the reference rows, against the plain loop, and at scale."""

import statistics
import time
from collections import defaultdict
from itertools import combinations

import networkx as nx
import numpy as np
import pulp

import cutproof
from common import at_hand, expected, isolated, row, source, table, warm_up

HEURISTICS = ("add_drop", "cost", "degree", "random")
LARGE = [
    ("topohub:backbone/europe", 60),
    ("topohub:backbone/world", 300),
    ("tsplib/kroA200.tsp", 120),
    ("tsplib/lin318.tsp", 120),
    ("tsplib/pr1002.tsp", 300),
]


def solve(name, require, methods=("ilp",), time_limit=60):
    network = {"file": source(name)} | ({"demands": "uniform"} if name.startswith("topohub:") else {})
    steps = [{"use": method, "require": require, "time_limit": time_limit} for method in methods]
    return dict(cutproof.run({"network": network, "designs": steps})["designs"])


def all_candidates(network):
    adjacent = {frozenset(pair) for pair in network.ends.tolist()}
    pairs = [pair for pair in combinations(range(len(network.nodes)), 2) if frozenset(pair) not in adjacent]
    return dict(zip(pairs, network.geometry.distances(*np.array(pairs).T).tolist(), strict=True))


def with_networkx(name, level):
    """Parallel links are merged, as it takes simple graphs."""
    network = cutproof.read_network(source(name))
    graph, offer = nx.empty_graph(len(network.nodes)), all_candidates(network)
    graph.add_edges_from(network.ends.tolist())
    return sum(offer[tuple(sorted(pair))] for pair in nx.k_edge_augmentation(graph, level, avail=offer))


def reference_rows():
    warm_up()
    excess, slowest, proved = defaultdict(list), 0, 0
    table("network", "requirement", "ilp", "seconds", *HEURISTICS, "NetworkX")
    for case in (cases := expected("designs")):
        found = solve(case["network"], case["require"], ("ilp", *HEURISTICS))
        costs = {name: found[name]["cost"] for name in HEURISTICS}
        if list(case["require"]) == ["edge_connectivity"]:
            costs["NetworkX"] = isolated(
                with_networkx, case["network"], case["require"]["edge_connectivity"], limit=15
            )[0]
        shares = {
            name: cost / case["cost"] - 1 if case["cost"] else cost for name, cost in costs.items() if cost is not None
        }
        for name, share in shares.items():
            excess[name].append(share)
        ilp = found["ilp"]
        right = ilp["status"] == "optimal" and abs(ilp["cost"] - case["cost"]) <= 1e-6 * case["cost"]
        proved, slowest = proved + right, max(slowest, ilp["seconds"])
        cells = (f"{shares[name]:+z.1%}" if name in shares else "" for name in (*HEURISTICS, "NetworkX"))
        row(case["network"], ", ".join(case["require"]), "optimal" if right else "WRONG", ilp["seconds"], *cells)
    print(f"\n{proved} of {len(cases)} proved at the reference cost; the slowest took {slowest:.1f} s.")
    table("method", "rows", "mean excess", "median", "worst")
    for name, shares in excess.items():
        row(
            name,
            len(shares),
            *(f"{value:.2%}" for value in (statistics.mean(shares), statistics.median(shares), max(shares))),
        )


def _plain(name, level):
    """All candidates; solve in integers; add a cut around each piece that is too weakly attached; repeat."""
    network = cutproof.read_network(source(name))
    started, offer, problem = time.perf_counter(), all_candidates(network), pulp.LpProblem()
    x = {pair: problem.add_variable(f"x{i}", 0, 1, pulp.LpInteger) for i, pair in enumerate(offer)}
    problem += pulp.lpSum(offer[pair] * x[pair] for pair in offer)
    existing, chosen, nodes = network.ends.tolist(), [], range(len(network.nodes))
    solver = pulp.getSolver("PULP_CBC_CMD" if hasattr(pulp, "PULP_CBC_CMD") else "COIN_CMD", msg=False)
    while True:
        graph = nx.Graph([*existing, *chosen])
        pieces = [piece for piece in nx.k_edge_components(graph, level) if nx.cut_size(graph, piece) < level]
        if len(pieces) < 2 and nx.is_k_edge_connected(graph, level):
            return sum(offer[pair] for pair in chosen), time.perf_counter() - started
        if len(pieces) < 2:
            pieces = [set(nx.stoer_wagner(graph)[1][0])]
        for piece in pieces:
            leaving = ((min(a, b), max(a, b)) for a in piece for b in nodes if b not in piece)
            have = sum((a in piece) != (b in piece) for a, b in existing)
            problem += pulp.lpSum(x[pair] for pair in leaving if pair in x) >= level - have
        problem.solve(solver)
        chosen = [pair for pair in offer if x[pair].varValue > 0.5]


def plain_loop():
    warm_up()
    table("network", "edge connectivity", "Cutproof, s", "plain loop, s", "times faster")
    bare = [{"network": "topohub:backbone/north_america", "require": {"edge_connectivity": level}} for level in (2, 3)]
    for case in expected("designs", bare):
        if len(cutproof.read_network(source(case["network"])).nodes) >= 200:
            level = case["require"]["edge_connectivity"]
            ours, theirs = solve(case["network"], case["require"])["ilp"], _plain(case["network"], level)
            assert abs(theirs[0] - ours["cost"]) < 1e-6 * ours["cost"]
            row(case["network"], level, ours["seconds"], theirs[1], theirs[1] / ours["seconds"])


def _warm_solve(name, limit):
    warm_up()
    return solve(name, {"edge_connectivity": 2}, time_limit=limit)


def large_cases():
    warm_up()
    table("network", "time limit, s", "status", "cost", "gap", "seconds", "peak MB")
    for name, limit in (case for case in LARGE if at_hand(case[0])):
        found, memory = isolated(_warm_solve, name, limit)
        ilp = found["ilp"]
        row(name, limit, ilp["status"], f"{ilp['cost']:,.2f}", f"{ilp['gap']:.2%}", ilp["seconds"], memory)
