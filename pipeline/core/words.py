"""Small pieces of sentences."""

import os
import re
import shlex
from collections.abc import Iterable


def and_more(count: int) -> str:
    return f" and {count:,} more" if count > 0 else ""


def some_of(names: Iterable[str], most: int) -> str:
    """As in "a, b and 3 more"."""
    every = list(names)
    return ", ".join(every[:most]) + and_more(len(every) - most)


def counted(count: float, noun: str) -> str:
    """As in "1 period" and "2 periods"."""
    return f"{count:,.0f} {noun}" if round(count) == 1 else f"{count:,.0f} {noun}s"


def sentences(*parts: str | None) -> str:
    """Those that there are, as one text."""
    return " ".join(part for part in parts if part)


def rounded(value: float) -> float:
    """To two figures, for a number that is known no better."""
    return float(f"{value:.2g}")


def option(flag: str, value: object) -> str:
    """Advice that is safe to paste into a shell, whatever a user's names and cells hold."""
    text = str(value)
    return f"{flag}{'=' if text.startswith('-') else ' '}{quoted(text)}"


def quoted(text: str) -> str:
    """As one word of this system's shell, and where that can be, of every shell."""
    if re.fullmatch(r"[\w@+=:,./-]+", text, re.ASCII):
        return text
    if not re.search(r'[$`\\"%]|!(?!=)', text):  # cmd.exe would keep single quotes
        return f'"{text}"'
    return quoted_for_cmd(text) if os.name == "nt" else shlex.quote(text)


def quoted_for_cmd(text: str) -> str:
    # A program takes backslashes before a quote for escapes.
    inner = re.sub(r'(\\+)(?="|$)', r"\1\1", text).replace('"', '""')
    # cmd.exe expands %NAME% even between quotes, but no name has a quote in it.
    return '"' + re.sub(r"%([A-Za-z_])(?=.*%)", r'%"\1"', inner) + '"'
