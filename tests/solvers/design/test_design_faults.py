"""Whatever stops the solver, the user gets the best verified design, and nothing is left behind."""

import json
import os
import signal
import subprocess
import sys

import psutil
import pytest

from cutproof_solvers.lp import solver as linear
from support import COMMAND, design, gone, wait_until, write

pytestmark = [pytest.mark.solver, pytest.mark.skipif(sys.platform == "win32", reason="it sends POSIX signals")]
HARD = {"generate": {"use": "random_points", "nodes": 400}}
GOAL = {"edge_connectivity": 3}
SMALL = {"generate": {"use": "random_points", "nodes": 25}}


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    (path := tmp_path / "scratch space").mkdir()
    monkeypatch.setenv("TMPDIR", str(path))
    monkeypatch.setattr(linear.tempfile, "tempdir", str(path))
    return path


def in_scratch(scratch):
    return [p for p in psutil.process_iter(["cwd"]) if (p.info["cwd"] or "").startswith(str(scratch))]


@pytest.fixture
def sabotage(tmp_path, monkeypatch):
    """Run some code in the worker just before each solve, or in its place."""

    def install(body):
        code = f"""
import os, signal, subprocess, pulp
real = pulp.LpProblem.solve
def solve(problem, solver):
    {body}
    return real(problem, solver)
pulp.LpProblem.solve = solve
"""
        write(tmp_path / "site" / "sitecustomize.py", code)
        monkeypatch.setenv("PYTHONPATH", str(tmp_path / "site"))

    return install


def assert_kept_and_clean(found, scratch, cause):
    assert found["status"] == "feasible"
    assert 0 <= found["lower_bound"] < found["cost"]
    assert cause in " ".join(found["findings"])
    assert list(scratch.iterdir()) == []
    wait_until(lambda: gone(in_scratch(scratch)), 10)


def test_a_temporary_folder_with_a_space_works(scratch):
    assert design(SMALL, require=GOAL)["status"] == "optimal"
    assert list(scratch.iterdir()) == []


@pytest.mark.slow
def test_the_time_limit(scratch):
    assert_kept_and_clean(design(HARD, require=GOAL, time_limit=4), scratch, "time limit")


@pytest.mark.slow
def test_a_solver_that_hangs_is_killed(scratch, sabotage):
    sabotage("subprocess.run(['sleep', '3000'])")
    assert_kept_and_clean(design(SMALL, require=GOAL, time_limit=2), scratch, "time limit")


@pytest.mark.parametrize("crash", ["os.kill(os.getpid(), signal.SIGSEGV)", "raise pulp.PulpSolverError('cbc died')"])
def test_a_solver_that_crashes(scratch, sabotage, crash):
    sabotage(f"subprocess.Popen(['sleep', '3000'], stdout=subprocess.DEVNULL); {crash}")
    assert_kept_and_clean(design(SMALL, require=GOAL), scratch, "the solver failed")


def test_a_solver_that_calls_nonsense_optimal_is_not_believed(scratch, sabotage):
    sabotage("found = real(problem, solver); [setattr(v, 'varValue', 0) for v in problem.variables()]; return found")
    assert_kept_and_clean(design(SMALL, require=GOAL), scratch, "the solver failed")


def start(tmp_path, scratch):
    steps = [{"use": "ilp", "require": GOAL}, {"use": "cost", "require": GOAL}]
    scenario = write(tmp_path / "s.json", json.dumps({"network": HARD, "metrics": ["connectivity"], "designs": steps}))
    process = subprocess.Popen([*COMMAND, "run", scenario, "--json", "--out", tmp_path / "out"], stdout=subprocess.PIPE)
    wait_until(lambda: list(scratch.glob("*/*.mps")))
    return process


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_keeps_the_best_design(tmp_path, scratch, number):
    process = start(tmp_path, scratch)
    process.send_signal(number)
    result = json.loads(process.communicate(timeout=120)[0])
    assert (process.returncode, result["interrupted"]) == (1, True)
    assert result["metrics"]["connectivity"]["status"] == "exact"
    assert "interrupted" in result["designs"]["cost"]["error"]
    assert_kept_and_clean(result["designs"]["ilp"], scratch, "interrupted")
    assert json.loads((tmp_path / "out" / "result.json").read_text()) == result


@pytest.mark.slow
def test_a_kill_leaves_the_previous_result_the_finished_steps_and_no_solver(tmp_path, scratch):
    previous = write(tmp_path / "out" / "result.json", "{}")
    process = start(tmp_path, scratch)
    children = psutil.Process(process.pid).children(recursive=True)
    os.kill(process.pid, signal.SIGKILL)
    process.communicate()
    wait_until(lambda: gone(children + in_scratch(scratch)) and not list(scratch.iterdir()), 20)
    assert previous.read_text() == "{}"
    assert (
        json.loads(previous.with_name("result.partial.json").read_text())["metrics"]["connectivity"]["status"]
        == "exact"
    )
