"""Progress on standard error. It is silent until the command line turns it on."""

import logging
import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

log = logging.getLogger("pipeline")
SECONDS_BETWEEN_LINES = 5.0
# Control codes, line separators, overrides of the writing direction, and undecodable bytes.
CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """Users' text with its control characters spelt out, so that it cannot steer a terminal."""
    return CONTROL.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def show_progress() -> None:
    log.handlers = [logging.StreamHandler()]
    log.setLevel(logging.INFO)
    log.propagate = False


def say(message: str) -> None:
    log.info("%s", printable(message))


@contextmanager
def progress(task: str) -> Iterator[Callable[[float, float], None]]:
    """Yields advance(done, total). A terminal gets a bar, and a log file a line now and then."""
    from rich.console import Console
    from rich.progress import (
        BarColumn,
        Progress,
        TaskProgressColumn,
        TextColumn,
        TimeRemainingColumn,
    )

    console = Console(stderr=True)
    if console.is_terminal and log.isEnabledFor(logging.INFO):
        label = TextColumn("{task.description}", markup=False)
        columns = (label, BarColumn(), TaskProgressColumn(), TimeRemainingColumn(), "left")
        with Progress(*columns, console=console, transient=True) as bar:
            number = bar.add_task(printable(task), total=None)
            yield lambda done, total: bar.update(number, completed=done, total=total or None)
        return
    first: tuple[float, float] | None = None  # timed from here, which leaves out any start-up
    last_line = time.monotonic()

    def advance(done: float, total: float) -> None:
        nonlocal first, last_line
        now = time.monotonic()
        if first is None:
            first, last_line = (now, done), now
        if first[1] < done < total and now - last_line >= SECONDS_BETWEEN_LINES:
            last_line = now
            left = timedelta(seconds=round((now - first[0]) * (total - done) / (done - first[1])))
            say(f"{task}: {done / total:.0%}, about {left} left")

    yield advance
