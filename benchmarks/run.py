"""Runs the benchmarks, each peer beside Cutproof, and prints Markdown tables.

python benchmarks/run.py [SECTION ...]
"""

import platform
import sys
from importlib import metadata

import psutil

import capacity
import designs
import geography
import limits
import measures
import operations
import page
import peers
import release
import studies
import targets
import time_limits
import waiting
from common import Absent

SECTIONS = {
    "commands": waiting.commands,
    "release_steps": release.steps,
    "release_commands": release.commands,
    "cold_reliability": waiting.cold_reliability,
    "reading": waiting.reading,
    "time_limits": time_limits.overruns,
    "interrupts": time_limits.interrupts,
    "capacity": capacity.reference_rows,
    "capacity_sndlib": capacity.all_of_sndlib,
    "capacity_intact": capacity.without_failures,
    "capacity_igp": capacity.igp_at_scale,
    "capacity_candidates": capacity.candidates,
    "weights": capacity.weights,
    "reference_designs": designs.reference_rows,
    "limits": limits.sweep,
    "plain_loop": designs.plain_loop,
    "large_designs": designs.large_cases,
    "availability": targets.availability,
    "any_metric": targets.any_metric,
    "paper": targets.paper,
    "growing": targets.growing,
    "hard_designs": targets.hard,
    "removable": targets.removable,
    "shared_routes": geography.shared_routes,
    "disaster": geography.disaster,
    "regional_designs": geography.designs,
    "reliability": peers.reliability,
    "survivability": peers.survivability,
    "max_flow": peers.max_flow,
    "link_load": peers.link_load,
    "world_load": measures.world_load,
    "areas": operations.areas,
    "counters": operations.counters,
    "counted_availability": operations.counted_availability,
    "weeks": operations.weeks,
    "fibre": operations.fibre,
    "service": operations.service,
    "scaling": measures.scaling,
    "report": page.timings,
    "studies": studies.speed_and_memory,
    "zoo": studies.zoo,
}

if __name__ == "__main__":
    if set(sys.argv[1:]) - set(SECTIONS):
        sys.exit(f"The sections are: {', '.join(SECTIONS)}")
    versions = ", ".join(f"{name} {metadata.version(name)}" for name in ("cutproof", "pulp", "highspy", "numba"))
    print(f"{psutil.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}, {versions}")
    for name in sys.argv[1:] or SECTIONS:
        print(f"\n## {name}", flush=True)
        try:
            SECTIONS[name]()
        except Absent as absent:
            print(f"\nSkipped: it needs {absent}.")
