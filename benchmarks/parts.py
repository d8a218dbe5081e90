"""Running the parts of a benchmark that its command line names, or else all of them."""

import multiprocessing
import os
import sys
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from typing import Any

from rich.console import Console


def print_parts(parts: Mapping[str, Callable[..., Any]], *arguments: Any) -> None:
    if unknown := [name for name in sys.argv[1:] if name not in parts]:
        sys.exit(f"There is no part {unknown[0]!r}. The parts are {', '.join(parts)}.")
    for name in sys.argv[1:] or parts:
        Console(width=190).print(parts[name](*arguments))


def on_all_cores(function: Callable[[Any], Any], cases: Iterable[Any]) -> list[Any]:
    return [*_workers().map(function, cases)]


@cache
def _workers() -> ProcessPoolExecutor:
    os.environ["POLARS_MAX_THREADS"] = "1"
    return ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn"))
