"""The errors that reach a user as one message, without a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches

from pipeline.core.words import some_of


class PipelineError(Exception):
    """The run cannot go on, through no fault of its input. Exit status 1."""


class InputError(PipelineError, ValueError):
    """A setting or a file is wrong. The message names the cause and the fix. Exit status 2.

    >>> import pipeline
    >>> try:
    ...     pipeline.Race(arms=["a"])
    ... except pipeline.InputError as error:
    ...     print(error)
    A race needs two arms or more.
    """


class NothingYetError(InputError):
    """The log has no usable row. For a bandit's first days, that is no fault."""

    def __init__(self, message: str, arms: Iterable[str] = ()) -> None:
        super().__init__(message)
        self.arms = list(arms)  # that it has served so far


class NoRowsError(NothingYetError):
    """A table has no row at all, which may also be an export that failed."""


def suggest(name: str, known: Iterable[str], most: int = 12) -> str:
    """A sentence that offers the closest known name, or else lists the choices."""
    by_folded = {choice.casefold(): choice for choice in known}
    if close := get_close_matches(name.casefold(), by_folded, n=1):
        return f"Did you mean {by_folded[close[0]]!r}?"
    return f"Choose from {some_of(map(repr, by_folded.values()), most)}."
