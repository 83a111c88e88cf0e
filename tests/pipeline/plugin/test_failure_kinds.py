"""A plugin's kind of failure works in every step that takes `failures`."""

import csv
import json
import random
from itertools import product
from pathlib import Path

import jsonschema
import pytest

import cutproof
from cutproof import Changes, Failure, FailureKind, Module, Upgrade
from support import ROOT, cli, links, network_of, write

pytestmark = pytest.mark.usefixtures("folder")
EXAMPLE = ROOT / "examples" / "line_card_plugin"
SQUARE = links("AB BC CD DA AC", capacity=10, delay=1) | {
    "demands": [
        {"source": "A", "target": "C", "volume": 12},
        {"source": "B", "target": "D", "volume": 3},
        {"source": "D", "target": "A", "volume": 5},
    ]
}
DUCTS = {"north": {"links": ["L1", "L5"]}, "east": {"links": ["L3"], "nodes": ["B"]}}


def kind_of(*failures, name="card", **fields):
    return FailureKind(name, lambda network: failures, **fields)


DUCT = kind_of(*(Failure(name, noun="risk group", **taken) for name, taken in DUCTS.items()), name="duct")


def without_times(step):
    return {key: value for key, value in step.items() if key not in ("seconds", "failures")}


@pytest.mark.parametrize(
    ("part", "step"),
    [
        ("metrics", {"use": "link_load", "k": 2}),
        ("metrics", {"use": "link_load", "routing": "optimal"}),
        ("metrics", {"use": "whatif", "fail": ["north"]}),
        ("metrics", {"use": "routes"}),
        ("metrics", {"use": "black_holes"}),
        ("designs", {"use": "capacity", "modules": "5:1", "k": 2}),
        ("designs", {"use": "capacity", "modules": "5:1", "routing": "optimal"}),
        ("designs", {"use": "igp_weights", "max_changes": 1}),
    ],
)
def test_a_kind_gives_what_the_same_risk_groups_give(part, step):
    grouped = SQUARE | {"risk_groups": [{"id": name, **taken} for name, taken in DUCTS.items()]}
    found = []
    for network, kind in ((SQUARE, "duct"), (grouped, "risk_group")):
        result = cutproof.run({"network": network, part: [step | {"failures": [kind, "link"]}]}, plugins=[DUCT])
        found.append(result[part][step["use"]])
    ours, theirs = found
    assert ours["error"] is None
    for key in ("status", "values", "tables", "highlights", "cost", "upgrades"):
        assert ours.get(key) == theirs.get(key), key


def test_the_requirement_utilisation_takes_a_kind():
    offer = [{"source": "A", "target": "C", "cost": 4, "capacity": 20}]
    settings = {"candidates": offer, "plugins": [kind_of(Failure("1", links=["L1", "L5"]))]}
    demands = [{"source": "A", "target": "C", "volume": 8}, {"source": "A", "target": "D", "volume": 3}]
    costs = [
        cutproof.design(SQUARE | {"demands": demands}, require={"utilisation": {"failures": kinds}}, **settings).cost
        for kinds in ([], ["card"])
    ]
    assert costs == [0, 4]


def test_the_example():
    result = cutproof.run(EXAMPLE / "scenario.yaml")
    load, tried, plan = result.metrics["link_load"], result.metrics["whatif"], result.designs["capacity"]
    assert (load.values["worst_utilisation"], load.values["worst_failure"]) == (pytest.approx(1.8), ["West/1"])
    assert "with line card 1 of West down" in load.findings[0]
    # East/1 and West/1 hold two of the same members, so the fourth is still up.
    row = next(row for row in tried.tables["next_failure"] if row["failed"] == ["East/1", "West/1"])
    assert (row["utilisation"], row["lost"]) == (pytest.approx(1.8), 0)
    assert tried.values["newly_exposed"] == ["East/2"]
    assert (plan.status, plan.cost, plan.network.links[0].lag_members) == ("optimal", 1, 5)


def test_the_commands_know_the_kind():
    write("demands.csv", "source,target,volume\nWest,East,18")
    network = (EXAMPLE / "links.csv", "--demands", "demands.csv", "--json")
    plan = json.loads(cli("design", *network, "--module", "10:1", "--failures", "line_card").stdout)
    assert plan["designs"]["capacity"]["upgrades"][0]["failed"] == ["West/1"]
    for name in ("line_card:East/1", "East/1"):
        tried = json.loads(cli("whatif", *network, "--fail", name).stdout)
        assert tried["metrics"]["whatif"]["values"]["utilisation"] == pytest.approx(0.9)
    assert "Did you mean 'East/1'" in cli("whatif", *network, "--fail", "line_card:Eastt/1").stderr
    wrong = cli("design", *network, "--module", "10:1", "--failures", "linecard")
    assert (wrong.exit_code, "unknown failure kind 'linecard'. Did you mean 'line_card'?" in wrong.stderr) == (2, True)
    assert "a failure kind from cutproof-line-card" in cli("plugins", "line_card").stdout


def test_the_schema_lists_the_kinds():
    schema = jsonschema.Draft202012Validator(json.loads(cli("schema").stdout))
    for kind, is_valid in (("line_card", True), ("lag_member", True), ("linecard", False)):
        for steps in (
            {"metrics": [{"use": "link_load", "failures": [kind]}]},
            {"designs": [{"use": "ilp", "require": {"utilisation": {"failures": [kind]}}}]},
        ):
            assert schema.is_valid({"network": "links.csv"} | steps) == is_valid


@pytest.mark.slow
def test_the_workers_of_a_study_get_the_kind():
    write(
        "first.py",
        "import cutproof\n"
        "@cutproof.hookimpl\n"
        "def cutproof_failure_kinds():\n"
        "    return [cutproof.FailureKind('first', lambda network: [cutproof.Failure('1', links=['L1', 'L5'])])]\n",
    )
    metrics = [{"use": "link_load", "failures": ["first"]}]
    write("s.json", json.dumps({"network": SQUARE, "metrics": metrics, "sweep": {"seeds": 2}}))
    done = cli("run", "s.json", "--plugin", "first.py", "--jobs", 2, "--out", "study")
    assert done.exit_code == 0, done.stderr
    with Path("study", "tables", "study.cases.csv").open(encoding="utf-8-sig") as file:
        assert [float(row["link_load.worst_utilisation"]) for row in csv.DictReader(file)] == pytest.approx([1.2, 1.2])


@pytest.mark.parametrize(
    ("failures", "complaint"),
    [
        ([Failure("1", links=["L9"])], "says that '1' takes the unknown link 'L9'"),
        ([Failure("1", nodes="AB")], "nodes that are not a list"),
        ([Failure("1", members={"L1": [1]})], r"the members '\[1\]' of link L1"),
        ([Failure("1", members={"L1": 1})], "the members '1' of link L1"),
        ([Failure("1"), Failure("1")], "gave two failures the id '1'"),
        ([Failure(1)], "gave the id 1"),
        (["L1"], "gave a str, not a cutproof.Failure"),
        (None, "failed with TypeError"),
    ],
)
def test_a_faulty_kind_is_named_and_costs_only_its_own_step(failures, complaint):
    metrics = [{"use": "link_load", "failures": ["card"]}, {"use": "whatif", "fail": ["A,B"]}]
    result = cutproof.run({"network": SQUARE, "metrics": metrics}, plugins=[FailureKind("card", lambda _: failures)])
    with pytest.raises(cutproof.InputError, match=f"the failure kind card .*{complaint}"):
        raise cutproof.InputError(result["metrics"]["link_load"]["error"])
    assert result["metrics"]["whatif"]["error"] is None


def test_a_kind_that_does_not_suit_the_network_is_refused_or_warned_of():
    with pytest.raises(cutproof.InputError, match="no link names a line card"):
        cutproof.measure(SQUARE, "link_load", failures=["line_card"])
    result = cutproof.run({"network": SQUARE, "metrics": [{"use": "routes", "failures": ["line_card"]}]})
    assert any("no link names a line card" in warning for warning in result["warnings"])


def test_a_failure_of_several_nodes_has_their_own_traffic_apart():
    site = kind_of(Failure("west", nodes=["B", "C"]), name="site")
    (row,) = cutproof.measure(SQUARE, "link_load", failures=["site"], plugins=[site]).tables["failures"]
    assert (row["lost"], row["lost_by_others"]) == (0.75, 0)


def test_a_users_kind_keeps_its_name_against_a_later_built_in():
    built_in = kind_of(Failure("theirs", nodes=["A"]), name="pop", replaceable=True)
    own = kind_of(Failure("ours", nodes=["B"]), name="pop")
    for plugins in ([built_in, own], [own, built_in]):
        for name, failed in (("pop", "ours"), ("cutproof:pop", "theirs")):
            load = cutproof.measure(SQUARE, "link_load", failures=[name], plugins=plugins)
            assert load.values["worst_lost_failure"] == [failed]
            tried = cutproof.measure(SQUARE, "whatif", fail=[f"{name}:{failed}"], plugins=plugins)
            assert tried.findings[0].startswith(f"With pop {failed} down")


def test_an_id_that_a_node_has_too_is_told_apart():
    card = kind_of(Failure("A", links=["L1"]))
    rows = cutproof.measure(SQUARE, "link_load", failures=["node", "card"], plugins=[card]).tables["failures"]
    assert sorted(row["failed_kinds"] for row in rows if row["failed"] == ["A"]) == [["card"], ["node"]]
    lost = [cutproof.measure(SQUARE, "whatif", fail=[name], plugins=[card]).values["lost"] for name in ("A", "card:A")]
    assert lost == [0.85, 0]


def bundles_on_cards(rng):
    """A triangle of bundles, and a kind whose failures each take a few of their members, and perhaps a whole link."""
    section = links("AB BC CA")
    for link in section["links"]:
        members = rng.choice([1, 2, 3, 4])
        link |= {"lag_members": members, "capacity": 5 * members, "lag_minimum": rng.choice([1, 1, members])}
    section["demands"] = [{"source": a, "target": b, "volume": rng.choice([2, 5, 8])} for a, b in ("AB", "BC", "AC")]
    network = network_of(section)
    cards = []
    for name in "xyz":
        first, second, third = rng.sample(network.links, 3)
        members = {
            link.id: rng.sample(range(link.lag_members), rng.randint(1, link.lag_members))
            for link in (first, second)[: rng.randint(1, 2)]
        }
        cards.append(Failure(name, members=members, links=[third.id] if rng.random() < 0.3 else []))
    return network, kind_of(*cards)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_a_plan_for_some_members_of_bundles_is_the_cheapest_of_all(seed):
    rng = random.Random(seed)
    network, card = bundles_on_cards(rng)
    asked = {
        "failures": ["card", *rng.choice([[], [], ["lag_member"], ["link"]])],
        "k": rng.choice([1, 2]),
        "routing": rng.choice(["igp", "igp", "optimal"]),
        "plugins": [card],
    }
    module = Module(rng.choice([5, 10]), cost=1)
    plan = cutproof.design(network, "capacity", modules=f"{module.capacity}:1", **asked)
    assert plan.status == "optimal"

    def is_enough(upgraded):
        return cutproof.measure(upgraded, "link_load", **asked).values["worst_utilisation"] <= 1 + 1e-6

    assert is_enough(plan.network)
    for counts in product(range(int(plan.cost)), repeat=3):
        if sum(counts) < plan.cost:
            upgrades = [
                Upgrade(link.id, module, count) for link, count in zip(network.links, counts, strict=True) if count
            ]
            assert not is_enough(Changes(upgrades=upgrades).apply(network)[0]), counts
