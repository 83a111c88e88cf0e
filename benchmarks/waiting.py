"""What the user waits for, in a new process: whole commands, a first answer, and reading."""

import compileall
import csv
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import cutproof
from common import COMMAND, ROOT, at_hand, isolated, row, source, table, timed
from peers import graphillion_answer, reliability_cases

IMPORTS = "import numpy, networkx"


def _run(*words, **options):
    return subprocess.run(words, capture_output=True, **({"check": True} | options))


def command_jobs(folder):
    """By title, the words of each command. Python's own bytecode then exists, as it does after `pip install`."""
    for package in ("pipeline", "plugins", "solvers"):
        compileall.compile_dir(ROOT / package, quiet=1)
    germany = source("sndlib/germany50.txt")
    Path(folder, "grid.csv").write_text("".join(_grid_lines(30)))
    plan = "--module 100:10 --module 400:25 --growth 1.5 --max-utilisation 80%"
    tutorial = ROOT / "examples" / "tutorial"
    counted = tutorial / "circuits.csv", "--nodes", tutorial / "sites.csv", "--counters", tutorial / "counters.csv"
    years = "--module 10G:30000 --module 100G:110000 --max-utilisation 80% --years 5 --growth-per-year +30%"
    jobs = {
        "`analyze` on germany50": ("analyze", germany),
        "`design` on germany50": ("design", germany, "--edge-connectivity", "3"),
        "a capacity plan for germany50": ("design", germany, *plan.split()),
        "five years from the tutorial's counters": ("design", *counted, *years.split(), "--discount-rate", "8%"),
        "`whatif` on germany50": ("whatif", germany, "--fail", "Essen,Dortmund"),
        "`route` across a 30 × 30 grid": ("route", Path(folder, "grid.csv"), "0/0", "29/29"),
        "`--help`": ("--help",),
    }
    if at_hand("abilene"):
        week = source("abilene/abilene.csv"), "--counters", source("abilene/counters-week.csv"), "--tolerance", "1%"
        jobs["`analyze` on Abilene's week of counters"] = ("analyze", *week)
    return jobs


def commands():
    """A first run has an empty kernel cache."""
    table("command", "first run, s", "later, s")
    with tempfile.TemporaryDirectory() as folder:
        jobs = command_jobs(folder)
        for i, (name, words) in enumerate(jobs.items()):
            fresh = os.environ | {"NUMBA_CACHE_DIR": str(Path(folder, str(i)))}
            started = time.perf_counter()
            _run(COMMAND, *words, env=fresh)
            first = time.perf_counter() - started
            row(name, first, timed(lambda words=words, fresh=fresh: _run(COMMAND, *words, env=fresh), 6)[1])
    row('`python -c "import numpy, networkx"`', "", timed(lambda: _run(sys.executable, "-c", IMPORTS), 6)[1])


def _grid_lines(side):
    yield "From,To\n"
    for i in range(side):
        for j in range(side - 1):
            yield f"{i}/{j},{i}/{j + 1}\n{j}/{i},{j + 1}/{i}\n"


def cold_reliability():
    """Each side's first call in a new process. Cutproof's is the step's `seconds`, and ranks the elements too."""
    ratios = []
    table("network", "terminals", "Cutproof, ms", "Graphillion, ms", "times faster")
    with tempfile.TemporaryDirectory() as folder:
        for case in reliability_cases():
            network = {"file": source(case["network"]), "defaults": {"link": {"availability": 0.99}}}
            scenario = {"network": network, "metrics": [{"use": "reliability", "terminals": case["terminals"]}]}
            (path := Path(folder, "scenario.json")).write_text(json.dumps(scenario))
            results = (json.loads(_run(COMMAND, "run", path, "--json").stdout) for _ in range(3))
            ours = min(result["metrics"]["reliability"]["seconds"] for result in results)
            theirs = min(isolated(graphillion_answer, case["network"], case["terminals"], 1e-9)[0][1] for _ in range(3))
            ratios.append(theirs / ours)
            row(case["network"], "all" if case["terminals"] == "all" else 2, 1e3 * ours, 1e3 * theirs, ratios[-1])
    print(f"\nGeometric mean: {statistics.geometric_mean(ratios):.2f} times faster.")


def _links_table(path, count):
    lines = (f"n{i // 2},n{(i * 7919) % (count // 2)},{i % 900}.5,10G,99.95%\n" for i in range(count))
    path.write_text("From,To,Length (km),Capacity,Availability\n" + "".join(lines))


def _bare_read(path):
    with path.open(newline="") as file:
        return list(csv.reader(file))


def _refusal(path):
    started = time.perf_counter()
    assert _run(COMMAND, "check", path, check=False).returncode == 2
    return time.perf_counter() - started


def reading():
    table("links in a CSV table", "Cutproof, s", "the `csv` module, s", "ratio")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "links.csv")
        for count in (10_000, 100_000):
            _links_table(path, count)
            ours, bare = timed(lambda: cutproof.read_network(path), 3)[1], timed(lambda: _bare_read(path))[1]
            row(f"{count:,}", ours, bare, ours / bare)
        _links_table(path, 1_100_000)
        table("past the limit", "refused in, s", "peak MB")
        row("1,100,000 links", *isolated(_refusal, path))
