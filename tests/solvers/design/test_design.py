"""The design methods against exhaustive search."""

import random
from dataclasses import replace
from itertools import combinations

import networkx as nx
import pytest

import cutproof
import slow
from cutproof import Link
from cutproof_solvers.design.heuristics.add_drop import AddDrop
from support import design, expected, random_network, source

pytestmark = pytest.mark.solver
KINDS = (
    "edge_connectivity",
    "node_connectivity",
    "link_survivability",
    "node_survivability",
    "risk_group_survivability",
    "pairs",
)


def requirement(name, rng, names):
    if name == "pairs":
        ends = (rng.sample(names, 2) for _ in range(rng.randint(1, 2)))
        return [
            {"source": a, "target": b, "paths": rng.randint(1, 3), "disjoint": rng.choice(["link", "node"])}
            for a, b in ends
        ]
    if name.endswith("connectivity"):
        return rng.randint(1, 3)
    shares = (0.1, 0.25, 0.4, 0.5) if name.startswith("node") else (0.3, 0.5, 0.7, 0.9, 1)
    return {"k": rng.choice([1, 1, 2]), "at_least": rng.choice(shares)}


def random_problem(seed, prices=(0, 1, 2, 3, 5, 8, 13, 21)):
    rng = random.Random(seed)
    network = random_network(seed, nodes=(4, 6), links=(0, 6), groups=(1, 3))
    names = list(network.node_index)
    pairs = rng.sample(2 * list(combinations(names, 2)), 9)
    groups = [[rng.choice(network.risk_groups).id] if rng.random() < 0.3 else [] for _ in pairs]
    offer = [
        {"id": f"c{i}", "source": a, "target": b, "cost": rng.choice(prices), "risk_groups": groups[i]}
        for i, (a, b) in enumerate(pairs)
    ]
    kinds = {KINDS[seed % 6], *rng.sample(KINDS, rng.choice([0, 0, 1, 2]))}
    settings = {"candidates": offer, "require": {name: requirement(name, rng, names) for name in sorted(kinds)}}
    if rng.random() < 0.3:
        settings["max_degree"] = rng.randint(2, 4)
    if rng.random() < 0.2:
        settings |= {"must_build": ["c0"], "must_not_build": ["c1"]}
    return network, settings


def built(network, chosen):
    groups = [
        replace(g, links=(*g.links, *(c["id"] for c in chosen if g.id in c["risk_groups"])))
        for g in network.risk_groups
    ]
    return replace(
        network.with_links(Link(c["id"], c["source"], c["target"]) for c in chosen), risk_groups=tuple(groups)
    )


def allowed_choices(network, settings):
    """Every permitted set of candidates with its cost, cheapest first."""
    found = []
    for chosen in slow.subsets(settings["candidates"], 9):
        ids, ends = {c["id"] for c in chosen}, [c[end] for c in chosen for end in ("source", "target")]
        every = ends + [end for link in network.links for end in (link.source, link.target)]
        fits = all(every.count(end) <= settings.get("max_degree", 99) for end in ends)
        if fits and ids >= set(settings.get("must_build", ())) and not ids & set(settings.get("must_not_build", ())):
            found.append((sum(c["cost"] for c in chosen), chosen))
    return sorted(found, key=lambda pair: pair[0])


def optimum(network, settings):
    if not slow.meets(built(network, settings["candidates"]), settings["require"]):
        return None
    choices = allowed_choices(network, settings)
    return next((cost for cost, chosen in choices if slow.meets(built(network, chosen), settings["require"])), None)


def assert_optimum(found, best):
    if best is None:
        assert found["status"] == "infeasible"
        assert found["findings"]
    else:
        assert (found["status"], found["cost"]) == ("optimal", pytest.approx(best, rel=1e-6))
        assert found["lower_bound"] <= best * (1 + 1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(120))
def test_every_method_against_exhaustive_search(seed):
    network, settings = random_problem(seed)
    best = optimum(network, settings)
    assert_optimum(design(network, **settings), best)
    for method in ("add_drop", "cost", "degree", "random"):
        found = design(network, method, **settings)
        if found["status"] == "feasible":
            chosen = [c for c in settings["candidates"] if c["id"] in {link["id"] for link in found["added"]}]
            assert slow.meets(built(network, chosen), settings["require"])
            assert found["cost"] >= best
        else:
            assert best is None or (found["status"] == "unknown" and "max_degree" in settings)


@pytest.fixture
def no_heuristic(monkeypatch):
    """On small problems add-drop finds the optimum, which would hide a solver that stops too soon."""
    repair = AddDrop.repair

    def only_accept(self, start, *_, **__):
        return not self.pool.separate(start, self.clock) and repair(self, start)

    monkeypatch.setattr(AddDrop, "repair", only_accept)
    monkeypatch.setattr(AddDrop, "improve", lambda *_: None)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(200, 260))
def test_the_ilp_alone_against_exhaustive_search(seed, no_heuristic):
    network, settings = random_problem(seed)
    assert_optimum(design(network, **settings, solver="highs" if seed % 4 == 0 else "cbc"), optimum(network, settings))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(300, 330))
@pytest.mark.parametrize("alone", [False, True])
def test_costs_of_any_size(seed, alone, request):
    if alone:
        request.getfixturevalue("no_heuristic")
    network, settings = random_problem(seed, prices=(0, 1e-3, 1.1e-3, 2e-3, 1, 1e9, 1.00001e9))
    assert_optimum(design(network, **settings), optimum(network, settings))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(24))
def test_budget_and_frontier_against_exhaustive_search(seed):
    network, settings = random_problem(seed)
    kind, k, budget = ("link", "node", "risk_group")[seed % 3], 1 + seed % 2, 21 + seed
    settings = {"candidates": settings["candidates"][:8]}
    steps = []
    for cost, chosen in allowed_choices(network, settings):
        if cost <= budget and (level := slow.survivability(built(network, chosen), kind, k)) > (
            steps[-1][1] + 1e-9 if steps else -1
        ):
            steps = [*(step for step in steps if step[0] < cost), (cost, level)]
    found = design(network, **settings, budget=budget, maximise={f"{kind}_survivability": {"k": k}}, frontier=seed < 12)
    assert found["status"] == "optimal"
    assert (found["cost"], found["values"]["survivability"]) == pytest.approx(steps[-1])
    if seed < 12:
        assert [(row["cost"], row["survivability"]) for row in found["tables"]["frontier"]] == [
            pytest.approx(s) for s in steps
        ]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_cbc_and_highs_agree_where_cuts_and_pricing_matter(seed):
    points = {"generate": {"use": "random_points", "nodes": 22, "seed": seed}}
    require = [{"edge_connectivity": 3}, {"node_connectivity": 2}, {"edge_connectivity": 1}][seed % 3]
    first, second = (design(points, require=require, solver=solver) for solver in ("cbc", "highs"))
    assert (first["status"], second["status"]) == ("optimal", "optimal")
    assert first["cost"] == pytest.approx(second["cost"], rel=1e-6)
    if seed % 3 == 2:
        tree = cutproof.run({"network": {"generate": {"use": "random_tree", "nodes": 22, "seed": seed}}})
        assert first["cost"] == pytest.approx(tree["network"]["cost"])


@pytest.mark.slow
@pytest.mark.shared
@pytest.mark.parametrize("row", expected("designs"), ids=lambda row: row["network"])
def test_reference_values(row):
    found = design(source(row["network"]), require=row["require"])
    assert (found["status"], found["cost"]) == ("optimal", pytest.approx(row["cost"], rel=1e-6))
    assert all(link["needed_for"] for link in found["added"])


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("hub", [False, True])
def test_many_pieces_are_joined_by_their_minimum_spanning_tree(seed, hub):
    """Bare points at connectivity 1 need that tree, and so do the leaves of a star at node connectivity 2."""
    rng, names = random.Random(seed), [f"n{i}" for i in range(25)]
    unit = rng.choice([1, 0.37])
    offer = [{"source": a, "target": b, "cost": unit * rng.randint(1, 40)} for a, b in combinations(names, 2)]
    star = {"links": [{"source": "hub", "target": name} for name in names]}
    network = star if hub else {"nodes": [{"id": name} for name in names]}
    found = design(network, require={"node_connectivity": 1 + hub}, candidates=offer)
    tree = nx.minimum_spanning_tree(nx.Graph((row["source"], row["target"], row) for row in offer), "cost")
    assert (found["status"], found["cost"]) == ("optimal", pytest.approx(tree.size("cost")))
