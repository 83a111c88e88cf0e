import importlib.util
import json
import pickle
import re
import sys
from dataclasses import FrozenInstanceError
from pathlib import Path

import numpy as np
import pytest

import cutproof
from cutproof import Chart, Highlight, InputError, Metric, MetricResult, Requirement, Series
from support import ROOT, cli, links, write

pytestmark = pytest.mark.usefixtures("folder")
RING = links("AB BC CA")
EXAMPLE = ROOT / "examples" / "latency_plugin"


def test_the_public_api_is_all_there():
    assert all(getattr(cutproof, name) is not None for name in cutproof.__all__)
    manual = (ROOT / "docs" / "python.md").read_text("utf-8")
    assert [name for name in cutproof.__all__ if f"`{name}`" not in manual] == []


def test_a_network_is_immutable_and_picklable():
    network = cutproof.read_network("topohub:sndlib/polska")
    with pytest.raises(FrozenInstanceError):
        network.links[0].cost = 1
    with pytest.raises(ValueError, match="read-only"):
        network.ends[0, 0] = 1
    assert pickle.loads(pickle.dumps(network)) == network


@pytest.mark.parametrize(
    ("compute", "words"),
    [
        (lambda *_: 1 / 0, "ZeroDivisionError"),
        (lambda *_: sys.exit(3), "SystemExit"),
        (lambda *_: {"x": 1}, "not a cutproof.MetricResult"),
        (lambda *_: MetricResult({"x": object()}), "cannot hold a object"),
        (lambda *_: MetricResult({}, status="optimal"), "status"),
        (lambda *_: MetricResult({}, tables={"t": [1]}), "tables.t.0"),
        (lambda *_: MetricResult({}, charts=[Chart("c", [Series("s", [1, 2], [1])])]), "differ in length"),
    ],
)
def test_a_faulty_metric_is_named_and_costs_only_its_step(compute, words):
    result = cutproof.run(
        {"network": RING, "metrics": ["bad", "connectivity"]}, plugins=[Metric("bad", compute)], out="out"
    )
    assert result["metrics"]["bad"]["error"].startswith("bad, from the plugin bad,")
    assert words in result["metrics"]["bad"]["error"]
    assert (result["metrics"]["connectivity"]["status"], result.ok) == ("exact", False)


@pytest.mark.parametrize("violations", [lambda *_: 1 / 0, lambda *_: [cutproof.Cut([["A"]], 1)], lambda *_: ["A"]])
def test_a_faulty_requirement_is_named(violations):
    step = {"use": "add_drop", "require": {"bad": {}}, "candidates": []}
    result = cutproof.run({"network": RING, "designs": [step]}, plugins=[Requirement("bad", violations)])
    assert "the requirement bad failed" in result["designs"]["add_drop"]["error"]


@pytest.mark.parametrize(
    "code",
    [
        "import nonesuch",
        "def oops(:",
        "x = 1",
        "import cutproof\n@cutproof.hookimpl\ndef cutproof_metric(): ...",
        "import cutproof\n@cutproof.hookimpl\ndef cutproof_metrics(): return [1]",
    ],
)
def test_a_plugin_that_fails_to_load_is_named_and_costs_only_its_step(code):
    scenario = write("s.yaml", json.dumps({"network": RING, "metrics": ["mine", "connectivity"]}))
    done = cli("run", scenario, "--plugin", write("mine.py", code), "--json")
    metrics = json.loads(done.stdout)["metrics"]
    assert (done.exit_code, metrics["connectivity"]["status"]) == (1, "exact")
    assert "The plugin mine.py failed to load" in metrics["mine"]["error"]


def test_two_plugins_with_one_name():
    class Mine:
        @cutproof.hookimpl
        def cutproof_metrics(self):
            return [Metric("connectivity", print)]

    with pytest.raises(InputError, match="two plugins offer the metric 'connectivity': cutproof and Mine"):
        cutproof.run({}, plugins=[Mine()])


def test_the_testing_helper_catches_faults():
    counter = iter(range(9))
    faults = {
        "different values": lambda *_: MetricResult({"x": next(counter)}),
        "'Atlantis'": lambda *_: MetricResult({}, highlights=[Highlight("h", nodes=["Atlantis"])]),
        "could not be drawn": lambda *_: MetricResult(
            {}, charts=[Chart("c", [Series("s", [1], [1])], errors=[[1, 2, 3]])]
        ),
    }
    for words, compute in faults.items():
        with pytest.raises(AssertionError, match=words):
            cutproof.check_metric(Metric("m", compute), "topohub:sndlib/polska")


@pytest.mark.slow
def test_the_example_package():
    """By entry point where it is installed, as CI has it; otherwise as a file."""
    loading = (
        []
        if importlib.util.find_spec("cutproof_latency")
        else ["--plugin", EXAMPLE / "cutproof_latency" / "__init__.py"]
    )
    assert all(name in cli("plugins", *loading).stdout for name in ("latency", "served_in_time", "multi_homed"))
    assert "within_ms" in cli("schema", *loading).stdout
    assert cli("run", EXAMPLE / "scenario.yaml", "--out", "out", *loading).exit_code == 0
    result, page = json.loads(Path("out/result.json").read_text()), Path("out/report.html").read_text()
    assert (result["designs"]["ilp"]["status"], result["designs"]["ilp"]["cost"]) == (
        "optimal",
        pytest.approx(451.995335),
    )
    assert 0.9 < result["metrics"]["performance_bounds"]["values"]["lower"] < 1
    assert re.search(r"Delay from the hub</figcaption><div[^>]*><svg", page)
    assert "<caption>delays</caption>" in page
    wrong = write("s.yaml", (EXAMPLE / "scenario.yaml").read_text().replace("hub: Warsaw}", "hub: Warsw}"))
    assert "Did you mean 'Warsaw'?" in cli("check", wrong, *loading).stderr


def test_the_example_routing_model():
    example = ROOT / "examples" / "waypoint_plugin"
    plugins = [] if importlib.util.find_spec("cutproof_waypoint") else [example / "cutproof_waypoint" / "__init__.py"]
    result = cutproof.run(example / "scenario.yaml", plugins=plugins, out="out")
    loads = {
        (row["link"], row["source"]): (row["load"], row["worst_load"])
        for row in result.metrics["link_load"].tables["links"]
    }
    assert [loads["up", "West"], loads["up", "North"], loads["direct", "West"]] == [(8, 11), (0, 8), (3, 11)]
    assert [row["delay_ms"] for row in result.metrics["whatif"].tables["demands_that_move"]] == [8]
    assert [result.metrics["routes"].values[key] for key in ("delay_ms", "worst_delay_ms")] == [7, 10]
    assert (result.designs["capacity"].status, result.designs["capacity"].cost) == ("optimal", 3)


def test_a_routing_model_that_uses_a_failed_link_is_named():
    careless = cutproof.RoutingModel("careless", lambda network, state: cutproof.Routing(np.ones((2, 2)), [0, 0]))
    step = cutproof.run(
        {"network": links("AB"), "metrics": [{"use": "link_load", "routing": "careless"}]}, plugins=[careless]
    )
    assert "careless gave a share that is negative, or on a link that is down" in step.metrics["link_load"].error


def test_a_budget_raises_a_plugins_own_requirement():
    class Degree(cutproof.Parameters):
        at_least: int

    def least_degree(network, _):
        return min(count for _, count in network.to_networkx().degree)

    def cuts(network, wanted):
        return (
            cutproof.Cut([[node]], wanted.at_least)
            for node, count in network.to_networkx().degree
            if count < wanted.at_least
        )

    own, offer = cutproof.Requirement("degree", cuts, Degree, level=least_degree), {"fixed_cost": 1, "cost_per_km": 0}
    found = cutproof.design(links("AB BC CD DE"), budget=3, maximise="degree", candidates=offer, plugins=[own])
    assert (found.status, found.values["level"], found.cost) == ("optimal", 2, 1)
    beyond = cutproof.design(links("AB BC CD DE"), require={"degree": 5}, candidates=offer, plugins=[own])
    assert (beyond.status, beyond.values["best_degree"]) == ("infeasible", 4)


def test_weights_cannot_meet_a_requirement_on_the_topology():
    network = links("AB", capacity=5) | {"demands": [{"source": "A", "target": "B"}]}
    assert cutproof.design(network, "igp_weights", require={"edge_connectivity": 2}).status == "infeasible"
