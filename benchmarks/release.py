"""Loads, capacity plans and commands beside the last release, in one run. The two take turns at each job.

The release is installed from this repository's history into `build/release`, with the same libraries.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import cutproof
from common import ROOT, Absent, gabriel, row, source, table
from waiting import command_jobs

RELEASE = os.environ.get("RELEASE", "e4dab2d")
TURNS = 3
"""Each side runs a job in so many new processes, and its best time counts."""
WARM = """
import json, sys, time
import cutproof
scenario, times = json.loads(sys.argv[1]), []
while len(times) < 2 or (sum(times[1:]) < 2 and len(times) < 12):
    result = cutproof.run(scenario)
    (step,) = [*result["metrics"].values(), *result["designs"].values()]
    assert step["error"] is None, step["error"]
    times.append(step["seconds"])
print(json.dumps([min(times[1:]), step.get("cost") or step["values"].get("worst_utilisation")]))
"""
"""A step's best time once its first run has loaded the kernels, and its answer. It uses the public API alone."""


def _installed(name, package):
    """The Python of a bare environment in which a package is installed as a user would have it."""
    folder = ROOT / "build" / "release" / name
    python = folder / "env" / "bin" / "python"
    folder.mkdir(parents=True, exist_ok=True)
    frozen = subprocess.check_output([sys.executable, "-m", "pip", "list", "--format", "freeze"], text=True)
    (folder / "same.txt").write_text("\n".join(line for line in frozen.splitlines() if "cutproof" not in line))
    subprocess.run([sys.executable, "-m", "venv", folder / "env"], check=True)
    install = [python, "-m", "pip", "install", "--quiet", "--constraint", folder / "same.txt", package]
    subprocess.run(install, check=True, capture_output=True)
    return python


def _release():
    """The Python of the release. It is installed once, so that its compiled kernels stay."""
    folder = ROOT / "build" / "release" / RELEASE
    if not (folder / "installed").exists():
        archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True)
        if archive.returncode:
            raise Absent(f"the commit {RELEASE}")
        (folder / "source").mkdir(parents=True, exist_ok=True)
        subprocess.run(["tar", "x", "-C", folder / "source"], input=archive.stdout, check=True)
        _installed(RELEASE, folder / "source")
        (folder / "installed").touch()
    return folder / "env" / "bin" / "python"


def _steps(folder):
    """By title, a network and one step."""
    stem = "repetita/rf1755_real_hard"
    rf1755 = {"file": source(f"{stem}.graph"), "demands": source(f"{stem}.0000.demands")}
    abilene = {"file": source("abilene/abilene.csv"), "demands": {"counters": source("abilene/counters-week.csv")}}
    cutproof.write_network(gabriel(200, ducts=20), Path(folder, "mesh.json"))
    mesh = {"file": str(Path(folder, "mesh.json")), "demands": {"gravity": 2000}, "defaults": {"node": {"users": 1}}}
    tutorial = ROOT / "examples" / "tutorial"
    sites = {"nodes": str(tutorial / "sites.csv"), "links": str(tutorial / "circuits.csv")}
    sites["demands"] = {"gravity": "60G"}
    service = {"file": source("service/nobel-germany-bare.csv"), "demands": source("service/nobel-germany.demands.csv")}

    def sndlib(name):
        return {"file": source(f"sndlib/{name}.txt"), "mirror_demands": True}

    load = {"use": "link_load", "failures": ["link"]}
    plan = {"use": "capacity"}
    optimal = {"routing": "optimal"}
    years = {"years": 5, "growth_per_year": 1.3, "discount_rate": 0.08}
    return {
        "`link_load` on `rf1755`": (rf1755, load),
        "on 200 nodes": (mesh, load),
        "on germany50, with `k: 2`": (sndlib("germany50") | {"defaults": {"link": {"capacity": 400}}}, load | {"k": 2}),
        "on nobel-eu, `optimal`": (sndlib("nobel-eu") | {"defaults": {"link": {"capacity": 400}}}, load | optimal),
        "on Abilene's week of counters": (abilene, load),
        "`capacity` on 200 nodes": (mesh, plan | {"modules": "100:10; 400:25"}),
        "on germany50, over five years": (sndlib("germany50"), plan | years),
        "on polska, `optimal`": (sndlib("polska"), plan | optimal),
        "on nobel-germany, `optimal`": (sndlib("nobel-germany"), plan | optimal),
        "on Abilene's week of counters ": (abilene, plan | {"modules": "500:3", "growth": 6}),
        "on nobel-germany, for 99.998%": (service, plan | {"availability": 0.99998}),
        "on the tutorial, with new links": (
            sites,
            plan | {"modules": "10G:30000", "candidates": "all", "require": {"edge_connectivity": 2}},
        ),
    }


def _warm(python, network, step):
    scenario = {"network": network, "designs" if step["use"] == "capacity" else "metrics": [step]}
    compiled = os.environ | {"CUTPROOF_KERNELS": "compiled"}
    return json.loads(subprocess.check_output([python, "-c", WARM, json.dumps(scenario)], env=compiled, cwd="/"))


def _command(python, words, cache):
    started = time.perf_counter()
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    subprocess.run([python, "-m", "cutproof", *words], check=True, capture_output=True, env=environment, cwd="/")
    return time.perf_counter() - started


def _compare(title, seconds):
    """`seconds` has a pair for each turn: the release's, and today's."""
    before, now = map(min, zip(*seconds, strict=True))
    row(title, before, now, f"{now / before - 1:+.0%}")


def steps():
    pythons = _release(), sys.executable
    with tempfile.TemporaryDirectory() as folder:
        table("warm step", f"`{RELEASE}`, s", "now, s", "change")
        for title, (network, step) in _steps(folder).items():
            turns = [[_warm(python, network, step) for python in pythons] for _ in range(TURNS)]
            (_, old_answer), (_, new_answer) = turns[0]
            assert abs(new_answer - old_answer) <= 1e-6 * old_answer, f"{title}: {old_answer}, and now {new_answer}"
            _compare(title.strip(), [[seconds for seconds, _ in turn] for turn in turns])


def commands():
    """The first turn fills each side's kernel cache, and does not count.

    Both are installed alike, as other packages and plugins in an environment slow a command's start.
    """
    pythons = _release(), _installed("now", ROOT)
    with tempfile.TemporaryDirectory() as folder:
        table("command", f"`{RELEASE}`, s", "now, s", "change")
        for number, (title, words) in enumerate(command_jobs(folder).items()):
            caches = [Path(folder, f"cache-{number}-{side}") for side in range(2)]
            turns = [
                [_command(python, words, cache) for python, cache in zip(pythons, caches, strict=True)]
                for _ in range(2 * TURNS)
            ]
            _compare(title, turns[1:])
