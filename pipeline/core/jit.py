"""Which functions are compiled, and when. It imports no numba until one of them needs it.

Compiling takes seconds, and a few dozen numbers take Python a millisecond. So a call from Python
runs the source as it stands, until the function has done enough work to repay the compiler. Both
give the same bits. A compiled function allocates nothing and may run on several threads at once.
"""

import os
import sys
import time
from collections.abc import Callable, Sequence
from functools import cache, cached_property, update_wrapper
from pathlib import Path
from typing import Any, TypeVar, cast

from platformdirs import user_cache_path

from pipeline.core import fingerprints, uncompiled
from pipeline.core.disks import if_writable

Function = TypeVar("Function", bound=Callable[..., Any])

# Every compiled function lives in one of these.
COMPILED_CODE = (
    *("core/jit.py", "core/compiler.py", "core/randomness.py", "core/units.py"),
    *("policies", "replays"),
)
# What the outcome of a block of repeats depends on.
PLAYED_CODE = (*COMPILED_CODE, "core", "inference")
PATIENCE = 1.0  # seconds of the processor that a function may take uncompiled, in all


@cache
def cache_folder() -> Path | None:
    """A writable folder named after the source, or None, in which case each run compiles.

    numba notices an edit only in the file of the function that it loads, not in the functions
    that this one calls. A new folder for each version of the source cannot be stale.
    """
    base = Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("mla-replay"))
    return if_writable(base / fingerprints.of_code(*COMPILED_CODE))


class Kernel:
    """A function that both Python and compiled code can call."""

    def __init__(self, source: Callable[..., Any], is_inlined: bool, is_loop: bool) -> None:
        update_wrapper(self, source)
        self.source, self.is_inlined, self.is_loop = source, is_inlined, is_loop
        self.seconds_uncompiled = 0.0

    def __call__(self, *arguments: Any) -> Any:
        if uncompiled.thread.is_running:
            return self.source(*arguments)
        if self._may_wait() and uncompiled.are_small(arguments):
            started = time.thread_time()
            try:
                return uncompiled.run(self.source, arguments)
            except uncompiled.NotFiniteError:
                pass
            finally:
                self.seconds_uncompiled += time.thread_time() - started
        return self.machine_code(*arguments)

    def __reduce__(self) -> str:
        """It is pickled and copied by its name, as a function is."""
        return self.source.__qualname__

    def _may_wait(self) -> bool:
        if self.is_loop or "machine_code" in vars(self) or self.seconds_uncompiled >= PATIENCE:
            return False
        return not ("pipeline.core.compiler" in sys.modules and self._is_on_disk)

    @cached_property
    def _is_on_disk(self) -> bool:
        """Once numba is loaded, code from an earlier run costs next to nothing."""
        folder, module = cache_folder(), self.source.__module__.rpartition(".")[2]
        return bool(folder and any(folder.glob(f"*/{module}.{self.source.__name__}-*.nbi")))

    @cached_property
    def machine_code(self) -> Callable[..., Any]:
        from pipeline.core import compiler

        return compiler.for_python(self.source, cache_folder())

    @cached_property
    def _numba_type_(self) -> Any:
        """numba asks for this when it meets the function in one that it compiles."""
        from pipeline.core import compiler

        return compiler.for_callers(self.source, self.is_inlined)


def compiled_loop(function: Function) -> Function:
    """Compile it at its first call. A replay's loops always repay that."""
    return cast(Function, Kernel(function, is_inlined=False, is_loop=True))


def compiled(function: Function) -> Function:
    """Compile it once that pays. Its work must be bounded by the lengths of its arrays."""
    return cast(Function, Kernel(function, is_inlined=False, is_loop=False))


def inlined(function: Function) -> Function:
    """As `compiled`, for a small function, which becomes a part of each compiled caller."""
    return cast(Function, Kernel(function, is_inlined=True, is_loop=False))


def switch(functions: Sequence[Callable[..., Any]]) -> Any:
    """A compiled `lambda number, a, b, c: functions[number](a, b, c)`."""
    first, rest = functions[0], switch(functions[1:]) if functions[1:] else None

    def last(number: int, a: Any, b: Any, c: Any) -> Any:
        return first(a, b, c)

    def either(number: int, a: Any, b: Any, c: Any) -> Any:
        return first(a, b, c) if number == 0 else rest(number - 1, a, b, c)  # type: ignore[misc]

    return inlined(either if rest else last)


def prefetch(values: Any, row: Any) -> None:
    """In compiled code, ask the processor to start loading values[row], without waiting for it."""


@inlined
def squared(x: float) -> float:
    """In place of x ** 2, which numba multiplies out, and Python may round the other way."""
    return x * x
