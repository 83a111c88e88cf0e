import numpy as np
import pytest

import cutproof
import slow
from cutproof_plugins import arrays
from cutproof_solvers.failures.worst_case import worst_case
from cutproof_solvers.runtime.clock import Clock
from support import examples, expected, links, metric, random_network, source


@pytest.mark.slow
@examples(80)
def test_survivability_agrees_with_enumeration(rng):
    network = random_network(rng, nodes=(2, 8), links=(0, 12), groups=(1, 5))
    cases = [(kind, k) for kind in ("link", "node", "risk_group") for k in range(5)]
    steps = [{"use": f"{kind}_survivability", "k": k} for kind, k in cases]
    found = cutproof.run({"network": network, "metrics": steps})["metrics"].values()
    for (kind, k), step in zip(cases, found, strict=True):
        values = step["values"]
        assert step["status"] == "exact"
        assert values["survivability"] == pytest.approx(slow.survivability(network, kind, k), abs=1e-12)
        named = [item for item in slow.elements(network, kind) if item.id in values["worst_case"]]
        assert len(named) <= k
        assert slow.carried(network, slow.remains(network, named)) == pytest.approx(values["survivability"], abs=1e-12)


@examples(80)
def test_connectivity_agrees_with_enumeration(rng):
    network = random_network(rng, nodes=(2, 8), links=(3, 26))
    values = metric(network, "connectivity")["values"]
    assert (values["edge"], values["node"]) == (slow.connectivity(network, "link"), slow.connectivity(network, "node"))

    def pieces(failed):
        return slow.nx.number_connected_components(slow.remains(network, failed))

    for key, items in (("bridges", network.links), ("cut_nodes", network.nodes)):
        assert values[key] == [item.id for item in items if pieces([item]) > pieces([])]
    for key, size, items in (("minimum_link_cut", "edge", network.links), ("minimum_node_cut", "node", network.nodes)):
        if cut := [item for item in items if item.id in values[key]]:
            assert len(cut) == values[size]
            assert pieces(cut) > 1


class Countdown(Clock):
    """Runs out after a number of looks, whatever the machine's speed."""

    def __init__(self, looks):
        super().__init__()
        self.looks = looks

    @property
    def left(self):
        self.looks -= 1
        return 1e9 if self.looks > 0 else 0


@pytest.mark.parametrize("kind", ["link", "node"])
def test_a_search_that_is_cut_short_encloses_the_answer(kind):
    network = cutproof.read_network("topohub:sndlib/germany50")
    problem = arrays.graph_of(network), arrays.traffic_of(network), arrays.element_items(network, kind), 3
    truth = worst_case(*problem, Clock())
    stopped = [worst_case(*problem, Countdown(looks)) for looks in (0, 3, 10, 20)]
    assert all(found.loss <= truth.loss + 1e-6 <= found.most + 2e-6 for found in stopped)
    assert any(found.loss < found.most < problem[1].total for found in stopped)


def test_a_hopeless_k_is_labelled_bounded():
    step = metric("topohub:gabriel/200/0", "node_survivability", k=12, time_limit=0.3)
    values = step["values"]
    assert step["status"] == "bounded"
    assert values["survivability_lower"] <= values["survivability"] < 0.9
    assert len(values["worst_case"]) == 12


def test_failures_may_fall_on_both_sides_of_a_cut():
    values = metric(links("AB BC CD DE EF"), "link_survivability", k=2)["values"]
    assert values["survivability"] == pytest.approx(3 / 15)
    assert values["worst_case"] == ["L2", "L4"]
    assert values["cut_off"] == list("CDEF")


def test_the_ceilings_of_the_papers_tables():
    ring = [{"source": i, "target": (i + step) % 30} for i in range(30) for step in (1, 2, 3)]
    found = [metric({"links": ring}, "node_survivability", k=k)["values"]["survivability"] for k in (1, 2, 3)]
    assert found == pytest.approx(np.array([406, 378, 351]) / 435)


def test_a_single_node():
    lone = {"nodes": [{"id": "A"}]}
    assert metric(lone, "connectivity")["values"]["edge"] == 0
    assert metric(lone, "node_survivability", k=2)["values"]["survivability"] == 1


@pytest.mark.shared
@pytest.mark.parametrize("row", expected("survivability"), ids=lambda row: row["network"])
def test_reference_values(row):
    steps = [
        {"use": f"{kind}_survivability", "k": int(k), "id": kind + k} for kind in ("link", "node") for k in row[kind]
    ]
    result = cutproof.run({"network": source(row["network"]), "metrics": ["connectivity", *steps]})
    values = result["metrics"]["connectivity"]["values"]
    assert (result["network"]["nodes"], result["network"]["links"]) == (row["nodes"], row["links"])
    assert (values["edge"], values["node"]) == (row["edge_connectivity"], row["node_connectivity"])
    for kind in ("link", "node"):
        for k, value in row[kind].items():
            assert result["metrics"][kind + k]["values"]["survivability"] == pytest.approx(value, abs=1e-11)
