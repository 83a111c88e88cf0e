"""Designs to an availability target or any metric, the survivability paper's problem, and giving links up."""

import math
import statistics
from itertools import combinations, product

import cutproof
from common import designed, expected, money, row, share, sndlib, source, table, warm_up

SEEDS = range(10)


def _line(name, found):
    row(name, found["status"], money(found["cost"]), share(found["gap"]), found["seconds"])


def _to_downtime(network, most, seconds):
    return designed(network, require={"reliability": {"at_least": 1 - most}}, time_limit=seconds)


def availability():
    warm_up("availability")
    table("network", "status", "cost", "gap", "seconds")
    for case in expected("availability", []):
        network = {"file": source(case["network"]), "defaults": {"link": {"availability": case["link_availability"]}}}
        found = _to_downtime(network, case["unreliability"], 60)
        assert math.isclose(found["cost"], case["cost"], rel_tol=1e-6)
        _line(case["network"], found)
    for name, seconds in (("sndlib/germany50.txt", 60), ("topohub:gabriel/200/0", 120)):
        today = cutproof.measure(source(name), "reliability", importance=False).values["unreliability"]
        _line(f"{name}, to a tenth of its downtime", _to_downtime(source(name), today / 10, seconds))


def _cheapest_by_enumeration(network, offer, met):
    subsets = (some for size in range(len(offer) + 1) for some in combinations(offer, size))
    for some in sorted(subsets, key=lambda some: sum(link["cost"] for link in some)):
        if met(cutproof.design(network, "changes", add=list(some)).network):
            return sum(link["cost"] for link in some)
    return None


def any_metric():
    """A tree of 8 nodes and its 10 shortest candidates, to a fifth of the traffic that it loses on average."""
    warm_up()
    metric, excess = {"measure": "carried_traffic", "loss_tolerance": 0.001}, []

    def loss(network):
        return cutproof.measure(network, "performance_bounds", **metric).values["loss_upper"]

    for seed in SEEDS:
        tree = {"generate": {"use": "random_tree", "nodes": 8, "seed": seed}}
        network = cutproof.design(tree, "changes").network
        pairs = set(combinations(network.nodes, 2)) - {
            tuple(network.nodes[end] for end in sorted(ends)) for ends in network.ends.tolist()
        }
        rows = [{"source": a.id, "target": b.id, "cost": math.hypot(a.x - b.x, a.y - b.y)} for a, b in pairs]
        offer, most = sorted(rows, key=lambda link: link["cost"])[:10], loss(network) / 5
        best = _cheapest_by_enumeration(network, offer, lambda trial, most=most: loss(trial) <= most)
        if best:
            check = {"metric": "performance_bounds", "value": "loss_upper", "at_most": most}
            step = {"use": "performance_bounds", **metric}
            found = cutproof.design(network, "add_drop", metrics=[step], require={"checks": [check]}, candidates=offer)
            excess.append(found.cost / best - 1)
    table("`add_drop` against enumeration", "mean excess", "worst")
    row(f"{len(excess)} networks", share(statistics.mean(excess)), share(max(excess)))


def _from_points(title, nodes, require):
    found = [
        designed({"generate": {"use": "random_points", "nodes": nodes, "seed": seed}}, require=require, time_limit=60)
        for seed in SEEDS
    ]
    proved, seconds = sum(one["status"] == "optimal" for one in found), [one["seconds"] for one in found]
    widest = share(max(one["gap"] for one in found))
    row(title, nodes, f"{proved} of {len(found)}", widest, statistics.median(seconds), max(seconds))


def paper():
    warm_up()
    table("requirement", "points", "proved", "widest gap", "median, s", "longest, s")
    cases = [("link", 1, nodes) for nodes in (20, 30, 50)] + [("node", 1, 20), ("link", 2, 20)]
    for kind, k, nodes in cases:
        for level in (0.8, 0.9):
            _from_points(f"{kind}s, k = {k}, {level}", nodes, {f"{kind}_survivability": {"k": k, "at_least": level}})
    # Two lost nodes of 20 leave at most 153 of the 190 pairs, so 0.9 is out of reach.
    _from_points("nodes, k = 2, 0.8", 20, {"node_survivability": {"k": 2, "at_least": 0.8}})
    for terminals, nodes in ((11, 50), (25, 100)):
        pairs = [{"source": "N1", "target": f"N{i}", "paths": 1} for i in range(2, terminals + 1)]
        _from_points(f"a Steiner tree on {terminals}", nodes, {"pairs": pairs})


def hard():
    warm_up()
    table("problem", "status", "cost", "gap", "seconds")
    for name, title, settings in (
        ("zoo/Kdl.gml", "edge connectivity 3", {"require": {"edge_connectivity": 3}}),
        ("tsplib/pr1002.tsp", "a ring", {"require": {"edge_connectivity": 2}, "max_degree": 2}),
    ):
        _line(f"{name}, {title}", designed(source(name), time_limit=60, **settings))


def removable():
    """Any link may go and any pair may be joined, to edge connectivity 2."""
    warm_up()
    table("network", "status", "cost", "gap", "seconds")
    for name in sndlib():
        _line(name, designed(source(name), removable="all", require={"edge_connectivity": 2}, time_limit=60))


def growing():
    """The paper's growing trees. Beside each rule stands the cheapest design that is as survivable."""
    warm_up()
    table("nodes", "links added", "rule", "cost", "S, k = 1", "optimum", "gap", "S, k = 2", "optimum", "gap")
    for nodes, added, rule in product((30, 50), (11, 31), ("cost", "degree", "random")):
        figures = []
        for seed in SEEDS[:3]:
            tree = {"generate": {"use": "random_tree", "nodes": nodes, "seed": seed}}
            grown = cutproof.design(tree, rule, add_links=added, seed=seed)
            figures.append([grown.cost])
            for k in (1, 2):
                level = cutproof.measure(grown.network, "link_survivability", k=k).values["survivability"]
                best = designed(tree, require={"link_survivability": {"k": k, "at_least": level}}, time_limit=5)
                figures[-1] += [level, best["cost"], best["gap"]]
        cost, *rest = map(statistics.mean, zip(*figures, strict=True))
        row(
            nodes,
            added,
            rule,
            f"{cost:,.0f}",
            *(f"{value:,.0f}" if i % 3 == 1 else share(value) for i, value in enumerate(rest)),
        )
