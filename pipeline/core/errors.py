"""The errors that reach a user as one message, without a traceback."""

import re
import unicodedata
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


class EmptyFileError(InputError):
    """A file has not even a header. Spark and warehouses write such parts beside full ones."""

    def __init__(self, name: str) -> None:
        super().__init__(f"{name} is empty. Export it again.")


def suggest(name: str, known: Iterable[str], most: int = 12) -> str:
    """A sentence that offers the closest known name, or else lists the choices."""
    by_folded = {choice.casefold(): choice for choice in known}
    if close := get_close_matches(name.casefold(), by_folded, n=1):
        return f"Did you mean {by_folded[close[0]]!r}?"
    return f"Choose from {some_of(map(repr, by_folded.values()), most)}."


def near_miss(name: str, known: Iterable[str]) -> str | None:
    """A known name that this is a slip for: by case, punctuation, a plural or one letter of a word.

    Names that differ in a number or a last letter, as `v2` and `test_b` do, are other names.
    """

    def letters(text: str) -> str:
        plain = unicodedata.normalize("NFKD", text.casefold())
        return re.sub(r"[\W_]", "", plain) if re.search(r"[^\W\d_]", plain) else plain

    def shortened(text: str, keep: int) -> set[str]:
        """Without one letter of a word, other than its first, and its last `keep` ones."""
        words = re.finditer(r"[^\W\d_]{4,}", text)
        places = (i for word in words for i in range(word.start() + 1, word.end() - keep))
        return {letters(text[:i] + text[i + 1 :]) for i in places}

    mine = letters(name)
    for other in known:
        theirs = letters(other)
        short, long = sorted([mine, theirs], key=len)
        is_alike = long in (short, f"{short}s", f"{short}es")
        is_cut = theirs in shortened(name, 1) or mine in shortened(other, 0)
        is_mistyped = len(mine) > 4 and shortened(name, 1) & shortened(other, 1)
        is_shuffled = mine.isalpha() and len(mine) > 2 and sorted(mine) == sorted(theirs)
        if mine and (is_alike or is_cut or is_mistyped or is_shuffled):
            return other
    return None
