"""The one module that talks to PuLP. It runs as a script, in a process of its own.

A solver that hangs or crashes then costs only this process, which `solver.Solver` can kill. Requests and
replies are pickled dicts on stdin and stdout. Its arguments are the scratch folder that it works in,
and the solver's name.
"""

from __future__ import annotations

import os
import pickle
import queue
import re
import shutil
import signal
import sys
import threading
import warnings
from pathlib import Path
from typing import Any

if sys.argv[2:] == ["cbc"]:
    sys.modules["highspy"] = None  # type: ignore[assignment]  # PuLP would spend half its start on importing it.

import pulp

_LOG = Path("solver.log")
"""The solver's log, in the scratch folder."""
_PROGRESS = r"Cbc0010I After \d+ nodes.* best possible (-?\d[-+.e\d]*) \(([\d.]+) seconds\)"
"""CBC's line for a node of its search, with the bound and the time."""
_WELL_BEFORE = 0.9
"""The share of the time limit up to which CBC's bounds count. Its simplex method's clock may run out early."""
_PRINTED_DIGITS = 1e-7
"""The relative error of a bound in CBC's log, which has eight digits."""
_ALIASES = {"cbc": ["PULP_CBC_CMD", "COIN_CMD"], "highs": ["HiGHS", "HiGHS_CMD"]}
"""What the two generations of PuLP call each solver."""


class NotInstalled(Exception):
    """The solver is not installed. The message lists those that are."""


def solver_class(name: str) -> Any:
    known = {solver.lower(): solver for solver in pulp.listSolvers()}
    for candidate in _ALIASES.get(name.lower(), [name]):
        if candidate.lower() in known and (solver := pulp.getSolver(known[candidate.lower()], msg=False)).available():
            return type(solver)
    raise NotInstalled(", ".join(["cbc", *pulp.listSolvers(onlyAvailable=True)]))


def build(request: dict[str, Any]) -> tuple[Any, list[Any], list[Any]]:
    problem = pulp.LpProblem("design", pulp.LpMinimize)
    kinds = [pulp.LpInteger if integral else pulp.LpContinuous for integral in request["integer"]]
    names = request["names"] or [f"x{i:08d}" for i in range(len(request["cost"]))]
    variables = [
        problem.add_variable(name, 0, top, kind) for name, top, kind in zip(names, request["upper"], kinds, strict=True)
    ]

    def expression(terms: Any) -> Any:
        return getattr(pulp.LpAffineExpression, "from_list", pulp.LpAffineExpression)(list(terms))

    problem += expression(zip(variables, request["cost"], strict=True))
    start = request["start"]
    columns = request["columns"]
    values = request["values"]
    for i, rhs in enumerate(request["rhs"]):
        span = slice(start[i], start[i + 1])
        terms = zip(map(variables.__getitem__, columns[span]), values[span], strict=True)
        problem += expression(terms) >= rhs, f"c{i}"
    constraints = problem.constraints() if callable(problem.constraints) else problem.constraints.values()
    return problem, variables, list(constraints)


def stated_bound(problem: Any, seconds: float) -> float | None:
    """Return the bound of a search that was stopped, which PuLP does not pass on. `trust` says which one counts."""
    if _LOG.exists():
        lines = re.findall(_PROGRESS, _LOG.read_text(errors="replace"))
        early = [float(bound) for bound, when in lines if float(when) < _WELL_BEFORE * seconds]
        return early[-1] - _PRINTED_DIGITS * abs(early[-1]) if early else None
    model: Any = getattr(problem, "solverModel", None)
    return float(model.getInfo().mip_dual_bound) if hasattr(model, "getInfo") else None


def solve(request: dict[str, Any]) -> dict[str, Any]:
    problem, variables, constraints = build(request)
    if request["export"]:
        write = problem.writeLP if request["export"] == "lp" else problem.writeMPS
        write("model")
        return {"content": Path("model").read_bytes()}
    chosen = solver_class(sys.argv[2])
    integer = any(request["integer"])
    cutoff = request["cutoff"]
    settings: dict[str, Any] = {"msg": False, "mip": integer, "timeLimit": request["seconds"]}
    if issubclass(chosen, pulp.COIN_CMD):
        # Measured on the benchmark: neither pays once there is a good design to start from.
        settings["options"] = ["preprocess off"]
        if request["hint"] is not None:
            settings["options"].append("heuristicsOnOff off")
        if cutoff is not None:
            settings["options"] += ["heuristicsOnOff off", f"cutoff {cutoff!r}"]
        settings["logPath"] = _LOG.name
        if request["hint"] is not None and os.name != "nt":
            settings["warmStart"] = True
            for variable, value in zip(variables, request["hint"], strict=True):
                variable.setInitialValue(value)
    if integer and "gapRel" in chosen.__init__.__code__.co_varnames:
        settings["gapRel"] = 0.0
    if chosen is pulp.HiGHS:
        settings["threads"] = 1
        if cutoff is not None:
            settings["objective_bound"] = cutoff
        if cutoff is not None and all(request["integer"]):  # Our own search finds such plans better.
            settings |= {"mip_heuristic_effort": 0.0, "mip_pscost_minreliable": 1}
    solver = chosen(**settings)
    solver.tmpDir = "."  # PuLP splits its command line at spaces, which a full path may hold.
    _LOG.unlink(missing_ok=True)
    outcome = problem.solve(solver)
    if isinstance(outcome, int):  # PuLP 3
        found = problem.sol_status in (pulp.LpSolutionOptimal, pulp.LpSolutionIntegerFeasible)
        status = "optimal" if problem.sol_status == pulp.LpSolutionOptimal else pulp.LpStatus[outcome].lower()
        status = "stopped" if problem.sol_status == pulp.LpSolutionIntegerFeasible else status
    else:
        found = outcome.has_solution
        status = outcome.status.name.lower()
    if _LOG.exists() and "Exiting on maximum" in _LOG.read_text(errors="replace"):
        status = "stopped"
    return {
        "status": status if status in ("optimal", "infeasible") else "stopped",
        "values": [variable.varValue or 0.0 for variable in variables] if found else None,
        "duals": [row.pi or 0.0 for row in constraints] if found and not integer else None,
        "bound": stated_bound(problem, request["seconds"]) if integer else None,
    }


def leave() -> None:
    """When the parent goes, however it goes, take the solver and the scratch folder along."""
    for _ in range(20):  # The solver may still be making files.
        shutil.rmtree(sys.argv[1], ignore_errors=True)
    if hasattr(os, "killpg"):
        os.killpg(os.getpid(), signal.SIGKILL)
    os._exit(0)


def listen(requests: queue.Queue[dict[str, Any]]) -> None:
    try:
        while True:
            requests.put(pickle.load(sys.stdin.buffer))
    finally:
        leave()


def main() -> None:
    warnings.simplefilter("ignore")
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # A solver that prints must not garble the replies.
    requests: queue.Queue[dict[str, Any]] = queue.Queue()
    threading.Thread(target=listen, args=(requests,), daemon=True).start()
    while True:
        request = requests.get()
        try:
            reply = solve(request) if "cost" in request else {"name": solver_class(sys.argv[2]).name}
        except NotInstalled as error:
            reply = {"error": str(error)}
        except Exception as error:  # PuLP's messages hold little but the paths of this installation.
            reply = {"error": f"it crashed with {type(error).__name__}"}
        pickle.dump(reply, replies)
        replies.flush()


if __name__ == "__main__":
    try:
        main()
    finally:
        leave()
