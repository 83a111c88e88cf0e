import json
import random
import re

import jsonschema
import pytest
from ruamel.yaml import YAML

import cutproof
from cutproof import InputError, Metric
from support import ROOT, cli, links, write

pytestmark = pytest.mark.usefixtures("folder")
NETWORK = """\
network:
  nodes: [{id: Aachen, x: 0, y: 0}, {id: Bonn, x: 1, y: 0}, {id: Koeln, x: 1, y: 1}]
  links:
    - {source: Aachen, target: Bonn}
"""
PROTECT = "use: path_protection, path_bandwidth: 1, reserved_bandwidth: 1, path_failure_probability: 0.1"
GOAL = "require: {edge_connectivity: 2}"


@pytest.mark.parametrize(
    ("rest", "line", "words"),
    [
        ("metric: []", 5, "unknown key 'metric'. Did you mean 'metrics'?"),
        ("metrics:\n  - use: conectivity", 6, "unknown metric 'conectivity'. Did you mean 'connectivity'?"),
        ("metrics:\n  - use: link_survivability\n    kk: 2", 7, "unknown key 'kk'. Did you mean 'k'?"),
        ("metrics:\n  - use: link_survivability\n    k: -1", 7, "k should be greater than or equal to 0"),
        ("metrics:\n  - {use: link_survivability, k: true}", 6, "k must be a number"),
        ("metrics:\n  - k: 2", 6, "the key 'use' is missing"),
        ("metrics: connectivity", 5, "should be a valid list"),
        ("metrics:\n  - {use: connectivity, id: a}\n  - {use: connectivity, id: a}", 7, "two steps have the id 'a'"),
        (
            "metrics:\n  - {use: reliability, terminals: [Aachen, Koln]}",
            6,
            "unknown node 'Koln'. Did you mean 'Koeln'?",
        ),
        ("metrics:\n  - {use: performance_bounds, measure: maxflow}", 6, "Did you mean 'max_flow'?"),
        ("metrics:\n  - {use: performance_bounds, measure: max_flow, source: Bonn}", 6, "'target' is missing"),
        (
            "metrics:\n  - {use: performance_bounds, measure: max_flow, source: Bonn, target: Koeln}",
            6,
            "no link has a capacity",
        ),
        ("metrics:\n  - use: risk_group_survivability", 6, "no risk groups"),
        (
            "metrics:\n  - {use: shuffle_exchange, kind: sen, size: 12, switch_reliability: 1}",
            6,
            "size 12 is not a power",
        ),
        (f"metrics:\n  - {{{PROTECT}, paths: 3, protection_paths: 3}}", 6, "protection_paths must be fewer than the 3"),
        ("    - {source: Aachen, target: Koln}", 5, "unknown node 'Koln'. Did you mean 'Koeln'?"),
        ("    - {source: Aachen, target: Koeln, cost: -1}", 5, "cost -1 is out of range. It cannot be negative"),
        ("    - {source: Aachen, target: Koeln, availability: 1.2}", 5, "It must be from 0 to 1"),
        ("    - {source: Aachen, target: Koeln, capasity: 1}", 5, "Did you mean 'capacity'?"),
        ("  defaults:\n    node: {mtbf_hours: 5}", 6, "mttr_hours"),
        ("  risk_groups: [{id: g, links: [L9]}]", 5, "unknown link 'L9'"),
        ("  demands: nowhere.csv", 5, "there is no file 'nowhere.csv'"),
        ("  generate: {use: random_points}", 1, "exactly one of"),
        ("designs:\n  - use: ilp", 6, "no goal"),
        ("designs:\n  - use: ilp\n    require:\n      edge_conectivity: 2", 8, "Did you mean 'edge_connectivity'?"),
        (
            "designs:\n  - use: ilp\n    require:\n      link_survivability: {k: 1, at_least: 95}",
            8,
            "at_least should be less",
        ),
        (f"designs:\n  - {{use: ilp, {GOAL}, time_limt: 5}}", 6, "Did you mean 'time_limit'?"),
        (f"designs:\n  - {{use: ilp, {GOAL}, solver: nonesuch}}", 6, "Available: cbc"),
        (
            f"designs:\n  - use: ilp\n    {GOAL}\n    candidates:\n      - {{source: Bonn, target: Koeln, cost: -5}}",
            9,
            "negative",
        ),
        (f"designs:\n  - {{use: ilp, {GOAL}, max_degree: {{Bon: 2}}}}", 6, "Did you mean 'Bonn'?"),
        ("checks: [{metric: s2, at_least: 1}]", 5, "unknown metric id 's2'"),
        ("version: 2", 5, "Upgrade Cutproof"),
        ("seed: 1\nseed: 2", 6, "given twice"),
        ("metrics:\n\t- use: connectivity", 6, "spaces, not tabs"),
        ("name: !!python/object/apply:os.getcwd []", 5, "tag"),
        ("name: " + "[" * 5000, 5, "nesting"),
        (
            "a0: &a0 [x, x]\nrest: [" + ", ".join(f"&a{i + 1} [{', '.join([f'*a{i}'] * 9)}]" for i in range(12)) + "]",
            6,
            "aliases",
        ),
    ],
    ids=lambda value: str(value)[-30:],
)
def test_bad_input_gets_one_message_with_its_line(rest, line, words):
    done = cli("run", write("s.yaml", NETWORK + rest), "--out", "out")
    assert (done.exit_code, done.stdout) == (2, "")
    assert done.stderr.startswith(f"error: s.yaml:{line}: ")
    assert words in done.stderr
    assert done.stderr.count("\n") == 1


def test_nothing_is_computed_before_all_is_valid():
    calls = []
    scenario = {
        "network": links("AB"),
        "metrics": ["spy"],
        "designs": [{"use": "ilp", "require": {"edge_connectivity": 2}}],
    }
    with pytest.raises(InputError, match="no coordinates"):
        cutproof.run(scenario, plugins=[Metric("spy", lambda *_: calls.append(1))])
    assert calls == []


def test_ids_stay_text_and_exponents_are_numbers():
    text = """\
network:
  links: [{from: NO, to: 007, unavailability: 1e-5}, {from: 1e5, to: 007}, {from: true, to: 12.0}]
metrics: [{use: reliability, terminals: [NO, 007, 1e5]}]
"""
    result = cutproof.run(write("s.yaml", text.replace("\n", "\r\n").encode("utf-16")))
    assert [node["id"] for node in result["topology"]["nodes"]] == ["NO", "007", "1e5", "true", "12.0"]
    assert result["metrics"]["reliability"]["values"]["unreliability"] == 1e-5


def test_files_are_relative_to_the_scenario_and_recorded():
    write("plans/net.csv", "from,to\nA,B\n")
    result = cutproof.run(write("plans/s.yaml", "network: {file: net.csv}\nmetrics: [connectivity, connectivity]"))
    assert list(result["metrics"]) == ["connectivity", "connectivity_2"]
    assert re.fullmatch("[0-9a-f]{64}", result["inputs"]["net.csv"])


def test_the_resolved_scenario_runs_again_to_the_same_values():
    first = cutproof.run(ROOT / "examples" / "tutorial" / "upgrade.yaml")
    for name in ("sites", "circuits", "quotes"):
        write(f"{name}.csv", (ROOT / "examples" / "tutorial" / f"{name}.csv").read_bytes())
    second = cutproof.run(json.loads(first.to_json())["scenario"])
    assert second["designs"]["plan"]["added"] == first["designs"]["plan"]["added"]
    assert second["metrics"]["reliability"]["values"] == first["metrics"]["reliability"]["values"]


def test_defaults_fill_only_what_is_missing_and_reach_new_links():
    network = {
        "links": [{"source": "A", "target": "B", "availability": 0.5}, {"source": "B", "target": "C"}],
        "defaults": {"link": {"availability": 0.9, "capacity": "1G"}},
    }
    step = {"use": "cost", "add_links": 1, "candidates": {"fixed_cost": 1, "cost_per_km": 0}}
    built = cutproof.run({"network": network, "designs": [step]}).networks["cost"]
    assert [(link.unavailability, link.capacity) for link in built.links] == [(0.5, 1000), (0.1, 1000), (0.1, 1000)]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ip_availability", "backbone", "path_protection", "study_repair"])
def test_a_damaged_scenario_is_valid_or_gets_a_clear_error(name):
    text, rng = (ROOT / "scenarios" / f"{name}.yaml").read_text(), random.Random(name)
    oddities = [
        "",
        "[]",
        "{}",
        "null",
        "-1",
        "1e999",
        "true",
        "*x",
        "&x",
        "'",
        "\x01",
        "[[1]]",
        "{a: 1}",
        "0",
        "%",
        "? ",
        "9" * 400,
    ]
    codes = []
    for _ in range(80):
        word = rng.choice(list(re.finditer(r"(?<=: )[^\s,{}\[\]]+|(?<=: )\[.*?\]|(?<=: )\{.*?\}|\w+(?=:)", text)))
        damaged = rng.choice(
            [text[: word.start()], *[text[: word.start()] + rng.choice(oddities) + text[word.end() :]] * 4]
        )
        done = cli("check", write("s.yaml", damaged))
        assert done.exit_code == 0 or (done.stderr.startswith("error: s.yaml") and " raised " not in done.stderr), (
            damaged
        )
        codes.append(done.exit_code)
    assert set(codes) == {0, 2}


@pytest.mark.slow
def test_the_schemas_accept_real_files_and_catch_typos():
    scenario, result = (
        jsonschema.Draft202012Validator(json.loads(cli("schema", kind).stdout)) for kind in ("scenario", "result")
    )
    scenario.check_schema(scenario.schema)
    for path in [*(ROOT / "scenarios").glob("*.yaml"), ROOT / "examples" / "tutorial" / "upgrade.yaml"]:
        scenario.validate(YAML(typ="safe").load(path))
    short = {"reliability": "99.9%", "checks": {"metric": "m", "at_most": 1}}
    scenario.validate({"designs": [{"use": "ilp", "require": short, "maximise": "reliability"}]})
    assert not scenario.is_valid({"metrics": [{"use": "link_survivability", "kk": 2}]})
    assert not scenario.is_valid({"designs": [{"use": "ilp", "require": {"edge_conectivity": 2}}]})
    result.validate(json.loads(cutproof.run(ROOT / "scenarios" / "survivability.yaml").to_json()))
    assert not result.is_valid({"version": 1})
