"""How functions are compiled, and where the compiled code is kept between runs."""

import os
import tempfile
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache, wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import overload
from platformdirs import user_cache_path

from pipeline.base import fingerprints

Function = TypeVar("Function", bound=Callable[..., Any])

# Every compiled function lives in one of these.
COMPILED_CODE = ("base/jit.py", "bandits", "play")
# What the outcome of a block of repeats depends on.
PLAYED_CODE = (*COMPILED_CODE, "inference")
# `_nrt=False` drops the reference counting of array arguments, which costs more than a round.
OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
# numba has one cache folder for all threads. Reset by another one, it is the working folder.
_CHANGING_CACHE = threading.Lock()


@cache
def cache_folder() -> Path | None:
    """A writable folder named after the source, or None, in which case each run compiles.

    numba notices an edit only in the file of the function that it loads, not in the functions
    that this one calls. A new folder for each version of the source cannot be stale.
    """
    base = Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("mla-replay"))
    folder = base / fingerprints.of_code(*COMPILED_CODE)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder


def compiled(function: Function) -> Function:
    """Compile a function that allocates nothing and may run on several threads at once."""
    folder = cache_folder()
    config: Any = numba.config
    with _CHANGING_CACHE:
        previous, config.CACHE_DIR = config.CACHE_DIR, str(folder or "")
        try:
            njit = cast(Any, numba.njit)
            dispatcher = njit(cache=folder is not None, **OPTIONS)(function)
        finally:
            config.CACHE_DIR = previous
    if store := getattr(dispatcher, "_cache", None):
        store.save_overload = _if_there_is_room(store.save_overload)
    return cast(Function, dispatcher)


def _if_there_is_room(save: Callable[..., None]) -> Callable[..., None]:
    """A full cache only means that the next run compiles again."""

    def save_or_not(*arguments: Any) -> None:
        with suppress(OSError):
            save(*arguments)

    return save_or_not


def inlined(function: Function) -> Function:
    """Compile a small function into each of its callers.

    Its entry for calls from Python, which is slow to build, is made only if Python calls it.
    """
    alone = cache(lambda: compiled(function))

    @wraps(function)
    def called_from_python(*arguments: Any) -> Any:
        return alone()(*arguments)

    options: Any = {"forceinline": True, **OPTIONS}
    overload(called_from_python, options, strict=False)(lambda *types: function)
    return cast(Function, called_from_python)


def switch(functions: Sequence[Callable[..., Any]]) -> Any:
    """A compiled `lambda number, a, b, c: functions[number](a, b, c)`."""
    first, rest = functions[0], switch(functions[1:]) if functions[1:] else None

    def last(number: int, a: Any, b: Any, c: Any) -> Any:
        return first(a, b, c)

    def either(number: int, a: Any, b: Any, c: Any) -> Any:
        return first(a, b, c) if number == 0 else rest(number - 1, a, b, c)  # type: ignore[misc]

    return inlined(either if rest else last)
