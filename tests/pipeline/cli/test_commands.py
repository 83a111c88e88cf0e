import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import cutproof
from support import COMMAND, ROOT, cli, write

pytestmark = pytest.mark.usefixtures("folder")
POLSKA = "topohub:sndlib/polska"


def test_analyze_names_the_weak_points_and_includes_availability():
    done = cli("analyze", POLSKA)
    assert done.exit_code == 0
    assert "cuts off Szczecin" in done.stdout
    assert re.search(r"All nodes are up and connected 99\.\d+%", done.stdout)
    assert "0.002 times per km and year" in done.stdout


def test_analyze_assumes_nothing_where_there_is_no_data():
    result = json.loads(cli("analyze", write("n.csv", "from,to\nA,B\n"), "--json").stdout)
    assert result["network"] | {"name": ""} == {
        "name": "",
        "nodes": 2,
        "links": 1,
        "demands": 0,
        "risk_groups": 0,
        "cost": None,
    }
    assert "reliability" not in result["metrics"]


@pytest.mark.slow
def test_design_shows_links_heuristics_and_before_and_after():
    done = cli("design", "topohub:sndlib/germany50", "--edge-connectivity", 3, "--out", "out")
    assert done.exit_code == 0
    assert re.search(r"ilp +optimal +6 +834\.499 km +834\.499", done.stdout)
    assert re.search(r"cost +feasible .* 17\.6 %", done.stdout)
    assert re.search(r"Two links down: demand kept +87\.6 % +100 % +100 %", done.stdout)
    for extension in ("graphml", "gml", "json", "csv", "xlsx", "geojson"):
        assert sum(link.added for link in cutproof.read_network(f"out/designs/ilp.{extension}").links) == 6
    assert Path("out/tables/ilp.added.csv").read_text().count("\n") == 7


def test_design_counts_links_where_there_are_no_coordinates():
    star = write("net.csv", "from,to\nH,A\nH,B\nH,C\nH,D\n")
    done = cli("design", star, "--edge-connectivity", 2, "--fixed-cost", 5, "--cost-per-km", 0, "--json")
    assert json.loads(done.stdout)["designs"]["ilp"]["cost"] == 10


def test_an_infeasible_design_exits_with_1_and_is_still_written():
    done = cli("design", POLSKA, "--node-survivability", "99%", "--out", "out", "--quiet")
    assert (done.exit_code, done.stdout) == (1, "")
    assert "own demand" in done.stderr
    assert json.loads(Path("out/result.json").read_text())["designs"]["ilp"]["status"] == "infeasible"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["analyze", "nett.csv"], "there is no file 'nett.csv'. Did you mean 'net.csv'?"),
        (["run", "."], "it is a folder"),
        (["design", "net.csv"], "--edge-connectivity 2"),
        (["design", POLSKA, "--link-survivability", "2"], "at_least"),
        (["design", "net.csv", "--edge-connectivity", "2"], "--fixed-cost 1 --cost-per-km 0"),
        (["design", POLSKA, "--budget", "9", "--candidates", "net.csv", "--max-length", "9"], "its own prices"),
        (["plugins", "reliabilty"], "Did you mean 'reliability'?"),
        (["convert", "net.csv", "net.pdf"], "no writer for .pdf"),
        (["convert", "net.csv", "./net.csv"], "input file"),
        (["analyze", "net.csv", "--out", "net.csv/sub"], "cannot write here"),
        (["analyze", "net.csv", "--plugin", "none.py"], "there is no file"),
        (["report", "net.csv"], "invalid JSON"),
        (["init", "net.csv", "--out", "net.csv"], "not overwritten"),
    ],
    ids=lambda value: " ".join(value) if isinstance(value, list) else "",
)
def test_bad_input(arguments, words):
    network = write("net.csv", "from,to\nA,B\n")
    done = cli(*arguments)
    assert (done.exit_code, done.stderr.count("\n")) == (2, 1)
    assert words in done.stderr
    assert network.read_text() == "from,to\nA,B\n"


@pytest.mark.parametrize(
    ("check", "code"), [("at_least: 0.8", 0), ("at_least: 0.9", 1), ("at_most: 0.5", 1), ("value: typo, at_most: 1", 1)]
)
def test_checks_set_the_exit_status(check, code):
    text = f"network: {POLSKA}\nmetrics: [{{use: link_survivability, k: 2, id: s2}}]\nchecks: [{{metric: s2, {check}}}]"
    done = cli("run", write("s.yaml", text))
    assert (done.exit_code, "MISSED" in done.stdout) == (code, bool(code))


def test_a_check_on_a_bounded_value_goes_by_the_bound():
    vague = cutproof.Metric(
        "vague", lambda *_: cutproof.MetricResult({"x": 5, "x_lower": 1}, status="bounded"), needs_network=False
    )
    checks = [{"metric": "vague", "value": "x", "at_least": least} for least in (1, 2)]
    assert [
        check["met"] for check in cutproof.run({"metrics": ["vague"], "checks": checks}, plugins=[vague])["checks"]
    ] == [True, False]


@pytest.mark.parametrize("network", [POLSKA, "data/a: b.csv"])
def test_init_writes_a_scenario_that_runs(network):
    write("data/a: b.csv", "from,to\nA,B\nB,C\n")
    assert cli("init", network, "--out", "plans/s.yaml").exit_code == 0
    assert "is valid" in cli("check", "plans/s.yaml").stdout
    assert cutproof.run("plans/s.yaml")["designs"]["ilp"]["status"] == "optimal"


def test_diff():
    cli("analyze", write("n.csv", "from,to\nA,B\nB,C\n"), "--out", "before")
    cli("analyze", "n.csv", "--out", "again")
    cli("analyze", write("n.csv", "from,to\nA,B\nB,C\nC,A\n"), "--out", "after")
    assert "No differences" in cli("diff", "before", "again/result.json").stdout
    changes = {
        row["what"]: (row["before"], row["after"])
        for row in json.loads(cli("diff", "before", "after", "--json").stdout)
    }
    assert (changes["links"], changes["connectivity.edge"]) == ((None, "A–C"), (1, 2))
    assert re.search(r"link_survivability.survivability +0.333333 +1", cli("diff", "before", "after").stdout)


def test_report_is_rebuilt_from_the_result_and_a_newer_one_is_refused():
    cli("run", ROOT / "scenarios" / "most_probable_states.yaml", "--out", "out")
    assert cli("report", "out/result.json", "--out", "again.html").exit_code == 0
    assert Path("again.html").read_text() == Path("out/report.html").read_text()
    done = cli("report", write("new.json", '{"version": 2}'))
    assert (done.exit_code, "Upgrade Cutproof" in done.stderr) == (2, True)


@pytest.mark.slow
def test_plugins_lists_and_describes():
    listing = cli("plugins").stdout
    for name in re.findall(r"^  ([a-z_]+) +cutproof ", listing, re.M):
        assert cli("plugins", name).exit_code == 0
    assert re.search(r"k +integer ≥ 0 ≤ 200 +1 +The most elements", cli("plugins", "link_survivability").stdout)
    assert "random_tree" in listing


EXAMPLES = [
    pytest.param(path, id=path.stem, marks=[pytest.mark.slow] if path.stem.startswith("study") else [])
    for path in sorted((ROOT / "scenarios").glob("*.yaml"))
]


@pytest.mark.slow
@pytest.mark.parametrize("path", EXAMPLES)
def test_each_example(path):
    assert path.stem in cli("examples").stdout
    assert cli("examples", path.stem, "--out", "here").exit_code == 0
    copy = Path("here", path.name)
    assert copy.read_text() == path.read_text()
    # A study's settings are cut to their first two values.
    text = re.sub(r"(?m)^(    \S.*: \[\d+, \d+)[\d, ]*\]", r"\1]", copy.read_text()).replace("seeds: 10", "seeds: 1")
    done = cli("run", write(copy, text if "sweep" in text else copy.read_text()), "--json")
    assert done.exit_code == 0, done.stderr
    result = json.loads(done.stdout)
    assert result["metrics"] or result["study"]["succeeded"]


def test_names_stay_text_and_piped_output_is_plain():
    write("n.csv", 'from,to\n"[bold red]A[/]",B\nB,"\x1b]0;x\x07:smile:"\n')
    done = subprocess.run([*COMMAND, "analyze", "n.csv"], capture_output=True, text=True, check=True)
    assert "\x1b" not in done.stdout + done.stderr
    assert "[bold red]A[/]" in done.stdout
    assert r"\x1b]0;x\x07:smile:" in done.stdout


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="it needs a pseudo-terminal")
@pytest.mark.parametrize("no_color", [False, True])
def test_colour_on_a_terminal_unless_refused(no_color):
    ours, theirs = os.openpty()
    environment = {key: value for key, value in os.environ.items() if key != "NO_COLOR"} | {"TERM": "xterm"}
    command = [*COMMAND, "run", ROOT / "scenarios" / "shuffle_exchange.yaml"]
    subprocess.run(command, stdout=theirs, env=environment | ({"NO_COLOR": "1"} if no_color else {}), check=True)
    assert (b"\x1b[36m" in os.read(ours, 10_000)) != no_color


def test_help_version_and_completion_load_nothing_heavy():
    code = "import sys, cutproof.cli; print(sorted({'numpy', 'numba', 'pydantic', 'networkx'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[]\n"
    assert cli("--version").stdout == f"cutproof {cutproof.__version__}\n"
    asked = os.environ | {"_CUTPROOF_COMPLETE": "complete_bash", "COMP_WORDS": "cutproof ana", "COMP_CWORD": "1"}
    script = Path(sys.executable).with_name("cutproof")
    assert subprocess.run([script], env=asked, capture_output=True, text=True).stdout.split() == ["analyze"]
