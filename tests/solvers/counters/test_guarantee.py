"""The guarantee from counters, against one plain linear program for each arc, state and interval."""

import csv
from dataclasses import replace
from itertools import permutations
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import linprog

import cutproof
import slow_routing
from cutproof import Demand
from cutproof.scenario.inline import inline
from support import examples, expected, metric, network_of, random_network, source


def shares_of(network, pairs, failed=()):
    """A row for each link direction, and a column for each pair."""
    keys = [(link.id, end) for link in network.links for end in (link.source, link.target)]
    columns = [slow_routing.loads(replace(network, demands=(Demand(*pair),)), failed)[0] for pair in pairs]
    return keys, np.array([[column.get(key, 0) for column in columns] for key in keys], float)


def counted(rng, network, folder, tolerance):
    """Random matrices, and a file with some of their counters. Every total that enters is there, so all is bounded."""
    pairs = list(permutations(network.node_index, 2))
    truth = np.array([[rng.choice([0, 1, 5, 40]) for _ in pairs] for _ in range(rng.randint(1, 3))], float)
    truth[:, 0] += 1
    rows = [[*[link.source, link.target][::way], link.id] for link in network.links for way in (1, -1)]
    rows += [[name, "", ""] for name in network.node_index]
    seen = np.vstack([shares_of(network, pairs)[1], [[a == name for a, _ in pairs] for name in network.node_index]])
    read = np.array([[not row[1] or rng.random() < 0.8 for row in rows] for _ in truth])
    lines = [f"t{t},{','.join(rows[m])},{float(seen[m] @ truth[t])!r}" for t, m in np.argwhere(read).tolist()]
    (path := folder / "counters.csv").write_text("\n".join(["time,source,target,link,volume", *lines]))
    section = inline(network) | {"demands": {"counters": str(path), "tolerance": tolerance, "unit": "Mbit/s"}}
    return network_of(section), pairs, truth, seen, read


def greatest(share, seen, values, tolerance):
    sides = np.append(values * (1 + tolerance), -values * (1 - tolerance))
    return -linprog(-share, np.vstack([seen, -seen]), sides + 1e-9).fun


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


def abilene(**settings):
    counters = {"counters": source("abilene/counters-week.csv"), "tolerance": "1%", **settings}
    return {"file": source("abilene/abilene.csv"), "demands": counters}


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


@pytest.mark.shared
def test_a_plan_from_counters_carries_every_true_matrix():
    plan = cutproof.design(abilene(), "capacity", modules="500:3", growth=6)
    assert (plan.status, plan.values["cost_by_estimate"] < plan.cost) == ("optimal", True)
    with Path(source("abilene/matrices.csv")).open() as file:
        header, *rows = csv.reader(file)
    pairs, truth = [name.split(">") for name in header[1:]], 6 * np.array([row[1:] for row in rows], float)
    capacity = np.repeat([link.capacity for link in plan.network.links], 2)
    for failed in ([], *([link] for link in plan.network.links)):
        assert (truth @ shares_of(replace(plan.network, counters=None), pairs, failed)[1].T <= capacity).all()
