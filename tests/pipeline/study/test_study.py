import csv
import json
import os
import statistics
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

import cutproof
from cutproof import InputError
from support import COMMAND, cli, gone, wait_until, write

pytestmark = pytest.mark.usefixtures("folder")
TREES = {
    "seed": 5,
    "network": {"generate": {"use": "random_tree", "nodes": 8}},
    "metrics": ["link_survivability"],
    "designs": [{"use": "random", "id": "it", "require": {"edge_connectivity": 2}}],
    "sweep": {"seeds": 3, "vary": {"network.generate.nodes": [8, 12], "designs.it.use": ["random", "ilp"]}},
}
# Logs each call. A case dies if told to, and waits while a file named `hold` exists.
PROBE = """
import os, pathlib, time
import cutproof

class Settings(cutproof.Parameters):
    folder: str
    n: int = 0
    die: bool = False

def probe(network, settings):
    folder = pathlib.Path(settings.folder)
    with (folder / "calls").open("a") as log:
        print(settings.n, os.getpid(), file=log)
    if settings.die:
        os._exit(1)
    while settings.n >= 3 and (folder / "hold").exists():
        time.sleep(0.02)
    return cutproof.MetricResult({"square": settings.n ** 2, "links": len(network.links)})

@cutproof.hookimpl
def cutproof_metrics():
    return [cutproof.Metric("probe", probe, Settings)]
"""


def probing(**vary):
    write("probe.py", PROBE)
    write("nets/a.csv", "from,to\nA,B\n")
    sweep = {"files": "nets/*.csv", "vary": {f"metrics.0.{key}": values for key, values in vary.items()}}
    return write("s.json", json.dumps({"metrics": [{"use": "probe", "folder": str(Path.cwd())}], "sweep": sweep}))


def calls():
    return (
        [tuple(map(int, line.split())) for line in Path("calls").read_text().splitlines()]
        if Path("calls").exists()
        else []
    )


def table(folder):
    return [row | {"seconds": None} for row in json.loads(Path(folder, "table.json").read_text())]


@pytest.mark.slow
def test_a_sweep_gives_one_table_and_means_whatever_the_jobs():
    result = cutproof.run(TREES, out="two", jobs=2)
    cutproof.run(TREES, out="one", jobs=1)
    rows = table("two")
    assert rows == table("one")
    with Path("two/table.csv").open(encoding="utf-8-sig") as stream:
        assert [row["cost"] for row in csv.DictReader(stream)] == [str(row["cost"] or "") for row in rows]
    designed = [row for row in rows if row["design"] == "it"]
    assert len({row["seed"] for row in designed}) == len(designed) == 12
    assert (
        len({row["existing_cost"] for row in designed})
        == len({(r["nodes"], r["replicate"], r["existing_cost"]) for r in designed})
        == 6
    )
    costs = [row["cost"] for row in designed if (row["nodes"], row["use"]) == (12, "ilp")]
    group = result["study"]["tables"]["summary"][-1]
    assert (group["nodes"], group["use"], group["optimal"]) == (12, "ilp", 3)
    assert (group["cost"], group["cost_ci95"]) == pytest.approx(
        (statistics.mean(costs), 4.302653 * statistics.stdev(costs) / 3**0.5)
    )
    assert "cost by nodes</figcaption>" in Path("two/report.html").read_text()


def test_a_case_runs_alone_to_the_same_values():
    cutproof.run(TREES | {"sweep": {"seeds": [7]}}, out="out")
    stored = json.loads(next(Path("out/cases").rglob("*.json")).read_text())["result"]
    assert cutproof.run(stored["scenario"])["designs"]["it"]["added"] == stored["designs"]["it"]["added"]


@pytest.mark.slow
def test_only_what_changed_is_recomputed():
    def run():
        Path("calls").unlink(missing_ok=True)
        assert cli("run", "s.json", "--plugin", "probe.py").exit_code == 0
        return len(calls())

    probing(n=[1, 2])
    assert [run(), run()] == [2, 0]
    probing(n=[0, 1, 2])
    assert run() == 1
    write("nets/b.csv", "from,to\nA,B\n")
    assert run() == 3
    write("nets/b.csv", "from,to\nA,B\nB,C\n")
    assert run() == 3
    write(next(path for path in Path("s.study/cases").rglob("*.json") if "a.csv" in path.read_text()), '{"vers')
    assert run() == 1
    write("probe.py", PROBE + "# a new version")
    assert run() == 6
    assert [row["probe.links"] for row in table("s.study")] == [1, 1, 1, 2, 2, 2]


@pytest.mark.slow
def test_a_bad_file_or_a_dead_worker_costs_no_other_case():
    scenario = probing(die=[True, False])
    write("nets/b.csv", "from,to\nA,\n")
    result = cutproof.run(scenario, plugins=["probe.py"], jobs=2)
    reasons = [row["reason"] for row in result["study"]["tables"]["cases"]]
    assert reasons[:2] == ["The worker process died.", None]
    assert all("nets/b.csv:2: the target is empty" in reason for reason in reasons[2:])
    assert not result.ok


def test_a_design_that_does_not_suit_a_network_leaves_its_audit():
    write("n.csv", "from,to\nA,B\n")
    audit, designed = cutproof.run(TREES | {"network": None, "sweep": {"files": "n.csv"}})["study"]["tables"]["cases"]
    assert (audit["status"], designed["status"], "no coordinates" in designed["reason"]) == ("done", "failed", True)


@pytest.mark.parametrize(
    ("sweep", "words"),
    [
        ({"seeds": 1000, "vary": {"seed": list(range(1000))}}, "1,000,000 cases"),
        ({"seeds": 10**30}, "cases, and the limit"),
        ({"vary": {"metrics.0.k": [1, -1]}}, "with metrics.0.k = -1"),
        ({"vary": {"network.generate.node": [5]}}, "Did you mean 'nodes'"),
        ({"vary": {"designs.other.seed": [1]}}, "unknown list entry 'other'"),
        ({"files": "*.gml"}, "no file matches"),
        ({"group_by": ["colour"]}, "column to group by"),
    ],
)
def test_a_bad_sweep_is_refused_before_it_starts(sweep, words):
    with pytest.raises(InputError, match=words):
        cutproof.run(TREES | {"sweep": sweep}, out="out")
    assert not Path("out").exists()


@pytest.fixture
def cluster(tmp_path):
    """A scheduler and two single-threaded worker processes on loopback, in a folder of their own."""
    (home := tmp_path / "cluster").mkdir()
    options = {"cwd": home, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    common = [
        "--host",
        "127.0.0.1",
        "--scheduler-file",
        "address.json",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
    ]
    started = [
        subprocess.Popen([sys.executable, "-m", "distributed.cli.dask_scheduler", *common, "--port", "0"], **options)
    ]
    try:
        wait_until(lambda: (home / "address.json").exists() and (home / "address.json").read_text().endswith("}"))
        worker = [
            sys.executable,
            "-m",
            "distributed.cli.dask_worker",
            *common,
            "--nthreads",
            "1",
            "--local-directory",
            ".",
        ]
        started += [subprocess.Popen(worker, **options) for _ in range(2)]
        yield json.loads((home / "address.json").read_text())["address"]
    finally:
        for process in started:
            for member in [(parent := psutil.Process(process.pid)), *parent.children(recursive=True)]:
                member.kill()
            process.wait()


@pytest.mark.slow
def test_dask_gives_the_same_table_as_a_local_run(cluster):
    assert cutproof.run(TREES, out="remote", scheduler=cluster).ok
    cutproof.run(TREES, out="local", jobs=1)
    assert table("remote") == table("local")


@pytest.mark.slow
def test_a_plugin_missing_on_a_worker_is_named(cluster, monkeypatch):
    scenario = probing(n=[1])
    write("site/only_here.py", PROBE)
    write("site/only_here-1.0.dist-info/METADATA", "Metadata-Version: 2.1\nName: only-here\nVersion: 1.0\n")
    write("site/only_here-1.0.dist-info/entry_points.txt", "[cutproof]\nprobe = only_here\n")
    done = subprocess.run(
        [*COMMAND, "run", scenario, "--scheduler", cluster],
        env=os.environ | {"PYTHONPATH": "site"},
        capture_output=True,
        text=True,
    )
    assert (done.returncode, "The plugin only-here is missing on the worker" in done.stdout) == (1, True)


def held_study(*arguments):
    """Start a study, and wait until its first two cases are saved and two more are running."""
    write("hold", "")
    command = [*COMMAND, "run", probing(n=[1, 2, 3, 4, 5, 6]), "--plugin", "probe.py", "--quiet", *arguments]
    driver = subprocess.Popen(command)
    wait_until(lambda: len(list(Path().glob("s.study/cases/*/*.json"))) == 2 and len(calls()) >= 4)
    return driver, command


def assert_complete():
    assert [row["probe.square"] for row in table("s.study")] == [1, 4, 9, 16, 25, 36]
    assert sorted(n for n, _ in calls() if n < 3) == [1, 2]


@pytest.mark.slow
def test_a_dask_worker_killed_in_mid_study(cluster):
    driver, _ = held_study("--scheduler", cluster)
    psutil.Process(calls()[-1][1]).kill()
    Path("hold").unlink()
    assert driver.wait(120) == 0
    assert_complete()


@pytest.mark.slow
@pytest.mark.parametrize("where", ["local", "dask"])
def test_the_whole_run_killed_and_resumed(where, request):
    driver, command = held_study(
        *(["--jobs", "2"] if where == "local" else ["--scheduler", request.getfixturevalue("cluster")])
    )
    workers = psutil.Process(driver.pid).children(recursive=True)
    driver.kill()
    driver.wait()
    wait_until(lambda: gone(workers), 20)
    Path("hold").unlink()
    assert subprocess.run(command).returncode == 0
    assert_complete()


@pytest.mark.slow
def test_ctrl_c_tabulates_what_is_done():
    driver, _ = held_study("--jobs", "2")
    driver.terminate()
    assert driver.wait(60) == 1
    assert [row["status"] for row in table("s.study")] == ["done"] * 2 + ["failed"] * 4
