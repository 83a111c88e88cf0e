import math
import statistics
from itertools import combinations

import highspy
import pytest

import cutproof
import slow
from cutproof import Cut, Design, DesignMethod, Link, Requirement
from support import design, links, random_network

pytestmark = pytest.mark.solver
GERMANY = "topohub:sndlib/germany50"
TWO = {"edge_connectivity": 2}
LINE = links("AB BC CD") | {"nodes": [{"id": name, "x": 10 * i, "y": 0} for i, name in enumerate("ABCD")]}


def pairs(found):
    return sorted(link["source"] + link["target"] for link in found["added"])


@pytest.mark.slow
def test_germany50_beside_the_heuristics():
    steps = [{"use": name, "require": {"edge_connectivity": 3}} for name in ("ilp", "cost", "degree", "random")]
    result = cutproof.run({"network": GERMANY, "metrics": ["connectivity"], "designs": steps})
    best, cheap = result["designs"]["ilp"], result["designs"]["cost"]
    assert (best["status"], best["cost"]) == ("optimal", pytest.approx(834.498719))
    assert (cheap["status"], cheap["excess"]) == ("feasible", pytest.approx(cheap["cost"] / best["cost"] - 1))
    assert all(found["metrics"]["connectivity"]["values"]["edge"] == 3 for found in result["designs"].values())
    assert sum(link.added for link in result.networks["ilp"].links) == len(best["added"])


@pytest.mark.parametrize(
    ("settings", "added", "cost"),
    [
        ({}, ["AD"], 30),
        ({"candidates": {"fixed_cost": 100, "cost_per_km": 2}}, ["AD"], 160),
        ({"candidates": {"max_length": 25}}, ["AC", "BD"], 40),
        ({"candidates": {"max_length": 15, "max_parallel": 2}}, ["AB", "BC", "CD"], 30),
        ({"must_not_build": [["D", "A"]]}, ["AC", "BD"], 40),
        ({"must_build": [{"source": "A", "target": "C"}]}, ["AC", "BD"], 40),
        ({"candidates": [{"source": "A", "target": "D"}]}, ["AD"], 30),
    ],
)
def test_candidates(settings, added, cost):
    found = design(LINE, require=TWO, **settings)
    assert (pairs(found), found["cost"], found["status"]) == (added, pytest.approx(cost), "optimal")


def test_co_located_nodes_cost_nothing_to_join():
    nodes = [{"id": name, "lon": 7, "lat": 50} for name in "ABC"] + [{"id": "D", "lon": 7, "lat": 51}]
    assert design({"nodes": nodes[:3]}, require=TWO)["cost"] == 0
    assert design({"nodes": nodes}, require=TWO)["cost"] == pytest.approx(2 * 6371 * math.pi / 180)


def test_a_node_without_coordinates_is_placed_and_named():
    nodes = [
        {"id": "A", "lon": 179, "lat": 0},
        {"id": "B"},
        {"id": "C", "lon": -179, "lat": 0},
        {"id": "D", "lon": 180, "lat": 1},
    ]
    found = design(links("AB BC") | {"nodes": nodes}, require={"edge_connectivity": 1})
    assert (pairs(found), found["cost"]) == (["BD"], pytest.approx(6371 * math.pi / 180))
    assert found["assumptions"] == ["Placed from their neighbours, for lack of coordinates: B."]


def test_nodes_placed_on_one_spot_are_no_distance_apart():
    nodes = [{"id": "A", "lon": 13.7, "lat": 51.3}, *({"id": name} for name in "BCDEF")]
    assert design(links("AB BC CD BE EF") | {"nodes": nodes}, "random", require={"edge_connectivity": 2})["cost"] == 0


def test_pairs_use_other_nodes_only_where_that_pays():
    offer = [
        {"source": a, "target": b, "cost": c} for (a, b), c in {"AB": 9, "AC": 1, "CB": 1, "AD": 5, "DB": 5}.items()
    ]
    found = design(
        {"nodes": [{"id": n} for n in "ABCD"]}, require={"pairs": [{"source": "A", "target": "B"}]}, candidates=offer
    )
    assert pairs(found) == ["AB", "AC", "CB"]


def test_each_link_says_which_failure_needs_it():
    network = cutproof.read_network(GERMANY)
    added = design(GERMANY, require={"edge_connectivity": 3})["added"]
    new = [Link(link["id"], link["source"], link["target"]) for link in added]
    whole = network.with_links(new)
    for link, row in zip(new, added, strict=True):
        named = [old for old in whole.links if old.id in row["failed"] and old.label in row["needed_for"]]
        assert len(named) == 2
        assert not slow.nx.is_connected(slow.remains(whole, [link, *named]))


def test_an_infeasible_request_names_the_cut_and_the_best_level():
    found = design(LINE, require={"edge_connectivity": 3}, candidates={"max_length": 25})
    assert found["status"] == "infeasible"
    assert "3 links must leave" in found["findings"][0]
    assert "only 1 existing and 1 candidate" in found["findings"][0]
    assert found["values"] == {"best_edge_connectivity": 2}


@pytest.mark.parametrize("method", ["ilp", "add_drop", "cost"])
def test_a_failed_nodes_own_demand_is_out_of_reach(method):
    found = design("topohub:sndlib/nobel-eu", method, require={"node_survivability": {"k": 2, "at_least": 0.65}})
    assert found["status"] == "infeasible"
    assert "own demand" in found["findings"][0]
    assert 0.58 < found["values"]["best_node_survivability"] < 0.65


@pytest.mark.slow
def test_degree_limits():
    points = {"generate": {"use": "random_points", "nodes": 30}}
    for method in ("ilp", "add_drop"):
        ends = [
            link[end]
            for link in design(points, method, require=TWO, max_degree=2)["added"]
            for end in ("source", "target")
        ]
        assert sorted(ends) == sorted(2 * [f"N{i}" for i in range(1, 31)])
    odd = design({"generate": {"use": "random_points", "nodes": 5}}, require={"edge_connectivity": 3}, max_degree=3)
    assert (odd["status"], "max_degree" in odd["findings"][0]) == ("infeasible", True)


def test_a_budget_below_the_requirements_is_infeasible():
    found = design(LINE, require=TWO, budget=29)
    assert (found["status"], "over the budget" in found["findings"][0]) == ("infeasible", True)


@pytest.mark.parametrize("kind", ["lp", "mps"])
def test_the_exported_model_has_the_same_optimum(kind, tmp_path):
    cutproof.run(
        {"network": GERMANY, "designs": [{"use": "ilp", "require": {"edge_connectivity": 3}, "export": kind}]},
        out=tmp_path,
    )
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.readModel(str(tmp_path / "designs" / f"ilp.{kind}"))
    solver.run()
    assert solver.getObjectiveValue() == pytest.approx(834.498719)


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("kind", ["link", "node"])
def test_the_cost_rule_adds_the_cheapest_link_across_a_deficient_cut(seed, kind):
    network = random_network(seed, nodes=(5, 7), links=(0, 6))
    adjacent = {frozenset((link.source, link.target)) for link in network.links}
    free = [pair for pair in combinations(network.node_index, 2) if frozenset(pair) not in adjacent]
    offer = [{"source": a, "target": b, "cost": (7 * i) % 23} for i, (a, b) in enumerate(free)]
    found = design(network, "cost", require={f"{kind.replace('link', 'edge')}_connectivity": 2}, candidates=offer)
    twin = []
    for level in (1, 2):
        for row in sorted(offer, key=lambda row: row["cost"]):
            ends = row["source"], row["target"]
            if ends not in twin and slow.disjoint_paths(network, *ends, kind) < level:
                twin.append(ends)
                network = network.with_links([Link(f"new{len(twin)}", *ends)])
    assert [(link["source"], link["target"]) for link in found["added"]] == twin


@pytest.mark.parametrize("require", [{"edge_connectivity": 3}, {"node_connectivity": 3}])
def test_striking_off_whole_classes_changes_no_choice(require, monkeypatch):
    def chosen(sift_at):
        monkeypatch.setattr("cutproof_solvers.design.heuristics.greedy._SIFT_AT", sift_at)
        return pairs(design("topohub:topozoo/Uninett2010", "cost", require=require))

    assert chosen(64) == chosen(0)


def test_growing_adds_links_whether_they_help_or_not():
    assert pairs(design(LINE, "cost", add_links=2)) == ["AC", "BD"]
    assert pairs(design(LINE, "degree", add_links=1)) == ["AD"]
    assert design(LINE, "random", add_links=4)["status"] == "unknown"


@pytest.mark.parametrize("method", ["random", "degree", "add_drop"])
def test_a_seed_fixes_a_heuristic(method):
    first, again, other = (
        pairs(design(GERMANY, method, require={"edge_connectivity": 4}, seed=seed)) for seed in (1, 1, 2)
    )
    assert first == again
    assert first != other or method == "add_drop"


def test_the_degree_rule_matches_the_papers_means():
    trees = [{"generate": {"use": "random_tree", "nodes": 30, "seed": seed}} for seed in range(40)]
    assert statistics.mean(cutproof.run({"network": tree})["network"]["cost"] for tree in trees) == pytest.approx(
        3750, rel=0.04
    )
    found = [design(tree, "degree", require=TWO, seed=seed) for seed, tree in enumerate(trees)]
    assert statistics.mean(29 + len(one["added"]) for one in found) == pytest.approx(33.5, abs=0.7)
    assert statistics.mean(one["cost"] for one in found) == pytest.approx(3060, rel=0.15)


def no_leaves(network, _):
    graph = network.to_networkx()
    return [Cut([[node]], 2) for node in graph if graph.degree(node) < 2]


@pytest.mark.parametrize("method", ["ilp", "add_drop", "cost", "degree", "random"])
def test_a_plugins_requirement_works_with_every_method(method):
    found = design(LINE, method, plugins=[Requirement("no_leaves", no_leaves)], require={"no_leaves": None})
    assert {"A", "D"} <= set("".join(pairs(found)))
    assert found["cost"] == 30 or method != "ilp"


@pytest.mark.parametrize(
    ("answer", "complaint"),
    [
        (Design("optimal", [], lower_bound=0), "does not meet edge_connectivity"),
        (Design("feasible", [1, 1]), "twice"),
        (Design("feasible", [99]), "not a candidate"),
        (Design("optimal", [1], lower_bound=31), "above its cost"),
        ({"status": "optimal"}, "not a cutproof.Design"),
    ],
)
def test_the_core_does_not_trust_a_method(answer, complaint):
    scenario = {"network": LINE, "designs": [{"use": "liar", "require": TWO}]}
    found = cutproof.run(scenario, plugins=[DesignMethod("liar", lambda *_: answer)])["designs"]["liar"]
    assert (found["status"], found["added"]) == ("failed", [])
    assert complaint in found["error"]


def test_optimal_needs_a_bound_that_proves_it():
    boaster = DesignMethod("boaster", lambda *_: Design("optimal", [0, 2], lower_bound=30))
    assert design(LINE, "boaster", plugins=[boaster], require=TWO)["status"] == "feasible"
