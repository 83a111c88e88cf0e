"""Availability targets, checks and removable links, against exhaustive search."""

import random
from dataclasses import replace
from itertools import combinations

import networkx as nx
import pytest

import cutproof
import slow
from cutproof import Link, Metric, MetricResult
from cutproof_solvers.design.heuristics.trials import TrialSearch
from slow_planning import unreliability
from support import cli, design, examples, expected, links, metric, random_network, source

pytestmark = pytest.mark.solver


def offer_for(network, rng, count, **fields):
    pairs = rng.sample(2 * list(combinations(network.node_index, 2)), count)
    return [
        Link(f"c{i}", a, b, cost=rng.randint(1, 20), **{key: rng.choice(options) for key, options in fields.items()})
        for i, (a, b) in enumerate(pairs)
    ]


def rows(offer):
    return [cutproof.stated(link) for link in offer]


def availability_problem(rng):
    """With each choice's cost and unreliability. The metric has its own test against enumeration."""
    network = random_network(
        rng, nodes=(4, 6), links=(1, 7), groups=(0, 2), chances=(0.01, 0.1, 0.001, 0), node_chances=(0, 0, 0, 1e-4)
    )
    offer = offer_for(network, rng, 6, unavailability=(0.01, 0.001, 0.2, 0, 1))
    terminals = rng.choice(["all", rng.sample(list(network.node_index), 2), rng.sample(list(network.node_index), 3)])
    choices = [
        (
            sum(link.cost for link in chosen),
            cutproof.measure(network.with_links(chosen), "reliability", terminals=terminals, importance=False).values[
                "unreliability"
            ],
        )
        for chosen in slow.subsets(offer, 6)
    ]
    return network, rows(offer), terminals, choices


@pytest.mark.slow
@pytest.mark.parametrize("alone", [False, True])
@examples(20)
def test_an_availability_target_against_exhaustive_search(alone, rng):
    network, offer, terminals, choices = availability_problem(rng)
    most = min(max(rng.choice(choices)[1] * rng.choice([1.0001, 0.9, 1.5]), 1e-9), 0.99)
    best = min((cost for cost, down in choices if down <= most), default=None)
    require = {"reliability": {"at_least": 1 - most, "terminals": terminals}}
    with pytest.MonkeyPatch.context() as patch:
        if alone:
            # With no heuristic, a row that cuts off the optimum cannot hide behind a design that is already found.
            patch.setattr(TrialSearch, "run", lambda *_, **__: None)
            patch.setattr(TrialSearch, "improve", lambda *_: None)
            patch.setattr(TrialSearch, "repair", lambda self, start: self.miss(start) == 0)
        found = design(network, candidates=offer, require=require)
    assert (found["status"], found["cost"]) == (("infeasible", None) if best is None else ("optimal", best))
    for method in ("add_drop", "cost", "degree", "random")[: 0 if alone else 4]:
        cost = design(network, method, candidates=offer, require=require)["cost"]
        assert cost is None if best is None else cost >= best


@pytest.mark.slow
@examples(8)
def test_the_availability_that_a_budget_buys(rng):
    network, offer, terminals, choices = availability_problem(rng)
    budget = rng.randint(0, 40)
    found = design(
        network, candidates=offer, budget=budget, frontier=True, maximise={"reliability": {"terminals": terminals}}
    )
    best = min(down for cost, down in choices if cost <= budget)
    assert (found["status"], found["values"]["unreliability"]) == ("optimal", pytest.approx(best, rel=1e-5, abs=2e-15))
    for point in found["tables"]["frontier"]:
        assert point["cost"] == min(cost for cost, down in choices if down <= point["unreliability"] * (1 + 1e-7))


def test_pairs_with_their_own_targets_and_the_downtime_that_each_link_removes():
    network = cutproof.Network(
        [cutproof.Node(name) for name in "ABCD"],
        [Link(a + b, a, b, unavailability=0.01) for a, b in ("AB", "BC", "CD")],
    )
    offer = [Link("x", "A", "B", cost=2, unavailability=0.01), Link("y", "A", "D", cost=9, unavailability=0.01)]
    targets = [{"source": "A", "target": "B", "at_least": "99.9%"}, {"terminals": ["C", "D"], "at_least": 0.98}]
    found = cutproof.design(network, candidates=rows(offer), require={"reliability": targets})
    assert (found.status, found.cost, unreliability(found.network, ["A", "B"])) == ("optimal", 2, pytest.approx(1e-4))
    assert "removes 3.61 days a year of downtime for A and B" in found.added[0]["needed_for"]


@pytest.mark.slow
def test_nodes_that_fail_too_often():
    done = cli("design", "topohub:sndlib/polska", "--availability", "99.99999%")
    assert "This is proved cheapest" in done.stdout
    found = design(
        {"file": "topohub:sndlib/polska", "defaults": {"node": {"availability": 0.9999}}},
        require={"reliability": "99.99%"},
    )
    assert (found["status"], found["values"]["best_reliability"]) == ("infeasible", pytest.approx(0.9999**12))
    assert "the nodes themselves fail too often" in found["findings"][0]


@pytest.mark.slow
@pytest.mark.shared
@pytest.mark.parametrize("row", expected("availability"), ids=lambda row: row["network"])
def test_the_reference_designs(row):
    network = {"file": source(row["network"]), "defaults": {"link": {"availability": row["link_availability"]}}}
    found = design(network, require={"reliability": {"at_least": 1 - row["unreliability"]}})
    assert (found["status"], found["cost"]) == ("optimal", pytest.approx(row["cost"]))


def spread(network):
    graph = slow.remains(network)
    return nx.average_shortest_path_length(graph) if nx.is_connected(graph) else 99


def busiest(network):
    """A new link can raise it."""
    loads, lost = slow.loads(network)
    return max(loads.values(), default=0) + 9 * lost


@pytest.mark.slow
@pytest.mark.parametrize("measure", [spread, busiest])
def test_any_metric_as_a_goal(measure):
    plugin = Metric("own", lambda network, _: MetricResult({"value": measure(network)}))
    excess = []
    for seed in range(8):
        rng = random.Random(seed)
        network = random_network(rng, nodes=(6, 6), links=(5, 7), groups=(0, 0))
        offer = offer_for(network, rng, 9, weight=(1,))
        choices = [
            (sum(link.cost for link in chosen), measure(network.with_links(chosen)))
            for chosen in slow.subsets(offer, 9)
        ]
        level = sorted(value for _, value in choices)[rng.randint(5, 100)]
        best = min(cost for cost, value in choices if value <= level * (1 + 1e-12))
        settings = {"candidates": rows(offer), "require": {"checks": [{"metric": "own", "at_most": level}]}}
        found = {use: design(network, use, [plugin], ["own"], **settings) for use in ("ilp", "add_drop", "cost")}
        assert (found["ilp"]["status"], found["ilp"]["cost"]) == ("optimal", best)
        assert (found["add_drop"]["status"], found["add_drop"]["lower_bound"]) == ("feasible", None)
        assert found["cost"]["cost"] is None or found["cost"]["metrics"]["own"]["values"]["value"] <= level * (
            1 + 1e-12
        )
        excess.append(found["add_drop"]["cost"] / best - 1 if best else found["add_drop"]["cost"])
    assert sum(excess) / len(excess) <= 0.03


def test_a_check_that_no_links_can_meet():
    settings = {
        "require": {"checks": [{"metric": "connectivity", "value": "edge", "at_least": 5}]},
        "metrics": ["connectivity"],
    }
    found = design(links("AB BC"), "add_drop", candidates=[{"source": "A", "target": "C", "cost": 1}], **settings)
    assert found["status"] == "infeasible"


@pytest.mark.slow
@examples(25)
def test_removable_links_against_exhaustive_search(rng):
    network = random_network(rng, nodes=(4, 5), links=(4, 8), groups=(1, 2))
    network = replace(network, links=tuple(replace(link, cost=rng.randint(0, 9)) for link in network.links))
    leased, offer = rng.sample(network.links, 4), offer_for(network, rng, 3)
    require = rng.choice(
        [{"edge_connectivity": 2}, {"edge_connectivity": 1}, {"risk_group_survivability": {"k": 1, "at_least": 0.5}}]
    )
    costs = [
        sum(link.cost for link in chosen)
        for chosen in slow.subsets([*leased, *offer], 7)
        for left in [network.without(links=[link.id for link in leased if link not in chosen])]
        if slow.meets(left.with_links(link for link in chosen if link in offer), require)
    ]
    found = design(network, candidates=rows(offer), removable=[link.id for link in leased], require=require)
    assert (found["status"], found["cost"]) == (("optimal", min(costs)) if costs else ("infeasible", None))
    if costs:
        assert sorted([*found["removed"], *found["kept"]]) == sorted(link.id for link in leased)
        assert found["values"]["saving"] == sum(link.cost for link in leased) - found["cost"]


def test_leases_that_an_availability_target_can_spare():
    leased = [link.id for link in cutproof.read_network("topohub:sndlib/polska").links[::3]]
    today = metric("topohub:sndlib/polska", "reliability")["values"]["unreliability"]
    found = design(
        "topohub:sndlib/polska",
        removable=leased,
        candidates=[],
        require={"reliability": 1 - 5 * today},
        metrics=["reliability"],
    )
    assert (found["status"], bool(found["removed"])) == ("optimal", True)
    assert found["metrics"]["reliability"]["values"]["unreliability"] <= 5 * today


@pytest.mark.parametrize("nodes", [3, 4, 9, 150])
def test_a_degree_limit_of_two_gives_a_ring(nodes):
    found = cutproof.design(
        {"generate": {"use": "random_points", "nodes": nodes}},
        "add_drop",
        require={"node_connectivity": 2},
        max_degree=2,
        effort=0.01,
    )
    assert nx.is_isomorphic(nx.Graph(found.network.to_networkx()), nx.cycle_graph(nodes))


@pytest.mark.slow
def test_a_frontier_in_strides_ends_with_a_proof_when_the_budget_does():
    network = {"file": "topohub:sndlib/abilene", "defaults": {"link": {"availability": 0.998}}}
    settings = {"budget": 3000, "maximise": "reliability", "candidates": {"max_length": 1600}, "time_limit": 60}
    curve, best = (cutproof.design(network, frontier=frontier, **settings) for frontier in (True, False))
    assert (curve.status, curve.cost) == ("optimal", best.cost)
    assert len(curve.tables["frontier"]) > 2
