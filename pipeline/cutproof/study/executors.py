"""Where cases run. Each executor draws cases only as it has room, and yields records as they finish."""

from __future__ import annotations

import os
import signal
import threading
import time
import warnings
from collections.abc import Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, wait
from itertools import islice
from typing import Any

from cutproof.errors import InputError
from cutproof.plugin.registry import failure
from cutproof.study.cases import Case
from cutproof.study.worker import Record, run_case, unfinished

Finished = Generator[tuple[Case, Record], None, None]
_ONE_THREAD = dict.fromkeys(("CUTPROOF_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def _follow(parent: int) -> None:
    """Leave Ctrl-C to the driver, and end if the driver does."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def locally(cases: Iterator[Case], plugins: list[object], jobs: int | None) -> Finished:
    """Yield each case with its record, from local processes.

    Each process has a pool of its own, because a process that dies breaks its whole pool.
    """
    import loky

    # loky replaces a worker that has grown by 300 MB, between cases, and calls that a leak. Nothing is lost by it.
    warnings.filterwarnings("ignore", "A worker was restarted while some jobs", module="loky")
    idle: list[Any] = []
    running: dict[Any, tuple[Case, Any]] = {}
    try:
        while True:
            for case in islice(cases, (jobs or loky.cpu_count()) - len(running)):
                pool = (
                    idle.pop()
                    if idle
                    else loky.ProcessPoolExecutor(1, initializer=_follow, initargs=(os.getpid(),), env=_ONE_THREAD)
                )
                running[pool.submit(run_case, case, plugins)] = case, pool
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                case, pool = running.pop(future)
                if (error := future.exception()) is None:
                    idle.append(pool)
                    yield case, future.result()
                else:
                    pool.shutdown(kill_workers=True)
                    died = type(error).__name__ == "TerminatedWorkerError"
                    yield case, unfinished("The worker process died." if died else failure(error))
    finally:
        for pool in [*idle, *(pool for _, pool in running.values())]:
            pool.shutdown(kill_workers=bool(running))


def on_dask(cases: Iterator[Case], plugins: list[object], address: str) -> Finished:
    """Yield each case with its record, from a Dask cluster.

    The scheduler reruns a case whose worker dies, and gives up on one that keeps killing workers.
    """
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask", fix="Install Cutproof with its `cluster` extra.") from None
    try:
        client = distributed.Client(address, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}", fix="Check the address.") from None
    with client:
        running: dict[str, Case] = {}
        futures = distributed.as_completed(loop=client.loop)
        room = 0
        counted = -1.0
        while True:
            # Workers come and go. Two cases for each thread keep them all busy.
            if time.monotonic() > counted + 5:
                room = 2 * sum(client.nthreads().values()) + 2
                counted = time.monotonic()
            for case in islice(cases, max(room - len(running), 0)):
                future = client.submit(_shipped, _pack(case, plugins), pure=False)
                running[future.key] = case
                futures.add(future)
            if not running:
                return
            future = next(futures)
            try:
                record = future.result()
            except distributed.KilledWorker:
                record = unfinished("The worker process died.")
            except Exception as error:
                if client.status != "running" or future.cancelled():
                    raise InputError(
                        f"the Dask scheduler at {address} was lost", fix="Run the command again to resume."
                    ) from None
                record = unfinished(failure(error))
            yield running.pop(future.key), record
            future.release()


def _pack(case: Case, plugins: list[object]) -> bytes:
    """Return a case and its plugins as bytes.

    Dask does not search bytes for tasks, and its scheduler then needs no plugins.
    """
    import cloudpickle

    packed: bytes = cloudpickle.dumps((case, plugins))
    return packed


def _shipped(packed: bytes) -> Record:
    import pickle

    try:
        case, plugins = pickle.loads(packed)
    except ModuleNotFoundError as error:
        return unfinished(f"The plugin {error.name} is missing on the worker.")
    return run_case(case, plugins)
