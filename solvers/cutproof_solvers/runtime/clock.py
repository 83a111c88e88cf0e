"""Time limits."""

from __future__ import annotations

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from cutproof_solvers.runtime.kernel import COMPILER
from cutproof_solvers.runtime.threads import is_abandoned

_OVERTIME = 0.5
"""Overtime lasts so many seconds. A step may pass its limit by one, and needs the rest of that to word its answer."""


def _now() -> float:
    return time.monotonic() - COMPILER.seconds


class OutOfTime(Exception):
    reason = "the time limit was reached"
    """Why the search stopped, for the user."""


class Clock:
    """Counts down. It stands still while kernels compile, so that a first run gets as far as any other."""

    def __init__(self, seconds: float = math.inf, within: Clock | None = None) -> None:
        self._start = _now()
        self._seconds = seconds
        self._within = within
        self.interrupted = False
        self._overtime: Clock | None = None

    @property
    def elapsed(self) -> float:
        return _now() - self._start

    @property
    def left(self) -> float:
        own = 0.0 if self.interrupted or is_abandoned() else max(self._seconds - self.elapsed, 0.0)
        return min(own, self._within.left) if self._within else own

    @property
    def expired(self) -> bool:
        return self.left <= 0

    def check(self) -> None:
        if self.expired:
            raise OutOfTime

    def share(self, fraction: float) -> Clock:
        """Return a clock for a fraction of the time that is left."""
        return Clock(self.left * fraction, self)

    def overtime(self) -> Clock:
        """Return a clock for work without which there is no answer. A step has one, however often it asks.

        It runs out a little after the step's own clock, or after it is first asked for, if that is later.
        """
        if self._within:
            return self._within.overtime()
        self._overtime = self._overtime or _Overtime(self)
        return self._overtime

    @contextmanager
    def stopped_by_interrupt(self) -> Iterator[None]:
        """Let a first Ctrl-C or SIGTERM run the clock out, so that the work ends with what it has."""
        if threading.current_thread() is not threading.main_thread():
            yield
            return

        def stop(*_: object) -> None:
            if self.interrupted:
                raise KeyboardInterrupt
            self.interrupted = True

        raising = [s for s in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(s) is signal.default_int_handler]
        for number in raising:
            signal.signal(number, stop)
        try:
            yield
        finally:
            for number in raising:
                signal.signal(number, signal.default_int_handler)


class _Overtime(Clock):
    def __init__(self, step: Clock) -> None:
        super().__init__(step.left + _OVERTIME)
        self._step = step
        self._overtime = self

    @property
    def left(self) -> float:
        if self._step.interrupted:
            self._seconds = min(self._seconds, self.elapsed + _OVERTIME)
        return super().left
