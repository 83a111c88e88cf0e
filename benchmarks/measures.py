"""Each metric at two sizes, whole commands, and reading."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy.spatial import Delaunay, KDTree

import cutproof
from common import isolated, row, source, table, timed, warm_up
from cutproof import Link, Network, Node, RiskGroup

LIMIT = {"time_limit": 20}
METRICS = {
    "connectivity": {},
    "link_survivability": {"k": 2, **LIMIT},
    "node_survivability": {"k": 2, **LIMIT},
    "risk_group_survivability": {"k": 2, **LIMIT},
    "performance_bounds": {"max_states": 100_000, **LIMIT},
    "reliability": LIMIT,
    "path_protection": {"source": "0", "target": "1", "paths": 2, "reserved_bandwidth": 1},
    "ip_availability": LIMIT,
    "link_load": LIMIT,
}


def gabriel(count):
    """A Gabriel graph of random points with 50 ducts: as sparse and as planar as a backbone."""
    rng = np.random.default_rng(0)
    points = rng.uniform(0, 1000, (count, 2))
    pairs = np.unique(np.sort(Delaunay(points).simplices[:, [0, 1, 1, 2, 0, 2]].reshape(-1, 2)), axis=0)
    radius = np.linalg.norm(points[pairs[:, 0]] - points[pairs[:, 1]], axis=1) / 2
    pairs = pairs[KDTree(points).query(points[pairs].mean(axis=1))[0] > radius * (1 - 1e-9)]
    nodes = [Node(str(i), x=x, y=y) for i, (x, y) in enumerate(points.tolist())]
    links = [Link(f"L{i}", str(a), str(b), 100.0, unavailability=1e-4) for i, (a, b) in enumerate(pairs.tolist())]
    ducts = [RiskGroup(f"duct{i}", (f"L{i * 9}", f"L{i * 9 + 1}")) for i in range(50)]
    return Network(tuple(nodes), tuple(links), (), tuple(ducts))


def _one_metric(name, count):
    def run(network, **more):
        return cutproof.run({"network": network, "metrics": [{"use": name, **METRICS[name], **more}]})["metrics"][name]

    run(
        "topohub:sndlib/polska"
        if name in ("connectivity", "link_load", "reliability", "ip_availability")
        else gabriel(250)
    )
    network = gabriel(count)
    hubs = np.argsort(-np.bincount(network.ends.ravel()))[:2].tolist()
    found = run(network, **dict(zip(("source", "target"), hubs, strict=True)) if name == "path_protection" else {})
    return found["status"], found["seconds"]


def scaling():
    """With uniform demand, which is a full matrix that is never stored."""
    warm_up()
    table("metric", *(f"{count} nodes: {what}" for count in (500, 5000) for what in ("status", "s", "MB")))
    for name in METRICS:
        runs = [isolated(_one_metric, name, count) for count in (500, 5000)]
        row(name, *(cell for found, memory in runs for cell in (*found, memory)))


def commands():
    command = Path(sys.executable).with_name("cutproof")
    analyze = [command, "analyze", source("sndlib/germany50.txt")]
    table("command", "seconds")
    with tempfile.TemporaryDirectory() as cache:
        options = {"env": os.environ | {"NUMBA_CACHE_DIR": cache}, "capture_output": True, "check": True}
        started = time.perf_counter()
        assert b"Compiling" in subprocess.run(analyze, **options).stderr
        row("`analyze` on germany50, first run", time.perf_counter() - started)
        row("`analyze` on germany50, cached", timed(lambda: subprocess.run(analyze, **options), 6)[1])
        row("`--help`", timed(lambda: subprocess.run([command, "--help"], **options))[1])


def reading():
    table("links in a CSV table", "seconds")
    with tempfile.TemporaryDirectory() as folder:
        for count in (10_000, 100_000):
            lines = (f"n{i // 2},n{(i * 7919) % (count // 2)},{i % 900}.5,10G,99.95%\n" for i in range(count))
            (path := Path(folder, "links.csv")).write_text(
                "From,To,Length (km),Capacity,Availability\n" + "".join(lines)
            )
            row(f"{count:,}", timed(lambda path=path: cutproof.read_network(path), 3)[1])
