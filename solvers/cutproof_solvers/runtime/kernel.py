"""Compiling kernels with Numba, and running them on several threads."""

from __future__ import annotations

import os
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import islice
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Bools = NDArray[np.bool_]
Function = TypeVar("Function", bound=Callable[..., Any])
Task = TypeVar("Task")
Answer = TypeVar("Answer")


def kernel(function: Function) -> Function:
    """Compile on first call. Numba caches beside the source, or else in the user's cache folder."""
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
    except RuntimeError:  # No folder can be written.
        return cast(Function, numba.njit(nogil=True, error_model="numpy")(function))


class _Compiler(event.Listener):  # type: ignore[misc]
    """Announces the first compilation, and keeps the time that all of them took."""

    def __init__(self) -> None:
        self.announce: Callable[[], None] | None = None
        self.seconds = self._started = 0.0
        self._depth = 0

    def on_start(self, _: object) -> None:
        if self.announce:
            announce, self.announce = self.announce, None
            announce()
        if self._depth == 0:
            self._started = time.monotonic()
        self._depth += 1

    def on_end(self, _: object) -> None:
        self._depth -= 1
        if self._depth == 0:
            self.seconds += time.monotonic() - self._started


COMPILER = _Compiler()
event.register("numba:compile", COMPILER)


def thread_count() -> int:
    if (setting := os.environ.get("CUTPROOF_THREADS", "")).isdecimal():
        return max(int(setting), 1)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def threaded(work: Callable[[Task], Answer], tasks: Iterable[Task]) -> Iterator[Answer]:
    """Like `map`. The caller fixes the tasks and gets answers in order, so threads change no result."""
    threads, pending = thread_count(), iter(tasks)
    # The first task runs here, since it may compile and only this thread can tell the user so.
    yield from map(work, islice(pending, None if threads == 1 else 1))
    with ThreadPoolExecutor(threads) as pool:
        running: deque[Future[Answer]] = deque()
        for task in pending:
            running.append(pool.submit(work, task))
            if len(running) > threads:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
