"""Networks on which a model that leaves something out proves a false answer."""

import pytest

import cutproof
import slow
from support import cli, design, examples, links, metric, network_of

pytestmark = pytest.mark.solver

SITES = {"P": (10, 50), "Q": (11, 50), "R": (11, 51), "S": (10, 51), "T": (9, 50.5)}
SAFE = {"edge_connectivity": 2, "risk_group_survivability": {"k": 1, "at_least": 1}}


def drawn(ends, *bends, **fields):
    return {"source": ends[0], "target": ends[1], "route": [SITES[ends[0]], *bends, SITES[ends[1]]], **fields}


def triangle(*more):
    rows = [drawn("PQ"), drawn("QR"), drawn("RP"), *more]
    nodes = [{"id": name, "lon": lon, "lat": lat} for name, (lon, lat) in SITES.items() if name != "T"]
    return {"nodes": nodes, "links": rows, "shared_routes": True}


def test_a_new_link_in_an_old_links_trench_is_no_second_way(folder):
    network = triangle(drawn("SP", (10, 50.6)))
    quotes = [drawn("SQ", (10.0005, 50.6), cost=3), drawn("SR", cost=8)]
    found = design(network, require=SAFE, candidates=quotes)
    assert (found["status"], found["cost"]) == ("optimal", 8)
    cheap = cutproof.design(network, require={"edge_connectivity": 2}, candidates=quotes)
    cutproof.write_network(cheap.network, "plan.json")
    assert metric("plan.json", "risk_group_survivability")["values"]["survivability"] == 0.5


def test_two_new_links_share_a_trench_with_each_other():
    quotes = [drawn("SP", (10, 50.6), cost=1), drawn("SQ", (10.0005, 50.6), cost=2), drawn("SR", cost=9)]
    assert design(triangle(), require=SAFE, candidates=quotes)["cost"] == 10


@pytest.mark.slow
@examples(25)
def test_drawn_candidates_against_enumeration(rng):
    bends = [(10.3, 50.7), (10.3003, 50.7), (10.7, 50.8)]
    ends = ["SP", "SQ", "SR", "SP", "PR"]
    quotes = [drawn(pair, rng.choice(bends), id=f"c{i}", cost=rng.randint(1, 9)) for i, pair in enumerate(ends)]
    old = [drawn("SR", rng.choice(bends))] * rng.randint(0, 1)

    def is_safe(chosen):
        built = network_of(triangle(*old, *chosen))
        return slow.meets(built, SAFE if built.risk_groups else {"edge_connectivity": 2})

    costs = [sum(row["cost"] for row in chosen) for chosen in slow.subsets(quotes, 3) if is_safe(chosen)]
    found = design(triangle(*old), require=SAFE, candidates=quotes)
    assert (found["status"], found["cost"]) == (("optimal", min(costs)) if costs else ("infeasible", None))


def test_optimal_routing_uses_a_link_that_has_capacity_one_way():
    rows = [
        {"source": "X", "target": "Y", "capacity": 0, "reverse_capacity": 30},
        {"source": "Y", "target": "X", "capacity": 10},
    ]
    network = {"links": rows, "demands": [{"source": "Y", "target": "X", "volume": 20}]}
    step = metric(network, "link_load", routing="optimal", k=0)
    assert (step["status"], step["values"]["utilisation"]) == ("exact", pytest.approx(0.5))


def test_one_link_that_never_fails_meets_any_target():
    quotes = [{"source": "X", "target": "Y", "cost": 5, "availability": 1}]
    found = design({"nodes": [{"id": "X"}, {"id": "Y"}]}, require={"reliability": 0.999999}, candidates=quotes)
    assert (found["status"], found["cost"]) == ("optimal", 5)


def test_a_new_link_keeps_the_usual_weight_where_others_are_removed():
    rows = [{"id": f"L{w}", "source": a, "target": b, "weight": w} for (a, b), w in [("XY", 2), ("YZ", 4), ("XZ", 90)]]
    found = cutproof.design(
        {"links": rows}, "changes", add=[{"source": "X", "target": "Z", "cost": 1}], remove={"links": ["L90"]}
    )
    assert found.network.weights.pairs[-1].tolist() == [4, 4]


def test_a_disaster_of_no_size_is_found_at_once():
    step = metric(triangle(drawn("SP")), "regional_survivability", radius=0)
    assert (step["status"], step["values"]["survivability"]) == ("exact", pytest.approx(1 / 6))


def test_a_risk_group_with_no_failure_data_is_named():
    network = links("XY XY", availability=0.99) | {"risk_groups": [{"id": "bridge", "links": ["L1", "L2"]}]}
    assert "never to fail: bridge" in " ".join(metric(network, "reliability")["assumptions"])


def test_a_length_that_stands_in_for_money_is_a_warning():
    scenario = {
        "network": triangle(),
        "cost_unit": "EUR",
        "designs": [{"use": "ilp", "require": {"edge_connectivity": 1}}],
    }
    assert "1 EUR for each km" in " ".join(cutproof.run(scenario).warnings)


def test_sites_that_were_apart_are_not_said_to_be_cut_off():
    step = metric(links("AB BC CA CD XY"), "whatif", fail=["L4"])
    assert step["findings"][0].endswith("Cut off: D.")


def test_optimal_routing_needs_no_capacity_before_the_plan():
    done = cli("design", "topohub:sndlib/polska", "--module", "1000:10", "--routing", "optimal", "--failures", "none")
    assert (done.exit_code, "proved" in done.stdout) == (0, True)
