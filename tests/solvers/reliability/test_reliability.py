from dataclasses import replace

import pytest

import slow
from support import examples, expected, links, metric, random_network, source

CHANCES = (0.0, 0.01, 0.2, 0.5, 0.9)


def unreliability(network, terminals):
    return slow.expectation(network, lambda graph: not slow.joined(graph, terminals))


def small(rng, dead_links=True):
    chances = (*CHANCES, 1.0) if dead_links and rng.randrange(5) == 0 else CHANCES
    network = random_network(rng, nodes=(3, 7), links=(4, 10), chances=chances, node_chances=(0, 0, 0.1))
    names = list(network.node_index)
    return network, rng.sample(names, rng.choice([1, 2, 2, 3, len(names), len(names)]))


@examples(150)
def test_agrees_with_enumeration(rng):
    network, terminals = small(rng)
    step = metric(network, "reliability", terminals=terminals)
    assert step["status"] == "exact"
    assert step["values"]["unreliability"] == pytest.approx(unreliability(network, terminals), rel=1e-10, abs=1e-300)
    assert step["values"]["reliability"] + step["values"]["unreliability"] == pytest.approx(1)


@pytest.mark.slow
@examples(40)
def test_birnbaum_importance_is_the_difference_that_an_element_makes(rng):
    network, terminals = small(rng, dead_links=False)
    found = {
        row["element"]: row["birnbaum"]
        for row in metric(network, "reliability", terminals=terminals)["tables"]["importance"]
    }
    fails = [
        (failed, chance)
        for failed, chance in slow.states(network)
        if not slow.joined(slow.remains(network, failed), terminals)
    ]
    for item in (*network.links, *network.nodes, *network.risk_groups):
        if down := item.unavailability:
            truth = sum(chance / down if item in failed else -chance / (1 - down) for failed, chance in fails)
            assert found.get(item.id, 0) == pytest.approx(truth, abs=1e-10)


def test_a_tiny_unreliability_keeps_its_digits():
    complete = links("AB AC AD BC BD CD", unavailability=1e-7)
    assert metric(complete, "reliability")["values"]["unreliability"] == pytest.approx(4e-21, rel=1e-6, abs=0)


GRID = {"file": "topohub:gabriel/100/0", "defaults": {"link": {"availability": 0.9}}}


def test_past_the_memory_limit_it_bounds_and_estimates():
    truth = metric(GRID, "reliability")["values"]["unreliability"]
    step = metric(GRID, "reliability", memory_limit_mb=0.004)
    values = step["values"]
    assert step["status"] == "estimated"
    assert values["lower"] <= truth <= values["upper"]
    low, high = values["interval"]
    assert values["lower"] <= low < high <= values["upper"]
    assert abs(values["unreliability"] - truth) < high - low < 0.1 * truth


def test_close_bounds_need_no_estimate():
    truth = metric(GRID, "reliability")["values"]["unreliability"]
    step = metric(GRID, "reliability", memory_limit_mb=0.1)
    assert step["status"] == "bounded"
    assert step["values"]["lower"] <= truth <= step["values"]["upper"] < 1.01 * truth


def test_importance_is_the_same_when_the_sweep_is_redone_in_segments():
    whole, pieces = (metric(GRID, "reliability", memory_limit_mb=mb)["tables"]["importance"] for mb in (2000, 4))
    assert {row["element"]: row["birnbaum"] for row in pieces} == pytest.approx(
        {row["element"]: row["birnbaum"] for row in whole}
    )


def test_a_frontier_of_many_words():
    """A dense random graph has no narrow order. One node hangs on three links, which is nearly all the risk."""
    network = random_network(1, nodes=(60, 60), links=(400, 400), groups=(0, 0), chances=(1e-4,))
    sparse = replace(network, links=tuple(link for link in network.links if "n0" not in (link.source, link.target)))
    tied = sparse.with_links(replace(network.links[0], id=f"t{i}", source="n0", target=f"n{i}") for i in (1, 2, 3))
    values = metric(tied, "reliability", time_limit=2, memory_limit_mb=5)["values"]
    assert values["lower"] <= 1.001e-12 <= values["upper"] * 1.002


def test_each_demand_against_the_sla():
    network = links("AB BC CA CD", availability=0.99) | {
        "demands": [{"from": "A", "to": "B"}, {"from": "A", "to": "D"}]
    }
    step = metric(network, "reliability", sla="99.9%")
    worst, best = step["tables"]["demands"]
    assert (worst["target"], worst["meets_sla"], best["meets_sla"]) == ("D", False, True)
    assert best["unavailability"] == pytest.approx(0.01 * (1 - 0.99**2))
    assert step["values"]["demands_missing_sla"] == 1


@pytest.mark.shared
@pytest.mark.parametrize("row", expected("reliability"), ids=lambda row: row["network"])
def test_reference_values(row):
    defaults = {kind: {"availability": row[f"{kind}_availability"]} for kind in ("link", "node")}
    step = metric({"file": source(row["network"]), "defaults": defaults}, "reliability", terminals=row["terminals"])
    assert step["status"] == "exact"
    assert step["values"]["unreliability"] == pytest.approx(row["unreliability"], rel=1e-6, abs=0)
