"""Law 9: every flag and parameter is honoured or refused. One that cannot change the answer gets a warning."""

import copy
import json
import random
import shutil
from pathlib import Path

import pytest
from typer.main import get_command

import cutproof
from cutproof.cli import app
from cutproof.running.runner import execute
from cutproof.scenario.plan import Plan
from laws.networks import mixed_network, seeds, table
from support import cli, links, network_of, write

pytestmark = pytest.mark.usefixtures("folder")

ROOT_COMMAND = get_command(app)
COMMANDS = ROOT_COMMAND.commands
ARGUMENTS = {
    "analyze": ["net.{}"],
    "whatif": ["net.{}"],
    "route": ["net.{}", "1", "2"],
    "design": ["net.{}"],
    "check": ["net.{}"],
    "init": ["net.{}"],
    "convert": ["net.{}", "made/net.json"],
    "run": ["scenario.yaml"],
    "report": ["result"],
    "diff": ["result", "result"],
    "plugins": [],
    "schema": [],
    "examples": [],
}
GOALS = [
    "--edge-connectivity 2",
    "--link-survivability 0.5",
    "--budget 40",
    "--module 10:3",
    "--module 10:3 --method cutproof:capacity --node-connectivity 2",
    "--module 10:3 --service-availability 0.9",
    "--method igp_weights",
    "--method cost --edge-connectivity 2",
    "--method cutproof:ilp --edge-connectivity 2",
    "--fibre spans.csv --fibre-paths",
]
"""What a design command asks for, before any further flags."""
VALUES = {
    **dict.fromkeys(["--json", "--quiet", "--mirror-demands", "--whole-lines"]),
    **dict.fromkeys(["--trust-estimate", "--fibre-paths", "--frontier"]),
    **dict.fromkeys(["--edge-connectivity", "--node-connectivity", "--k", "--years", "--channels", "--jobs"], "3"),
    **dict.fromkeys(["--max-changes", "--max-degree", "--cost-per-km", "--max-length"], "0"),
    **dict.fromkeys(["--budget", "--budget-per-year", "--snap", "--tolerance", "--discount-rate"], "0"),
    **dict.fromkeys(["--link-survivability", "--node-survivability", "--risk-group-survivability"], "0.25"),
    **dict.fromkeys(["--availability", "--service-availability", "--regional-survivability"], "0.95"),
    **dict.fromkeys(["--growth", "--growth-per-year", "--radius", "--max-delay-ms", "--time-limit"], "1.5"),
    **dict.fromkeys(["--fixed-cost", "--seed", "--gravity", "--max-demand"], "7"),
    **dict.fromkeys(["--demands", "--known-demands"], "demands.csv"),
    **dict.fromkeys(["--fail", "--removable"], "L1"),
    "--k": "4",
    "--discount-rate": "0.1",
    "--max-utilisation": "0.8",
    "--percentile": "50",
    "--routing": "optimal",
    "--failures": "node",
    "--module": "40:9",
    "--method": "add_drop",
    "--maximise": "reliability",
    "--cost-unit": "EUR",
    "--candidates": "offers.csv",
    "--solver": "highs",
    "--export": "lp",
    "--add": "1,2,10",
    "--set": "L1.weight=9",
    "--scheduler": "nowhere",  # The scenario is no study, so this is refused before anything connects.
    "--out": "made/out",
    "--to": "gml",
    "--plugin": "plugin.py",
    "--nodes": "sites.csv",
    "--links": "circuits.csv",
    "--fibre": "spans.csv",
    "--exit": "peering=1,2",
    "--counters": "counters.csv",
    "--counter-unit": "Gbit/s",
    "--counter-direction": "out",
    "--counter-label": "device=source",
    "--time-zone": "Asia/Seoul",
    "--dates": "day_first",
    "--risk-groups": "ducts.csv",
    "--shared-routes": "1,2",
    "--hazards": "flood.geojson",
    "--where": "id=L1",
    "--format": "graphml",
    "--encoding": "utf-16",
    "--decimal": ",",
    "--sheet": "Circuits",
    "--column": "cost=Rent",
    "--both-directions": "merge",
}
"""For each flag, a value that is not its default and that makes a difference wherever it is heeded."""
PLUGIN = """import cutproof

@cutproof.hookimpl
def cutproof_metrics():
    return [cutproof.Metric("extra", print)]
"""
FLOOD = {
    "type": "Feature",
    "properties": {"id": "flood"},
    "geometry": {"type": "Polygon", "coordinates": [[[0, 40], [20, 40], [20, 60], [0, 60], [0, 40]]]},
}


def flags_of(command):
    return [option.opts[0] for option in COMMANDS[command].params if option.opts[0].startswith("-")]


def test_every_command_and_flag_has_an_example():
    assert ARGUMENTS.keys() == COMMANDS.keys()
    assert VALUES.keys() == {flag for command in COMMANDS for flag in flags_of(command)}


def write_inputs(seed, extension):
    """A mixed network, and a file for each flag that takes one."""
    draft = mixed_network(seed, without=["counters"])
    for at, node in enumerate(draft.nodes):
        node |= {"lon": 5 + at, "lat": 50 + at % 2}
    first = draft.links[0]
    first["attributes"] = {"Rent": 99}
    draft.links.append({**first, "id": "back", "source": first["target"], "target": first["source"], "capacity": 15})
    cutproof.write_network(draft.network("."), f"net.{extension}")
    ring = zip(draft.names, [*draft.names[1:], "1"], strict=True)
    table(".", "spans", [{"id": f"F{a}", "source": a, "target": b, "length": 5.5} for a, b in ring])
    table(".", "sites", [{"id": name, "users": 3.5} for name in draft.names])
    table(".", "circuits", [{"id": "L1", "capacity": 77}])
    table(".", "demands", [{"source": "1", "target": "2", "volume": 3}])
    table(".", "offers", [{"source": "1", "target": "3", "cost": 3}])
    table(".", "ducts", [{"id": "bridge", "link": "L1"}])
    counted = [{"time": hour, "source": name, "target": "", "volume": 9.5} for hour in "ab" for name in draft.names]
    table(".", "counters", counted)
    write("flood.geojson", json.dumps(FLOOD))
    write("plugin.py", PLUGIN)
    write("scenario.yaml", f"network: net.{extension}\nmetrics: [connectivity]\n")
    assert cli("run", "scenario.yaml", "--out", "result").exit_code < 2


def content(plan):
    """A plan's steps and network. Its `network:` section is left out, so an option must change what is read."""
    network, counters = plan.network, plan.network.counters
    limits = counters and (counters.lower.tolist(), counters.percentile, counters.max_demand)
    return plan.resolved() | {"network": network}, limits, network.warnings, plan.registry.versions


@pytest.fixture
def outcome(monkeypatch):
    """A function that runs a command and returns all that it did. The steps are planned, and not computed."""
    plans, start_plan = [], Plan.__init__

    def remember(plan, *arguments, **options):
        start_plan(plan, *arguments, **options)
        plans.append(plan)

    def execute_no_step(plan, after_step=None):
        idle = copy.copy(plan)
        idle.metrics, idle.designs, idle.scenario = {}, {}, plan.scenario.model_copy(update={"checks": []})
        return execute(idle, after_step)

    def run(*words):
        plans.clear()
        done = cli(*words)
        written = sorted(path for path in Path("made").rglob("*") if path.is_file())
        files = [(path, path.read_bytes()) for path in written]
        shutil.rmtree("made", ignore_errors=True)
        return done, (done.stdout, list(map(content, plans)), files)

    monkeypatch.setattr(Plan, "__init__", remember)
    monkeypatch.setattr("cutproof.api.running.execute", execute_no_step)
    monkeypatch.setattr("cutproof.report.page.render", lambda result: ("", []))
    monkeypatch.setattr("typer.testing._get_command", lambda _: ROOT_COMMAND)  # Building it is most of a run.
    return run


def words_of(flags):
    return [word for flag in flags for word in (flag, VALUES[flag]) if word is not None]


def is_named(flag, done):
    """Whether a warning names the flag, or the parameter that it sets."""
    parameter = flag.removeprefix("--").replace("-", "_").replace("column", "columns")
    return any(name in done.stderr + done.stdout for name in (f"{flag} ", f"({flag})", f"`{parameter}"))


def check_each_flag(outcome, start, flags):
    before, without = outcome(*start)
    if before.exit_code == 2:
        return
    for flag in flags:
        done, found = outcome(*start, *words_of([flag]))
        assert done.exit_code == 2 or found != without or is_named(flag, done), f"{flag} is ignored by {start}"


READING = set(flags_of("check"))


@seeds(len(GOALS), every=17)
def test_each_flag_of_a_design_is_honoured_refused_or_warned_of(seed, outcome):
    rng, goal = random.Random(seed), GOALS[seed % len(GOALS)].split()
    write_inputs(seed, "json")
    own = [flag for flag in flags_of("design") if flag not in READING and flag not in goal]
    others = rng.sample(own, seed // len(GOALS) % 3)
    others = [flag for flag in others if flag != "--json"]
    check_each_flag(outcome, ["design", "net.json", *goal, *words_of(others)], sorted(set(own) - set(others)))


@seeds(len(COMMANDS), every=17)
def test_each_flag_of_a_command_is_honoured_refused_or_warned_of(seed, outcome):
    rng, command = random.Random(seed), sorted(COMMANDS)[seed % len(COMMANDS)]
    extension = rng.choice(["csv", "json", "xlsx", "geojson"])
    write_inputs(seed, extension)
    start = [command, *(word.format(extension) for word in ARGUMENTS[command])]
    start += {"design": ["--budget", "9"], "init": ["--out", "made/s.yaml"]}.get(command, [])
    mixed = [flag for flag in ("--counters", "--nodes", "--fibre") if flag in flags_of(command) and rng.random() < 0.3]
    flags = [flag for flag in flags_of(command) if flag not in mixed and flag not in start]
    if command == "design":
        flags = [flag for flag in flags if flag in READING]
    if extension == "xlsx" and "--decimal" in flags:
        flags.remove("--decimal")  # It is for numbers that a sheet has as text, and this one has none.
    check_each_flag(outcome, [*start, *words_of(mixed)], flags)


RING = "id,source,target,capacity,length\nL1,A,B,10,5\nL2,B,C,10,5\nL3,C,D,10,5\nL4,D,A,10,5\n"
TRAFFIC = "source,target,volume\nA,B,8\n"
HEURISTIC = "--method cost --edge-connectivity 2 --fixed-cost 1 --cost-per-km 0"


def write_ring():
    write("ring.csv", RING)
    write("map.csv", RING.replace("L", "S"))
    write("traffic.csv", TRAFFIC)


def design(flags):
    """The outcome of a design command on a ring with one demand."""
    write_ring()
    return cli("design", "ring.csv", "--demands", "traffic.csv", "--json", *flags.split())


def steps_of(flags):
    done = design(flags)
    assert done.exit_code < 2, done.stderr
    return json.loads(done.stdout)["scenario"]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--method capacity --module 10:1 --solver nonsense", "the solver 'nonsense' is not available"),
        ("--method cutproof:ilp --edge-connectivity 2 --solver nonsense", "the solver 'nonsense' is not available"),
        ("--module 10:1 --k 3", "k should be less than or equal to 2"),
        ("--method ilp --edge-connectivity 2 --growth 2", "ilp cannot take --growth"),
        ("--fibre map.csv --fibre-paths --budget 0", "fibre_paths cannot take --budget"),
        ("--fibre map.csv --fibre-paths --removable all", "fibre_paths cannot take --removable"),
        ("--fibre map.csv --fibre-paths --k 2", "--k must be 1"),
        ("--fibre map.csv --fibre-paths --method igp_weights", "igp_weights cannot take --fibre-paths"),
        ("--module 10:1 --column source=a --column source=b", "two headers"),
    ],
)
def test_a_flag_that_asks_for_what_a_step_cannot_do_is_refused(flags, words):
    done = design(flags)
    assert (done.exit_code, words in done.stderr) == (2, True), done.stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "idle"),
    [
        ("--module 10:1", "--export lp --out out"),
        (HEURISTIC, "--solver nonsense"),
        (HEURISTIC, "--k 2"),
        ("--fibre map.csv --fibre-paths", "--seed 0"),
        ("--module 10:1", "--sheet Links"),
        ("--module 10:1", "--snap 5"),
        ("--module 10:1 --growth 1", "--growth 1"),
    ],
)
def test_a_flag_that_cannot_change_the_answer_gets_a_warning(flags, idle):
    done = design(f"{flags} {idle}")
    assert done.exit_code == 0
    assert any(idle.split()[0] in warning for warning in json.loads(done.stdout)["warnings"])


@pytest.mark.parametrize("method", ["--module 10:1", "--method igp_weights"])
def test_k_reaches_a_plan_of_traffic_and_its_audit(method):
    scenario = steps_of(f"{method} --k 2")
    for step in (scenario["designs"][0], scenario["metrics"][0]):
        assert (step["k"], step["failures"]) == (2, ["link"])


def test_beside_a_survivability_k_is_that_one_s_and_the_command_says_so():
    done = design("--module 10:1 --link-survivability 0 --k 2 --fixed-cost 1 --cost-per-km 0")
    (step,) = json.loads(done.stdout)["scenario"]["designs"]
    assert (step["require"]["link_survivability"]["k"], step.get("k", 1)) == (2, 1)
    assert "--k counts for the survivability alone" in done.stderr


def test_a_plan_survives_the_cuts_of_a_fibre_map_that_was_written_with_its_network():
    write_ring()
    assert cli("convert", "ring.csv", "laid.csv", "--fibre", "map.csv", "--demands", "traffic.csv").exit_code == 0
    scenario = json.loads(cli("design", "laid.csv", "--module", "10:1", "--json").stdout)["scenario"]
    assert scenario["designs"][0]["failures"] == scenario["metrics"][0]["failures"] == ["link", "risk_group"]


def test_a_capacity_plan_that_is_named_gets_candidates_for_its_requirement():
    write("line.csv", "source,target,capacity,modules\nA,B,10,10:1\nB,C,10,10:1\n")
    write("sites.csv", "id,x,y\nA,0,0\nB,3,0\nC,3,4\n")
    inputs = ["line.csv", "--nodes", "sites.csv", "--demands", write("traffic.csv", TRAFFIC)]
    done = cli("design", *inputs, "--method", "capacity", "--edge-connectivity", 2, "--json")
    assert json.loads(done.stdout)["scenario"]["designs"][0]["candidates"] == "all"


@pytest.mark.slow
@pytest.mark.parametrize("command", ["analyze", "design --method cost --regional-survivability 0"])
def test_the_time_limit_reaches_every_step_that_has_one(command):
    name, *flags = command.split()
    done = cli(name, "topohub:sndlib/polska", *flags, "--radius", 50, "--time-limit", 77, "--json")
    scenario = json.loads(done.stdout)["scenario"]
    assert {step.get("time_limit", 77) for step in scenario["metrics"] + scenario["designs"]} == {77}


def test_the_sheet_of_a_section_picks_that_of_its_links_table():
    import xlsxwriter

    with xlsxwriter.Workbook("book.xlsx") as book:
        for name, end in (("links", "B"), ("next year", "C")):
            sheet = book.add_worksheet(name)
            sheet.write_row(0, 0, ["source", "target"])
            sheet.write_row(1, 0, ["A", end])
    assert network_of({"links": "book.xlsx", "sheet": "next year"}).links[0].target == "C"


PAIR = links("AB BA", capacity=10, availability=0.99) | {"demands": [{"source": "A", "target": "B", "volume": 4}]}
ON_FIBRE = PAIR | {"fibre": links("AB AB", length=5)}
SPREAD = {"use": "path_protection", "paths": 2, "reserved_bandwidth": 1, "path_bandwidth": 1}
TIERS = {"use": "ip_availability", "source": "A", "target": "B", "tiers": [{"users": 1, "links": ["L1"]}]}
PLAN = {"use": "capacity", "modules": "10:1"}
COUNTED = PAIR | {"demands": {"counters": "counted.csv"}}


@pytest.mark.parametrize(
    ("network", "kind", "step", "idle"),
    [
        (PAIR, "metrics", {"use": "link_load"}, {"percentile": 95}),
        (COUNTED, "metrics", {"use": "link_load", "routing": "optimal"}, {"percentile": 50}),
        (COUNTED, "metrics", {"use": "link_load"}, {"percentile": 95}),
        (PAIR, "metrics", {"use": "link_load", "failures": []}, {"k": 2}),
        (PAIR, "metrics", {"use": "link_load", "k": 0}, {"failures": ["node"]}),
        (PAIR, "metrics", TIERS, {"routing": "optimal"}),
        (PAIR, "metrics", SPREAD | {"path_failure_probability": 0.1}, {"disjoint": "node"}),
        (PAIR, "metrics", SPREAD | {"path_failure_probability": 0.1}, {"max_paths": 3}),
        (PAIR, "designs", {"use": "changes"}, {"candidates": [{"source": "A", "target": "B", "cost": 1}]}),
        (PAIR, "designs", PLAN, {"percentile": 95}),
        (PAIR, "designs", PLAN, {"trust_estimate": True}),
        (COUNTED, "designs", PLAN | {"routing": "optimal"}, {"trust_estimate": True}),
        (PAIR, "designs", PLAN | {"failures": []}, {"k": 2}),
        (PAIR, "designs", PLAN | {"years": 1}, {"discount_rate": 0.1}),
        (PAIR, "designs", PLAN, {"failures": ["risk_group"]}),
        (PAIR, "designs", PLAN, {"max_degree": 2}),
        (PAIR, "designs", {"use": "igp_weights"}, {"k": 2}),
        (PAIR, "designs", {"use": "igp_weights"}, {"candidates": [{"source": "A", "target": "B", "cost": 1}]}),
        (ON_FIBRE, "designs", {"use": "fibre_paths"}, {"max_degree": 0}),
    ],
)
def test_an_idle_parameter_gets_a_warning_and_a_default_gets_none(network, kind, step, idle):
    write("counted.csv", "time,source,target,volume\n" + "".join(f"{t},A,B,4\n{t},B,A,1\n" for t in "xy"))

    def warnings(scenario):
        return [warning for warning in cutproof.run(scenario)["warnings"] if warning.startswith("it: ")]

    plain = {"network": network, kind: [step | {"id": "it"}]}
    assert warnings(plain) == warnings(cutproof.run(plain)["scenario"]) == []
    (warning,) = warnings({"network": network, kind: [step | idle | {"id": "it"}]})
    assert warning.startswith(f"it: `{next(iter(idle))}`")


@pytest.mark.parametrize(
    "idle",
    [
        {"format": "gml"},
        {"encoding": "cp1250"},
        {"decimal": ","},
        {"sheet": "Links"},
        {"columns": {"source": "Site"}},
        {"snap": 0},
        {"split_lines": False},
        {"mirror_demands": True},
    ],
    ids=lambda idle: next(iter(idle)),
)
def test_an_idle_key_of_the_network_gets_a_warning_and_a_default_gets_none(idle):
    plain = cutproof.run({"network": links("AB BC")})
    assert plain["warnings"] == cutproof.run(plain["scenario"])["warnings"] == []
    (warning,) = cutproof.run({"network": links("AB BC") | idle})["warnings"]
    assert warning.startswith(f"`{next(iter(idle))}`")


def test_a_study_lists_the_warning_that_all_its_cases_give():
    scenario = {"network": PAIR, "metrics": [{"use": "link_load", "percentile": 95}], "sweep": {"seeds": 2}}
    assert any("`percentile` has no effect" in warning for warning in cutproof.run(scenario, jobs=1)["warnings"])
