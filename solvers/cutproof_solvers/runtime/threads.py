"""Running kernels on several threads."""

from __future__ import annotations

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from typing import Any, TypeVar

Task = TypeVar("Task")
Answer = TypeVar("Answer")


class _Worker(threading.local):
    abandoned: threading.Event | None = None
    """In a thread of `threaded`: set once nobody waits for the answers."""


_WORKER = _Worker()


def is_abandoned() -> bool:
    """Return whether this thread works on a task whose answer is no longer wanted. Its clocks have then run out."""
    return _WORKER.abandoned is not None and _WORKER.abandoned.is_set()


def thread_count() -> int:
    if (setting := os.environ.get("CUTPROOF_THREADS", "")).isdecimal():
        return max(int(setting), 1)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def threaded(work: Callable[[Task], Answer], tasks: Iterable[Task]) -> Iterator[Answer]:
    """Yield the answer to each task, as `map` does.

    The caller fixes the tasks and gets answers in order, so threads change no result.
    """
    threads = thread_count()
    pending = iter(tasks)
    # The first task runs here, since it may compile and only this thread can tell the user so.
    yield from map(work, islice(pending, None if threads == 1 else 1))
    if not (second := list(islice(pending, 1))):
        return
    from concurrent.futures import ThreadPoolExecutor

    abandoned = threading.Event()
    pool = ThreadPoolExecutor(threads, initializer=lambda: setattr(_WORKER, "abandoned", abandoned))
    try:
        running: deque[Any] = deque()
        for task in chain(second, pending):
            running.append(pool.submit(work, task))
            if len(running) > threads:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    finally:
        abandoned.set()
        pool.shutdown(cancel_futures=True)
