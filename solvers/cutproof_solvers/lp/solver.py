"""Linear and integer programs, solved through PuLP in a process that can always be stopped."""

from __future__ import annotations

import os
import pickle
import queue
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from cutproof_solvers.lp.program import Program, SolverFailed
from cutproof_solvers.lp.trust import Solution, believed
from cutproof_solvers.runtime.clock import Clock, OutOfTime
from cutproof_solvers.runtime.kernel import Bools, Floats

GRACE_SECONDS = 0.5
"""A solver gets this long to hand over its answer, once the clock has run out."""
_SOLVING_SHARE = 0.9
"""Solvers look at their clock seldom, and the answer has to be written and read back."""
_NEAR_THE_LIMIT = 0.95
"""A run that took this share of its time counts as stopped, whatever it says."""
_RELIEF = "highs"
"""It is always installed."""


class Solver:
    """A context manager. On leaving it, no process or file of the solver's remains."""

    def __init__(self, name: str | None = None) -> None:
        self.name = name or "cbc"
        self.insisted_on = name is not None
        self._busy = False
        self.notes: list[str] = []
        """What the user should know of how the programs were solved."""

    def hand_over(self) -> bool:
        """Leave all later programs to HiGHS. Return False if it has them already."""
        if self.name.lower() == _RELIEF:
            return False
        self.__exit__()
        self.name = _RELIEF
        self._busy = False
        self.__enter__()
        return True

    def __enter__(self) -> Solver:
        self._replies: queue.Queue[dict[str, Any]] = queue.Queue()
        self._folder = tempfile.mkdtemp(prefix="cutproof-")
        script = Path(__file__).with_name("pulp_worker.py")
        self._process = subprocess.Popen(
            [sys.executable, "-P", str(script), self._folder, self.name],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            cwd=self._folder,
            env=os.environ | {"TMPDIR": self._folder},  # PuLP 4 puts the solver's log there.
            start_new_session=True,
        )
        return self

    def __exit__(self, *_: object) -> None:
        if sys.platform != "win32":
            # The group outlives a worker that crashed while its solver was running.
            with suppress(OSError):
                os.killpg(self._process.pid, signal.SIGKILL)
        else:
            import psutil

            with suppress(psutil.Error):
                for child in psutil.Process(self._process.pid).children(recursive=True):
                    child.kill()
        self._process.kill()
        self._process.wait()
        for stream in (self._process.stdin, self._process.stdout):
            with suppress(OSError):
                stream.close()  # type: ignore[union-attr]
        shutil.rmtree(self._folder, ignore_errors=True)

    def _exchange(self, request: dict[str, Any]) -> None:
        process = self._process
        replies = self._replies
        assert process.stdin and process.stdout
        try:
            pickle.dump(request, process.stdin)
            process.stdin.flush()
            replies.put(pickle.load(process.stdout))
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            replies.put({"error": "its process died"})

    def _ask(self, request: dict[str, Any], clock: Clock) -> dict[str, Any]:
        if self._busy:  # An earlier request is still running, past its time.
            self.__exit__()
            self.__enter__()
        self._busy = True
        threading.Thread(target=self._exchange, args=(request,), daemon=True).start()
        grace = None
        while not (grace and grace.expired):
            with suppress(queue.Empty):
                reply = self._replies.get(timeout=0.05)
                self._busy = False
                if "error" in reply:
                    raise SolverFailed(reply["error"])
                return reply
            if grace is None and clock.expired:
                grace = Clock(GRACE_SECONDS)
        raise OutOfTime

    def alternatives(self) -> str | None:
        """Return None if this solver is installed, and otherwise the names of those that are."""
        try:
            self._ask({}, Clock(60))
        except SolverFailed as error:
            return str(error)
        return None

    def solve(
        self,
        program: Program,
        clock: Clock,
        *,
        integer: bool | Bools,
        hint: Floats | None = None,
        cutoff: float = np.inf,
    ) -> Solution:
        """Return what can be believed of the solver's answer. If it crashes or is caught out, HiGHS takes over.

        It is asked to stop a little before the clock runs out, and is given up on soon after. `integer` may be by
        column. With `cutoff`, `infeasible` means that no solution costs less than that.
        """
        while True:
            try:
                claim = self._claim(program, clock, integer, hint, cutoff)
                return believed(claim, program, integer, hint, cutoff) if np.any(integer) else claim
            except SolverFailed as error:
                failed = self.name
                if not self.hand_over():
                    raise
                self.notes.append(f"The solver {failed} failed ({error}), so HiGHS took over.")

    def _claim(
        self, program: Program, clock: Clock, integer: bool | Bools, hint: Floats | None, cutoff: float
    ) -> Solution:
        clock.check()
        allowed = min(clock.left * _SOLVING_SHARE, 1e8)
        request: dict[str, Any] = _request(program, integer) | {
            "seconds": max(round(allowed, 1), 0.1),
            "hint": None if hint is None else hint.tolist(),
            "cutoff": float(cutoff) if cutoff < np.inf else None,
        }
        started = time.monotonic()  # Not a Clock, which stands still while another thread compiles.
        try:
            reply = self._ask(request, clock)
        except OutOfTime:
            return Solution("stopped")
        values, duals = (None if reply[key] is None else np.array(reply[key], float) for key in ("values", "duals"))
        late = time.monotonic() - started >= _NEAR_THE_LIMIT * request["seconds"]
        return Solution("stopped" if late else reply["status"], values, duals, reply["bound"])

    def export(
        self, program: Program, names: Sequence[str], kind: str, clock: Clock, integer: bool | Bools = True
    ) -> bytes:
        request = _request(program, integer) | {"names": list(names), "export": kind}
        content: bytes = self._ask(request, clock)["content"]
        return content


def _request(program: Program, integer: bool | Bools) -> dict[str, Any]:
    arrays: dict[str, Any] = {
        "cost": program.cost,
        "upper": program.upper,
        "values": program.values,
        "rhs": program.rhs,
    }
    arrays |= {"start": program.rows.start, "columns": program.rows.members}
    return {name: array.tolist() for name, array in arrays.items()} | {
        "integer": np.broadcast_to(integer, len(program.cost)).tolist(),
        "names": None,
        "export": None,
    }
