"""What the tests share: reference data, random networks, and short ways to run the product."""

import json
import os
import random
import re
import sys
import time
from pathlib import Path

import psutil
from hypothesis import HealthCheck, given, settings, strategies
from typer.testing import CliRunner

import cutproof
from cutproof import Demand, Link, Network, Node, RiskGroup
from cutproof.cli import app

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"
COMMAND = [sys.executable, "-m", "cutproof"]


def examples(count):
    """A property test. Hypothesis makes every draw of its `rng`, so a failure shrinks to a small network.

    HYPOTHESIS_SCALE=20 tries that many times more, and different ones in each run.
    """
    scale = float(os.environ.get("HYPOTHESIS_SCALE", 1))
    quick = settings(
        max_examples=max(int(count * scale), 1),
        derandomize=scale <= 1,
        deadline=None,
        database=None,
        suppress_health_check=list(HealthCheck),
    )
    return lambda test: quick(given(rng=strategies.randoms(use_true_random=False))(test))


def expected(name):
    """The reference rows, or one stand-in so that the test shows as skipped."""
    path = SHARED / "expected" / f"{name}.jsonl"
    return [json.loads(line) for line in path.read_text().splitlines()] if path.exists() else [{"network": "absent"}]


def source(name):
    return name if name.startswith("topohub:") else str(SHARED / "data" / name)


def metric(network, use, **parameters):
    scenario = {"metrics": [{"use": use, "id": "it", **parameters}]} | ({"network": network} if network else {})
    step = cutproof.run(scenario)["metrics"]["it"]
    assert step["error"] is None, step["error"]
    return step


def design(network, use="ilp", plugins=(), metrics=(), **settings):
    scenario = {"network": network, "metrics": list(metrics), "designs": [{"use": use, "id": "it", **settings}]}
    step = cutproof.run(scenario, plugins=plugins)["designs"]["it"]
    assert step["error"] is None, step["error"]
    return step


def cli(*arguments):
    return CliRunner().invoke(app, [str(argument) for argument in arguments], catch_exceptions=False)


def write(name, content):
    path = Path(name)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def links(text, **fields):
    """A network section from `AB BC ...`."""
    return {"links": [{"id": f"L{i}", "source": a, "target": b, **fields} for i, (a, b) in enumerate(text.split(), 1)]}


def random_network(
    seed, nodes=(2, 7), links=(0, 10), groups=(0, 3), chances=(0.0,), node_chances=(0.0,), weights=(1, 2)
):
    """A multigraph that may be disconnected, with demands half the time."""
    rng = seed if isinstance(seed, random.Random) else random.Random(seed)
    names = [f"n{i}" for i in range(rng.randint(*nodes))]
    sites = [
        Node(name, x=rng.randint(0, 9), y=rng.randint(0, 9), unavailability=rng.choice(node_chances)) for name in names
    ]
    lines = [
        Link(
            f"e{i}",
            *rng.sample(names, 2),
            rng.randint(1, 9),
            weight=rng.choice(weights),
            unavailability=rng.choice(chances),
        )
        for i in range(rng.randint(*links))
    ]
    demands = [Demand(*rng.sample(names, 2), rng.randint(1, 9)) for _ in range(rng.choice([0, rng.randint(1, 8)]))]
    risks = [
        RiskGroup(
            f"g{i}",
            tuple(link.id for link in rng.sample(lines, min(len(lines), rng.randint(1, 3)))),
            tuple(rng.sample(names, rng.choice([0, 0, 1]))),
            rng.choice(chances),
        )
        for i in range(rng.randint(*groups))
    ]
    return Network(tuple(sites), tuple(lines), tuple(demands), tuple(risks))


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return found


def gone(processes):
    def ended(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return all(map(ended, processes))


def mutations(content, rng):
    pieces = re.findall(rb"\w+|\W", content)
    oddities = [
        b"",
        b"-1",
        b"1e999",
        b"nan",
        b"[",
        b"]",
        b"{}",
        b"[]",
        b"null",
        b'"',
        b"\xff",
        b"\0",
        b"true",
        b"9" * 5000,
        b"\n",
        b"(",
        b"\\ud800",
        b"&#99999999;",
    ]
    for _ in range(60):
        yield content[: rng.randrange(len(content))]
        changed = list(pieces)
        for _ in range(rng.randint(1, 3)):
            changed[rng.randrange(len(changed))] = rng.choice([rng.choice(oddities), rng.choice(pieces)])
        yield b"".join(changed)
        value = rng.choice(list(re.finditer(rb'"[^"\n]*"|[\d.]+|\[[^\[\]]*\]|\w+', content)))
        yield content[: value.start()] + rng.choice(oddities) + content[value.end() :]


def network_of(section):
    """The Network that a scenario's `network:` section describes."""
    return cutproof.design(section, "changes").network
