"""A kernel gives the same bits interpreted and compiled, and its cache follows every source that it depends on."""

import copy
import importlib
import pkgutil
import subprocess
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import cutproof
import cutproof_solvers
from cutproof_solvers.runtime.kernel import _Kernel
from support import write

CALLS_TO_COMPARE = 3
SITES = {"generate": {"use": "random_points", "nodes": 12}}
POLSKA = {"file": "topohub:sndlib/polska", "defaults": {"link": {"capacity": 2000}}}
ROUTED = [
    {"use": "paths", "source": "Gdansk", "target": "Krakow"},
    {"use": "ip_availability", "max_states": 50},
    "link_load",
    "routes",
    {"use": "service_availability", "max_states": 30, "max_delay_ms": 5},
    {"use": "whatif", "fail": ["Gdansk"]},
    {"use": "link_load", "routing": "optimal", "k": 0},
]
AUDIT = [
    "connectivity",
    "reliability",
    {"use": "link_survivability", "k": 3},
    {"use": "performance_bounds", "max_states": 200, "must_converge": False},
    {"use": "regional_survivability", "radius": 80},
]
SCENARIOS = [
    {"network": POLSKA, "metrics": [*ROUTED, *AUDIT]},
    {
        "network": POLSKA,
        "designs": [
            {"use": "capacity", "routing": "optimal", "modules": "622:9", "growth": 3},
            {"use": "igp_weights", "max_changes": 1, "time_limit": 0.5},
            {"use": "ilp", "require": {"reliability": 0.9999999}},
            {"use": "ilp", "require": {"link_survivability": {"k": 3, "at_least": 0.8}}},
        ],
    },
    {"network": SITES, "designs": [{"use": "add_drop", "require": {"edge_connectivity": 2}, "max_degree": 2}]},
    {
        "network": {"generate": {"use": "random_points", "nodes": 60}},
        "designs": [{"use": use, "require": {"edge_connectivity": 3}} for use in ("ilp", "cost")],
    },
]


def bits(value):
    if isinstance(value, tuple | list):
        return [bits(item) for item in value]
    return np.asarray(value, float).tobytes() if isinstance(value, np.ndarray | np.generic | int | float) else value


def interpretable_kernels():
    modules = [
        importlib.import_module(found.name)
        for found in pkgutil.walk_packages(cutproof_solvers.__path__, "cutproof_solvers.")
        if not found.name.endswith("worker")
    ]
    return {item for module in modules for item in vars(module).values() if isinstance(item, _Kernel) and item._steps}


@pytest.mark.slow
def test_every_kernel_gives_the_same_bits_both_ways(monkeypatch):
    calls, different = Counter(), set()

    def interpreted(kernel, args):
        with np.errstate(all="ignore"):
            return (kernel._twin or kernel._interpreted)(*args)

    def both_ways(kernel, *args):
        if not kernel._steps or calls[kernel] >= CALLS_TO_COMPARE:
            return kernel._compiled(*args)
        calls[kernel] += 1
        slow_way, fast_way = interpreted(kernel, copy.deepcopy(args)), kernel._compiled(*args)
        if bits(slow_way) != bits(fast_way):
            different.add(kernel.__name__)
        return fast_way

    monkeypatch.setenv("CUTPROOF_THREADS", "1")
    monkeypatch.setattr(_Kernel, "__call__", both_ways)
    monkeypatch.setattr("cutproof_solvers.design.heuristics.greedy._SIFT_AT", 64)
    assert all(cutproof.run(scenario).ok for scenario in SCENARIOS)
    assert different == set()
    assert not " ".join(kernel.__name__ for kernel in interpretable_kernels() - calls.keys())


@pytest.mark.slow
def test_an_edit_to_a_kernel_reaches_the_kernels_of_other_files(folder):
    def answer(number):
        header = "from cutproof_solvers.runtime.kernel import kernel\n"
        write("pack/inner.py", f"{header}@kernel\ndef inner(): return {number}\n")
        if not Path("pack/outer.py").exists():
            write("pack/outer.py", f"{header}from pack.inner import inner\n@kernel\ndef outer(): return inner()\n")
        command = [sys.executable, "-B", "-c", "from pack.outer import outer; print(outer())"]
        return int(subprocess.run(command, capture_output=True, check=True).stdout)

    assert [answer(1), answer(22)] == [1, 22]
