"""Small cases that are worked out by hand, each where two features meet."""

import pytest

import cutproof
from laws.networks import table
from support import design, links, metric

pytestmark = pytest.mark.solver


def demand(source, target, volume):
    return {"demands": [{"source": source, "target": target, "volume": volume}]}


def link(name, **fields):
    return {"id": name, "source": name[0], "target": name[1], **fields}


def proved_cost(network, use="capacity", **settings):
    found = design(network, use, **settings)
    assert found["status"] == "optimal"
    return found["cost"]


def test_a_target_that_the_only_link_just_reaches_can_be_bought():
    network = links("PQ", capacity=40, availability=0.999) | demand("P", "Q", 70)
    assert proved_cost(network, modules="20:7", availability="99.9%") == 14


def test_a_target_that_the_first_link_just_reaches_needs_no_second():
    working = link("PQ", capacity=40, availability=0.99999, weight=1)
    spare = link("QP", capacity=0, availability=1, weight=5)
    network = {"links": [working, spare]} | demand("P", "Q", 40)
    assert proved_cost(network, modules="40:7", availability="99.999%") == 0
    assert metric(network, "service_availability", target="99.999%", tolerance=0)["values"]["missed_targets"] == 0


@pytest.mark.parametrize(
    ("ahead", "back", "volume", "cost"),
    [
        (100, 10, 8, 0),  # Four of five members leave 8 on the way back.
        (10, 100, 82, 3),  # They leave 80. A module of 2 is the size of a member, and makes that 85.
    ],
)
def test_a_bundle_is_sized_in_the_direction_of_its_traffic(ahead, back, volume, cost):
    network = links("PQ", capacity=ahead, reverse_capacity=back, lag_members=5) | demand("Q", "P", volume)
    assert proved_cost(network, modules="2:3", failures=["lag_member"]) == cost


@pytest.mark.parametrize("routing", ["igp", "optimal"])
def test_a_bundle_of_one_that_grows_can_lose_two_members(routing):
    network = links("PQ", capacity=10, lag_members=1) | demand("P", "Q", 20)
    assert proved_cost(network, modules="10:1", failures=["lag_member"], k=2, routing=routing) == 3


def test_a_frontier_may_build_a_candidate():
    network = links("PQ PQ", capacity=0, availability=0.995) | demand("P", "Q", 30)
    wide = link("PQ", cost=17, capacity=50, weight=0.5, availability=0.9999999)
    found = design(network, "capacity", modules="10:4", availability=0.99, frontier=True, candidates=[wide])
    rows = [row for row in found["tables"]["frontier"] if row["availability"] > 0.995]
    assert rows
    assert all(row["lower_bound"] <= row["cost"] <= 17 for row in rows if row["availability"] <= 0.9999999)


@pytest.mark.parametrize("solver", ["cbc", "highs"])
def test_modules_with_no_common_measure_fit_a_yearly_budget(solver):
    network = links("PQ", capacity=0) | demand("P", "Q", 1450)
    modules = [{"capacity": 500 / 3, "cost": 1}, {"capacity": 500, "cost": 2.5}]
    years = {"years": 2, "growth_per_year": 2, "discount_rate": 0.05, "budget_per_year": [50, 0]}
    assert proved_cost(network, modules=modules, failures=[], solver=solver, **years) == 15


TWO_WAYS_OUT = {"links": [link("HE", capacity=60), link("HW", capacity=20, weight=9)], "exits": {"out": ["E", "W"]}}


def test_optimal_routing_leaves_by_any_members_of_an_exit():
    network = TWO_WAYS_OUT | demand("H", "out", 72)
    assert metric(network, "link_load", k=0, routing="optimal")["values"]["utilisation"] == pytest.approx(0.9)
    assert proved_cost(network, modules="10:1", failures=[], routing="optimal") == 0


def test_traffic_from_an_exit_moves_to_the_member_that_still_has_a_route():
    assert proved_cost(TWO_WAYS_OUT | demand("out", "H", 40), modules="10:1", routing="optimal") == 2


RING = {"links": [link(name, length=9) for name in ("PQ", "QR", "RP")]}
"""Spans. A link from P to Q rides the first, or the other two."""


def test_a_what_if_exposes_the_spans_that_all_the_other_links_share():
    ip = [link(f"PQ{n}", capacity=10, fibre_path=path) for n, path in enumerate(["PQ", "RP;QR", "RP;QR"])]
    step = metric({"links": ip, "fibre": RING} | demand("P", "Q", 1), "whatif", fail=["PQ"])
    assert sorted(step["values"]["newly_exposed"]) == ["QR", "RP"]


def test_a_design_keeps_the_links_that_carry_the_traffic_through_a_cut():
    ip = [link("PQ1", cost=5, fibre_path="PQ"), link("PQ2", cost=4, fibre_path="PQ")]
    ip.append(link("PQ3", cost=9, fibre_path="RP;QR"))
    network = {"links": ip, "fibre": RING, "defaults": {"link": {"capacity": 10}}} | demand("P", "Q", 6)
    require = {"utilisation": {"failures": ["risk_group"]}}
    assert proved_cost(network, "ilp", removable="all", candidates=[], require=require) == 13


@pytest.mark.parametrize("asked", [{"failures": []}, {"failures": [], "routing": "optimal"}, {"availability": 0.99}])
def test_a_module_waits_for_the_year_that_needs_it(asked):
    network = links("PQ", capacity=50, availability=0.9999) | demand("P", "Q", 20)
    cost = proved_cost(network, modules="200:121", years=4, growth_per_year=2, discount_rate=0.1, **asked)
    assert cost == pytest.approx(100)


def test_a_check_under_require_holds_in_the_first_year():
    check = {"metric": "link_load", "value": "utilisation", "at_most": 0.6}
    asked = {"modules": "50:8", "failures": [], "years": 3, "growth_per_year": 1.1, "discount_rate": 0.2}
    network = links("PQ", capacity=50) | demand("P", "Q", 35)
    assert proved_cost(network, metrics=[{"use": "link_load", "k": 0}], require={"checks": [check]}, **asked) == 8


def test_a_what_if_tries_the_last_matrix(tmp_path):
    matrices = [table(tmp_path, f"m{volume}", demand("P", "Q", volume)["demands"]) for volume in (5, 10, 65)]
    step = metric(links("PQ QR RP", capacity=50) | {"demands": matrices}, "whatif", fail=["L1"])
    assert step["values"]["utilisation"] == pytest.approx(1.3)


@pytest.mark.parametrize("routing", ["igp", "optimal"])
def test_a_plan_for_double_failures_lets_each_of_three_links_carry_everything(routing):
    network = links("PQ PQ PQ", capacity=15) | demand("P", "Q", 30)
    assert [proved_cost(network, modules="5:1", routing=routing, k=k) for k in (1, 2)] == [0, 9]
    assert cutproof.design(network, "igp_weights", failures=["link"], k=2).values["utilisation"] == 2
