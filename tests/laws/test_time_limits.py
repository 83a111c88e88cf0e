"""Law 10: a step ends within its time limit plus a tenth and a second, and Ctrl-C stops it within two seconds.

The clock is a fake one, which moves only when a kernel or a solver is called. So the tests repeat exactly, and a small
network runs out of time anywhere in a search. `benchmarks/time_limits.py` has the real clock.
"""

import math
import random
import signal

import pytest

import cutproof
from cutproof.running import design_step
from cutproof_solvers.lp.solver import Solver
from cutproof_solvers.lp.warm import WarmProgram
from cutproof_solvers.runtime import clock, kernel
from laws.networks import mixed_network, seeds
from laws.steps import INTACT_LOAD, capacity_step, some_failures

pytestmark = pytest.mark.solver
SECONDS_PER_CALL = 1 / 128
"""A step that ignores its limit is caught once it makes about 130 calls too many."""
LIMITS = (0.01, 0.1, 0.3, 1, 3)


class FakeClock:
    """It stands still while the core rechecks a design, which is never cut short."""

    def __init__(self, monkeypatch):
        self.now = 0.0
        self.interrupt_at = math.inf
        self._busy = False
        monkeypatch.setenv("CUTPROOF_THREADS", "1")
        monkeypatch.setattr(clock, "_now", lambda: self.now)
        monkeypatch.setattr(Solver, "solve", self._briefly(Solver.solve))
        for owner, name in ((kernel._Kernel, "__call__"), (WarmProgram, "solve"), (Solver, "solve")):
            monkeypatch.setattr(owner, name, self._taking(SECONDS_PER_CALL, getattr(owner, name)))
        monkeypatch.setattr(design_step, "recheck", self._taking(0, design_step.recheck))

    def _briefly(self, solve):
        """The solver's own process has a real clock. It gets half a second, which counts if it uses that up."""

        def brief(solver, program, own_clock, **keywords):
            allowed = min(own_clock.left, 0.5)
            solution = solve(solver, program, clock.Clock(allowed), **keywords)
            if solution.status == "stopped":
                self.now += allowed
            return solution

        return brief

    def _taking(self, seconds, function):
        """The function, which then takes so long together with all that it calls."""

        def timed(*arguments, **keywords):
            if self._busy:
                return function(*arguments, **keywords)
            self._busy = True
            try:
                return function(*arguments, **keywords)
            finally:
                self._busy = False
                self.now += seconds
                if self.now >= self.interrupt_at:
                    self.interrupt_at = math.inf
                    signal.raise_signal(signal.SIGINT)

        return timed

    def run(self, network, kind, step, limit):
        """The step's result, and the seconds that it took."""
        scenario = {"network": network, kind: [step | {"id": "it", "time_limit": limit}]}
        if "checks" in step.get("require", ()):
            scenario["metrics"] = [INTACT_LOAD]
        started = self.now
        return cutproof.run(scenario)[kind]["it"], self.now - started


@pytest.fixture
def fake(monkeypatch):
    return FakeClock(monkeypatch)


def timed_metrics(rng, network):
    routing = rng.choice(["igp", "optimal"])
    return [
        {"use": "link_load", "routing": routing, "failures": some_failures(rng, network), "k": 2},
        {"use": "whatif", "routing": routing, "fail": ["L1"]},
        {"use": "service_availability", "routing": routing, "tolerance": 0, "max_states": 300},
        {"use": "routes", "routing": routing},
        {"use": "black_holes"},
        {"use": "reliability"},
        {"use": "performance_bounds", "tolerance": 0},
        {"use": "link_survivability", "k": 2},
    ]


def timed_designs(seed, network):
    rng = random.Random(seed)
    require = rng.choice([{"edge_connectivity": 3}, {"reliability": 0.9999}, {"utilisation": {}}])
    pairs = [rng.sample(list(network.node_index), 2) for _ in range(8)]
    new_link = {"capacity": 10, "unavailability": 1e-3, "weight": 1}
    candidates = [{"source": a, "target": b, "cost": rng.randint(1, 9)} | new_link for a, b in pairs]
    return [
        {"use": "capacity"} | capacity_step(seed, network),
        {"use": rng.choice(["ilp", "add_drop"]), "require": require, "candidates": candidates},
    ]


@seeds(10)
def test_a_metric_ends_in_time_with_bounds_that_hold(seed, tmp_path, fake):
    rng, network = random.Random(seed), mixed_network(seed).network(tmp_path)
    for step in timed_metrics(rng, network):
        limit = rng.choice(LIMITS)
        hurried, seconds = fake.run(network, "metrics", step, limit)
        assert seconds <= 1.1 * limit + 1, step
        assert hurried["status"] != "failed", hurried["error"]
        whole = fake.run(network, "metrics", step, 1e6)[0]
        if whole["status"] != "exact":
            continue
        for name, value in whole["values"].items():
            if not isinstance(value, float) or name == "coverage":  # That is the effort, and no answer.
                continue
            if hurried["status"] == "exact":
                assert hurried["values"][name] == pytest.approx(value), (step, name)
            if (upper := hurried["values"].get(f"{name}_upper")) is not None:
                assert value <= upper * (1 + 1e-6) + 1e-12, (step, name)
            if (lower := hurried["values"].get(f"{name}_lower")) is not None:
                assert value >= lower * (1 - 1e-6) - 1e-12, (step, name)


@pytest.mark.slow
@seeds(16)
def test_a_design_ends_in_time_and_claims_no_more_than_it_has_proved(seed, tmp_path, fake):
    rng, network = random.Random(seed), mixed_network(seed).network(tmp_path)
    for step in timed_designs(seed, network):
        limit = rng.choice(LIMITS)
        hurried, seconds = fake.run(network, "designs", step, limit)
        assert seconds <= 1.1 * limit + 1, step
        assert hurried["status"] != "failed", hurried["error"]
        whole = fake.run(network, "designs", step, 20)[0]
        if whole["status"] in ("optimal", "feasible"):
            assert hurried["status"] != "infeasible"
            assert (hurried["lower_bound"] or 0) <= whole["cost"] * (1 + 1e-6)
        if hurried["status"] in ("optimal", "feasible"):
            assert whole["status"] != "infeasible"
            assert (whole["lower_bound"] or 0) <= hurried["cost"] * (1 + 1e-6)


@seeds(12, every=1)
def test_ctrl_c_stops_a_design(seed, tmp_path, fake):
    rng, network = random.Random(seed), mixed_network(seed).network(tmp_path)
    for step in timed_designs(seed, network):
        patience = rng.choice(LIMITS)
        fake.interrupt_at = fake.now + patience
        stopped, seconds = fake.run(network, "designs", step, 1e6)
        assert seconds <= patience + 2, step
        assert stopped["status"] != "failed" or "nterrupted" in stopped["error"]
