"""Law 2: `whatif`, `link_load`, survivability, the verdict and the map give the same figure for the same failure."""

import re
from dataclasses import replace

import pytest

import cutproof
from cutproof.presentation import verdict
from cutproof.report.map_data import failure_of, map_data
from cutproof_plugins.wording import percent
from laws.networks import failure_kinds, mixed_network, seeds

KINDS = ("link", "node", "risk_group")
ROUTINGS = pytest.mark.parametrize("routing", ["igp", "optimal"])


def near(value):
    """Optimal routing is exact only to its solver's tolerance."""
    return pytest.approx(value, rel=1e-6, abs=1e-8)


def run(network, **steps):
    result = cutproof.run({"network": network, "metrics": [{"id": name, **step} for name, step in steps.items()]})
    assert [step["error"] for step in result["metrics"].values()] == [None] * len(steps)
    return result


def measure(network, use, **settings):
    return run(network, it={"use": use, **settings})["metrics"]["it"]


def whatif(network, kind, name, routing="igp"):
    return measure(network, "whatif", fail=[name if kind == "lag_member" else f"{kind}:{name}"], routing=routing)


def rows_by_id(network, kind, routing="igp"):
    """The rows of link_load's table of failures, for one kind, since two kinds can share an id."""
    rows = measure(network, "link_load", failures=[kind], routing=routing)["tables"]["failures"]
    return {row["failed"][0]: row for row in rows}


def each_matrix(network):
    """The network once for each matrix, or for each interval's estimate."""
    matrices = [network.demands, *(demands for _, demands in network.other_demands)]
    if counters := network.counters:
        matrices = [
            [cutproof.Demand(*pair, volume) for pair, volume in zip(counters.pairs, estimate, strict=True)]
            for estimate in counters.estimates.tolist()
        ]
    return [replace(network, demands=demands, other_demands=(), counters=None) for demands in matrices]


def says(text, share):
    """Whether the text has this percentage. The last digit of a half can go either way."""
    found = re.findall(r"[\d.,]+%", text)
    return any(percent(share * factor) in found for factor in (1, 1 - 1e-7, 1 + 1e-7))


@ROUTINGS
@seeds(4)
def test_a_what_if_gives_the_row_of_link_load(seed, routing, tmp_path):
    network = mixed_network(seed).network(tmp_path)
    for kind in failure_kinds(network):
        for name, row in rows_by_id(network, kind, routing).items():
            step = whatif(network, kind, name, routing)
            assert (step["values"]["lost"], step["values"]["utilisation"]) == near((row["lost"], row["utilisation"]))
            assert says(step["findings"][0], row["lost"]) or row["lost"] < 1e-9


@ROUTINGS
@seeds(8, every=1)
def test_the_next_failure_after_no_change_is_the_worst_of_link_load(seed, routing, tmp_path):
    network = mixed_network(seed).network(tmp_path)
    load, tried = (measure(network, use, routing=routing)["values"] for use in ("link_load", "whatif"))
    assert (tried["lost"], tried["utilisation"]) == near((load["lost"], load["utilisation"]))
    assert (tried["next_lost"], tried["next_utilisation"]) == near((load["worst_lost"], load["worst_utilisation"]))
    assert (tried["newly_lost"], tried["newly_exposed"]) == (near(0), [])


@seeds(8)
def test_each_figure_is_the_highest_of_the_matrices_taken_one_at_a_time(seed, tmp_path):
    network = mixed_network(seed).network(tmp_path)
    for kind in failure_kinds(network):
        apart = [rows_by_id(alone, kind) for alone in each_matrix(network)]
        for name, row in rows_by_id(network, kind).items():
            for key in ("utilisation", "lost", "lost_by_others"):
                assert row[key] == near(max(rows[name][key] for rows in apart)), (kind, name, key)


@ROUTINGS
@seeds(8)
def test_worst_means_the_same_in_the_values_sentences_and_tables_of_link_load(seed, routing, tmp_path):
    network = mixed_network(seed).network(tmp_path)
    step = measure(network, "link_load", routing=routing, failures=failure_kinds(network), k=1 + seed % 2)
    values, failures, fullest = step["values"], step["tables"]["failures"], step["tables"]["links"][0]
    assert (fullest["worst_utilisation"], fullest["worst_failure"]) == (
        near(values["worst_utilisation"]),
        values["worst_failure"],
    )
    if values["worst_failure"]:
        assert (failures[0]["failed"], failures[0]["utilisation"]) == (
            values["worst_failure"],
            near(values["worst_utilisation"]),
        )
    assert values["worst_lost"] == near(max(row["lost"] for row in failures))

    (busiest,) = (text for text in step["findings"] if "busiest link," in text)
    assert f"{fullest['source']}→{fullest['target']}" in busiest
    assert says(busiest, values["worst_utilisation"]) or "has no capacity" in busiest
    culprits = busiest.partition(" with ")[2]
    labels = (re.sub(r"(.*)/(.*)", r"\2 of \1", name.removeprefix("lag_member:")) for name in values["worst_failure"])
    assert all(label in culprits for label in labels)
    assert ("nothing" in culprits) == (not values["worst_failure"])
    for text in step["findings"]:
        if text.startswith("The most traffic lost"):
            assert says(text, values["worst_lost"])
        if text.startswith("Other sites lose most"):
            assert says(text.partition(" with ")[0], max(row["lost_by_others"] for row in failures))


@ROUTINGS
@seeds(8, every=1)
def test_survivability_gives_the_figure_of_link_load_or_says_why_not(seed, routing, tmp_path):
    network = mixed_network(seed).network(tmp_path)
    first = replace(network, other_demands=(), counters=None)
    no_transit = any(node.no_transit for node in network.nodes)
    ruled = bool(network.areas) or no_transit
    several = len(each_matrix(network)) > 1
    for kind in set(KINDS).intersection(failure_kinds(network)):
        step = measure(network, f"{kind}_survivability")
        (text,), worst = step["findings"], step["values"]["worst_case"]
        assert ("routing can lose more" in text) == ruled
        assert bool(re.search("in the (busiest interval|matrix|first matrix)", text)) == several
        routed = rows_by_id(first, kind, routing)
        most = max(row["lost"] for row in routed.values())
        if no_transit or (ruled and routing == "igp"):
            assert 1 - step["values"]["survivability"] <= most + 1e-9
            continue
        assert 1 - step["values"]["survivability"] == near(most)
        for row in step["tables"]["worst_single_failures"]:
            same = routed[row["failed"][0]]
            assert (row["lost"], row.get("lost_by_others", row["lost"])) == near((same["lost"], same["lost_by_others"]))
        if worst:
            assert says(text, rows_by_id(network, kind, routing)[worst[0]]["lost"])
        if hardest := re.search(r"Other sites lose most by the failure of node (\w+)\.(.*)", text):
            assert says(hardest[2], rows_by_id(network, kind, routing)[hardest[1]]["lost_by_others"])


@seeds(8)
def test_the_verdict_names_the_worst_case_which_heads_its_table_and_shows_on_the_map(seed, tmp_path):
    network = mixed_network(seed).network(tmp_path)
    for kind in set(KINDS).intersection(failure_kinds(network)):
        result = run(network, it={"use": f"{kind}_survivability"})
        values, rows = result["metrics"]["it"]["values"], result["metrics"]["it"]["tables"]["worst_single_failures"]
        (risk,) = verdict.risks(result)
        if not values["worst_case"]:
            assert (risk.text.startswith("No single"), rows) == (True, [])
            continue
        (name,) = values["worst_case"]
        assert (rows[0]["failed"], rows[0]["lost"]) == ([name], near(max(row["lost"] for row in rows)))
        assert re.match(rf"The worst single \S+ failure is that of (link|node|span|risk group) {name}\b", risk.text)
        assert says(re.search(r"It loses \S+", risk.text)[0], 1 - values["survivability"])
        view = map_data(result)["views"][risk.view]
        if kind != "risk_group":
            assert view[f"failed_{kind}s"] == [name]


@seeds(4)
def test_newly_exposed_lists_what_only_now_takes_traffic_from_other_sites(seed, tmp_path):
    network = mixed_network(seed).network(tmp_path)
    down = network.links[seed % len(network.links)].id
    demands = {
        (demand.source, demand.target)
        for alone in each_matrix(network)
        for demand in alone.demands
        if demand.volume > 1e-6
    }
    today, after = set(), set()
    for pair in demands:
        alone = replace(network, demands=[cutproof.Demand(*pair, 1)], other_demands=(), counters=None)
        step = measure(alone, "link_load", k=2)
        lost = {frozenset(failed_elements(network, row)): row["lost_by_others"] for row in step["tables"]["failures"]}
        for element in set().union(*lost):
            if not step["values"]["lost"] and lost[frozenset([element])] > 1e-9:
                today.add(element)
            if not lost[frozenset([("link", down)])] and lost[frozenset([("link", down), element])] > 1e-9:
                after.add(element)
    values = whatif(network, "link", down)["values"]
    assert sorted(values["newly_exposed"]) == sorted(name for kind, name in after - today if kind != "node")
    assert sorted(values["newly_exposed_nodes"]) == sorted(name for kind, name in after - today if kind == "node")


def failed_elements(network, row):
    """The kind and id of each element in a row. A row has the kinds only where the ids leave them in doubt."""
    if "failed_kinds" in row:
        return list(zip(row["failed_kinds"], row["failed"], strict=True))
    kinds = dict.fromkeys(network.link_index, "link") | dict.fromkeys(network.node_index, "node")
    return [(kinds.get(name, "risk_group"), name) for name in row["failed"]]


@ROUTINGS
@seeds(8)
def test_the_map_gets_the_loads_the_failures_and_the_traffic_of_the_tables(seed, routing, tmp_path):
    network = mixed_network(seed).network(tmp_path)
    result = run(network, it={"use": "link_load", "routing": routing, "failures": failure_kinds(network)})
    step, data = result["metrics"]["it"], map_data(result)
    (stored,) = data["stored"]
    for row in step["tables"]["links"]:
        back = row["source"] != network.links[network.link_index[row["link"]]].source
        capacity = row["capacity"] or 1e-100
        assert stored["intact"][row["link"]][back] == near(row["load"])
        assert stored["worst"][row["link"]][back] / capacity == near(row["worst_utilisation"])
    shown = [failure_of(row, step, None, "failures") for row in step["tables"]["failures"]]
    assert len({repr(failure) for failure in shown}) == len(shown)
    totals = [sum(volume for *_, volume in matrix) for matrix in (data["demands"], *data["otherDemands"])]
    assert sorted(totals) == near(sorted(sum(one.volume for one in alone.demands) for alone in each_matrix(network)))


@seeds(6)
def test_new_weights_give_the_figures_of_link_load_in_every_interval(seed, tmp_path):
    network = mixed_network(seed, without={"exits"}, always={"matrices", "counters"}).network(tmp_path)
    if not all(link.capacity and link.reverse_capacity != 0 for link in network.links):
        network = network.with_attributes(
            links={link.id: {"capacity": 9, "reverse_capacity": 7} for link in network.links}
        )
    found = cutproof.design(network, "igp_weights", failures=["link"], time_limit=2)
    for key, weighted in (("utilisation_before", network), ("utilisation", found.network)):
        assert found.values[key] == near(
            measure(weighted, "link_load", failures=["link"])["values"]["worst_utilisation"]
        )
    assert found.values["utilisation"] <= found.values["utilisation_before"]
