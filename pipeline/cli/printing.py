"""What the commands print. Results go to the standard output, and all else to the errors."""

import ctypes
import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pipeline.core.console import say

if TYPE_CHECKING:
    from pipeline.report.summary import Summary


def present(summary: "Summary", folder: Path, as_json: bool, written: str) -> None:
    from pipeline.io import storage
    from pipeline.pages import report_page
    from pipeline.report import terminal, wording

    if as_json:
        print_json(storage.read_json(folder / "summary.json"))
    else:
        terminal.show(report_page.brief_report(summary))
    for sentence in wording.settled_words(summary.settled) + wording.dropped_words(summary):
        say(sentence)
    warn(summary.coded_warnings if as_json else report_page.remaining_warnings(summary))
    say(f"Wrote {shown(folder / written)}")


@contextmanager
def only_results_on_stdout() -> Iterator[None]:
    """What a user's own policy or model prints goes to the errors, also if its C code does it."""
    sys.stdout.flush()
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        if sys.__stdout__:
            sys.__stdout__.flush()
        if os.name == "posix":
            ctypes.CDLL(None).fflush(None)  # C keeps a buffer of its own
        os.dup2(kept, 1)
        os.close(kept)


def print_json(content: dict[str, Any]) -> None:
    print(json.dumps(content, indent=2))


def warn(warnings: list[str]) -> None:
    for warning in warnings:
        say(f"Warning: {warning}")


def shown(path: Path) -> Path:
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path
