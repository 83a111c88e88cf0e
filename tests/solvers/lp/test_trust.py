"""No method turns a lie that can be detected into a proof. The stand-in solver lies under every name."""

import time
from functools import cache

import numpy as np
import pytest

from cutproof_solvers.lp.program import SolverFailed
from cutproof_solvers.lp.solver import Solver
from cutproof_solvers.lp.trust import Solution
from support import design

pytestmark = pytest.mark.solver

POINTS = {"generate": {"use": "random_points", "nodes": 14}}
TRAFFIC = {"file": "topohub:sndlib/polska", "mirror_demands": True}
PROBLEMS = {
    "cuts": ({"generate": {"use": "random_points", "nodes": 25}}, "ilp", {"require": {"edge_connectivity": 3}}),
    "lifted": (POINTS, "ilp", {"require": {"link_survivability": {"k": 1, "at_least": 0.8}}}),
    "capacity": (TRAFFIC, "capacity", {"routing": "optimal", "failures": [], "modules": ["622:9"]}),
}


def crash(honest, program):
    raise SolverFailed("its process died")


LIES = {
    "a bound too high": lambda honest, program: Solution("stopped", honest.values, bound=1.6e10),
    "rows that are broken": lambda honest, program: Solution("optimal", 0 * program.cost),
    "a crash": crash,
}


@cache
def optimum(name):
    network, use, settings = PROBLEMS[name]
    found = design(network, use, **settings)
    assert found["status"] == "optimal"
    return found["cost"]


def assert_no_false_claim(name, truth):
    network, use, settings = PROBLEMS[name]
    found = design(network, use, time_limit=2, **settings)
    assert found["status"] == "feasible" or (found["status"], found["cost"]) == ("optimal", pytest.approx(truth))
    assert found["lower_bound"] <= truth * (1 + 1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.parametrize("lie", LIES)
def test_a_lie_proves_nothing(name, lie, monkeypatch):
    truth, claim = optimum(name), Solver._claim

    def lying(self, program, clock, integer, *rest):
        honest = claim(self, program, clock, integer, *rest)
        return LIES[lie](honest, program) if np.any(integer) else honest

    monkeypatch.setattr(Solver, "_claim", lying)
    assert_no_false_claim(name, truth)


@pytest.mark.slow
@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.parametrize("status", ["optimal", "infeasible"])
def test_a_run_that_was_stopped_proves_nothing_whatever_it_says(name, status, monkeypatch):
    truth, ask = optimum(name), Solver._ask

    def overrunning(self, request, clock):
        if not any(request.get("integer", ())):
            return ask(self, request, clock)
        time.sleep(request["seconds"])
        return {
            "status": status,
            "values": request["upper"] if status == "optimal" else None,
            "duals": None,
            "bound": None,
        }

    monkeypatch.setattr(Solver, "_ask", overrunning)
    assert_no_false_claim(name, truth)


def test_highs_takes_over_from_a_solver_that_crashes(monkeypatch):
    truth, claim = optimum("cuts"), Solver._claim
    monkeypatch.setattr(Solver, "_claim", lambda self, *rest: crash(0, 0) if self.name == "cbc" else claim(self, *rest))
    found = design(PROBLEMS["cuts"][0], **PROBLEMS["cuts"][2])
    assert (found["status"], found["cost"]) == ("optimal", pytest.approx(truth))
    assert "so HiGHS took over" in found["findings"][-1]
