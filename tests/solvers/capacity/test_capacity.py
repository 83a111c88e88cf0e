"""Capacity plans against brute force and the textbook model."""

import math
from dataclasses import replace
from itertools import combinations

import pytest
from hypothesis import assume

import cutproof
import slow
import slow_planning
import slow_routing
from cutproof import Demand, InputError, Link
from cutproof_solvers.capacity.optimal.planner import OptimalPlanner
from cutproof_solvers.capacity.prices.catalogue import Catalogue
from cutproof_solvers.lp.program import SolverFailed
from cutproof_solvers.lp.solver import Solver
from support import cli, design, examples, expected, links, metric, random_network, source, write

pytestmark = pytest.mark.solver
TWINS = {"igp": slow_planning.igp_capacity, "optimal": slow_planning.optimal_capacity}
KINDS = ["link", "node"]
RING = links("AB BC CD DA", capacity=10) | {"demands": [{"source": "A", "target": "C", "volume": 30}]}
POLSKA = {"file": "topohub:sndlib/polska", "mirror_demands": True}


def random_problem(rng, most_links=7):
    network = random_network(rng, nodes=(3, 5), links=(2, most_links), groups=(0, 2))
    lines = [
        replace(link, capacity=rng.choice([None, 0, 2, 7]), reverse_weight=rng.choice([None, 3]))
        for link in network.links
    ]
    lines = [
        replace(link, reverse_capacity=None if link.capacity is None else rng.choice([None, 0, 4])) for link in lines
    ]
    demands = [Demand(*rng.sample(list(network.node_index), 2), rng.randint(1, 15)) for _ in range(rng.randint(1, 5))]
    modules = rng.choice([[(5, 3)], [(2, 2), (8, 5)], [(3, 2.5), (4, 3), (20, 9)]])
    kinds = rng.choice([["link"], [], ["link", "node", "risk_group"]])
    settings = {"failures": kinds, "growth": rng.choice([1, 1.5]), "max_utilisation": rng.choice([1, 0.8])}
    settings["modules"] = [{"capacity": size, "cost": cost} for size, cost in modules]
    twin = modules, kinds, settings["growth"] / settings["max_utilisation"]
    return replace(network, links=tuple(lines), demands=tuple(demands)), settings, twin


@examples(100)
def test_the_cheapest_mix_of_modules(rng):
    modules = [(rng.choice([2.5, 3, 4, 10, 16]), rng.randint(0, 20)) for _ in range(rng.randint(1, 3))]
    catalogue, need = Catalogue(*zip(*modules, strict=True)), rng.randint(0, 90) / 2
    counts = catalogue.cover(need)
    assert catalogue.capacity(counts) >= need
    assert catalogue.cost(counts) == slow_planning.cheapest_mix(modules, need)


@pytest.mark.parametrize("routing", TWINS)
@examples(30)
def test_the_plan_is_the_cheapest(routing, rng):
    network, settings, twin = random_problem(rng)
    found = design(network, "capacity", routing=routing, **settings)
    assert (found["status"], found["cost"]) == ("optimal", pytest.approx(TWINS[routing](network, *twin), abs=1e-5))
    assert sum(row["cost"] for row in found["upgrades"]) == pytest.approx(found["cost"])


@pytest.mark.slow
@pytest.mark.parametrize("routing", TWINS)
@examples(12)
def test_with_new_links_and_a_requirement(routing, rng):
    network, settings, twin = random_problem(rng, most_links=5)
    pairs = rng.sample(list(combinations(network.node_index, 2)), 3)
    offer = [
        Link(f"c{i}", a, b, rng.choice([None, 9]), cost=rng.randint(0, 6), weight=rng.randint(1, 2))
        for i, (a, b) in enumerate(pairs)
    ]
    require = rng.choice([{}, {"edge_connectivity": 1}, {"edge_connectivity": 2}])
    costs = [
        sum(link.cost for link in chosen) + TWINS[routing](built, *twin)
        for chosen in slow.subsets(offer, 3)
        if slow.meets(built := network.with_links(chosen), require)
    ]
    found = design(
        network, "capacity", routing=routing, candidates=list(map(cutproof.stated, offer)), require=require, **settings
    )
    assert found["status"] == ("optimal" if costs else "infeasible")
    assert found["cost"] == (pytest.approx(min(costs), abs=1e-5) if costs else None)


@pytest.mark.parametrize("routing", TWINS)
@pytest.mark.parametrize(
    ("size", "volume", "count"), [(1e9, 1e9 + 1, 2), (1e9, 3e9, 3), (1, 1e9, 10**9), (0.1, 0.3, 3)]
)
def test_no_plan_is_short_by_rounding(routing, size, volume, count):
    network = links("AB") | {"demands": [{"source": "A", "target": "B", "volume": volume}]}
    found = design(network, "capacity", routing=routing, modules=[{"capacity": size, "cost": 1}])
    assert [row["count"] for row in found["upgrades"]] == [count]


@pytest.mark.parametrize("routing", TWINS)
def test_every_matrix_is_carried(routing):
    hours = {
        "day": [{"source": "A", "target": "B", "volume": 25}],
        "night": [{"source": "C", "target": "B", "volume": 35}],
    }
    network = links("AB BC") | {"demands": {"matrices": hours}}
    found = design(network, "capacity", routing=routing, modules="10:1", metrics=[{"use": "link_load", "k": 0}])
    assert [(row["link"], row["count"]) for row in found["upgrades"]] == [("L1", 3), ("L2", 4)]
    assert "in night" in found["upgrades"][1]["needed_for"]
    assert found["metrics"]["link_load"]["values"]["utilisation"] == pytest.approx(35 / 40)


def test_what_purchasing_is_told():
    found = design(RING, "capacity", modules="10:2", failures=["link", "node"], growth_per_year=2, growth=1.2)
    assert (found["cost"], found["values"]["rule_cost"], found["values"]["demand_not_owed"]) == (24, 24, 1)
    assert (found["upgrades"][0]["failed"], found["upgrades"][0]["needed_for"]) == (
        ["L3"],
        "the traffic with link L3 (C–D) down",
    )
    assert found["tables"]["headroom"][0]["fills_at_growth"] == pytest.approx(1 / 3)


def test_a_links_table_prices_its_own_upgrades(folder):
    write("net.csv", "from,to,modules\nA,B,10G:4\nB,C,10G:1; 40G:3\n")
    write("demands.csv", "from,to,volume\nA,C,35G\n")
    done = cli("design", "net.csv", "--demands", "demands.csv", "--max-utilisation", "100%")
    assert "Buy 5 modules on 2 links for 19. This is proved cheapest." in done.stdout


@pytest.mark.parametrize("routing", TWINS)
def test_a_ceiling_that_cannot_be_met_names_the_link(routing):
    rows = [
        {"id": "old", "source": "A", "target": "B", "capacity": 10},
        {"source": "B", "target": "C", "modules": "10:1"},
    ]
    found = design({"links": rows, "demands": RING["demands"]}, "capacity", routing=routing)
    assert found["status"] == "infeasible"
    assert "over old (A–B) is 3 times what the ceiling allows" in found["findings"][0]


@pytest.mark.parametrize(
    ("network", "settings", "message"),
    [
        (links("AB"), {"modules": "10:1"}, "no demands"),
        (RING, {}, "no modules"),
        (RING, {"modules": [{"capacity": 0, "cost": 1}]}, "capacity"),
        (RING, {"modules": [{"capacity": 1, "cost_per_km": 1}]}, "no length"),
        (RING, {"modules": "10:1", "max_utilisation": 0}, "max_utilisation"),
    ],
)
def test_refusals(network, settings, message):
    with pytest.raises(InputError, match=message):
        design(network, "capacity", **settings)


def test_a_solver_crash_leaves_the_best_plan_and_its_bound(monkeypatch):
    def crash(*_, **__):
        raise SolverFailed("its process died")

    monkeypatch.setattr(Solver, "solve", crash)
    found = design(POLSKA, "capacity", routing="optimal", modules=["155:3", "622:9"])
    assert (found["status"], 0 < found["lower_bound"] < found["cost"]) == ("feasible", True)
    assert "its process died" in found["findings"][-1]


def test_an_interrupt_leaves_the_best_plan(monkeypatch):
    import signal

    relax = OptimalPlanner._relax
    monkeypatch.setattr(OptimalPlanner, "_relax", lambda self: (signal.raise_signal(signal.SIGINT), relax(self)))
    result = cutproof.run(
        {"network": POLSKA, "designs": [{"use": "capacity", "routing": "optimal", "modules": "622:9"}]}
    )
    assert (result["interrupted"], result["designs"]["capacity"]["status"]) == (True, "feasible")


@pytest.mark.parametrize("routing", TWINS)
def test_the_core_rejects_a_plan_that_is_short(routing, monkeypatch):
    cover = Catalogue.cover
    monkeypatch.setattr(Catalogue, "cover", lambda self, need: cover(self, need - 10))
    step = {"use": "capacity", "modules": "10:1", "routing": routing}
    assert "failed its recheck" in cutproof.run({"network": RING, "designs": [step]})["designs"]["capacity"]["error"]


@examples(25)
def test_optimal_routing_agrees_with_the_arc_model(rng):
    network = random_problem(rng)[0]
    network = replace(
        network, links=tuple(replace(link, capacity=3) if link.capacity is None else link for link in network.links)
    )
    states = slow_planning.failure_states(network, ["link", "node", "risk_group"])
    step = metric(network, "link_load", routing="optimal")
    least = [slow_planning.least_utilisation(network, failed) for failed in states]
    found = [
        math.inf if value > 1e50 else value for value in map(step["values"].get, ("utilisation", "worst_utilisation"))
    ]
    assert (step["status"], found) == ("exact", pytest.approx([least[0], max(least)]))
    assert bool(step["values"]["limited_by"]) == (max(least) > 0)


@pytest.mark.slow
@examples(40)
def test_optimal_routing_follows_exits_and_no_transit(rng):
    network = slow_routing.random_igp(rng, nodes=(3, 6))
    network = replace(network, links=tuple(replace(link, capacity=rng.choice([5, 9, 50])) for link in network.links))
    least = [
        slow_planning.least_utilisation(network, failed) for failed in slow_planning.failure_states(network, KINDS)
    ]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("cutproof_solvers.routing.commodities._MOST_PAIRS", rng.choice([0, 3000]))
        values = metric(network, "link_load", routing="optimal")["values"]
    assert [values["utilisation"], values["worst_utilisation"]] == pytest.approx([least[0], max(least)], abs=1e-9)


@pytest.mark.slow
@examples(15)
def test_an_optimal_plan_follows_exits_and_no_transit(rng):
    network = slow_routing.random_igp(rng, nodes=(3, 4))
    network = replace(network, links=tuple(replace(link, capacity=rng.choice([0, 5])) for link in network.links))
    assume(network.demands)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("cutproof_solvers.capacity.optimal.planner._TURNS_WITHOUT_FLOWS", rng.choice([0, 99]))
        found = design(network, "capacity", routing="optimal", failures=KINDS, modules="4:3; 10:5")
    cheapest = slow_planning.optimal_capacity(network, [(4, 3), (10, 5)], KINDS, 1)
    assert (found["status"], found["cost"]) == ("optimal", pytest.approx(cheapest, abs=1e-5))


@examples(15)
def test_delivered_traffic_agrees_with_enumeration(rng):
    network = random_problem(rng, most_links=4)[0]
    lines = [replace(link, capacity=link.capacity or 3, unavailability=0.1) for link in network.links]
    network = replace(network, links=tuple(lines))
    mean = sum(chance * slow_planning.delivered(network, failed) for failed, chance in slow.states(network))
    values = metric(network, "performance_bounds", measure="delivered_traffic", tolerance=0)["values"]
    assert [values["lower"], values["upper"]] == pytest.approx([mean, mean])


@pytest.mark.shared
@pytest.mark.parametrize("row", [row for row in expected("capacity") if row.get("routing") != "optimal"])
def test_the_reference_plans_for_igp_routing(row):
    settings = {key: row[key] for key in ("failures", "max_utilisation")}
    found = design({"file": source(row["network"]), "mirror_demands": True}, "capacity", **settings)
    assert (found["status"], found["cost"]) == ("optimal", pytest.approx(row["cost"]))


@pytest.mark.slow
@examples(20)
def test_the_solver_alone_with_flows_in_the_master(rng):
    network, settings, twin = random_problem(rng)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("cutproof_solvers.capacity.optimal.planner._TURNS_WITHOUT_FLOWS", rng.choice([0, 99]))
        patch.setattr(OptimalPlanner, "_search", lambda *_: None)
        found = design(network, "capacity", routing="optimal", **settings)
    assert (found["status"], found["cost"]) == ("optimal", pytest.approx(TWINS["optimal"](network, *twin), abs=1e-5))
