"""Law 10 on the real clock: how far each step runs past its time limit, and how soon Ctrl-C stops it."""

import json
import signal
import subprocess
import tempfile
import time
from dataclasses import replace
from functools import cache
from pathlib import Path

import cutproof
from common import COMMAND, gabriel, row, table
from cutproof import Module
from cutproof_solvers.runtime.kernel import COMPILER
from operations import counters_of

LIMITS = (1, 4)
"""Seconds. The first often runs out while a step prepares, and the second while it searches."""
INTERRUPT_AFTER = 4
"""Seconds after the command starts, which is well into its one step."""
MODULES = [{"capacity": 100, "cost": 1}, {"capacity": 400, "cost": 3}]
YEARS = {"years": 10, "growth_per_year": 1.3, "discount_rate": 0.08}
NEW_LINKS = {"candidates": {"max_length": 150}}

METRICS = [
    ("1000 nodes", {"use": "link_survivability", "k": 4}),
    ("1000 nodes", {"use": "node_survivability", "k": 4}),
    ("1000 nodes", {"use": "regional_survivability", "radius": 150}),
    ("1000 nodes", {"use": "reliability"}),
    ("1000 nodes", {"use": "performance_bounds"}),
    ("1000 nodes", {"use": "ip_availability"}),
    ("1000 nodes", {"use": "link_load", "failures": ["link", "node"], "k": 2}),
    ("1000 nodes", {"use": "whatif", "fail": ["L1"]}),
    ("1000 nodes", {"use": "black_holes"}),
    ("200 nodes", {"use": "routes"}),
    ("200 nodes", {"use": "service_availability", "tolerance": 0}),
    ("200 nodes", {"use": "link_load", "routing": "optimal"}),
    ("200 nodes", {"use": "whatif", "routing": "optimal", "fail": ["L1"]}),
    ("60 nodes", {"use": "service_availability", "routing": "optimal"}),
    ("60 nodes, counters", {"use": "link_load", "failures": ["link"]}),
    ("60 nodes, counters", {"use": "whatif", "fail": ["L1"]}),
]
DESIGNS = [
    ("1000 nodes", {"use": "ilp", "require": {"node_connectivity": 3}}),
    ("1000 nodes", {"use": "add_drop", "require": {"edge_connectivity": 4}, "effort": 1000}),
    ("200 nodes", {"use": "ilp", "require": {"link_survivability": {"k": 3, "at_least": 0.99}}}),
    ("200 nodes", {"use": "ilp", "require": {"reliability": 0.999999}}),
    ("200 nodes", {"use": "ilp", "budget": 2000, "frontier": True}),
    ("60 nodes", {"use": "ilp", "require": {"utilisation": {"max_utilisation": 0.9}}}),
    ("200 nodes", {"use": "igp_weights", "failures": ["link"]}),
    ("60 nodes", {"use": "igp_weights", "failures": ["link"], "k": 2}),
    ("200 nodes", {"use": "capacity", **NEW_LINKS}),
    ("200 nodes", {"use": "capacity", **NEW_LINKS, **YEARS}),
    ("60 nodes", {"use": "capacity", "k": 2, **YEARS, **NEW_LINKS}),
    ("60 nodes", {"use": "capacity", "routing": "optimal"}),
    ("60 nodes", {"use": "capacity", "routing": "optimal", **YEARS}),
    ("200 nodes", {"use": "capacity", "routing": "optimal"}),
    ("60 nodes", {"use": "capacity", "routing": "optimal", "budget": 500}),
    ("60 nodes", {"use": "capacity", "availability": 0.9995, **YEARS}),
    ("60 nodes", {"use": "capacity", "availability": 0.9995, "frontier": True}),
    ("200 nodes", {"use": "capacity", "availability": 0.999}),
    ("60 nodes, counters", {"use": "capacity"}),
    ("60 nodes, counters", {"use": "capacity", **YEARS}),
    ("60 nodes, counters", {"use": "igp_weights"}),
]
CASES = [("metrics", *case) for case in METRICS] + [("designs", *case) for case in DESIGNS]


def _backbone(nodes):
    """Up to 200 nodes it has a full matrix that fills its links. Beyond that the demand is uniform."""
    network = gabriel(nodes, ducts=0)
    modules = tuple(Module(**module) for module in MODULES)
    network = replace(network, links=[replace(link, modules=modules) for link in network.links])
    if nodes > 200:
        return network
    return replace(network, nodes=[replace(node, users=1) for node in network.nodes]).with_demands({"gravity": 1000})


@cache
def _section(name, folder):
    """The `network:` section of a scenario."""
    network = _backbone(int(name.split()[0]))
    file = Path(folder, f"{name}.json")
    cutproof.write_network(network, file)
    if not name.endswith("counters"):
        return {"file": str(file)}
    counters_of(network, counted := Path(folder, "counters.csv"))
    return {"file": str(file), "demands": {"counters": str(counted), "unit": "Mbit/s"}}


def _described(step):
    shown = {key: value for key, value in step.items() if key not in ("use", "growth_per_year", "discount_rate")}
    return f"`{step['use']}` {json.dumps(shown)[1:-1].replace(chr(34), '')}"


def _seconds(section, kind, step, limit):
    """The step's own time, without compiling, and its status."""
    compiling = COMPILER.seconds
    (found,) = cutproof.run({"network": section, kind: [step | {"time_limit": limit}]})[kind].values()
    return found["seconds"] - (COMPILER.seconds - compiling), found["status"]


def overruns(cases=CASES):
    table("step", "network", *(f"s, limit {limit}" for limit in LIMITS), "status", "within the law")
    with tempfile.TemporaryDirectory() as folder:
        for kind, name, step in cases:
            section = _section(name, folder)
            _seconds(section, kind, step, LIMITS[0])  # To load the libraries and kernels.
            runs = [_seconds(section, kind, step, limit) for limit in LIMITS]
            is_within = all(seconds <= 1.1 * limit + 1 for (seconds, _), limit in zip(runs, LIMITS, strict=True))
            statuses = ", ".join(status for _, status in runs)
            row(_described(step), name, *(seconds for seconds, _ in runs), statuses, "yes" if is_within else "NO")


def _seconds_to_stop(scenario):
    """From Ctrl-C until the command has ended. None if it had ended before."""
    with subprocess.Popen([COMMAND, "run", scenario, "--quiet"], stderr=subprocess.DEVNULL) as process:
        time.sleep(INTERRUPT_AFTER)
        if process.poll() is not None:
            return None
        process.send_signal(signal.SIGINT)
        started = time.perf_counter()
        process.wait()
        return time.perf_counter() - started


def interrupts(cases=CASES):
    """Run `overruns` first, which compiles the kernels."""
    table("step", "network", "s from Ctrl-C to the end", "within the law")
    with tempfile.TemporaryDirectory() as folder:
        scenario = Path(folder, "scenario.json")
        for kind, name, step in cases:
            scenario.write_text(json.dumps({"network": _section(name, folder), kind: [step | {"time_limit": 100}]}))
            seconds = _seconds_to_stop(scenario)
            if seconds is None:
                row(_described(step), name, "it had ended", "yes")
            else:
                row(_described(step), name, seconds, "yes" if seconds <= 2 else "NO")
