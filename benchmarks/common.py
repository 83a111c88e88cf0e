"""Timing, memory and tables."""

import json
import time
from contextlib import suppress
from multiprocessing import get_context
from pathlib import Path

import psutil

import cutproof
from cutproof.plugin.registry import Registry
from cutproof.reading.files import Files
from cutproof.scenario.document import Document
from cutproof.scenario.plan import make_plan

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"


def expected(name):
    return [json.loads(line) for line in (SHARED / "expected" / f"{name}.jsonl").read_text().splitlines()]


def source(name):
    return name if name.startswith("topohub:") else str(SHARED / "data" / name)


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


def warm_up():
    """Compile or load every kernel, so that no figure includes that."""
    cutproof.run(ROOT / "scenarios" / "backbone.yaml")
    cutproof.run(ROOT / "scenarios" / "survivability.yaml")


def _answer(pipe, work, arguments):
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
