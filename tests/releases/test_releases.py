"""What was written or stored against a release keeps working. Each numbered folder was made by that release."""

import json
import runpy
import shutil
from pathlib import Path

import pytest

import cutproof
from support import cli, write

HERE = Path(__file__).parent
NOW = runpy.run_path(str(HERE / "surface.py"))["surface"]()
RELEASES = {name: json.loads((HERE / name / "surface.json").read_text()) for name in ("1", "2")}
EACH_RELEASE = pytest.mark.parametrize("stored", RELEASES, indirect=True)


@pytest.fixture(autouse=True)
def stored(folder, request):
    shutil.copytree(HERE / getattr(request, "param", "1"), folder, dirs_exist_ok=True)


def assert_callable_as_before(then, now):
    positional = [entry for entry in then if entry[1].startswith("POSITIONAL")]
    assert now[: len(positional)] == positional
    assert [entry for entry in then if entry not in now] == []
    assert [entry for entry in now if entry not in then and entry[2] == "required" and "VAR" not in entry[1]] == []


@pytest.mark.parametrize(
    ("release", "name"), [(release, name) for release in RELEASES for name in RELEASES[release]["names"]]
)
def test_every_public_name_keeps_its_signature_and_members(release, name):
    then, now = RELEASES[release]["names"][name], NOW["names"][name]
    assert_callable_as_before(then["parameters"], now["parameters"])
    for member, parameters in then["members"].items():
        assert_callable_as_before(parameters, now["members"][member])


@pytest.mark.parametrize("release", RELEASES)
def test_every_command_keeps_its_flags(release):
    for command, flags in RELEASES[release]["flags"].items():
        assert set(flags) <= set(NOW["flags"][command])


@EACH_RELEASE
def test_a_stored_scenario_and_its_plugin_give_the_stored_answers():
    old, new = json.loads(Path("result/result.json").read_text()), cutproof.run("scenario.yaml", plugins=["plugin.py"])
    assert new.ok
    assert old.keys() <= new.keys()
    for (_, name, before), (_, _, after) in zip(cutproof.Result(old).metric_steps(), new.metric_steps(), strict=True):
        numbers = {key: value for key, value in before["values"].items() if isinstance(value, int | float)}
        assert {key: after["values"][key] for key in numbers} == pytest.approx(numbers), name
        assert before["tables"].keys() <= after["tables"].keys()
    for name, before in old["designs"].items():
        after = new["designs"][name]
        assert before.keys() <= after.keys()
        assert (after["status"], after["cost"]) == (before["status"], pytest.approx(before["cost"]))
        assert [link["id"] for link in after["added"]] == [link["id"] for link in before["added"]]


@pytest.mark.parametrize("name", ["net.kml", "net.dot"])
def test_a_plugin_keeps_the_extensions_that_it_claimed(name):
    network = cutproof.read_network(write(name, "graph {\n<kml>\n}"), plugins=["plugin.py"])
    assert list(network.node_index) == ["graph", "{", "<kml>", "}"]
    cutproof.write_network(cutproof.read_network("circuits.csv"), name, plugins=["plugin.py"])
    assert Path(name).read_text() == "c1 c2 c3 c4 c5"


@EACH_RELEASE
def test_a_stored_result_gives_a_report_and_a_diff():
    assert cli("report", "result").exit_code == 0
    assert (
        json.loads(Path("result/result.json").read_text())["topology"]["nodes"][0]["id"]
        in Path("result/report.html").read_text()
    )
    assert "No differences" in cli("diff", "result", "result").stdout


@pytest.mark.parametrize("extension", ["csv", "geojson", "gml", "graphml", "json", "xlsx"])
def test_a_stored_design_opens_whole(extension):
    network = cutproof.read_network(f"result/designs/ilp.{extension}")
    sizes = [len(getattr(network, kind)) for kind in ("nodes", "links", "demands", "risk_groups")]
    assert (sizes, sum(link.added for link in network.links)) == ([5, 6, 2, 1], 1)
    assert network == cutproof.read_network("result/designs/ilp.json")


def test_a_half_finished_study_resumes():
    def costs():
        files = Path("study/cases").rglob("*.json")
        return {round(json.loads(file.read_text())["result"]["designs"]["ilp"]["cost"], 6) for file in files}

    before = costs()
    done = cli("run", "study.yaml", "--out", "study", "--jobs", "1", "--json")
    assert done.exit_code == 0
    result = json.loads(done.stdout)
    assert result["study"]["reused"] == 2
    assert any("Cutproof 0.1.0 computed 2 of the cases" in warning for warning in result["warnings"])
    assert (len(before), len(costs())) == (2, 3)
