"""Kernels: loops that run as plain Python while the work is small, and compiled by Numba once it is not.

Loading Numba and a few cached kernels takes about half a second, and compiling them takes many seconds. So a process
interprets kernels until that has cost about as much as loading would, and compiles from then on. The account is kept
in estimated steps and not in seconds, and both ways give the same bits, so no result depends on it.
"""

from __future__ import annotations

import functools
import hashlib
import math
import os
import re
import sys
import time
import types
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Bools = NDArray[np.bool_]
Function = TypeVar("Function", bound=Callable[..., Any])

_ALLOWANCES = {"compiled": -1.0, "python": math.inf}
"""The values of CUTPROOF_KERNELS, which force one way."""
_USUAL_ALLOWANCE = 1_000_000
"""A step is about a microsecond of interpreted work."""


class _Compiler:
    """Announces the first compilation, keeps the time that all of them took, and the steps left to interpret."""

    def __init__(self) -> None:
        self.announce: Callable[[], None] | None = None
        self.allowance = _ALLOWANCES.get(os.environ.get("CUTPROOF_KERNELS", ""), _USUAL_ALLOWANCE)
        self.seconds = self._started = 0.0
        self._depth = 0

    def start(self) -> None:
        if self._depth == 0:
            self._started = time.monotonic()
        self._depth += 1

    def end(self) -> None:
        self._depth -= 1
        if self._depth == 0:
            self.seconds += time.monotonic() - self._started

    @functools.cached_property
    def numba(self) -> Any:
        self.start()
        import numba
        from numba.core import event

        compiler = self

        class Listener(event.Listener):  # type: ignore[misc]
            def on_start(self, _: object) -> None:
                if announce := compiler.announce:
                    compiler.announce = None
                    announce()
                compiler.start()

            def on_end(self, _: object) -> None:
                compiler.end()

        event.register("numba:compile", Listener())
        self.end()
        return numba


COMPILER = _Compiler()
"""One for the process, as Numba is loaded once."""


@functools.cache
def _digest(module: str) -> str:
    """Return a digest of a module's source, and of all the modules of its package that it depends on."""
    source = Path(str(sys.modules[module].__file__)).read_bytes()
    imported = re.findall(rf"(?m)^from ({module.partition('.')[0]}\.[\w.]+) import", source.decode())
    return hashlib.sha256(source + "".join(map(_digest, imported)).encode()).hexdigest()[:12]


class _Kernel:
    def __init__(self, function: Any, steps: Callable[..., float] | None, twin: Any, allocates: bool = True) -> None:
        self._allocates = allocates
        self._function = function
        self._steps = steps
        self._twin = twin
        self._loaded = False
        functools.update_wrapper(self, function)

    def __call__(self, *args: Any) -> Any:
        if not self._loaded and self._steps and (steps := self._steps(*args)) < COMPILER.allowance:
            COMPILER.allowance -= steps
            with np.errstate(all="ignore"):
                return (self._twin or self._interpreted)(*args)
        self._loaded = COMPILER.allowance < math.inf
        return self._compiled(*args)

    @functools.cached_property
    def _compiled(self) -> Any:
        return self._jitted("")

    @functools.cached_property
    def _inner(self) -> Any:
        """Return the compiled function for other kernels to call.

        It has no wrapper to unpack Python's arguments, which is most of what there is to compile.
        """
        inner = self._jitted("_inner", no_cpython_wrapper=True)
        typed = inner.get_call_template
        plain = COMPILER.numba.types.unliteral
        # Numba would compile it once more for each constant that is passed to it.
        inner.get_call_template = lambda args, keywords: typed(tuple(map(plain, args)), keywords)
        return inner

    def _jitted(self, suffix: str, **options: bool) -> Any:
        """Return the function under Numba, which caches it beside the source, or else in the user's cache folder.

        Numba watches only the kernel's own file, but names the cache after the function. So the name holds a digest of
        every file that the kernel may have compiled in.
        """
        function = self._function
        named = types.FunctionType(function.__code__, function.__globals__)
        named.__qualname__ = f"{function.__qualname__}_{_digest(function.__module__)}{suffix}"
        settings = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": self._allocates, **options}
        try:
            return COMPILER.numba.njit(cache=True, **settings)(named)
        except RuntimeError:  # No folder can be written.
            return COMPILER.numba.njit(**settings)(self._function)

    @property
    def _numba_type_(self) -> Any:
        """Return the type that Numba sees where one kernel calls another."""
        return self._inner._numba_type_

    @functools.cached_property
    def _interpreted(self) -> Any:
        """Return the function as plain Python.

        The kernels that it calls are interpreted with it, bar those with a twin, which keep their own account.
        """
        function = self._function
        called = {name: function.__globals__.get(name) for name in function.__code__.co_names}
        plain = {
            name: found._interpreted for name, found in called.items() if isinstance(found, _Kernel) and not found._twin
        }
        return types.FunctionType(function.__code__, function.__globals__ | plain)


def kernel(function: Function) -> Function:
    """Return the function as a kernel that is compiled whenever Python calls it."""
    return cast(Function, _Kernel(function, None, None))


def in_place(function: Function) -> Function:
    """Return the function as a kernel that may neither make nor return an array.

    Numba then need not count references to those that it is given. That counting would take most of the time of a short
    kernel whose arguments hold many arrays.
    """
    return cast(Function, _Kernel(function, None, None, allocates=False))


def small_kernel(steps: Callable[..., float], twin: Callable[..., Any] | None = None) -> Callable[[Function], Function]:
    """Return a decorator for a kernel that may be interpreted. `steps` estimates that work from its arguments.

    `twin` stands in for it then: the same function, written for Python's speed and not for Numba's.
    """

    def decorate(function: Function) -> Function:
        return cast(Function, _Kernel(function, steps, twin))

    return decorate
