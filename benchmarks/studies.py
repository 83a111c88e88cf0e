"""Studies: the speed-up on two processes, the driver's memory, and the whole Topology Zoo."""

import re
import statistics
import tempfile
import time
from collections import Counter
from pathlib import Path

import cutproof
from common import isolated, row, source, table, warm_up


def _study(scenario, seeds, jobs):
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        assert cutproof.run(scenario | {"sweep": {"seeds": seeds}}, out=folder, jobs=jobs).ok
        return time.perf_counter() - started


def speed_and_memory():
    warm_up()
    heavy = {
        "network": {"generate": {"use": "random_tree", "nodes": 100}},
        "designs": [{"use": "add_drop", "require": {"edge_connectivity": 3}}],
    }
    one, two = (_study(heavy, 80, jobs) for jobs in (1, 2))
    table("80 add-drop designs", "one job, s", "two jobs, s", "speed-up")
    row("100 nodes", one, two, one / two)
    table("cases", "seconds", "the driver's peak MB")
    light = {"network": {"generate": {"use": "random_tree", "nodes": 5}}, "metrics": ["connectivity"]}
    for count in (1_000, 10_000):
        row(f"{count:,}", *isolated(_study, light, count, 2, children=False))


def zoo():
    source("zoo")
    started = time.perf_counter()
    rows = cutproof.run(Path(__file__).with_name("zoo_study.yaml"))["study"]["tables"]["cases"]
    audited = sum(line["status"] == "done" for line in rows)
    print(f"\n{audited} networks audited, in {time.perf_counter() - started:.0f} s with the designs.")
    table("ilp", "networks")
    outcomes = Counter(
        re.split(" for |,", line["reason"] or line["status"])[0] for line in rows if line["design"] == "ilp"
    )
    for outcome, count in outcomes.most_common():
        row(outcome, count)
    table("heuristic", "networks compared", "median excess", "mean excess")
    for name in ("add_drop", "cost", "degree", "random"):
        shares = [line["excess"] for line in rows if line["design"] == name and line["excess"] is not None]
        row(name, len(shares), f"{statistics.median(shares):.1%}", f"{statistics.mean(shares):.1%}")
