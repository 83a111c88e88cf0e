"""Runs the benchmarks, each peer beside Cutproof, and prints Markdown tables.

python benchmarks/run.py [SECTION ...]
"""

import platform
import sys
from importlib import metadata

import psutil

import designs
import measures
import peers
import studies
from common import SHARED

SECTIONS = {
    "reference_designs": designs.reference_rows,
    "plain_loop": designs.plain_loop,
    "large_designs": designs.large_cases,
    "reliability": peers.reliability,
    "survivability": peers.survivability,
    "max_flow": peers.max_flow,
    "link_load": peers.link_load,
    "scaling": measures.scaling,
    "commands": measures.commands,
    "reading": measures.reading,
    "studies": studies.speed_and_memory,
    "zoo": studies.zoo,
}

if __name__ == "__main__":
    if not SHARED.is_dir():
        sys.exit(f"The benchmarks read the reference data in {SHARED}, which is absent.")
    if set(sys.argv[1:]) - set(SECTIONS):
        sys.exit(f"The sections are: {', '.join(SECTIONS)}")
    versions = ", ".join(f"{name} {metadata.version(name)}" for name in ("cutproof", "pulp", "numba", "networkx"))
    print(f"{psutil.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}, {versions}")
    for name in sys.argv[1:] or SECTIONS:
        print(f"\n## {name}", flush=True)
        SECTIONS[name]()
