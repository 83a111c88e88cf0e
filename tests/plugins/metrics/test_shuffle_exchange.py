import math

import networkx as nx
import numpy as np
import pytest

from cutproof_plugins.generators.fabric import FabricNetwork, build
from support import metric


def values(kind, size, p, **more):
    return metric(None, "shuffle_exchange", kind=kind, size=size, switch_reliability=p, **more)["values"]


def test_reference_values():
    sen, plus, indra = (values(kind, 8, 0.9) for kind in ("sen", "sen_plus", "indra"))
    assert (sen["connected_pairs"], sen["surviving_inputs"]) == pytest.approx((46.656, 7.1144568), rel=1e-11)
    assert (plus["connected_pairs"], plus["surviving_inputs"]) == pytest.approx((49.968576, 7.11029269368), rel=1e-11)
    found = indra["terminal_reliability"], indra["surviving_inputs"] / 8, indra["surviving_inputs_published"] / 8
    assert found == pytest.approx((0.962562203919, 0.987668734103, 0.977869611071), rel=1e-11)
    assert sen["outputs_per_surviving_input"] == pytest.approx(46.656 / 7.1144568)


@pytest.mark.parametrize("p", [0, 1e-30, 0.3, 0.9, 1])
def test_the_papers_polynomial_even_where_it_is_tiny(p):
    polynomial = p**5 * (4 - 4 * p**4 - 2 * p**5 + 4 * p**8 - p**11)
    assert values("indra", 16, p)["terminal_reliability"] == pytest.approx(polynomial, rel=1e-12, abs=0)


def reach(fabric, states):
    """For each state of the switches that input 0 can get to: whether it reaches output 0, and any output."""
    network = build(FabricNetwork(**fabric))
    graph = nx.DiGraph((link.source, link.target) for link in network.links)
    graph = graph.subgraph({"in0"} | nx.descendants(graph, "in0"))
    switches = [name for name in graph if not name.startswith(("in", "out"))]
    up, weight = states(len(switches))
    works, reached = dict(zip(switches, up.T, strict=True)), {"in0": np.ones(len(up), bool)}
    for name in list(nx.topological_sort(graph))[1:]:
        reached[name] = np.any([reached[before] for before in graph.pred[name]], axis=0) & works.get(name, True)
    return weight @ reached["out0"], weight @ np.any([reached[f"out{i}"] for i in range(fabric["size"])], axis=0)


def formulas(fabric, p):
    found = values(p=p, **fabric)
    return found["terminal_reliability"], found["surviving_inputs"] / fabric["size"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "fabric",
    [
        *({"kind": kind, "size": size} for kind in ("sen", "sen_plus", "indra") for size in (2, 4)),
        {"kind": "sen", "size": 8},
        {"kind": "sen_plus", "size": 8},
        {"kind": "sen", "size": 9, "radix": 3},
        {"kind": "sen_plus", "size": 9, "radix": 3},
        {"kind": "indra", "size": 4, "copies": 3},
        {"kind": "indra", "size": 8},
        {"kind": "indra", "size": 9, "radix": 3},
    ],
    ids=str,
)
def test_formulas_against_every_state_of_the_real_fabric(fabric):
    def every_state(count):
        up = (np.arange(2**count)[:, None] >> np.arange(count) & 1).astype(bool)
        return up, np.where(up, 0.7, 0.3).prod(axis=1)

    assert reach(fabric, every_state) == pytest.approx(formulas(fabric, 0.7), rel=1e-10)


@pytest.mark.parametrize(
    "fabric", [{"kind": "indra", "size": 64, "radix": 4, "copies": 3}, {"kind": "sen_plus", "size": 64}], ids=str
)
def test_formulas_against_simulation(fabric):
    def sample(count):
        return np.random.default_rng(1).random((100_000, count)) < 0.5, np.full(100_000, 1e-5)

    assert reach(fabric, sample) == pytest.approx(formulas(fabric, 0.5), abs=0.006)


def test_over_time():
    step = metric(None, "shuffle_exchange", kind="sen", size=8, failure_rate=0.1, times=[2, 0])
    assert [row["terminal_reliability"] for row in step["tables"]["curve"]] == pytest.approx([1, math.exp(-0.6)])
