import pytest

import cutproof
import slow
from cutproof import StateMeasure
from support import ROOT, examples, links, metric, random_network

FLOW = {"measure": "max_flow", "source": "s", "target": "t"}
BRIDGE = {
    "links": [
        {"source": a, "target": b, "availability": up, "capacity": capacity}
        for (a, b), up, capacity in zip(
            ["sa", "sb", "ab", "at", "bt"], [0.5, 0.6, 0.7, 0.8, 0.9], [2, 6, 4, 5, 3], strict=True
        )
    ]
}


@pytest.mark.parametrize("method", ["lee", "yang_kubat"])
def test_the_papers_example(method):
    step = metric(BRIDGE, "performance_bounds", **FLOW, tolerance=0.05, method=method)
    found = [step["values"][key] for key in ("states", "coverage", "upper", "lower")]
    assert found == pytest.approx([16, 0.912, 3.604, 3.4488])
    assert [row["upper"] for row in step["tables"]["trace"][:8]] == pytest.approx(
        [8, 7, 5.8, 4.6, 4.33, 4.06, 4.06, 4.06]
    )
    assert step["status"] == "bounded"
    assert step["tables"]["costliest_states"][0]["failed"] == ["s--a", "s--b"]


def test_the_papers_comparison_and_exact_value():
    older = metric(BRIDGE, "performance_bounds", **FLOW, method="li_silvester", max_states=16)
    assert older["values"]["upper"] == pytest.approx(4.1528)
    whole = cutproof.run(ROOT / "scenarios" / "most_probable_states.yaml")["metrics"]["all_states"]
    assert (whole["status"], whole["values"]["lower"]) == ("exact", pytest.approx(3.4952))


def test_all_states_of_polska():
    polska = {"file": "topohub:sndlib/polska", "defaults": {"link": {"availability": 0.95, "capacity": 10}}}
    flow = metric(polska, "performance_bounds", measure="max_flow", source="Gdansk", target="Krakow", tolerance=0)
    assert (flow["values"]["states"], flow["values"]["lower"]) == (2**18, pytest.approx(26.677971074, abs=1e-9))
    assert metric(polska, "performance_bounds", tolerance=0)["values"]["upper"] == pytest.approx(0.998638972, abs=1e-9)


@pytest.mark.slow
@examples(60)
def test_the_bounds_enclose_the_expectation_at_every_step(rng):
    network = random_network(
        rng, nodes=(2, 5), links=(1, 6), chances=(0, 0.05, 0.3, 0.5, 0.7, 0.95, 1), node_chances=(0, 0, 0.1, 0.6)
    )
    measure, twin = [
        ({"measure": "max_flow", "source": "n0", "target": "n1"}, lambda graph: slow.max_flow(graph, "n0", "n1")),
        ({"measure": "carried_traffic"}, lambda graph: slow.carried(network, graph)),
        ({"measure": "connected", "terminals": ["n0", "n1"]}, lambda graph: slow.joined(graph, ["n0", "n1"])),
    ][rng.randrange(3)]
    truth, uppers = slow.expectation(network, twin), {}
    likeliest = sorted((chance for _, chance in slow.states(network)), reverse=True)
    for method in ("lee", "yang_kubat", "li_silvester"):
        step = metric(network, "performance_bounds", **measure, tolerance=0, method=method)
        for row in step["tables"]["trace"]:
            assert row["lower"] - 1e-12 <= truth <= row["upper"] + 1e-12
            assert row["coverage"] == pytest.approx(sum(likeliest[: row["states"]]))
        assert (step["status"], step["values"]["lower"]) == ("exact", pytest.approx(truth, abs=1e-12))
        uppers[method] = [row["upper"] for row in step["tables"]["trace"]]
    assert uppers["lee"] == pytest.approx(uppers["yang_kubat"], abs=1e-12)
    assert all(new <= old + 1e-12 for new, old in zip(uppers["lee"], uppers["li_silvester"], strict=True))


def test_a_tolerance_on_the_loss_resolves_a_tiny_one():
    ring = links("AB BC CD DA", unavailability=1e-10)
    assert metric(ring, "performance_bounds", measure="connected", tolerance=0.05)["values"]["states"] == 1
    values = metric(ring, "performance_bounds", measure="connected", loss_tolerance=1e-3)["values"]
    assert [values["loss_lower"], values["loss_upper"]] == pytest.approx([6e-20, 6e-20], rel=1e-6, abs=0)


def test_a_plugins_measure_and_one_that_rises():
    def edges(network, _, states):
        return [graph.number_of_edges() for graph in states.graphs()]

    plugins = [StateMeasure("edges", edges), StateMeasure("rising", lambda n, p, states: states.links_down.sum(axis=1))]
    steps = [{"use": "performance_bounds", "measure": name, "id": name, "tolerance": 0} for name in ("edges", "rising")]
    found = cutproof.run({"network": BRIDGE, "metrics": steps}, plugins=plugins)["metrics"]
    assert found["edges"]["values"]["lower"] == pytest.approx(3.5)
    assert "rising rises when more fails" in found["rising"]["error"]


def test_failure_data_follows_from_length_and_is_declared():
    network = links("AB", length="500 km") | {"cuts_per_km_year": 0.004, "repair_hours": 10}
    step = metric(network, "performance_bounds", measure="connected")
    assert step["values"]["loss_upper"] == pytest.approx(10 / (8760 / 2 + 10))
    assert "0.004 times per km and year" in step["assumptions"][0]
    assert "10 h" in step["assumptions"][0]
