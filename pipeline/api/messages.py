"""Errors for Python callers, which name keywords where the command line's name flags."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from pipeline.core.about import flag_of
from pipeline.core.errors import InputError
from pipeline.settings.reference import placeholder_of, type_of
from pipeline.settings.replay import ABOUT

KEYS = {flag_of(key, about): key for key, about in ABOUT.items() if about.flag}
KEYS |= {f"--{key}": key for key in ("dataset", "jobs", "scheduler")}
QUOTED = r"""(?<!\w)(?:'[^']*'|"[^"]*")"""
VALUE = rf"{QUOTED}|\S+?(?=[.,:]?(?:\s|$))"
# Quoted text comes first, so that a user's own words stay as they are.
FLAG = re.compile(rf"{QUOTED}|(?<![\w-])(?P<flag>--[a-z-]*[a-z])(?: (?P<value>(?!--)(?:{VALUE})))?")
NO_WORD = re.compile(r"[^a-z]")


@contextmanager
def naming_keywords() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        error.args = (FLAG.sub(_as_keyword, str(error)),)
        raise


def _as_keyword(match: re.Match[str]) -> str:
    flag, value = match["flag"], match["value"] or ""
    if flag == "--set":
        return value if "=" in value else f"a keyword {value}".strip()
    if flag not in KEYS:
        return match[0]
    key = KEYS[flag]
    if key in ABOUT and value in placeholder_of(key).split("|") and value.islower():
        return f"{key}={value!r}"
    is_code = key == "accept" and match.string[: match.start()].endswith("add ")
    if (is_code or NO_WORD.search(value)) and not (key in ABOUT and type_of(key) is bool):
        return f"{key}={value}"
    return f"`{key}` {value}".strip()
