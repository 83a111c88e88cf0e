"""Reference data, timing, memory and tables."""

import json
import sys
import time
from contextlib import suppress
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import psutil

import cutproof
from cutproof import Link, Network, Node, RiskGroup
from cutproof.plugin.registry import Registry
from cutproof.reading.files import Files
from cutproof.scenario.document import Document
from cutproof.scenario.plan import make_plan
from cutproof_solvers.runtime.kernel import COMPILER

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"
COMMAND = Path(sys.executable).with_name("cutproof")


class Absent(Exception):
    """A benchmark needs reference data or a program that is not here."""


def expected(name, otherwise=None):
    """The reference rows. In a bare clone, the cases `otherwise`, which have no answers."""
    if SHARED.is_dir():
        return [json.loads(line) for line in (SHARED / "expected" / f"{name}.jsonl").read_text().splitlines()]
    if otherwise is None:
        raise Absent(f"expected/{name}.jsonl")
    return otherwise


def source(name):
    """A reference file. In a bare clone, topohub's copy of an SNDlib network stands in for it."""
    if name.startswith("topohub:"):
        return name
    if SHARED.is_dir():
        return str(SHARED / "data" / name)
    if name.startswith("sndlib/"):
        return f"topohub:{name.removesuffix('.txt')}"
    raise Absent(f"data/{name}")


def at_hand(name):
    return SHARED.is_dir() or name.startswith(("topohub:", "sndlib/"))


def sndlib():
    if SHARED.is_dir():
        return [f"sndlib/{path.name}" for path in sorted((SHARED / "data" / "sndlib").glob("*.txt"))]
    return [f"sndlib/{name}.txt" for name in ("polska", "nobel-germany", "nobel-eu", "cost266", "germany50")]


def designed(network, use="ilp", **settings):
    """One design step, as the result holds it."""
    return dict(cutproof.run({"network": network, "designs": [{"use": use, **settings}]})["designs"][use])


def gabriel(count, ducts=50):
    """A Gabriel graph of random points with some ducts: as sparse and as planar as a backbone."""
    from scipy.spatial import Delaunay, KDTree

    rng = np.random.default_rng(0)
    points = rng.uniform(0, 1000, (count, 2))
    pairs = np.unique(np.sort(Delaunay(points).simplices[:, [0, 1, 1, 2, 0, 2]].reshape(-1, 2)), axis=0)
    radius = np.linalg.norm(points[pairs[:, 0]] - points[pairs[:, 1]], axis=1) / 2
    pairs = pairs[KDTree(points).query(points[pairs].mean(axis=1))[0] > radius * (1 - 1e-9)]
    nodes = [Node(str(i), x=x, y=y) for i, (x, y) in enumerate(points.tolist())]
    links = [Link(f"L{i}", str(a), str(b), 100.0, unavailability=1e-4) for i, (a, b) in enumerate(pairs.tolist())]
    groups = [RiskGroup(f"duct{i}", (f"L{i * 9}", f"L{i * 9 + 1}")) for i in range(ducts)]
    return Network(tuple(nodes), tuple(links), (), tuple(groups))


def timed(work, seconds=1.0):
    """The answer, and the best time of as many runs as fit in `seconds`."""
    times = []
    while sum(times) < seconds and len(times) < 20:
        started = time.perf_counter()
        answer = work()
        times.append(time.perf_counter() - started)
    return answer, min(times)


def prepared(network, use, **parameters):
    """The network, and a call that computes one metric on it, with the reading done beforehand."""
    plan = make_plan(Document({"network": network, "metrics": [{"use": use, **parameters}]}), Files(), Registry())
    step = plan.metrics[use]
    return plan.network, lambda: step.metric.compute(plan.network, step.parameters)


def _never_interpret():
    """A new process interprets small work at first. Warm figures are those of the compiled kernels."""
    COMPILER.allowance = -1


def warm_up(*more):
    """Compile or load the kernels, and those of `more` scenarios, so that no figure includes that."""
    _never_interpret()
    for name in ("backbone", "survivability", *more):
        cutproof.run(ROOT / "scenarios" / f"{name}.yaml")


def _answer(pipe, work, arguments):
    _never_interpret()
    pipe.send(work(*arguments))


def isolated(work, *arguments, limit=3600, children=True):
    """Run in a new process. Returns the answer (None past the limit) and the peak resident MB."""
    ours, theirs = get_context("spawn").Pipe()
    process = get_context("spawn").Process(target=_answer, args=(theirs, work, arguments))
    process.start()
    watched, peak, deadline = psutil.Process(process.pid), 0, time.monotonic() + limit
    while not ours.poll(0.05) and time.monotonic() < deadline:
        if not process.is_alive() and not ours.poll():
            raise RuntimeError(f"{work.__name__}{arguments} failed")
        with suppress(psutil.Error):
            family = [watched, *(watched.children(recursive=True) if children else ())]
            peak = max(peak, sum(member.memory_info().rss for member in family))
    answer = ours.recv() if ours.poll() else None
    with suppress(psutil.Error):
        for member in [*watched.children(recursive=True), watched]:
            member.kill()
    process.join()
    return answer, round(peak / 1e6)


def table(*header):
    print(f"\n| {' | '.join(header)} |\n|{' --- |' * len(header)}")


def row(*cells):
    texts = (
        f"{c:,.0f}" if isinstance(c, float) and c >= 1000 else f"{c:.3g}" if isinstance(c, float) else str(c)
        for c in cells
    )
    print(f"| {' | '.join(texts)} |", flush=True)


def money(cost):
    return "none" if cost is None else f"{cost:,.0f}" if cost >= 10_000 else f"{cost:,.2f}"


def share(gap):
    return "" if gap is None else f"{gap:.1%}"
