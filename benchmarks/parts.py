"""Running the parts of a benchmark that its command line names, or else all of them."""

import sys
from collections.abc import Callable, Mapping
from typing import Any

from rich.console import Console


def print_parts(parts: Mapping[str, Callable[..., Any]], *arguments: Any) -> None:
    if unknown := [name for name in sys.argv[1:] if name not in parts]:
        sys.exit(f"There is no part {unknown[0]!r}. The parts are {', '.join(parts)}.")
    for name in sys.argv[1:] or parts:
        Console(width=190).print(parts[name](*arguments))
