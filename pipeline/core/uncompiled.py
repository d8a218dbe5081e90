"""Running a compiled function's source in Python, with the arithmetic that numba gives it."""

import threading
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

LONGEST = 20_000  # of the arrays that Python walks through in about a tenth of a second


class NotFiniteError(Exception):
    """Python has refused what compiled code answers with NaN or infinity, such as log(0)."""


class _Thread(threading.local):
    is_running = False  # so that the functions which the source calls stay uncompiled too


thread = _Thread()


def are_small(arguments: tuple[Any, ...]) -> bool:
    return all(len(each) <= LONGEST for each in _memory_of(arguments) if each.ndim)


def run(source: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    """If it raises NotFiniteError, the arguments are as they were."""
    before = [(each, each.copy()) for each in _memory_of(arguments) if each.flags.writeable]
    thread.is_running = True
    try:
        with np.errstate(all="ignore"):  # hashes overflow on purpose
            return _as_python(source(*map(_as_numba, arguments)))
    except (ArithmeticError, ValueError) as error:
        for array, values in before:
            array[...] = values
        raise NotFiniteError from error
    finally:
        thread.is_running = False


def _memory_of(arguments: tuple[Any, ...]) -> Iterator[np.ndarray]:
    """All that a function can write to. A record comes as a view with no axis."""
    for argument in arguments:
        if isinstance(argument, tuple):
            yield from _memory_of(argument)
        elif isinstance(argument, np.ndarray | np.void):
            yield np.asarray(argument)


def _as_numba(value: Any) -> Any:
    """Numbers get 64 bits, and the fields of records become attributes."""
    if isinstance(value, np.ndarray | np.void) and value.dtype.names:
        return np.asarray(value).view((np.record, value.dtype))[()]
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)(map(_as_numba, value))
    if type(value) is int:
        return np.int64(value)
    return np.float64(value) if type(value) is float else value


def _as_python(value: Any) -> Any:
    if isinstance(value, tuple):
        return tuple(map(_as_python, value))
    return value.item() if isinstance(value, np.generic) else value
