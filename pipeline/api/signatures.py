"""The settings as a function's own keywords: in its signature, and in its help."""

import inspect
from collections.abc import Callable
from typing import ParamSpec, TypeVar

from pipeline.settings.reference import default_of, keyword_type
from pipeline.settings.replay import ABOUT

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")


class _Written(str):
    """A type as its source text, which a signature shows without quotes."""

    __repr__ = str.__str__


def with_keywords(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """For a function that ends in `**settings`."""
    signature = inspect.signature(function)
    own = [each for each in signature.parameters.values() if each.kind is not each.VAR_KEYWORD]
    keys = [key for key in ABOUT if key not in signature.parameters]
    added = [
        inspect.Parameter(
            key,
            inspect.Parameter.KEYWORD_ONLY,
            default=default_of(key),
            annotation=_Written(keyword_type(key)),
        )
        for key in keys
    ]
    function.__signature__ = signature.replace(parameters=own + added)  # type: ignore[attr-defined]
    lines = "".join(f"\n    {key}: {ABOUT[key].help}" for key in keys)
    function.__doc__ = f"{inspect.getdoc(function)}\n\nSettings:{lines}"
    return function
