"""A user's own classes, factories and models. Settings hold only their names, as module:Name."""

import importlib
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from pathlib import Path
from typing import Any

from pipeline.core import fingerprints
from pipeline.core.errors import InputError

# Those that a Python call was given, which no import may be able to find.
_GIVEN: ContextVar[dict[str, Any]] = ContextVar("given")
FITTED = "the surrogate with a user's own model"


@contextmanager
def for_one_call() -> Iterator[None]:
    token = _GIVEN.set({})
    try:
        yield
    finally:
        _GIVEN.reset(token)


def named(thing: Any) -> str:
    """Keep it until the call ends, under a name that says what it is."""
    given, name = _GIVEN.get(), _description(thing)
    for number in range(2, len(given) + 2):
        if given.get(name, thing) is not thing:
            name = f"{_description(thing)} #{number}"
    given[name] = thing
    return name


def _description(thing: Any) -> str:
    if isinstance(thing, partial):
        arguments = [
            *map(_brief, thing.args),
            *(f"{k}={_brief(v)}" for k, v in thing.keywords.items()),
        ]
        return f"{_description(thing.func)}({', '.join(arguments)})"
    kind = thing if hasattr(thing, "__name__") else type(thing)
    return f"{kind.__module__}:{kind.__name__}"


def _brief(value: Any) -> str:
    return repr(value) if isinstance(value, str | int | float | None) else "..."


def loaded(name: str, what: str) -> Any:
    if name in _GIVEN.get({}):
        return _GIVEN.get()[name]
    module, _, attribute = name.partition(":")
    try:
        return getattr(importlib.import_module(module), attribute)
    except Exception as error:
        raise InputError(
            f"Cannot load the {what} {name}: {type(error).__name__}: {error}. Name it as "
            "package.module:Class, with the module in the project's folder or installed."
        ) from error


def fingerprint(name: str, what: str) -> str | None:
    """Of the module that defines it."""
    loaded(name, what)
    file = getattr(sys.modules.get(name.partition(":")[0]), "__file__", None)
    return fingerprints.of_file(Path(file)) if file and Path(file).is_file() else None


def keep(name: str, thing: Any) -> None:
    """For the result of the Python call that is running, if one is."""
    _GIVEN.get({})[name] = thing


def kept(name: str) -> Any:
    return _GIVEN.get({}).get(name)
