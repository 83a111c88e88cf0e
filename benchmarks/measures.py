"""Each metric at two sizes, and link loads on the largest network."""

import numpy as np

import cutproof
from common import gabriel, isolated, row, table, warm_up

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
    "routes": LIMIT,
}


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


def _world_load():
    found = cutproof.measure("topohub:backbone/world", "link_load", failures=["link"])
    return found.status, found.values["failures"], found.seconds


def world_load():
    warm_up()
    table("`backbone/world`", "status", "link failures", "seconds", "peak MB")
    found, memory = isolated(_world_load)
    row("`link_load`", *found, memory)
