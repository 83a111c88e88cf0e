"""The guarantee from counters, against one plain linear program for each arc, state and interval."""

from dataclasses import replace

import numpy as np
import pytest

import cutproof
from slow_counters import abilene, abilenes_truth, counted, greatest, shares_of
from support import examples, expected, metric, random_network, source


@pytest.mark.slow
@examples(25)
def test_the_truth_is_inside_and_a_fitting_matrix_reaches_the_bound(tmp_path_factory, rng):
    plain, tolerance = random_network(rng, nodes=(3, 4), links=(3, 6), groups=(0, 0)), rng.choice([0, 0.02])
    if rng.random() < 0.3:
        plain = plain.with_attributes(nodes={"n0": {"no_transit": True}})
    network, pairs, truth, seen, read = counted(rng, plain, tmp_path_factory.mktemp("counters"), tolerance)
    states = [shares_of(plain, pairs, failed) for failed in ([], *([link] for link in plain.links))]
    step = cutproof.measure(network, "link_load", failures=["link"])
    rows = {(row["link"], row["source"]): row for row in step.tables["links"]}
    hurried = cutproof.measure(network, "link_load", failures=["link"], time_limit=1e-4)
    wide = {(row["link"], row["source"]): row["worst_load_upper"] for row in hurried.tables["links"]}
    true_worst = 0
    for arc, key in enumerate(states[0][0]):
        shares = np.unique([share[arc] for _, share in states], axis=0)
        most = max(
            greatest(share, seen[some], seen[some] @ matrix, tolerance)
            for share in shares
            for matrix, some in zip(truth, read, strict=True)
        )
        assert rows[key]["worst_load_upper"] == pytest.approx(most, rel=1e-5, abs=1e-5)
        assert wide[key] >= most - 1e-5
        true_worst = max(true_worst, (shares @ truth.T).max() / rows[key]["capacity"])
    assert step.values["worst_utilisation_lower"] - 1e-6 <= true_worst <= step.values["worst_utilisation_upper"] + 1e-6


@pytest.mark.slow
@pytest.mark.shared
@pytest.mark.parametrize("row", expected("counters")[:2], ids=lambda row: row.get("counters"))
def test_the_reference_bounds_and_the_estimate(row):
    section = abilene(counters=source(row["counters"]))
    first = {link.id: link.source for link in cutproof.read_network(section["file"]).links}
    error = total = 0
    for found in metric(section, "link_load", failures=["link"])["tables"]["links"]:
        name, back = found["link"], found["source"] != first[found["link"]]
        assert found["worst_load_upper"] == pytest.approx(row["worst_load_upper"][name][back], rel=1e-4)
        error += abs(found["worst_load"] - row["true_worst_load"][name][back])
        total += row["true_worst_load"][name][back]
    assert error < 0.05 * total


@pytest.mark.slow
@pytest.mark.shared
def test_a_plan_from_counters_carries_every_true_matrix():
    plan = cutproof.design(abilene(), "capacity", modules="500:3", growth=6)
    assert (plan.status, plan.values["cost_by_estimate"] < plan.cost) == ("optimal", True)
    pairs, truth = abilenes_truth()
    capacity = np.repeat([link.capacity for link in plan.network.links], 2)
    for failed in ([], *([link] for link in plan.network.links)):
        assert (6 * truth @ shares_of(replace(plan.network, counters=None), pairs, failed)[1].T <= capacity).all()
