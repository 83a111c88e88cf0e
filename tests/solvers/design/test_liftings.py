"""The stronger formulations must allow every design that plain cuts do."""

import random
from itertools import combinations

import networkx as nx
import numpy as np
import pytest

import cutproof
import slow
from cutproof import Link, Network, Node
from cutproof_solvers.design import ilp, prover
from cutproof_solvers.design.formulations import column_generation, extended, parity
from cutproof_solvers.design.heuristics.add_drop import AddDrop
from support import design, examples

pytestmark = pytest.mark.solver


@pytest.fixture(autouse=True)
def no_heuristic(monkeypatch):
    """A row that cuts off the optimum must not hide behind a design that the heuristic has found."""
    monkeypatch.setattr(AddDrop, "run", lambda *_, **__: None)
    monkeypatch.setattr(AddDrop, "improve", lambda *_: None)
    monkeypatch.setattr(
        AddDrop, "repair", lambda self, start, **_: self.start_from(start) or (self._accepted(1) and False)
    )


def tree_only(patch):
    """Branch and cut takes over at once, and starts from the design that builds everything."""
    patch.setattr(extended, "_SOLVER_FIRST", 0)
    patch.setattr(AddDrop, "run", lambda self, **_: self.repair(self.instance.usable))


def sparse_offer(rng, nodes, extra):
    """A ring and some chords at any prices, so that trees, stars and nodes that are left out can all be best."""
    names = [f"n{i}" for i in range(nodes)]
    ring = list(zip(names, [*names[1:], names[0]], strict=True))
    chords = [pair for pair in combinations(names, 2) if pair not in ring and pair[::-1] not in ring]
    pairs = [*ring, *rng.sample(chords, extra)]
    return Network([Node(name) for name in names]), [
        Link(f"c{i}", *pair, cost=rng.choice([1, 2, 3, 7, 20])) for i, pair in enumerate(pairs)
    ]


def rows(offer):
    return [{"source": link.source, "target": link.target, "cost": link.cost} for link in offer]


@pytest.mark.slow
@examples(25)
def test_survivability_from_bare_points_against_exhaustive_search(rng):
    network, offer = sparse_offer(rng, nodes=7, extra=4)
    kind, k = rng.choice([("link", 1), ("node", 1), ("link", 2)])
    require = {f"{kind}_survivability": {"k": k, "at_least": 1 - rng.choice([6, 9]) / 21}}
    ranked = sorted(slow.subsets(offer, len(offer)), key=lambda chosen: sum(link.cost for link in chosen))
    best = next(
        (chosen for chosen in ranked if len(chosen) > 4 and slow.meets(network.with_links(chosen), require)), None
    )
    found = design(network, candidates=rows(offer), require=require)
    assert (found["status"], found["cost"]) == (
        ("optimal", sum(link.cost for link in best)) if best else ("infeasible", None)
    )


@pytest.mark.slow
@examples(25)
def test_larger_trees_against_plain_cuts(rng):
    nodes = rng.randint(10, 16)
    network, offer = sparse_offer(rng, nodes, extra=rng.randint(4, 12))
    kind, k = rng.choice([("link", 1), ("node", 1), ("link", 2), ("link", 1), ("node", 2), ("link", 3)])
    lost = rng.randint(nodes - 1, (nodes**2 - 1) // 5)
    settings = {
        "candidates": rows(offer),
        "require": {f"{kind}_survivability": {"k": k, "at_least": 1 - 2 * lost / nodes / (nodes - 1)}},
    }
    found = design(network, **settings)
    with pytest.MonkeyPatch.context() as patch:
        tree_only(patch)
        patch.setattr(extended, "_RELAXATION_SHARE", rng.choice([0, 0.5]))  # With none, the tree finds all the rows.
        by_tree = design(network, **settings)
        patch.setattr(prover, "_structure", lambda _: [])
        plain = design(network, **settings)
    assert plain["status"] in ("optimal", "infeasible")
    assert (found["status"], found["cost"]) == (by_tree["status"], by_tree["cost"]) == (plain["status"], plain["cost"])


@examples(30)
def test_steiner_trees_against_spanning_trees_of_every_set_of_nodes(rng):
    network, offer = sparse_offer(rng, nodes=9, extra=rng.randint(3, 14))
    built, offer = offer[: (count := rng.randint(0, 2))], offer[count:]
    terminals = rng.sample(list(network.node_index), rng.randint(2, 5))
    graph = nx.Graph([(link.source, link.target, {"weight": link.cost * (link in offer)}) for link in (*built, *offer)])
    parts = (graph.subgraph([*terminals, *others]) for others in slow.subsets(sorted(set(graph) - set(terminals)), 9))
    best = min(nx.minimum_spanning_tree(part).size("weight") for part in parts if nx.is_connected(part))
    require = {"pairs": [{"source": terminals[0], "target": other, "paths": 1} for other in terminals[1:]]}
    found = design(network.with_links(built), candidates=rows(offer), require=require)
    assert (found["status"], found["cost"]) == ("optimal", best)


@pytest.mark.slow
@examples(12)
def test_zero_half_cuts_and_discarded_columns_against_plain_cuts(rng):
    draw = np.random.default_rng(rng.getrandbits(32))
    points = draw.uniform(0, 100, (rng.randint(9, 15), 2)).tolist()
    network = Network([Node(f"n{i}", x=x, y=y) for i, (x, y) in enumerate(points)])
    settings = {"require": {rng.choice(["edge_connectivity", "node_connectivity"]): 3}}
    settings |= {"max_degree": 4} if rng.random() < 0.3 else {}
    plain = design(network, **settings)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(ilp.CutSolver, "_crowded", lambda _: True)
        patch.setattr(column_generation, "_WORTH_DISCARDING", 0)
        patch.setattr(parity, "_CUTS_PER_ROUND", rng.choice([100, 0]))  # With none, the integer program has work left.
        found = design(network, **settings)
    assert plain["status"] == "optimal"
    assert (found["status"], found["cost"]) == ("optimal", pytest.approx(plain["cost"], rel=1e-6))
    assert found["lower_bound"] <= plain["cost"] * (1 + 1e-9)


def test_a_case_with_no_time_left_for_its_relaxation_is_still_solved(monkeypatch):
    network, offer = sparse_offer(random.Random(1), nodes=8, extra=5)
    settings = {"candidates": rows(offer), "require": {"link_survivability": {"k": 1, "at_least": 0.7}}}
    best = design(network, **settings)["cost"]
    monkeypatch.setattr(extended, "_RELAXATION_SHARE", 0)
    found = design(network, **settings)
    assert (found["status"], found["cost"]) == ("optimal", best)


@pytest.mark.slow
def test_branch_and_cut_finds_and_proves_what_the_solver_does(monkeypatch):
    points = {"generate": {"use": "random_points", "nodes": 11, "seed": 2}}
    settings = {"require": {"link_survivability": {"k": 2, "at_least": 0.8}}}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(extended, "_MOST_FOR_TREE", 0)
        by_solver = cutproof.design(points, **settings)
    tree_only(monkeypatch)
    monkeypatch.setattr(column_generation.ColumnGeneration, "solve_integer", None)
    by_tree = cutproof.design(points, **settings)
    assert by_solver.status == by_tree.status == "optimal"
    assert by_tree.cost == pytest.approx(by_solver.cost)
